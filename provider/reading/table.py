"""A layer's rows in memory, with columns that come out checked and typed."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from dataclasses import field as default
from functools import cached_property
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsField, QgsGeometry

from ...estimation.arrays import Array
from ...estimation.errors import QuadratError, listing
from ...estimation.labels import label_key, label_text, padded_twins
from ...estimation.monitor import checkpoint, note, warn
from . import typed_values
from .features import as_list, taken
from .field_names import find_name, is_design_column, shortened
from .missing_codes import REMEDY, MissingCodes, explanation

_NO_CLASS = re.compile(r"-9{3,}|-32768")


@dataclass(frozen=True, eq=False)
class Table:
    """What ``read_table`` read. Cells are as the provider gave them, with None for NULL."""

    name: str
    fields: dict[str, QgsField]
    columns: Mapping[str, Sequence[Any]]
    feature_ids: Array
    geometries: list[QgsGeometry] | None
    """None if the layer has no geometry, or it was not asked for."""
    wkb_type: Any
    crs: QgsCoordinateReferenceSystem
    checked: bool = False
    """Whether invalid geometries have been kept out."""
    typed: bool = True
    """Whether a field's type was chosen; in a sheet every column may be text."""
    missing_codes: MissingCodes = default(default_factory=MissingCodes)
    aliases: dict[str, str] = default(default_factory=dict)
    """The fields by the names that QGIS gives them, where it has misread the header."""
    shown_as_percent: dict[str, frozenset[float]] = default(default_factory=dict)
    """The values of a field that its workbook shows as per cent: 0.25 for 25%."""
    elsewhere: str = ""
    """Where else a field that is not found may be."""

    def __len__(self) -> int:
        return len(self.feature_ids)

    def take(self, rows: Array) -> Table:
        """The given rows, by position."""
        index = rows.tolist()
        return replace(
            self,
            columns={name: taken(cells, index) for name, cells in self.columns.items()},
            feature_ids=self.feature_ids[rows],
            geometries=self.geometries and [self.geometries[i] for i in index],
        )

    def with_cells(self, field: str, cells: list[Any]) -> Table:
        """With other values in a field."""
        return replace(self, columns={**self.columns, self.require(field): cells})

    def blank_rows(self) -> list[int]:
        rows: Sequence[int] = range(len(self))
        if self.geometries is not None:
            rows = [row for row, geometry in enumerate(self.geometries) if geometry.isEmpty()]
        for name, column in self.columns.items():
            if rows and name.lower() != "fid":
                cells = as_list(column)
                if len(rows) == len(self) and set(map(type, cells)) <= {int, float}:
                    return []
                rows = [row for row in rows if typed_values.is_blank(cells[row])]
        return list(rows)

    def without_rows(self, blank: list[int]) -> Table:
        """Without rows that were found to be blank."""
        if not blank:
            return self
        note(f"Layer '{self.name}' has {len(blank):,} blank rows, which were skipped.")
        return self.take(np.delete(np.arange(len(self)), blank))

    def find(self, field: str) -> str | None:
        """The field's name in this table, if it has it."""
        return (find_name(self.fields, field) or self.aliases.get(field)) if field else None

    def require(self, field: str, remedy: str = "Choose one of those.") -> str:
        found = self.find(field)
        if found is not None:
            return found
        if len(alike := shortened(list(self.fields), field)) > 1:
            raise QuadratError(
                f"In layer '{self.name}', '{field}' could be any of {listing(alike)}: a shapefile "
                "has cut their names to ten letters. Choose or rename the right one, or use a "
                "GeoPackage."
            )
        raise QuadratError(
            f"Layer '{self.name}' has no field '{field}'. "
            f"Its fields are: {listing(self.fields, 30)}. {self.elsewhere}{remedy}"
        )

    def raw(self, field: str) -> list[Any]:
        checkpoint()
        return as_list(self.columns[self.require(field)])

    def recorded(self, field: str) -> list[Any]:
        """Like ``raw``, but with N/A for each declared code for a missing value."""
        cells, codes = self.raw(field), self.missing_codes
        if not codes.words - {"none"} or self._is_own(field):
            return cells
        plain = list({cell for cell in cells if isinstance(cell, (str, int, float))})
        numbers = np.array(list(map(typed_values.read_number, plain)), dtype=float)
        coded = {
            cell
            for cell, declared in zip(plain, codes.declared(numbers))
            if declared or label_key(cell) in codes.words - {"none"}
        }
        return _without(cells, coded)

    def words(self, field: str) -> set[str]:
        """The different values that are not missing, as text."""
        found = {str(cell) for cell in self.recorded(field) if cell is not None}
        return {word for word in found if not typed_values.is_missing(word)}

    def numbers(self, field: str, *, missing_ok: bool = False, percent: bool = False) -> Array:
        """Floats. Missing values are an error, or NaN if ``missing_ok``.

        25% is 0.25, as in a spreadsheet, unless the numbers are wanted in ``percent``.
        """
        values = self.recorded(field)
        marks = self._decimal_marks if str in set(map(type, values)) else set()
        with self._naming(field):
            numbers = typed_values.parse_numbers(values, marks)
        if not self._is_own(field):
            numbers[self._undeclared(field, numbers)] = np.nan
        signed, formatted = self._percent_rows(field, numbers)
        if percent:
            numbers[formatted] = np.round(100 * numbers[formatted], 10)
        elif signed.any() or formatted.any():
            self.refuse(
                ~signed & ~formatted & (numbers > 1),
                f"'{field}' is in per cent, but has no % sign",
                "Write all its cells alike.",
            )
            note(f"In layer '{self.name}', '{field}' is in per cent, and 25% was read as 0.25.")
            numbers[signed] /= 100
        if not missing_ok:
            self.refuse(np.isnan(numbers), f"'{field}' is empty", "Fill it in, or remove the rows.")
        return numbers

    def in_percent(self, field: str) -> bool:
        """Whether cells of the field have a per cent sign, typed or by their format."""
        cells = self.raw(field)
        typed = str in set(map(type, cells)) and any(map(typed_values.is_percent, cells))
        return typed or bool(self.shown_as_percent.get(self.require(field)))

    def presence(self, field: str, *words: Any) -> Array:
        """1, 0, or NaN where nothing was recorded. ``words`` are those of ``parse_presence``."""
        cells = self.recorded(field)
        plain = list({cell for cell in cells if isinstance(cell, (str, int, float))})
        number = dict(zip(plain, map(typed_values.read_number, plain)))
        if any(self.missing_codes.undeclared(np.array(list(number.values()), dtype=float))):
            numbers = np.array(list(map(typed_values.read_number, cells)), dtype=float)
            cells = _without(
                cells, {cells[i] for i in np.flatnonzero(self._undeclared(field, numbers))}
            )
        with self._naming(field):
            return typed_values.parse_presence(cells, *words)

    def labels(self, field: str, *, missing_ok: bool = False) -> Array:
        """Ids or classes as text. Empty ones are an error, or None if ``missing_ok``.

        To match labels across tables, compare their ``label_key``.
        """
        classes = missing_ok and not self._is_own(field)
        with self._naming(field):
            cells = self.recorded(field) if classes else self.raw(field)
            keep = classes and "NA" in cells and self._na_is_class(field, cells)
            labels, merged = typed_values.parse_labels(cells, classes=classes, na_is_class=keep)
        if merged:
            note(
                f"In layer '{self.name}', values of '{field}' that differ only in letter case "
                f"or spaces were taken as one: {listing(merged)}."
            )
        if twins := padded_twins(set(labels)):
            warn(
                f"In layer '{self.name}', '{field}' has {listing(twins)}, which were kept apart. If "
                "they are the same, write them alike."
            )
        if classes:
            codes = {code for code in set(labels) if _NO_CLASS.fullmatch(code or "")}
            rows = np.isin(labels.astype(str), list(codes)) if codes else np.zeros(0, dtype=bool)
            if codes and not self.missing_codes.words:
                self._warn_of_codes(field, sorted(map(float, codes)), rows, dropped=True)
                labels[rows] = None
        if not missing_ok:
            self.refuse(is_none(labels), f"'{field}' is empty", "Fill it in, or remove the rows.")
        return labels

    def ids(self, field: str) -> Array:
        """Like ``labels``, but left as integers where they all are, which is quicker."""
        values = self.raw(field)
        return np.array(values) if set(map(type, values)) == {int} else self.labels(field)

    def is_numeric(self, field: str) -> bool:
        """Whether a field holds numbers rather than classes. One typo does not make it a class."""
        if self.fields[self.require(field)].isNumeric():
            return True
        values = [v for v in self.recorded(field)[:100_000] if not typed_values.is_missing(v)]
        if bool in set(map(type, values)) or typed_values.are_codes(set(map(str, values))):
            return False
        numbers = sum(typed_values.is_number(v) or typed_values.is_percent(v) for v in values)
        return 2 * numbers > len(values)

    def invalid_geometries(self) -> Array:
        """Which rows have a geometry that is neither empty nor valid."""
        invalid = np.zeros(len(self), dtype=bool)
        for row, geometry in enumerate(self.geometries or ()):
            checkpoint()
            invalid[row] = not geometry.isEmpty() and not geometry.isGeosValid()
        return invalid

    def name_rows(self, rows: Array) -> str:
        """The rows that a mask selects, as a user would find them: '3 rows (plot 4, 9, 11)'."""
        index = np.flatnonzero(rows)
        field = self.find("plot_id")
        ids = self.columns.get(field or "")
        if ids is not None and not any(typed_values.is_blank(ids[i]) for i in index[:100]):
            which = "plot " + listing(dict.fromkeys(label_text(ids[i]) for i in index))
        else:
            which = "feature " + listing(self.feature_ids[index])
        return f"{len(index):,} {'row' if len(index) == 1 else 'rows'} ({which})"

    def refuse(self, rows: Array, problem: str, remedy: str) -> None:
        """Raise an error that names the rows, if the mask selects any."""
        if rows.any():
            raise QuadratError(
                f"In layer '{self.name}', {problem} in {self.name_rows(rows)}. {remedy}"
            )

    def _na_is_class(self, field: str, cells: list[Any]) -> bool:
        if "none" in self.missing_codes.words:
            return True
        if not typed_values.has_code_na(set(map(str, filter(None, cells)))):
            return False
        warn(
            f"In layer '{self.name}', NA in '{field}' was read as a code like the others. If it "
            f"means missing, enter it in {REMEDY}; to confirm it, enter 'none'."
        )
        return True

    def _is_own(self, field: str) -> bool:
        return is_design_column(self.require(field))

    def _undeclared(self, field: str, numbers: Array) -> Array:
        """The rows that hold an undeclared but plain code. Doubtful codes are only named."""
        plain, doubtful = self.missing_codes.undeclared(numbers)
        for codes in filter(None, (plain, doubtful)):
            self._warn_of_codes(field, codes, np.isin(numbers, codes), dropped=codes is plain)
        return np.isin(numbers, plain)

    def _warn_of_codes(self, field: str, codes: list[float], rows: Array, *, dropped: bool) -> None:
        ending = explanation(codes, self.name_rows(rows), dropped=dropped)
        warn(f"In layer '{self.name}', '{field}' {ending}")

    def _percent_rows(self, field: str, numbers: Array) -> tuple[Array, Array]:
        """The rows with a typed per cent sign, and those that a workbook shows with one."""
        cells, shown = self.raw(field), self.shown_as_percent.get(self.require(field))
        signed = formatted = np.zeros(len(cells), dtype=bool)
        if str in set(map(type, cells)):
            signed = np.array([type(cell) is str and "%" in cell for cell in cells])
        if shown:
            formatted = ~signed & [typed_values.rounded(x) in shown for x in numbers.tolist()]
        return signed, formatted

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return typed_values.decimal_marks(
            v for column in self.columns.values() for v in column[:2_000]
        )

    @contextmanager
    def _naming(self, field: str) -> Iterator[None]:
        try:
            yield
        except typed_values.UnreadableCells as error:
            shown = {str(value) for value in error.values}
            rows = np.array([str(value) in shown for value in self.raw(field)])
            where = f", in {self.name_rows(rows)}," if rows.any() else ""
            raise QuadratError(
                f"In layer '{self.name}', field '{field}', {listing(map(repr, sorted(shown)))}"
                f"{where} {error.problem}. {error.remedy}"
            ) from None


def _without(cells: list[Any], coded: set[Any]) -> list[Any]:
    """Not None, which may mean absent."""
    return ["N/A" if isinstance(c, (str, int, float)) and c in coded else c for c in cells]


def is_none(labels: Array) -> Array:
    """Which of a table's labels are empty."""
    return np.asarray(labels == None, dtype=bool)  # noqa: E711
