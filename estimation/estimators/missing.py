"""Let the rows that have a value stand in for those that lack it."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, group_codes, group_sum
from ..sample import Sample
from .variance import inclusion_probability


def filled_in(values: Array, ground: Array, known: Array, missing: Array, cell: Array) -> Array:
    """``values`` (per unit of ground; rows × variables) for a sample with ``missing`` rows.

    A missing row gets the weighted mean of the ``known`` rows in its cell, or in the whole sample
    if its cell has none. The known rows' deviations from their cell's mean are enlarged by the
    ground that they stand in for. That leaves every cell's total as it is, and is the
    linearisation which gives the variance of the smaller sample.
    """
    filled, deviation = _filled(values, ground, known, missing, cell)
    return np.asarray(filled + _stood_in_for(ground, known, missing, cell)[:, None] * deviation)


class Gaps:
    """Values per unit of ground (rows × variables), with the ``missing`` rows :func:`filled_in`.

    Rows are taken to be missing at random within their ``cell``.
    """

    def __init__(self, sample: Sample, values: Array, missing: Array, cell: Array) -> None:
        self._sample, self._ground, self._cell = sample, sample.ground, cell
        self._known = (self._ground > 0) & ~missing
        self.missing, self.filled = missing, values
        if missing.any():
            self.filled, self._deviation = _filled(values, self._ground, self._known, missing, cell)
            self._measured, listed = (self._units(rows) for rows in (self._known, self._ground > 0))
            # Deviations from an estimated mean are too small. The engine allows for a mean of all
            # the units, but it is a mean of the measured ones.
            r, n = np.maximum(self._measured, 2)[cell, None], np.maximum(listed, 2)[cell, None]
            self._unbiased = np.sqrt(r / (r - 1))
            self._for_engine = self._unbiased * np.sqrt((n - 1) / n)

    def contributions(self, rows: Array) -> Array:
        """Each row's linearised part of the totals over ``rows``, for the variance engine."""
        values = self.filled * rows[:, None]
        if self.missing.any():
            boost = _stood_in_for(self._ground, self._known, self.missing & rows, self._cell)
            own = self._deviation * rows[:, None]
            values = values - own + self._for_engine * (own + boost[:, None] * self._deviation)
        return np.asarray(self._ground[:, None] * values)

    def variance(self, rows: Array, combinations: Array) -> Array:
        """The variance that filling in adds and the engine cannot see, for each combination.

        The engine's finite-population correction also shrinks the chance in which rows went
        missing, so that part is put back (Shao and Steel 1999). And a cell with fewer than two
        measured units shows no spread of its own, so it gets that of the whole sample.
        """
        wanting = self.missing & rows
        if not wanting.any():
            return np.zeros(combinations.shape[1])
        sample, ground, known, cell = self._sample, self._ground, self._known, self._cell
        unit, first = sample.tracts
        boost = _stood_in_for(ground, known, wanting, cell)
        prob = np.where(sample.certain, 1.0, inclusion_probability(sample))
        weight = ground * np.sqrt(prob * boost * (1 + boost))
        by_unit = group_sum(
            unit, weight[:, None] * self._unbiased * self._deviation @ combinations, len(first)
        )

        size = cell.max() + 1
        lacking = group_sum(cell, ground * wanting, size)
        thin = (self._measured < 2) & (lacking > 0)
        unseen = ((lacking + group_sum(cell, ground * known, size))[thin] ** 2).sum()
        values = self.filled[known] @ combinations
        centred = values - np.average(values, axis=0, weights=ground[known])
        spread = np.average(centred**2, axis=0, weights=ground[known])
        return np.asarray((by_unit**2).sum(axis=0) + unseen * spread)

    def _units(self, rows: Array) -> Array:
        """How many sampling units each cell has among ``rows``."""
        cell, unit = self._cell[rows], self._sample.tracts[0][rows]
        return np.bincount(cell[group_codes(cell, unit)[1]], minlength=self._cell.max() + 1)


def _filled(
    values: Array, ground: Array, known: Array, missing: Array, cell: Array
) -> tuple[Array, Array]:
    """The values with means in the gaps, and each known row's deviation from its cell's mean."""
    observed, size = np.where(known[:, None], values, 0.0), cell.max() + 1
    present = group_sum(cell, ground * known, size)
    sums = group_sum(cell, ground[:, None] * observed, size)
    mean = sums / np.where(present > 0, present, 1)[:, None]
    mean[present == 0] = sums.sum(axis=0) / present.sum()
    return np.where(missing[:, None], mean[cell], observed), known[:, None] * (
        observed - mean[cell]
    )


def _stood_in_for(ground: Array, known: Array, missing: Array, cell: Array) -> Array:
    """The missing ground that each unit of a row's known ground stands in for."""
    present, lacking = (group_sum(cell, ground * rows, cell.max() + 1) for rows in (known, missing))
    own = np.where(present > 0, lacking, 0) / np.where(present > 0, present, 1)
    return np.asarray(own[cell] + lacking[present == 0].sum() / present.sum())
