"""The forms as sheets: what the crew needs first, and in a workbook the design out of sight."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsField

from ....estimation.arrays import Array
from ....estimation.monitor import checkpoint
from ...reading import form_columns as c
from ...writing.columns import Columns
from ...writing.text_cells import never_formula
from .cells import plain_cell
from .entries import Entry, is_fixed_column
from .form import FieldWork, Form
from .workbook import Column, Worksheet, letters, write_workbook

_WIDTHS = {c.STATUS: 19, c.NOTES: 16, c.SPECIES: 26, c.PART: 6}


def plots_sheet(work: FieldWork, lonlat: Array, rows: Array) -> Worksheet:
    """The form's ``rows``, with the places after the columns that name them."""
    form, index = work.form, rows.tolist()
    sheet = {
        name: [values[row] for row in index] for name, values in _with_places(form, lonlat).items()
    }
    columns = _columns(form, sheet)
    if work.marked is not None:
        shut = set(np.flatnonzero(~work.marked[rows]).tolist())
        mark = letters(list(sheet).index(work.table.require(c.COUNT_HERE)))
        counts = {entry.name for entry in form.entries if entry.counts}
        for at, column in enumerate(columns):
            if column.name in counts:
                own = f"{letters(at)}2"
                rule = f"AND(${mark}2+0=1,{own}>=1,{own}=INT({own}))"
                asked = 'type="custom" error="Count only where count_here is 1, from 1 up."'
                columns[at] = replace(column, shut=shut, check=(asked, rule))
    last = max(at for at, x in enumerate(columns) if x.to_fill_in and x.name != c.PHOTO)
    reserves = np.flatnonzero((work.itinerary.reserve > 0)[rows] & work.itinerary.visit[rows])
    return Worksheet("field", columns, last + 1, set(reserves.tolist()), 2 if work.parts else 1)


def empty_sheet(name: str, form: Form) -> Worksheet:
    """The headings of a table to which the crew adds rows."""
    columns = _columns(form, {entry.name: [] for entry in form.entries})
    return Worksheet(name, columns, len(columns))


def write_sheets(path: Path, sheets: Sequence[Worksheet], species: Sequence[str] = ()) -> None:
    """A workbook, with the ``species`` that its lists offer; or the one sheet as a CSV."""
    if path.suffix.lower() == ".xlsx":
        listed = [Worksheet(c.SPECIES, [Column(c.SPECIES, species, 40)], 1)] if species else []
        write_workbook(path, [*sheets, *listed])
        return
    (sheet,) = sheets
    # Without the byte-order mark, Excel would read the file in the computer's code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        for count, row in enumerate(zip(*([x.name, *x.values] for x in sheet.columns))):
            if count % 1_000 == 0:
                checkpoint()
            writer.writerow([never_formula(plain_cell(value)) for value in row])


def _columns(form: Form, sheet: dict[str, Any]) -> list[Column]:
    entries = {entry.name: entry for entry in form.entries}
    columns = []
    for name, values in sheet.items():
        entry = entries.get(name)
        longest_word = max(map(len, name.split()), default=0)
        width = _WIDTHS.get(name, max(longest_word + 2, 16 if entry and entry.choices else 11))
        if name in form.naming:
            width = max(len(str(value or 0)) for value in values) + 2
        turned = name in form.naming and width <= len(name)
        hidden = (
            entry is None
            and name not in form.naming
            and (is_fixed_column(name) or name == "outline")
        )
        check = _check(entry) if entry else None
        columns.append(Column(name, values, width, hidden, bool(entry), check, turned=turned))
    return columns


def _check(entry: Entry) -> tuple[str, str] | None:
    if entry.offered:
        cells = f"{c.SPECIES}!$A$2:$A${len(entry.offered) + 1}"
        return 'type="list" errorStyle="warning"', cells
    choices = map(str, range(len(entry.radii) + 1)) if entry.radii else entry.choices
    listed = ",".join(choices)
    return ('type="list"', f'"{listed}"') if listed else None


def _with_places(form: Form, lonlat: Array) -> dict[str, Sequence[Any]]:
    columns = Columns(form.columns.size)
    columns.fields = [QgsField(field) for field in form.columns.fields]
    columns.values = list(form.columns.values)
    places = {"latitude": lonlat[:, 1], "longitude": lonlat[:, 0]}
    earlier = [
        field.name()
        for field, values in zip(columns.fields, columns.values)
        if field.name() in places and _same_places(values, places[field.name()])
    ]
    columns.add({name: degrees.round(7) for name, degrees in places.items()}, replacing=earlier)
    sheet = {field.name(): values for field, values in zip(columns.fields, columns.values)}
    return {**{name: sheet[name] for name in (*form.naming, *places)}, **sheet}


def _same_places(values: Sequence[Any], degrees: Array) -> bool:
    """Whether a column is one that an earlier export wrote, perhaps with rows added since."""
    return all(
        value is None or str(value) == str(place)
        for value, place in zip(values, degrees.round(7).tolist())
    )
