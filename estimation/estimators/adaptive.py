"""Totals from adaptive cluster sampling. Equation numbers are Prentius and Grafström's (2022)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Callable, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, batches, floats, group_sum, positive
from ..designs.expansion import AdaptiveSurvey, finder
from ..designs.lattice import LatticeSample, rows_and_columns
from ..errors import QuadratError, listing
from ..limits import MAX_FRAME_UNITS, check_limit
from ..monitor import checkpoint, collected, warn
from ..sample import Sample
from ..survey.account import Account
from .result import Estimate
from .rows import Result
from .variance import VarianceEngine

Estimator = Literal["hansen-hurwitz", "horvitz-thompson"]
NAMES: dict[Estimator, str] = {
    "hansen-hurwitz": "Hansen–Hurwitz",
    "horvitz-thompson": "Horvitz–Thompson",
}

_Joint = Callable[[Array, Array, Any], Array]
"""The expected product of two plots' counts, from their clusters' sizes and the plots they share."""

_MOST_PAIRS = 10_000_000_000
_FEW_FINDS = 5
_FEWER_STEPS = "Use a lower step limit, or none."


@dataclass(frozen=True)
class Costs:
    """The terms of a survey's cost, in any one unit. The defaults are the paper's."""

    fixed: float = 0.0
    """For the survey as a whole."""
    travel: float = 1.0
    """For each initial plot."""
    measure: float = 1.0
    """For each plot that is measured."""
    check: float = 0.1
    """For each plot that is visited, measured ones included."""


@dataclass(frozen=True)
class AdaptiveEstimate(Estimate):
    """A total, with the field work behind it. ``n`` is the number of initial plots."""

    sample_variance: float = 0.0
    """From drawing the initial plots. It may be negative, and is then not used."""
    lattice_variance: float = 0.0
    """From placing the lattice. It may be negative, and then counts as zero."""
    measured: int = 0
    """Plots that are counted and hold something."""
    visited: int = 0
    """Plots that were visited, if only to check the condition."""
    finds: int = 0
    """Initial plots that add something to the estimate."""
    estimator: str = ""
    """Which one gave the total."""
    other: AdaptiveEstimate | None = None
    """The total by the other estimator, if that was asked for."""
    area: float = math.nan
    """The region's m², if they were given."""
    costs: Costs = Costs()
    """The terms of :meth:`cost`."""
    account: Account | None = None
    """What became of the initial plots."""

    def results(self, name: str = "") -> Iterator[Result]:
        effort = {"measured": self.measured, "visited": self.visited, "cost": self.cost()}
        total = Result(
            name or "values",
            "total",
            self,
            note=self.estimator,
            extra={"estimator": self.estimator, **effort},
        )
        yield total
        if self.area > 0:
            yield replace(
                total, quantity="density", estimate=self.scaled(1 / self.area), area_power=-1
            )
        if self.other is not None:
            yield replace(next(self.other.results(name)), quantity="other total")

    def cost(self, costs: Costs | None = None) -> float:
        """The cost of the field work, by other ``costs`` if they are given."""
        c = costs or self.costs
        return c.fixed + c.travel * self.n + c.measure * self.measured + c.check * self.visited


@dataclass(frozen=True, eq=False)
class _Clusters:
    """Counted plots in groups that have the same cluster."""

    group: Array
    members: Any
    """Sparse, groups × plots of the survey: 1 for the plots in the group's cluster."""
    size: Array


