"""Sets of concentric rings (a row each) or of subplots (a row a subplot), for a cluster fit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ....estimation.arrays import Array, factorize
from ....estimation.designs.tracts import tract_offsets
from ....estimation.errors import QuadratError, listing
from ....estimation.geometry.footprints import rotated
from ....estimation.models.layouts import Layout, Rings, Subplots, common_offsets
from ....estimation.models.sample_sets import rows_by_tract, usable_sets
from ....estimation.monitor import note, warn
from ....estimation.sample import Sample
from ....estimation.survey.table import naming
from ...parameters import common
from ...parameters.species import PRESENCE_FIELD
from ...reading.design import design_field, read_survey
from ...reading.geometry import geometry_kind, plane_for, read_positions
from ...reading.observations import complete_rows
from ...reading.offsets import typed_offsets
from ...reading.plots import PLOT_CENTRE, are_square, stated_centres
from ...reading.rings import RADII_COLUMN, layer_radii, typed_radii
from ...reading.table import Table
from ...run import Run
from .parameters import LAYOUT, OFFSETS, PLANT_RADIUS, RING_RADII, SUBPLOT_FIELD, USE_WEIGHTS

_COLUMNS = (RADII_COLUMN, "subplot", "radius", "plot_shape", "rotation", *PLOT_CENTRE)
_MANY_CUT = 0.25
_TYPE_LAYOUT = "Choose the layout, or type its offsets, under Advanced."


@dataclass(frozen=True, eq=False)
class PlotSets:
    """The sets that can be used."""

    table: Table
    layout: Layout
    rows: Array
    """Sets × subplots: rows of the table. Rings have one row a set."""
    sample: Sample
    xy: Array | None

    def complete(self, columns: dict[str, Array]) -> Array:
        """Which sets have every value on every row. The others are counted and named."""
        used = np.zeros(len(self.table), dtype=bool)
        used[self.rows] = True
        known = complete_rows(self.table, columns, used, "Their sets were left out of the fit.")
        complete = known[self.rows].all(axis=1)
        if not complete.any():
            raise QuadratError(
                f"No set in layer '{self.table.name}' has all of {listing(columns)}."
            )
        return np.asarray(complete)

    def records(self, name: str, values: Array, chosen: Array) -> Array:
        records = values[self.rows[chosen]]
        if isinstance(self.layout, Subplots):
            return np.asarray(records)
        if records.max() == 1 or (name.lower() in ("count", "sum") and self.table.find("ring")):
            raise QuadratError(
                f"'{name}' seems to hold presence or counts, and not the number of the first ring "
                "with a plant. Choose that field, or under Advanced a layout of subplots."
            )
        return np.asarray(records[:, 0])

    def mapped(self, values: Array) -> tuple[Array, str]:
        """One number a set for a map of the records, and what it means."""
        records = values[self.rows]
        if isinstance(self.layout, Subplots):
            return records.sum(axis=1), "subplots with a plant"
        last = len(self.layout.radii)
        return (last + 1 - records[:, 0]) % (last + 1), "circles with a plant"


def read_sets(run: Run, name: str, fields: Iterable[str], keep_cut: bool = False) -> PlotSets:
    """Read the layer ``name`` with its ``fields``, and leave out the sets that are not whole.

    With ``keep_cut``, a cut set of rings stays if its inner rings are whole.
    """
    wanted = [*fields, *_COLUMNS, run.text(SUBPLOT_FIELD)]
    survey = read_survey(run, name, wanted, values=run.fields(PRESENCE_FIELD), purpose="fit")
    table, units = survey.table, survey.sample
    if not (survey.weighted and run.flag(USE_WEIGHTS)):
        units = replace(units, weight=1.0 * (units.weight > 0))
    plot = units.plots[0]
    table.refuse(np.bincount(plot)[plot] > 1, "a plot is divided", "Use the undivided plots.")
    radii = _radii(run, table)
    rows = units.plots[1][:, None] if radii else _rows_by_tract(run, table, units)
    with naming(table):
        rings = Rings(np.add(radii, run.number(PLANT_RADIUS)), _is_square(table)) if radii else None
    rows = rows[_usable(table, units, rows, rings if keep_cut else None)]
    with naming(table):
        layout = rings or _subplots(run, table, rows)
    note(f"Layer '{table.name}' has {len(rows):,} usable sets of {layout.describe()}.")
    xy = stated_centres(table)
    return PlotSets(table, layout, rows, units, None if xy is None else xy[rows].mean(axis=1))


def _radii(run: Run, table: Table) -> list[float]:
    """The rings' radii, or none for subplots."""
    typed = typed_radii(run, RING_RADII)
    if run.choice(LAYOUT) != "auto" or run.text(OFFSETS):
        if typed:
            raise QuadratError(f"Give either {run.label(RING_RADII)} or subplots, not both.")
        return []
    own = layer_radii(table)
    if typed and own and (len(typed) != len(own) or not np.allclose(typed, own, rtol=1e-3)):
        warn(f"The typed radii were used, though '{RADII_COLUMN}' says {listing(own, 25)}.")
    return typed or own


