"""The rows of a table of records: which plot each is on, and whether it is one find."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...estimation.arrays import Array
from ...estimation.monitor import note
from ..run import Run
from .design import reading_of
from .form_columns import ALSO_ON, COUNT, HITS, PART, UNIT_ID
from .joins import Join, join, join_fields
from .table import Table
from .typed_values import is_blank, read_number

_COUNTS = (COUNT, "individualCount")


def link_fields(run: Run) -> list[str]:
    """The fields that this module needs of a table of records, besides its plot ids."""
    return [*join_fields(reading_of(run)), *_COUNTS, HITS, ALSO_ON, UNIT_ID]


def plot_rows(run: Run, plots: Table, own: str, records: Table, field: str) -> Join:
    """Like ``join``, where each record must name one row of the plots. ``found`` is that row."""
    keys = join(reading_of(run), plots, own, records, field)
    plots.refuse(
        np.bincount(keys.own)[keys.own] > 1,
        f"'{own}' is repeated",
        f"The records in '{records.name}' need one row for each id: use the undivided plots. If "
        "ids start again in each stratum or tract, give the records that field too.",
    )
    found = np.where(keys.found < 0, -1, np.argsort(keys.own)[keys.found])
    return replace(keys, own=np.arange(len(plots)), found=found)


def on_every_plot(records: Table, field: str) -> Table:
    """A plant that 'Observe a mapped population' found on several plots counts on each."""
    if not (len(records) and records.find(HITS) and records.find(UNIT_ID)):
        return records
    if not records.find(ALSO_ON):
        if len(set(records.raw(UNIT_ID))) < len(records):
            return records  # the user's own fields, such as a pin frame's hits in a management unit
        remedy = "Run 'Observe a mapped population' again, which lists the other plots."
        records.refuse(records.numbers(HITS) > 1, "a plant is on several plots", remedy)
        return records
    more = [
        (row, *place.strip().rpartition("/")[::2])
        if records.find(PART)
        else (row, place.strip(), "")
        for row, cell in enumerate(records.raw(ALSO_ON))
        for place in ([] if is_blank(cell) else str(cell).split(";"))
    ]
    if not more:
        return records
    rows, plots, parts = map(list, zip(*more))
    note(f"{len(set(rows)):,} plants are on several plots, and count on each.")
    longer = records.take(np.r_[np.arange(len(records)), rows])
    longer = longer.with_cells(field, records.raw(field) + plots)
    return longer.with_cells(PART, records.raw(PART) + parts) if records.find(PART) else longer


def warn_of_counts(
    run: Run, records: Table, rows: Array, parameter: str, used: Collection[str] = ()
) -> None:
    """For ``rows`` that were taken as one each, because no field was chosen as ``parameter``.

    The fields in ``used`` are added up anyway.
    """
    field, counts = _counts(records, rows)
    if counts - {1} and field not in used:
        run.warn(
            f"Each row of '{records.name}' was taken as one individual, though it has '{field}'. If "
            f"that says how many there are, choose it as {run.label(parameter)}."
        )


def warn_of_zeros(run: Run, records: Table, rows: Array, parameter: str) -> None:
    """The same for ``rows`` that were taken as presences."""
    field, counts = _counts(records, rows)
    if 0 in counts:
        run.warn(
            f"Each row of '{records.name}' was taken as a presence, though '{field}' is 0 in some. "
            f"If those are absences, remove them, or choose the field as {run.label(parameter)}."
        )


def _counts(records: Table, rows: Array) -> tuple[str, set[float]]:
    """The field that by its name holds the individuals of a record, and its numbers in ``rows``."""
    field = next(filter(None, map(records.find, _COUNTS)), "")
    if not field:
        return "", set()
    cells = records.recorded(field)
    texts = {str(cells[row]) for row in rows.tolist()}
    return field, {number for text in texts if (number := read_number(text)) is not None}
