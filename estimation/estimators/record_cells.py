"""The cells of a table of records, and their variances.

A cell is a domain of the ground and a group of the records. Its plots without a record are zeros,
and the work grows with the records, not with the cells.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..limits import check_limit
from ..sample import Sample
from .record_results import RecordsEstimate
from .result import Estimate, is_zero
from .rows import OVERALL
from .total_results import SampleEstimate
from .variance import VarianceEngine

_MOST_CELLS = 200_000
_FIELDS = ("estimate", "design_variance", "df", "step", "uniform", "n", "method")
Factor = tuple[list[Any], Array]
"""Labels in order, and each row's position among them."""


@dataclass(frozen=True, eq=False)
class Entries:
    """The pieces of ground and the records that count in a table."""

    sample: Sample
    engine: VarianceEngine
    ground_row: Array
    ground: Array
    """The m² that each piece stands for."""
    domains: Mapping[str, Factor]
    piece: Array
    row: Array
    weight: Array
    """The individuals that each record stands for."""
    groups: Mapping[str, Factor]
    on_ground: bool
    known_area: float | None

    @property
    def by(self) -> tuple[str, ...]:
        return (*self.domains, *self.groups)


class Crossing:
    """The cells that some of a table's domains and groups make together."""

    def __init__(self, table: Entries, names: Sequence[str]) -> None:
        self._table, engine = table, table.engine
        domains = [name for name in names if name in table.domains]
        groups = [name for name in names if name in table.groups]
        labels, domain = crossed([table.domains[name] for name in domains], len(table.ground))
        self._cell, self._domain = domain[table.piece], np.arange(len(labels))
        cells = labels
        if groups:
            factors = [(list(range(len(labels))), self._cell), *(table.groups[n] for n in groups)]
            found, self._cell = crossed(factors, len(self._cell))
            self._domain = np.array([key[0] for key in found], dtype=np.int64)
            cells = [(*labels[key[0]], *key[1:]) for key in found]
        check_limit(len(cells), _MOST_CELLS, "cells in the table", "Use fewer or wider groups.")
        named = [dict(zip((*domains, *groups), cell)) for cell in cells]
        self.keys = [tuple(cell.get(name, OVERALL) for name in table.by) for cell in named]

        apart = bool(domains) and not groups
        ground = engine.grouped(table.ground_row, domain, len(labels), domains=apart)
        self._area = ground.sums(table.ground)
        self._of_area = ground.moments(table.ground[:, None])
        self._n = ground.units(np.ones(len(domain), dtype=bool))
        self._known = None if domains else table.known_area
        self._sampled = np.bincount(domain, engine.by_chance[table.ground_row]) > 0
        if not domains and self._n[0] == engine.units_with(table.sample.ground > 0):
            self._n[0] = engine.n  # units that missed the region were measured too, as zeros
        # Where the cells are the domains, the ground has entries too, and a ratio is one more sum.
        self._pieces = domain[:0] if groups else domain
        rows = np.r_[table.row, table.ground_row[: len(self._pieces)]]
        self._by = engine.grouped(
            rows, np.r_[self._cell, self._pieces], max(len(cells), 1), domains=apart
        )
        self._with_area = None
        """For each record, what its amount adds to the covariance with its domain's area."""
        if groups and not self._known:
            self._with_area = ground.covariance_weights(table.ground[:, None])[table.piece, 0]

    def estimates(self, z: Array, signed: bool, counted: bool) -> list[RecordsEstimate]:
        """From each record's part ``z`` of the total. ``counted`` records need no mean."""
        table, domain = self._table, self._domain
        if not len(domain):
            return []
        total, individuals = (np.bincount(self._cell, a, len(domain)) for a in (z, table.weight))
        area = self._area[domain] if self._known is None else np.full(len(domain), self._known)
        # The columns are the total, the density and the mean per record.
        per = np.c_[np.ones(len(domain)), area, individuals]
        per = 1 / np.where(per > 0, per, np.nan)
        estimate = total[:, None] * per
        variance, df, step = self._moments(z, np.nan_to_num(estimate), counted)
        found, met = self._units(z != 0), self._units(table.weight > 0)
        n, sampled = np.c_[self._n[domain], self._n[domain], met], self._sampled[domain, None]
        # A cell with few finds of its own learns from the others how large one can be.
        find = (
            abs(total).sum() / found.sum()
            if found.any()
            else table.sample.expansion[table.ground_row].mean()
        )
        borrowed = (1 - found / np.maximum(n[:, 0], 1)) * find / (1 + found)
        step[:, :2] = np.maximum(step[:, :2], borrowed[:, None])
        variance, step = variance * per**2, step * per
        variance[:, 1:][(sampled & (n < 2))[:, 1:]] = np.nan
        if table.sample.relative:
            estimate[:, 0] = variance[:, 0] = np.nan
        df, uniform = np.maximum(np.minimum(df, n - 1), 1), sampled & is_zero(variance, estimate)

        method = table.engine.method
        methods = (method, method if self._known else f"{method}, ratio", f"{method}, ratio")
        cells = zip(*(a.tolist() for a in (estimate, variance, df, step, uniform, n)))
        extents, estimates = self._extents(), []
        for cell, own, finds in zip(cells, domain.tolist(), found.tolist()):
            scale: Any = "linear" if signed else "log"
            of_total, of_density, of_mean = (
                dict(zip(_FIELDS, column), found=finds, scale=scale)
                for column in zip(*cell, methods)
            )
            has_mean = not (counted or math.isnan(of_mean["estimate"]))
            estimates.append(
                RecordsEstimate(
                    **of_total,
                    mean=SampleEstimate(**of_density),
                    per_record=SampleEstimate(**of_mean) if has_mean else None,
                    area=extents[own],
                    on_ground=table.on_ground,
                    relative=table.sample.relative,
                )
            )
        return estimates

    def _moments(self, z: Array, estimate: Array, counted: bool) -> list[Array]:
        """Cells × 3 moments of the total, and of what is left of it by the two ratios."""
        table, density, nothing = self._table, estimate[:, 1], np.zeros(len(self._pieces))
        columns, which = [np.r_[z, nothing]], [0, 0, 0]
        if len(nothing) and self._known is None:
            which[1] = len(columns)
            columns.append(np.r_[z, -density[self._pieces] * table.ground])
        if not counted:
            which[2] = len(columns)
            columns.append(np.r_[z - estimate[self._cell, 2] * table.weight, nothing])
        moments = [moment[:, which] for moment in self._by.moments(np.column_stack(columns))]
        if self._with_area is not None:
            covariance = np.bincount(self._cell, z * self._with_area, len(density))
            of_area = self._of_area.variance[self._domain, 0]
            left = moments[0][:, 0] + density * (density * of_area - 2 * covariance)
            moments[0][:, 1] = np.where(left > 1e-12 * moments[0][:, 0], left, 0)
        return moments

    def _units(self, records: Array) -> Array:
        return self._by.units(np.r_[records, np.zeros(len(self._pieces), dtype=bool)])

    def _extents(self) -> list[Estimate]:
        """Each domain's area."""
        table = self._table
        if self._known is not None:
            return [Estimate(self._known, n=int(self._n[0]), method="known")]
        extents = [
            Estimate(area, n=n, method=table.engine.method, scale="log", **self._of_area.at(at, 0))
            for at, (area, n) in enumerate(zip(self._area.tolist(), self._n.tolist()))
        ]
        extents = [replace(area, df=max(min(area.df, area.n - 1), 1)) for area in extents]
        return [area.scaled(math.nan) for area in extents] if table.sample.relative else extents


def crossed(factors: Sequence[Factor], size: int) -> tuple[list[tuple[Any, ...]], Array]:
    """The combinations of labels that occur, in order, and each row's position among them."""
    keys: list[tuple[Any, ...]] = [()]
    cell = np.zeros(size, dtype=np.int64)
    for levels, codes in factors:
        cell, span = cell * len(levels) + codes, len(keys) * len(levels)
        if span > 10 * size:
            seen, cell = np.unique(cell, return_inverse=True)
        else:
            occurs = np.bincount(cell, minlength=span) > 0
            seen, cell = np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[cell]
        keys = [(*keys[at // len(levels)], levels[at % len(levels)]) for at in seen.tolist()]
    return keys, cell
