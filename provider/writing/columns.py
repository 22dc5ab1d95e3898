"""The attributes of an output, gathered from tables and arrays."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import chain, count
from typing import Any

import numpy as np
from qgis.core import QgsField, QgsFieldConstraints

from ...estimation.arrays import Array
from ...estimation.monitor import checkpoint, note
from ...estimation.survey.columns import DESIGN_COLUMNS
from ..compat import make_field
from ..reading.features import taken
from ..reading.table import Table
from .cells import plain_cells

_TEXT = make_field("", str).type()
_RESERVED = {"fid", "caution", "cover_area", "count_here", "count_prob", *DESIGN_COLUMNS}


def unreserved(name: str) -> str:
    """A name for a user's column that later steps will not take for one of the design's."""
    if name.lower() not in _RESERVED and not name.lower().startswith("spread_"):
        return name
    note(f"'{name}' is the name of a design column, so the output calls it 'src_{name}'.")
    return f"src_{name}"


def _longest_text(values: Sequence[Any]) -> int:
    """In UTF-16's units, as Qt counts."""
    texts = {value for value in values if isinstance(value, str)}
    return max((len(text.encode("utf-16-le", "replace")) // 2 for text in texts), default=0)


class Columns:
    """The attributes of an output. No column is ever lost to another of the same name."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.fields: list[QgsField] = []
        self.values: list[Sequence[Any]] = []

    @classmethod
    def of(cls, table: Table) -> Columns:
        """All of a table's columns."""
        return cls(len(table)).join(table)

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]]) -> Columns:
        """A table from one mapping a row; what a row lacks is NULL."""
        names = dict.fromkeys(chain.from_iterable(rows))
        return cls(len(rows)).add({name: [row.get(name) for row in rows] for name in names})

    def join(self, table: Table, rows: Array | None = None, *, foreign: bool = False) -> Columns:
        """Add a table's columns, from the given row for each row; −1 gives NULL.

        A joined column whose name is taken gets a suffix. A ``foreign`` table is no sample, so its
        columns must not pass for a design's.
        """
        index = None if rows is None else rows[rows >= 0].tolist()
        gaps = None if rows is None or (rows >= 0).all() else (rows < 0).tolist()
        unsaved = np.flatnonzero(table.feature_ids < 0)
        for name, values in table.columns.items():
            checkpoint()
            new_name = unreserved(name) if foreign and name.lower() != "fid" else name
            if name.lower() == "fid":
                # A GeoPackage takes 'fid' for its key, and drops the rows in which it repeats.
                if table.find("plot_id") and values == table.feature_ids.tolist():
                    continue
                new_name = "src_fid"
            if len(unsaved) and table.fields[name].isNumeric():
                # Until a row is saved, its key is a text such as 'Autogenerate'.
                values = list(values)
                for row in unsaved:
                    values[row] = values[row] if isinstance(values[row], (int, float)) else None
            if index is not None:
                values = taken(values, index)
            if gaps is not None:
                found = iter(values)
                values = [None if gap else next(found) for gap in gaps]
            copy = QgsField(table.fields[name])
            copy.setConstraints(QgsFieldConstraints())
            if copy.length() > 0 and copy.type() == _TEXT:
                # SQLite holds texts that are longer than their field, which QGIS would not write.
                copy.setLength(max(copy.length(), _longest_text(values)))
            copy.setName(self.free_name(new_name))
            if copy.name() not in (name, f"src_{name}") or name.lower() == "fid":
                note(
                    f"The field '{name}' of '{table.name}' is called '{copy.name()}' in the output."
                )
            self.fields.append(copy)
            self.values.append(values)
        return self

    def add(self, columns: Mapping[str, Any], replacing: Collection[str] = ()) -> Columns:
        """Add arrays, lists or single values. NaN and None are NULL.

        An earlier column of the same name gets a suffix, unless it is one that we are ``replacing``.
        """
        for name, column in columns.items():
            checkpoint()
            kind, values = plain_cells(column, self.size)
            at = self._position(name)
            if at is not None and name in replacing:
                self.fields[at], self.values[at] = make_field(name, kind), values
                continue
            if at is not None:
                self.fields[at].setName(self.free_name(name))
                note(
                    f"The input's field '{name}' is called '{self.fields[at].name()}' in the output."
                )
            self.fields.append(make_field(name, kind))
            self.values.append(values)
        return self

    def _position(self, name: str) -> int | None:
        names = [existing.name().casefold() for existing in self.fields]
        return names.index(name.casefold()) if name.casefold() in names else None

    def free_name(self, name: str) -> str:
        # Not a number, which the design columns use for phases.
        suffixes = ("_in" if i == 1 else f"_in{i}" for i in count(1))
        candidates = (name + suffix for suffix in suffixes)
        if self._position(name) is None:
            return name
        return next(candidate for candidate in candidates if self._position(candidate) is None)
