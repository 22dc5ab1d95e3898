"""Read the plain columns of a large GeoPackage table with SQLite, without a feature for each row."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from ...estimation.monitor import checkpoint
from .sources import VectorSource, layer_file

_FEWEST_ROWS = 10_000
_BATCH = 5_000
_PLAIN_TYPES = {"integer", "integer64", "real", "string"}


def read_columns(source: VectorSource, names: list[str]) -> list[list[Any]] | None:
    """The feature ids, then each column. None wherever QGIS might see other rows or values."""
    layer, features = source.layer, source.features
    path, table = layer_file(layer)
    count, fields = features.featureCount(), features.fields()
    if layer is None or count < _FEWEST_ROWS or not path.lower().endswith(".gpkg"):
        return None
    if not source.whole or layer.subsetString() or layer.isEditable():
        return None
    if any(fields.field(name).typeName().lower() not in _PLAIN_TYPES for name in names):
        return None
    try:
        with closing(sqlite3.connect(f"{Path(path).as_uri()}?mode=ro", uri=True)) as file:
            tables = [table] if table else _tables(file)
            columns = _select(file, tables[0], names, count) if len(tables) == 1 else None
    except sqlite3.Error:  # such as a view, a joined or virtual field, or a lock
        return None
    return columns if columns and len(columns[0]) == count else None


def _tables(file: sqlite3.Connection) -> list[str]:
    return [name for (name,) in file.execute("SELECT table_name FROM gpkg_contents")]


def _select(file: sqlite3.Connection, table: str, names: list[str], count: int) -> list[list[Any]]:
    def quoted(name: str) -> str:
        return '"{}"'.format(name.replace('"', '""'))

    # Without 't.', SQLite would take the name of a column that it lacks for a text.
    wanted = ", ".join(["t._rowid_", *(f"t.{quoted(name)}" for name in names)])
    rows = file.execute(f"SELECT {wanted} FROM {quoted(table)} t ORDER BY 1")  # nosec B608
    columns: list[list[Any]] = [[] for _ in range(len(names) + 1)]
    while batch := rows.fetchmany(_BATCH):
        checkpoint(min(len(columns[0]) / count, 1))
        for column, cells in zip(columns, zip(*batch)):
            column += cells
    return columns
