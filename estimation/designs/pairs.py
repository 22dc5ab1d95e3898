"""All pairs of units within a short distance: a few for each unit, however the units lie."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, expand_ranges
from .neighbours import quick_tree, radix_order

_FEW_UNITS = 24
_MEAN_NEIGHBOURS = 4
_MOST_NEIGHBOURS = 32
_CELLS_PER_UNIT = 16


@dataclass(frozen=True)
class ClosePairs:
    """Every pair up to some distance, in no particular order."""

    units: Array
    """All the units, with those that are close in space close in the list."""
    first: Array
    second: Array
    """The two ends of each pair, as positions in ``units``."""
    length: Array
    """The squared distance."""


def close_pairs(x: Array, rng: np.random.Generator) -> ClosePairs:
    """The closest pairs among two or more points; at least one."""
    if len(x) <= _FEW_UNITS:
        units = np.arange(len(x))
        return _measured(x, units, *np.nonzero(units[:, None] < units))
    found = _by_cells(x) if x.shape[1] == 2 else None
    return found if found and len(found.first) > len(x) // 8 else _by_tree(x, rng)


def shortest_first(length: Array, rng: np.random.Generator) -> Array:
    """The order of ``length``. Those that agree to six digits of the longest may swap at random."""
    if len(length) < 500:
        return np.argsort(length)
    key = (length * ((2**32 - 2**13) / (length.max() or 1.0))).astype(np.uint32)
    key += rng.integers(2**12, size=len(key), dtype=np.uint16)
    return radix_order(key)


def _measured(x: Array, units: Array, first: Array, second: Array) -> ClosePairs:
    length = np.zeros(len(first))
    for column in x.take(units, axis=0).T.copy():
        offset = column.take(first)
        offset -= column.take(second)
        offset *= offset
        length += offset
    return ClosePairs(units, first, second, length)


def _by_cells(x: Array) -> ClosePairs | None:
    """Pairs in the plane, from cells one radius high and half a radius wide. None if clustered."""
    east, north = (column - column.min() for column in x.T.copy())
    width, height = east.max(), north.max()
    radius = np.sqrt(_MEAN_NEIGHBOURS * width * height / (np.pi * len(x)))
    usual = 3.75 / np.pi * _MEAN_NEIGHBOURS * len(x)  # candidates, if the units fill their box
    for _ in range(2):
        if (2 * width + 6 * radius) * (height + 2 * radius) >= _CELLS_PER_UNIT * len(x) * radius**2:
            return None
        columns, rows = int(2 * width / radius) + 6, int(height / radius) + 3
        cell = (north / radius).astype(np.intp) * columns + (2 * east / radius).astype(np.intp) + 3
        end = np.cumsum(np.bincount(cell, minlength=rows * columns))
        units = radix_order(cell)
        cell = cell[units]
        # Each unit meets those that follow it in its own row, and those in the row above.
        start = np.concatenate([np.arange(1, len(x) + 1), end[cell + (columns - 3)]])
        count = np.concatenate([end[cell + 2], end[cell + (columns + 2)]]) - start
        crowding = count.sum() / usual
        if crowding < 1.5:
            first, second = expand_ranges(start, count)
            first[count[: len(x)].sum() :] -= len(x)
            length = _measured(x, units, first, second).length
            near = np.flatnonzero(length < radius**2)
            return ClosePairs(units, first[near], second[near], length[near])
        radius /= np.sqrt(crowding)
    return None


def _by_tree(x: Array, rng: np.random.Generator) -> ClosePairs:
    tree = quick_tree(x)
    # Probes along the tree's order miss no large cluster, whose pairs would fill the memory.
    stride = min(len(x) // 8, 256)
    probes = tree.indices[rng.integers(stride) :: stride]
    distance = tree.query(x[probes], min(_MOST_NEIGHBOURS + 1, len(x)))[0][:, 1:]
    usual = _MEAN_NEIGHBOURS * len(probes)
    radius = min(np.partition(distance.ravel(), usual)[usual], distance[:, -1].min())
    position = np.empty(len(x), dtype=np.intp)
    position[tree.indices] = np.arange(len(x))
    pairs = tree.query_pairs(radius * (1 + 1e-12), output_type="ndarray")
    return _measured(x, tree.indices, position[pairs[:, 0]], position[pairs[:, 1]])
