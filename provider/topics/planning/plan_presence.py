"""The steps of 'Plan a presence/absence survey'."""

from __future__ import annotations

from typing import Any

from ....estimation.designs.count_plan import DISPERSIONS, Pattern, plan_shared_counts
from ....estimation.designs.presence_plan import Goal, plan_presence
from ....estimation.designs.ring_plan import plan_rings
from ....estimation.errors import QuadratError
from ....estimation.monitor import checkpoint
from ...resources import tr
from ...run import Run
from .count_report import write_count_plan
from .expected_densities import read_densities
from .parameters import (
    AREA,
    CHANGE,
    CLUMPING,
    COUNT_COST,
    COUNT_SHARE,
    DENSITY,
    DENSITY_FIELD,
    DENSITY_UNIT,
    DISPERSION,
    MARGIN,
    METHOD,
    NAME_FIELD,
    PILOT_AREA,
    POWER,
    RINGS,
    SPECIES_TABLE,
    SURVIVAL,
)
from .plan_report import write_plan
from .ring_report import write_ring_plan

_UNUSED = {"presence": (COUNT_SHARE, DISPERSION), "counts": (), "rings": (COUNT_SHARE, AREA)}


def execute(run: Run) -> dict[str, Any]:
    if run.given(DENSITY) == run.given(SPECIES_TABLE):
        raise QuadratError(f"Give either {run.label(DENSITY)} or {run.label(SPECIES_TABLE)}.")
    if not run.number(CHANGE):
        raise QuadratError(f"{run.label(CHANGE)} must not be zero.")
    for name in (SURVIVAL, COUNT_SHARE):
        if run.given(name) and 0 < run.number(name) < 1:
            run.warn(f"{run.label(name)} is in per cent, so it is almost none.")
    method = run.choice(METHOD)
    for name in filter(run.given, _UNUSED[method]):
        run.warn(
            f"{run.label(name)} was not used: it is for another choice of {run.label(METHOD)}."
        )
    if run.given(DENSITY):
        densities = {tr("the species"): run.positive(DENSITY)}
    else:
        fields = run.text(NAME_FIELD), run.text(DENSITY_FIELD)
        densities = read_densities(run, SPECIES_TABLE, *fields, run.choice(DENSITY_UNIT))
    goal = Goal(
        margin=run.number(MARGIN) / 100,
        change=run.number(CHANGE) / 100,
        power=run.number(POWER) / 100,
        level=run.level,
    )
    plan = {"presence": _presence, "counts": _counts, "rings": _rings}[method]
    unplanned = dict.fromkeys(("CHANGE_PLOT_AREA", "CHANGE_N", "SHARE", "COUNTED", "RING_RADII"))
    return {**unplanned, **plan(run, densities, goal)}


def _presence(run: Run, densities: dict[str, float], goal: Goal) -> dict[str, Any]:
    state, change = (
        plan_presence(densities, goal, survival=survival, area=run.optional_positive(AREA))
        for survival in (None, run.number(SURVIVAL) / 100)
    )
    write_plan(run, goal, state, change)
    return {
        "PLOT_AREA": state.areas[0],
        "RADIUS": state.best_radius,
        "N": state.n,
        "CHANGE_PLOT_AREA": change.areas[0],
        "CHANGE_N": change.n,
    }


def _counts(run: Run, densities: dict[str, float], goal: Goal) -> dict[str, Any]:
    percent, cost = run.optional_positive(COUNT_SHARE), run.number(COUNT_COST)
    plan = plan_shared_counts(
        densities,
        _patterns(run, densities),
        goal,
        area=run.optional_positive(AREA),
        share=percent and percent / 100,
        count_cost=cost,
    )
    return write_count_plan(run, plan, run.number(SURVIVAL) / 100, cost)


def _rings(run: Run, densities: dict[str, float], goal: Goal) -> dict[str, Any]:
    plans = {}
    for name, pattern in _patterns(run, densities).items():
        checkpoint()
        plans[name] = plan_rings(
            densities[name],
            margin=goal.margin,
            clumping=pattern.ring_clumping,
            rings=run.integer(RINGS),
            level=goal.level,
        )
    return write_ring_plan(run, goal, densities, plans)


def _patterns(run: Run, densities: dict[str, float]) -> dict[str, Pattern]:
    if run.given(DISPERSION) != run.given(PILOT_AREA):
        raise QuadratError(
            f"Give both {run.label(DISPERSION)} and {run.label(PILOT_AREA)}, or neither: counts "
            "vary more on larger plots."
        )
    if not run.given(DISPERSION):
        return dict.fromkeys(densities, Pattern(DISPERSIONS[run.choice(CLUMPING)]))
    dispersion, area = run.positive(DISPERSION), run.positive(PILOT_AREA)
    return {name: Pattern(dispersion, density * area) for name, density in densities.items()}
