"""The steps of 'Place transects'."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....estimation.arrays import Array
from ....estimation.designs.transects import Transects, place_transects
from ....estimation.errors import QuadratError
from ....estimation.monitor import stage
from ....estimation.survey.columns import sample_columns
from ...parameters import common
from ...reading.geometry import plane_for, region_of
from ...reading.layers import read_table
from ...reading.offsets import typed_paths
from ...resources import tr
from ...run import Run
from ...writing import styles
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from ...writing.layers import write_layer
from .parameters import CORNERS, DESIGN, LENGTH, REGION, SHAPE, SPACING, SPACING_NORTH, N


def execute(run: Run) -> dict[str, Any]:
    typed, spacing = _typed_shape(run), _spacing(run)
    with stage(0, 0.1):
        table = read_table(run.source(REGION), only=())
        plane = plane_for(run, table)
        region = region_of(table, plane)
    with stage(0.1, 0.5):
        transects = place_transects(
            region,
            None if typed else run.positive(LENGTH),
            spacing=spacing,
            n=run.optional_integer(N),
            shape=typed or run.choice(SHAPE),
            design=run.choice(DESIGN),
            rng=run.rng,
        )
    sample = transects.sample
    run.note(
        f"Placed {len(sample):,} transects in {region.area / 1e4:,.2f} ha, with "
        f"{transects.lines.length.sum():,.0f} m to walk; {(sample.fraction < 1).sum():,} are cut "
        f"by the border. Another {transects.missed:,} missed the region."
    )
    if typed:
        run.note(
            f"The typed shape is {transects.length:g} m long, so {run.label(LENGTH)} is unused."
        )
    grid = {} if sample.spacing is None else {"spacing": sample.spacing}
    if spacing and spacing[0] != spacing[1]:
        grid = {"spacing_x": spacing[0], "spacing_y": spacing[1]}
    columns = {
        **sample_columns(sample),
        "length": transects.length,
        "line_shape": "typed" if typed else run.choice(SHAPE),
        "reach": _reach(transects),
        "rotation": transects.rotation,
        "plane": plane.name,
        "frame_area": sample.frame_area,
        **grid,
        "seed": run.seed,
    }
    with stage(0.5, 1):
        write_layer(
            run,
            common.OUTPUT,
            Columns(len(sample)).add(columns),
            Geometries.paths(transects.lines, plane, table.crs),
            style=styles.labelled(styles.plain()),
            aliases={
                "length": tr("whole transect, m"),
                "fraction": tr("share in the region"),
                "reach": tr("m from the tract's centre, at most"),
            },
        )
    return {}


def _typed_shape(run: Run) -> list[Any] | None:
    shape = run.choice(SHAPE)
    if run.given(CORNERS) and shape not in ("line", "typed"):
        raise QuadratError(f"Choose either a shape or {run.label(CORNERS)}, not both.")
    return typed_paths(run, CORNERS) if run.given(CORNERS) or shape == "typed" else None


def _spacing(run: Run) -> tuple[float, float] | None:
    if run.given(N) and run.given(SPACING_NORTH):
        raise QuadratError(f"Give either {run.label(N)} or {run.label(SPACING_NORTH)}, not both.")
    if run.given(N):
        return None
    east = run.positive(SPACING)
    return east, run.optional_positive(SPACING_NORTH) or east


def _reach(transects: Transects) -> Array:
    lines, reach = transects.lines, np.zeros(len(transects.lines))
    row = np.repeat(lines.owner, np.diff(lines.start))
    np.maximum.at(reach, row, np.hypot(*(lines.xy - transects.sample.position[row]).T))
    return reach
