"""The steps of 'Export for the field'."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsMapLayer, QgsRectangle, QgsWkbTypes

from ....estimation.arrays import Array
from ....estimation.errors import QuadratError
from ....estimation.limits import check_limit
from ....estimation.monitor import stage
from ...parameters import common
from ...plane import Plane, metres_per_unit, wgs84
from ...reading.geometry import plane_for, read_centres, read_region
from ...reading.layers import read_table
from ...reading.rings import layer_radii, typed_radii
from ...reading.table import Table
from ...run import Run
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from . import parameters as names
from .background import write_backgrounds
from .book import can_print, write_book
from .entries import Request
from .files import FieldFiles, field_files
from .form import FieldWork, plan_field_work
from .geopackage import write_geopackage
from .pages import map_frames, whole_frame, write_pages
from .project import write_project
from .sheet import empty_sheet, plots_sheet, write_sheets
from .waypoints import Places, locate, write_gpx, write_kml

MAX_ROWS = 100_000
_FILES = {
    common.OUTPUT: (".gpkg",),
    names.OUTPUT_SHEET: (".xlsx", ".csv"),
    names.OUTPUT_GPX: (".gpx",),
    names.OUTPUT_KML: (".kml",),
}


def execute(run: Run) -> dict[str, Any]:
    if not any(map(run.destinations.wanted, (names.OUTPUT_FOLDER, *_FILES))):
        raise QuadratError(f"Choose at least one output, such as {run.label(names.OUTPUT_FOLDER)}.")
    source = run.source(names.PLOTS)
    check_limit(source.features.featureCount(), MAX_ROWS, "rows", "Export a part at a time.")
    with stage(0, 0.1):
        table = read_table(source)
        plane = plane_for(run, table)
        empty = [geometry.isEmpty() for geometry in table.geometries or ()]
        table.refuse(
            np.array(empty, dtype=bool), "the geometry is empty", "Restore or remove the rows."
        )
        xy = read_centres(table, plane)
        work = plan_field_work(run, table, xy, _request(run, table))
    if not work.itinerary.visit.all():
        run.note(f"{table.name_rows(~work.itinerary.visit)} need no visit, and get no waypoint.")
    with field_files(run) as files:
        drafts = {name: path for name in _FILES if (path := files.output(name, *_FILES[name]))}
        places = None
        if drafts.keys() - {common.OUTPUT}:
            with stage(0.1, 0.3):
                places = locate(work, plane, outlines=names.OUTPUT_KML in drafts)
                _write_lists(run, files, drafts, work, places)
        if common.OUTPUT not in drafts:
            return {}
        with stage(0.3, 0.4):
            layers = _write_layers(run, files, drafts[common.OUTPUT], work, plane, xy)
            if places and work.parts and table.find("plot_x"):
                layers["centres"] = _write_centres(files, work, places, plane)
        with stage(0.4, 1):
            return _write_maps(run, files, layers, work, plane, xy, places)


def _request(run: Run, table: Table) -> Request:
    each = run.words(names.RECORD_MEASUREMENTS)
    return Request(
        species=run.words(names.SPECIES),
        measurements=run.words(names.MEASUREMENTS),
        radii=typed_radii(run, names.RING_RADII) or layer_radii(table),
        per_record=each if each or run.flag(names.RECORD_TABLE) else None,
    )


def _write_lists(
    run: Run, files: FieldFiles, drafts: dict[str, Path], work: FieldWork, places: Places
) -> None:
    """Files that are named one by one keep the layer's order, on which a script may rely."""
    in_kit = run.destinations.wanted(names.OUTPUT_FOLDER)
    rows = work.itinerary.rows if in_kit else np.arange(len(work.table))
    if path := drafts.get(names.OUTPUT_SHEET):
        sheets = [plots_sheet(work, places.lonlat, rows)]
        species: tuple[str, ...] = ()
        for name, form in (("crossings", work.crossings), ("records", work.records)):
            if form is None:
                continue
            offered = max(entry.offered for entry in form.entries)
            if name == "records" and path.suffix.lower() == ".xlsx":
                sheets, species = [*sheets, empty_sheet(name, form)], offered
            else:
                beside = files.beside(names.OUTPUT_SHEET, f"_{name}{path.suffix}")
                write_sheets(beside, [empty_sheet(name, form)], offered)
        write_sheets(path, sheets, species)
    if path := drafts.get(names.OUTPUT_GPX):
        write_gpx(path, work, places, rows)
    if path := drafts.get(names.OUTPUT_KML):
        write_kml(path, work, places, rows)


