"""What goes with presence: counts on some of the plots, and the sizes of nested plots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from ...estimation.arrays import Array
from ...estimation.errors import QuadratError, listing
from ...estimation.monitor import note, warn
from ...estimation.sample import Sample
from ..parameters import species as names
from ..run import Run
from .field_names import find_name
from .form_columns import COUNT, COUNT_HERE, count_column
from .observations import refuse_if_copied_to_parts
from .species import Species, read_records, read_values
from .table import Table

_OBSERVED = {"present": "counted", "count": "counted"}
"""Where 'Observe a mapped population' puts the counts of its columns."""
_SMALLEST = "smallest_m2"


def count_fields(fields: Sequence[str], chosen: Sequence[str]) -> list[str]:
    """The columns to read from the plots, for the species in ``fields``."""
    return [*chosen, *map(count_column, fields), *_OBSERVED.values()]


def read_counts(
    run: Run,
    table: Table,
    sample: Sample,
    fields: Mapping[str, str],
    chosen: Sequence[str],
    records: str = names.RECORDS,
) -> Species:
    """The counts of the species that have any, NaN where nobody counted.

    ``fields`` holds each species' field of presence, and is empty if the table ``records`` has them.
    Unless fields are ``chosen``, a sample with marks has them where the field form put them.
    """
    marked = sample.count_here is not None
    if not fields:
        usual = find_name(run.field_names(records), COUNT) if marked else None
        if field := run.text(names.RECORD_COUNT_FIELD) or (chosen[0] if chosen else usual):
            return read_records(run, table, "subsample", records, field)
        columns, lacking = {}, [COUNT] if marked else []
    elif chosen:
        if len(chosen) != len(fields):
            raise QuadratError(
                f"There are {len(chosen)} fields of counts for {len(fields)} species. Choose one "
                f"for each in {run.label(names.COUNT_FIELD)}, in the same order."
            )
        columns, lacking = dict(zip(fields, map(table.require, chosen))), []
    else:
        found = {name: _own_column(table, field) for name, field in fields.items() if marked}
        columns = {name: column for name, column in found.items() if column}
        lacking = [count_column(fields[name]) for name in found if name not in columns]
    if lacking:
        warn(
            f"Plots of '{table.name}' are marked for counting, but there is no column "
            f"{listing(lacking)}. If the crew counted, choose {run.label(names.COUNT_FIELD)}."
        )
    if columns:
        pairs = (f"{fields[name]} in {column}" for name, column in columns.items())
        note(f"The counts were read as follows: {listing(pairs, 200)}.")
    return Species({name: partial(_counts, run, table, sample, c) for name, c in columns.items()})


def read_nested(
    run: Run, table: Table, fields: Mapping[str, str], records: str = names.RECORDS
) -> Species:
    """For each species, the m² of the smallest nested plot with it. Empty if none are nested."""
    nested = run.flag(names.NESTED)
    if fields or not run.given(records):
        readers = {
            k: partial(read_values, run, table, field, "ring") for k, field in fields.items()
        }
        return Species(readers if nested else {})
    usual = find_name(run.field_names(records), _SMALLEST)
    field = run.text(names.RECORD_VALUE_FIELD) or usual
    if nested and not field:
        raise QuadratError(f"Choose the plot sizes in {run.label(names.RECORD_VALUE_FIELD)}.")
    if field and (nested or field == usual):
        return read_records(run, table, "ring", records, field)
    return Species({})


def _own_column(table: Table, field: str) -> str | None:
    column = table.find(count_column(field)) or table.find(_OBSERVED.get(field, ""))
    return None if column in (COUNT_HERE, "count_prob") else column


def _counts(run: Run, table: Table, sample: Sample, field: str) -> Array:
    cells = [cell if used else None for cell, used in zip(table.raw(field), sample.weight > 0)]
    counts = read_values(run, table.with_cells(field, cells), field, "subsample")
    refuse_if_copied_to_parts(table, sample, field, counts)
    return counts
