"""Existing plots that carry a design of their own, joined to a new sample."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, factorize, first_rows
from ..errors import QuadratError
from ..geometry import shapes
from ..geometry.region import Region
from ..monitor import note
from ..sample import Sample
from .continuous import Centres, kept_by_stratum, spread_panels
from .drawing import Draw
from .registry import GRIDS, find_design
from .scheme import Scheme

_SAME_AREA = 0.005
_SAME_WEIGHT = 0.05


@dataclass(frozen=True, eq=False)
class EarlierSurvey:
    """Existing tracts that are a whole probability sample of a known frame."""

    tracts: Sample
    """One row a tract, with the m² that the whole tract stands for as its weight."""
    frame: Region

    @classmethod
    def of(cls, sample: Sample, region: Region, frame: Region) -> EarlierSurvey | None:
        """None, with a note of the reason, unless the sample was drawn from ``frame``."""
        tract, first = sample.tracts
        tracts = sample.take(first)
        obstacle = _obstacle(tracts, region, frame)
        if obstacle:
            note(f"The existing plots' own design cannot be used: {obstacle}")
            return None
        return cls(replace(tracts, weight=tracts.weight * np.bincount(tract).max()), frame)

    def is_even_over(self, region: Region) -> bool:
        """Whether all of the region had the same chance, so that new plots can fill the gaps."""
        weight, missed = self.tracts.weight, shapes.difference(region.shape, self.frame.shape)
        even = np.ptp(weight) <= _SAME_WEIGHT * weight.mean()
        return bool(even and missed.area <= _SAME_AREA * region.area)

    def joined(
        self,
        new: Centres,
        frames: Mapping[Any, Region],
        kept: Array,
        scheme: Scheme,
        rng: np.random.Generator,
    ) -> tuple[Centres, list[str]]:
        """The independently drawn ``new`` tracts, then the ``kept`` ones; and their strata.

        Where the frames overlap, each survey stands for a fixed share of the ground (Hartley 1962,
        Multiple frame surveys). Each keeps strata of its own, so that the variances add up.
        """
        old = self.tracts.take(kept)
        share = self._share(list(frames.values()), len(kept), np.sum(new.draw.reserve == 0))
        note(
            f"The {len(kept):,} existing plots keep their own design, and stand for {share:.0%} of "
            "the ground that they were drawn from. The new ones were drawn independently of them. "
            "Old and new have strata of their own, which are not domains."
        )
        labels, stratum = factorize(old.stratum)
        draws, panelled = [new.draw], 0
        for code in range(len(labels)):
            units = np.flatnonzero(stratum == code)
            panel = spread_panels(old.position[units], scheme, panelled, rng)
            draws.append(Draw.of(len(frames) + code, units, panel, units[:0]))
            panelled += len(units)
        draw = Draw.joined(draws)
        order, spread = draw.unit[len(new.xy) :], None
        if new.spread is not None:  # the existing strata are spread on the map
            axes = new.spread.shape[1]
            spread = np.r_[new.spread, np.pad(old.position[order], ((0, 0), (0, axes)))[:, :axes]]
        density = new.density / (1 - share * self.frame.contains(new.xy))
        centres = Centres(
            np.r_[new.xy, old.position[order]],
            np.r_[density, 1 / (share * old.weight[order])],
            draw,
            np.r_[new.existing, kept[order]],
            spread,
        )
        return centres, [*_named(list(frames), "new"), *_named(labels, "existing")]

    def own_columns(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        """Those of the sample's ``columns`` in which the existing tracts have their own values."""
        at = columns["existing"]
        return {
            name: np.where(at >= 0, own[at], 0 if columns[name] is None else columns[name])
            for name in ("n_tracts", "design", "frame_area", "n_excess")
            if (own := getattr(self.tracts, name)) is not None
        }

    def _share(self, frames: Sequence[Region], kept: int, new: int) -> float:
        """The existing tracts' share of the expected density, which their number does not sway."""
        density = _by_stratum(self.tracts, self.tracts.drawn).sum() / self.frame.area
        overlap = sum(shapes.intersection(part.shape, self.frame.shape).area for part in frames)
        expected = max(kept + new - density * overlap, 1)
        return float(density / (density + expected / sum(part.area for part in frames)))


def centres_of(existing: Sample) -> Array:
    if existing.position is None or existing.plot_area is None:
        raise QuadratError("The existing sample needs 'position' and 'plot_area'.")
    return np.asarray(existing.position[existing.tracts[1]])


def reach_of(existing: Sample, square: bool) -> float:
    area = 0.0 if existing.plot_area is None else existing.plot_area.max()
    return float(np.sqrt(area / (2 if square else np.pi)))


def can_stand_apart(design: str, scheme: Scheme) -> bool:
    """Whether the new plots can be drawn without regard to the existing ones."""
    if scheme.min_distance or scheme.allocation == "given":
        note(
            "The existing plots' own design cannot be used with a minimum distance, or with a "
            "sample size for each stratum."
        )
        return False
    return find_design(design).name not in GRIDS


def left_to_draw(n: int, stratum: Array, strata: int) -> int:
    kept = int(kept_by_stratum(stratum, strata).sum())
    if n - kept < 2 * strata:
        raise QuadratError(
            f"The sample size of {n:,} includes the {kept:,} existing plots, and each stratum needs "
            f"two new ones. Ask for at least {kept + 2 * strata:,}."
        )
    return n - kept


def _obstacle(tracts: Sample, region: Region, frame: Region) -> str | None:
    if tracts.frame_area is None or tracts.design_1 is not None:
        return "they were not placed in an area, in one phase."
    if tracts.caution is not None:
        return "they carry a caution themselves."
    drawn, area = (_by_stratum(tracts, c).sum() for c in (tracts.drawn, tracts.frame_area))
    if len(tracts) > drawn or not tracts.weight.all():
        return "some are reserves or have no weight. Filter the layer to the plots in the sample."
    if not abs(area - frame.area) <= _SAME_AREA * frame.area:
        return (
            f"they were drawn from {area / 1e4:,.1f} ha with the buffer, not {frame.area / 1e4:,.1f}"
            " ha. Give the region that they were placed in, and use the same plots in a tract."
        )
    outside = drawn * (1 - region.area / frame.area)
    if drawn - len(tracts) > outside + np.sqrt(outside):
        return f"only {len(tracts):,} of the {drawn:,.0f} that were drawn are there."
    return None


def _by_stratum(tracts: Sample, column: Array) -> Array:
    return np.asarray(column[first_rows(factorize(tracts.stratum)[1])])


def _named(labels: Sequence[Any], survey: str) -> list[str]:
    return [survey] if len(labels) == 1 else [f"{label} ({survey})" for label in labels]
