"""Several crews' rows as one survey, and what they recorded differently."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ....estimation.errors import QuadratError, listing
from ....estimation.estimators.adjustment import MEASURED, UNUSED
from ....estimation.labels import label_key, label_text
from ....estimation.monitor import checkpoint
from ....estimation.survey.status import meaning_of
from ...compat import make_field
from ...reading import form_columns as c
from ...reading.field_names import name_key
from ...reading.typed_values import is_number, parse_numbers
from ...writing.columns import Columns
from .entries import WAITING, is_fixed_column
from .returned import Key, Returned, is_same, key_text

Row = tuple[Returned, int]

_JOINED = (c.NOTES, c.OBSERVER, c.PHOTO)
_OF_THE_VISIT = (c.DATE, c.LATITUDE, c.LONGITUDE, c.VISIT_NO, "latitude", "longitude")
"""These may differ without any crew being wrong."""


@dataclass(frozen=True)
class Check:
    """Something to ask the crews about."""

    key: Key
    column: str
    found: str
    kept: str = ""


@dataclass(eq=False)
class Merged:
    rows: dict[Key, list[Row]]
    """Each plot's rows: those of the crews that measured it first, and else in the files' order."""
    cells: dict[str, list[Any]] = field(default_factory=dict)
    disputes: list[Check] = field(default_factory=list)


def merge_plots(files: Sequence[Returned], prefer_first: bool) -> Merged:
    """A disputed cell is left empty, unless the first file is preferred."""
    merged = Merged({})
    for file in files:
        for row, key in enumerate(file.keys):
            merged.rows.setdefault(key, []).append((file, row))
    for rows in merged.rows.values():
        rows.sort(key=lambda row: not has_measured(row))
    names = _column_names(files)
    for column, name in names.items():
        checkpoint()
        merged.cells[column] = [
            _merged_cell(merged, key, column, name, prefer_first) for key in merged.rows
        ]
    position = {key: at for at, key in enumerate(merged.rows)}
    for dispute in () if prefer_first else merged.disputes:
        # A count cannot stand when it is not known whether its species is there.
        if counts := merged.cells.get(name_key(c.count_column(dispute.column))):
            counts[position[dispute.key]] = None
    if c.STATUS in merged.cells:
        merged.cells[c.STATUS] = [status or WAITING for status in merged.cells[c.STATUS]]
    return merged


def merge_records(
    merged: Merged, tables: dict[Returned, Returned]
) -> tuple[list[Row], list[Check]]:
    """Each plot's records, from one crew. ``tables`` gives the records of each file of plots."""
    found: dict[tuple[Returned, Key], list[Row]] = {}
    for plots, table in tables.items():
        _check_pair(merged, plots, table)
        if unknown := dict.fromkeys(key for key in table.keys if key not in merged.rows):
            raise QuadratError(
                f"'{table.name}' has records of plots that no file has: "
                f"{listing(map(key_text, unknown))}. Correct their ids."
            )
        for row, key in enumerate(table.keys):
            found.setdefault((plots, key), []).append((table, row))
    kept, disputes = [], []
    for key, rows in merged.rows.items():
        checkpoint()
        measured = [row[0] for row in rows if has_measured(row)]
        crews = dict.fromkeys([*measured, *(plots for plots in tables if (plots, key) in found)])
        lists = {plots.name: found.get((plots, key), []) for plots in crews}
        first = next(iter(lists.values()), [])
        kept += first
        if len(lists) > 1 and any(_contents(other) != _contents(first) for other in lists.values()):
            sizes = "; ".join(f"{name}: {len(some)} rows" for name, some in lists.items())
            disputes.append(Check(key, "(records)", sizes, f"those of {next(iter(lists))}"))
    return kept, disputes


