"""Fill a large GeoPackage table by SQL, without a feature for each row.

QGIS creates the table. Each batch of rows is staged in a scratch database, from which GDAL copies it
in another thread while the next is staged. GDAL's SpatiaLite encodes the geometries. Rows that QGIS
would convert in any way are left to QGIS.
"""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from qgis.core import QgsField, QgsSqliteUtils

from ...estimation.monitor import checkpoint
from .columns import Columns
from .geometries import Geometries
from .geopackage import GdalFailure, OpenTable

FEWEST_ROWS = 5_000
"""Below this, opening the databases costs much of what is gained."""

_BATCH = 2_000
_ROUNDED_BY_ANY_PRECISION = 1e-300
_SHAPE = "shape"

# GDAL binds no values, and SQL binds no names. So a user's name goes in quoted, and no cell does.
_STAGE = "INSERT INTO {} VALUES ({})"
_SYSTEM = "SELECT srs_id FROM gpkg_geometry_columns WHERE table_name = {}"
_COPY = (
    "INSERT INTO main.{} ({}) SELECT {} FROM scratch.varying AS v CROSS JOIN scratch.constant "
    "ORDER BY v.rowid"
)
_CHANGED_SHAPES = (
    "SELECT count(*) AS changed FROM scratch.varying AS v LEFT JOIN main.{} AS t "
    "ON t.rowid = v.rowid + {:d} WHERE substr(t.{}, -length(v.shape)) IS NOT v.shape"
)
_TRIGGER = "SELECT sql FROM sqlite_master WHERE type = 'trigger' AND name = {}"
_COUNT = (
    "UPDATE gpkg_ogr_contents SET feature_count = (SELECT count(*) FROM {}) WHERE table_name = {}"
)
_EXTENT = (
    "UPDATE gpkg_contents SET (min_x, min_y, max_x, max_y) = (SELECT min(ST_MinX({0})), "
    "min(ST_MinY({0})), max(ST_MaxX({0})), max(ST_MaxY({0})) FROM {1}) WHERE table_name = {2}"
)


class _NotCopied(Exception):
    """The rows cannot go this way."""


class _Target(NamedTuple):
    """A table's names in SQL, and what fills each of its columns."""

    table: str
    geometry: str
    """Empty if it has none."""
    filled_by: dict[str, str]


def fill(table: OpenTable, columns: Columns, geometries: Geometries) -> bool:
    """Whether the empty table was filled. If not, it may hold some rows, and must be made anew."""
    try:
        with TemporaryDirectory() as folder:
            try:
                _fill(table, folder, columns, geometries)
            except BaseException:
                table.close()  # Windows cannot remove an attached database
                raise
    except (_NotCopied, GdalFailure, OSError, OverflowError, UnicodeError, sqlite3.Error):
        return False
    return True


def _fill(table: OpenTable, folder: str, columns: Columns, geometries: Geometries) -> None:
    name, size = table.layer.GetName(), columns.size
    target = _target(table, len(columns.fields))
    with _counted_afterwards(table, name):
        for start in range(0, size, _BATCH):
            checkpoint(start / size)
            rows = slice(start, min(start + _BATCH, size))
            shapes = geometries.wkb(rows) if target.geometry else [None] * (rows.stop - start)
            if shapes is None:
                raise _NotCopied
            scratch = os.path.join(folder, f"{start}.sqlite")
            _stage(scratch, columns.fields, [values[rows] for values in columns.values], shapes)
            table.start(partial(_copy, table, target, scratch, start))
        table.finish()
    if target.geometry:
        quoted = QgsSqliteUtils.quotedString(name)
        table.start(partial(table.execute, _EXTENT.format(target.geometry, target.table, quoted)))
        table.finish()
    if not table.has_rows(size):
        raise _NotCopied


