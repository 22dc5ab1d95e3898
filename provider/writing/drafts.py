"""An output is written under another name, and changes places with what was there by renaming.

Renaming is quick, needs no space and can be undone. On Windows it fails for a file that is open,
before anything is lost.
"""

from __future__ import annotations

import errno
import os
import re
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsException,
    QgsProviderConnectionException,
    QgsProviderRegistry,
    QgsSqliteUtils,
)

from ...estimation.errors import QuadratError, listing
from ...estimation.monitor import warn
from ..gdal_files import STYLES_TABLE, contents
from ..places import InFile, OnServer, Place, file_set

_MOVE_STYLES = "UPDATE {} SET f_table_name = {} WHERE f_table_name = {}"
_SPARE_BYTES = 65_536
_FAILURES = (OSError, QgsException, QgsProviderConnectionException)


class Draft(ABC):
    """The output ``name`` while it is at ``draft``. What it replaces will go to ``aside``."""

    def __init__(self, name: str, place: Place, draft: str, aside: str) -> None:
        self.name, self.place, self._draft, self._aside = name, place, draft, aside
        self._renamed: list[tuple[str, str]] = []

    def put_in_place(self) -> None:
        """Set aside what is at the place, and move the draft there."""
        with self._writing():
            for old, new in self._renamings():
                self._rename(old, new)
                self._renamed.append((old, new))

    def finish(self) -> None:
        """Remove what was set aside."""
        self._remove(self._aside, self._draft)

    def abandon(self) -> None:
        """Put back what was there, and remove the draft."""
        try:
            for old, new in reversed(self._renamed):
                self._rename(new, old)
        except _FAILURES:
            warn(f"What was in {self.place} could not be put back. It is in '{self._aside}'.")
        else:
            self._remove(self._draft)

    def _remove(self, *items: str) -> None:
        for item in items:
            try:
                self._delete(item)
            except _FAILURES:
                warn(f"'{item}', beside {self.place}, could not be removed, and may be in use.")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            cause = str(getattr(error, "strerror", None) or error).strip()
            full = getattr(error, "errno", None) == errno.ENOSPC
            remedy = "Free some space" if full else "Close it if it is open, in QGIS too"
            raise QuadratError(
                f"The output {self.name} could not be written to {self.place}: {cause}. {remedy}, "
                "or choose another place."
            ) from None

    @abstractmethod
    def _renamings(self) -> list[tuple[str, str]]: ...

    @abstractmethod
    def _rename(self, old: str, new: str) -> None: ...

    @abstractmethod
    def _delete(self, item: str) -> None:
        """Remove it if it is there."""


class FileDraft(Draft):
    """A file and its companions, in a folder beside their place. Write to ``path``.

    An earlier file is kept under another name if that is asked, or if it holds other tables.
    """

    def __init__(self, name: str, place: InFile, keep_earlier: bool) -> None:
        self._keep_earlier = keep_earlier
        self._kept: list[str] = []
        self._final = Path(os.path.realpath(place.path))
        folder = self._final.parent / f".unfinished-{uuid.uuid4().hex[:8]}"
        super().__init__(name, place, str(folder), str(folder / "earlier"))
        self.path = str(folder / Path(place.path).name)
        with self._writing():
            if self._final.is_dir() and self._final.suffix.lower() != ".gdb":
                raise OSError(errno.EISDIR, "it is a folder")
            if self._final.exists() and not os.access(self._final, os.W_OK):
                raise OSError(errno.EACCES, "it is read-only")
            # Not by tempfile: on Windows, files from its folders stay closed to other users.
            folder.mkdir()

    def files(self) -> list[tuple[Path, Path]]:
        """Each file that was written, and where it belongs."""
        stem, final = Path(self.path).stem, self._final
        return [
            (file, final.with_name(file.name.replace(stem, final.stem, 1)))
            if str(file) != self.path
            else (file, final)
            for file in sorted(Path(self._draft).iterdir())
        ]

    def _renamings(self) -> list[tuple[str, str]]:
        files = self.files()
        earlier = {*file_set(str(self._final)), *(final for _, final in files)}
        away = {file: Path(self._aside, file.name) for file in sorted(earlier)}
        Path(self._aside).mkdir()
        # Many of GDAL's formats are cut short in silence by a full disk, which then stays full.
        probe = Path(self._aside, uuid.uuid4().hex)
        probe.write_bytes(os.urandom(_SPARE_BYTES))
        probe.unlink()
        for file, final in files:
            with suppress(OSError):  # there is no earlier file, or the disk has no permissions
                shutil.copymode(final, file)
            if final.is_file():
                away.update(self._keeping(final, file))
        return [(str(old), str(new)) for old, new in (*away.items(), *files)]

    def _keeping(self, earlier: Path, new: Path) -> dict[Path, Path]:
        """The names under which the parts of the ``earlier`` file stay, if they do."""
        theirs = contents(earlier)
        ours = {name.casefold() for name in (contents(new) if theirs else ())}
        others = [name for name in theirs if name.casefold() not in ours]
        if not (others or (self._keep_earlier and earlier.stat().st_size)):
            return {}
        names = (earlier.with_name(f"{earlier.stem}_old{i}{earlier.suffix}") for i in count(1))
        kept = next(name for name in names if not os.path.lexists(name))
        message = f"'{earlier}' is replaced. The earlier file is kept as '{kept.name}'"
        if others and not self._keep_earlier:
            message += f", because it holds {listing(others)}"
            if earlier.suffix.lower() == ".gpkg":
                message += ". To add a table to a GeoPackage, choose 'Save to GeoPackage'"
        self._kept.append(f"{message}.")
        return {
            part: part.with_name(part.name.replace(earlier.stem, kept.stem, 1))
            for part in file_set(str(earlier))
        }

    def finish(self) -> None:
        super().finish()
        for message in self._kept:
            warn(message)

    def _rename(self, old: str, new: str) -> None:
        if os.path.lexists(old):  # two spellings of a name may be one file
            os.rename(old, new)

    def _delete(self, item: str) -> None:
        if os.path.exists(item):
            shutil.rmtree(item)


