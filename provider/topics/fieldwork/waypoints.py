"""Where to go, in latitude and longitude: GPX 1.1 and KML 2.2."""

from __future__ import annotations

import html
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ....estimation.arrays import Array
from ....estimation.geometry import wkb
from ....estimation.geometry.footprints import Footprints
from ....estimation.geometry.lines import Lines
from ....estimation.geometry.polygons import Polygons
from ....estimation.labels import label_text
from ....estimation.monitor import checkpoint, note
from ...plane import Plane, wgs84
from ...reading.geometry import geometry_kind, read_centres, read_lines, read_polygons
from ...reading.plots import are_square
from ...reading.table import Table
from .cells import xml_text
from .form import FieldWork

_DESCRIBED = ("task", "reserve", "panel", "stratum", "radius", "length", "fraction")
_MOST_OUTLINES = 5_000
_LONGEST_ROUTE = 250
"""Points. Many receivers cut a longer route short."""
_HEAD = '<?xml version="1.0" encoding="UTF-8"?>\n'


@dataclass(frozen=True, eq=False)
class Places:
    """For each row, as longitude and latitude. ``paths`` are its lines, or its outline's rings."""

    lonlat: Array
    """The plot's centre, or where the line starts."""
    paths: list[list[Array]] = field(default_factory=list)
    are_lines: bool = False


def locate(work: FieldWork, plane: Plane, *, outlines: bool) -> Places:
    """The places of the rows; with the ``outlines`` of plots and parts if they are wanted."""
    table, kind = work.table, geometry_kind(work.table)
    if outlines and kind != wkb.LINE and len(table) > _MOST_OUTLINES:
        note(f"The KML has no outlines: map apps are slow with more than {_MOST_OUTLINES:,}.")
        outlines = False

    def in_degrees(xy: Array) -> Array:
        lonlat = plane.from_metres(xy, wgs84(), table.name)
        return np.column_stack([(lonlat[:, 0] + 180) % 360 - 180, lonlat[:, 1]])

    paths: Lines | Polygons | None = None
    if kind == wkb.LINE:
        paths = read_lines(table, plane)
        table.refuse(paths.length == 0, "the line has no length", "Restore or remove the rows.")
        xy = paths.xy[paths.start[np.searchsorted(paths.owner, np.arange(len(table)))]]
    elif kind == wkb.POLYGON:
        paths = read_polygons(table, plane) if outlines else None
        xy = _plot_centres(table, read_centres(table, plane))
    else:
        xy = read_centres(table, plane)
        if outlines and all(map(table.find, ("radius", "plot_shape", "rotation"))):
            radius, rotation = table.numbers("radius"), table.numbers("rotation")
            paths = Footprints(xy, radius, are_square(table), rotation).outlines()
    by_row: list[list[Array]] = [[] for _ in range(len(table))]
    if paths is not None:
        for row, path in zip(
            paths.owner.tolist(), np.split(in_degrees(paths.xy), paths.start[1:-1])
        ):
            by_row[row].append(path)
    return Places(in_degrees(xy), by_row, kind == wkb.LINE)


def _plot_centres(table: Table, inside: Array) -> Array:
    """The centre of each part's plot; for other polygons, the point ``inside``."""
    if not all(map(table.find, ("plane", "plot_x", "plot_y", "radius"))):
        return inside
    xy = np.column_stack([table.numbers("plot_x"), table.numbers("plot_y")])
    table.refuse(
        np.hypot(*(inside - xy).T) > 1.5 * table.numbers("radius"),
        "the outline is not at 'plot_x' and 'plot_y'",
        "If the parts were moved or merged from several samples, divide the plots again.",
    )
    return xy


def write_gpx(path: Path, work: FieldWork, places: Places, rows: Array) -> None:
    """A waypoint for each plot and each corner of a transect, the route, and transects as tracks."""
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{_HEAD}<gpx version="1.1" creator="Quadrat" ')
        file.write('xmlns="http://www.topografix.com/GPX/1/1">\n')
        for name, about, place in waypoints(work, places, rows):
            text = xml_text(about)  # receivers show the comment, and programs the description
            file.write(f"<wpt {_lat_lon(place)}><name>{xml_text(name)}</name>")
            file.write(f"<cmt>{text}</cmt><desc>{text}</desc></wpt>\n")
        file.writelines(_routes(work, places))
        for row in _visited(work, rows) if places.are_lines else ():
            file.write(f"<trk><name>{xml_text(work.ids[row])}</name>")
            for line in places.paths[row]:
                points = "".join(f"<trkpt {_lat_lon(place)}/>" for place in line)
                file.write(f"<trkseg>{points}</trkseg>")
            file.write("</trk>\n")
        file.write("</gpx>\n")


