"""An adaptive survey's layer. Its columns alone are enough for the next round and the estimate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsWkbTypes

from ....estimation.arrays import Array
from ....estimation.designs.expansion import AdaptiveSurvey
from ....estimation.designs.lattice import LatticeSample, rows_and_columns
from ....estimation.designs.outline import pack_outline
from ....estimation.geometry.region import Region
from ....estimation.monitor import note, warn
from ....estimation.survey.columns import ONE_STRATUM
from ....estimation.survey.lattice_table import CONDITION, MET, VALUE
from ...parameters import common
from ...plane import Plane
from ...reading.geometry import read_positions
from ...reading.table import Table
from ...resources import tr
from ...run import Run
from ...writing import styles
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from ...writing.layers import write_layer
from ...writing.palette import COLOURS
from .lattice_input import LatticeLayer

TASKS = {
    "measure": (tr("measure"), COLOURS[5]),
    "check": (tr("only check the condition"), COLOURS[6]),
    "done, met": (tr("done: meets the condition"), COLOURS[0]),
    "done": (tr("done: does not meet it"), "#ffffff"),
    "outside": (tr("outside the region: no visit"), COLOURS[7]),
    "unused": (tr("not needed"), "#bbbbbb"),
}

_ALIASES = {
    "task": tr("what to do next"),
    VALUE: tr("empty until measured"),
    MET: tr("yes or no, if only the condition was checked"),
    "steps": tr("from an initial plot"),
    "grid_x": tr("of row 0, column 0"),
    "grid_y": tr("of row 0, column 0"),
    "n_lattice": tr("lattice plots in the region"),
    "reg_area": tr("region, m²"),
    "outline": tr("the region's border, packed; do not edit"),
    CONDITION: tr("field that the condition is on"),
    "threshold": tr("the condition is a value above it"),
    "max_steps": tr("0 is no limit"),
}
_COPIED = ("stratum", "plane", "reg_area", "seed")


def write_initial(
    run: Run, sample: LatticeSample, region: Region, plane: Plane, crs: QgsCoordinateReferenceSystem
) -> None:
    """The initial plots, with empty columns for the crew."""
    keys, n = sample.initial, len(sample.initial)
    ids = np.arange(1, n + 1)
    outline = pack_outline(region, n)
    columns = {
        "plot_id": ids,
        "task": "measure",
        VALUE: np.full(n, np.nan),
        MET: [None] * n,
        "steps": 0,
        "fraction": sample.lattice.footprints(keys).share_inside(region),
        "weight": sample.weight,
        "tract_id": ids,
        "stratum": ONE_STRATUM,
        **_design_columns(sample, keys),
        "plane": plane.name,
        "reg_area": region.area,
        "seed": run.seed,
        "outline": outline + [None] * (n - len(outline)),
    }
    _write(run, Columns(n).add(columns), Geometries.points(sample.lattice.xy(keys), plane, crs))


def write_round(
    run: Run,
    layer: LatticeLayer,
    survey: AdaptiveSurvey,
    condition: str,
    *,
    region: Region | None,
    plane: Plane | None,
    observed: Mapping[str, Any],
) -> Array:
    """The layer's rows and then the new plots, each with its task, which is also returned.

    ``observed`` holds the columns that a map has filled in, with a value for each survey plot.
    """
    table, sample, rule = layer.table, survey.sample, survey.rule
    row = layer.rows_of(survey.keys)
    new = survey.keys[row < 0]
    row[row < 0] = len(table) + np.arange(len(new))
    keys = np.r_[layer.keys, new]

    def by_row(values: Array, elsewhere: Any) -> Array:
        spread = np.array(np.broadcast_to(elsewhere, len(keys)))
        spread[row] = values
        return spread

    def extended(name: str, added: Any) -> Array:
        old = table.numbers(name, missing_ok=True) if table.find(name) else np.nan
        return np.r_[np.broadcast_to(old, len(table)), np.broadcast_to(added, len(new))]

    fraction = np.nan_to_num(extended("fraction", 1.0), nan=1.0)
    steps = by_row(survey.steps, extended("steps", 0)).astype(np.int64)
    if region is not None:
        fraction = sample.lattice.footprints(keys).share_inside(region)
    states = [survey.to_measure, survey.to_check, survey.met]
    task = np.array(list(TASKS))[by_row(np.select(states, [0, 1, 2], 3), 5)]
    task[(fraction == 0) & (steps > 0) & (task != "done, met")] = "outside"

    source = np.r_[np.arange(len(table)), np.full(len(new), -1)]
    ours = {
        **_ids(table, len(new)),
        "task": task.tolist(),
        "steps": steps,
        "fraction": fraction,
        "weight": np.where(steps == 0, sample.weight, 0.0),
        **_design_columns(sample, keys),
        **{name: table.raw(name)[0] for name in _COPIED if table.find(name)},
        CONDITION: condition,
        "threshold": float(rule.threshold),
        "neighbours": rule.neighbours,
        "max_steps": rule.max_steps or 0,
    }
    columns = Columns(len(keys)).join(table, source).add(ours, replacing=ours)
    if not table.find(MET):
        columns.add({MET: [None] * len(keys)})
    columns.add(
        {name: by_row(values, np.nan) for name, values in observed.items()},
        replacing=[name for name in observed if layer.is_empty(name)],
    )
    _write(run, columns, _geometries(table, sample.lattice.xy(keys), sample.lattice.spacing, plane))
    return task


def _design_columns(sample: LatticeSample, keys: Array) -> dict[str, Any]:
    lattice, (row, column), xy = sample.lattice, rows_and_columns(keys), sample.lattice.xy(keys)
    return {
        "n_tracts": len(sample.initial),
        "design": sample.design,
        "plot_area": float(lattice.plot_area),
        "radius": float(lattice.radius),
        "plot_shape": "square" if lattice.square else "circle",
        "rotation": float(lattice.rotation),
        "plot_x": xy[:, 0],
        "plot_y": xy[:, 1],
        "grid_row": row,
        "grid_col": column,
        "grid_x": lattice.origin[0],
        "grid_y": lattice.origin[1],
        "spacing": float(lattice.spacing),
        "n_lattice": sample.size,
    }


def _ids(table: Table, added: int) -> dict[str, Any]:
    """The old plots keep their ids, and the new ones are numbered on from the highest."""
    old = table.labels("plot_id").tolist() if table.find("plot_id") else range(1, len(table) + 1)
    ids = [int(label) if str(label).isdecimal() else label for label in old]
    last = max((i for i in ids if isinstance(i, int)), default=0)
    ids += range(last + 1, last + 1 + added)
    return {"plot_id": ids, "tract_id": ids}


def _geometries(table: Table, xy: Array, spacing: float, plane: Plane | None) -> Geometries:
    if plane is None:
        note(
            "The output is a table, because the lattice's CRS is not known. See plot_x and plot_y."
        )
        return Geometries()
    has_points = table.geometries is not None and table.crs.isValid()
    placed = Geometries.points(xy, plane, table.crs if has_points else plane.crs)
    if not has_points or table.wkb_type != QgsWkbTypes.Type.Point:
        return placed
    moved = np.hypot(*(read_positions(table, plane) - xy[: len(table)]).T) > spacing / 2
    if moved.any():
        warn(
            f"The point is away from its place on the lattice in {table.name_rows(moved)}. The "
            "place is what counts, and new plots are put by it: check the points and the CRS."
        )
    items = list(placed.items or ())
    for index, geometry in enumerate(table.geometries or ()):
        if not geometry.isEmpty():
            items[index] = geometry
    return replace(placed, items=items)


def _write(run: Run, columns: Columns, geometries: Geometries) -> None:
    style = styles.labelled(styles.by_class("task", TASKS))
    write_layer(run, common.OUTPUT, columns, geometries, style=style, aliases=_ALIASES)
