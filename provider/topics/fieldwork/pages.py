"""What the field book says of each stop, as the layer that its atlas turns through."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from qgis.core import QgsGeometry, QgsLineString, QgsRectangle, QgsWkbTypes

from ....estimation.arrays import Array
from ....estimation.errors import listing
from ....estimation.geometry import wkb
from ....estimation.labels import label_text
from ...plane import Plane, metres_per_unit, wgs84
from ...reading.geometry import geometry_kind
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from .form import FieldWork
from .geopackage import write_geopackage
from .waypoints import Places, waypoints

MAP_SIZE, OVERVIEW_SIZE = (190, 100), (190, 210)
"""Millimetres."""
_LEAST_HEIGHT = 40.0
"""Metres. The map of a small plot shows what is round it, and a tract's plots can be told apart."""


@dataclass(frozen=True)
class Pages:
    """The file with the layers 'pages' and 'route', and how much room the fullest page needs."""

    path: Path
    count: int
    most_rows: int
    most_lines: int


def map_frames(work: FieldWork, plane: Plane) -> Array:
    """West, south, east and north of each stop's map, in metres."""
    table = work.table
    boxes = [geometry.boundingBox() for geometry in table.geometries or ()]
    corners = [
        (x, y)
        for b in boxes
        for x in (b.xMinimum(), b.xMaximum())
        for y in (b.yMinimum(), b.yMaximum())
    ]
    xy = plane.to_metres(np.array(corners), table.crs, table.name).reshape(-1, 4, 2)
    reach = np.zeros((len(table), 1))
    if geometry_kind(table) == wkb.POINT and table.find("radius") and table.find("plot_area"):
        reach[:, 0] = np.nan_to_num(table.numbers("radius", missing_ok=True))
    low, high = xy.min(axis=1) - reach, xy.max(axis=1) + reach
    frames = [
        _framed(low[rows].min(axis=0), high[rows].max(axis=0), MAP_SIZE, 1.5)
        for rows in work.itinerary.stops()
    ]
    return np.reshape(frames, (-1, 4))


def whole_frame(xy: Array, frames: Array) -> Array:
    """The box of the overview map, which holds the places ``xy`` and all ``frames``."""
    corners = np.concatenate([xy, frames.reshape(-1, 2)])
    return _framed(corners.min(axis=0), corners.max(axis=0), OVERVIEW_SIZE, 1.05)


def write_pages(path: Path, work: FieldWork, places: Places, frames: Array, plane: Plane) -> Pages:
    unit, stops = metres_per_unit(plane.crs), work.itinerary.stops()
    lines = [_place_lines(work, places, rows, plane) for rows in stops]
    columns = {
        "page": np.arange(1, len(stops) + 1),
        "title": [_title(work, rows) for rows in stops],
        "label": [_label(work, rows[0]) for rows in stops],
        "places": ["\n".join(some) for some in lines],
        "rows": [",".join(map(str, rows + 1)) for rows in stops],
    }
    boxes = [QgsGeometry.fromRect(QgsRectangle(*frame)) for frame in (frames / unit).tolist()]
    polygons = Geometries(boxes, QgsWkbTypes.Type.Polygon, plane.crs)
    write_geopackage(path, "pages", Columns(len(stops)).add(columns), polygons)
    route = QgsGeometry(QgsLineString(*(work.itinerary.route / unit).T.tolist()))
    write_geopackage(
        path, "route", Columns(1), Geometries([route], QgsWkbTypes.Type.LineString, plane.crs)
    )
    return Pages(path, len(stops), max(map(len, stops)), max(map(len, lines)))


def _framed(low: Array, high: Array, size: tuple[int, int], margin: float) -> Array:
    """A box of the proportions of ``size`` round the one from ``low`` to ``high``."""
    half = np.divide(size, 2) * max(*(margin * (high - low) / size), _LEAST_HEIGHT / size[1])
    return np.concatenate([(low + high) / 2 - half, (low + high) / 2 + half])


def _label(work: FieldWork, row: int) -> str:
    reserve = work.itinerary.reserve[row]
    return f"R{reserve}" if reserve else str(work.itinerary.stop[row] + 1)


def _title(work: FieldWork, rows: Array) -> str:
    itinerary, row = work.itinerary, rows[0]
    ids = list(dict.fromkeys(work.ids[rows]))
    name = f"{'Transect' if work.crossings else 'Plot'} {ids[0]}"
    if len(ids) > 1:
        name = f"Tract {label_text(work.table.raw('tract_id')[row])}: plots {listing(ids, 4)}"
    if not itinerary.reserve[row]:
        return f"Visit {itinerary.stop[row] + 1} of {len(itinerary.route)}  ·  {name}"
    stratum = label_text(work.table.raw("stratum")[row]) if work.table.find("stratum") else None
    within = "" if stratum in (None, "all") else f" of {stratum}"
    return f"RESERVE {itinerary.reserve[row]}{within}  ·  {name}"


def _place_lines(work: FieldWork, places: Places, rows: Array, plane: Plane) -> list[str]:
    names, facts, lonlat = zip(*waypoints(work, places, rows))
    grid = plane.to_metres(np.array(lonlat), wgs84(), work.table.name) / metres_per_unit(plane.crs)
    lines = []
    for name, about, (lon, lat), (x, y) in zip(names, facts, lonlat, grid):
        degrees = f"{abs(lat):.6f}° {'NS'[int(lat < 0)]}, {abs(lon):.6f}° {'EW'[int(lon < 0)]}"
        on_grid = f"x {x:.1f}, y {y:.1f}" if plane.crs.authid() else ""
        lines.append("  ·  ".join(filter(None, (f"{name}:  {degrees}", on_grid, about))))
    return lines
