"""The records of one or many species, from a field each or from a long table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Literal

import numpy as np

from ...estimation.arrays import Array, factorize
from ...estimation.errors import QuadratError, listing
from ...estimation.labels import label_key
from ...estimation.monitor import note, warn
from ..parameters import common
from ..parameters import species as names
from ..run import Run
from .form_columns import PART
from .layers import read_table
from .links import link_fields, on_every_plot, plot_rows, warn_of_counts, warn_of_zeros
from .observations import read_presence
from .table import Table, is_none

Kind = Literal["presence", "count", "subsample", "ring"]
"""A ``subsample`` is of counts that are empty where nobody counted."""

ABSENCE_FIELDS = (
    "occurrenceStatus",
    "occurrence_status",
    "dwc:occurrenceStatus",
    "individualCount",
)
_ABSENT = ("absent", "absence", "not detected", "notdetected", "not found", "excluded", "0")
_MERGE: dict[str, tuple[np.ufunc, str]] = {
    "presence": (np.fmax, "count once"),
    "count": (np.add, "were added up"),
    "subsample": (np.add, "had their counts added up"),
    "ring": (np.fmin, "gave their innermost find"),
}
_YEAR = "year"


class Species(Mapping[str, Array]):
    """Each species' records for the rows of the plots. They are read when they are looked up."""

    def __init__(self, readers: Mapping[str, Callable[[], Array]]) -> None:
        self._readers = readers

    def __getitem__(self, name: str) -> Array:
        return self._readers[name]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._readers)

    def __len__(self) -> int:
        return len(self._readers)


def species_fields(run: Run) -> list[str]:
    """The fields to read from the plot layer. Refuses a run that names no species."""
    fields = run.fields(names.PRESENCE_FIELD)
    if bool(fields) == run.given(names.RECORDS):
        raise QuadratError(
            f"Give either {run.label(names.PRESENCE_FIELD)} or {run.label(names.RECORDS)}"
            + (", not both." if fields else ".")
        )
    return fields or [
        "plot_id",
        PART,
        run.text(common.PLOT_ID_FIELD),
        run.text(names.RECORD_PLOT_FIELD),
    ]


def read_species(run: Run, table: Table, kind: Kind = "presence") -> Species:
    """The species' records as 1 and 0, or for counts and rings as the numbers that were written.

    NaN is a missing record. Where a long table has no row, the record is 0.
    """
    if run.given(names.RECORDS):
        return read_records(run, table, kind)
    fields = map(table.require, species_fields(run))
    return Species({field: partial(read_values, run, table, field, kind) for field in fields})


