"""Plot surveys that are to be combined, and what each of them found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, factorize, floats, group_codes
from ..designs.plots import tract_frame
from ..designs.zones import Zones
from ..errors import QuadratError, listing
from ..geometry import shapes
from ..geometry.polygons import Polygons
from ..geometry.region import Region, as_region
from ..geometry.shapes import Shape
from ..monitor import checkpoint, warn
from ..sample import Plots
from ..survey.account import Account, account_for
from .area_check import check_area
from .missing import filled_in
from .values import plots_named
from .variance import VarianceEngine

_FRACTION_SLACK = 0.05
_SLIVER = 1e-9


@dataclass(frozen=True, eq=False)
class Survey:
    """Undivided plots, and the region in which they counted units."""

    plots: Plots
    """From :func:`place_plots`, or from :meth:`Sample.from_table`."""
    region: Any
    """A :class:`Region` or a shapely polygon: that of the design, or a part of it."""
    name: str = "survey"
    """What messages and the table call it."""
    totals: Any = None
    """Each plot's total, for surveys without the units' positions; NaN where it is missing."""

    def __post_init__(self) -> None:
        plots, region = self.plots, as_region(self.region)
        if getattr(plots, "outlines", None) is not None or len(plots.plots[1]) < len(plots):
            raise QuadratError(f"The plots of '{self.name}' are divided. Use the whole plots.")
        if not isinstance(plots, Plots):
            raise QuadratError(
                f"The plots of '{self.name}' have no place. Give their table the columns "
                "'plot_x' and 'plot_y', in the region's coordinates, and 'plot_area'."
            )
        # Ground that is not in the population was searched like any other, and held nothing.
        barren = plots.in_region > plots.fraction
        if self.totals is not None:
            totals = floats(self.totals, "totals", len(plots))
            object.__setattr__(self, "totals", np.where(barren, 0, totals))
        plots = replace(plots, fraction=plots.in_region, excluded=None)
        object.__setattr__(self, "plots", plots)
        share = plots.footprints.share_inside(region)
        if plots.cover_area is not None:
            self._check_reach(region)
        if plots.frame_area is not None:
            self._check_region(share, region)
        share[plots.ground == 0] = 0
        if not share.any():
            raise QuadratError(
                f"No plot of '{self.name}' is in its region. Give the regions in the order of the "
                "surveys, and check their CRS."
            )
        object.__setattr__(self, "region", region)
        object.__setattr__(self, "plots", replace(plots, fraction=share))
        check_area(self.plots, self.engine, region.area)

    @property
    def account(self) -> Account | None:
        """What became of the plots, if they were read from a table."""
        return account_for(self.plots, self.totals is None or ~np.isnan(self.totals))

    @cached_property
    def zones(self) -> Zones:
        return Zones.of(self.plots.take(np.flatnonzero(self.plots.weight > 0)))

    @cached_property
    def engine(self) -> VarianceEngine:
        return VarianceEngine(self.plots)

    def hits(self, xy: Array) -> tuple[Array, Array]:
        """All pairs of a plot and a unit on it that is in the region, for units at ``xy``."""
        row, unit = self.plots.footprints.hits(xy)
        counted = (self.plots.ground[row] > 0) & self.region.contains(xy[unit])
        return row[counted], unit[counted]

    def _check_region(self, share: Array, region: Region) -> None:
        """Ground beyond the frame had no chance of being on a plot."""
        plots, frame = self.plots, _frame_area(self.plots)
        grown = (share > plots.fraction + _FRACTION_SLACK) & (plots.weight > 0)
        if grown.any() or (region.area > 1.02 * frame and plots.design_1 is None):
            raise QuadratError(
                f"The region of '{self.name}' reaches beyond the one that its plots were placed "
                "in. Give each survey its own region, in the order of the surveys."
            )
        cut = (share < plots.fraction - _FRACTION_SLACK) & (share > 0)
        if self.totals is not None and cut.any():
            raise QuadratError(
                f"The region of '{self.name}' cuts plot {listing(plots.plot_id[cut])}, whose total "
                "is for more ground. Give the region that the plots were placed in, or the units."
            )

    def _check_reach(self, region: Region) -> None:
        """Along roads, ground at the edge of the reach had a smaller chance than the rest."""
        plots, tract = self.plots, self.plots.tracts[0]
        rows = np.flatnonzero(tract == np.bincount(tract).argmax())
        offsets = plots.xy[rows] - (plots.xy if plots.position is None else plots.position)[rows]
        reach, turned = float(plots.footprints.reach.max()), np.ptp(plots.footprints.rotation) > 1
        if plots.frame_area is not None and plots.design_1 is None:
            frame = _frame_area(plots)
        else:  # half the border is allowed to be the region's own, which has a buffer
            frame = plots.cover_area[0] + reach * region.shape.length / 2
        if tract_frame(region, offsets, reach, bool(turned)).area > 1.01 * frame:
            raise QuadratError(
                f"'{self.name}' was placed along roads, and its region has ground that it could "
                "not cover in full. Give it the buffer of the roads, "
                f"{np.ceil(reach + np.hypot(*offsets.T).max() - 1e-6):g} m narrower than their "
                "distance and clipped to the region, and give the units' positions."
            )


@dataclass(frozen=True, eq=False)
class Finds:
    """What the surveys found: units, or the parts of plots that lie in each patch.

    A patch is the ground that one set of surveys covers.
    """

    covers: Array
    """Patches × surveys."""
    patch: Array
    """For each find."""
    hits: Sequence[tuple[Array, Array]]
    """For each survey, all pairs of a plot and a find on it."""
    source: Array
    """Each find's position among the units that were given."""

    @classmethod
    def of_units(cls, surveys: Sequence[Survey], xy: Array) -> Finds:
        hits = [survey.hits(xy) for survey in surveys]
        found = np.unique(np.concatenate([unit for _, unit in hits]))
        member = np.column_stack([survey.region.contains(xy[found]) for survey in surveys])
        patch, first = group_codes(*member.T) if len(found) else (found, found)
        hits = [(row, np.searchsorted(found, unit)) for row, unit in hits]
        return cls(member[first], patch, hits, found)

    @classmethod
    def of_totals(cls, surveys: Sequence[Survey]) -> tuple[Finds, Array]:
        """The finds and their values. A plot on several patches is split by area."""
        covers, ground = patches(surveys)
        polygons = Polygons.from_shapes(ground)
        hits, patch, values, size = [], [], [], 0
        for d, survey in enumerate(surveys):
            row, where, share = survey.plots.footprints.overlaps(polygons)
            own = covers[where, d] & (survey.plots.ground[row] > 0)
            row, where, share = row[own], where[own], share[own]
            hits.append((row, size + np.arange(len(row))))
            patch.append(where)
            values.append(_totals(survey)[row] * share / np.bincount(row, share)[row])
            size += len(row)
        return cls(covers, np.concatenate(patch), hits, np.arange(size)), np.concatenate(values)

    @cached_property
    def times(self) -> Array:
        """How many plots each find is on."""
        finds = np.concatenate([find for _, find in self.hits])
        return np.bincount(finds, minlength=len(self.patch))


