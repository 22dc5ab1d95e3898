"""The sample size and allocation that reach a wanted precision."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Array, factorize, group_sum, positive, rows_by_code
from ..designs.allocation import allocate
from ..designs.registry import Variance, find_design
from ..errors import QuadratError, listing
from ..labels import label_key
from ..limits import MAX_PLOTS
from ..monitor import checkpoint, collected, warn
from ..sample import Sample
from .result import critical_value
from .strata import inclusion_probability
from .total import TotalEstimator
from .values import Kind
from .variance import VarianceEngine

_LARGE_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class SampleSizePlan:
    """``n`` sampling units, and how to share them among the strata."""

    n: int
    allocation: Mapping[Any, int]
    """The units of each stratum, by its label."""
    precision: Mapping[str, float]
    """The half-width of each variable's interval with ``n`` units, as a share of its estimate."""
    n_range: tuple[int, int]
    """The sizes that the 80% interval for the pilot's variance would give."""
    precision_at: Callable[[int], float] = field(repr=False)
    """The worst variable's precision with another size; infinite if the strata need more."""
    pilot_n: Mapping[Any, int] = field(default_factory=dict)
    """The same in the pilot."""


@dataclass(frozen=True, eq=False)
class _Forecast:
    """With n units a stratum adds ``per_unit`` / n − ``finite`` to a relative variance."""

    labels: list[Any]
    names: list[str]
    sizes: Array
    per_unit: Array
    """Strata × variables, as is ``finite``."""
    finite: Array
    caps: Array
    certain: Array
    level: float
    method: str = "neyman"
    minimum: int = 2

    @property
    def bounds(self) -> tuple[int, int]:
        least = np.minimum(self.minimum, self.caps).sum()
        return int(least + self.certain.sum()), int(
            min(self.caps.sum(), MAX_PLOTS) + self.certain.sum()
        )

    def counts(self, n: int) -> Array:
        sd = np.sqrt(self.per_unit.sum(axis=1)) / self.sizes
        drawn = n - int(self.certain.sum())
        return allocate(
            drawn, self.sizes, method=self.method, sd=sd, minimum=self.minimum, caps=self.caps
        )

    def precision(self, n: int) -> Array:
        counts = self.counts(n)
        parts = np.maximum(self.per_unit / np.maximum(counts, 1)[:, None] - self.finite, 0)
        df = max(int(counts.sum()) - np.count_nonzero(counts), 1)
        return np.asarray(
            critical_value(self.level, df) * np.sqrt(parts[counts < self.caps].sum(axis=0))
        )

    def worst(self, n: int) -> float:
        low, high = self.bounds
        return float(self.precision(min(n, high)).max()) if n >= low else math.inf

    def smallest(self, precision: float) -> int:
        low, high = self.bounds
        while low < high:
            checkpoint()
            middle = (low + high) // 2
            low, high = (low, middle) if self.worst(middle) <= precision else (middle + 1, high)
        return low

    def plan(self, precision: float, df: float = math.inf) -> SampleSizePlan:
        n = self.smallest(float(positive(precision, "precision")))
        if self.worst(n) > precision:
            raise QuadratError(
                f"That precision needs more than {MAX_PLOTS:,} sampling units. Ask for less, or "
                "use larger plots."
            )
        low = high = n
        if math.isfinite(df):
            ratios = special.chdtri(df, np.array([0.1, 0.9])) / df
            low, high = (self.smallest(precision * math.sqrt(ratio)) for ratio in ratios)
        allocation = dict(zip(self.labels, (self.counts(n) + self.certain).tolist()))
        reached = dict(zip(self.names, self.precision(n).tolist()))
        return SampleSizePlan(n, allocation, reached, (low, high), self.worst)