def _rows_by_tract(run: Run, table: Table, units: Sample) -> Array:
    """Tracts × subplots, with −1 where a subplot has no row."""
    tract, first = units.tracts
    if len(first) == len(table):
        raise QuadratError(
            f"Layer '{table.name}' has neither rings nor tracts of subplots. Give "
            f"{run.label(RING_RADII)}, or under Advanced the field with each subplot's tract."
        )
    remedy = f"Choose {run.label(SUBPLOT_FIELD)}."
    field = table.require(run.text(SUBPLOT_FIELD) or "subplot", remedy)
    levels, place = factorize(table.ids(field))
    if len(levels) > np.bincount(tract).max():
        raise QuadratError(
            f"In layer '{table.name}', no tract has all the values of '{field}': {listing(levels)}. "
            "Number the subplots in the same way in every tract."
        )
    rows = rows_by_tract(units, place)
    repeated = rows[tract, place] != np.arange(len(table))
    table.refuse(repeated, f"'{field}' is repeated in a tract", "Keep one row for each subplot.")
    return rows


def _usable(table: Table, units: Sample, rows: Array, rings: Rings | None) -> Array:
    """The sets that are whole, or that have some of their ``rings`` whole."""
    whole, cut = usable_sets(units, rows, rings)
    if not whole.any():
        raise QuadratError(
            f"No set of layer '{table.name}' lies wholly in the region. Use smaller sets."
        )
    if cut.any():
        which = table.name_rows(np.isin(np.arange(len(table)), rows[cut]))
        cause = "are cut by the border" + " or lack a subplot" * (rows.shape[1] > 1)
        if rings is not None:
            cause = "have their centre outside the region or at its very edge"
        text = f"{cut.sum():,} sets {cause}, and were left out: "
        if rings is None and cut.sum() > _MANY_CUT * (whole | cut).sum():
            warn(f"{text}{which}. That is many: the model says little of ground near the border.")
        else:
            note(f"{text}{which}.")
    return np.asarray(whole)


def _subplots(run: Run, table: Table, rows: Array) -> Subplots:
    choice = run.choice(LAYOUT)
    square = choice == "quadrats" or _is_square(table)
    radius = _radius(run, table, square)
    if run.text(OFFSETS):
        if choice in ("nine", "quadrats"):
            raise QuadratError(f"Choose either a layout or {run.label(OFFSETS)}, not both.")
        offsets = np.array(typed_offsets(run, OFFSETS))
    elif choice in ("nine", "quadrats"):
        offsets = tract_offsets("square" if choice == "quadrats" else choice, spacing=2 * radius)
    else:
        offsets = _mapped_offsets(run, table, rows, radius, square)
    if len(offsets) != rows.shape[1]:
        raise QuadratError(
            f"the tracts have {rows.shape[1]} subplots, but the layout has {len(offsets)}."
        )
    return Subplots(offsets, radius + run.number(PLANT_RADIUS), square)


def _mapped_offsets(run: Run, table: Table, rows: Array, radius: float, square: bool) -> Array:
    xy = stated_centres(table)
    if xy is None and geometry_kind(table) is not None:
        xy = read_positions(table, plane_for(run, table))
    if xy is None or np.isnan(xy[rows]).any():
        raise QuadratError(f"the subplots' positions are missing. {_TYPE_LAYOUT}")
    offsets = xy[rows] - xy[rows].mean(axis=1, keepdims=True)
    if table.find("rotation"):
        offsets = rotated(offsets, -table.numbers("rotation")[rows])
    typical, odd = common_offsets(offsets, radius, square)
    if odd.any():
        which = table.name_rows(np.isin(np.arange(len(table)), rows[odd]))
        raise QuadratError(f"the subplots of {which} do not lie like the others. {_TYPE_LAYOUT}")
    return typical


def _is_square(table: Table) -> bool:
    square = are_square(table)
    if square.any() != square.all():
        raise QuadratError("'plot_shape' differs between rows. Fit one shape at a time.")
    return bool(square[0])


def _radius(run: Run, table: Table, square: bool) -> float:
    area = design_field(run, table, "plot_area")
    if area is not None:
        radii = np.sqrt(np.maximum(table.numbers(area), 0) / (4 if square else np.pi))
    elif run.given(common.PLOT_RADIUS):
        return run.positive(common.PLOT_RADIUS)
    else:
        remedy = "Under Advanced, give the subplots' radius (half a square's side) or area."
        radii = table.numbers(table.require("radius", remedy))
    if np.ptp(radii) > 0.005 * radii.max():
        raise QuadratError(
            f"the subplots' radii run from {radii.min():g} to {radii.max():g} m, but one fit needs "
            "one size. Select the plots of one size at a time."
        )
    return float(np.median(radii))
