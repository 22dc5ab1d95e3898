"""The table and the report of 'Compare designs'."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ....estimation.errors import listing
from ....estimation.figures import rounded
from ....estimation.simulation.comparison import BALANCE_REPLICATES, Comparison
from ....estimation.simulation.performance import MOST_WITHOUT_ESTIMATE, Figure, Performance
from ....estimation.simulation.trials import METHODS, FieldCosts
from ...parameters import common
from ...resources import tr
from ...run import Run
from ...writing.charts import Chart, legend_beside
from ...writing.columns import Columns
from ...writing.layers import write_layer
from ...writing.palette import COLOURS
from ...writing.report import write_report
from ...writing.tables import Listing

_MOST_CHARTED = 30
_MARKERS = "osD^vP*X<>h"
_WORDS = {"count": "full counts", "presence": "presence/absence", "adaptive": "adaptive clusters"}
_FIGURES = {  # column: the attribute, its factor and its meaning
    "eq_rmse": ("budget_rmse", 100, tr("RMSE for the budget, %")),
    "bias": ("bias", 100, tr("% of the true total")),
    "rmse": ("rmse", 100, tr("% of the true total")),
    "cover": ("coverage", 100, tr("intervals that hold the truth, %")),
    "balance": ("balance", 1, tr("Voronoi; lower is more even")),
    "cost": ("cost", 1, tr("mean of a survey")),
}
_ALIASES = {
    "tied_with": tr("ranks that cannot be told from this one"),
    "n": tr("plots tried"),
    "eq_n": tr("plots that the budget pays for"),
    "failed": tr("surveys"),
    "bounded": tr("surveys with only a lower bound"),
    "empty": tr("surveys that found nothing"),
    **{name: label for name, (_, _, label) in _FIGURES.items()},
    **{f"{name}_mc": tr("Monte Carlo error") for name in _FIGURES},
}


def write_comparison(run: Run, comparison: Comparison, target: str, costs: FieldCosts) -> None:
    """``target`` says what was estimated."""
    results = comparison.results
    rows = [_row(result, comparison) for result in results]
    write_layer(run, common.OUTPUT, Columns.from_rows(rows), aliases=_ALIASES)
    _warn_of_best(run, results[0], comparison.level)
    tried = {r.plan: r for result in results for r in (result, result.rehearsal) if r}.values()
    shown = results[:_MOST_CHARTED]
    cut = f" The best {_MOST_CHARTED} are shown." if len(results) > len(shown) else ""
    bars = " Lines are ± 2 Monte Carlo errors." + cut
    level = 100 * comparison.level
    write_report(
        run,
        answer=_answer(comparison),
        methods=_methods(comparison, target, costs),
        listings=[
            Listing(
                f"Ranking at a cost of {rounded(comparison.budget)}", [*map(_ranking, results)]
            ),
            Listing("The surveys as they were tried", [*map(_as_tried, tried)]),
        ],
        charts=[
            _by_plan(shown, "budget_rmse", "RMSE at equal cost, %", 0, "Lower is better." + bars),
            _against_cost(comparison),
            _by_plan(shown, "bias", "bias, %", 0, "More plots do not remove a bias." + bars),
            _by_plan(shown, "coverage", "coverage, %", level, f"It should be {level:g}%." + bars),
        ],
    )


def _row(result: Performance, comparison: Comparison) -> dict[str, Any]:
    plan = result.plan
    row: dict[str, Any] = {
        "rank": result.rank,
        "tied_with": _ranks(result.tied_with),
        "method": plan.method,
        "design": plan.design,
        "radius": plan.radius,
        "n": plan.n,
        "budget": comparison.budget,
        "eq_n": result.budget_n,
    }
    for name, (attribute, factor, _) in _FIGURES.items():
        row[name], row[f"{name}_mc"] = (factor * x for x in getattr(result, attribute))
    counts = {name: getattr(result, name) for name in ("surveys", "failed", "bounded", "empty")}
    return {**row, **counts, "true_total": comparison.total, "note": _note(result)}


def _note(result: Performance) -> str:
    if result.reliable:
        return result.failure
    place = "Not ranked" if result.rank is None else "Ranked last"
    missing = result.failed + result.bounded
    return f"{place}: {missing:,} surveys gave no number. {result.failure}".strip()


def _ranks(ranks: Sequence[int]) -> str:
    """Such as '1 to 3, 5'."""
    starts = [rank for rank in ranks if rank - 1 not in ranks]
    ends = [rank for rank in ranks if rank + 1 not in ranks]
    return ", ".join(str(a) if a == b else f"{a} to {b}" for a, b in zip(starts, ends))


def _with_error(figure: Figure, factor: float = 100) -> str:
    value, error = factor * figure.value, factor * figure.error
    if not error > 1e-9:
        return rounded(round(value, 9))
    decimals = max(-math.floor(math.log10(error / 3)), 0)
    return f"{value:,.{decimals}f}\u00a0±\u00a0{error:,.{decimals}f}"


def _name(result: Performance) -> str:
    plan = result.plan
    return f"{plan.kind}, {plan.design}, {plan.n:,} plots of radius {plan.radius:g}\u00a0m"


def _ranking(result: Performance) -> dict[str, Any]:
    return {
        "Rank": result.rank,
        "Plan": _name(result),
        "Plots for this cost": result.rank and round(result.budget_n),
        "RMSE, %": _with_error(result.budget_rmse),
        "Cannot be told from rank": _ranks(result.tied_with) or None,
        **({"Note": _note(result)} if _note(result) else {}),
    }


def _as_tried(result: Performance) -> dict[str, Any]:
    gaps = {"Failed": result.failed, "Only a bound": result.bounded, "Found nothing": result.empty}
    return {
        "Plan": _name(result),
        "Bias, %": _with_error(result.bias),
        "RMSE, %": _with_error(result.rmse),
        "Coverage, %": _with_error(result.coverage),
        "Balance": _with_error(result.balance, 1),
        "Cost": _with_error(result.cost, 1),
        **{name: count for name, count in gaps.items() if count},
    }


def _answer(comparison: Comparison) -> str:
    best, plan = comparison.results[0], comparison.results[0].plan
    answer = (
        f"For a cost of {rounded(comparison.budget)}, the smallest error comes from "
        f"about {round(best.budget_n):,} plots of radius {plan.radius:g} m, placed by the design "
        f"{plan.design}, with {_WORDS.get(plan.method, plan.kind)}: an RMSE of "
        f"{_with_error(best.budget_rmse)}% of the true total."
    )
    if best.tied_with:
        others = listing((f"'{_name(comparison.results[r - 1])}'" for r in best.tied_with), 3)
        answer += f" {comparison.replicates:,} replicates cannot tell it from {others}."
    return answer


def _warn_of_best(run: Run, best: Performance, level: float) -> None:
    tried = best.rehearsal or best
    if tried.plan.n != round(best.budget_n):
        run.warn(
            f"The budget pays for {best.budget_n:,.0f} plots by the best plan, and its RMSE is "
            f"scaled from the {best.plan.n:,} that were tried. Run again with that sample size to confirm it."
        )
    if tried.coverage.value + 2 * tried.coverage.error < level - 0.02:
        run.warn(
            f"The best plan's {100 * level:g}% interval held the truth in only "
            f"{tried.coverage.value:.0%} of the surveys, so a real one would claim too much precision."
        )


def _methods(comparison: Comparison, target: str, costs: FieldCosts) -> str:
    count = len(comparison.results)
    plans = f"Each of {count:,} plans" if count > 1 else "The plan"
    return (
        f"{plans} was carried out {comparison.replicates:,} times "
        f"to estimate {target} (true total {rounded(comparison.total)}). Bias and root mean "
        "squared error (RMSE) are relative to that total, over the surveys that gave a number. "
        f"Coverage of the {100 * comparison.level:g}% interval is over all surveys. Spatial balance "
        "is the Voronoi measure of Stevens and Olsen (2004), from the first "
        f"{min(BALANCE_REPLICATES, comparison.replicates)} surveys. ± is the Monte Carlo standard "
        f"error (Morris et al. 2019). A survey cost {costs.fixed:g}, plus {costs.travel:g} for "
        f"reaching each initial plot, {costs.check:g} for laying out each plot, {costs.measure:g} "
        f"for measuring or counting on one with plants and {costs.search:g} for each m² searched (after "
        "Prentius and Grafström 2022); a search for presence ended at the first plant, and one "
        "in rings at the end of its ring. Plans were "
        "ranked by their RMSE at equal cost, with the variance inversely proportional to the "
        "variable cost and the bias unchanged, and compared in pairs by the jackknife at the 5% "
        "level. The leading plan was carried out again with the plots that the budget pays for, and "
        "ranked by that result. "
        f"Plans without a number in more than {MOST_WITHOUT_ESTIMATE:.0%} of surveys came last."
    )


def _colour(result: Performance) -> str:
    return COLOURS[METHODS.index(result.plan.method)]


def _by_plan(
    results: Sequence[Performance], attribute: str, label: str, reference: float, remark: str
) -> Chart:
    def draw(axes: Any) -> None:
        axes.axvline(reference, color="#999999", linewidth=0.8)
        for y, result in enumerate(results):
            value, error = (100 * x for x in getattr(result, attribute))
            axes.plot([value - 2 * error, value + 2 * error], [y, y], color=_colour(result))
            axes.plot(value, y, "o", color=_colour(result))
        axes.set_yticks(range(len(results)))
        axes.set_yticklabels([_name(result) for result in results])
        axes.set(xlabel=label, ylim=(len(results) - 0.4, -0.6))

    title = label[0].upper() + label[1:].split(",")[0]
    return Chart(f"{title}. {remark}", draw, 0.9 + 0.24 * len(results))


def _against_cost(comparison: Comparison) -> Chart:
    """A line for each method, design and radius, through its sample sizes."""
    results = [result for result in comparison.results if result.rank]
    designs = list(dict.fromkeys(result.plan.design for result in results))
    series: dict[tuple[str, str, float], list[Performance]] = {}
    for result in sorted(results, key=lambda result: result.plan.n):
        plan = result.plan
        series.setdefault((plan.kind, plan.design, plan.radius), []).append(result)

    def draw(axes: Any) -> None:
        from matplotlib.ticker import LogFormatter

        axes.axvline(comparison.budget, color="#999999", linewidth=0.8)
        labelled = set()
        for (method, design, _), own in series.items():
            cost, rmse = [r.cost.value for r in own], [100 * r.rmse.value for r in own]
            label = None if (method, design) in labelled else f"{method}, {design}"
            labelled.add((method, design))
            marker = _MARKERS[designs.index(design) % len(_MARKERS)]
            axes.plot(cost, rmse, marker=marker, color=_colour(own[0]), linewidth=0.8, label=label)
        for result in results[:_MOST_CHARTED]:
            place = result.cost.value, 100 * result.rmse.value
            axes.annotate(result.rank, place, (4, 3), textcoords="offset points", fontsize=8)
        axes.set(xscale="log", xlabel="cost of a survey", ylabel="RMSE, %", ylim=(0, None))
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
        legend_beside(axes, fontsize=8)

    caption = "Error against cost, as tried. Numbers are ranks, and the grey line is the budget."
    return Chart(caption, draw, 3.8)
