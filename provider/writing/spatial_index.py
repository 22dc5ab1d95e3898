"""Index a large GeoPackage layer after it is written, because on closing GDAL cannot be stopped."""

from __future__ import annotations

from functools import partial

from qgis.core import QgsSqliteUtils

from .geopackage import GdalFailure, OpenTable

INDEX_AFTERWARDS = 20_000
"""Rows above which the index takes long enough to be worth cancelling."""


def add_index(table: OpenTable) -> bool:
    """Whether the table has its index."""
    try:
        table.start(partial(_create, table))
        table.finish()
    except GdalFailure:
        return False
    return True


def _create(table: OpenTable) -> None:
    names = table.layer.GetName(), table.layer.GetGeometryColumn()
    arguments = ", ".join(map(QgsSqliteUtils.quotedString, names))
    functions = ("HasSpatialIndex", "CreateSpatialIndex")
    if not any(table.execute(f"SELECT {function}({arguments})") for function in functions):
        raise GdalFailure("no index was made")
