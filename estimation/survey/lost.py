"""Tell the rows that were lost, to a join or a filter, from deleted rows outside the region.

A new sample records how many units and rows it has in the region, for each stratum and panel.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, first_rows, group_codes
from ..estimators.adjustment import UNUSED
from ..monitor import note, warn
from ..sample import FRACTION_TOLERANCE, Sample
from .table import Table, called, own_numbers

ROLL = ("n_inside", "n_rows", "n_strata", "n_in_strat", "reserve_in")


@dataclass(frozen=True, eq=False)
class Lost:
    """What each row's ``group``, which is its stratum and panel, has lost in the region."""

    group: Array
    units: Array
    rows: Array
    strata: int = 0
    """Whole strata without a row."""
    elsewhere: Any = 0
    """The units of the row's stratum that are in panels of which it has no row."""

    def take(self, rows: Array) -> Lost:
        elsewhere = np.broadcast_to(self.elsewhere, len(self.group))[rows]
        return Lost(self.group[rows], self.units[rows], self.rows[rows], self.strata, elsewhere)

    def by_stratum(self, sample: Sample) -> tuple[Array, Array]:
        """The units and the rows that each stratum has lost, in the panels that are in use."""
        stratum, used = factorize(sample.stratum)[1], np.flatnonzero(sample.weight > 0)
        first = used[first_rows(self.group[used])]
        units, rows = (
            np.bincount(stratum[first], lost[first], stratum.max() + 1)
            for lost in (self.units, self.rows)
        )
        return units, rows


def roll_columns(
    sample: Sample, counted: Array, panel: ArrayLike = 0, lost: Lost | None = None
) -> dict[str, Any]:
    """The record of the ``counted`` rows. What was ``lost`` before stays on it."""
    group, units, rows = _count(sample, counted, panel)
    strata = _strata(sample, counted)
    if lost is not None:
        units, rows, strata = units + lost.units, rows + lost.rows, strata + lost.strata
    columns: dict[str, Any] = {"n_inside": np.rint(units).astype(np.int64)}
    columns["n_rows"] = rows if (rows % 1).any() else rows.astype(np.int64)
    if len(np.setdiff1d(panel, 0)) > 1:
        whole = _over_groups(sample, group, units) + (0 if lost is None else lost.elsewhere)
        columns["n_in_strat"] = np.rint(whole).astype(np.int64)
    return {**columns, "n_strata": strata} if strata > 1 or lost is not None else columns


def find_lost(table: Table, sample: Sample, counted: Array, panel: ArrayLike = 0) -> Lost:
    """What is missing of the ``counted`` rows: by the table's record, or by what can be known."""
    roll = {name: np.nan_to_num(v) for name, v in own_numbers(table, ROLL).items()}
    group, units, rows = _count(sample, counted, panel)
    if "n_inside" not in roll:
        return _without_record(table, sample, counted, group, rows / np.maximum(units, 1))
    recorded = {"n_rows": roll["n_inside"], **roll}
    had_units, had_rows = (_most(group, recorded[name] * counted) for name in ROLL[:2])
    # A unit whose fraction was set to 0 has its row still.
    lost_units = np.clip(had_units - units, 0, absent_units(sample, counted))
    lost_rows = np.where(had_rows == had_units, lost_units, np.maximum(had_rows - rows, 0))
    strata = int(np.max(roll.get("n_strata", 0))) - len(factorize(sample.stratum[counted])[0])
    whole = _most(factorize(sample.stratum)[1], roll.get("n_in_strat", 0) * counted)
    elsewhere = np.maximum(whole - _over_groups(sample, group, had_units), 0)
    return Lost(group, lost_units, lost_rows, max(strata, 0), elsewhere)


def with_lost_panels(
    table: Table, sample: Sample, lost: Lost, counted: Array, panel: Array
) -> Lost:
    """Add the panels that are in use, but of which a stratum has no row."""
    if not (np.any(lost.elsewhere) and panel.any() and table.find("n_panels")):
        return replace(lost, elsewhere=0)
    in_use = np.setdiff1d(panel[sample.weight > 0], 0)

    def panels_with(rows: Array) -> Array:
        return _over_groups(sample, lost.group, _most(lost.group, 1.0 * (rows & counted)))

    absent = table.numbers("n_panels").max() - panels_with(panel > 0)
    wanted = len(in_use) - panels_with(np.isin(panel, in_use))
    units = np.rint(lost.elsewhere * np.clip(wanted, 0, absent) / np.maximum(absent, 1))
    return _with_units(sample, replace(lost, elsewhere=0), units)