def plan_sample_size(
    pilot: Sample,
    values: ArrayLike | Mapping[str, ArrayLike],
    precision: float,
    *,
    kind: Kind = "amount",
    level: float = 0.95,
    allocation: str = "neyman",
    minimum: int = 2,
) -> SampleSizePlan:
    """The smallest sample like the ``pilot`` whose interval is ± ``precision`` × the estimate.

    That holds for the total of an amount, and for the mean of a share or a level. Each stratum's
    variance is taken to fall as 1 / n, less the finite-population correction of a list (Cochran
    1977, sections 4.6 and 5.9).

    Args:
        pilot: The design of an earlier survey, in one phase.
        values: One for each of its rows, or several variables by name, which must all be that
            precise.
        precision: Half the interval as a share of the estimate, such as 0.1.
        kind: What a value is: ``amount``, ``plot_amount``, ``per_area``, ``share`` or ``level``.
        level: The confidence level, from 0 to 1.
        allocation: ``neyman``, ``proportional`` or ``equal``.
        minimum: The fewest units in a stratum.

    Example:
        >>> pilot = Sample(weight=[1000] * 8, plot_area=100)
        >>> plan_sample_size(pilot, [2, 9, 4, 6, 0, 7, 5, 7], precision=0.1).n
        135
    """
    if pilot.design_1 is not None:
        raise QuadratError("A pilot in two phases has two sample sizes. Use 'Compare designs'.")
    if minimum < 1:
        raise QuadratError("'minimum' must be at least 1, or a stratum could be left uncovered.")
    variables = dict(values) if isinstance(values, Mapping) else {"values": values}
    estimator = TotalEstimator(pilot)
    z = np.column_stack(
        [_relative(pilot, estimator, v, kind, name) for name, v in variables.items()]
    )
    used = np.flatnonzero(pilot.weight > 0)
    pilot, z = pilot.take(used), z[used]
    labels, stratum = factorize(pilot.stratum)
    sizes = group_sum(stratum, pilot.ground, len(labels))
    if not sizes.all():
        empty = listing(label for label, size in zip(labels, sizes) if not size)
        raise QuadratError(f"The pilot has no plot inside stratum {empty}. Add some there.")
    members = rows_by_code(stratum)
    columns = zip(*(_stratum(pilot.take(rows), z[rows]) for rows in members))
    per_unit, finite, caps, certain, drawn = map(np.array, columns)
    if constant := [name for name, v in zip(variables, per_unit.sum(axis=0)) if v < 1e-20]:
        raise QuadratError(
            f"'{listing(constant)}' does not vary in the pilot, which so says nothing of the size "
            "needed. Enlarge the pilot, or give an expected coefficient of variation."
        )
    if flat := [s for s, v, cap in zip(labels, per_unit.sum(axis=1), caps) if v < 1e-20 < cap]:
        warn(
            f"The pilot shows no variation in stratum {listing(flat)}, which may be chance. "
            "Consider a higher minimum for each stratum, or proportional allocation."
        )
    with collected():
        df = float(VarianceEngine(pilot).variance_with_df(z)[1][per_unit.sum(axis=0).argmax()])
    forecast = _Forecast(
        labels, list(variables), sizes, per_unit, finite, caps, certain, level, allocation, minimum
    )
    plan = replace(forecast.plan(precision, df), pilot_n=dict(zip(labels, drawn.tolist())))
    spread = any(find_design(d).variance is Variance.LOCAL_MEAN for d in factorize(pilot.design)[0])
    if spread and plan.n < drawn.sum() / 2:
        warn(
            "The plan is much smaller than the pilot, and a sparser sample gains less from being "
            "spread. It may fall short of the precision."
        )
    share = plan.n / (caps.sum() + certain.sum())
    if spread and _LARGE_SHARE < share < 1 and pilot.variance != "finite":
        warn(
            f"The plan takes {share:.0%} of the list, and counts on that. The local mean does not, "
            f"and would state an interval {(1 - share) ** -0.5 - 1:.0%} too wide: in the estimate, "
            "choose the variance estimator with a finite-population correction."
        )
    return plan


def sample_size_from_cv(cv: float, precision: float, *, level: float = 0.95) -> SampleSizePlan:
    """The smallest sample of independent units that gives a precision, without a pilot.

    Args:
        cv: The units' standard deviation over their mean, such as 0.5.
        precision: Half the interval as a share of the estimate, such as 0.1.
        level: The confidence level, from 0 to 1.

    Example:
        >>> sample_size_from_cv(0.5, 0.1).n
        99
    """
    one = np.ones(1)
    per_unit = np.full((1, 1), float(positive(cv, "cv")) ** 2)
    forecast = _Forecast(
        [None], ["values"], one, per_unit, 0 * per_unit, np.inf * one, np.zeros(1, np.int64), level
    )
    return forecast.plan(precision)


