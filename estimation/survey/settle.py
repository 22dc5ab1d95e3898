"""The one step that turns a table into a survey, and settles what each row is."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, factorize, first_rows
from ..estimators.adjustment import (
    INELIGIBLE,
    MEASURED,
    OUTSIDE,
    UNREACHABLE,
    UNUSED,
    adjust_weights,
)
from ..labels import label_key
from ..monitor import note, warn
from ..sample import Sample
from . import checks, design
from .account import account_of
from .adjusted import UNDECIDED, review
from .columns import BASE_COLUMNS, DESIGN_COLUMNS, GRID, PLAIN_XY
from .lost import Lost, allow_for, find_lost, with_lost_panels, with_lost_reserves
from .reading import Reading
from .status import BLANK, WAITING, close_open, meaning_of, read_status, status_fields
from .subsampling import keep_unvisited, mark_unvisited
from .table import Table, called, is_ours, naming

_ALSO = (
    *GRID,
    *BASE_COLUMNS.values(),
    "treated_as",
    UNDECIDED,
    "cell_area",
    "line_shape",
    "caution",
    "cover_area",
    "count_here",
    "count_prob",
    "subplot",
    "part_area",
    "n_in_tract",
    "est_unit",
)
_ONLY_FOR_MAPS = ("radius", "rotation", "plot_x", "plot_y")
_NOTHING = ("0", "false", "no", "absent")
_LEFT_OUT = {UNREACHABLE: "Not reachable", INELIGIBLE: "Not in the population", UNUSED: "Not used"}


@dataclass(frozen=True, eq=False)
class Settled:
    """A survey, row for row like its table."""

    sample: Sample
    """As it was carried out. Rows that are not in it have weight 0."""
    drawn: Sample
    """As it was before this step."""
    lost: Lost
    panel: Array
    undecided: Array
    """The rows that count as not reached only because their status is open."""


def fields_needed(names: Iterable[str], reading: Reading) -> list[str]:
    """Which of a table's fields :func:`settle` looks at."""
    names = list(names)
    return [
        *(name for name in (*DESIGN_COLUMNS, *_ALSO) if name not in _ONLY_FOR_MAPS),
        *(name for name in names if name.lower().startswith("spread_")),
        *status_fields(names),
        *checks.fields_to_check(names),
        *reading.columns.values(),
        *reading.values,
        *(PLAIN_XY if reading.variance == "stevens_olsen" else ()),
    ]


def settle(table: Table, reading: Reading) -> Settled:
    """Read the design, apply status, reserves and panels, and account for every drawn plot.

    A table that 'Adjust weights' wrote stands as it is, unless it has changed since.
    """
    adjusted = bool(table.find("treated_as"))
    order, panel = design.read_reserves(table, reading), design.read_panel(table, reading)
    spare = np.zeros(len(table)) if adjusted else order
    drawn = design.read_design(table, reading, spare)
    counted = (drawn.weight > 0) & (spare == 0)
    checks.check_strata(
        table, replace(drawn, weight=drawn.weight * counted) if spare.any() else drawn
    )
    lost = find_lost(table, drawn, counted, panel)
    values = _recorded(table, reading)
    in_turn = not adjusted  # an adjusted table has its lost reserves on its record
    if adjusted:
        sample = replace(drawn, treated_as=table.labels("treated_as").astype("U11"))
        adjusted, status = review(table, reading, sample, values, order, panel)
        drawn = drawn if adjusted else design.as_drawn(table, drawn)
    else:
        status = read_status(table, reading)
    undecided = np.zeros(len(table), dtype=bool)
    if not adjusted:
        if drawn.n_tracts is None or (reading.purpose == "fit" and _holds_several(drawn, order)):
            drawn = replace(drawn, n_tracts=_base_units(drawn, order))
        if reading.subsampled and status is not None:
            kept = keep_unvisited(status, order)
            sample = _carry_out(table, reading, drawn, kept, values, order, panel)
            sample = mark_unvisited(table, sample, status, values)
        else:
            sample = _carry_out(table, reading, drawn, status, values, order, panel)
        lost = _among_measured(lost, sample)
        if status is not None:
            undecided = np.isin(status, (BLANK, WAITING)) & (sample.treated_as == UNREACHABLE)
    lost = with_lost_panels(table, sample, lost, counted, panel)
    if in_turn:
        lost = with_lost_reserves(table, sample, lost, order)

    recorded = np.ones(len(table), dtype=bool) if values is None else ~np.isnan(values)
    account = account_of(sample, lost, recorded, whole_tracts=_has_whole_tracts(table, sample))
    note(f"The plots of {called(table)}: {account}.")
    if is_ours(table, "caution") and not reading.afresh:
        for caution in filter(None, factorize(table.labels("caution", missing_ok=True))[0]):
            warn(caution)
    sample = allow_for(
        table, sample, lost, "left_out" if reading.purpose == "fit" else reading.lost_rows
    )
    if reading.purpose != "design":
        sample = design.in_square_metres(table, sample)
    return Settled(replace(sample, account=account), drawn, lost, panel, undecided)