def write_kml(path: Path, work: FieldWork, places: Places, rows: Array) -> None:
    """The same waypoints, and the transects or the outlines of the plots and parts."""
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{_HEAD}<kml xmlns="http://www.opengis.net/kml/2.2"><Document>')
        file.write(f'<name>{xml_text(work.table.name)}</name>\n<Style id="line"><LineStyle>')
        file.write("<color>ff009fe6</color><width>2</width></LineStyle></Style>\n")
        file.write("<Folder><name>Waypoints</name>\n")
        for name, about, place in waypoints(work, places, rows):
            file.write(f"<Placemark><name>{xml_text(name)}</name>")
            # A description is HTML inside XML, so it is escaped for both.
            file.write(f"<description>{xml_text(html.escape(about))}</description>")
            file.write(f"<Point>{_coordinates(place[None])}</Point></Placemark>\n")
        file.write(
            f"</Folder>\n<Folder><name>{'Lines' if places.are_lines else 'Outlines'}</name>\n"
        )
        for row in (row for row in _visited(work, rows) if places.paths[row]):
            name = f"{work.ids[row]}.{work.parts[row]}" if work.parts else work.ids[row]
            lines = "".join(
                f"<LineString><tessellate>1</tessellate>{_coordinates(line)}</LineString>"
                for line in places.paths[row]
            )
            file.write(f"<Placemark><name>{xml_text(name)}</name><styleUrl>#line</styleUrl>")
            file.write(f"<MultiGeometry>{lines}</MultiGeometry></Placemark>\n")
        file.write("</Folder></Document></kml>\n")


def waypoints(work: FieldWork, places: Places, rows: Array) -> Iterator[tuple[str, str, Array]]:
    """The name, description and place of each waypoint of these rows."""
    table, seen = work.table, set()
    names = [
        name for name in _DESCRIBED if table.find(name) and not (work.parts and name == "fraction")
    ]
    described = {name: table.raw(name) for name in names}
    for row in _visited(work, rows):
        plot = work.ids[row]
        if plot in seen:
            continue
        seen.add(plot)
        facts = ["COUNT HERE"] if work.marked is not None and work.marked[row] else []
        facts += [_fact(name, cells[row]) for name, cells in described.items()]
        about = "; ".join(filter(None, facts))
        if not places.are_lines:
            yield plot, about, places.lonlat[row]
            continue
        corners = dict.fromkeys(
            tuple(place) for line in places.paths[row] for place in _corners(line).round(7).tolist()
        )
        for number, place in enumerate(corners, start=1):
            yield f"{plot}-{number}", about, np.array(place)


def _visited(work: FieldWork, rows: Array) -> Iterator[int]:
    for count, row in enumerate(rows[work.itinerary.stop[rows] >= 0].tolist()):
        if count % 1_000 == 0:
            checkpoint()
        yield row


def _routes(work: FieldWork, places: Places) -> Iterator[str]:
    rows = work.itinerary.rows
    points = [
        f"<rtept {_lat_lon(place)}><name>{xml_text(name)}</name></rtept>"
        for name, _, place in waypoints(work, places, rows[work.itinerary.reserve[rows] == 0])
    ]
    for number, start in enumerate(range(0, len(points), _LONGEST_ROUTE), start=1):
        some = "".join(points[start : start + _LONGEST_ROUTE])
        yield f"<rte><name>Route {number}</name>{some}</rte>\n"


def _corners(line: Array) -> Array:
    """The ends and the turns, without the vertices that reprojection adds along a straight leg."""
    step = np.diff(line, axis=0)
    east = ((step[:, 0] + 180) % 360 - 180) * np.cos(np.radians(line[0, 1]))
    turn = (np.diff(np.arctan2(east, step[:, 1])) + np.pi) % (2 * np.pi) - np.pi
    return np.asarray(line[np.r_[True, np.abs(turn) > np.radians(1), True]])


def _fact(name: str, value: object) -> str:
    text = label_text(value)
    if text is None or (name, text) in (("reserve", "0"), ("stratum", "all"), ("fraction", "1")):
        return ""
    if not isinstance(value, float):
        return f"{name} {text}"
    if name == "fraction":
        return f"{value:.0%} in the region" if value < 0.995 else ""
    return f"{name} {round(value, 2):g} m" if name in ("radius", "length") else f"{name} {text}"


def _lat_lon(place: Array) -> str:
    return f'lat="{place[1]:.7f}" lon="{place[0]:.7f}"'


def _coordinates(line: Array) -> str:
    return f"<coordinates>{' '.join(f'{x:.7f},{y:.7f}' for x, y in line.tolist())}</coordinates>"