def plan_map_sample(
    sizes: Mapping[Any, float],
    users_accuracy: float | Mapping[Any, float],
    margin: float,
    *,
    level: float = 0.95,
    allocation: str = "neyman",
    minimum: int = 50,
) -> SampleSizePlan:
    """The smallest sample, stratified by the map's classes, for the overall accuracy ± ``margin``.

    With Neyman allocation and no minimum it is equation 13 of Olofsson et al. (2014), but for
    Student's t. The plan's ``precision`` also has each class's margin for its user's accuracy.

    Args:
        sizes: The mapped area of each class, in any unit.
        users_accuracy: The share that is expected to be mapped rightly: of each class, or of all.
        margin: The wanted half-width of the interval, such as 0.02 for two percentage points.
        level: The confidence level.
        allocation: ``neyman``, ``proportional`` or ``equal``.
        minimum: The fewest units in a class. Rare classes need 50 to 100 for their own accuracy.

    Example:
        >>> plan = plan_map_sample({"loss": 2, "forest": 98}, {"loss": 0.7, "forest": 0.95}, 0.02)
        >>> plan.allocation
        {'loss': 50, 'forest': 448}
    """
    labels = [label for label, size in sizes.items() if size != 0]
    if not labels or minimum < 2:
        raise QuadratError("The plan needs a class with a size, and at least 2 units in each.")
    share = positive([sizes[label] for label in labels], "sizes")
    share = share / share.sum()
    given = users_accuracy if isinstance(users_accuracy, Mapping) else {}
    each = {label_key(label): value for label, value in given.items()}
    default = math.nan if isinstance(users_accuracy, Mapping) else users_accuracy
    right = np.array([each.get(label_key(label), default) for label in labels], dtype=float)
    if bad := [label for label, value in zip(labels, right) if not 0 < value < 1]:
        raise QuadratError(
            f"The expected user's accuracy of class {listing(bad)} must be above 0 and below 100%."
        )
    per_unit = (share**2 * right * (1 - right))[:, None]
    unlimited, none = np.full(len(labels), np.inf), np.zeros(len(labels), dtype=np.int64)
    names = ["overall accuracy"]
    plan = _Forecast(
        labels, names, share, per_unit, 0 * per_unit, unlimited, none, level, allocation, minimum
    ).plan(margin)
    users = {
        f"user's accuracy of {label}": critical_value(level, n - 1) * math.sqrt(u * (1 - u) / n)
        for (label, n), u in zip(plan.allocation.items(), right)
    }
    return replace(plan, precision={**plan.precision, **users})


def _relative(
    pilot: Sample, estimator: TotalEstimator, values: ArrayLike, kind: Kind, name: str
) -> Array:
    """Each row's part of the estimate's relative error."""
    z = estimator.contributions(values, kind=kind, name=name)
    total = z.sum()
    if abs(total) <= 1e-12 * np.abs(z).sum():
        raise QuadratError(
            f"'{name}' adds up to zero in the pilot, so a precision in percent has no meaning. "
            "Enlarge the pilot or its plots, or give an expected coefficient of variation."
        )
    if kind in ("share", "level"):
        z = z - pilot.ground * total / pilot.ground.sum()
    return np.asarray(z / total)


def _stratum(pilot: Sample, z: Array) -> tuple[Array, Array, float, int, int]:
    """One stratum's entries in a :class:`_Forecast`, and its size in the pilot."""
    first = pilot.tracts[1]
    drawn, certain = int(pilot.drawn[0]), int(pilot.certain[first].sum())
    prob = inclusion_probability(pilot)
    listed = bool(prob.any())
    kind = find_design(pilot.design[0]).variance
    cap = math.inf
    if listed and kind is not Variance.INDEPENDENT:
        cap = float((1 / prob[first][~pilot.certain[first]]).sum())
        cap = max(round(cap * (drawn - certain) / max(len(first) - certain, 1)), drawn - certain)
    if drawn - certain == 1:
        where = "" if pilot.stratum[0] is None else f" in stratum '{pilot.stratum[0]}'"
        raise QuadratError(f"The pilot has one sampling unit{where}. A variance needs two.")
    with collected():
        actual = unlimited = VarianceEngine(pilot).variance(z)
        if kind is Variance.WITHOUT_REPLACEMENT:
            unlimited = VarianceEngine(replace(pilot, design="random")).variance(z)
        elif kind is Variance.LOCAL_MEAN and listed and pilot.variance in ("design", "finite"):
            unlimited, actual = (
                VarianceEngine(replace(pilot, variance=name)).variance(z)
                for name in ("design", "finite")
            )
    return (drawn - certain) * unlimited, np.maximum(unlimited - actual, 0), cap, certain, drawn
