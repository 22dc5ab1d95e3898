"""Samples from elsewhere that say how many tracts there are, and how many plots each one has."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array, factorize, first_rows, group_codes
from ..monitor import note, warn
from .reading import Reading
from .stratum_sizes import stratum_sizes
from .table import Table, called

FRAME, TRACT = "n_in_frame", "n_in_tract"


def is_stated(reading: Reading) -> bool:
    return bool(reading.columns.get(FRAME) or reading.columns.get(TRACT) or reading.sizes_count)


def read_stages(table: Table, reading: Reading, columns: dict[str, Any], base: Array) -> bool:
    """Add what the population's sizes give to ``columns``. True if they have set the weights.

    ``base`` is false for reserves.
    """
    field = reading.find(table, TRACT)
    if not (field or is_stated(reading) or {"prob", "weight", "tract_id"} <= columns.keys()):
        return False
    stratum = factorize(np.broadcast_to(columns.get("stratum", 0), len(table)))[1]
    plot_id = columns.get("plot_id", np.arange(len(table)))
    tract, first = group_codes(stratum, columns.get("tract_id", plot_id))
    plots = np.bincount(tract[group_codes(tract, plot_id)[1]])[tract]
    if field:
        if "tract_id" not in columns:
            table.require("tract_id", "Two stages need each plot's tract: choose it (TRACT_FIELD).")
        columns[TRACT] = _sizes(table, field, tract, plots, "tract")
    drawn = columns.get("n_tracts", np.bincount(stratum[first], base[first])[stratum])
    size = None
    if reading.columns.get(FRAME):
        size = _sizes(table, reading.columns[FRAME], stratum, drawn, "stratum")
    elif reading.sizes_count and (field or plots.max() == 1):
        size = stratum_sizes(table, reading, columns)
        table.refuse(
            size < drawn,
            "the stratum has more units in the sample than its size",
            "Correct the sizes, or say that they are areas.",
        )
    if size is not None:
        columns.update(prob=drawn / size, design=columns.get("design", "srs"))
        note(
            f"The finite-population correction is applied: {len(first):,} sampling units of "
            f"{size[first_rows(stratum)].sum():,.0f}."
        )
    if "weight" in columns:
        if not field and "prob" in columns and "plot_area" not in columns:
            _infer_second_stage(table, columns, tract, plots)
        return False
    if "prob" not in columns:
        if field and not (reading.stratum_sizes or reading.equal_weights):
            table.require("weight", "Give the weights, or the number of tracts in the population.")
        return False
    if size is None and not field:
        return False
    within = columns[TRACT] / plots if field else 1
    columns["weight"] = columns.get("plot_area", 1) * within / columns["prob"]
    return True


def _sizes(table: Table, field: str, group: Array, sampled: Array, what: str) -> Array:
    size, first = table.numbers(field), first_rows(group)
    remedy = f"Give every row of a {what} the number that it has in the population."
    table.refuse(
        size != size[first][group], f"'{field}' differs from the rest of its {what}", remedy
    )
    table.refuse(
        size < sampled,
        f"'{field}' is less than the number that was sampled in the {what}",
        f"{remedy} Check that the tracts (TRACT_FIELD) and strata (STRATUM_FIELD) are chosen.",
    )
    return size


def _infer_second_stage(table: Table, columns: dict[str, Any], tract: Array, plots: Array) -> None:
    """Where every tract was taken, weights above 1 can only come from sampling within them."""
    prob, within = columns["prob"], columns["weight"] * columns["prob"]
    if plots.max() == 1 or "design_1" in columns or not (within > 1.05).any():
        return
    if (prob >= 1).all():
        note(
            f"Every tract of {called(table)} was taken, so its weights tell how many units each has."
        )
        columns[TRACT] = np.maximum(np.bincount(tract, within)[tract], plots)
    elif (prob[within > 1.05] > 0.1).any():
        warn(
            f"By the weights of {called(table)}, its tracts were not measured in full. The variance "
            "is then too small without the number of units in each (TRACT_SIZE_FIELD)."
        )
