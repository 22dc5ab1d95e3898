"""Balanced acceptance sampling, with an inclusion density that is exact.

Robertson, Brown, McDonald and Jaksons (2013), Biometrics 69; the start is that of Robertson,
McDonald, Price and Brown (2017), A modification of balanced acceptance sampling, Statistics and
Probability Letters 129. A step of the Halton sequence preserves volume, and so does the step from
one accepted point to the next. So if the first is uniform among the accepted, all of them are.
"""

from __future__ import annotations

from functools import cache
from typing import Callable, Protocol

import numpy as np

from ..arrays import Array
from ..limits import MAX_FRAME_UNITS, check_limit
from ..monitor import checkpoint

_BASES = ((2, 14), (3, 9), (5, 6))
"""Each axis's base, and the digits that are reversed in one look-up."""
_BATCH = 200_000


class Box(Protocol):
    """A frame as a part of the unit interval or square."""

    @property
    def share(self) -> float:
        """How much of the box is in the frame."""

    def random(self, count: int, rng: np.random.Generator) -> Array:
        """Independent uniform points of the frame, in the box's coordinates."""

    def holds(self, points: Array) -> Array: ...

    def xy(self, points: Array) -> Array: ...


def balanced_acceptance(
    box: Box, n: int, rng: np.random.Generator, chance: Callable[[Array], Array] | None = None
) -> Array:
    """``n`` points in order: any run of them is spread. Their density follows ``chance`` (0 to 1)."""
    start, rate = box.random(1, rng), box.share
    if chance is not None:
        start = start[:0]
        while not len(start):
            checkpoint()
            trial = np.column_stack([box.random(1000, rng), rng.random(1000)])
            start = trial[trial[:, -1] < chance(box.xy(trial))]
        rate *= len(start) / 1000
    remedy = "The frame is too thin or scattered for BAS: use LPM1."
    check_limit(n / rate, MAX_FRAME_UNITS, "trial points", remedy)
    found, tried, missing = [], 0, n
    while missing > 0:
        checkpoint(1 - missing / n)
        count = min(int(1.1 * missing / rate) + 20, _BATCH)
        points = halton(start[0], np.arange(tried, tried + count))
        points = points[box.holds(points)]
        if chance is not None and len(points):
            points = points[points[:, -1] < chance(box.xy(points))]
        found.append(box.xy(points))
        tried, missing = tried + count, missing - len(points)
    return np.concatenate(found)[:n]


def halton(start: Array, steps: Array) -> Array:
    """The points of the Halton sequence that lie ``steps`` after the point ``start``."""
    axes = []
    for position, (base, digits) in zip(start, _BASES):
        cells = base ** (3 * digits)
        first = _reversed(
            np.array([int(np.clip(position * cells, 0, cells - 1))], np.int64), base, digits
        )
        axes.append((_reversed((first + steps) % cells, base, digits) + 0.5) / cells)
    return np.column_stack(axes)


def _reversed(numbers: Array, base: int, digits: int) -> Array:
    table = _reversal_table(base, digits)
    rest, low = np.divmod(numbers, len(table))
    high, middle = np.divmod(rest, len(table))
    return np.asarray((table[low] * len(table) + table[middle]) * len(table) + table[high])


@cache
def _reversal_table(base: int, digits: int) -> Array:
    return np.arange(base**digits, dtype=np.int64).reshape((base,) * digits).T.ravel()