def read_records(
    run: Run,
    plots: Table,
    kind: Kind = "presence",
    parameter: str = names.RECORDS,
    value_field: str = "",
) -> Species:
    """The species of the long table that ``parameter`` holds."""
    plot_field = run.text(names.RECORD_PLOT_FIELD) or "plot_id"
    species_field = run.text(names.RECORD_SPECIES_FIELD) or "species"
    value_field = value_field or run.text(names.RECORD_VALUE_FIELD)
    if kind == "ring" and not value_field:
        raise QuadratError(f"Choose the ring numbers in {run.label(names.RECORD_VALUE_FIELD)}.")
    wanted = (plot_field, species_field, value_field, _YEAR, *ABSENCE_FIELDS, *link_fields(run))
    records = read_table(run.source(parameter), only=wanted, geometry=False)
    records.require(plot_field, f"Choose {run.label(names.RECORD_PLOT_FIELD)}.")
    records.require(species_field, f"Choose {run.label(names.RECORD_SPECIES_FIELD)}.")

    records = on_every_plot(records, plot_field)
    plot = _plot_rows(run, plots, records, plot_field)
    labels = records.labels(species_field, missing_ok=True)
    if is_none(labels).any():
        warn(
            f"In layer '{records.name}', '{species_field}' is empty in "
            f"{records.name_rows(is_none(labels))}. They count for no species."
        )
    values = read_values(run, records, value_field, kind) if value_field else np.ones(len(records))
    values[stated_absences(records)] = 0
    used = np.flatnonzero((plot >= 0) & ~is_none(labels))
    levels, code = factorize(labels[used])
    if not levels:
        raise QuadratError(f"Layer '{records.name}' names no species on any of the plots.")
    if not value_field:
        check = warn_of_counts if kind == "count" else warn_of_zeros
        check(run, records, used[values[used] > 0], names.RECORD_VALUE_FIELD)
    repeats = len(used) - len(np.unique(code * len(plots) + plot[used]))
    if repeats:
        note(
            f"{repeats:,} rows of '{records.name}' repeat a plot and a species. "
            f"Such rows {_MERGE[kind][1]}."
        )
    if repeats and records.find(_YEAR) and len(years := records.words(_YEAR)) > 1:
        warn(
            f"Layer '{records.name}' holds the years {listing(sorted(years))}, which were taken "
            "as one visit. Filter it to one year."
        )
    note(f"A species counts as absent from the plots for which '{records.name}' has no row of it.")
    groups = np.split(used[np.argsort(code, kind="stable")], np.cumsum(np.bincount(code))[:-1])
    return Species(
        {
            str(level): partial(_on_plots, plot[rows], values[rows], len(plots), kind)
            for level, rows in zip(levels, groups)
        }
    )


def stated_absences(records: Table) -> Array:
    """The records that say, in the terms of Darwin Core, that the species was not found."""
    field = next(filter(None, map(records.find, ABSENCE_FIELDS)), None)
    if field is None:
        return np.zeros(len(records), dtype=bool)
    words = (str(label_key(cell)) for cell in records.raw(field))
    # The status may be a term's whole address.
    absent = np.array([word.rpartition("/")[2] in _ABSENT for word in words], dtype=bool)
    if absent.any():
        note(f"By '{field}', {records.name_rows(absent)} of '{records.name}' are absences.")
    return absent


def read_values(run: Run, table: Table, field: str, kind: Kind) -> Array:
    """One field's records, NaN where they are missing."""
    if kind == "presence":
        return read_presence(run, table, field)
    values = table.numbers(field, missing_ok=True)
    table.refuse(values < 0, f"'{field}' is negative", "Leave a missing record empty.")
    if run.flag(common.EMPTY_IS_ABSENT) and kind != "subsample":
        values[[label_key(value) is None for value in table.raw(field)]] = 0
    return values


def _plot_rows(run: Run, plots: Table, records: Table, field: str) -> Array:
    """Each record's row in the plot layer; −1 where there is none."""
    own = plots.require(
        run.text(common.PLOT_ID_FIELD) or plots.find(field) or "plot_id",
        "The records are matched to the plots by it: choose the plot id under Advanced.",
    )
    keys = plot_rows(run, plots, own, records, field)
    found = keys.found
    if (found < 0).any():
        unknown = keys.unmatched(found < 0)
        if (found < 0).all():
            raise QuadratError(
                f"No '{field}' of layer '{records.name}' ({unknown}) is a '{own}' of layer "
                f"'{plots.name}' ({listing(plots.ids(own))}). Choose the fields that hold the same ids."
            )
        warn(
            f"{(found < 0).sum():,} rows of '{records.name}' are from plots that '{plots.name}' "
            f"does not have ({unknown}), and were left out. If an id is mistyped, its plot counts "
            "as an absence."
        )
    return found


def _on_plots(plot: Array, values: Array, size: int, kind: Kind) -> Array:
    """One record a plot. A missing record stays missing, unless another row shows presence."""
    result, found = np.zeros(size), values > 0
    if kind == "ring":
        result[plot[found]] = np.inf
    _MERGE[kind][0].at(result, plot[found], values[found])
    missing = plot[np.isnan(values)]
    result[missing[result[missing] == 0] if kind == "presence" else missing] = np.nan
    return result
