"""The design columns: their names, and a :class:`Sample` read from them or written to them."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import count, takewhile
from typing import Any

import numpy as np

from ..arrays import Array, factorize, group_codes, group_sum
from ..monitor import note, warn
from ..sample import Plots, Sample
from .lost import ROLL, reserve_ranks, roll_columns
from .reading import Reading
from .table import Table, called, is_empty

ONE_STRATUM = "all"
IDS = ("plot_id", "tract_id")
NUMBERS = (
    *("weight", "plot_area", "fraction", "n_tracts", "prob", "certain", "n_tracts_1"),
    *("n_excess", "resp_rate", "var_factor", "excluded_1"),
)
CLASSES = ("stratum", "design", "stratum_1", "design_1")
POSITION = ("tract_x", "tract_y")
PLAIN_XY = ("x", "y")
GRID = ("frame_area", "spacing")
PROGRAMME = ("reserve", "panel", "n_panels")
FOOTPRINT = ("radius", "plot_shape", "rotation", "plot_x", "plot_y", "plane")
DESIGN_COLUMNS = (*IDS, "frame_len", *PROGRAMME, *NUMBERS, *CLASSES, *POSITION, *FOOTPRINT, *ROLL)
"""The names that a user's own column must not get."""
BASE_COLUMNS = {
    "weight": "base_w",
    "n_tracts": "base_n",
    "prob": "base_prob",
    "certain": "base_cert",
    "fraction": "base_frac",
    "n_panels": "base_pan",
}
"""Where an adjusted table keeps the drawn design, so that adjusting again starts from it."""
_WHERE_SET = (
    *(*GRID, "reserve", "treated_as", "count_here", "count_prob", "caution", "cover_area"),
    *("n_in_tract", "est_unit", "subplot"),
)


def read_columns(table: Table, reading: Reading, wanted: Iterable[str] = ()) -> dict[str, Any]:
    """Those of :class:`Sample`'s columns that the table has, without the coordinates."""
    columns: dict[str, Any] = {}
    for column in wanted or (*IDS, *NUMBERS, *CLASSES):
        field = reading.find(table, column)
        if field is None or (column != "weight" and all(v is None for v in table.raw(field))):
            continue
        if column in ("prob", "certain") and not _holds_numbers(table, field):
            warn(f"In {called(table)}, '{field}' holds words, and is not taken for the design's.")
        elif column in NUMBERS:
            columns[column] = table.numbers(field)
        elif column in CLASSES:
            labels = table.labels(field, missing_ok=True)
            if not is_empty(labels).all():
                table.refuse(is_empty(labels), f"'{field}' is empty", "Fill it in.")
                # One value for all rows is much quicker to group by.
                columns[column] = labels[0] if (labels == labels[0]).all() else labels
        else:
            columns[column] = table.ids(field)
    return columns


def read_position(table: Table, reading: Reading, columns: dict[str, Any]) -> Array | None:
    """The centre of each row's tract, where the table has it or the design's variance needs it."""
    if all(map(table.find, POSITION)):
        xy = np.column_stack([table.numbers(name, missing_ok=True) for name in POSITION])
        return None if np.isnan(xy).all() else xy
    names = {str(name).lower() for name in factorize(np.atleast_1d(columns["design"]))[0]}
    local = "design_1" in columns or reading.variance == "stevens_olsen"
    if names <= {"random", "srs", "cube"} and not local:
        return None
    centres = reading.centres() if reading.centres else None
    if centres is None and reading.variance == "stevens_olsen" and all(map(table.find, PLAIN_XY)):
        note("Neighbours were sought by the columns 'x' and 'y', taken to be in a projection.")
        centres = np.column_stack([table.numbers(name) for name in PLAIN_XY])
    if centres is None:
        return None
    table.refuse(np.isnan(centres[:, 0]), "the geometry is empty", "Restore or remove the rows.")
    unit = columns.get("tract_id", columns.get("plot_id", np.arange(len(table))))
    tract, first = group_codes(np.broadcast_to(columns.get("stratum", 0), len(table)), unit)
    return np.asarray(group_sum(tract, centres, len(first)) / np.bincount(tract)[:, None])[tract]


