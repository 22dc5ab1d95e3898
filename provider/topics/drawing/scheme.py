"""The options that the three ways of drawing a sample share."""

from __future__ import annotations

import re
from typing import Any

from ....estimation.designs.scheme import Scheme
from ....estimation.errors import QuadratError
from ....estimation.estimators.rows import OVERALL
from ....estimation.labels import label_key
from ...reading.layers import read_table
from ...run import Run
from . import parameters as drawing


def read_scheme(run: Run) -> Scheme:
    """Numbers for the strata, or a variable for Neyman, set an allocation left at its default."""
    allocation = run.choice(drawing.ALLOCATION)
    has_proxy = run.given(drawing.field_name("NEYMAN")) or run.given(drawing.raster_name("NEYMAN"))
    if has_proxy and allocation == "proportional":
        allocation = "neyman"
    numbers = _per_stratum(run, "sd" if allocation == "neyman" else "n")
    if has_proxy and (numbers is not None or allocation != "neyman"):
        raise QuadratError(
            "A variable for Neyman allocation cannot be used with another allocation, or with "
            "numbers for each stratum. Clear one of them."
        )
    if numbers is not None and allocation in ("proportional", "given"):
        allocation = "given"
        run.note(f"The sample size is given for each stratum, so {run.label(drawing.N)} is unused.")
    return Scheme(
        allocation=allocation,
        per_stratum=numbers,
        minimum=run.integer(drawing.MIN_PER_STRATUM),
        reserves=run.integer(drawing.RESERVES),
        panels=run.integer(drawing.PANELS),
        min_distance=run.number(drawing.MIN_DISTANCE),
        geography=run.flag(drawing.GEOGRAPHY),
    )


def _per_stratum(run: Run, column: str) -> dict[Any, float] | None:
    typed = run.text(drawing.PER_STRATUM)
    if run.given(drawing.PER_STRATUM_TABLE):
        if typed:
            raise QuadratError("Type the numbers for the strata or choose a table, not both.")
        table = read_table(run.source(drawing.PER_STRATUM_TABLE), geometry=False)
        labels = table.labels(table.require("stratum", "Rename the field of strata to that."))
        values = table.numbers(table.require(column, "Rename the field of numbers to that."))
        pairs = [pair for pair in zip(labels, values) if pair[0] != OVERALL]
    elif typed:
        pairs = _typed_pairs(typed)
    else:
        return None
    if len({label_key(label) for label, _ in pairs}) < len(pairs):
        raise QuadratError("The allocation names a stratum twice. Give one number for each.")
    return dict(pairs)


def _typed_pairs(typed: str) -> list[tuple[Any, Any]]:
    # A comma is a decimal mark, unless nothing else separates the strata.
    by_commas = typed.count("=") > 1 and not re.search(r"[;\n]", typed)
    items = filter(str.strip, re.split("," if by_commas else r"[;\n]", typed))
    found = [re.fullmatch(r"\s*(.+?)\s*[=:]\s*(\d+(?:[.,]\d*)?)\s*", item) for item in items]
    pairs = [(match[1], float(match[2].replace(",", "."))) for match in found if match]
    if len(pairs) < len(found) or re.search(r"[=:]\s*[1-9]\d*,\d{3}\s*(;|$)", typed):
        raise QuadratError(
            f"{drawing.PER_STRATUM} is '{typed}'. Give each stratum and its number, without "
            "thousands separators and with semicolons between the strata: forest=40; mire=10."
        )
    return pairs
