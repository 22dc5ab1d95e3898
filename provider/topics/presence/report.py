"""The tables and reports of density and change from presence/absence."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....estimation.arrays import Array
from ....estimation.estimators.presence_change import PresenceChange
from ....estimation.estimators.presence_change_result import PLAIN as PLAIN_CHANGE
from ....estimation.estimators.presence_check import Independence
from ....estimation.estimators.presence_density import PresenceDensity
from ....estimation.estimators.presence_result import PLAIN
from ....estimation.estimators.result import Estimate
from ....estimation.estimators.rows import OVERALL, Result
from ....estimation.figures import p_words, rounded
from ....estimation.models.paired import ASSUMES
from ...each_species import Outcomes
from ...run import Run
from ...writing import charts
from ...writing.report import write_report
from ...writing.results import of_species, the_species, write_results
from ...writing.tables import Listing
from .outputs import NO_RESULT
from .parameters import CORRECT_BIAS, METHOD, PLANT_RADIUS, THRESHOLD
from .plots import PresenceSurvey
from .sizes_report import all_sizes, sizes_listing

_ALONE = "Presence alone, which assumes independent plants, gives {}."
_TWO_PHASES = (
    "The counts were expanded by a two-phase ratio estimator (Särndal et al. 1992) within strata "
    "and classes, which assumes nothing of the plants' pattern."
)
_METHODS = {
    "regression": "by maximum likelihood with each plot's own area (REGRESSION)",
    "recalculation": "after scaling absences on small plots to the nominal area (RECALCULATION)",
    "threshold": "from the plots with at least {threshold:g}% of the nominal area (THRESHOLD)",
    "classwise": "as an inverse-variance weighted mean of size classes (CLASSWISE)",
    "baseline": "with the nominal area for every plot (BASELINE)",
}


def write_densities(
    run: Run,
    species: Iterable[str],
    outcomes: Outcomes[PresenceDensity],
    survey: PresenceSurvey,
    records: Array,
) -> None:
    """The table and the report. ``records`` are those of the first species with a result."""
    results = _rows(species, outcomes, "density")
    write_results(run, results)

    name, first = next(iter(outcomes.results.items()))
    words, sample = _overall_words(run, results, name), survey.plots.sample
    rows = "plot parts" if len(sample) > len(sample.plots[1]) else "plots"
    answer = (
        f"{the_species(name)} was found on {first.presences:,} of {first.plots:,} {rows}, and its density is "
        + words["density"]
        + (f", which makes {words['total']} in all" if "total" in words else "")
    )
    correction = ", and its second-order bias was subtracted" if run.flag(CORRECT_BIAS) else ""
    how = _how(run, survey) + correction
    if first.plain:
        answer += f". {first.basis} {_ALONE.format(words[PLAIN])}"
        methods = (
            f"Presence was recorded on {first.plots:,} {rows}, and the plants were counted on "
            f"{first.counted:,} of those with the species. {_TWO_PHASES} {_variance(first)} The "
            "interval is a gamma interval (Fay and Feuer 1997) whose upper limit is on the "
            "logarithmic scale and allows for one more unit like the most influential one. The "
            f"plain density is from presence alone, {how}."
        )
    else:
        answer += f"; {ASSUMES}. {first.independence.evidence}"
        methods = (
            f"Density was estimated from presence and absence on {first.plots:,} {rows} {how}. "
            f"{_variance(first)} Intervals are those of Clopper and Pearson for the effective "
            "number of plots (Korn and Graubard 1998), and one-sided at 0% and 100% presence. "
            + _check(first.independence)
        )
    checks = {name: result.independence for name, result in outcomes.results.items()}
    write_report(
        run,
        answer=answer + _other_species(outcomes.results.values()) + all_sizes(checks.values()),
        methods=methods,
        results=_briefly(
            results, first.independence.verdict + (first.basis if first.plain else "")
        ),
        listings=[sizes_listing(run, checks)],
        charts=[
            _map(survey, records, f"Presence{of_species(name)} at the sampling units."),
            _intervals(run, _beside(results, "density", PLAIN)),
        ],
    )


def write_changes(
    run: Run, species: Iterable[str], outcomes: Outcomes[PresenceChange], survey: PresenceSurvey
) -> None:
    """The table and the report."""
    results = _rows(species, outcomes, "change")
    write_results(run, results)

    name, first = next(iter(outcomes.results.items()))
    own = [result for result in results if result.variable == name and result.domain is OVERALL]
    changes = [result for result in results if result.quantity == "change"]
    words, check = _overall_words(run, results, name), first.worst_check
    tested = (
        ""
        if math.isnan(first.p_value)
        else f"The test of no change gives {p_words(first.p_value)}. "
    )
    answer = f"The change in the density of '{name}' is {words['change']}"
    dates = f"{tested}The density went from {words['before']} to {words['after']}."
    permanent = (first.plain or first).lost is not None
    kind = "permanent plots" if permanent else "independent samples of plots"
    own_test = "The test of no change rejects where the interval leaves out zero."
    if first.plain:
        answer += f". {dates} {first.verdict} {_ALONE.format(words[PLAIN_CHANGE])}"
        methods = (
            f"Presence was recorded at two dates on {kind}, and the plants were counted on some of "
            f"those with the species. {_TWO_PHASES} {_variance(first)} The interval of the change "
            f"is Student's, widened on the side of the most influential unit. {own_test}"
        )
    else:
        answer += f"; {ASSUMES}. {dates} {check.evidence}"
        three = (
            "No change was tested by Wald, χ² (score) and likelihood-ratio tests, scaled by the "
            "design effect."
        )
        methods = (
            f"The densities at two dates were estimated from presence and absence on {kind} "
            f"{_how(run, survey)}. {_variance(first)} The interval of the change allows for one "
            f"more gain and one more loss. {own_test if _has_cells(survey) else three} "
            + _check(check)
        )
    checks = {name: result.worst_check for name, result in outcomes.results.items()}
    tests = [
        {
            "Species": result.variable,
            "Domain": result.row(run)["domain"],
            "p": result.extra["p_lr"],
            **(
                {}
                if first.plain
                else {"p, Wald": result.extra["p_wald"], "p, χ²": result.extra["p_chi2"]}
            ),
        }
        for result in changes
    ]
    write_report(
        run,
        answer=answer + _other_species(outcomes.results.values()),
        methods=methods,
        results=_briefly(results, first.verdict + check.verdict),
        listings=[Listing("Tests of no change: p-values", tests), sizes_listing(run, checks)],
        charts=[
            _intervals(run, _beside(results, "change", PLAIN_CHANGE), zero=True),
            _intervals(
                run,
                [
                    replace(result, variable=result.quantity)
                    for result in own[1:]
                    if result.quantity != PLAIN_CHANGE
                ],
                f"The densities of '{name}', with their intervals.",
            ),
        ],
    )


def _overall_words(run: Run, results: Iterable[Result], name: str) -> dict[str, str]:
    own = (r for r in results if r.variable == name and r.domain is OVERALL)
    return {result.quantity: _in_words(run, result) for result in own}


def _beside(results: Iterable[Result], quantity: str, plain: str) -> list[Result]:
    """The rows for a chart, with the plain figures named as such."""
    return [
        replace(r, variable=f"{r.variable}, presence alone", quantity=quantity)
        if r.quantity == plain
        else r
        for r in results
        if r.quantity in (quantity, plain)
    ]


def _other_species(results: Collection[PresenceDensity | PresenceChange]) -> str:
    """Where the first species has counts, a sentence on those that have none."""
    without = sum(result.plain is None for result in results)
    if not without or next(iter(results)).plain is None:
        return ""
    return f" Presence alone was used for {without:,} of the {len(results):,} species; {ASSUMES}."


def _rows(species: Iterable[str], outcomes: Outcomes[Any], quantity: str) -> list[Result]:
    """Each species' results, or a row that says why it has none."""
    results: list[Result] = []
    for name in species:
        if name in outcomes.results:
            results += outcomes.results[name].results(name)
        else:
            results.append(_failure(name, quantity, outcomes))
    return results