def with_lost_reserves(table: Table, sample: Sample, lost: Lost, order: Array) -> Lost:
    """Add the reserves without a row that were next in turn before one that was used."""
    if not order.any():
        return lost
    stratum, units = factorize(sample.stratum)[1], _in_turn(sample, order, order > 0)
    gaps = reserves_missing(table, sample, order)
    units = units[np.bincount(sample.tracts[0], sample.in_region)[sample.tracts[0][units]] > 0]
    starts = np.diff(stratum[units], prepend=-1) > 0
    before = np.where(starts, gaps[units], np.diff(gaps[units], prepend=0)).clip(0)
    tried = np.bincount(
        stratum[units], before * (sample.treated_as[units] != UNUSED), stratum.max() + 1
    )
    missing = tried[stratum]
    if not own_numbers(table, ["reserve_in"]):
        missing = missing * ~_may_be_outside(table, sample, sample.weight > 0, missing)
    return _with_units(sample, lost, missing)


def reserve_ranks(sample: Sample, order: Array, among: Array) -> Array:
    """Each reserve's turn, from 1, in its stratum, of those with a row ``among`` these; else 0."""
    units, unit = _in_turn(sample, order, among & (order > 0)), sample.tracts[0]
    stratum = factorize(sample.stratum)[1][units]
    rank = np.zeros(len(sample.tracts[1]), dtype=np.int64)
    rank[unit[units]] = np.arange(len(units)) - np.searchsorted(stratum, stratum) + 1
    return np.asarray(rank[unit])


def reserves_missing(table: Table, sample: Sample, order: Array) -> Array:
    """For each reserve, those before it that have no row: in the region, if that was recorded."""
    turn = np.nan_to_num(own_numbers(table, ["reserve_in"]).get("reserve_in", order))
    return np.asarray(np.maximum(turn - reserve_ranks(sample, order, turn > 0), 0) * (order > 0))


def absent_units(sample: Sample, counted: Array) -> Array:
    """For each row, the drawn units of its stratum that have no ``counted`` row."""
    stratum, unit = factorize(sample.stratum)[1], sample.tracts[0]
    present = np.bincount(stratum[sample.tracts[1]], np.bincount(unit, counted) > 0)
    return np.asarray(np.maximum(sample.drawn - present[stratum], 0))


def allow_for(table: Table, sample: Sample, lost: Lost, reading: str) -> Sample:
    """Warn of lost rows, and take them as ``zeros``, as ``not_measured``, or as ``left_out``."""
    if lost.strata:
        warn(
            f"{lost.strata:,} of the sample's strata have no row in {called(table)}, so the result "
            "is for the others alone. Check the layer's filter, selection and joins."
        )
    units, rows = lost.by_stratum(sample)
    if not rows.any():
        return sample
    stratum = factorize(sample.stratum)[1]
    kept = np.bincount(stratum, (sample.weight > 0) & (sample.in_region > 0))
    factor = (1 + rows / np.maximum(kept, 1))[stratum]
    rise = f"about {np.average(factor, weights=sample.ground + 1e-300) - 1:.0%}"
    missing = max(rows.sum(), units.sum())
    effect = {
        "zeros": "They count as zeros, which is right if they were empty or outside the region. If "
        f"they were not measured, totals are {rise} higher: say so to the estimator (LOST_ROWS).",
        "not_measured": f"They count as not measured, which makes totals {rise} higher than if "
        "they were zeros. If they were empty, count them as zeros (LOST_ROWS).",
        "left_out": "They were left out of the fit, which is right if they were not measured. If "
        "they were empty, they are zeros, and the density is too high without them.",
    }[reading]
    warn(
        f"{missing:,.0f} of the sample's rows in the region are missing from {called(table)}, which "
        f"has {kept.sum():,.0f}. A join, a filter or a selection may have lost them. {effect}"
    )
    if reading != "not_measured":
        return sample
    return replace(
        sample,
        weight=sample.weight * factor,
        n_tracts=sample.drawn - units[stratum],
        prob=None if sample.prob is None else sample.prob / factor,
        certain=sample.certain & (factor == 1),
        resp_rate=(1 if sample.resp_rate is None else sample.resp_rate) / factor,
    )


