"""Transects, and the crossings that were recorded on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....estimation.arrays import Array, group_codes
from ....estimation.errors import QuadratError
from ....estimation.geometry import wkb
from ....estimation.monitor import note, warn
from ....estimation.sample import Sample
from ....estimation.survey.table import is_ours
from ...reading.design import design_field
from ...reading.geometry import geometry_kind, named_plane, read_positions
from ...reading.links import plot_rows
from ...reading.table import Table
from ...run import Run

LENGTH_COLUMN = "length"
REACH_COLUMN = "reach"
_GPS_ERROR = 50.0


@dataclass(frozen=True, eq=False)
class Records:
    """The rows of a table of crossings that belong to the sample."""

    table: Table
    transect: Array
    """Each one's row of the sample."""


def transect_ids(run: Run, table: Table) -> Array:
    """The ids by which crossings name their transect."""
    field = _id_field(run, table)
    ids = table.ids(field)
    key = group_codes(ids)[0]
    table.refuse(
        np.bincount(key)[key] > 1,
        f"'{field}' repeats",
        "Give each transect one row and its own id.",
    )
    return ids


def read_length(run: Run, table: Table, parameter: str) -> Array:
    """The whole length of each transect, from ``parameter`` or else from the layer."""
    if run.given(parameter):
        return np.full(len(table), run.positive(parameter))
    length = table.numbers(table.require(LENGTH_COLUMN, f"Give {run.label(parameter)}."))
    table.refuse(length <= 0, f"'{LENGTH_COLUMN}' is not above zero", "Correct it.")
    return length


def match_crossings(
    run: Run, crossings: Table, id_field: str, transects: Table, sample: Sample, length: Array
) -> Records:
    """Find each crossing's transect by its id."""
    if not len(crossings):
        return Records(crossings, np.empty(0, dtype=np.intp))
    field = crossings.require(id_field, "Under Advanced, choose the field that names the transect.")
    keys = plot_rows(run, transects, _id_field(run, transects), crossings, field)
    row = keys.found
    if (row < 0).any():
        problem = (
            f"{(row < 0).sum():,} crossings of '{crossings.name}' name a transect that is not in "
            f"'{transects.name}': {keys.unmatched(row < 0)}."
        )
        if sample.design_1 is None or (row < 0).all():
            raise QuadratError(f"{problem} Correct '{field}', or use the right transects.")
        warn(f"{problem} They were left out, as belonging to the first phase only.")
    outside = (row >= 0) & (sample.ground[row] == 0)
    if outside.any():
        warn(
            f"In layer '{crossings.name}', {crossings.name_rows(outside)} are on transects that "
            "were not measured or have no length in the region, and were left out."
        )
    kept = np.flatnonzero((row >= 0) & ~outside)
    records = Records(crossings.take(kept), row[kept])
    _warn_if_far(run, records, transects, sample, length)
    return records


def read_counts(table: Table, count_field: str, diameter_field: str) -> Array:
    """How many crossings each row stands for. A crew notes an empty transect with a zero."""
    count = table.numbers(count_field) if count_field else np.ones(len(table))
    table.refuse(count < 0, f"'{count_field}' is negative", "Correct it.")
    if diameter_field:
        nothing = (table.numbers(diameter_field, missing_ok=True) == 0) & (count > 0)
        if nothing.any():
            note(f"A diameter of 0 was taken to mean no crossing: {table.name_rows(nothing)}.")
        count = np.where(nothing, 0.0, count)
    return count


def read_measure(table: Table, field: str, count: Array, *, above_zero: bool) -> Array:
    """A measurement at each crossing, NaN where it is missing or the row is no crossing."""
    values = np.where(count > 0, table.numbers(field, missing_ok=True), np.nan)
    if above_zero:
        table.refuse(values <= 0, f"'{field}' is not above zero", "Correct it, or leave it empty.")
    missing = np.isnan(values) & (count > 0)
    if missing.any():
        warn(
            f"In layer '{table.name}', '{field}' is missing in {table.name_rows(missing)}. They "
            "count as crossings, with the mean of the others. If they only mark transects without "
            "a crossing, remove them or enter a diameter of 0."
        )
    return values


def _id_field(run: Run, table: Table) -> str:
    remedy = "Under Advanced, choose the field with the transects' ids."
    return design_field(run, table, "plot_id") or table.require("plot_id", remedy)


def _warn_if_far(
    run: Run, records: Records, transects: Table, sample: Sample, length: Array
) -> None:
    """Ids start at 1 in every draw, so only the places show crossings from another one."""
    plane, table, row = named_plane(run, transects), records.table, records.transect
    if plane is None or sample.position is None:
        return
    if geometry_kind(table) != wkb.POINT or not table.crs.isValid():
        return
    distance = np.hypot(*(read_positions(table, plane) - sample.position[row]).T)
    reach = transects.numbers(REACH_COLUMN) if is_ours(transects, REACH_COLUMN) else length / 2
    far = distance > reach[row] + _GPS_ERROR
    if far.any():
        warn(
            f"In layer '{table.name}', {table.name_rows(far)} lie far from the transect that they "
            f"name. Check their ids, and that they were recorded on '{transects.name}'."
        )
