"""The steps of 'Expand clusters'."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ....estimation.designs.expansion import AdaptiveSurvey, Rule
from ....estimation.designs.outline import Outline
from ....estimation.errors import QuadratError
from ....estimation.monitor import stage
from ....estimation.survey.lattice_table import (
    CONDITION,
    VALUE,
    account_for_rows,
    is_own_column,
    read_lattice,
    read_records,
)
from ...parameters.units import AREA_UNITS
from ...reading.design import reading_of
from ...reading.field_names import find_name
from ...reading.layers import read_table
from ...reading.population import read_population
from ...reading.rasters import Raster
from ...run import Run
from .lattice_input import LatticeLayer, best_outline, lattice_plane
from .lattice_output import write_round
from .mapped_values import RasterValues, observe_points
from .parameters import (
    LATTICE,
    MAX_STEPS,
    NEIGHBOURS,
    POPULATION,
    POPULATION_FIELD,
    RASTER,
    RASTER_UNIT,
    REGION,
    THRESHOLD,
    TO_VISIT,
    VALUE_FIELD,
)


def execute(run: Run) -> dict[str, Any]:
    on_map = run.given(POPULATION) or run.given(RASTER)
    with stage(0, 0.3):
        layer = read_lattice(read_table(run.source(LATTICE)), reading_of(run))
        plane = lattice_plane(run, layer, needed=on_map or run.given(REGION))
        outline = best_outline(run, REGION, layer, plane)
    rule = _rule(run, layer)
    with stage(0.3, 0.6):
        if on_map:
            survey, field, observed = _on_map(run, layer, rule, plane, outline)
        else:
            field, observed = _crew_field(run, layer), {}
            survey = layer.expand(read_records(layer, field, rule), rule)
            account_for_rows(layer, survey)
    with stage(0.6, 1):
        region = outline.region if outline else None
        task = write_round(run, layer, survey, field, region=region, plane=plane, observed=observed)
    measure, check = int((task == "measure").sum()), int((task == "check").sum())
    if measure + check and outline is not None and not outline.exact:
        run.note(
            "The layer holds only a simplified border, so a new plot may be outside the "
            f"region. Record 0 for it, or give {run.label(REGION)}."
        )
    run.note(
        f"Next: measure {measure:,} plots, and only check the condition on {check:,}."
        if measure + check
        else "The survey is finished. Run 'Estimate from an adaptive survey'."
    )
    return {TO_VISIT: measure + check}


def _rule(run: Run, layer: LatticeLayer) -> Rule:
    """The rule of the earlier rounds, with what the parameters add."""

    given: dict[str, Any] = {}
    if run.given(THRESHOLD):
        given["threshold"] = run.number(THRESHOLD)
    if run.choice(NEIGHBOURS) != "same":
        given["neighbours"] = int(run.choice(NEIGHBOURS))
    if run.given(MAX_STEPS):
        given["max_steps"] = run.integer(MAX_STEPS) or None
    for name, value in given.items():
        if layer.expanded and value != getattr(layer.rule, name):
            raise _changed(run, name.upper(), f"{getattr(layer.rule, name) or 0:g}", name)
    return replace(layer.rule or Rule(), **given)


def _crew_field(run: Run, layer: LatticeLayer) -> str:

    if not run.given(VALUE_FIELD):
        return layer.condition_field()
    field = layer.value_field(run.text(VALUE_FIELD))
    if layer.expanded and layer.table.find(layer.condition) not in (None, field):
        raise _changed(run, VALUE_FIELD, f"'{layer.condition}'", CONDITION)
    return field


def _changed(run: Run, parameter: str, before: str, column: str) -> QuadratError:
    return QuadratError(
        f"Earlier rounds had {before} for {run.label(parameter)}, and a rule that changes with "
        "what is found biases the estimate. Use the same, or start again from the initial plots. "
        f"To correct a mistake, change the column '{column}' in all rows."
    )


def _on_map(
    run: Run, layer: LatticeLayer, rule: Rule, plane: Any, outline: Outline | None
) -> tuple[AdaptiveSurvey, str, dict[str, Any]]:
    """The finished survey, the name of its value column, and the columns to fill in."""

    if run.given(POPULATION) and run.given(RASTER):
        raise QuadratError(f"Give {run.label(POPULATION)} or {run.label(RASTER)}, not both.")
    if outline is None or not outline.exact:
        run.warn(
            "The layer does not hold the region's exact border, so anything mapped just outside "
            f"it is counted. If the map goes beyond the region, give {run.label(REGION)}."
        )
    name, summed = run.text(VALUE_FIELD), run.text(POPULATION_FIELD)
    column = name if name and not is_own_column(name) else VALUE
    if run.given(RASTER):
        unit = AREA_UNITS.get(run.choice(RASTER_UNIT))
        raster, per = Raster(run.rasters(RASTER)[0]), unit.square_metres if unit else None
        amounts = RasterValues(raster, per, layer.sample.lattice, plane, outline)
        survey = layer.expand(amounts, rule)
        amounts.account_for_gaps()
        run.note(f"A plot's '{column}' is the amount of '{raster.name}' on it.")
        return survey, column, {column: survey.values}

    # A script names the population's field in VALUE_FIELD, which the dialog cannot offer.
    in_population = find_name(run.field_names(POPULATION), name)
    if name and not summed and (in_population or not layer.table.find(name)):
        summed = name
    population = read_population(run, POPULATION, plane, summed)
    count, total = observe_points(population, layer.sample, outline)
    survey = layer.expand(total, rule)
    what = f"the sum of '{summed}' over the" if summed else "the number of"
    run.note(f"A plot's '{column}' is {what} objects of '{population.table.name}' on it.")
    return survey, column, {"count": count(survey.keys), column: survey.values}
