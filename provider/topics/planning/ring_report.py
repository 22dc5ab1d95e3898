"""The table and the report of a plan for concentric rings."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ....estimation.designs.presence_plan import Goal
from ....estimation.designs.ring_plan import RingPlan
from ....estimation.figures import rounded
from ...run import Run
from ...writing.report import write_report
from ...writing.tables import Listing
from .wording import ALIASES, how_many, whole, write_plan_table


def write_ring_plan(
    run: Run, goal: Goal, densities: Mapping[str, float], plans: Mapping[str, RingPlan]
) -> dict[str, Any]:
    """Returns the numeric outputs, which are those of the first species."""
    rows = [
        {
            "species": name,
            "aim": "density",
            "density": densities[name],
            "area": float(plan.layout.areas[-1]),
            "presence": 100 * plan.occupied,
            "n": whole(plan.sets),
            "ring_radii": _radii(plan),
        }
        for name, plan in plans.items()
    ]
    write_plan_table(run, rows)
    name, first = next(iter(plans.items()))
    radii = first.layout.radii
    shown = ("species", "ring_radii", "presence", "n")
    others = " Each species has its own rings in the table." if len(plans) > 1 else ""
    write_report(
        run,
        answer=(
            f"For the density of {name} within about ±{100 * goal.margin:g}%, use "
            f"{how_many(first.sets)} plots of radius {rounded(float(radii[-1]))} m, each with "
            f"{len(radii)} rings that are {rounded(float(radii[0]))} m wide. The crew records the "
            f"first ring with a plant.{others}"
        ),
        methods=(
            "The number of plots follows from the large-sample variance of the density when the "
            "chance of a first plant is extrapolated from the rings to the centre, with the "
            "allowance that the fit makes for the bias of that. The outer circle holds "
            f"{rounded(first.plants)} plants on average: of the sizes up to 0.6 plants, that takes "
            f"the fewest plots. The margin is half the {100 * goal.level:g}% interval on the log "
            "scale. Plots were taken to lie at random. No change is planned for with rings."
        ),
        listings=[
            Listing("The rings", [{ALIASES[key]: row[key] for key in shown} for row in rows])
        ],
    )
    return {
        "PLOT_AREA": rows[0]["area"],
        "RADIUS": float(radii[-1]),
        "N": whole(first.sets),
        "RING_RADII": _radii(first),
    }


def _radii(plan: RingPlan) -> str:
    return "; ".join(f"{radius:.4g}" for radius in plan.layout.radii)
