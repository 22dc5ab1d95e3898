"""Go by the ``status`` of the field form, unless 'Adjust weights' has dealt with it."""

from __future__ import annotations

import numpy as np

from ...estimation.arrays import Array
from ...estimation.labels import label_key
from ...estimation.monitor import warn
from ...estimation.sample import Sample
from .table import Table

STATUS = "status"


def refuse_unvisited(table: Table, sample: Sample) -> None:
    """For records in a layer of their own, where having none would pass for a zero."""
    table.refuse(
        _unvisited(_status(table, sample)),
        f"'{STATUS}' says that there was no visit",
        "They would count as empty. Finish the field work, or run 'Adjust weights' first.",
    )


def check_status(table: Table, sample: Sample) -> None:
    """For records on the sample's own rows, where an empty one gets the mean of the others."""
    status = _status(table, sample)
    table.refuse(
        status == "not in the population",
        f"'{STATUS}' is 'not in the population'",
        "Run 'Adjust weights' first, so that they count as ground outside the population.",
    )
    unvisited = _unvisited(status)
    if unvisited.any():
        warn(
            f"In layer '{table.name}', '{STATUS}' says that there was no visit in "
            f"{table.name_rows(unvisited)}, but the weights are as they were drawn. Any "
            "zeros there count as real. Finish the field work, or run 'Adjust weights' first."
        )


def _status(table: Table, sample: Sample) -> Array:
    """None for rows that need no visit."""
    status = np.full(len(table), None)
    if table.find(STATUS) and not table.find("treated_as"):
        status[:] = [label_key(value) for value in table.raw(STATUS)]
        status[sample.ground == 0] = None
    return status


def _unvisited(status: Array) -> Array:
    # Where no row is marked as measured, the crew has not kept the status.
    waiting = (status == "not yet visited") & (status == "measured").any()
    return np.asarray(waiting | (status == "not reachable"))
