"""The steps of 'Estimate from transects'."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....estimation.estimators.rows import Result
from ....estimation.estimators.transects import TransectEstimate, cross_section, estimate_transects
from ....estimation.monitor import stage
from ....estimation.sample import Sample
from ....estimation.survey.table import naming
from ...reading.design import read_survey
from ...reading.layers import read_table
from ...reading.links import link_fields, warn_of_counts
from ...reading.table import Table
from ...run import Run
from ...writing import charts
from ...writing.report import write_report
from ...writing.results import as_outputs, interval_words, write_results
from .crossings import (
    LENGTH_COLUMN,
    REACH_COLUMN,
    match_crossings,
    read_counts,
    read_length,
    read_measure,
)
from .parameters import (
    COUNT_FIELD,
    CROSSINGS,
    DIAMETER_FIELD,
    DIAMETER_UNIT,
    DOMAIN_FIELD,
    LENGTH,
    PIECE_LENGTH_FIELD,
    REGION,
    TRANSECT_ID_FIELD,
    TRANSECTS,
    VALUE_FIELD,
)

_METRES = {"cm": 0.01, "mm": 0.001, "m": 1.0, "in": 0.0254}
_FIELDS = (VALUE_FIELD, DIAMETER_FIELD, PIECE_LENGTH_FIELD, DOMAIN_FIELD, COUNT_FIELD)


def execute(run: Run) -> dict[str, Any]:

    with stage(0, 0.7):
        survey = read_survey(run, TRANSECTS, [LENGTH_COLUMN, REACH_COLUMN], region=REGION)
        table, sample, area = survey.table, survey.sample, survey.region_area
        length = read_length(run, table, LENGTH)
        id_field = run.text(TRANSECT_ID_FIELD) or "plot_id"
        fields = [id_field, *link_fields(run), *map(run.text, _FIELDS)]
        crossings = read_table(run.source(CROSSINGS), only=fields, empty_ok=True)
        records = match_crossings(run, crossings, id_field, table, sample, length)
        crossings, domain = records.table, run.text(DOMAIN_FIELD)
        count = read_counts(crossings, run.text(COUNT_FIELD), run.text(DIAMETER_FIELD))
        if not run.given(COUNT_FIELD):
            warn_of_counts(run, crossings, np.flatnonzero(count), COUNT_FIELD)
        classes = crossings.labels(domain, missing_ok=True) if domain else None

    estimates = []
    results: list[Result] = []
    for variable, unit, values in _measures(run, crossings, count):
        with naming(crossings):
            estimate = estimate_transects(
                sample,
                length,
                records.transect,
                values,
                count=count,
                classes=classes,
                region_area=area,
            )
        estimates.append(estimate)
        results += estimate.results(variable, unit)

    first = results[0].variable
    write_results(run, results)
    write_report(
        run,
        answer=(
            f"The estimate of {first} is {results[0].in_words(run)}, or {results[1].in_words(run)}."
        ),
        methods=_methods(
            sample, length, count.sum(), estimates[0], area is not None and not sample.has_excluded
        ),
        results=results,
        charts=[
            charts.sample_map(
                sample.position,
                np.bincount(records.transect, count, len(sample)),
                "crossings",
                region=survey.outline,
                caption="The transects' centres, and the crossings on each.",
            ),
            charts.interval_chart(
                run, [r for r in results if (r.variable, r.quantity) == (first, "density")]
            ),
        ],
    )
    return {**as_outputs("TOTAL", estimates[0]), **as_outputs("DENSITY", estimates[0].density)}


def _measures(run: Run, table: Table, count: Any) -> Iterator[tuple[str, str, Any]]:
    """The name, the unit and the amount per metre at each crossing, of all that was asked for."""

    if field := run.text(VALUE_FIELD):
        yield f"{field} × length", "", read_measure(table, field, count, above_zero=False)
    if field := run.text(DIAMETER_FIELD):
        unit = run.choice(DIAMETER_UNIT)
        diameter = read_measure(table, field, count, above_zero=True) * _METRES[unit]
        typical = np.nanmedian(diameter) if np.isfinite(diameter).any() else 0.1
        if not 0.01 <= typical <= 1.5:
            run.warn(
                f"The median of '{field}' is {typical / _METRES[unit]:g} {unit}, which is unusual "
                f"for logs. Check {run.label(DIAMETER_UNIT)}."
            )
        yield "volume", "m³", cross_section(diameter)
    if field := run.text(PIECE_LENGTH_FIELD):
        yield "pieces", "pieces", 1 / read_measure(table, field, count, above_zero=True)
    yield "length", "m", 1.0


def _methods(
    sample: Sample, length: Any, crossings: float, total: TransectEstimate, known_area: bool
) -> str:
    phases = "" if sample.design_1 is None else ", drawn from a larger first-phase sample,"
    area = "the region's known area" if known_area else "the area estimated from the transects"
    return (
        f"Totals were estimated by line intersect sampling (Prentius 2023). On "
        f"{np.count_nonzero(sample.weight):,} randomly oriented transects{phases} with a nominal "
        f"length L of {length.mean():,g} m, "
        f"{crossings:,.0f} crossings were recorded. Each stands for π / (2L) metres of line for "
        "each m² of its transect's design weight, which was multiplied by the cross-section for "
        "volume, and divided by the piece's length for the number of pieces. Amounts per area are "
        f"over {area}. The variance is that between transects (estimator: {total.method}). "
        + interval_words(total)
    )
