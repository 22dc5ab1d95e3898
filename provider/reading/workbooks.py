"""What QGIS does not see in a workbook: its other sheets, and which cells are shown as per cent."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...estimation.errors import listing
from ...estimation.labels import label_key, unpadded_key
from ...estimation.monitor import checkpoint, collected, note, warn
from ..compat import make_field
from .field_names import find_name
from .headers import UNNAMED, header_row, table_from
from .table import Table
from .typed_values import is_blank, rounded

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_CHOOSE = "To read one sheet, add it to the project, or end the path with |layername= and its name."


def read_sheets(path: Path, known: Table, chosen: str) -> tuple[str, dict[str, Table]]:
    """The name of the sheet that QGIS gave as ``known``, and every sheet as a table."""
    book = gdal.OpenEx(str(path), gdal.OF_VECTOR)
    layers = [book.GetLayer(i) for i in range(book.GetLayerCount())] if book else []
    chosen = chosen or (layers[0].GetName() if layers else "")
    sheets = {}
    for layer in layers:
        checkpoint()
        name = layer.GetName()
        if name == chosen:
            sheets[name] = known
            continue
        first = [None if UNNAMED.fullmatch(field.name) else field.name for field in layer.schema]
        rows = [first, *([row.GetField(i) for i in range(len(first))] for row in layer)]
        rows = [row for row in rows if not all(map(is_blank, row))]
        if len(rows) > 1:
            with collected():
                sheets[name] = table_from(known.name, rows, header_row(rows))
    sheets.setdefault(chosen, known)
    return chosen, {name: _with_percent(path, name, table) for name, table in sheets.items()}


def sheet_with(sheets: dict[str, Table], first: str, wanted: Collection[str]) -> str:
    """The first sheet, unless it has none of the ``wanted`` fields and another has."""
    fields = set(wanted) - {"", "plot_id"}

    def score(name: str) -> int:
        table = sheets[name]
        if not len(table):
            return 0
        return sum(bool(table.find(f)) for f in fields) if fields else int(len(table.fields) > 1)

    best = max(sheets, key=score)
    if score(first) or not score(best):
        return first
    note(f"'{sheets[best].name}' was read from its sheet '{best}'. {_CHOOSE}")
    return best


def with_like_sheets(
    sheets: dict[str, Table], name: str, tidied: Callable[[Table], Table], *, chosen: bool
) -> Table:
    """A sheet, and unless the user has ``chosen`` it, those that go on with other plots."""
    table, others = tidied(sheets[name]), [other for other in sheets if other != name]
    if not others:
        return table
    like = [other for other in others if _are_alike(table, sheets[other])]
    with collected():
        ids = [_plot_ids(table), *(_plot_ids(tidied(sheets[sheet])) for sheet in like)]
    continued = like and all(ids) and len(set().union(*ids)) == sum(map(len, ids))
    if continued and not chosen:
        warn(
            f"The sheets {listing([name, *like], 30)} of '{table.name}' have the same columns and "
            f"different plots, and were read as one table. {_CHOOSE}"
        )
        return _stacked([table, *(tidied(sheets[sheet]) for sheet in like)])
    # A sheet that repeats the plots with other fields is another table about them.
    like = [s for s in like if continued or len(sheets[s].fields) == len(table.fields)]
    if like:
        (warn if continued or not chosen else note)(
            f"Only the sheet '{name}' of '{table.name}' was read, not {listing(like, 30)}, with "
            "the same columns. If they belong together, paste them into one sheet."
            + ("" if chosen else f" {_CHOOSE}")
        )
    hint = f"That is the sheet '{name}'; the workbook also has {listing(others, 30)}. {_CHOOSE} "
    return replace(table, elsewhere=hint)


def _are_alike(first: Table, second: Table) -> bool:
    """Whether two thirds of their fields are the same; a crew may add some of its own."""
    names = [{label_key(f) for f in t.fields if not UNNAMED.fullmatch(f)} for t in (first, second)]
    shared = len(names[0] & names[1])
    return len(second) > 0 and shared > 1 and 3 * shared >= 2 * max(map(len, names))


def _plot_ids(table: Table) -> set[str | None]:
    field = next(filter(None, map(table.find, ("plot_id", "plot"))), None)
    return set(map(unpadded_key, table.raw(field))) - {None} if field else set()


def _stacked(tables: list[Table]) -> Table:
    names: list[str] = []
    for table in tables:
        names += [name for name in table.fields if not find_name(names, name)]
    columns: dict[str, list[str | None]] = {name: [] for name in names}
    percent: dict[str, frozenset[float]] = dict.fromkeys(names, frozenset())
    for table in tables:
        for name in names:
            own = table.find(name) or ""
            cells = table.columns.get(own, [None] * len(table))
            columns[name] += [None if cell is None else str(cell) for cell in cells]
            percent[name] |= table.shown_as_percent.get(own, frozenset())
    return replace(
        tables[0],
        fields={name: make_field(name, str) for name in names},
        columns=columns,
        feature_ids=np.arange(1, sum(map(len, tables)) + 1),
        shown_as_percent=percent,
    )


def _with_percent(path: Path, sheet: str, table: Table) -> Table:
    found: dict[int, set[float]] = {}
    # An old binary workbook is no archive, and its formats stay unknown.
    with suppress(zipfile.BadZipFile, KeyError, ValueError), zipfile.ZipFile(path) as archive:
        cells = _ods_percent if path.suffix.lower() == ".ods" else _xlsx_percent
        for column, value in cells(archive, sheet):
            found.setdefault(column, set()).add(rounded(value))
    shown = {name: frozenset(found[i]) for i, name in enumerate(table.fields) if i in found}
    return replace(table, shown_as_percent=shown)


def _xlsx_percent(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, float]]:
    """The column and the value of each cell that is formatted as per cent."""
    styles = _text(archive, "xl/styles.xml")
    formats = {"9", "10"}  # built in
    for custom in _tags(styles, "numFmt"):
        if "%" in re.sub(r'"[^"]*"|\\.', "", custom["formatCode"]):
            formats.add(custom["numFmtId"])
    used = _tags(styles.partition("cellXfs")[2].partition("cellXfs")[0], "xf")
    percent = {str(i) for i, style in enumerate(used) if style.get("numFmtId") in formats}
    if not percent:
        return
    ids = {s["name"]: s["id"] for s in _tags(_text(archive, "xl/workbook.xml"), "sheet")}
    links = _tags(_text(archive, "xl/_rels/workbook.xml.rels"), "Relationship")
    target = {link["Id"]: link["Target"] for link in links}[ids[sheet]]
    text = _text(archive, target[1:] if target.startswith("/") else f"xl/{target}")
    cell = (
        r"<(?:\w+:)?c ([^>]*[^/>])>(?:<(?:\w+:)?f\b[^>]*>(?:[^<]*</[\w:]+>)?)?<(?:\w+:)?v>([^<]+)"
    )
    for match in re.finditer(cell, text):
        attributes = _attributes(match[1])
        if attributes.get("s") in percent and attributes.get("t", "n") == "n":
            column = 0
            for letter in attributes["r"].rstrip("0123456789"):
                column = 26 * column + ord(letter) - ord("A") + 1
            yield column - 1, float(match[2])


def _ods_percent(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, float]]:
    text, name, column = _text(archive, "content.xml"), "", 0
    if '"percentage"' not in text:
        return
    for match in re.finditer(
        r"<table:(table|table-row|(?:covered-)?table-cell)([ /][^>]*)?>", text
    ):
        attributes = _attributes(match[2] or "")
        if match[1] == "table":
            name = attributes["name"]
        elif match[1] == "table-row":
            column = 0
        else:
            start, column = column, column + int(attributes.get("number-columns-repeated", 1))
            if name == sheet and attributes.get("value-type") == "percentage":
                yield from ((i, float(attributes["value"])) for i in range(start, column))


def _text(archive: zipfile.ZipFile, member: str) -> str:
    checkpoint()
    return archive.read(member).decode(errors="replace")


def _tags(text: str, name: str) -> list[dict[str, str]]:
    return [_attributes(found) for found in re.findall(rf"<(?:\w+:)?{name}\b([^>]*)>", text)]


def _attributes(text: str) -> dict[str, str]:
    """By name, without its namespace."""
    return {name: unescape(value) for name, value in re.findall(r'([\w-]+)="([^"]*)"', text)}
