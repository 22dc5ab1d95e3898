"""Catch sampling units that nobody visited, where having no records would pass for a zero."""

from __future__ import annotations

import numpy as np

from ...estimation.labels import label_key
from ...estimation.sample import Sample
from .table import Table

STATUS = "status"


def refuse_unvisited(table: Table, sample: Sample) -> None:
    """Go by the ``status`` of the field form, unless 'Adjust weights' has dealt with it."""
    if not table.find(STATUS) or table.find("treated_as"):
        return
    status = np.array([label_key(value) for value in table.raw(STATUS)], dtype=object)
    # Where no row is marked as measured, the crew has not kept the status.
    waiting = (status == "not yet visited") & (status == "measured").any()
    table.refuse(
        (waiting | (status == "not reachable")) & (sample.ground > 0),
        f"'{STATUS}' says that there was no visit",
        "They would count as empty. Finish the field work, or run 'Adjust weights' first.",
    )
