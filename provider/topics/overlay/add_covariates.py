"""The steps of 'Add covariates from rasters'."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....estimation.errors import QuadratError
from ....estimation.monitor import stage
from ...parameters import common
from ...reading.geometry import plane_for, read_centres
from ...reading.layers import read_table
from ...reading.plots import read_outlines
from ...reading.rasters import read_bands
from ...run import Run
from ...writing import styles
from ...writing.columns import Columns, unreserved
from ...writing.geometries import Geometries
from ...writing.layers import write_layer
from .parameters import COVARIATES, METHOD, PLOTS, RASTERS


def execute(run: Run) -> dict[str, Any]:

    bands, mean = read_bands(run, RASTERS), run.choice(METHOD) == "mean"
    with stage(0, 0.2):
        table = read_table(run.source(PLOTS), passing_on=not mean)
        plane = plane_for(run, table)
        places: Any = read_outlines(run, table, plane) if mean else read_centres(table, plane)
    added = {}
    for done, band in enumerate(bands):
        with stage(0.2 + 0.5 * done / len(bands), 0.2 + 0.5 * (done + 1) / len(bands)):
            values, share = band.over(places, plane) if mean else (band.at(places, plane), 1.0)
        empty = np.isnan(values)
        if empty.all():
            raise QuadratError(
                f"Raster '{band.name}' has no data at any plot of '{table.name}': it misses "
                "them, or is all NoData there. Check its extent and its CRS."
            )
        if empty.any():
            run.warn(f"'{band.name}' is NoData, and so empty, in {table.name_rows(empty)}.")
        partial = ~empty & (share < 0.999)
        if partial.any():
            run.note(f"'{band.name}' covers only a part of {table.name_rows(partial)}.")
        added[unreserved(band.name)] = values
    with stage(0.7, 1):
        columns = Columns.of(table).add(added)
        style = styles.by_amount(columns.fields[-len(added)].name())
        write_layer(run, common.OUTPUT, columns, Geometries.of(table), style=style)
    return {COVARIATES: ";".join(added)}
