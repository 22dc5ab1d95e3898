"""A layer's rows as plots on the ground, each with its footprint."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...estimation.arrays import Array
from ...estimation.geometry import wkb
from ...estimation.geometry.footprints import Footprints
from ...estimation.geometry.polygons import Polygons
from ...estimation.sample import Plots
from ...estimation.survey.columns import GRID, POSITION, read_columns, read_excluded, read_spread
from ...estimation.survey.table import is_ours, naming, own_numbers
from ..parameters import common
from ..plane import Plane
from ..run import Run
from .design import reading_of
from .geometry import geometry_kind, plane_for, read_polygons, read_positions
from .table import Table

PLOT_CENTRE = ("plot_x", "plot_y")


def read_plots(run: Run, table: Table) -> tuple[Plots, Plane]:
    """Plots, or their parts, on the ground. Without design columns each row is a plot of weight 1."""
    plane, kind = plane_for(run, table), geometry_kind(table)
    columns = read_columns(table, reading_of(run))
    columns.setdefault("weight", 1.0)
    columns["excluded"] = read_excluded(table, columns.get("fraction", 1))
    if kind == wkb.POINT:
        xy = read_positions(table, plane)
        table.refuse(np.isnan(xy[:, 0]), "the point is missing", "Restore or remove the rows.")
    else:
        remedy = "Use the points at the plots' centres, or parts from 'Divide plots by a map'."
        xy = np.column_stack([table.numbers(table.require(name, remedy)) for name in PLOT_CENTRE])
    footprints = _footprints(run, table, xy, columns.get("plot_area"))
    outlines = None
    if kind == wkb.POLYGON:
        outlines = read_polygons(table, plane)
        table.refuse(
            ~(np.hypot(*(outlines.centroid - xy).T) <= 1.01 * footprints.reach),
            "the outline is not at 'plot_x' and 'plot_y'",
            "If the parts were moved or merged from several samples, divide the plots again.",
        )
    columns.update(own_numbers(table, ("subplot", *GRID)))
    if all(map(table.find, POSITION)):
        columns["position"] = np.column_stack([table.numbers(name) for name in POSITION])
    with naming(table):
        plots = Plots(
            **columns, spread=read_spread(table), footprints=footprints, outlines=outlines
        )
        plots.check_no_repeats()
    return plots, plane


def read_outlines(run: Run, table: Table, plane: Plane) -> Polygons:
    """The ground of each row: its own polygon, or the outline of its plot."""
    if geometry_kind(table) == wkb.POLYGON:
        return read_polygons(table, plane)
    return read_plots(run, table)[0].footprints.outlines()


def stated_centres(table: Table) -> Array | None:
    """The plots' centres in metres, if Quadrat has written them. NaN where a cell is empty."""
    if not all(map(table.find, ("plane", *PLOT_CENTRE))):
        return None
    return np.column_stack([table.numbers(name, missing_ok=True) for name in PLOT_CENTRE])


def are_square(table: Table, otherwise: bool = False) -> Array:
    """For each row, by its ``plot_shape``; ``otherwise`` if there is no such column."""
    if not table.find("plot_shape"):
        return np.full(len(table), otherwise)
    return np.asarray(np.char.lower(table.labels("plot_shape").astype(str)) == "square")


def _footprints(run: Run, table: Table, xy: Array, area: Array | None) -> Footprints:
    square = are_square(table)
    rotation = table.numbers("rotation") if np.any(square) and table.find("rotation") else 0.0
    radius: Any
    if area is not None:
        table.refuse(area <= 0, "the plot's area is not above zero", "Correct it.")
        radius = np.sqrt(area / np.where(square, 4, np.pi))
        if is_ours(table, "radius"):
            stated = table.numbers("radius")
            table.refuse(
                np.abs(stated - radius) > 0.005 * radius,
                "'radius' and 'plot_area' disagree",
                "Change both, or place the plots again.",
            )
            radius = np.where(np.abs(stated - radius) < 1e-6 * radius, stated, radius)
    elif run.given(common.PLOT_RADIUS):
        radius = run.positive(common.PLOT_RADIUS)
    else:
        radius = table.numbers(table.require("radius", "Give the plot radius under Advanced."))
    with naming(table):
        return Footprints(xy, radius, square, rotation)
