"""The one variance engine: the design variance of any sum over a sample's rows.

Every estimator is, or is linearised into, a sum of contributions z, one a row. The engine adds
them up by sampling unit and applies the estimator that each stratum's design selects. Each of
those is a weighted sum of squared residuals (``terms``), so variances, covariances and the
variances of many groups all come from the same ``squares``.

A unit that missed the region is treated as if its rows had been deleted, so deleting them
changes nothing. Such units count as zeros, and how many of them there are counts as random.
A unit with weight 0 is not in the sample at all.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..arrays import Array, factorize
from ..designs.registry import Variance
from ..monitor import checkpoint, warn
from ..sample import Sample
from .grouped import Grouped, Moments, summed
from .result import Estimate, is_zero
from .sharing import Sharing
from .squares import Form, Squares
from .stages import post_stratum_factor, second_stage
from .strata import DesignStrata, collapse
from .terms import (
    Stratum,
    collapsed_terms,
    domain_terms,
    first_phase_terms,
    second_stage_terms,
    stratum_terms,
)


class VarianceEngine:
    """Design variances for one sample. Build it once, and ask for as many as are needed."""

    def __init__(self, sample: Sample) -> None:
        sample.check_no_repeats()
        for caution in filter(None, () if sample.caution is None else factorize(sample.caution)[0]):
            warn(caution)
        self._sample, self._inside = sample, sample.ground > 0
        self._unit, self._first = sample.tracts
        self._units, self._size = self._unit[None].astype(np.int64), len(self._first)
        self._two_phases = sample.design_1 is not None
        design = DesignStrata(sample)
        strata, self._first_phase = design.strata, design.first_phase
        self._strata = [stratum for stratum in strata if stratum.drawn > 1]
        self._collapsed = collapse(strata)
        self._unit_weight = design.ground if sample.sized else sample.weight[self._first]
        self._random = np.zeros(len(self._first), dtype=bool)
        for stratum in (*strata, *self._first_phase):
            by_chance = self._two_phases or stratum.kind is Variance.INDEPENDENT
            self._random[stratum.units] = by_chance or (stratum.prob < 1).any()
        self._finite = np.where(self._random, 0.0, 1.0)
        for stratum in () if self._two_phases else self._strata:
            self._finite[stratum.units] = 1 - stratum.left_out(False)
        self._stage, within = self._second_stage()
        sampled = sum(stratum.drawn for stratum in strata)
        self.n: int = sampled + design.certain
        """Sampling units drawn."""
        between = sampled - len(self._strata) - len(self._collapsed)
        self.df: float = max(between if (self._finite < 1).any() else within or between, 1)
        """Degrees of freedom: the units drawn, less one for each stratum."""
        self.method: str = self._describe(strata)

    def variance(self, contributions: Array) -> Array:
        """The variance of the sum of ``contributions``; for a matrix, of each column's sum."""
        (total,) = self._form.sums(self._by_unit(contributions))
        return np.maximum(total, 0).reshape(contributions.shape[1:])

    def moments(self, contributions: Array) -> Moments:
        """The variance of each column's sum, and what else an interval needs."""
        sums = self._form.sums(self._by_unit(contributions), 4)
        return Moments.of([total[0] for total in sums], self.n, self.df)

    def estimate(self, value: float, contributions: Array, *, signed: bool = False) -> Estimate:
        """``value``, with the error of the sum of ``contributions``. It is an amount, or ``signed``."""
        error = self.moments(contributions[:, None]).at(0)
        return Estimate(
            value,
            n=self.n,
            method=self.method,
            scale="linear" if signed else "log",
            uniform=bool(self._random.any() and is_zero(error["design_variance"], value)),
            **error,
        )

    def variance_with_df(self, contributions: Array) -> tuple[Array, Array]:
        """Each column's variance, and the degrees of freedom that its own terms support."""
        return self.moments(contributions)[:2]

    def covariance(self, contributions: Array) -> Array:
        """The covariance matrix of the column sums of ``contributions``."""
        return self._form.products(self._by_unit(contributions))

    def grouped(self, rows: Array, groups: Array, size: int, *, domains: bool = False) -> Grouped:
        """Prepare for sums over ``size`` groups, of entries that lie on the given ``rows``.

        A row may be in many groups, and is a zero in the others. ``domains`` says that the groups
        divide the ground, so that Stevens and Olsen's neighbours are sought within each.
        """
        units = self._units[:, rows]
        if size == 1 and not domains:
            return Grouped(self._form, units, np.zeros(self._size, np.int64), 1, self.n, self.df)
        pair, unit, group = _pairs(units, groups, size)
        apart = [s for s in self._strata if domains and s.kind is Variance.STEVENS_OLSEN]
        together = Squares.joined(list(self._terms(apart))).folded() if apart else self._squares
        parts = [together.split(unit, group)]
        for stratum in apart:
            parts += domain_terms(stratum, unit, group)
        form = Form(Squares.joined(parts) if apart else parts[0], len(unit), max(size, 1))
        return Grouped(form, pair, group, size, self.n, self.df)

    def sharing(self, rows: Array, groups: Array, size: int, shared: Array) -> Sharing:
        """Like :meth:`grouped`, where a group's sum also has multiples of the ``shared`` columns.

        These have a value on every row, as the residuals from a ratio or a regression have.
        """
        pairs, columns = _pairs(self._units[:, rows], groups, size), self._by_unit(shared)
        return Sharing(self._squares, self._form, pairs, columns, self.n, self.df)

    @cached_property
    def finite_share(self) -> Array:
        """The share of each row's variance that is taken off for a finite population."""
        share, sample = self._finite[self._unit], self._sample
        if self._stage is not None:
            first = sample.plots[1]
            measured = np.bincount(self._unit[first], sample.weight[first] > 0)[self._unit]
            share = share * np.minimum(measured / sample.n_in_tract, 1)
        return np.asarray(share)

    @cached_property
    def by_chance(self) -> Array:
        """Whether each row could have been left out of the sample."""
        return np.asarray(self._random[self._unit])

    def units_with(self, rows: Array) -> int:
        """How many sampling units have ground in the rows that a mask, or positions, select."""
        return len(np.unique(self._unit[rows][self._inside[rows]]))

    def is_census(self, rows: Array) -> bool:
        """Whether there are such rows, and none of them is in the sample by chance."""
        by_chance = self.by_chance[rows]
        return bool(len(by_chance) and not by_chance.any())

    def _by_unit(self, contributions: Array) -> Array:
        return summed(self._units, contributions.reshape(len(self._unit), -1), self._size)

    def _second_stage(self) -> tuple[Squares | None, int]:
        """Its terms and their degrees of freedom. Its plots are numbered on from the tracts."""
        stage = second_stage(self._sample)
        if stage is None:
            return None, 0
        plot, tract, weight = stage
        # Without a finite-population correction, the first stage's estimator holds all of it.
        weight = weight * (self._finite[tract] > 0)
        self._units, self._size = np.stack([self._unit, self._size + plot]), self._size + len(tract)
        self._random[tract[weight > 0]] = True
        plots = np.flatnonzero((tract >= 0) & (weight > 0))
        terms = second_stage_terms(len(self._first) + plots, tract[plots], weight[plots])
        return terms, len(plots) - len(np.unique(tract[plots]))

    @cached_property
    def _squares(self) -> Squares:
        return Squares.joined(list(self._terms([]))).folded()

    @cached_property
    def _form(self) -> Form:
        return Form(self._squares, self._size)

    def _terms(self, without: list[Stratum]) -> Iterator[Squares]:
        # The first phase's squares are about estimated means, which the second's variance mends.
        outer = np.zeros(len(self._first), dtype=np.int64)
        for number, stratum in enumerate(self._first_phase):
            outer[stratum.units] = number
        nested = self._two_phases and not any(np.ptp(outer[s.units]) for s in self._strata)
        factors = post_stratum_factor(self._sample), self._sample.var_factor
        for stratum in self._strata:
            checkpoint()
            factor = math.prod(f[self._first[stratum.units[0]]] for f in factors if f is not None)
            if nested:
                factor *= 1 + 1 / max(self._first_phase[outer[stratum.units[0]]].drawn - 1, 1)
            if stratum not in without:
                yield from (t.times(factor) for t in stratum_terms(stratum, self._two_phases))
        for lone, group in self._collapsed:
            yield from collapsed_terms(self._unit_weight, lone, group)
        yield from first_phase_terms(self._first_phase, nested)
        if self._stage is not None:
            yield self._stage
        if self._sample.n_excess is not None:
            # A grid gains or loses whole rows at the border, which no neighbourhood can show.
            excess = self._sample.n_excess[self._first]
            for stratum in self._first_phase or self._strata:
                yield Squares.of((0, stratum.units, excess[stratum.units]), rest=1.0)

    def _describe(self, strata: list[Stratum]) -> str:
        method = " and ".join(sorted({stratum.kind.value for stratum in strata})) or "census"
        if len(strata) > 1:
            method += ", stratified" + (" (collapsed)" if self._collapsed else "")
        if self._stage is not None:
            method = "without replacement" if method == "census" else method
            method += ", two stages"
        if self._sample.est_unit is not None:
            method += ", post-strata in units"
        return method + (", two phases" if self._two_phases else "")


def _pairs(units: Array, groups: Array, size: int) -> tuple[Array, Array, Array]:
    """Each entry's pair of a unit and a group in each stage; and the pairs' units and groups."""
    pairs, pair = np.unique((units * size + groups).ravel(), return_inverse=True)
    unit, group = np.divmod(pairs, max(size, 1))
    return pair.reshape(units.shape), unit, group
