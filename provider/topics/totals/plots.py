"""The survey of a design-based estimate."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ....estimation.errors import QuadratError
from ....estimation.monitor import note
from ....estimation.survey.table import is_ours
from ...parameters import common
from ...parameters.elsewhere import FRAME_SIZE_FIELD
from ...reading.design import Survey, read_survey
from ...reading.table import Table
from ...run import Run
from .parameters import DESIGN, FRAME_SIZE, PLOTS, REGION, VALUE_KIND


def read_surveyed(
    run: Run,
    values: Sequence[str],
    others: Iterable[str] = (),
    *,
    name: str = PLOTS,
    rows: Table | None = None,
) -> Survey:
    """The survey with its fields of ``values``, and an area for its units wherever they have one.

    ``rows`` are as for :func:`read_survey`.
    """
    radius = run.optional_positive(common.PLOT_RADIUS)
    design = run.choice(DESIGN) if run.declares(DESIGN) else "layer"
    has_size = run.given(REGION) or run.given(FRAME_SIZE)
    survey = read_survey(
        run,
        name,
        others,
        rows=rows,
        region=REGION if run.declares(REGION) else "",
        values=values,
        along_lines=True,
        lists=True,
        weights_optional=run.declares(FRAME_SIZE) and not has_size,
        design="" if design == "layer" else design,
        plot_area=radius and np.pi * radius**2,
    )
    table, sample = survey.table, survey.sample
    if is_ours(table, "line_shape"):
        raise QuadratError(
            f"Layer '{table.name}' holds transects, which have no area to expand a value by. Use "
            "'Estimate from transects', with a row for each crossing."
        )
    if sample.plot_area is not None or is_along_lines(table):
        return survey
    if sample.relative:
        per_area = run.choice(VALUE_KIND) in ("per_ha", "per_m2")
        return replace(survey, sample=replace(sample, plot_area=1.0)) if per_area else survey
    if not survey.weights_are_areas:
        note(f"Layer '{table.name}' has no 'plot_area', so a total is the sum of weight × value.")
        return survey
    if run.choice(VALUE_KIND) in ("amount", "plot_amount"):
        raise QuadratError(
            f"The weights of layer '{table.name}' are areas, but it has no 'plot_area'. Give the "
            "plot radius or the field with the plots' areas under Advanced."
        )
    return replace(survey, sample=replace(sample, plot_area=1.0))


def population_size(run: Run, survey: Survey) -> float | None:
    """The region's m² for plots, or the number of units for a list, if that is given."""
    size = run.optional_number(FRAME_SIZE)
    if survey.sample.plot_area is None:
        if survey.region_area:
            note("The units are from a list, so the region's area was not used.")
        if size is not None and size < (survey.sample.ground > 0).sum():
            raise QuadratError(
                f"{run.label(FRAME_SIZE)} is less than the units in the sample. For the number of "
                f"tracts, use {run.label(FRAME_SIZE_FIELD)}."
            )
        return size
    if size is not None:
        raise QuadratError(f"{run.label(FRAME_SIZE)} is for units without an area. Clear it.")
    return survey.region_area


def is_along_lines(table: Table) -> bool:
    """Whether the weights are metres of line."""
    return is_ours(table, "frame_len")