def _carry_out(
    table: Table,
    reading: Reading,
    drawn: Sample,
    status: Array | None,
    values: Array | None,
    order: Array,
    panel: Array,
) -> Sample:
    """The design with the weights that the field work leaves it."""
    kept = status is not None and bool((status == MEASURED).any())
    status = np.full(len(table), BLANK, dtype="U11") if status is None else status
    visited = np.isin(status, (MEASURED, UNREACHABLE, INELIGIBLE)) | (not kept)
    if values is not None:
        visited |= values > 0
    panels = design.choose_panels(table, reading, panel, visited & (drawn.ground > 0) | (not kept))
    due = (order == 0) & (drawn.ground > 0) & (panels is None or np.isin(panel, [*panels.chosen]))
    status = close_open(table, status, due, values)
    waiting = np.isin(status, (BLANK, WAITING))
    if values is not None and (filled := waiting & (order > 0) & (values > 0)).any():
        warn(
            f"In {called(table)}, reserves have values but no status in {table.name_rows(filled)}, "
            "and were left out. Give those that were used the status 'measured'."
        )
    if panels is None and not order.any() and (status == MEASURED)[drawn.ground > 0].all():
        inside = np.where(drawn.fraction > 0, MEASURED, OUTSIDE)
        state = np.where(drawn.in_region > drawn.fraction, INELIGIBLE, inside)
        return replace(drawn, treated_as=np.where(drawn.weight > 0, state, UNUSED))

    design.check_reserves(table, drawn, order)
    with naming(table):
        sample = adjust_weights(
            drawn,
            np.where(waiting, None, status),  # type: ignore[call-overload]
            reserve=order,
            panels=panels,
            allow_uncovered=reading.allow_uncovered or reading.purpose == "fit",
        ).all_rows
    for name, words in _LEFT_OUT.items():
        if (sample.treated_as == name).any():
            note(f"{words}: {table.name_rows(sample.treated_as == name)}.")
    missed, measured = ((sample.treated_as == name).sum() for name in (UNREACHABLE, MEASURED))
    if missed:
        warn(
            f"By their status, {missed / (missed + measured):.1%} of the rows in the population "
            "were not reached. They are taken to be like the measured ones of their stratum."
        )
    return sample


def _recorded(table: Table, reading: Reading) -> Array | None:
    """For each row: 1 if anything was found, 0 if not, and NaN if nothing was recorded."""
    found = None
    for field in filter(table.find, reading.values):
        raw = table.raw(field)
        if set(map(type, raw)) <= {int, float, type(None)}:
            column = np.abs(np.sign(np.array(raw, dtype=float)))
        else:
            meaning = {cell: _finding(cell) for cell in set(raw)}
            column = np.fromiter(map(meaning.__getitem__, raw), float, len(raw))
        found = column if found is None else np.fmax(found, column)
    return found


def _finding(cell: object) -> float:
    if isinstance(cell, (int, float)):
        return np.nan if cell != cell else float(cell != 0)
    key = label_key(cell)
    return np.nan if meaning_of(key) == BLANK or key == "not yet recorded" else key not in _NOTHING


def _among_measured(lost: Lost, sample: Sample) -> Lost:
    """Of the lost rows, as many would have been out of reach as of the others."""
    stratum, inside = factorize(sample.stratum)[1], sample.in_region > 0
    kept = np.bincount(stratum, inside & (sample.weight > 0))
    tried = np.bincount(stratum, inside & (sample.treated_as != UNUSED))
    return replace(lost, rows=lost.rows * (kept / np.maximum(tried, 1))[stratum])


def _base_units(drawn: Sample, order: Array) -> Array:
    """For each row, the units of its stratum's base sample that the table has."""
    stratum, first = factorize(drawn.stratum)[1], drawn.tracts[1]
    base = (order[first] == 0) & (drawn.weight[first] > 0)
    return np.asarray(np.bincount(stratum[first], base)[stratum])


def _holds_several(drawn: Sample, order: Array) -> bool:
    """Whether samples were merged, which a fit does not mind."""
    stratum, present = factorize(drawn.stratum)[1], _base_units(drawn, order)
    own = drawn.drawn[first_rows(stratum)][stratum]
    return bool(((present > drawn.drawn) | (own != drawn.drawn)).any())


def _has_whole_tracts(table: Table, sample: Sample) -> bool:
    return is_ours(table, "subplot") and len(sample.plots[1]) > len(sample.tracts[1])