def _check_pair(merged: Merged, plots: Returned, table: Returned) -> None:
    """Refuse a table that is not the records of these plots: the true ones would be dropped."""
    if c.VISIT_NO in table.columns and c.STATUS in table.columns:
        raise QuadratError(
            f"'{table.name}' holds plots, not records. Of a workbook, add the sheet 'records' to the "
            "project and choose that layer, or put |layername=records after the file's name."
        )
    crews = [
        [row[0] for row in merged.rows.get(key, ()) if has_measured(row)] for key in set(table.keys)
    ]
    strange = [crew[0].name for crew in crews if crew and plots not in crew]
    if 2 * len(strange) > len(crews):
        raise QuadratError(
            f"'{table.name}' was given as the records of '{plots.name}', but most of its plots were "
            f"measured in {listing(sorted(set(strange)))}. Put the tables of records in the order of "
            "the files of plots, or fill in the plots' status."
        )


def record_cells(tables: Sequence[Returned], rows: Sequence[Row]) -> dict[str, list[Any]]:
    return {column: [_cell(row, column) for row in rows] for column in _column_names(tables)}


def typed_columns(files: Sequence[Returned], cells: dict[str, list[Any]]) -> Columns:
    """A column holds numbers if it does in some file, and no cell is a word."""
    columns = Columns(len(next(iter(cells.values()))))
    numeric = {
        name_key(name) for f in files for name, kind in f.table.fields.items() if kind.isNumeric()
    }
    for column, name in _column_names(files).items():
        values = cells[column]
        given = [value for value in values if value is not None]
        kind: type = str
        has_floats = any(isinstance(value, float) for value in given)
        if (
            (has_floats or column in numeric)
            and column not in _JOINED
            and all(map(is_number, given))
        ):
            whole = given and not has_floats
            values = [parse_numbers([v], {"."})[0] if type(v) is str else v for v in values]
            kind = int if whole and all(v is None or v % 1 == 0 for v in values) else float
        convert = label_text if kind is str else kind
        columns.fields.append(make_field(name, kind))
        columns.values.append([v if v is None or type(v) is kind else convert(v) for v in values])
    return columns


def has_measured(row: Row) -> bool:
    return meaning_of(_cell(row, c.STATUS)) == MEASURED


def _column_names(files: Sequence[Returned]) -> dict[str, str]:
    names: dict[str, str] = {}
    for file in files:
        for name in file.table.fields:
            if name_key(name) in file.columns:
                names.setdefault(name_key(name), name)
    return names


def _cell(row: Row, column: str) -> Any:
    file, at = row
    return file.columns[column][at] if column in file.columns else None


def _merged_cell(merged: Merged, key: Key, column: str, name: str, prefer_first: bool) -> Any:
    said = [(row[0].name, v) for row in merged.rows[key] if (v := _cell(row, column)) is not None]
    if column == c.STATUS:  # to a crew, a reserve that another has used is unused
        said = [pair for pair in said if meaning_of(pair[1]) != UNUSED] or said
        if len(meanings := {meaning_of(word) for _, word in said}) == 1 and None not in meanings:
            said = said[:1]
    if not said:
        return None
    first = said[0][1]
    if column in _OF_THE_VISIT or all(is_same(first, value) for _, value in said[1:]):
        return first
    if column in _JOINED:
        return "; ".join(dict.fromkeys(str(value) for _, value in said))
    found = "; ".join(f"{file}: {label_text(value)}" for file, value in said)
    if is_fixed_column(column):
        raise QuadratError(
            f"The files are not of one sample: '{name}' of plot {key_text(key)} differs ({found}). "
            "Restore the value if it was changed by mistake. For two samples, use 'Combine surveys'."
        )
    # A plot that one crew could not reach and another measured is measured.
    settled = prefer_first or (column == c.STATUS and meaning_of(first) == MEASURED)
    merged.disputes.append(Check(key, name, found, str(label_text(first)) if settled else ""))
    return first if settled else None


def _contents(rows: Sequence[Row]) -> Counter[frozenset[tuple[str, Any]]]:
    """The records, in no order and without their notes."""
    return Counter(
        frozenset(
            (column, parse_numbers([v], {"."})[0] if is_number(v) else label_key(v))
            for column in row[0].columns
            if column not in _JOINED and (v := _cell(row, column)) is not None
        )
        for row in rows
    )