def _write_layers(
    run: Run, files: FieldFiles, path: Path, work: FieldWork, plane: Plane, xy: Array
) -> dict[str, Path]:
    """A file for each layer, so that its path alone names it. The sample's is first."""
    table = work.table
    layers = {"transects" if work.crossings else "plots": (work.form.columns, Geometries.of(table))}
    if work.crossings:
        points = Geometries([], QgsWkbTypes.Type.Point, table.crs)
        layers["crossings"] = (work.crossings.columns, points)
    if work.records:
        layers["records"] = (work.records.columns, Geometries())
    if region := read_region(run, names.REGION, plane, near=xy):
        layers["region"] = (Columns(1), Geometries.paths(region.polygons, plane, plane.crs))
    paths: dict[str, Path] = {}
    for name, (columns, geometries) in layers.items():
        paths[name] = files.beside(common.OUTPUT, f"_{name}.gpkg") if paths else path
        write_geopackage(paths[name], name, columns, geometries)
    return paths


def _write_centres(files: FieldFiles, work: FieldWork, places: Places, plane: Plane) -> Path:
    """The crew lays out the parts from their plot's centre, which their outlines do not show."""
    path = files.beside(common.OUTPUT, "_centres.gpkg")
    xy = plane.to_metres(places.lonlat[np.array(work.parts) == 1], wgs84(), work.table.name)
    write_geopackage(path, "centres", Columns(len(xy)), Geometries.points(xy, plane, plane.crs))
    return path


def _write_maps(
    run: Run,
    files: FieldFiles,
    layers: dict[str, Path],
    work: FieldWork,
    plane: Plane,
    xy: Array,
    places: Places | None,
) -> dict[str, str]:
    """The project, with any background and book."""
    beside = partial(files.beside, common.OUTPUT)
    final = Path(run.destinations.written[common.OUTPUT])
    project, results = beside(".qgz"), {names.OUTPUT_PROJECT: str(final.with_suffix(".qgz"))}
    in_kit, shown = run.destinations.wanted(names.OUTPUT_FOLDER), _background_layers(run)
    book = beside(".pdf") if in_kit and run.flag(names.BOOK) and can_print(work) else None
    frames = map_frames(work, plane) if book or shown else np.empty((0, 4))
    whole = whole_frame(xy, frames)
    with stage(0, 0.4):
        below = write_backgrounds(shown, whole, frames, plane, beside) if shown else []
    write_project(project, work, layers, plane, below)
    if book and places:
        pages = write_pages(beside("_book.gpkg"), work, places, frames, plane)
        with stage(0.4, 1):
            write_book(
                book, project, work, pages, QgsRectangle(*whole / metres_per_unit(plane.crs))
            )
        results[names.OUTPUT_BOOK] = str(final.with_suffix(".pdf"))
    return results


def _background_layers(run: Run) -> list[QgsMapLayer]:
    if not run.given(names.BACKGROUND):
        return []
    layers = run.algorithm.parameterAsLayerList(run.values, names.BACKGROUND, run.context)
    for layer in layers:
        if not layer.crs().isValid():
            raise QuadratError(
                f"The background '{layer.name()}' has no CRS. Give it the right one under Layer "
                "Properties ▸ Source."
            )
    return list(layers)