def read_excluded(table: Table, fraction: Array | float) -> Array | None:
    """The share of each plot that an adjusted table has as not being in the population."""
    if not table.find("base_frac"):
        return None
    whole = np.nan_to_num(table.numbers("base_frac", missing_ok=True))
    return np.asarray(np.maximum(whole - fraction, 0))


def read_spread(table: Table) -> Array | None:
    names = list(takewhile(table.find, (f"spread_{i}" for i in count(1))))
    return np.column_stack([table.numbers(name) for name in names]) if names else None


def sample_columns(sample: Sample) -> dict[str, Any]:
    """The columns that every sample layer has. One value may stand for all rows."""
    columns = {
        "plot_id": sample.plot_id,
        "tract_id": sample.tract_id,
        "n_tracts": sample.drawn.astype(np.int64),
        "stratum": ONE_STRATUM if sample.stratum[0] is None else sample.stratum,
        "design": sample.design,
        "weight": sample.weight,
        "plot_area": sample.plot_area,
        "fraction": sample.fraction,
        "prob": sample.prob,
        "certain": sample.certain if sample.certain.any() else None,
        "design_1": sample.design_1,
        "n_tracts_1": None if sample.n_tracts_1 is None else sample.n_tracts_1.astype(np.int64),
        "stratum_1": sample.stratum_1,
        "excluded_1": sample.excluded_1,
        "n_excess": sample.n_excess,
        "resp_rate": sample.resp_rate,
        "var_factor": sample.var_factor,
    }
    if sample.has_excluded and sample.excluded is not None:
        columns["base_frac"] = np.where(sample.excluded > 0, sample.in_region, np.nan)
    if sample.position is not None:
        columns.update(tract_x=sample.position[:, 0], tract_y=sample.position[:, 1])
    if sample.spread is not None:
        axes = sample.spread.reshape(len(sample), -1).T
        columns.update({f"spread_{i}": axis for i, axis in enumerate(axes, start=1)})
    order = getattr(sample, "reserve", np.zeros(1))
    base = (sample.weight > 0) & (order == 0)
    columns.update(roll_columns(sample, base, getattr(sample, "panel", 0)))
    if np.any(order):
        columns["reserve_in"] = reserve_ranks(sample, order, sample.in_region > 0)
    return {name: values for name, values in columns.items() if values is not None}


def footprint_columns(plots: Plots) -> dict[str, Any]:
    """The columns that say what ground each plot covers, whatever the row's geometry is."""
    footprints = plots.footprints
    return {
        "radius": footprints.radius,
        "plot_shape": np.where(footprints.square, "square", "circle"),
        "rotation": footprints.rotation,
        "plot_x": plots.xy[:, 0],
        "plot_y": plots.xy[:, 1],
    }


def to_table(sample: Sample) -> dict[str, Array]:
    """All columns that give the same sample back, each with one value a row."""
    columns = sample_columns(sample)
    more = {name: getattr(sample, name, None) for name in _WHERE_SET}
    columns.update({name: values for name, values in more.items() if values is not None})
    panel = getattr(sample, "panel", np.ones(1))
    if panel.max() > 1:
        columns.update(panel=panel, n_panels=panel.max())
    if isinstance(sample, Plots):
        columns.update(footprint_columns(sample))
        if sample.outlines is not None:
            columns["part_area"] = sample.plot_area * sample.in_region
    if sample.relative:
        del columns["weight"]  # read back, they would pass for the m² that the plots stand for
    return {name: np.broadcast_to(values, len(sample)).copy() for name, values in columns.items()}


def _holds_numbers(table: Table, field: str) -> bool:
    texts = {cell.strip().lower() for cell in table.raw(field) if isinstance(cell, str)}
    return not texts or any(text[:1].isdigit() or text in ("true", "false") for text in texts)
