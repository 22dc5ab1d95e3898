"""The table and the report of a sample's spatial balance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....estimation.arrays import Array
from ....estimation.designs.balance import SpatialBalance
from ....estimation.figures import rounded
from ...parameters import common
from ...run import Run
from ...writing.charts import Chart, MapFrame, thinned
from ...writing.columns import Columns
from ...writing.layers import write_layer
from ...writing.palette import COLOURS
from ...writing.report import write_report
from ...writing.tables import Listing

_HEADINGS = ("Measure (lower is better)", "This sample", "Simple random sampling")


def write_balance(
    run: Run, result: SpatialBalance, labels: Mapping[str, str], xy: Array | None, selected: Array
) -> None:
    """``labels`` names each measure of the result."""
    rows = [
        {
            "measure": key,
            "sample": getattr(result, key),
            "srs": getattr(result.simple_random, key, np.nan),
            "n": result.sample_size,
            "frame_size": result.frame_size,
        }
        for key in labels
    ]
    aliases = {"sample": "lower is better", "srs": "mean of simple random samples"}
    write_layer(run, common.OUTPUT, Columns.from_rows(rows), aliases=aliases)
    answer = (
        f"The sample of {result.sample_size:,} among {result.frame_size:,} units has a Voronoi "
        f"balance of {rounded(result.voronoi)}"
    )
    methods = (
        "The spread of the sample was measured by Voronoi balance (Stevens and Olsen 2004), by "
        "Moran's I (Tillé et al. 2018) and by local balance (Prentius 2023)."
    )
    if result.simple_random is not None:
        answer += f", where simple random sampling gives {rounded(result.simple_random.voronoi)}"
        methods += (
            f" It was compared with the mean of {result.repeats:,} random samples with the same "
            "inclusion probabilities."
        )
    shown = [dict(zip(_HEADINGS, (labels[r["measure"]], r["sample"], r["srs"]))) for r in rows]
    write_report(
        run,
        answer=f"{answer}. Lower is more evenly spread.",
        methods=methods,
        listings=[Listing("Measures", shown)],
        charts=[None if xy is None else _map(xy, selected)],
    )


def _map(xy: Array, selected: Array) -> Chart:
    frame = MapFrame(xy)

    def draw(axes: Any) -> None:
        for points, size, colour in ((xy[~selected], 4, "#bbbbbb"), (xy[selected], 20, COLOURS[0])):
            shown = frame.on_axes(points[thinned(len(points))])
            axes.scatter(*shown.T, s=size, color=colour, linewidths=0, rasterized=True)

    return frame.chart("The sample in blue, and the rest of the frame in grey.", draw)
