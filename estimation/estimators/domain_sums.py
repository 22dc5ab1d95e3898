"""The sums of filled-in values and of the area over domains, with the errors of their functions."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..sample import Sample
from .calibration import Calibration
from .grouped import Moments
from .missing import Gaps
from .sharing import Sharing
from .variance import VarianceEngine


class DomainSums:
    """Each row with ground lies in one domain; without ``codes`` that is the whole population.

    Every result has a row for each domain.
    """

    def __init__(
        self,
        sample: Sample,
        engine: VarianceEngine,
        calibration: Calibration | None,
        codes: Array | None = None,
    ) -> None:
        self._sample, self._engine, self._calibration = sample, engine, calibration
        self._ground = sample.ground
        self._inside = self._ground > 0
        self.is_whole = codes is None
        self._codes = np.zeros(len(sample), dtype=np.int64) if codes is None else codes
        self._rows, self._size = np.flatnonzero(self._inside), int(self._codes.max()) + 1
        own = self._codes[self._rows]
        self._grouped = engine.grouped(self._rows, own, self._size, domains=codes is not None)
        self._units, self._by_chance = self.count(self._inside), self.count(engine.by_chance)
        self._sharing: Sharing | None = None
        self.method = engine.method + (f", {calibration.method}" if calibration else "")

    def count(self, rows: Array) -> Array:
        """The sampling units among the rows that a mask selects."""
        return self._grouped.units(rows.take(self._rows))

    def known(self, gaps: Gaps) -> Array:
        """The sampling units that have a value."""
        return self.count(~gaps.missing) if gaps.missing.any() else self._units

    def measured(self, gaps: Gaps) -> Array:
        """The units behind an estimate. Those that missed the region were measured, as zeros."""
        outside = self._engine.n - self._units if self.is_whole else 0
        return np.asarray(self.known(gaps) + outside)

    def is_sampled(self, gaps: Gaps) -> Array:
        """Whether the domain is not known from a census."""
        return np.asarray(
            (self._by_chance > 0) | (self.count(gaps.missing) > 0) | (self._units == 0)
        )

    @cached_property
    def unit_weight(self) -> Array:
        """The weight of a typical unit, less the share of it that was seen."""
        weight = self._sample.weight
        unseen = weight * (1 - self._engine.finite_share)
        top, bottom = self._grouped.sums(np.c_[weight * unseen, weight][self._rows]).T
        return np.asarray(top / np.where(bottom > 0, bottom, 1))

    def sums(self, gaps: Gaps) -> Array:
        """The totals of the variables, and last of the area. NaN where every value is missing."""
        weight = self._ground * (1.0 if self._calibration is None else self._calibration.factor)
        columns = [*(weight * values for values in gaps.filled.T), weight]
        sums = np.column_stack([self._grouped.sums(own.take(self._rows)) for own in columns])
        sums[(self.known(gaps) == 0) & (self._units > 0), :-1] = np.nan
        return sums

    def moments(self, gaps: Gaps, combinations: Array) -> Moments:
        """Of linear ``combinations`` of the :meth:`sums`: domains × sums × combinations."""
        most, finite = self.measured(gaps) - 1, self._engine.finite_share
        rows = self._inside & (self.known(gaps) > 0)[self._codes]
        parts = np.c_[gaps.contributions(rows), self._ground]
        if self.is_whole:
            z = parts @ combinations[0]
        else:
            z = np.einsum("rs,rsk->rk", parts, np.take(combinations, self._codes, axis=0))
        if self._calibration is None:
            variance, df, step = self._grouped.moments(np.take(z, self._rows, axis=0))
        else:
            variance, df, step = self._calibrated(self._calibration, gaps, rows, z, combinations)
            most = np.minimum(most, self._engine.n - self._calibration.terms)
        variance = variance + gaps.variance(rows, self._codes, combinations[:, :-1], finite)
        return Moments(variance, np.maximum(np.minimum(df, most[:, None]), 1), step)

    def _calibrated(
        self, known: Calibration, gaps: Gaps, rows: Array, z: Array, combinations: Array
    ) -> Moments:
        """Known totals leave a residual on every row, also outside the domain."""
        multiples = -known.slopes(z, self._codes, self._size)
        if gaps.missing.any():
            columns, lacking = gaps.through_slopes(rows, self._codes, self._size)
            more = lacking[:, :, None, None] * combinations[:, None, :-1]
            multiples = np.hstack([multiples, more.reshape(self._size, -1, z.shape[1])])
            sharing = self._share(np.c_[known.fitted, known.residuals(columns.reshape(len(z), -1))])
        else:
            sharing = self._sharing = self._sharing or self._share(known.fitted)
        return sharing.moments((known.factor[:, None] * z)[self._rows], multiples)

    def _share(self, columns: Array) -> Sharing:
        return self._engine.sharing(self._rows, self._codes[self._rows], self._size, columns)
