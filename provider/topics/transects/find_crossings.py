"""The steps of 'Find crossings'."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....estimation.designs.transects import second_phase_sizes
from ....estimation.geometry.crossings import find_crossings
from ....estimation.monitor import stage
from ...parameters import common
from ...reading.geometry import are_apart, plane_for, read_lines, read_region
from ...reading.layers import read_table
from ...resources import tr
from ...run import Run
from ...writing import styles
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from ...writing.layers import write_layer
from ...writing.palette import COLOURS
from .crossings import transect_ids
from .parameters import COUNTS, OBJECTS, REGION, TRANSECTS


def execute(run: Run) -> dict[str, Any]:

    with stage(0, 0.5):
        table = read_table(run.source(TRANSECTS))
        ids, plane = transect_ids(run, table), plane_for(run, table)
        transects = read_lines(table, plane)
        region = read_region(run, REGION, plane, near=transects.xy)
        objects = read_table(run.source(OBJECTS), empty_ok=True)
        lines = read_lines(objects, plane)
    if not len(objects):
        run.warn(f"Layer '{objects.name}' has no lines.")
    elif are_apart(lines.xy, transects.xy):
        run.warn(f"Layer '{objects.name}' lies far from the transects. Check the CRS of both.")
    with stage(0.5, 0.7):
        found = find_crossings(transects, lines, region=region)
    counts = np.bincount(found.transect, minlength=len(table))
    run.note(
        f"Found {len(found):,} crossings, on {(counts > 0).sum():,} of {len(table):,} transects."
    )

    with stage(0.7, 1):
        records = {"plot_id": ids[found.transect], "piece_len": lines.length[found.line]}
        write_layer(
            run,
            common.OUTPUT,
            Columns(len(found)).join(objects, found.line).add(records),
            Geometries.points(found.xy, plane, table.crs),
            style=styles.plain(COLOURS[1]),
            aliases={"plot_id": tr("transect"), "piece_len": tr("whole line, m")},
        )
        if run.destinations.wanted(COUNTS):
            sizes = {"crossings": counts, "size": second_phase_sizes(counts)}
            write_layer(
                run,
                COUNTS,
                Columns.of(table).add(sizes),
                Geometries.of(table),
                style=styles.by_amount("crossings"),
                aliases={"size": tr("relative chance in a second phase")},
            )
    return {}
