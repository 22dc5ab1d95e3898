"""Sums over many groups of a sample's rows, with their design variances, in one pass."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, group_sum
from .squares import Form

_LEAST_DF = 4
"""Fewer, with a single unit above zero, would widen an interval without making it cover more."""


class Moments(NamedTuple):
    """What a sample shows of the errors of some sums."""

    variance: Array
    df: Array
    """A variance that rests on a few large values, as counts of clustered plants do, is itself
    uncertain. This is Satterthwaite's (1946) rule with the observed fourth moment."""
    step: Array
    """The third moment over the second, for an :class:`Estimate`. If the sum is made of equal
    finds among zeros it is one find, and if the errors are symmetric it is 0."""

    @classmethod
    def of(cls, sums: list[Array], n: int, df: float) -> Moments:
        """From the sums of the second to fourth powers of the residuals of ``n`` units."""
        second, third, fourth = sums
        variance, n = np.maximum(second, 0), max(n, 2)
        divisor = np.where(variance**2 > 0, variance, 1)
        noise = fourth / divisor**2 - (n - 3) / (n * (n - 1))
        own = np.maximum(2 / np.maximum(noise, 1e-12), _LEAST_DF)
        return cls(variance, np.minimum(own, df), np.where(variance > 0, third / divisor, 0))

    def at(self, *index: int) -> dict[str, Any]:
        """The arguments of an :class:`Estimate` for one of the sums."""
        return dict(zip(("design_variance", "df", "step"), (float(a[index]) for a in self)))


class Grouped:
    """Entries that each belong to a row and a group, from :meth:`VarianceEngine.grouped`.

    Values are entries × columns, and results groups × columns. The work grows with the entries.
    """

    def __init__(
        self, form: Form, pairs: Array, group: Array, size: int, n: int, df: float
    ) -> None:
        # A pair is a unit and a group. ``pairs`` are each entry's, in a row for each stage of the
        # design, and ``group`` is each pair's.
        self._form, self._pairs, self._group = form, pairs, group
        self._pair, self._of_entry = pairs[0], group[pairs[0]]
        self._size, self._n, self._df = size, n, df

    def sums(self, values: Array) -> Array:
        return group_sum(self._of_entry, values, self._size)

    def moments(self, contributions: Array) -> Moments:
        """Of each group's sum of each column."""
        z = summed(self._pairs, contributions, len(self._group))
        return Moments.of(self._form.sums(z, 4), self._n, self._df)

    def covariance_weights(self, contributions: Array) -> Array:
        """Entries × columns, such that Σ z × these is the covariance of a group's Σ z with its sums."""
        z = summed(self._pairs, contributions, len(self._group))
        return np.asarray(self._form.gradient(z)[self._pairs].sum(axis=0))

    def largest(self, values: Array) -> Array:
        """The most that one sampling unit has of each group's sum of a vector, and at least 0."""
        most = np.zeros(self._size)
        np.maximum.at(most, self._group, group_sum(self._pair, values, len(self._group)))
        return most

    def units(self, entries: Array) -> Array:
        """How many sampling units each group has among the entries that a mask selects."""
        chosen = np.zeros(len(self._group), dtype=bool)
        chosen[self._pair.compress(entries)] = True
        return np.bincount(self._group.compress(chosen), minlength=self._size)


def summed(units: Array, values: Array, size: int) -> Array:
    """The sums of ``values`` by each row of ``units``, which share one numbering."""
    first, *others = (group_sum(unit, values, size) for unit in units)
    return sum(others, first)
