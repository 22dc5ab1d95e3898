"""The steps of 'Estimate from records'."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ....estimation.arrays import Array
from ....estimation.errors import QuadratError
from ....estimation.estimators.record_table import estimate_table
from ....estimation.monitor import stage
from ....estimation.sample import Sample
from ....estimation.survey.table import is_ours, naming
from ...parameters import common
from ...parameters.elsewhere import WEIGHT_UNIT
from ...reading.design import Survey
from ...run import Run
from ...writing.results import as_outputs, write_results
from . import measures as m
from .inventory import read_inventory
from .report import write_records_report


def execute(run: Run) -> dict[str, Any]:
    with stage(0, 0.6):
        inventory = read_inventory(run)
    survey, records = inventory.survey, inventory.records
    if not len(records):
        run.warn("No record counts, so every plot is a zero. Check the filters.")
    diameter = m.read_diameters(run, records)
    measures = m.read_measures(run, records, diameter)
    area = m.read_search_area(run, records, diameter)
    groups = m.read_groups(run, records, inventory.groups, diameter)
    count = m.read_counts(run, records)
    sample = _checked(run, survey, area, inventory.ground.row[inventory.piece])
    on_ground = area is not None or sample.plot_area is not None
    with stage(0.6, 0.9), naming(records.tables[0][0]):
        estimates = estimate_table(
            sample,
            inventory.ground,
            inventory.piece,
            {name: measure.values for name, measure in measures.items()},
            groups=groups,
            count=count,
            area=area,
            region_area=survey.region_area if on_ground else None,
        )
    first = next(iter(estimates.values()))
    results = [
        r for name, e in estimates.items() for r in e.value_results(name, measures[name].unit)
    ]
    results += first.area_results()
    write_results(run, results)
    write_records_report(run, results, first, survey)
    return {
        **as_outputs("TOTAL", first),
        **as_outputs("MEAN", first.mean),
        **as_outputs("AREA", first.area),
    }


def _checked(run: Run, survey: Survey, area: Array | None, row: Array) -> Sample:
    """The sample, if its weights and the areas that the records were sought on go together."""
    table, sample = survey.table, survey.sample
    if is_ours(table, "line_shape"):
        raise QuadratError(f"Layer '{table.name}' holds transects. Use 'Estimate from transects'.")
    if area is None:
        if sample.plot_area is None and survey.weights_are_areas:
            raise QuadratError(
                f"The weights of layer '{table.name}' are areas, but it has no 'plot_area'. Under "
                f"Advanced, give {run.label(common.PLOT_RADIUS)}, or how each record was sought."
            )
        if sample.plot_area is None:
            run.note(f"Layer '{table.name}' has no 'plot_area', so a mean is per plot or unit.")
        return sample
    if sample.plot_area is not None:
        wider = area > 1.01 * sample.plot_area[row]
        if wider.any() and is_ours(table, "frame_area"):
            run.warn(
                f"{wider.sum():,} records were sought on more ground than the plots were placed "
                "for. Near the region's border such trees are found too seldom, unless the crew "
                "corrected for it. Place plots with the largest radius that is searched."
            )
        return sample
    if not (survey.weights_are_areas or sample.relative):
        if survey.sizes is not None or sample.prob is not None:
            run.warn("The plots' weights are no areas, so there are densities but no totals.")
            return replace(sample, plot_area=1.0, relative=True)
        run.warn(
            f"The weights of '{table.name}' were taken as m², which makes "
            f"{np.sum(sample.ground) / 1e4:,.1f} ha in all. Say what they are in {run.label(WEIGHT_UNIT)}."
        )
    return replace(sample, plot_area=1.0)
