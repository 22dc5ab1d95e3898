"""A sheet of ids and values, put beside the layer that has the design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...estimation.arrays import Array
from ...estimation.errors import QuadratError
from ...estimation.estimators.adjustment import INELIGIBLE, UNREACHABLE
from ...estimation.sample import RECORDS_REMEDY
from ...estimation.survey.reading import Reading
from ...estimation.survey.status import meaning_of
from ..parameters.elsewhere import DESIGN_LAYER
from ..run import Run
from .field_names import find_name, is_design_column
from .form_columns import PART, STATUS
from .joins import join, with_column
from .layers import read_table
from .table import Table


def read_with_design(
    run: Run,
    name: str,
    reading: Reading,
    only: Sequence[str] | None,
    geometry: bool,
    sheet: Table | None = None,
    *,
    all_due: bool = True,
) -> Table:
    """The rows of the design layer, with the fields of the layer ``name``, or of a part of it.

    Unless ``all_due``, the design has plots that nobody was to visit, so the sheet may lack some.
    """
    sources = [run.source(DESIGN_LAYER), run.source(name)]
    weighted = [find_name(source.features.fields().names(), "weight") for source in sources]
    if sheet is None and weighted[1] and not weighted[0] and "weight" not in reading.columns:
        sources.reverse()  # they were given the other way round
    design = read_table(sources[0], only=only, geometry=geometry)
    if sheet is None:
        sheet = read_table(sources[1], only=only, geometry=False)
    remedy = "Both layers need the plots' ids: choose their field (PLOT_ID_FIELD)."
    own, field = (
        table.find(reading.columns.get("plot_id", "")) or table.require("plot_id", remedy)
        for table in (design, sheet)
    )
    keys = join(reading, design, own, sheet, field)
    if (keys.found < 0).any():
        raise QuadratError(
            f"Layer '{sheet.name}' has plots that '{design.name}' lacks: "
            f"{keys.unmatched(keys.found < 0)}. Correct the ids, or filter both layers alike."
        )
    sheet.refuse(
        np.bincount(keys.found)[keys.found] > 1,
        f"'{field}' is repeated",
        f"Keep one row for each plot, or for each '{PART}'. {RECORDS_REMEDY}",
    )
    position = np.full(keys.own.max() + 1, len(sheet))
    position[keys.found] = np.arange(len(sheet))
    rows = position[keys.own]
    run.note(f"The design of '{sheet.name}' is read from '{design.name}'.")

    fields, columns, percent = dict(design.fields), dict(design.columns), {}
    for column, cells in sheet.columns.items():
        twin = design.find(column)
        if twin and (is_design_column(twin) or twin in (own, PART)) and twin.lower() != STATUS:
            continue
        kept = design.columns[twin] if twin and twin.lower() == STATUS else [None] * len(design)
        fields[twin or column] = sheet.fields[column]
        columns[twin or column] = [
            cells[row] if row < len(cells) else cell for row, cell in zip(rows.tolist(), kept)
        ]
        percent[twin or column] = sheet.shown_as_percent.get(column, frozenset())
    if not design.find(field):
        fields[field], columns[field] = design.fields[own], design.columns[own]
    fields = {**{k: v for k, v in sheet.fields.items() if not design.find(k)}, **fields}
    joined = replace(
        design,
        name=sheet.name,
        fields=fields,
        columns=columns,
        typed=design.typed and sheet.typed,
        aliases={**design.aliases, **sheet.aliases},
        shown_as_percent={**design.shown_as_percent, **percent},
    )
    return _with_absent(run, joined, reading, (rows == len(sheet)) & all_due)


def _with_absent(run: Run, table: Table, reading: Reading, absent: Array) -> Table:
    """Nothing is known of a plot that the sheet lacks, so it is no zero."""
    due = absent
    for column, wanted in (("fraction", True), ("weight", True), ("reserve", False)):
        if field := reading.find(table, column):
            due = due & ((np.nan_to_num(table.numbers(field, missing_ok=True)) > 0) == wanted)
    field = reading.find(table, STATUS) or STATUS
    status = table.columns.get(field, [None] * len(table))
    due = due & np.array([meaning_of(word) not in (UNREACHABLE, INELIGIBLE) for word in status])
    if not due.any():
        return table
    run.warn(
        f"Layer '{table.name}' lacks {table.name_rows(due)} of the design, which count as not "
        "reached. If they were measured and empty, give them rows with 0."
    )
    status = [UNREACHABLE if lacking else word for word, lacking in zip(status, due.tolist())]
    return with_column(table, field, status, str)