def estimate_adaptive(
    survey: AdaptiveSurvey,
    values: ArrayLike | None = None,
    *,
    estimator: Estimator = "hansen-hurwitz",
    region_area: float | None = None,
    costs: Costs | None = None,
    compare: bool = False,
) -> AdaptiveEstimate:
    """The total of the survey's values, or of other ``values`` on its plots.

    Hansen–Hurwitz counts a plot once for each initial plot in its cluster. Horvitz–Thompson
    (Thompson 1990) counts each plot once, and needs a simple random initial sample.

    Args:
        survey: A finished survey, from :func:`expand_clusters`.
        values: One for each of its ``keys``; by default those that the condition was on.
        estimator: ``hansen-hurwitz`` or ``horvitz-thompson``.
        region_area: The region's m², for a density.
        costs: The terms of the cost of the field work.
        compare: Whether to give the ``other`` estimator too, where the design allows both.

    Example:
        >>> land = simulate_landscape(rng=1)
        >>> start = place_lattice(land.region, n=200, spacing=20, rng=1)
        >>> survey = expand_clusters(start, mapped(start.lattice, land.orchid))
        >>> low, high = estimate_adaptive(survey).interval()
        >>> bool(low < len(land.orchid) < high)
        True
    """
    total = _estimate(survey, values, estimator)
    _warn_if_few(total.finds, survey.sample)
    total = replace(total, costs=costs or Costs())
    if compare and survey.sample.design == "srs":
        (second,) = set(NAMES) - {estimator}
        total = replace(total, other=replace(_estimate(survey, values, second), costs=total.costs))
    if region_area is None:
        return total
    return replace(total, area=float(positive(region_area, "region_area")))


def _estimate(
    survey: AdaptiveSurvey, values: ArrayLike | None, estimator: Estimator
) -> AdaptiveEstimate:
    sample, counted = survey.sample, survey.counted
    given = survey.values if values is None else floats(values, "values", len(survey.keys))
    _refuse_unfinished(survey, survey.to_visit | (counted & ~np.isfinite(given)))
    y = given[counted] * sample.lattice.spacing**2 / sample.lattice.plot_area
    n, size = len(sample.initial), sample.size
    clusters = _clusters(survey)
    total, squares = (group_sum(clusters.group, v, len(clusters.size)) for v in (y, y**2))

    if estimator == "hansen-hurwitz":
        count = clusters.members @ (survey.steps == 0).astype(float)
        expected, joint = clusters.size * n / size, _joint_count(sample)
    elif estimator == "horvitz-thompson":
        count = np.ones(len(total))
        expected, joint = _inclusion_probabilities(sample, clusters.size)
    else:
        raise QuadratError("'estimator' must be hansen-hurwitz or horvitz-thompson.")

    estimate = float(total @ (count / expected))
    products = _sum_of_products(total * count, clusters, joint)
    rounding = 1e-11 * float(np.abs(total) @ (count / expected)) ** 2
    within = estimate**2 - products if abs(estimate**2 - products) > rounding else 0.0
    between = 0.0
    if not sample.lattice.covers_all:
        own = squares @ (count**2 / joint(clusters.size, clusters.size, clusters.size))
        between = float(squares @ (count / expected) - (products - own) / (size - 1))

    shares = (clusters.members.T @ (total / clusters.size))[:n] * size / n
    method = "adaptive, " + ("one phase" if sample.lattice.covers_all else "two phases")
    variance, of_shares = within, _between_initial_plots(sample, shares)
    if within < 0:
        variance, method = of_shares.variance, method + ", between initial plots"
    variance += max(between, 0.0)
    one = size / n * sample.lattice.spacing**2 / sample.lattice.plot_area
    return AdaptiveEstimate(
        estimate,
        variance,
        n=n,
        method=method,
        df=n - 1,
        scale="log" if y.min() >= 0 else "linear",
        step=of_shares.step if shares.any() else one,
        uniform=not variance and (n < size or not sample.lattice.covers_all),
        sample_variance=within,
        lattice_variance=between,
        measured=int(np.count_nonzero(survey.values[counted])),
        visited=len(survey.keys),
        finds=int(np.count_nonzero(shares)),
        estimator=NAMES[estimator],
        account=Account(measured=n),
    )


def _refuse_unfinished(survey: AdaptiveSurvey, missing: Array) -> None:
    if missing.any():
        places = (f"({r}, {c})" for r, c in zip(*rows_and_columns(survey.keys[missing])))
        raise QuadratError(
            f"The survey is not finished: {missing.sum():,} plots have no value, at row and "
            f"column {listing(places)}. Visit them, and expand the clusters again."
        )


