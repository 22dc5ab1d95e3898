"""What the tables and reports of all plans share."""

from __future__ import annotations

import math
from typing import Any

from ....estimation.figures import rounded
from ....estimation.limits import MAX_PLOTS
from ...parameters import common
from ...resources import tr
from ...run import Run
from ...writing.columns import Columns
from ...writing.layers import write_layer

ALIASES = {
    "species": tr("Species"),
    "aim": tr("Aim"),
    "density": tr("Plants per m²"),
    "best_area": tr("Best area, m²"),
    "best_n": tr("Plots of the best area"),
    "min_area": tr("Served from, m²"),
    "max_area": tr("Served up to, m²"),
    "area": tr("Survey's area, m²"),
    "presence": tr("Expected presence, %"),
    "n": tr("Plots of the survey's area"),
    "served": tr("Served"),
    "share": tr("Marked for counting, %"),
    "counted": tr("Plots to count on"),
    "ring_radii": tr("Radii of the rings, m"),
}


def write_plan_table(run: Run, rows: list[dict[str, Any]]) -> None:
    aliases = {name: run.worded(alias) for name, alias in ALIASES.items()}
    write_layer(run, common.OUTPUT, Columns.from_rows(rows), aliases=aliases)


def whole(n: float) -> int | None:
    """A number of plots, or None if no sample can have so many."""
    return int(n) if n <= MAX_PLOTS else None


def how_many(n: float | None) -> str:
    return f"more than {MAX_PLOTS:,}" if n is None or n > MAX_PLOTS else f"{n:,.0f}"


def radius_of(area: float) -> float:
    return math.sqrt(area / math.pi)


def plot_size(area: float) -> str:
    return f"{rounded(area)} m² (radius {rounded(radius_of(area))} m)"
