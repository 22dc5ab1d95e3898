"""The steps of 'Divide plots by a map'."""

from __future__ import annotations

from typing import Any

from ....estimation.designs.parts import divide_plots
from ....estimation.monitor import stage
from ...parameters import common
from ...reading.geometry import read_polygons, read_region
from ...reading.layers import read_table
from ...reading.plots import read_plots
from ...reading.table import Table
from ...run import Run
from ...writing import styles
from ...writing.design import part_columns
from ...writing.geometries import Geometries
from ...writing.layers import write_layer
from .parameters import LARGEST_ONLY, PLOTS, POLYGONS, REGION


def execute(run: Run) -> dict[str, Any]:
    with stage(0, 0.15):
        table = read_table(run.source(PLOTS))
        plots, plane = read_plots(run, table)
    with stage(0.15, 0.3):
        stands = read_table(run.source(POLYGONS))
        polygons = read_polygons(stands, plane)
        region = read_region(run, REGION, plane, near=plots.xy)
    with stage(0.3, 0.7):
        parts = divide_plots(
            plots,
            polygons,
            region=region,
            largest_only=run.flag(LARGEST_ONLY),
            names=[f"feature {number}" for number in stands.feature_ids],
        )
    run.note(f"Divided {len(parts.plots[1]):,} plots into {len(parts):,} parts.")
    with stage(0.7, 1):
        columns = part_columns(run, table, plots, parts, plane)
        own = len(columns.fields)
        columns.join(stands, parts.polygon, foreign=True)
        shown = _class_field(stands, [field.name() for field in columns.fields[own:]])
        write_layer(
            run,
            common.OUTPUT,
            columns,
            Geometries.paths(parts.outlines, plane, table.crs),
            style=styles.by_class(shown) if shown else styles.plain(),
        )
    return {}


def _class_field(stands: Table, output_names: list[str]) -> str | None:
    """The map's first field with few enough values to colour the parts by; text before numbers."""
    fields = list(zip(reversed(list(stands.fields)), reversed(output_names)))[::-1]
    few = [
        (stands.fields[field].isNumeric(), position, name)
        for position, (field, name) in enumerate(fields)
        if field.lower() != "fid" and 1 < len(set(map(str, stands.raw(field)))) <= 16
    ]
    return min(few)[2] if few else None
