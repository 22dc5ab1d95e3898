"""Let the rows that have a value stand in for those that lack it."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, group_codes, group_sum
from ..monitor import checkpoint
from ..sample import Sample


def filled_in(
    values: Array,
    ground: Array,
    known: Array,
    missing: Array,
    cell: Array,
    domain: Array | None = None,
) -> Array:
    """``values`` (per unit of ground; rows × variables) for a sample with ``missing`` rows.

    A missing row gets the weighted mean of the ``known`` rows in its cell; if that has none, in
    its ``domain``; and otherwise in the whole sample. The known rows' deviations from their cell's
    mean are enlarged by the ground that they stand in for. That leaves every cell's total as it
    is, and is the linearisation which gives the variance of the smaller sample.
    """
    donors = _Donors(ground, known, cell, domain)
    means = donors.means(values)
    filled = np.where(missing[:, None], donors.chosen(means), np.where(known[:, None], values, 0))
    boost = np.sum(donors.stood_in_for(missing), axis=0)
    return np.asarray(filled + boost[:, None] * (filled - means[0]))


class _Donors:
    """Three rings of known rows around each row: its cell, its domain and the whole sample."""

    def __init__(self, ground: Array, known: Array, cell: Array, domain: Array | None) -> None:
        self._ground, self._known = ground, known
        whole = np.zeros(len(cell), dtype=np.int64)
        self.rings = (cell, whole if domain is None else domain, whole)
        self._present = [group_sum(ring, ground * known, 0)[ring] for ring in self.rings]
        self._nearest = np.argmax(np.array(self._present) > 0, axis=0)

    def means(self, values: Array) -> list[Array]:
        """For each ring, the mean of its known rows, on each row."""
        amounts = self._ground[:, None] * np.where(self._known[:, None], values, 0.0)
        return [
            group_sum(ring, amounts, ring.max() + 1)[ring] / np.where(sum_ > 0, sum_, 1)[:, None]
            for ring, sum_ in zip(self.rings, self._present)
        ]

    def chosen(self, means: list[Array]) -> Array:
        """Each row's mean from its nearest ring that has any known row."""
        return np.asarray(np.choose(self._nearest[:, None], means))

    def stood_in_for(self, missing: Array) -> list[Array]:
        """For each ring, the ``missing`` ground that each unit of known ground stands in for."""
        return [
            group_sum(ring, self._ground * (missing & (self._nearest == number)), 0)[ring]
            * self._known
            / np.where(present > 0, present, 1)
            for number, (ring, present) in enumerate(zip(self.rings, self._present))
        ]


