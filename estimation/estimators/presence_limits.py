"""Confidence limits for a density from presence/absence, also near 0% and 100% presence."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.optimize import brentq

from ..arrays import Array
from .presence_methods import Fit
from .result import critical_value


def effective_weights(weight: Array) -> Array:
    """``weight`` scaled to add up to the effective number of plots (Kish 1965)."""
    return np.asarray(weight * weight.sum() / (weight @ weight))


@dataclass(frozen=True, eq=False)
class Limits:
    """Clopper and Pearson's limits, for the equal plots that would give this value and variance.

    That is the interval of Korn and Graubard (1998), and the exact one for independent plots of
    one size. Strata where the species is on no plot, or on all, enter by one-sided bounds.
    """

    value: float
    """The estimate, without the strata in ``full``."""
    variance: float
    area: float
    """Of the equivalent plots."""
    df: float = math.inf
    searched: float = math.inf
    """The least m² searched in vain in any stratum without a find, over that stratum's share."""
    full: Sequence[tuple[float, Fit]] = ()
    """The share and the fit of each stratum in which the species is on every plot."""

    @classmethod
    def of(
        cls, parts: Sequence[tuple[float, Fit]], value: float, variance: float, df: float
    ) -> Limits:
        """For an average of fits, each with its share."""
        area = sum(share * fit.typical_area for share, fit in parts)
        searched = [
            effective_weights(fit.weight) @ fit.area / share
            for share, fit in parts
            if fit.density == 0
        ]
        full = [(share, fit) for share, fit in parts if math.isinf(fit.density)]
        return cls(value, variance, float(area), df, float(min(searched, default=math.inf)), full)

    @property
    def step(self) -> float:
        """About how much one more presence would add to the estimate."""
        if not self.value:
            return 1 / self.searched
        return self.area * self.variance / -math.expm1(-self.area * self.value)

    def at(self, level: float) -> tuple[float, float]:
        if math.isnan(self.value):
            return math.nan, math.nan
        shrink = (critical_value(level) / critical_value(level, self.df)) ** 2
        tail = (1 - level) / (1 if self.full else 2)
        low, high = self._two_sided(tail, shrink) if self.value > 0 else (0.0, 0.0)
        low = min(low, self.value)
        if self.full:
            return low + sum(share * _least(fit, tail) for share, fit in self.full), math.inf
        unseen = -math.log(1 - level) / self.searched
        return low, self.value + math.hypot(high - self.value, unseen)

    def _two_sided(self, tail: float, shrink: float) -> tuple[float, float]:
        if not self.variance > 0:
            return math.nan, math.nan
        expected = min(self.area * self.value, 30)
        area = expected / self.value
        absent = shrink * -math.expm1(-expected) / (area**2 * self.variance)
        present = absent * math.expm1(expected)
        most = special.betaincinv(absent + 1, present, 1 - tail)
        least = special.betaincinv(absent, present + 1, tail)
        if least > 1e-250:
            return -math.log(most) / area, -math.log(least) / area
        # Too small for a float, where the distribution function is x^a / (a B(a, b)).
        log_least = (math.log(tail * absent) + special.betaln(absent, present + 1)) / absent
        return -math.log(most) / area, float(-log_least / area)


def _least(fit: Fit, tail: float) -> float:
    """The density at which a presence on every plot has the probability ``tail``."""
    weight = effective_weights(fit.weight)

    def excess(density: float) -> float:
        return float(weight @ np.log(-np.expm1(-density * fit.area))) - math.log(tail)

    expected = -math.log(-math.expm1(math.log(tail) / weight.sum()))
    low, high = 0.99 * expected / fit.area.max(), 1.01 * expected / fit.area.min()
    return float(brentq(excess, low, high, xtol=1e-12 * low))
