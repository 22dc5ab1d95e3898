"""The steps of 'Assess a map'."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ....estimation.errors import QuadratError
from ....estimation.estimators.accuracy import assess_map
from ....estimation.estimators.calibration import KnownTotals
from ....estimation.labels import keyed_as, spelled_as
from ....estimation.monitor import stage
from ....estimation.survey.table import naming
from ...parameters import common, elsewhere
from ...parameters.stratum_sizes import CELL_AREA, SIZE_UNIT, STRATUM_SIZES
from ...reading.design import Survey, layer_column, read_survey
from ...reading.observations import read_covariates
from ...reading.stratum_sizes import read_stratum_sizes
from ...run import Run
from ...writing.results import as_outputs
from .parameters import FINITE, MAP_FIELD, PLOTS, REFERENCE_FIELD, REGION
from .report import write_assessment


def execute(run: Run) -> dict[str, Any]:
    fields = [run.text(MAP_FIELD), run.text(REFERENCE_FIELD)]
    if fields[0] == fields[1]:
        raise QuadratError(f"{run.label(REFERENCE_FIELD)} is the map's field. Choose another.")
    with stage(0, 0.5):
        survey, known = _read(run, *fields)
    table, sample = survey.table, survey.sample
    mapped, reference = read_covariates(table, fields, fields).values()
    reference = np.array(spelled_as(reference, mapped), dtype=object)
    area = survey.region_area if sample.plot_area is not None else None
    with naming(table), stage(0.5, 0.8):
        result = assess_map(sample, mapped, reference, known=known, region_area=area)
    write_assessment(run, result, survey, (mapped, reference))
    return as_outputs("ACCURACY", result)


def _read(run: Run, on_map: str, reference: str) -> tuple[Survey, KnownTotals | None]:
    """The survey, which is ``weighted`` if it gives areas; and any sizes to post-stratify by."""
    weighted = bool(layer_column(run, PLOTS, "weight") or layer_column(run, PLOTS, "prob"))
    weighted = weighted or run.given(elsewhere.FRAME_SIZE_FIELD)
    stratum = layer_column(run, PLOTS, "stratum")
    in_units = run.given(elsewhere.ESTIMATION_UNIT_FIELD)
    weighted = weighted or in_units
    options: dict[str, Any] = {"values": [reference], "region": REGION}
    options.update(lists=True, with_sizes=in_units)
    sizes = None if in_units else read_stratum_sizes(run, on_map if weighted else stratum or on_map)
    if run.flag(FINITE) and (weighted or sizes is None or sizes.unit_size is None):
        raise QuadratError(
            f"{run.label(FINITE)} is for a sample without weights, whose strata's sizes are numbers "
            "of cells. Untick it."
        )
    if sizes is None or weighted:
        purpose = "total" if weighted or run.flag(common.EQUAL_WEIGHTS) else "mean"
        survey = read_survey(run, PLOTS, [on_map], purpose=purpose, **options)
        if not weighted:
            run.warn(
                f"Layer '{survey.table.name}' has no weights, so every unit was taken to have had "
                "the same chance. If the sample was stratified, as most are, the overall and "
                f"producer's accuracies and the areas are wrong: give {run.label(STRATUM_SIZES)}."
            )
        survey = _on_region(survey)
        if sizes is None:
            return survey, None
        if sizes.are_areas != (survey.sample.plot_area is not None):
            total = survey.sample.region_ground.sum() / sum(sizes.sizes.values())
            sizes = replace(sizes, sizes={k: size * total for k, size in sizes.sizes.items()})
        run.note("The sample has weights, so the sizes are taken as those of the map's classes.")
        classes = survey.table.labels(on_map, missing_ok=True)
        return survey, KnownTotals(classes, keyed_as(sizes.sizes, classes))

    if not stratum:
        run.note(f"The strata are taken to be the map's classes, '{on_map}'.")
    if not layer_column(run, PLOTS, "design"):
        options["design"] = "srs" if run.flag(FINITE) else "random"
    options.update(columns={"stratum": stratum or on_map}, stratum_sizes=sizes.sizes)
    survey = read_survey(run, PLOTS, [on_map], **options)
    sample = replace(survey.sample, plot_area=1.0 if sizes.are_areas else None)
    if run.flag(FINITE) and sizes.unit_size:
        prob = sizes.unit_size / np.where(sample.weight > 0, sample.weight, sizes.unit_size)
        survey.table.refuse(
            prob > 1 + 1e-9,
            "the stratum has more units in the sample than in all",
            f"Check the sizes, {run.label(SIZE_UNIT)} and {run.label(CELL_AREA)}.",
        )
        sample = replace(sample, prob=prob)
    return _on_region(replace(survey, sample=sample, weighted=True)), None


def _on_region(survey: Survey) -> Survey:
    """Units without an area of their own share the region's, by their weights."""
    sample = survey.sample
    if survey.region is None:
        are_areas = survey.in_m2 and sample.plot_area is None
        return replace(survey, sample=replace(sample, plot_area=1.0)) if are_areas else survey
    if sample.plot_area is None:
        weight = sample.weight * survey.region.area / sample.region_ground.sum()
        sample = replace(sample, weight=weight, plot_area=1.0)
    return replace(survey, sample=sample, weighted=True)