def _without_record(
    table: Table, sample: Sample, counted: Array, group: Array, each: Array
) -> Lost:
    """Every unit without a row is lost, unless it may have been outside the region."""
    absent = absent_units(sample, counted)
    if table.find("n_panels") and table.find("panel"):
        panel = table.numbers("panel", missing_ok=True)
        absent *= len(np.unique(panel[panel > 0])) >= np.nanmax(table.numbers("n_panels"))
    if absent.any():
        absent = absent * ~_may_be_outside(table, sample, counted, absent)
    stratum = factorize(sample.stratum)[1]
    # Nothing says which panel they were in, so the stratum's first one answers for them.
    absent = absent * (group == -_most(stratum, np.where(counted, -group, -np.inf)))
    return Lost(group, absent, absent * each)


def _may_be_outside(table: Table, sample: Sample, counted: Array, absent: Array) -> Array:
    """Units miss the region only where the border cuts others, and a round plot never does."""
    stratum, (unit, first), plot = factorize(sample.stratum)[1], sample.tracts, sample.plots[0]
    kept_outside = (np.bincount(unit, sample.in_region)[unit] == 0)[counted].any()
    circles = table.find("plot_shape") and set(table.raw("plot_shape")) == {"circle"}
    if kept_outside or (circles and not table.find("part_area")):
        return np.zeros(len(sample), dtype=bool)
    covered = np.bincount(plot, sample.in_region)[plot]
    cut = np.bincount(unit, counted & (covered < 1 - 10 * FRACTION_TOLERANCE)) > 0
    outside = (absent > 0) & (absent <= np.bincount(stratum[first], cut)[stratum])
    if outside.any():
        note(f"The drawn units without a row in {called(table)} count as outside the region.")
    return np.asarray(outside)


def _with_units(sample: Sample, lost: Lost, units: Array) -> Lost:
    """Add the ``units`` that each row's stratum has lost, to the first of its groups in use."""
    stratum, used = factorize(sample.stratum)[1], sample.weight > 0
    first = -_most(stratum, np.where(used, -lost.group, -np.inf))
    _, have_units, have_rows = _count(sample, used, 0)
    added = units * (lost.group == first)
    return replace(
        lost,
        units=lost.units + added,
        rows=lost.rows + added * have_rows / np.maximum(have_units, 1),
        strata=lost.strata + len(np.unique(stratum[(units > 0) & np.isinf(first)])),
    )


def _in_turn(sample: Sample, order: Array, rows: Array) -> Array:
    """The first row of each unit that has one of these ``rows``, by stratum and order."""
    first = sample.tracts[1][np.bincount(sample.tracts[0], rows) > 0]
    return np.asarray(first[np.lexsort((order[first], factorize(sample.stratum)[1][first]))])


def _over_groups(sample: Sample, group: Array, values: Array) -> Array:
    """For each row, the sum over its stratum's groups of a value that a group's rows share."""
    stratum, first = factorize(sample.stratum)[1], first_rows(group)
    return np.asarray(np.bincount(stratum[first], values[first])[stratum])


def _count(sample: Sample, counted: Array, panel: ArrayLike) -> tuple[Array, Array, Array]:
    """Each row's group, and that group's units and rows with ground in the region."""
    group, first = group_codes(sample.stratum, np.broadcast_to(panel, len(sample)))
    inside = counted & (sample.in_region > 0)
    units = np.bincount(
        group[sample.tracts[1]], np.bincount(sample.tracts[0], inside) > 0, len(first)
    )
    return group, units[group], np.bincount(group, inside)[group]


def _strata(sample: Sample, counted: Array) -> int:
    return len(factorize(sample.stratum[counted & (sample.in_region > 0)])[0])


def _most(group: Array, values: Array) -> Array:
    """For each row, the largest value in its group."""
    most = np.full(group.max() + 1, -np.inf)
    np.maximum.at(most, group, values)
    return np.asarray(most[group])
