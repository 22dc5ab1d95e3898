"""The steps of 'Adjust weights'."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....estimation.errors import QuadratError, listing
from ....estimation.monitor import stage
from ....estimation.survey.adjusted import UNDECIDED
from ....estimation.survey.lost import roll_columns
from ....estimation.survey.settle import Settled, settle
from ...parameters import common
from ...reading.design import design_field, reading_of
from ...reading.layers import read_table
from ...reading.table import Table
from ...resources import tr
from ...run import Run
from ...writing import styles
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from ...writing.layers import write_layer
from ...writing.palette import COLOURS, GREY
from .parameters import ALLOW_UNCOVERED, PANELS, PLOTS, RESERVE_FIELD, STATUSES


def execute(run: Run) -> dict[str, Any]:
    panels = run.words(PANELS)
    if not all(word.isdecimal() for word in panels):
        raise QuadratError(f"The panels must be numbers such as 1, 2, and are {listing(panels)}.")
    reading = reading_of(
        run,
        columns={"reserve": run.text(RESERVE_FIELD)},
        purpose="design",
        panels=list(map(int, panels)),
        words={status: run.words(f"{status.upper()}_WORDS") for status in STATUSES},
        allow_uncovered=run.flag(ALLOW_UNCOVERED),
        afresh=True,
    )
    with stage(0, 0.5):
        table = read_table(run.source(PLOTS))
        settled = settle(table, reading)
    if run.given(common.COLUMN_PARAMETERS["weight"][0]):
        run.warn("The corrected weights are in 'weight'. Estimate with that field from now on.")

    with stage(0.6, 1):
        ours = _columns(table, settled)
        # A mapped field is not ours to replace, nor is the user's own field of our name.
        replacing = [
            name
            for name in ours
            if name not in common.COLUMN_PARAMETERS
            or design_field(run, table, name) == table.find(name)
        ]
        colours = (COLOURS[2], COLOURS[1], COLOURS[0], GREY)
        classes = dict(zip(STATUSES, zip(STATUSES.values(), colours)))
        write_layer(
            run,
            common.OUTPUT,
            Columns.of(table).add(ours, replacing),
            Geometries.of(table),
            style=styles.by_class(
                "treated_as", {**classes, "outside": (tr("outside the region"), "#ffffff")}
            ),
            aliases={"base_w": tr("weight as drawn"), "base_n": tr("n_tracts as drawn")},
        )
    return {name.upper(): int((settled.sample.treated_as == name).sum()) for name in STATUSES}


def _columns(table: Table, settled: Settled) -> dict[str, Any]:
    drawn, new = settled.drawn, settled.sample
    columns = {
        "weight": new.weight,
        "n_tracts": new.drawn.astype(np.int64),
        "fraction": new.fraction,
        "treated_as": new.treated_as.tolist(),
        "base_w": drawn.weight,
        "base_n": drawn.drawn.astype(np.int64),
        "base_frac": np.where(new.fraction != new.in_region, new.in_region, np.nan),
        **roll_columns(new, new.weight > 0, settled.panel, settled.lost),
    }
    for name, value in (("resp_rate", new.resp_rate), ("var_factor", new.var_factor)):
        if value is not None or (table.find(name) and table.find("base_w")):
            columns[name] = 1.0 if value is None else value
    if settled.undecided.any() or (table.find(UNDECIDED) and table.find("base_w")):
        columns[UNDECIDED] = settled.undecided.astype(np.int64)
    if new.prob is not None:
        columns.update(prob=new.prob, base_prob=drawn.prob)
    if drawn.certain.any():
        columns.update(certain=new.certain, base_cert=drawn.certain)
    if table.find("n_panels") and table.find("panel"):
        panel = table.numbers("panel", missing_ok=True)[new.weight > 0]
        columns["n_panels"] = len(np.unique(panel[panel > 0]))
        columns["base_pan"] = table.numbers(table.find("base_pan") or "n_panels").astype(np.int64)
    return columns
