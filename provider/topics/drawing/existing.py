"""Existing plots that a new sample keeps."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ....estimation.arrays import Array, group_codes, group_sum
from ....estimation.sample import Sample
from ....estimation.survey.status import MEASURED, meaning_of
from ....estimation.survey.table import is_ours
from ...plane import Plane
from ...reading.form_columns import STATUS
from ...reading.geometry import read_positions
from ...reading.layers import read_table
from ...reading.table import Table
from ...run import Run
from . import parameters as drawing

_TRACTS = ("tract_id", "stratum", "subplot")
_NUMBERS = ("weight", "plot_area", "n_tracts", "frame_area")
_OTHERS = ("design", "design_1", "caution", "n_excess", "plane", "reserve", STATUS)


class Existing(NamedTuple):
    xy: Array | None = None
    ids: Array | None = None
    sample: Sample | None = None
    """Their own design, if they carry one."""


def read_existing(run: Run, plane: Plane, layout: Any = ((0, 0),)) -> Existing:
    """The plots of one of our tracts count as one, placed so that ``layout`` falls on them."""
    if not run.given(drawing.EXISTING):
        return Existing()
    table = read_table(run.source(drawing.EXISTING), only=(*_TRACTS, *_NUMBERS, *_OTHERS))
    _warn_of_reserves(run, table)
    xy = read_positions(table, plane)
    table.refuse(np.isnan(xy[:, 0]), "the point is missing", "Restore or remove the rows.")
    if not all(map(table.find, _TRACTS)):
        return Existing(xy, table.ids("plot_id") if table.find("plot_id") else table.feature_ids)
    tract, first = group_codes(table.labels("stratum"), table.ids("tract_id"))
    subplot = table.numbers("subplot", missing_ok=True)
    if set(subplot) == set(range(1, len(layout) + 1)):
        xy = xy - np.asarray(layout)[subplot.astype(np.int64) - 1]
    centres = group_sum(tract, xy, len(first)) / np.bincount(tract)[:, None]
    return Existing(centres, table.ids("tract_id")[first], _own_design(table, centres[tract]))


def _warn_of_reserves(run: Run, table: Table) -> None:
    if not is_ours(table, "reserve"):
        return
    unused = table.numbers("reserve", missing_ok=True) > 0
    if table.find(STATUS):
        unused &= np.array([meaning_of(word) != MEASURED for word in table.raw(STATUS)])
    if unused.any():
        run.warn(
            f"In layer '{table.name}', {table.name_rows(unused)} are reserves that are not marked as "
            "measured, and were kept as existing plots. If nobody has been there, filter them out."
        )


def _own_design(table: Table, position: Array) -> Sample | None:
    if not all(map(table.find, (*_NUMBERS, "design"))):
        return None
    if table.find("design_1") or table.find("caution"):
        return None
    present = filter(table.find, (*_NUMBERS, "n_excess"))
    numbers: dict[str, Any] = {name: table.numbers(name, missing_ok=True) for name in present}
    if any(np.isnan(values).any() for values in numbers.values()):
        return None
    return Sample(
        tract_id=table.ids("tract_id"),
        stratum=table.labels("stratum"),
        design=table.labels("design"),
        position=position,
        **numbers,
    )