def _failure(name: str, quantity: str, outcomes: Outcomes[Any]) -> Result:
    return Result(name, quantity, NO_RESULT, OVERALL, "plants", -1, outcomes.failures[name])


def _briefly(results: list[Result], said: str) -> list[Result]:
    """For the report: each species' note once, and not at all if the answer has ``said`` it."""
    seen: set[tuple[str, str]] = set()
    shown = []
    for result in results:
        key = (result.variable, result.note)
        known = key in seen or (result.variable == results[0].variable and result.note in said)
        shown.append(replace(result, note="") if known else result)
        seen.add(key)
    return shown


def _in_words(run: Run, result: Result) -> str:
    row = result.row(run)
    low, high, level = row["ci_low"], row["ci_high"], f"with {row['level']:g}% confidence"
    if math.isfinite(row["estimate"]) and (row["estimate"] or low):
        return result.in_words(run)
    if math.isfinite(high):
        return f"at most {rounded(high)} {row['unit']} ({level})"
    return f"at least {rounded(low)} {row['unit']} ({level})" if math.isfinite(low) else "unknown"


def _how(run: Run, survey: PresenceSurvey) -> str:
    method = _METHODS[run.choice(METHOD)].format(threshold=run.number(THRESHOLD))
    radius = run.number(PLANT_RADIUS)
    enlarged = f", on plots enlarged by a plant radius of {radius:g} m" if radius else ""
    averaged = ", for each stratum or class, averaged by their areas" if _has_cells(survey) else ""
    return f"under a Poisson model (Ståhl et al. 2017, 2020), {method}{enlarged}{averaged}"


def _has_cells(survey: PresenceSurvey) -> bool:
    return len(survey.plots.cells(survey.plots.area > 0)) > 1


def _variance(estimate: Estimate) -> str:
    return f"The variance is by linearisation ({estimate.method})."


def _check(check: Independence) -> str:
    if check.sizes:
        return "Two plot sizes were compared by a Wald test of the log ratio of their densities."
    if check.test is None:
        return f"The assumption of independent plants was not tested: {check.cause}."
    return (
        f"The paired-subplot test of independence (Gozé et al. 2023) on {check.test.pairs:,} pairs "
        f"gave {p_words(check.test.p_value)}."
    )


def _map(survey: PresenceSurvey, records: Array, caption: str) -> Any:
    sample, known = survey.plots.sample, ~np.isnan(records) & (survey.plots.area > 0)
    if sample.position is None:
        return None
    _, first, unit = np.unique(sample.tracts[0][known], return_index=True, return_inverse=True)
    share = np.bincount(unit, weights=records[known]) / np.bincount(unit)
    xy, label = sample.position[known][first], "share of the plots with the species"
    return charts.sample_map(xy, share, label, region=survey.outline, caption=caption)


def _intervals(
    run: Run, results: Sequence[Result], caption: str = "", *, zero: bool = False
) -> charts.Chart | None:
    finite = [result for result in results if math.isfinite(result.estimate.estimate)]
    if not finite:
        return None
    chart = charts.interval_chart(run, finite, caption)

    def with_zero(axes: Any) -> None:
        axes.axvline(0, color="#777777", linewidth=0.8)
        chart.draw(axes)

    return replace(chart, draw=with_zero) if zero else chart
