"""The steps of 'Place plots'."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ....estimation.designs.counting import marked_for_counts
from ....estimation.designs.networks import place_on_lines
from ....estimation.designs.plots import place_plots
from ....estimation.designs.scheme import Scheme
from ....estimation.designs.tracts import tract_offsets
from ....estimation.errors import QuadratError
from ....estimation.geometry import wkb
from ....estimation.monitor import stage
from ...parameters import common
from ...plane import Plane
from ...reading.geometry import geometry_kind, plane_for, read_lines, read_region
from ...reading.layers import read_table
from ...reading.offsets import typed_offsets
from ...reading.table import Table
from ...resources import tr
from ...run import Run
from ...writing.columns import Columns
from ...writing.design import plot_columns
from ...writing.geometries import Geometries
from . import parameters as drawing
from .area_frame import chosen_fields, polygon_under, read_access, read_area, read_network
from .design_report import Placed, write_design_report
from .existing import Existing, read_existing
from .parameters import LAYOUT, OFFSETS, PLOT_SPACING, RADIUS, REGION, ROTATE, SHAPE, TRACT_SIZE
from .sample_layer import drawn_columns, existing_ids, write_sample
from .scheme import read_scheme


def execute(run: Run) -> dict[str, Any]:
    scheme, source = read_scheme(run), run.source(REGION)
    if run.given(drawing.EXISTING_REGION) and not run.given(drawing.EXISTING):
        raise QuadratError(f"{run.label(drawing.EXISTING_REGION)} needs the existing plots too.")
    with stage(0, 0.1):
        table = read_table(source, only=[*chosen_fields(run), *run.fields(drawing.COPY_FIELDS)])
        on_lines = geometry_kind(table) == wkb.LINE
        if on_lines:  # the plots take the fields of their line
            table = read_table(source)
        plane, layout = plane_for(run, table), _offsets(run)
        existing = read_existing(run, plane, layout)
    with stage(0.1, 0.6):
        place = _on_lines if on_lines else _in_area
        placed, columns = place(run, table, plane, layout, scheme, existing)
    with stage(0.6, 0.9):
        columns.add(existing_ids(placed.sample, existing.ids))
        points = Geometries.points(placed.xy, plane, table.crs)
        aliases = {"weight": tr("metres of line that it stands for")} if on_lines else {}
        write_sample(run, common.OUTPUT, placed.sample, columns, points, aliases)
    with stage(0.9, 1):
        write_design_report(run, placed, scheme)
    return {}


def _in_area(
    run: Run, table: Table, plane: Plane, layout: Any, scheme: Scheme, existing: Existing
) -> tuple[Placed, Columns]:
    access = read_access(run, plane)
    region, strata, variables = read_area(run, table, plane, access)
    plots = place_plots(
        region,
        run.integer(drawing.N),
        run.positive(RADIUS),
        design=run.choice(drawing.DESIGN),
        square=run.choice(SHAPE) == "square",
        offsets=layout,
        rotate=run.flag(ROTATE),
        strata=strata,
        variables=variables,
        scheme=scheme,
        existing=existing.xy if existing.sample is None else existing.sample,
        existing_region=read_region(run, drawing.EXISTING_REGION, plane, near=existing.xy),
        access=access,
        count_share=run.number(drawing.COUNT_SHARE) / 100,
        rng=run.rng,
    )
    columns = Columns(len(plots)).add(
        {**plot_columns(plots, plane, run.seed), **drawn_columns(run, plots, scheme, plane)}
    )
    if copied := run.fields(drawing.COPY_FIELDS):
        own = {name: table.raw(name) for name in map(table.require, copied)}
        columns.join(replace(table, columns=own), polygon_under(plots, table, plane), foreign=True)
    covered = region if access is None else access.covered(region)
    return Placed(plots, plots.xy, region.polygons, covered, variables), columns


def _on_lines(
    run: Run, table: Table, plane: Plane, layout: Any, scheme: Scheme, existing: Existing
) -> tuple[Placed, Columns]:
    if len(layout) > 1 or run.flag(ROTATE):
        raise QuadratError("On lines, plots are single and not rotated. Clear the tract's options.")
    for name in filter(run.given, (drawing.ROADS, drawing.EXISTING_REGION)):
        raise QuadratError(f"{run.label(name)} is for plots in an area, not on lines. Clear it.")
    network, strata, variables = read_network(run, table, plane)
    radius = run.positive(RADIUS)
    sample = place_on_lines(
        network,
        run.integer(drawing.N),
        design=run.choice(drawing.DESIGN),
        strata=strata,
        variables=variables,
        scheme=scheme,
        existing=existing.xy,
        snap=radius,
        rng=run.rng,
    )
    share = run.number(drawing.COUNT_SHARE) / 100
    sample = marked_for_counts(sample, sample.position, share, run.rng)
    run.note("The weights are metres of line, so record values per metre.")
    columns = Columns(len(sample)).join(table, sample.unit, foreign=True)
    columns.add(drawn_columns(run, sample, scheme, plane))
    columns.add({"frame_len": sample.frame_len, "radius": radius, "plot_shape": run.choice(SHAPE)})
    return Placed(sample, sample.position, read_lines(table, plane), network, variables), columns


def _offsets(run: Run) -> Any:
    layout, typed = run.choice(LAYOUT), run.text(OFFSETS)
    if layout != "offsets" and not typed:
        if layout in ("single", "nine") and run.given(PLOT_SPACING):
            run.warn(f"The layout '{layout}' is fixed, so {run.label(PLOT_SPACING)} was not used.")
        spacing = run.optional_number(PLOT_SPACING) or 2 * run.positive(RADIUS)
        return tract_offsets(layout, spacing=spacing, size=run.optional_integer(TRACT_SIZE))
    if layout not in ("offsets", "single"):
        raise QuadratError(f"Choose either a layout or {run.label(OFFSETS)}, not both.")
    return typed_offsets(run, OFFSETS)