@contextmanager
def _counted_afterwards(table: OpenTable, name: str) -> Iterator[None]:
    """Rest GDAL's trigger that counts the rows, as GDAL itself does. It doubles the time."""
    identifier, string = QgsSqliteUtils.quotedIdentifier, QgsSqliteUtils.quotedString
    trigger = f"trigger_insert_feature_count_{name}"
    if definition := table.execute(_TRIGGER.format(string(trigger))):
        table.execute(f"DROP TRIGGER {identifier(trigger)}")
    yield
    if definition:
        table.execute(definition)
        table.execute(_COUNT.format(identifier(name), string(name)))


def _target(table: OpenTable, count: int) -> _Target:
    quoted = QgsSqliteUtils.quotedIdentifier
    name, geometry = table.layer.GetName(), table.layer.GetGeometryColumn()
    columns = [quoted(field.name) for field in table.layer.schema]
    if len(columns) != count:  # a field has become the key
        raise _NotCopied
    filled_by = {column: f"c{number}" for number, column in enumerate(columns)}
    if not geometry:
        return _Target(quoted(name), "", filled_by)
    system = int(table.execute(_SYSTEM.format(QgsSqliteUtils.quotedString(name))))
    filled_by[quoted(geometry)] = f"AsGPB(GeomFromWKB({_SHAPE}, {system}))"
    return _Target(quoted(name), quoted(geometry), filled_by)


def _stage(
    path: str, fields: Sequence[QgsField], values: list[Sequence[Any]], shapes: Sequence[Any]
) -> None:
    """Most design columns are constant, and are staged once."""
    varying: dict[str, Sequence[Any]] = {_SHAPE: shapes}
    constant: dict[str, Sequence[Any]] = {"unused": [None]}
    for number, (field, cells) in enumerate(zip(fields, values)):
        kinds = set(map(type, cells))
        if len(kinds) == 1 and cells[0] == cells[-1] and cells.count(cells[0]) == len(cells):
            cells = constant[f"c{number}"] = cells[:1]
        else:
            varying[f"c{number}"] = cells
        if not _kept_as_they_are(field, cells, kinds):
            raise _NotCopied
    with closing(sqlite3.connect(path)) as database, database:
        for setting in ("synchronous = OFF", "journal_mode = OFF", "page_size = 65536"):
            database.execute(f"PRAGMA {setting}")
        for name, columns in (("varying", varying), ("constant", constant)):
            database.execute(f"CREATE TABLE {name} ({', '.join(columns)})")
            insert = _STAGE.format(name, ", ".join("?" * len(columns)))
            database.executemany(insert, zip(*columns.values()))


def _kept_as_they_are(field: QgsField, cells: Sequence[Any], kinds: set[type]) -> bool:
    """Whether QGIS would store the cells unchanged: not converted, rounded, cut or refused."""
    if type(None) in kinds:
        kinds = kinds - {type(None)}
        cells = [cell for cell in cells if cell is not None]
    if kinds == {float}:
        extremes = [_ROUNDED_BY_ANY_PRECISION]
    elif kinds == {int}:
        extremes = [min(cells), max(cells)]
    elif kinds == {str} and "\0" not in "".join(texts := set(cells)):
        extremes = [max(texts, key=lambda text: len(text.encode("utf-16")))]
    else:
        return not kinds
    try:
        stored = list(map(field.convertCompatible, extremes))
    except ValueError:
        return False
    return stored == extremes and set(map(type, stored)) == kinds


def _copy(table: OpenTable, target: _Target, scratch: str, before: int) -> None:
    """Append the staged rows to the ``before`` that are there. Each shape must keep its bytes."""
    table.execute(f"ATTACH {QgsSqliteUtils.quotedString(scratch)} AS scratch")
    columns, cells = ", ".join(target.filled_by), ", ".join(target.filled_by.values())
    table.execute(_COPY.format(target.table, columns, cells))
    changed = _CHANGED_SHAPES.format(target.table, before, target.geometry)
    if target.geometry and table.execute(changed) != 0:
        raise _NotCopied
    table.execute("DETACH scratch")
    os.remove(scratch)
