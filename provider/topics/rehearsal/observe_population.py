"""The steps of 'Observe a mapped population'."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....estimation.arrays import Array
from ....estimation.errors import QuadratError
from ....estimation.monitor import stage
from ....estimation.sample import Plots
from ....estimation.simulation.observe import Observations, observe_population
from ....estimation.survey.keys import part_numbers
from ...parameters import common
from ...reading.form_columns import ALSO_ON, HITS, PART, UNIT_ID
from ...reading.geometry import read_region
from ...reading.layers import read_table
from ...reading.plots import read_plots
from ...reading.population import read_population
from ...reading.rings import RADII_COLUMN, radii_column, typed_radii
from ...reading.table import Table
from ...resources import tr
from ...run import Run
from ...writing import styles
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from ...writing.layers import write_layer
from ...writing.palette import COLOURS
from .parameters import PLOTS, POPULATION, REGION, RING_RADII, RINGS, UNITS, VALUE_FIELD


def execute(run: Run) -> dict[str, Any]:

    count, radii = run.optional_integer(RINGS) or None, typed_radii(run, RING_RADII)
    if count and radii and count != len(radii):
        raise QuadratError(f"Give either {run.label(RINGS)} or {run.label(RING_RADII)}.")
    with stage(0, 0.2):
        table = read_table(run.source(PLOTS))
        plots, plane = read_plots(run, table)
        region = read_region(run, REGION, plane, near=plots.xy)
    with stage(0.2, 0.6):
        keep = run.destinations.wanted(UNITS)
        plants = read_population(run, POPULATION, plane, run.text(VALUE_FIELD), all_fields=keep)
        plants.warn_if_far_from(plots.xy)
    seen = observe_population(
        plots, plants.xy, values=plants.values, region=region, rings=radii or count
    )
    unit, first, hits = np.unique(seen.unit, return_index=True, return_counts=True)
    run.note(f"Found {len(unit):,} of {len(plants.xy):,} objects, on {seen.present.sum():,} rows.")
    if seen.outside:
        run.note(f"{seen.outside:,} objects on plots are outside the region, and were left out.")
    if np.isnan(seen.sum).any():
        run.warn(
            f"'{run.text(VALUE_FIELD)}' is missing for some of the objects found, so 'sum' is "
            f"empty in {table.name_rows(np.isnan(seen.sum))}."
        )

    with stage(0.6, 1):
        records: dict[str, Any] = {
            "count": seen.count,
            "present": seen.present,
            "sum": seen.sum,
        }
        if table.find("count_here"):
            counted = seen.counted(table.numbers("count_here", missing_ok=True))
            records["counted"] = [None if np.isnan(n) else int(n) for n in counted]
            run.note(f"'counted' has the counts of {np.isfinite(counted).sum():,} marked rows.")
        if seen.radii is not None:
            records.update({"ring": seen.ring, RADII_COLUMN: radii_column(seen.radii)})
        classes = {1: (tr("present"), COLOURS[2]), 0: (tr("absent"), "#ffffff")}
        columns = Columns.of(table).add(records)
        style = styles.by_class("present", classes)
        write_layer(run, common.OUTPUT, columns, Geometries.of(table), style=style)
        if keep:
            found = {UNIT_ID: unit + 1, **_places(table, plots, seen, first, hits)}
            write_layer(
                run,
                UNITS,
                Columns(len(unit)).join(plants.table, plants.row[unit]).add(found),
                Geometries.points(plants.xy[unit], plane, plants.table.crs),
            )
    return {}


def _places(
    table: Table, plots: Plots, seen: Observations, first: Array, hits: Array
) -> dict[str, Any]:
    """Where each unit was found, as 'Estimate from records' reads it."""
    columns: dict[str, Any] = {"plot_id": plots.plot_id[seen.row[first]], HITS: hits}
    names = [str(name) for name in plots.plot_id.tolist()]
    if len(plots.plots[1]) < len(plots):
        parts = table.ids(PART) if table.find(PART) else part_numbers(plots.plots[0])
        columns[PART] = parts[seen.row[first]]
        names = list(map("{}/{}".format, names, parts.tolist()))
    others: dict[int, list[str]] = {}
    for find in np.delete(np.arange(len(seen.row)), first).tolist():
        others.setdefault(int(seen.unit[find]), []).append(names[seen.row[find]])
    return {**columns, ALSO_ON: ["; ".join(others.get(u, ())) for u in seen.unit[first].tolist()]}