class TableDraft(Draft):
    """A table of a GeoPackage or of PostgreSQL, beside its place. Write to ``table``.

    The other tables are not touched, and may be open.
    """

    def __init__(self, name: str, place: Place) -> None:
        stem = f"{re.sub('[^a-z0-9]', '_', place.table.lower())[:30]}_{uuid.uuid4().hex[:8]}"
        super().__init__(name, place, stem, f"{stem}_earlier")
        self.table = stem
        self._new_file = isinstance(place, InFile) and not os.path.lexists(place.path)
        with self._writing():
            self._schema = place.schema() if isinstance(place, OnServer) else ""

    def abandon(self) -> None:
        super().abandon()
        if isinstance(self.place, InFile) and self._new_file:
            with suppress(*_FAILURES):
                if not self._tables():
                    for file in file_set(self.place.path):
                        file.unlink()

    def _renamings(self) -> list[tuple[str, str]]:
        same = str.casefold if isinstance(self.place, InFile) else str
        table = self.place.table
        earlier = [name for name in self._tables() if same(name) == same(table)]
        return [*((name, self._aside) for name in earlier), (self._draft, table)]

    def _rename(self, old: str, new: str) -> None:
        if isinstance(self.place, OnServer):
            self._connect().renameVectorTable(self._schema, old, new)
            return
        names = map(QgsSqliteUtils.quotedIdentifier, (old, new))
        self._connect().executeSql("ALTER TABLE {} RENAME TO {}".format(*names))
        if new in (self._aside, self._draft):
            # GDAL takes saved styles along, but they belong to the place.
            values = map(QgsSqliteUtils.quotedString, (old, new))
            with suppress(*_FAILURES):  # the file has no styles
                self._connect().executeSql(_MOVE_STYLES.format(STYLES_TABLE, *values))

    def _delete(self, item: str) -> None:
        if item in self._tables():
            self._connect().dropVectorTable(self._schema, item)

    def _tables(self) -> list[str]:
        if isinstance(self.place, OnServer):
            query = "SELECT schemaname::text, tablename::text FROM pg_tables"
        elif os.path.isfile(self.place.path):
            query = (
                "SELECT '' AS none, name FROM gpkg_contents JOIN sqlite_master ON name = table_name "
                "WHERE type = 'table' AND data_type IN ('features', 'attributes')"
            )
        else:
            return []
        rows = self._connect().executeSql(query)
        return [table for schema, table in rows if (schema or "") == self._schema]

    def _connect(self) -> Any:
        if isinstance(self.place, OnServer):
            return self.place.connect()
        ogr = QgsProviderRegistry.instance().providerMetadata("ogr")
        return ogr.createConnection(self.place.path, {})