def _clusters(survey: AdaptiveSurvey) -> _Clusters:
    plots, counted = len(survey.keys), np.flatnonzero(survey.counted)
    met = survey.met
    moves = np.array([0, *survey.rule.moves])
    other = finder(survey.keys)(survey.keys[:, None] + moves)
    linked = (met[:, None] & met[other] & (other >= 0)) | (moves == 0)
    ends = np.append(0, np.cumsum(linked.sum(axis=1)))
    step = csr_matrix((np.ones(ends[-1]), other[linked], ends), shape=(plots, plots))
    if survey.rule.max_steps is None:
        network = connected_components(step, connection="strong")[1]
        group = np.unique(network[counted], return_inverse=True)[1]
        ends = np.append(0, np.cumsum(np.bincount(group)))
        members = csr_matrix(
            (np.ones(len(group)), counted[np.argsort(group)], ends), shape=(len(ends) - 1, plots)
        )
    else:
        group = np.arange(len(counted))
        members = csr_matrix(
            (np.ones(len(group)), counted, np.arange(len(group) + 1)), shape=(len(group), plots)
        )
        for _ in range(int(survey.rule.max_steps)):
            checkpoint()
            before, members = members.nnz, members @ step
            members.data[:] = 1
            check_limit(members.nnz, MAX_FRAME_UNITS // 5, "cluster members or more", _FEWER_STEPS)
            if members.nnz == before:
                break
    return _Clusters(group, members, np.diff(members.indptr).astype(np.int64))


def _joint_count(sample: LatticeSample) -> _Joint:
    """E_ij. A spread sample is treated as drawn with replacement, which is conservative."""
    n, size = len(sample.initial), sample.size
    if sample.design == "srs" or n == size:
        both = n * (n - 1) / (size * (size - 1))
        return lambda a, b, shared: both * a * b + (n / size - both) * shared
    return lambda a, b, shared: n * (n - 1) / size**2 * a * b + n / size * shared


def _inclusion_probabilities(sample: LatticeSample, sizes: Array) -> tuple[Array, _Joint]:
    if sample.design != "srs":
        raise QuadratError(
            "The Horvitz–Thompson estimator needs a simple random initial sample, and this one is "
            f"'{sample.design}'. Use Hansen–Hurwitz."
        )
    n = len(sample.initial)
    left = np.maximum(sample.size - np.arange(2 * sizes.max()), n)
    with np.errstate(divide="ignore"):  # a set too large to be missed gives log 0
        hit = -np.expm1(np.append(0, np.cumsum(np.log1p(-n / left))))
    return hit[sizes], lambda a, b, shared: hit[a] + hit[b] - hit[a + b - shared]


def _sum_of_products(amount: Array, clusters: _Clusters, joint: _Joint) -> float:
    """Σ amount_i × amount_j / joint_ij over all pairs of groups, without visiting them all.

    Clusters that share no plot differ only in size, so only overlapping pairs are worked out.
    """
    size, members = clusters.size, clusters.members
    sizes, kind = np.unique(size, return_inverse=True)
    by_size = group_sum(kind, amount, len(sizes))
    result = by_size @ (1 / joint(sizes[:, None], sizes[None], 0)) @ by_size
    holders = members.T.tocsr()
    work = members @ np.diff(holders.indptr)
    check_limit(work.sum(), _MOST_PAIRS, "comparisons of clusters", _FEWER_STEPS)
    for batch in batches(work, 5_000_000):
        shared = (members if batch.stop - batch.start == len(size) else members[batch]) @ holders
        i, j = np.repeat(np.arange(batch.start, batch.stop), np.diff(shared.indptr)), shared.indices
        actual = joint(size[i], size[j], shared.data.astype(np.int64))
        result += (amount[i] * amount[j]) @ (1 / actual - 1 / joint(size[i], size[j], 0))
    return float(result)


def _between_initial_plots(sample: LatticeSample, shares: Array) -> Estimate:
    """Thompson's (1990) form, which treats each initial plot's cluster as its observation."""
    design = "srs" if sample.design == "srs" else "random"
    units = Sample(np.full(len(shares), sample.size / len(shares)), design=design)
    with collected():
        return VarianceEngine(units).estimate(float(shares.sum()), shares)


def _warn_if_few(finds: int, sample: LatticeSample) -> None:
    if not finds:
        warn(
            "Nothing was found on any initial plot, so the estimate is 0. That does not show "
            "that the region holds nothing. The upper limit takes a find to be a single item."
        )
    elif finds < _FEW_FINDS and len(sample.initial) < sample.size:
        warn(
            f"Only {finds} of the initial plots found anything, so the standard error is itself "
            "uncertain and the interval is rough. A larger initial sample would mend that."
        )
