"""Work on a table that QGIS has written to a GeoPackage, through GDAL."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from osgeo import gdal
from qgis.core import QgsSqliteUtils

from ...estimation.monitor import checkpoint
from ..gdal_files import open_dataset, query, quietly

_POLL_SECONDS = 0.1
_ROWS = "SELECT count(*) AS total FROM {}"


class GdalFailure(Exception):
    """GDAL could not do what was asked. The message is its own."""


class OpenTable:
    """The one holder of an open GeoPackage, so that no traceback keeps it open."""

    def __init__(self, identifier: str, new_file: bool, worker: ThreadPoolExecutor) -> None:
        path, _, table = identifier.partition("|layername=")
        self._path, self._table, self._worker, self._new_file = path, table, worker, new_file
        self._file: Any = None
        self._work: Future[Any] | None = None

    @property
    def file(self) -> Any:
        """GDAL's dataset, opened at first use."""
        if self._file is None:
            self._file = open_dataset(self._path, gdal.OF_VECTOR | gdal.OF_UPDATE)
            if self._file is None:
                raise GdalFailure("it cannot be opened")
            if self._new_file:
                self.execute("PRAGMA synchronous = OFF")
            self.execute("PRAGMA cache_size = -65536")  # 64 MB
        return self._file

    @property
    def layer(self) -> Any:
        """GDAL's layer of the table."""
        layer = self.file.GetLayerByName(self._table) if self._table else self.file.GetLayer(0)
        if layer is None:
            raise GdalFailure("its table was not created")
        return layer

    def execute(self, statement: str) -> Any:
        """The first value of its result, if it has one."""
        gdal.ErrorReset()
        try:
            rows = query(self.file, statement)
        except RuntimeError as error:
            raise GdalFailure(str(error)) from None
        if gdal.GetLastErrorType() >= gdal.CE_Failure:
            raise GdalFailure(gdal.GetLastErrorMsg())
        return rows[0][0] if rows else None

    def has_rows(self, count: int) -> bool:
        """Whether just so many can be read. GDAL's own count may be stale."""
        try:
            name = QgsSqliteUtils.quotedIdentifier(self.layer.GetName())
            return bool(self.execute(_ROWS.format(name)) == count)
        except GdalFailure:
            return False

    def start(self, work: Callable[[], object]) -> None:
        """Do ``work`` on the table in another thread, once the work before it is done."""
        self.finish()
        self._work = self._worker.submit(quietly()(work))

    def finish(self) -> None:
        """Wait for the other thread, with an eye on Cancel. Raises what its work raised."""
        if self._work is not None:
            while wait([self._work], _POLL_SECONDS).not_done:
                checkpoint()
            work, self._work = self._work, None
            work.result()

    def close(self) -> None:
        while self._work is not None and wait([self._work], 0.01).not_done:
            if self._file is not None:
                self._file.AbortSQL()
        self._file = self._work = None


@contextmanager
def open_table(identifier: str, *, new_file: bool) -> Iterator[OpenTable]:
    """``identifier`` is the file, and ``|layername=…`` if it has several tables.

    Writing to a ``new_file`` does not wait for the disk, as it did not while GDAL created it.
    """
    with quietly(), ThreadPoolExecutor(1, "quadrat") as worker:
        table = OpenTable(identifier, new_file, worker)
        try:
            yield table
        finally:
            table.close()
