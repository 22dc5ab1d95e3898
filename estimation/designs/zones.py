"""A unit's chances in a plot survey, from its inclusion zone (Prentius et al. 2021, section 2).

The inclusion zone is where a tract's centre must fall for the unit to be on one of its plots.
Frames are buffered, so every unit in the region has a whole zone, and the chances of two units
depend only on the step ``delta`` from one to the other.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, factorize, first_rows
from ..geometry.footprints import rotated
from ..sample import Plots

Kind = Literal["independent", "systematic", "cell"]
_Offsets = tuple[tuple[float, float], ...]

_SAME = 1e-4
"""Weights and sizes that agree this well are equal; a text file rounds them."""
_ASTRAY = 0.1
"""Metres that a plot may lie off its place in the tract."""
_NODES = 24
_REPELLING = ("lpm1", "lpm2", "scps", "lcps", "localcube")
_CLOSE, _ROUGH = 0.25, 0.02
"""Shares of the ground on plots up to which a close and a rough stand-in give π within about 1%."""


@dataclass(frozen=True)
class Zones:
    """Equal tracts, placed independently, on a grid, or one in each cell of a grid.

    Both grids have a random start.
    """

    kind: Kind
    expected: float
    """How many plots a unit is on, on average."""
    n: int
    radius: float
    square: bool = False
    offsets: _Offsets = ((0.0, 0.0),)
    equal: bool = True
    """False where plots differ in weight or size; ``expected`` is then a mean over the region."""
    limit: float = math.inf
    """Where ``kind`` only stands in for the real design: the ``expected`` up to which that serves."""
    repels: bool = False
    """Whether the plots keep so far apart that a unit is hardly ever on two."""
    pairs_known: bool = True
    """False where it is not known how two zones overlap, as when each tract is turned."""

    @classmethod
    def of(cls, plots: Plots) -> Zones:
        """The zones of undivided plots."""
        inside = plots.take(np.flatnonzero(plots.ground > 0))
        strata, stratum = factorize(plots.stratum)
        n = int(plots.drawn[first_rows(stratum)].sum())

        tract, shape = plots.tracts[0], plots.footprints
        rows = np.flatnonzero(tract == np.bincount(tract).argmax())
        centre = plots.xy[rows].mean(axis=0) if plots.position is None else plots.position[rows]
        offsets = np.round(plots.xy[rows] - centre, 6) if len(rows) > 1 else np.zeros((1, 2))
        expected = float(inside.area.sum() / inside.ground.sum())
        kind, limit, repels = _stand_in(plots, n, len(strata), expected if len(rows) == 1 else 0)
        zones = cls(
            kind,
            expected,
            n,
            float(np.median(shape.radius)),
            bool(shape.square[0]),
            tuple(sorted(map(tuple, offsets.tolist()))),
            equal=_all_same(inside.weight) and _all_same(shape.radius),
            limit=limit,
            repels=repels and len(rows) == 1,
        )
        return replace(zones, pairs_known=zones._describe(plots))

    @property
    def exact(self) -> bool:
        return math.isinf(self.limit)

    def as_independent(self) -> Zones:
        """The same plots, had they been placed independently."""
        if self.pairs_known:
            return replace(self, kind="independent")
        n = self.n * len(self.offsets)
        return replace(self, kind="independent", n=n, offsets=((0.0, 0.0),), pairs_known=True)

    @cached_property
    def spacing(self) -> float:
        """The side of the square of ground that there is for each tract."""
        area = len(self.offsets) * (4 if self.square else math.pi) * self.radius**2
        return math.sqrt(area / self.expected)

    @cached_property
    def probability(self) -> float:
        """The chance that a unit is on some plot (9); NaN if it cannot be derived."""
        if not self.equal or self.expected > self.limit:
            return math.nan
        if self.kind == "independent":
            return 1 - max(1 - self.expected / self.n, 0) ** self.n
        if self.kind == "cell":
            return self.expected * (1 if self.repels else _cell_properties(*self._in_cells)[0])
        if self.pairs_known:
            apart = self._overlap(np.zeros((1, 2)))[0] < 1 + 1e-9
        else:
            apart = self._width <= self.spacing
        return min(self.expected, 1.0) if apart else math.nan

    @property
    def reach(self) -> float:
        """The distance beyond which the chances of two units no longer depend on ``delta``."""
        beyond = {"independent": 0, "cell": math.sqrt(2) * self.spacing, "systematic": math.inf}
        return self._width + beyond[self.kind]

    @property
    def finds_any_pair(self) -> bool:
        """Whether any two units can be found together, as an unbiased variance requires (12)."""
        return self.kind == "cell" or (self.kind == "independent" and self.n > 1)

    def count_covariance(self, delta: Array) -> Array:
        """The covariance of the numbers of plots that two units are on: E_ij − E_i E_j of (8)."""
        shared, squared = self.expected * self._overlap(delta), self.expected**2
        if self.kind != "cell":
            return np.asarray(shared - squared / (self.n if self.kind == "independent" else 1))
        _, distance, same_x, same_y = _cell_properties(*self._in_cells)
        x, y = np.abs(delta.T) / self.spacing
        same_cell = np.interp(x, distance, same_x) * np.interp(y, distance, same_y)
        return np.asarray(shared - squared * same_cell)

    def inclusion_covariance(self, delta: Array) -> Array:
        """π_ij − π_i π_j, by (10). For cells, the correlation is taken as that of the counts."""
        missed = 1 - self.probability
        if self.kind == "independent":
            either = self.expected / self.n * (2 - self._overlap(delta))
            return np.asarray(np.maximum(1 - either, 0) ** self.n - missed**2)
        variance = max(float(self.count_covariance(np.zeros((1, 2)))[0]), 1e-16)
        return self.count_covariance(delta) * (missed * self.probability / variance)

    @property
    def _width(self) -> float:
        corner = self.radius * (math.sqrt(2) if self.square else 1)
        return 2 * (corner + float(np.hypot(*np.transpose(self.offsets)).max()))

    @property
    def _in_cells(self) -> tuple[float, bool, _Offsets]:
        size = float(f"{self.spacing:.9g}")
        return self.radius / size, self.square, tuple((x / size, y / size) for x, y in self.offsets)

    def _overlap(self, delta: Array) -> Array:
        """The share of a zone that another covers; on a grid, with all its repeats."""
        offsets = np.array(self.offsets)
        repeats = np.zeros((1, 2))
        if self.kind == "systematic":
            most = math.ceil(2 * self.radius / self.spacing - 0.5)
            repeats = self.spacing * np.mgrid[-most : most + 1, -most : most + 1].reshape(2, -1).T
        total = np.zeros(len(delta))
        for step in (offsets[:, None] - offsets).reshape(-1, 2):
            apart = delta + step
            if self.kind == "systematic":
                apart -= self.spacing * np.round(apart / self.spacing)
            for repeat in repeats:
                total += _plot_overlap((apart + repeat) / (2 * self.radius), self.square)
        return total / len(offsets)

    def _describe(self, plots: Plots) -> bool:
        """Whether every tract of ``plots`` is this one, and lies as ``kind`` says."""
        shape, size = plots.footprints, len(self.offsets)
        turned = np.abs((shape.rotation + 180) % 360 - 180).max() > 1e-6
        if (turned and (self.square or size > 1)) or (size > 1 and plots.position is None):
            return False
        if size > 1 and cKDTree(self.offsets).query(plots.xy - plots.position)[0].max() > _ASTRAY:
            return False
        if self.kind == "systematic":
            centres = plots.xy if size == 1 else plots.position
            cells = (centres - centres[0]) / self.spacing
            return bool(np.abs(cells - np.round(cells)).max() * self.spacing < 0.01 * self.radius)
        if plots.frame_area is None or plots.spacing is not None or not self.exact:
            return True
        # Where rows were deleted, no tract may have kept all its plots.
        return bool(abs(plots.frame_area[0] / self.n / plots.weight[0] - size) < 0.5)


def _stand_in(plots: Plots, n: int, strata: int, expected: float) -> tuple[Kind, float, bool]:
    """The ``kind``, ``limit`` and ``repels`` of :class:`Zones` that come nearest to the design."""
    names = {str(name).strip().lower() for name in factorize(plots.design)[0]}
    if len(names) > 1 or plots.design_1 is not None or plots.spread is not None:
        return "cell", _ROUGH, False
    name, limit = names.pop(), math.inf if strata == 1 else _CLOSE
    if name == "systematic":
        return "systematic", limit, False
    if name == "gridcell":
        return "cell", limit, False
    if name not in ("random", "srs", "cube"):
        return "cell", _CLOSE, name in _REPELLING
    if strata > 1 and n < 2 * strata:
        return "cell", _CLOSE, False
    # Independent plots overlap in about 2nE pairs. If none does, they were kept apart.
    if 2 * n * expected > 7:
        gap = cKDTree(plots.xy).query(plots.xy, k=2)[0][:, 1]
        if (gap >= 2 * plots.footprints.radius).all():
            return "cell", _CLOSE, True
    return "independent", limit if name == "random" else _CLOSE, False


def _all_same(values: Array) -> bool:
    return bool(np.ptp(values) <= _SAME * values.max())


def _plot_overlap(apart: Array, square: bool) -> Array:
    """The share that two plots of width 1 have in common."""
    if square:
        return np.asarray(np.maximum(1 - np.abs(apart), 0).prod(axis=1))
    distance = np.minimum(np.hypot(apart[:, 0], apart[:, 1]), 1)
    return np.asarray((np.arccos(distance) - distance * np.sqrt(1 - distance**2)) * (2 / np.pi))


@lru_cache(maxsize=32)
def _cell_properties(
    radius: float, square: bool, offsets: _Offsets
) -> tuple[float, Array, Array, Array]:
    """By quadrature, for cells of side 1 with a random start.

    Gives π / E; and distances, with the chance that points of two zones so far apart share a
    column, and a row.
    """
    index = np.arange(max(_NODES**2 // len(offsets), 16))
    along, turn = (index + 0.5) / len(index), (index + 0.5) * (math.sqrt(5) - 1) / 2 % 1
    if square:
        plot = 2 * np.column_stack([along, turn]) - 1
    else:
        plot = rotated(np.column_stack([0 * along, np.sqrt(along)]), 360 * turn)
    zone = (np.array(offsets)[:, None] + radius * plot).reshape(-1, 2)
    zone -= zone.min(axis=0)
    expected = len(offsets) * (4 if square else math.pi) * radius**2

    # Along each axis, a grid line cuts the zone for a share of the starts, and else misses it.
    cut = np.minimum(zone.max(axis=0), 1)
    starts = 1 - cut * (np.arange(_NODES)[:, None] + 0.5) / _NODES
    starts = np.vstack([starts, np.zeros(2)])
    chance = np.vstack([np.tile(cut / _NODES, (_NODES, 1)), 1 - cut])
    column, row = np.floor(zone.T[:, None] + starts.T[:, :, None]).astype(np.intp)
    cell = (column[:, None] * (row.max() + 1) + row).reshape(-1, len(zone))
    used, count = np.unique(
        np.arange(len(cell), dtype=np.int64)[:, None] * (cell.max() + 1) + cell, return_counts=True
    )
    log_missed = np.log1p(-np.minimum(count * expected / len(zone), 1 - 1e-15))
    found = -np.expm1(np.bincount(used // (cell.max() + 1), log_missed))
    probability = float(np.outer(*chance.T).ravel() @ found)

    width = float(zone.max())
    near = np.linspace(0, width, 64)
    distance = np.unique(np.abs(np.r_[near, 1 + near, 1 - near]))
    quantiles = np.quantile(zone, (np.arange(48) + 0.5) / 48, axis=0)
    same_x, same_y = (
        np.maximum(1 - np.abs(distance[:, None] + (axis[:, None] - axis).ravel()), 0).mean(axis=1)
        for axis in quantiles.T
    )
    return probability / expected, distance, same_x, same_y
