"""The design columns that travel with a sample layer."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...estimation.designs.parts import Parts
from ...estimation.sample import Plots
from ...estimation.survey.columns import footprint_columns, sample_columns
from ...estimation.survey.design import read_panel, read_reserves
from ...estimation.survey.lost import ROLL, find_lost, reserve_ranks, reserves_missing, roll_columns
from ..plane import Plane
from ..reading.design import design_field, reading_of
from ..reading.table import Table
from ..run import Run
from .columns import Columns


def plot_columns(plots: Plots, plane: Plane, seed: int) -> dict[str, Any]:
    """All columns of newly placed plots."""
    extras = {"subplot": plots.subplot, "frame_area": plots.frame_area, "spacing": plots.spacing}
    return {
        **sample_columns(plots),
        **footprint_columns(plots),
        "plane": plane.name,
        **{name: values for name, values in extras.items() if values is not None},
        "seed": seed,
    }


def part_columns(run: Run, table: Table, plots: Plots, parts: Parts, plane: Plane) -> Columns:
    """The plots' columns for each part, with what dividing has changed or later steps will need."""
    ours: dict[str, Any] = {
        "fraction": parts.fraction,
        "part_area": parts.plot_area * parts.in_region,
    }
    for name in ("plot_id", "plot_area"):
        if design_field(run, table, name) != table.find(name) or not table.find(name):
            ours[name] = getattr(parts, name)
    if table.find("weight"):
        ours["weight"] = parts.weight
        ours["n_tracts"] = parts.drawn.astype(np.int64)
    if table.find("n_tracts") and table.find("plane"):
        ours.update(_roll_of_parts(run, table, plots, parts))
    if parts.excluded is not None:
        ours["base_frac"] = np.where(parts.excluded > 0, parts.in_region, np.nan)
    replacing = {"fraction", "base_frac", "weight", "n_tracts", *ROLL}
    footprint = {**footprint_columns(parts), "plane": plane.name}
    if table.find("plane"):
        replacing |= {"part_area", *footprint}
    return Columns(len(parts)).join(table, parts.source).add({**ours, **footprint}, replacing)


def _roll_of_parts(run: Run, table: Table, plots: Plots, parts: Parts) -> dict[str, Any]:
    """The record of the rows in the region, on which plots that were lost before stay lost."""
    reading = reading_of(run)
    counted, panel = plots.weight > 0, read_panel(table, reading)
    order = read_reserves(table, reading)
    if not table.find("treated_as"):
        counted &= order == 0
    lost = find_lost(table, plots, counted, panel).take(parts.source)
    each = np.count_nonzero(parts.fraction) / max(np.count_nonzero(plots.fraction), 1)
    lost = replace(lost, rows=lost.rows * each)
    columns = roll_columns(parts, counted[parts.source], panel[parts.source], lost)
    if table.find("reserve_in"):
        rank = reserve_ranks(parts, order[parts.source], parts.in_region > 0)
        missing = reserves_missing(table, plots, order)[parts.source].astype(np.int64)
        columns["reserve_in"] = rank + missing * (rank > 0)
    return columns
