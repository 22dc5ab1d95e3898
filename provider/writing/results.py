"""Estimates as the one tidy table that every estimator writes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...estimation.errors import QuadratError, listing
from ...estimation.estimators.result import Estimate
from ...estimation.estimators.rows import Result
from ..parameters import common
from ..run import Run
from .columns import Columns
from .layers import write_layer


def write_results(run: Run, results: Sequence[Result], name: str = common.OUTPUT) -> None:
    """Write the table to the output ``name``."""
    rows = [result.row(run) for result in results]
    write_layer(run, name, Columns.from_rows(with_worded_notes(run, rows)))


def with_worded_notes(run: Run, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{**row, "note": run.worded(row["note"])} if row.get("note") else row for row in rows]


def with_units(run: Run, results: Sequence[Result], variables: Sequence[str]) -> list[Result]:
    """The amounts of the ``variables`` in the units that the user named for them."""
    words = run.words(common.UNIT)
    if words and len(words) != len(variables):
        raise QuadratError(
            f"{run.label(common.UNIT)} must name one unit for each of {listing(variables)}, and "
            f"names {len(words)}."
        )
    units = dict(zip(variables, words))
    return [
        replace(r, unit=units[r.variable])
        if r.variable in units and not r.unit and not re.search("proportion|ratio", r.quantity)
        else r
        for r in results
    ]


def as_outputs(name: str, estimate: Estimate) -> dict[str, float]:
    """The numeric outputs ``name`` and ``name``_SE."""
    return {name: float(estimate.estimate), f"{name}_SE": float(estimate.se)}


def interval_words(estimate: Estimate) -> str:
    """How the interval of a design-based total is made, for a report."""
    if estimate.scale == "linear":
        return "Intervals use Student's t."
    return (
        "Intervals of amounts are gamma intervals (Fay and Feuer 1997), widened for the sample's "
        "skewness and by Student's t."
    )


def the_species(name: str) -> str:
    """What to call it at the start of a sentence."""
    return f"'{name}'" if of_species(name) else "The species"


def of_species(name: str) -> str:
    """What to put after 'the density' in a sentence; nothing if the field names no species."""
    return "" if name.lower() in ("present", "presence", "count", "ring") else f" of '{name}'"
