"""The distribution function of a variable in the population, and its quantiles."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, finite, group_codes, group_sum, per_row, rows_by_code
from ..errors import QuadratError
from ..labels import label_text
from ..monitor import checkpoint, collected, note
from ..sample import Sample
from ..survey.account import Account, account_for
from .calibration import KnownTotals, calibrated_ground
from .result import Estimate, critical_value
from .rows import NO_DOMAIN, OVERALL, Result
from .total import TotalEstimator
from .total_results import TotalEstimate, total_results
from .values import Kind, per_ground
from .variance import VarianceEngine

_MOST_STEPS = 50
"""A variable with no more values than this, each seen three times on average, is discrete."""


@dataclass(frozen=True, eq=False)
class Curve:
    """The share of the population at or below each of the sample's distinct ``values``."""

    values: Array
    shares: Array
    discrete: bool

    def inverse(self, share: float) -> float:
        if math.isnan(share) or not len(self.values):
            return math.nan
        if self.discrete:
            return float(self.values[np.searchsorted(self.shares[:-1], share - 1e-12)])
        return float(np.interp(share, self.shares, self.values))


@dataclass(frozen=True)
class Quantile(Estimate):
    """A value below which a ``share`` of the population lies, with Woodruff's (1952) interval."""

    share: float = 0.5
    share_se: float = math.nan
    """Of the distribution function at the quantile."""
    curve: Curve = field(default_factory=lambda: Curve(np.empty(0), np.empty(0), False))
    """The estimated distribution function."""

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The values at which the distribution function has its own limits."""
        half = critical_value(level, self.df) * self.share_se
        return self.curve.inverse(self.share - half), self.curve.inverse(self.share + half)

    def symmetric_interval(self, level: float = 0.95) -> tuple[float, float]:
        """Official tables have Woodruff's interval too."""
        return self.interval(level)

    @property
    def remark(self) -> str:
        if math.isnan(self.estimate):
            return "no values to estimate from"
        if math.isnan(self.share_se):
            return "too few units for a variance"
        if critical_value(0.95, self.df) * self.share_se > min(self.share, 1 - self.share):
            return "rough: the interval ends where the sample does"
        return "one value fills the interval" if self.uniform else ""


@dataclass(frozen=True, repr=False)
class Distribution:
    """Quantiles by their share, and the part of the population ``at_most`` each threshold."""

    quantiles: Mapping[float, Quantile]
    """Each :class:`Quantile`, by its share from 0 to 1."""
    at_most: Mapping[float, TotalEstimate]
    """An area or a number of units, whose ``mean`` is the distribution function."""
    domains: Mapping[Any, Distribution] = field(default_factory=dict)
    """The distribution in each class."""
    name: str = "values"
    """What the table calls the values."""
    unit: str = ""
    """What the table gives as their unit."""
    account: Account | None = None
    """What became of every plot, if the sample was read from a table."""

    __repr__ = Estimate.__repr__
    to_table = Estimate.to_table

    @property
    def n(self) -> int:
        return max(e.n for e in (*self.quantiles.values(), *self.at_most.values()))

    def results(self, name: str = "") -> Iterator[Result]:
        """The rows of the table of estimates, for a variable called ``name``."""
        for domain, part in {OVERALL: self, **self.domains}.items():
            yield from part.own_results(name or self.name, domain, self.unit)

    def own_results(self, name: str, domain: Any, unit: str) -> Iterator[Result]:
        """The rows without those of the domains, labelled with ``name``, ``domain`` and ``unit``."""
        for share, quantile in self.quantiles.items():
            quantity = f"percentile {100 * share:.10g}"
            yield Result(name, quantity, quantile, domain, unit, note=quantile.remark)
        for limit, total in self.at_most.items():
            yield from total_results(f"{name} <= {limit:.10g}", {domain: total})