class Gaps:
    """Values per unit of ground (rows × variables), with the ``missing`` rows :func:`filled_in`.

    Rows are taken to be missing at random within their ``cell``, which lies within a ``domain``.
    With ``auxiliary`` variables, which all rows have, the mean is corrected by the regression on
    them within cells.
    """

    def __init__(
        self,
        sample: Sample,
        values: Array,
        missing: Array,
        cell: Array,
        domain: Array | None = None,
        auxiliary: Array | None = None,
    ) -> None:
        self._sample, self._ground, self._cell = sample, sample.ground, cell
        self._known = known = (self._ground > 0) & ~missing
        self.missing, self.filled = missing, values
        if not missing.any():
            return
        self._donors = donors = _Donors(self._ground, known, cell, domain)
        observed = np.where(known[:, None], values, 0.0)
        x = np.empty((len(cell), 0)) if auxiliary is None else auxiliary
        self._x = x - donors.chosen(donors.means(x))
        weighted = (self._ground * known)[:, None] * self._x
        size, axes = np.linalg.eigh(self._x.T @ weighted) if x.size else (np.empty(0), x[:0])
        informative = size > 1e-9 * (self._ground @ x**2).max(initial=0)
        self._inverse = (axes / np.where(informative, size, np.inf)) @ axes.T
        explained = x @ (self._inverse @ (weighted.T @ observed))
        self._rest = observed - explained
        means = donors.means(self._rest)
        self.filled = np.where(missing[:, None], explained + donors.chosen(means), observed)
        self._deviations = [known[:, None] * (self._rest - mean) for mean in means]

        self._measured, listed = (self._units(cell, rows) for rows in (known, self._ground > 0))
        # Deviations from an estimated mean are too small. The engine allows for a mean of all
        # the units, but it is a mean of the measured ones.
        r, n = np.maximum(self._measured, 2)[cell, None], np.maximum(listed, 2)[cell, None]
        free = max(np.maximum(self._measured - 1, 0).sum(), 1)
        self._unbiased = np.sqrt(r / (r - 1) * free / max(free - informative.sum(), 1))
        self._for_engine = self._unbiased * np.sqrt((n - 1) / n)

    def contributions(self, rows: Array) -> Array:
        """Each row's linearised part of the totals over ``rows``, for the variance engine.

        A domain that has any value draws on its own rows alone, but for :meth:`through_slopes`.
        """
        values = self.filled * rows[:, None]
        if self.missing.any():
            own = self._deviations[0] * rows[:, None]
            boosts = self._donors.stood_in_for(self.missing & rows)
            near, *far = (b[:, None] * d for b, d in zip(boosts, self._deviations))
            values = values - own + self._for_engine * (own + near) + sum(far)
        return np.asarray(self._ground[:, None] * values)

    def through_slopes(self, rows: Array, group: Array, size: int) -> tuple[Array, Array]:
        """What all known rows add to each group's totals over ``rows``, by moving the regression.

        That is the first result (rows × terms × variables) times the second (groups × terms).
        """
        each = self._ground[:, None] * self._for_engine * self._deviations[0]
        return self._x[:, :, None] * each[:, None], self._lacking(rows, group, size)

    def variance(self, rows: Array, group: Array, combinations: Array, finite: Array) -> Array:
        """What filling in ``rows`` adds and the engine cannot see: groups × combinations.

        ``combinations`` are groups × variables × combinations. The share that the engine takes off
        for a ``finite`` population also shrinks the chance in which rows went missing, so that
        part is put back (Shao and Steel 1999). And a cell with fewer than two measured units shows
        no spread of its own, so it gets that of its domain, or else of the whole sample.
        """
        size, wanting = len(combinations), self.missing & rows
        variance = np.zeros((size, combinations.shape[2]))
        if not wanting.any():
            return variance
        ground, cell = self._ground, self._cell
        if finite.any():
            boost, lacking = self._donors.stood_in_for(wanting)[0], self._lacking(rows, group, size)
            if lacking.any():  # through the slopes, every known row stands in for each group
                unit, first = self._sample.tracts
                for code in np.unique(group[wanting]):
                    checkpoint()
                    own = boost * (group == code) + self._known * (self._x @ lacking[code])
                    each = group_sum(unit, self._unseen(own, finite), len(first))
                    variance[code] = ((each @ combinations[code]) ** 2).sum(axis=0)
            else:
                pair, first = group_codes(self._sample.tracts[0], group)
                each = group_sum(pair, self._unseen(boost, finite), len(first))
                each = np.einsum("rv,rvk->rk", each, combinations[group[first]])
                variance += group_sum(group[first], each**2, size)

        thin = np.flatnonzero(wanting & (self._measured < 2)[cell])
        if len(thin):
            lacking, present = (
                group_sum(cell, ground * r, 0)[cell[thin]] for r in (wanting, self._known)
            )
            unseen = ground[thin] / lacking * (lacking + present) ** 2
            own = combinations[group[thin]]
            spread = np.einsum("rvk,rvw,rwk->rk", own, self._spread()[thin], own)
            variance += group_sum(group[thin], unseen[:, None] * spread, size)
        return variance

    def _lacking(self, rows: Array, group: Array, size: int) -> Array:
        """Groups × terms: times a known row's own terms, the missing ground that it stands in for."""
        wanted = (self._ground * (self.missing & rows))[:, None] * self._x
        return np.asarray(group_sum(group, wanted, size) @ self._inverse)

    def _unseen(self, boost: Array, finite: Array) -> Array:
        weight = self._ground * np.sqrt(finite * np.maximum(boost * (1 + boost), 0))
        return np.asarray(weight[:, None] * self._unbiased * self._deviations[0])

    def _spread(self) -> Array:
        """Rows × variables × variables: the covariance in each row's domain, or in the sample."""
        size, variables = self._rest.shape
        spreads, counts = [], []
        for ring in (1, 2):
            deviation, codes = self._deviations[ring], self._donors.rings[ring]
            products = (deviation[:, :, None] * deviation[:, None]).reshape(size, -1)
            counts.append(self._units(codes, self._known)[codes, None])
            unbiased = counts[-1] / np.maximum(counts[-1] - 1, 1)
            spreads.append(self._donors.means(products)[ring] * unbiased)
        near, far = spreads
        return np.where(counts[0] > 1, near, far).reshape(size, variables, variables)

    def _units(self, codes: Array, rows: Array) -> Array:
        """How many sampling units each code has among ``rows``."""
        own, unit = codes[rows], self._sample.tracts[0][rows]
        return np.bincount(own[group_codes(own, unit)[1]], minlength=codes.max() + 1)
