"""The polygons that a map is made for: the user's own, cut to the region if there is one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....estimation.errors import QuadratError
from ....estimation.geometry import shapes
from ....estimation.geometry.polygons import Polygons
from ....estimation.models.map_totals import WHOLE
from ....estimation.monitor import checkpoint
from ...reading.geometry import plane_for, read_polygons, region_of
from ...reading.layers import read_table
from ...reading.table import Table
from ...run import Run
from ...writing.geometries import Geometries
from .parameters import POLYGONS, REGION, ZONE_FIELD


def read_map_polygons(run: Run) -> Table | None:
    """A region that is given alone serves as the polygons."""
    if not run.given(POLYGONS):
        if run.given(ZONE_FIELD):
            raise QuadratError(f"{run.label(ZONE_FIELD)} needs {run.label(POLYGONS)}.")
        return read_table(run.source(REGION)) if run.given(REGION) else None
    table = read_table(run.source(POLYGONS))
    if not run.given(REGION):
        return table
    return _within(run, table, read_table(run.source(REGION), only=()))


def _within(run: Run, table: Table, outline: Table) -> Table:
    plane = plane_for(run, table)
    region, polygons = region_of(outline, plane), read_polygons(table, plane)
    pieces = {}
    for row in np.flatnonzero(polygons.area > 0).tolist():
        checkpoint()
        piece = shapes.intersection(polygons.shape(row), region.shape)
        if piece.area > 0:
            pieces[row] = piece
    if not pieces:
        raise QuadratError(
            f"No polygon of '{table.name}' lies in the region '{outline.name}'. Check the CRS of both."
        )
    if len(pieces) < len(table):
        run.note(f"{len(table) - len(pieces):,} polygons of '{table.name}' are outside the region.")
    covered = shapes.union(pieces.values()).area / region.area
    if covered < WHOLE:
        run.warn(
            f"The polygons of '{table.name}' leave {1 - covered:.2%} of the region '{outline.name}' "
            "uncovered, which is not in the totals. Add polygons there."
        )
    cut = Geometries.paths(Polygons.from_shapes(pieces.values()), plane, table.crs)
    kept = table.take(np.array(list(pieces), dtype=np.int64))
    return replace(kept, geometries=list(cut.items or ()), wkb_type=cut.wkb_type)
