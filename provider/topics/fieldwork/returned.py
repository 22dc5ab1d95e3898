"""A file that a crew has handed in, with cells that compare alike whatever its format."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ....estimation.errors import QuadratError
from ....estimation.labels import label_key, label_text, spelled_as
from ...reading import form_columns as c
from ...reading.field_names import name_key
from ...reading.layers import read_table
from ...reading.sheets import is_sheet
from ...reading.sources import VectorSource, layer_file
from ...reading.table import Table
from ...reading.typed_values import is_blank, is_number, parse_numbers
from .cells import plain_cell
from .entries import PRESENCE, WAITING

Key = tuple[str, str]
"""A plot, and its part or ''."""

_WORDS = ("plot_id", "tract_id", "stratum", c.PART, c.DATE, c.NOTES, c.OBSERVER, c.PHOTO)
_CODE = re.compile(r"\s*0\d")
_SLASHED_DATE = re.compile(r"(\d{4})/(\d\d)/(\d\d)")


@dataclass(frozen=True, eq=False)
class Returned:
    name: str
    table: Table
    keys: list[Key]
    columns: dict[str, list[Any]]
    """By ``name_key``, with None where nothing was recorded."""


def read_returned(sources: Sequence[VectorSource], plots: Collection[Key] = ()) -> list[Returned]:
    """Files of plots; or of records, if their ``plots`` are given."""
    tables = [read_table(source, empty_ok=bool(plots)) for source in sources]
    divided, ids = any(part for _, part in plots), {plot for plot, _ in plots}
    if not plots:
        divided = any(table.find(c.PART) and table.find("part_area") for table in tables)
    paths = [Path(layer_file(source.layer)[0]) for source in sources]
    files = []
    for source, table, path, name in zip(sources, tables, paths, _names(tables, paths)):
        columns = {
            name_key(field): _cells(table, field, is_sheet(source))
            for field in table.columns
            if field.lower() != "fid"
        }
        if c.DATE in columns:
            columns[c.DATE] = [_date(value) for value in columns[c.DATE]]
        if c.PHOTO in columns and path.name:
            columns[c.PHOTO] = [_photo(value, path.parent) for value in columns[c.PHOTO]]
        keys = _keys(table, divided, ids, plots)
        if divided:
            columns.setdefault(c.PART, [1] * len(table))
        files.append(Returned(name, table, keys, columns))
        ids.update(plot for plot, _ in files[-1].keys)
    return files


def is_same(first: Any, second: Any) -> bool:
    """Whether two cells say the same. A spreadsheet keeps 15 digits."""
    if first == second or label_key(first) == label_key(second):
        return True
    if not (is_number(first) and is_number(second)):
        return False
    return math.isclose(*(parse_numbers([v], {"."})[0] for v in (first, second)), rel_tol=1e-12)


def key_text(key: Key) -> str:
    return ".".join(filter(None, key))


def _names(tables: list[Table], paths: list[Path]) -> list[str]:
    """Crews get files of one name, so their folders tell them apart."""
    names = [f"{p.parent.name}/{p.name}" if p.name else t.name for t, p in zip(tables, paths)]
    return [
        f"{name} ({at + 1})" if names.count(name) > 1 else name for at, name in enumerate(names)
    ]


def _keys(
    table: Table, divided: bool, known: Collection[str], others: Collection[Key]
) -> list[Key]:
    """A crew that had only undivided plots got no column of parts: each of its plots is part 1."""
    if not len(table):
        return []
    remedy = "Give the files that 'Export for the field' wrote."
    labels = spelled_as(table.labels(table.require("plot_id", remedy)), known)
    plots = [label_key(plot) or "" for plot in labels]
    if not divided:
        return [(plot, "") for plot in plots]
    if not (table.find(c.PART) or any((plot, "2") in others for plot in plots)):
        return [(plot, "1") for plot in plots]
    parts = table.labels(table.require(c.PART, remedy))
    return [(plot, label_key(part) or "") for plot, part in zip(plots, parts)]


def _cells(table: Table, field: str, in_sheet: bool) -> list[Any]:
    """A sheet's numbers may be text, which is read by that sheet's own decimal mark."""
    cells = [_recorded(value) for value in table.raw(field)]
    texts = [cell for cell in cells if isinstance(cell, str)]
    if not (in_sheet and texts) or name_key(field) in _WORDS:
        return cells
    if not all(is_number(text) and not _CODE.match(text) for text in texts):
        return cells
    return [v if v == v else None for v in table.numbers(field, missing_ok=True).tolist()]


def _recorded(value: Any) -> Any:
    value = plain_cell(value)
    unrecorded = is_blank(value) or (
        type(value) is str and label_key(value) in (WAITING, PRESENCE[0])
    )
    return None if unrecorded else value


def _date(value: Any) -> str | None:
    return None if value is None else _SLASHED_DATE.sub(r"\1-\2-\3", str(label_text(value)))


def _photo(value: Any, folder: Path) -> Any:
    """An app stores the path from the crew's folder, which the merged layer is not in."""
    try:
        return (
            str(folder / value) if isinstance(value, str) and (folder / value).is_file() else value
        )
    except OSError:  # a remark that is no path
        return value


def check_unique(file: Returned) -> None:
    if len(set(file.keys)) < len(file.keys):
        rows = {key: row for row, key in enumerate(file.keys)}
        repeated = np.array([rows[key] != row for row, key in enumerate(file.keys)])
        raise QuadratError(
            f"In layer '{file.table.name}' ({file.name}), the plot's id repeats in "
            f"{file.table.name_rows(repeated)}. Keep one row for each plot or part. Trees and finds "
            "go under the tables of records."
        )
