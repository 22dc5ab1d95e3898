"""Limits for amounts and shares that may rest on a few finds."""

from __future__ import annotations

import math

from scipy.special import betaincinv
from scipy.special.cython_special import gammaincinv, ndtri  # quicker for single numbers


def gamma_limits(
    value: float, variance: float, step: float, level: float, beyond: float
) -> tuple[float, float]:
    """The interval of Fay and Feuer (1997), whose upper limit allows for a missed find of ``step``.

    For one find or none it is the exact Poisson interval, and with many units and no skew the
    normal one. ``beyond`` is what Student's t exceeds the normal quantile by.
    """
    tail = (1 - level) / 2
    if value <= 0:
        return 0.0, -math.log(tail) * step if step > 0 else math.nan
    relative = variance / value**2
    if relative < 1e-24:
        return value, value
    # A sum with this error is worth no more than 1 / relative equal finds, so a single find is
    # itself the step. Its variance is then just its square, and needs no allowance by Student's t.
    step, several = max(step / value, min(relative, 1) ** 2), max(1 - relative, 0)
    allowance = beyond * several * math.sqrt(relative)
    # Where finds differ, a sample that is too low also shows too little skew: allow a second one.
    step *= 1 + several
    low = _gamma_quantile(1, relative, tail) * math.exp(-allowance)
    high = _gamma_quantile(1 + step, relative + step**2, 1 - tail) + allowance
    return value * low, value * high


def beta_limits(share: float, units: float, level: float) -> tuple[float, float]:
    """Clopper and Pearson's (1934) interval, for effective ``units`` (Korn and Graubard 1998)."""
    tail, hits, misses = (1 - level) / 2, share * units, (1 - share) * units
    low = betaincinv(hits, misses + 1, tail) if hits > 0 else 0
    high = betaincinv(hits + 1, misses, 1 - tail) if misses > 0 else 1
    return float(low), float(high)


def _gamma_quantile(mean: float, variance: float, probability: float) -> float:
    shape = mean**2 / variance
    if shape > 1e4:  # Wilson and Hilferty (1931), which is then exact to eight digits, and quick
        return float(mean * (1 - 1 / (9 * shape) + ndtri(probability) / (3 * shape**0.5)) ** 3)
    return float(gammaincinv(shape, probability) * mean / shape)
