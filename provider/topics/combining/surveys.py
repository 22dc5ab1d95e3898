"""Several plot surveys with their regions, and the units that they found, in one plane."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from ....estimation.arrays import Array
from ....estimation.errors import QuadratError
from ....estimation.estimators.matching import Units, match_units
from ....estimation.estimators.surveys import Survey
from ....estimation.geometry.footprints import Footprints
from ....estimation.labels import label_key
from ....estimation.monitor import note, stage, warn
from ....estimation.sample import Plots, Sample
from ....estimation.survey.table import naming
from ...plane import Plane, metres_per_unit
from ...reading.design import survey_of
from ...reading.form_columns import UNIT_ID
from ...reading.geometry import region_of
from ...reading.layers import read_table
from ...reading.plots import read_plots
from ...reading.population import read_population
from ...reading.table import Table
from ...run import Run

_SOURCES = ("layer", "path", "plot_id")
"""Fields that say who made a record. 'Merge vector layers' writes the first two."""


def read_surveys(
    run: Run, name: str, regions: str, total_field: str = ""
) -> tuple[list[Survey], Plane]:
    """The surveys in the plane of the first; with their plots' totals, given a ``total_field``."""
    sources, outlines = run.sources(name), run.sources(regions)
    if len(sources) < 2:
        raise QuadratError(f"Choose at least two layers for {run.label(name)}.")
    if len(outlines) not in (1, len(sources)):
        raise QuadratError(
            f"There are {len(sources)} surveys and {len(outlines)} regions. In {run.label(regions)}, "
            "give one for all, or one for each in the same order. To choose a layer twice, "
            "duplicate it in the project."
        )
    names = [source.name for source in sources]
    surveys, planes, seeds = [], [], []
    for d, source in enumerate(sources):
        with stage(d / len(sources), (d + 1) / len(sources)):
            table, plots, plane = _read_design(run, read_table(source), total_field)
            planes.append(plane)
            seeds += [label_key(table.raw("seed")[0])] if table.find("seed") else []
            plots = _moved(plots, plane, planes[0], table.name)
            region = region_of(read_table(outlines[d % len(outlines)], only=()), planes[0])
            totals = _read_totals(table, total_field) if total_field else None
            label = table.name if names.count(names[d]) == 1 else f"{table.name} ({d + 1})"
            with naming(table):
                surveys.append(Survey(plots, region, label, totals))
    if any(seed and seeds.count(seed) > 1 for seed in seeds):
        warn(
            "Two of the surveys were drawn with the same seed, so they may not be independent and "
            "the interval may be too narrow. Give each new survey a seed of its own."
        )
    return surveys, planes[0]


def read_found_units(
    run: Run,
    name: str,
    surveys: list[Survey],
    plane: Plane,
    *,
    value_field: str,
    id_field: str,
    distance: float | None,
) -> Units:
    """The units on the plots, each once. ``unit_id`` serves unless another way is chosen."""
    records = read_population(run, name, plane, value_field, all_fields=True)
    table = records.table
    records.warn_if_far_from(np.concatenate([survey.plots.xy for survey in surveys]))
    if not len(table):
        return match_units(surveys, records.xy)
    id_field = id_field or (UNIT_ID if table.find(UNIT_ID) and distance is None else "")
    ids = None
    if id_field:
        labels = table.labels(id_field, missing_ok=True)
        ids = np.array([label_key(label) for label in labels], dtype=object)[records.row]
    origins = [table.raw(field) for field in _SOURCES if table.find(field)]
    merged = table.find("layer") and table.find("path")
    source = np.array([str(cells) for cells in zip(*origins)])[records.row] if merged else None
    values = 1.0 if records.values is None else records.values
    with naming(table):
        units = match_units(surveys, records.xy, values, ids=ids, distance=distance, source=source)

    ignored = int((units.unit < 0).sum())
    note(
        f"Of {len(records.xy):,} records in '{table.name}', {ignored:,} lie in no plot or outside "
        f"its survey's region, and were ignored. {len(records.xy) - ignored - len(units.xy):,} "
        f"repeat another record, which leaves {len(units.xy):,} units."
    )
    missing = np.isin(units.unit, np.flatnonzero(np.isnan(units.values)))
    if missing.any():
        rows = np.isin(np.arange(len(table)), records.row[missing])
        warn(
            f"In layer '{table.name}', '{value_field}' is missing in {table.name_rows(rows)}. "
            "These units were given the mean of the others."
        )
    return units


def _read_design(run: Run, table: Table, total_field: str) -> tuple[Table, Plots, Plane]:
    """The rows that are in the sample, as plots on the ground."""
    table.require("weight", "Use plots placed by Quadrat, or add the m² that each stands for.")
    survey = survey_of(run, table, values=[total_field] if total_field else [])
    used = np.flatnonzero(survey.sample.weight > 0)
    table, sample = survey.table.take(used), survey.sample.take(used)
    plots, plane = read_plots(run, table)
    settled = {field.name: getattr(sample, field.name) for field in fields(Sample)}
    return table, replace(plots, **{**settled, "plot_area": plots.plot_area}), plane


def _read_totals(table: Table, field: str) -> Array:
    remedy = "Give the units that were found, or name the field with each plot's total."
    return table.numbers(table.require(field, remedy), missing_ok=True)


def _moved(plots: Plots, own: Plane, plane: Plane, layer: str) -> Plots:
    """The same ground in another plane, whose north and scale may differ a little."""
    if own.crs == plane.crs:
        return plots

    def move(xy: Array) -> Array:
        return plane.to_metres(xy / metres_per_unit(own.crs), own.crs, layer)

    xy, shape = move(plots.xy), plots.footprints
    east, north = (move(plots.xy + step) - xy for step in np.eye(2))
    scale = np.sqrt(np.abs(east[:, 0] * north[:, 1] - east[:, 1] * north[:, 0])).mean()
    rotation = shape.rotation + np.degrees(np.arctan2(north[:, 0], north[:, 1]))
    return replace(
        plots,
        footprints=Footprints(xy, shape.radius * scale, shape.square, rotation),
        position=None if plots.position is None else move(plots.position),
    )
