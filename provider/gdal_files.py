"""Open a file with GDAL, whether or not QGIS has told GDAL to raise exceptions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from osgeo import gdal

STYLES_TABLE = "layer_styles"
"""Where QGIS keeps styles in a database."""
_FALSE_ALARMS = ("Cannot find table", "No geometry column")
"""For the first, see ``without_exceptions``. QGIS causes the second by indexing a plain table."""
_TABLES = (
    "SELECT table_name FROM gpkg_contents "
    "UNION SELECT name FROM sqlite_master WHERE name = 'qgis_projects'"
)


@contextmanager
def without_exceptions() -> Iterator[None]:
    """Has GDAL tell of a failure by its result, in this thread.

    Where SQLite knows the capital of 'ö', GDAL reports that it cannot find a table with that letter
    in its name, and yet reads it. An exception would end the work.
    """
    with gdal.ExceptionMgr(False) if hasattr(gdal, "ExceptionMgr") else nullcontext():
        yield


@contextmanager
def quietly(handler: Any = "CPLQuietErrorHandler") -> Iterator[None]:
    """Keeps GDAL's messages in this thread from the user."""
    gdal.PushErrorHandler(handler)
    try:
        with without_exceptions():
            gdal.ErrorReset()
            yield
    finally:
        gdal.PopErrorHandler()


def last_failure() -> str:
    """GDAL's last message in this thread, if that tells of a failure."""
    if gdal.GetLastErrorType() < gdal.CE_Failure:
        return ""
    message = str(gdal.GetLastErrorMsg()).encode(errors="replace").decode()
    return "" if message.startswith(_FALSE_ALARMS) else message or "no cause was given"


@contextmanager
def failures() -> Iterator[list[str]]:
    """Like ``quietly``, and gathers every failure.

    Not for vector formats: GDAL cannot hand Python a message that is not UTF-8, as MapInfo's are.
    """
    found: list[str] = []

    def listen(level: int, _: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            found.append(message)

    with quietly(listen):
        yield found


def open_dataset(source: str, flags: int = 0) -> Any:
    """None if it cannot be opened."""
    with without_exceptions(), suppress(RuntimeError):
        return gdal.OpenEx(source, flags)
    return None


def query(file: Any, statement: str) -> list[Any] | None:
    """The rows of an SQL statement; None if it fails or has no result."""
    if (result := file.ExecuteSQL(statement)) is None:
        return None
    try:
        return [[row.GetField(i) for i in range(row.GetFieldCount())] for row in result]
    finally:
        file.ReleaseResultSet(result)


def contents(path: Path) -> list[str]:
    """The tables, rasters and projects in a database, or the sheets of a workbook."""
    suffix = path.suffix.lower()
    if suffix not in (".gpkg", ".sqlite", ".xlsx", ".ods"):
        return []
    if (file := open_dataset(str(path))) is None:
        return []
    with without_exceptions():
        names = [file.GetLayer(index).GetName() for index in range(file.GetLayerCount())]
        if suffix == ".gpkg":
            names += [name for (name,) in query(file, _TABLES) or ()]
    return sorted(set(names) - {STYLES_TABLE})
