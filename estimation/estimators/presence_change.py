"""Change in density from presence and absence at two dates (Ståhl et al. 2017, 2020)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import QuadratError
from ..models.turnover import Turnover
from ..monitor import checkpoint, collected, note, warn
from ..sample import Sample
from ..survey.account import account_for
from .counted_change import counted_changes, usable_counts
from .counted_mean import warn_of_counts
from .presence_change_result import PresenceChange as PresenceChange
from .presence_check import check_independence
from .presence_density import PresenceDensity, as_density, average_fits, warn_of_plots
from .presence_limits import Limits
from .presence_methods import Fit, Method
from .presence_plots import Average, Cell, PresencePlots, Sums
from .presence_tests import ChangeTests, Records, independent_tests, permanent_tests

# Before, after, change, lost and gained, from the densities before, after and at either date.
_QUANTITIES = np.array([[1, 0, 0], [0, 1, 0], [-1, 1, 0], [0, -1, 1], [-1, 0, 1]])
# Those three densities from the plants kept, lost and gained.
_FROM_RATES = np.array([[1, 1, 0], [1, 0, 1], [1, 1, 1]])


def presence_change(
    before: ArrayLike,
    after: ArrayLike,
    plots: PresencePlots | Sample | ArrayLike,
    *,
    later_plots: PresencePlots | Sample | ArrayLike | None = None,
    method: str = "regression",
    threshold: float = 0.9,
    counts_before: ArrayLike | None = None,
    counts_after: ArrayLike | None = None,
    smallest: Sequence[ArrayLike | None] = (None, None),
) -> PresenceChange:
    """The change in plants per m² between two dates, from presence and any counts.

    Presence alone assumes independent plants, and its change may be too low or too high. Counts at
    both dates make it right for any pattern.

    Args:
        before: 1 or 0 for each row at the first date; NaN where a record is missing.
        after: The same at the second date. Permanent plots need both records.
        plots: A :class:`Sample`, :class:`PresencePlots`, or just the plots' areas in m².
        later_plots: Those of the second date, if they are independent. By default the plots are
            permanent.
        method: For plots that vary in size, as in :func:`presence_density`.
        threshold: For that method, the least share of the nominal area.
        counts_before: The plants on the marked plots at the first date; NaN where nobody counted.
        counts_after: The same at the second date.
        smallest: For each date, the records of nested plots that :func:`presence_density` takes.

    Example:
        >>> before, after = [1] * 50 + [0] * 50, [1] * 30 + [0] * 70
        >>> round(presence_change(before, after, 10).estimate, 4)
        -0.0336
    """
    first, how = PresencePlots.of(plots, before), Method(method, threshold)
    second = first if later_plots is None else PresencePlots.of(later_plots, after)
    early, late = first.records(before, "before"), second.records(after, "after")
    if later_plots is None:
        both = ~np.isnan(early + late)
        if not both.any():
            raise QuadratError(
                "No plot has a record at both dates, so the plots are not permanent."
            )
        early, late = np.where(both, early, np.nan), np.where(both, late, np.nan)
    surveys, present = (first, second), (early, late)
    counts = usable_counts((counts_before, counts_after), present, surveys)
    recorded = [~np.isnan(own) for own in present]
    domains = [survey.cells_by_domain(own) for survey, own in zip(surveys, recorded)]
    shared = [name for name in domains[0] if name in domains[1]]
    parts = [
        [survey.cells(own), *(cells[name] for name in shared)]
        for survey, own, cells in zip(surveys, recorded, domains)
    ]
    dates = [
        (_Date.of(first, early, how, then), _Date.of(second, late, how, now))
        for then, now in zip(*parts)
    ]
    changes = _permanent(dates, how) if later_plots is None else _independent(dates)
    with collected() if counts else nullcontext():
        changes[0] = _checked(changes[0], dates[0], how, smallest)
    if len(shared) < max(map(len, domains)):
        warn("Classes that have records at only one of the dates have no change of their own.")
    if counts is not None:
        for usable, cells in zip(counts, domains):
            warn_of_counts(usable, cells)
        changes = counted_changes(surveys, counts, parts, changes, permanent=later_plots is None)
    account = account_for(first.sample, recorded[0])
    return replace(changes[0], domains=dict(zip(shared, changes[1:])), account=account)


def _checked(
    change: PresenceChange, dates: _Dates, method: Method, smallest: Sequence[ArrayLike | None]
) -> PresenceChange:
    """Warn of all that limits a change from presence alone."""
    checked = []
    for date, density, own in zip(dates, (change.before, change.after), smallest):
        warn_of_plots(date.plots, method, density, date.cells, date.fits)
        independence = check_independence(date.plots, date.present, date.cells, own)
        independence.warn()
        checked.append(replace(density, independence=independence))
    if change.tests.fewest < 5:
        warn(
            "Fewer than five plots are expected in one of the outcomes that the tests of no change "
            "rest on, so their p-values are rough. Go by the interval."
        )
    return replace(change, before=checked[0], after=checked[1])


@dataclass(frozen=True, eq=False)
class _Date:
    plots: PresencePlots
    present: Array
    cells: list[Cell]
    fits: list[Fit]

    @classmethod
    def of(cls, plots: PresencePlots, present: Array, method: Method, cells: list[Cell]) -> _Date:
        return cls(plots, present, cells, [plots.fit(method, present, cell) for cell in cells])

    def records(self, method_of: _Date | None = None) -> Records:
        """The records with the areas and weights that the method gave them, cells together."""
        fits = (method_of or self).fits
        present = np.concatenate([self.present[cell.recorded] for cell in self.cells])
        area, weight = (np.concatenate(x) for x in zip(*[(fit.area, fit.weight) for fit in fits]))
        return Records(present[weight > 0], area[weight > 0], weight[weight > 0])


_Dates = tuple[_Date, _Date]


def _independent(dates: list[_Dates]) -> list[PresenceChange]:
    befores, afters = (
        average_fits(own[0].plots, own[0].present, [(date.cells, date.fits) for date in own])
        for own in zip(*dates)
    )
    return [_difference(*own, *pair) for own, *pair in zip(dates, befores, afters)]


def _difference(
    early: _Date, late: _Date, before: PresenceDensity, after: PresenceDensity
) -> PresenceChange:
    # An absent species has no standard error of its own, and adds nothing to that of the change.
    design, model = (
        sum(getattr(date, part) for date in (before, after) if date.estimate)
        for part in ("design_variance", "model_variance")
    )
    change = PresenceChange(
        after.estimate - before.estimate,
        design,
        model,
        before.n + after.n,
        " and ".join(dict.fromkeys([before.method, after.method])),
        min(before.df, after.df),
        before=before,
        after=after,
        poisson_variance=before.limits.variance + after.limits.variance,
    )
    effects = before.design_effect, after.design_effect
    tests = independent_tests(early.records(), late.records(), effects)
    return _finished(change, tests, max(len(early.cells), len(late.cells)))


def _permanent(dates: list[_Dates], method: Method) -> list[PresenceChange]:
    plots, averages = dates[0][0].plots, []
    for early, late in dates:
        checkpoint()
        parts = [
            _turnover(plots, cell, method, early.present, late.present, *fits)
            for cell, *fits in zip(early.cells, early.fits, late.fits)
        ]
        values, variances, influences = zip(*parts)
        averages.append(
            Average(early.cells, np.array(values), np.array(variances), list(influences))
        )
    return [_on_same_plots(*own, sums) for own, sums in zip(dates, plots.add_up_each(averages))]


def _on_same_plots(early: _Date, late: _Date, sums: Sums) -> PresenceChange:
    plots, cells = early.plots, early.cells
    before = as_density(plots, early.present, cells, early.fits, sums, 0)
    after = as_density(plots, late.present, cells, late.fits, sums, 1)
    variance, poisson = float(sums.variance[2]), float(sums.poisson_variance[2])

    def turnover(column: int, only: _Date, other: _Date) -> PresenceDensity:
        value, variance = float(sums.value[column]), float(sums.variance[column])
        telling, rows = other.records(), only.records(other)
        empty = telling.present == 0
        searched = float(telling.area[empty].sum()) if empty.any() and not value else math.inf
        least = float(np.maximum(variance, sums.poisson_variance[column]))
        if before.limits.full or after.limits.full or not empty.any():
            value = variance = math.nan
        return replace(
            before,
            estimate=value,
            design_variance=(variance if value else math.nan) if sums.by_design else 0.0,
            model_variance=0.0 if sums.by_design else (variance if value else math.nan),
            limits=Limits(value, least, before.limits.area, before.df, searched),
            presences=int(rows.present[empty].sum()),
        )

    change = PresenceChange(
        after.estimate - before.estimate,
        variance if sums.by_design else 0.0,
        0.0 if sums.by_design else variance,
        before.n,
        before.method,
        before.df,
        before=before,
        after=after,
        lost=turnover(3, early, late),
        gained=turnover(4, late, early),
        poisson_variance=poisson,
    )
    effect = variance / poisson if variance > poisson > 0 else 1.0
    return _finished(
        change, permanent_tests(early.records(), late.records(early), effect), len(cells)
    )


def _turnover(
    plots: PresencePlots,
    cell: Cell,
    method: Method,
    before: Array,
    after: Array,
    early: Fit,
    late: Fit,
) -> tuple[Array, Array, Array]:
    """One cell's ``_QUANTITIES``, their variances under the model, and each record's part in them.

    On equal plots, the likelihood is highest at the three densities that are fitted one by one.
    """
    rows = cell.recorded
    records = before[rows], after[rows], np.maximum(before[rows], after[rows])
    area, weight, nominal = plots.area[rows], plots.sample.weight[rows], plots.nominal[rows].max()
    try:
        either = method.fit(records[2], area, weight, nominal)
    except QuadratError:  # too few plots are empty at both dates for this method
        either = Fit(math.inf, np.zeros(len(rows)), area, weight)
    fits = early, late, either
    full = math.isinf(early.density) or math.isinf(late.density)
    values = np.array([fit.density if fit.density < math.inf else 0.0 for fit in fits])
    if either.density > (early.density + late.density) * (1 + 1e-9):
        note("The records fit best if no plant lasted from the first date to the second.")
    values[2] = np.clip(either.density, values[:2].max(), values[:2].sum())

    if method.name == "regression" and np.ptp(area) and values.all() and not full:
        model = Turnover(records[0], records[1], area, weight / weight.mean())
        rates = model.fit(np.linalg.solve(_FROM_RATES, values))[0]
        influence, covariance = model.linearised(rates)
        to = _QUANTITIES @ _FROM_RATES
        return to @ rates, np.diag(to @ covariance @ to.T), influence @ to.T

    slopes, absence = np.array([fit.slope for fit in fits]), np.array([fit.absence for fit in fits])
    never = np.exp(-values[2] * either.area)
    # Absence in any two of the three records is absence at both dates.
    covariance = (slopes * never) @ slopes.T - (slopes * absence) @ (slopes * absence).T
    np.fill_diagonal(covariance, [fit.variance for fit in fits])
    variances = np.maximum(np.diag(_QUANTITIES @ covariance @ _QUANTITIES.T), 0)
    if math.isinf(either.density):
        variances[3:] = math.nan
    influence = np.column_stack([fit.influence(y) for fit, y in zip(fits, records)])
    return _QUANTITIES @ values, variances, influence @ _QUANTITIES.T


def _finished(change: PresenceChange, tests: ChangeTests, cells: int) -> PresenceChange:
    """Add the Wald test, and withdraw a change that has no finite value.

    The ``tests`` take all plots to have one density, so with several cells they test another change.
    """
    if cells > 1:
        tests = ChangeTests(fewest=tests.fewest)
    if not math.isfinite(change.estimate):
        return replace(change, estimate=math.nan, model_variance=math.nan, tests=tests)
    variance = float(np.maximum(change.variance, change.poisson_variance))
    wald = change.estimate**2 / variance if variance > 0 else math.nan
    if cells > 1:
        tests = replace(change, tests=tests).with_own_test().tests
    return replace(
        change, tests=replace(tests, wald=wald if change.estimate else 0.0, df=change.df)
    )