def patches(surveys: Sequence[Survey]) -> tuple[Array, list[Shape]]:
    """The ground that each set of surveys covers: patches × surveys, and a polygon for each."""
    found: list[tuple[frozenset[int], Shape]] = []
    for d, survey in enumerate(surveys):
        rest, split = survey.region.shape, []
        for members, ground in found:
            checkpoint()
            split.append((members | {d}, shapes.intersection(ground, survey.region.shape)))
            split.append((members, shapes.difference(ground, survey.region.shape)))
            rest = shapes.difference(rest, ground)
        split.append((frozenset({d}), rest))
        found = [part for part in split if part[1].area > _SLIVER * survey.region.area]
    covers = np.array([[d in members for d in range(len(surveys))] for members, _ in found])
    return covers, [ground for _, ground in found]


def _frame_area(plots: Plots) -> float:
    return float(plots.frame_area[group_codes(plots.stratum, plots.frame_area)[1]].sum())


def _totals(survey: Survey) -> Array:
    """The plots' totals; one that is missing gets the mean density of its stratum."""
    plots = survey.plots
    totals: Array | None = survey.totals
    if totals is None:
        raise QuadratError(f"Give the units that were found, or the totals of '{survey.name}'.")
    inside = plots.ground > 0
    known = inside & np.isfinite(totals)
    if not known.any():
        raise QuadratError(f"No plot of '{survey.name}' has a total. Fill them in.")
    if known[inside].all():
        return totals
    warn(
        f"In '{survey.name}', the total is missing for {plots_named(plots, inside & ~known)}. They "
        "were given the mean density of the other plots."
    )
    density = (totals / np.where(inside, plots.area, 1))[:, None]
    stratum = factorize(plots.stratum)[1]
    return np.asarray(
        filled_in(density, plots.ground, known, inside & ~known, stratum)[:, 0] * plots.area
    )