def estimate_distribution(
    sample: Sample,
    values: ArrayLike,
    *,
    quantiles: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    at: Sequence[float] = (),
    kind: Kind = "level",
    domain: ArrayLike | None = None,
    region_area: float | None = None,
    known: KnownTotals | None = None,
    name: str = "values",
) -> Distribution:
    """Quantiles and the distribution function of ``values``, over the ground or a list's units.

    Quantiles interpolate the distribution function between the values that were seen. For counts
    and classes with few different values, they are such values themselves.

    Args:
        sample: The design, as from :meth:`Sample.from_table`.
        values: One for each row. NaN is missing, and like the rest of its stratum and domain.
        quantiles: Shares between 0 and 1, such as 0.5 for the median.
        at: Thresholds, for the part of the population that is at or below each.
        kind: An ``amount`` or ``plot_amount`` is taken for the whole plot, whatever its parts or
            its size in the region. A ``level``, ``per_area`` or ``share`` is taken as it is.
        domain: Each row's class, for an estimate of each class.
        region_area: The m² (for a list, the units) of the population, if they are known.
        known: Totals that are known, for the post-stratified or the regression estimator.
        name: What messages and the table call the values.

    Example:
        >>> sample = Sample(weight=[10, 10, 20, 40])
        >>> found = estimate_distribution(sample, [5.0, 6.0, 7.0, 8.0], quantiles=[0.5], at=[6])
        >>> found.quantiles[0.5].estimate, found.at_most[6].mean.estimate
        (7.0, 0.25)
    """
    shares = np.atleast_1d(finite(quantiles, "quantiles")).tolist()
    limits = np.atleast_1d(finite(at, "at")).tolist()
    if not all(0 < share < 1 for share in shares) or not (shares or limits):
        raise QuadratError("Give 'quantiles' between 0 and 1, such as 0.5, or thresholds 'at'.")
    estimator = TotalEstimator(sample, domain=domain, region_area=region_area, known=known)
    y = comparable(sample, values, kind, name)

    def at_most(limit: Any) -> TotalEstimate:
        checkpoint()
        with collected():  # a share of 0 or 1 is no surprise here
            return estimator.total(np.where(np.isnan(y), np.nan, y <= limit), kind="share")

    estimator.contributions(y, kind="level", name=name)  # says which values are missing
    below = {limit: at_most(limit) for limit in limits}
    labels = per_row(0 if domain is None else domain, "domain", len(sample))
    levels, codes = factorize(labels)
    weight = _weights(sample, y, codes, known, region_area)
    distinct = len(np.unique(y[weight != 0]))
    discrete = distinct <= min(np.count_nonzero(weight) / 3, _MOST_STEPS)
    if discrete and shares:
        note(f"'{name}' has {distinct:,} different values, so each percentile is one of them.")

    with collected():
        df = VarianceEngine(sample).df
    whole = _curve(y, weight, discrete)
    own = {p: _quantile(whole, p, at_most(whole.inverse(p)).mean, df) for p in shares}
    present = [] if domain is None else np.unique(codes[sample.ground > 0]).tolist()
    curves = [_curve(y[rows], weight[rows], discrete) for rows in rows_by_code(codes)]
    seen = {
        p: at_most(np.array([curve.inverse(p) for curve in curves])[codes]).domains
        for p in (shares if present else ())
    }
    domains = {
        levels[i]: Distribution(
            {p: _quantile(curves[i], p, seen[p][levels[i]].mean, df) for p in shares},
            {limit: total.domains[levels[i]] for limit, total in below.items()},
        )
        for i in present
    }
    unit = "per plot" if "amount" in kind and sample.plot_area is not None else ""
    return Distribution(own, below, domains, name, unit, account_for(sample, ~np.isnan(y)))


def comparable(sample: Sample, values: ArrayLike, kind: Kind, name: str) -> Array:
    """The values whose distribution is estimated: an amount is brought to a whole plot."""
    y, inside = per_ground(sample, values, kind, name), sample.ground > 0
    if "amount" in kind and sample.plot_area is not None:
        plot, ground = sample.plots[0], sample.ground * ~np.isnan(y)
        measured = group_sum(plot, ground, 0)
        density = group_sum(plot, ground * np.nan_to_num(y), 0) / np.where(measured, measured, 1)
        area = np.median(sample.plot_area[inside])
        if np.ptp(sample.plot_area[inside]) > 1e-9 * area:
            note(f"The plots differ in size, so '{name}' is taken per {area:,.4g} m².")
        y = np.where(np.isnan(y), np.nan, density[plot] * area)
    # Rounding errors would part equal values, and move some across a threshold.
    distinct, codes = np.unique(np.nan_to_num(y), return_inverse=True)
    tidy = np.array([float(f"{value:.13g}") for value in distinct.tolist()])[codes]
    return np.where(inside & ~np.isnan(y), tidy, np.nan)


def _weights(
    sample: Sample, y: Array, codes: Array, known: KnownTotals | None, area: float | None
) -> Array:
    """What each row with a value stands for, with the rows of its cell that have none."""
    ground = calibrated_ground(sample, known, area)
    cell, weight = group_codes(sample.stratum, codes)[0], ground * ~np.isnan(y)
    measured = group_sum(cell, weight, 0)
    return np.asarray(weight * (group_sum(cell, ground, 0) / np.where(measured, measured, 1))[cell])


def _curve(y: Array, weight: Array, discrete: bool) -> Curve:
    values, codes = np.unique(y[weight != 0], return_inverse=True)
    sums = np.cumsum(np.bincount(codes, weight[weight != 0]))
    # Calibrated weights can be negative, and the function must not fall.
    return Curve(values, np.maximum.accumulate(sums / sums[-1:]), discrete)


def _quantile(curve: Curve, share: float, seen: Estimate, df: float) -> Quantile:
    """``seen`` is the distribution function at the quantile."""
    error, reached = seen.se, seen.estimate
    if seen.uniform:
        error = math.sqrt(share * (1 - share) / max(seen.n, 1))
    elif curve.discrete and 0 < reached < 1:  # the function has jumped past the share
        error *= math.sqrt(share * (1 - share) / (reached * (1 - reached)))
    method, df = f"{seen.method}, Woodruff", max(min(df, seen.n - 1), 1)
    found = Quantile(
        curve.inverse(share),
        n=seen.n,
        method=method,
        df=df,
        share=share,
        share_se=error,
        curve=curve,
    )
    low, high = found.interval(0.95)
    variance = ((high - low) / (2 * critical_value(0.95, df))) ** 2
    return replace(found, design_variance=variance, uniform=variance == 0 and error > 0)


def crossed(first: ArrayLike, second: ArrayLike) -> Array:
    """The domains that two classifications make together, to give as an estimator's ``domain``.

    Args:
        first: Each row's class.
        second: Each row's class of another kind.

    Example:
        >>> crossed(["pine", "oak"], ["state", None]).tolist()
        ['pine × state', 'oak × (empty)']
    """
    columns = [per_row(first, "first", np.size(first)), per_row(second, "second", np.size(first))]
    names = [[label_text(cell) or NO_DOMAIN for cell in column.tolist()] for column in columns]
    return np.array([f"{a} × {b}" for a, b in zip(*names)], dtype=object)
