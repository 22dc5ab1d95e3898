"""The table and the report of a plan for presence alone."""

from __future__ import annotations

from itertools import islice
from typing import Any

import numpy as np

from ....estimation.designs.presence_plan import Goal, Need, PresencePlan
from ....estimation.errors import listing
from ....estimation.figures import rounded
from ....estimation.monitor import checkpoint
from ...run import Run
from ...writing.charts import Chart, legend_beside, literal
from ...writing.palette import COLOURS
from ...writing.report import write_report
from ...writing.tables import Listing
from .wording import how_many, plot_size, whole, write_plan_table

_MOST_BARS = 60
_FEW_PLOTS = 30


def write_plan(run: Run, goal: Goal, state: PresencePlan, change: PresencePlan) -> None:
    rows = [
        _row(name, aim, plan.species[name], plan.area)
        for name in state.species
        for aim, plan in (("density", state), ("change", change))
    ]
    write_plan_table(run, rows)
    for aim, plan in (("density", state), ("change", change)):
        _warn(run, aim, plan)
    survival = next(iter(change.species.values())).precision.survival
    plots = f"permanent plots with {survival:.0%} survival" if survival else "new plots each time"
    several = len(state.species) > 1
    write_report(
        run,
        answer=(
            f"For the density within ±{100 * goal.margin:g}%, {_advice(state)}. To detect a change "
            f"of {100 * goal.change:+g}% with {100 * goal.power:g}% power on {plots}, "
            f"{_advice(change)}. This holds for independent plants only: however many plots there "
            "are, the density is too low for clumped ones and too high for evenly spaced ones. "
            "Counts on some of the plots prevent that."
        ),
        methods=(
            "Plot sizes minimise the large-sample variance of the density, and of its change when "
            "the density stays the same, under a Poisson model (Ståhl et al. 2017). The numbers of "
            f"plots follow from the same variances, for a {100 * goal.level:g}% interval and a "
            f"two-sided test at the {100 * (1 - goal.level):g}% level. A size serves a species if "
            "it takes at most twice as many plots as the species' best size."
        ),
        listings=[_listing("For the density", state), _listing("For the change", change)],
        charts=[_precision_chart(goal, state, change), _range_chart(state) if several else None],
    )


def _row(name: str, aim: str, need: Need, area: float) -> dict[str, Any]:
    checkpoint()
    species = need.precision
    return {
        "species": name,
        "aim": aim,
        "density": species.density,
        "best_area": species.best_area,
        "best_n": whole(need.best_n),
        **dict(zip(("min_area", "max_area"), species.useful_areas)),
        "area": area,
        "presence": 100 * float(species.presence(area)),
        "n": whole(need.n),
        "served": "yes" if need.served else "no",
    }


def _listing(caption: str, plan: PresencePlan) -> Listing:
    rows = [
        {
            "Species": name,
            "Best m²": need.precision.best_area,
            "Served by m²": " to ".join(map(rounded, need.precision.useful_areas)),
            "Served": "yes" if need.served else "no",
            "Presence, %": round(100 * float(need.precision.presence(plan.area))),
            "Plots needed": whole(need.n),
        }
        for name, need in plan.species.items()
    ]
    return Listing(f"{caption}, with plots of {rounded(plan.area)} m²", rows)


def _advice(plan: PresencePlan) -> str:
    advice = f"use {how_many(plan.n)} plots of {plot_size(plan.area)}"
    if len(plan.species) > 1:
        served = sum(need.served for need in plan.species.values())
        advice += f", which serve {served:,} of the {len(plan.species):,} species"
    if plan.area != plan.areas[0]:
        advice += f"; the best size is {rounded(plan.areas[0])} m²"
    return advice


def _warn(run: Run, aim: str, plan: PresencePlan) -> None:
    unserved = [name for name, need in plan.species.items() if not need.served]
    if unserved:
        run.warn(
            f"For {aim}, plots of {rounded(plan.area)} m² do not serve {listing(unserved)}. Plots "
            f"of {listing(map(rounded, sorted(plan.areas)))} m² would"
            + (", one inside the other, serve all." if len(plan.areas) > 1 else ".")
        )
    if plan.n is not None and plan.n < _FEW_PLOTS:
        run.warn(f"For {aim}, the formulas are rough below {_FEW_PLOTS} plots. Use at least that.")


def _precision_chart(goal: Goal, state: PresencePlan, change: PresencePlan) -> Chart:
    n = state.n or 100
    curves = {name: need.precision for name, need in islice(state.species.items(), len(COLOURS))}
    if len(curves) == 1:
        (name,) = curves
        curves = {"density": curves[name], "change": change.species[name].precision}
    best = [species.best_area for species in curves.values()]
    areas = np.geomspace(min(*best, state.area) / 30, max(*best, state.area) * 6, 300)

    def draw(axes: Any) -> None:
        least = []
        for name, species in curves.items():
            margin = 100 * species.margin(areas, n, level=goal.level)
            least.append(margin.min())
            axes.plot(areas, np.minimum(margin, 1e6 * least[-1]), label=literal(name))
        _mark(axes, state.area)
        axes.set(ylabel="margin of error, ± % of the density", ylim=(0, 3.5 * max(least)))
        legend_beside(axes)

    cut = f" The first {len(curves)} species are shown." * (len(state.species) > len(COLOURS))
    caption = (
        f"Precision against plot size, with {n:,} plots. The dashed line is the survey's size."
    )
    return Chart(caption + cut, draw)


def _range_chart(plan: PresencePlan) -> Chart:
    shown = sorted(plan.species.items(), key=lambda item: item[1].precision.density)[:_MOST_BARS]

    def draw(axes: Any) -> None:
        for y, (_, need) in enumerate(shown):
            colour = COLOURS[not need.served]
            axes.plot(need.precision.useful_areas, [y, y], color=colour, linewidth=3)
            axes.plot(need.precision.best_area, y, "o", color=colour)
        _mark(axes, plan.area)
        axes.set_yticks(range(len(shown)))
        axes.set_yticklabels([literal(name) for name, _ in shown])
        axes.set_ylim(-0.6, len(shown) - 0.4)

    cut = f" The {_MOST_BARS} rarest are shown." * (len(plan.species) > _MOST_BARS)
    caption = "The plot sizes that serve each species' density, and its best one."
    return Chart(caption + cut, draw, 0.9 + 0.25 * len(shown))


def _mark(axes: Any, area: float) -> None:
    axes.axvline(area, color="#777777", linestyle="--", linewidth=0.8)
    axes.set(xscale="log", xlabel="plot area, m²")
    axes.xaxis.set_major_formatter("{x:g}")
