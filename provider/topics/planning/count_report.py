"""The table and the report of a plan for presence with counts on some plots."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ....estimation.designs.count_plan import (
    DISPERSIONS,
    FEWEST_COUNTED,
    CountPlan,
    Pattern,
    SharedCountPlan,
)
from ....estimation.errors import listing
from ....estimation.figures import rounded
from ...run import Run
from ...writing.charts import Chart, literal
from ...writing.report import write_report
from ...writing.tables import Listing
from .parameters import CLUMPINGS
from .wording import how_many, plot_size, radius_of, whole, write_plan_table

_SHOWN_SHARES = (0.1, 0.2, 0.3, 0.5, 1.0)


def write_count_plan(
    run: Run, shared: SharedCountPlan, survival: float, count_cost: float
) -> dict[str, Any]:
    """Returns the numeric outputs."""
    plan, goal = shared.deciding, shared.deciding.goal
    change_n = max(each.change_n(survival) for each in (plan, *shared.served.values()))
    rows = [row for name in shared.species for row in _rows(name, shared, survival)]
    write_plan_table(run, rows)
    if unserved := [name for name in shared.species if name not in shared.served]:
        run.warn(
            f"Plots of {rounded(plan.area)} m² do not serve {listing(unserved)}: larger ones would "
            "take less than half as many. The table's 'best_area' gives their size."
        )
    several = len(shared.species) > 1
    serves = f" That serves {len(shared.served):,} of the {len(shared.species):,} species."
    revisit = f"permanent plots with {survival:.0%} survival" if survival else "new plots each time"
    write_report(
        run,
        answer=(
            f"For the density within ±{100 * goal.margin:g}%, use {how_many(plan.n)} plots of "
            f"{plot_size(plan.area)}, and mark {100 * plan.share:g}% of them for counting. The crew "
            f"then counts on about {how_many(plan.counted)} plots.{serves * several} To detect a "
            f"change of {100 * goal.change:+g}% with {100 * goal.power:g}% power on {revisit}, use "
            f"{how_many(change_n)} such plots."
        ),
        methods=(
            "The number of plots follows from the variance of two-phase sampling (Särndal, "
            "Swensson and Wretman 1992), with presence recorded on all plots and counts on the "
            f"marked ones that have the species, of which there are at least {FEWEST_COUNTED}. "
            f"Plots were taken to lie at random and to hold {rounded(plan.plants)} plants on "
            f"average, with a variance of {rounded(plan.pattern.dispersion_at(plan.plants))} times "
            f"that. The margin is that of a normal {100 * goal.level:g}% interval; the one that a "
            "survey reports reaches further upwards, for crowded plots that it may have missed. "
            f"A count was taken to cost as much as {count_cost:g} visits to a plot."
        ),
        listings=[
            *([_species(shared)] if several else []),
            _shares(plan, count_cost),
            _patterns(plan),
        ],
        charts=[_size_chart(plan, run.counted)],
    )
    return {
        "PLOT_AREA": shared.best_area,
        "RADIUS": radius_of(shared.best_area),
        "N": whole(plan.n),
        "CHANGE_PLOT_AREA": shared.best_area,
        "CHANGE_N": whole(change_n),
        "SHARE": round(100 * plan.share, 9),
        "COUNTED": whole(round(plan.counted)),
    }


def _rows(name: str, shared: SharedCountPlan, survival: float) -> list[dict[str, Any]]:
    plan, own = shared.species[name], shared.species[name].own_size
    needs = {
        "density": (own.n, plan.n),
        "change": (own.change_n(survival), plan.change_n(survival)),
    }
    return [
        {
            "species": name,
            "aim": aim,
            "density": plan.density,
            "best_area": own.area,
            "best_n": whole(best_n),
            "area": plan.area,
            "presence": 100 * plan.presence,
            "n": whole(n),
            "served": "yes" if name in shared.served else "no",
            "share": 100 * plan.share,
            "counted": whole(round(n * plan.share * plan.presence)),
        }
        for aim, (best_n, n) in needs.items()
    ]


def _species(shared: SharedCountPlan) -> Listing:
    rows = [
        {
            "Species": name,
            "Served": "yes" if name in shared.served else "no",
            "Presence, %": round(100 * plan.presence),
            "Plots needed": whole(plan.n),
        }
        for name, plan in shared.species.items()
    ]
    return Listing("For each species", rows)


def _shares(plan: CountPlan, count_cost: float) -> Listing:
    others = (replace(plan, share=share) for share in sorted({*_SHOWN_SHARES, plan.share}))
    rows = [
        {
            "Marked, %": round(100 * other.share, 9),
            "Plots": whole(other.n),
            "Plots to count on": whole(round(other.counted)),
            "Cost, % of this plan's": round(100 * other.cost(count_cost) / plan.cost(count_cost)),
        }
        for other in others
    ]
    return Listing("The same precision with another share", rows)


def _patterns(plan: CountPlan) -> Listing:
    rows = []
    for key, label in CLUMPINGS.items():
        other = replace(plan, pattern=Pattern(DISPERSIONS[key]))
        rows.append(
            {
                "If the plants grow": label,
                "Plots needed": whole(other.n),
                "This plan, ± %": round(100 * other.margin(plan.n)),
                "Plain bias, %": round(100 / other.pattern.correction(plan.plants) - 100),
            }
        )
    return Listing("If the clumping is another", rows)


def _size_chart(plan: CountPlan, counted: str) -> Chart:
    plans = [replace(plan, area=area) for area in plan.area * np.geomspace(0.2, 5, 60)]

    def draw(axes: Any) -> None:
        radii = [radius_of(each.area) for each in plans]
        axes.plot(radii, [each.n for each in plans], label="plots")
        axes.plot(
            radii,
            [each.n * each.share * each.plants for each in plans],
            label=f"{literal(counted)} counted",
        )
        axes.axvline(radius_of(plan.area), color="#777777", linestyle="--", linewidth=0.8)
        axes.set(xlabel="plot radius, m", ylabel="number", ylim=(0, None))
        axes.legend(frameon=False)

    return Chart("The same precision with another size. The dashed line is this plan's.", draw)
