"""The plots of a presence/absence survey, and how the densities of their strata add up."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import (
    Array,
    factorize,
    finite,
    floats,
    group_codes,
    per_row,
    positive,
    rows_by_code,
)
from ..errors import QuadratError, listing
from ..models.paired import Pairs, pairs_of
from ..monitor import checkpoint, note
from ..sample import Column, Sample
from .presence_methods import Fit, Method
from .variance import VarianceEngine

FEWEST_PLOTS = 10
"""Strata and classes with fewer records share one density."""


def enlarged_area(
    area: ArrayLike, plant_radius: float, *, square: ArrayLike = False, subplots: int = 1
) -> Array:
    """The area in which a plant's centre must be for any part of it to be on the plot.

    The result is in m² (Ståhl et al. 2017).

    Args:
        area: The m² of each plot, with all its subplots.
        plant_radius: In metres.
        square: Whether the plots are squares, and not circles.
        subplots: The equal circles or squares that a plot consists of.
    """
    if finite(plant_radius, "plant_radius") < 0 or subplots < 1:
        raise QuadratError("'plant_radius' must not be negative, nor 'subplots' below 1.")
    each = np.asarray(area, dtype=float) / subplots
    perimeter = np.where(square, 4, 2 * np.sqrt(np.pi)) * np.sqrt(each)
    return np.asarray(subplots * (each + perimeter * plant_radius + np.pi * plant_radius**2))


@dataclass(frozen=True, eq=False)
class Cell:
    """Ground that is taken to have one density."""

    rows: Array
    """The positions of all its rows."""
    recorded: Array
    """The positions of those with a record."""
    share: float
    """Of the ground that is estimated for."""


class Average(NamedTuple):
    """The arguments of :meth:`PresencePlots.add_up`."""

    cells: list[Cell]
    values: Array
    variances: Array
    influences: list[Array]


@dataclass(frozen=True, eq=False)
class Sums:
    """Densities averaged over cells, one for each quantity."""

    value: Array
    variance: Array
    poisson_variance: Array
    """What the variance would be if all plots were independent."""
    by_design: bool
    """Whether ``variance`` is from the design, rather than from the Poisson model."""


@dataclass(frozen=True, eq=False)
class PresencePlots:
    """Plots on which presence is recorded. Build it once for any number of species."""

    area: Column
    """m² searched in each row. A row where it is NaN has no record."""
    sample: Any = None
    """The design, a :class:`Sample`. By default the plots are independent and equally likely."""
    domain: Column = None
    """Classes that have densities of their own, and get estimates of their own."""
    nominal: Column = None
    """m² of a whole plot. By default the largest area."""
    pool_strata: bool = False
    """Whether all strata are taken to have the same density."""
    pairs: Pairs | None = None
    """Neighbouring plots, for the check of independence. By default they follow the tracts."""

    def __post_init__(self) -> None:
        area = np.asarray(self.area, dtype=float)
        sample = Sample(np.ones(area.size)) if self.sample is None else self.sample
        area = per_row(area, "area", len(sample))
        searched = (sample.ground > 0) & ~np.isnan(area)
        known = positive(np.where(searched, area, 1), "area") * searched
        nominal = known if self.nominal is None else positive(self.nominal, "nominal", len(sample))
        if (known > 1.01 * nominal).any():
            raise QuadratError(
                f"Plot {listing(sample.plot_id[known > 1.01 * nominal])} is larger than the "
                "nominal area. Give the area of the largest plots as the nominal one."
            )
        pairs = pairs_of(sample) if self.pairs is None else self.pairs
        checked = {"sample": sample, "area": known, "nominal": nominal, "pairs": pairs}
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def of(cls, plots: PresencePlots | Sample | ArrayLike, present: ArrayLike) -> PresencePlots:
        """``plots``, those of a sample, or plain ones with those areas for the records ``present``."""
        if isinstance(plots, PresencePlots):
            return plots
        if isinstance(plots, Sample):
            return cls(plots.area, plots, nominal=plots.plot_area)
        return cls(per_row(plots, "area", np.size(present)))

    @cached_property
    def engine(self) -> VarianceEngine:
        return VarianceEngine(self.sample)

    def records(self, present: ArrayLike, name: str = "present") -> Array:
        """``present`` as 1, 0, or NaN for a row without a record, an area or ground in the region.

        Messages call it ``name``.
        """
        values = floats(present, name, len(self.area))
        if (values < 0).any():
            raise QuadratError(f"'{name}' is negative. Use NaN where a record is missing.")
        records = np.where(np.isnan(values) | (self.area == 0), np.nan, values > 0)
        if np.isnan(records).all():
            raise QuadratError("No plot in the region has both a record and an area.")
        return records

    def domains(self, recorded: Array) -> Iterator[tuple[Any, Array]]:
        """Each domain that has a row where ``recorded`` is true, with a mask of its rows."""
        if self.domain is not None:
            levels, codes = self._domains
            for code in np.unique(codes[recorded]):
                checkpoint()
                yield levels[code], codes == code

    def cells(self, recorded: Array, among: Array | bool = True) -> list[Cell]:
        """The rows ``among`` by stratum and domain, pooling those with few that are ``recorded``."""
        return self._cells(recorded, np.flatnonzero(among & (self._ground > 0)))

    def cells_by_domain(self, recorded: Array) -> dict[Any, list[Cell]]:
        """The :meth:`cells` of each of the :meth:`domains` with a row that is ``recorded``."""
        if self.domain is None:
            return {}
        levels, codes = self._domains
        rows = np.flatnonzero(self._ground > 0)
        members = [rows[own] for own in rows_by_code(codes[rows])]
        return {levels[c]: self._cells(recorded, members[c]) for c in np.unique(codes[recorded])}

    def _cells(self, recorded: Array, rows: Array) -> list[Cell]:
        checkpoint()
        code = np.unique(self._cell[rows], return_inverse=True)[1]
        count = np.bincount(code, weights=recorded[rows])
        small = count < FEWEST_PLOTS
        if len(count) > 1 and small.any():
            if count[small].sum() < FEWEST_PLOTS and not small.all():
                small[np.argmin(np.where(small, np.inf, count))] = True
            note(
                f"Strata or classes with fewer than {FEWEST_PLOTS} records were pooled, with each "
                "other or with the next smallest, and share one density."
            )
            code = np.unique(np.where(small[code], -1, code), return_inverse=True)[1]
        ground, total = self._ground, self._ground[rows].sum()
        groups = (rows[own] for own in rows_by_code(code))
        return [Cell(g, g[recorded[g]], float(ground[g].sum() / total)) for g in groups]

    def fit(self, method: Method, present: Array, cell: Cell) -> Fit:
        """The density of one ``cell`` by a ``method``, from the records ``present`` of all rows."""
        checkpoint()
        rows = cell.recorded
        nominal = float(self.nominal[rows].max())
        return method.fit(present[rows], self.area[rows], self.sample.weight[rows], nominal)

    def add_up(
        self, cells: list[Cell], values: Array, variances: Array, influences: list[Array]
    ) -> Sums:
        """Average the values of some cells by their ground.

        The variance includes that of the cells' estimated shares.

        Args:
            cells: As :meth:`cells` gives them.
            values: Cells × quantities.
            variances: Those of the values under the Poisson model.
            influences: For each cell, its records' linearised parts in its values.
        """
        return self.add_up_each([Average(cells, values, variances, influences)])[0]

    def add_up_each(self, averages: Sequence[Average]) -> list[Sums]:
        """Like :meth:`add_up` for several sets of cells, with all design variances in one pass.

        Args:
            averages: The arguments of :meth:`add_up` for each.
        """
        sums, entries = [], []
        ground, weight = self._ground, self.sample.weight
        for number, (cells, values, variances, influences) in enumerate(averages):
            shares = np.array([cell.share for cell in cells])
            mean, poisson = shares @ values, shares**2 @ variances
            by_design = not self._plain or any(np.ptp(weight[c.recorded]) for c in cells)
            sums.append(
                Sums(mean, np.zeros_like(mean) if by_design else poisson, poisson, by_design)
            )
            if by_design or len(cells) > 1:
                for cell, value, influence in zip(cells, values, influences):
                    part = ground[cell.rows] * cell.share / ground[cell.rows].sum()
                    entries.append((number, cell.rows, np.outer(part, value - mean)))
                    if by_design:
                        entries.append((number, cell.recorded, cell.share * influence))
        if not entries:
            return sums
        numbers, rows, z = zip(*entries)
        groups = np.repeat(numbers, list(map(len, rows)))
        grouped = self.engine.grouped(np.concatenate(rows), groups, len(sums))
        designed = grouped.moments(np.concatenate(z)).variance
        return [replace(own, variance=own.variance + more) for own, more in zip(sums, designed)]

    def describe(self, cells: list[Cell], by_design: bool) -> dict[str, Any]:
        """``n``, ``method`` and ``df`` for ``cells``, with a variance ``by_design`` or Poisson's."""
        unit = self.sample.tracts[0]
        n = len(np.unique(np.concatenate([unit[cell.recorded] for cell in cells])))
        if not by_design:
            return {"n": int(n), "method": "Poisson model", "df": np.inf}
        return {"n": int(n), "method": self.engine.method, "df": min(self.engine.df, max(n - 1, 1))}

    @cached_property
    def _ground(self) -> Array:
        return np.asarray(self.sample.ground)

    @cached_property
    def _plain(self) -> bool:
        """Whether every row was drawn by itself, independently of the others."""
        sample = self.sample
        designs = {str(name).strip().lower() for name in factorize(sample.design)[0]}
        alone = len(sample.tracts[1]) == len(sample)
        return alone and designs == {"random"} and sample.design_1 is None

    @cached_property
    def _domains(self) -> tuple[list[Any], Array]:
        return factorize(
            per_row(0 if self.domain is None else self.domain, "domain", len(self.area))
        )

    @cached_property
    def _cell(self) -> Array:
        codes = self._domains[1]
        return codes if self.pool_strata else group_codes(self.sample.stratum, codes)[0]
