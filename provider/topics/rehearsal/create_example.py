"""The steps of 'Create example data'."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsRasterBlock,
    QgsRasterFileWriter,
    QgsRectangle,
)

from ....estimation.errors import QuadratError
from ....estimation.simulation.landscape import CELL, simulate_landscape
from ...plane import Plane
from ...run import Run
from ...writing import styles
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from ...writing.layers import write_layer
from ...writing.loading import show_on_load
from ...writing.palette import COLOURS
from .parameters import HERB, LOGS, MOISTURE, ORCHID, REGION, SHRUB, STANDS

_CRS = "EPSG:32633"
_ORIGIN = (500_000.0, 6_700_000.0)


def execute(run: Run) -> dict[str, Any]:

    land = simulate_landscape(run.rng)
    crs = QgsCoordinateReferenceSystem(_CRS)
    plane = Plane(crs, _CRS, run.context.transformContext())

    def write(name: str, shapes: Any, style: styles.Style, **columns: Any) -> None:
        if isinstance(shapes, np.ndarray):
            geometries = Geometries.points(shapes + _ORIGIN, plane, crs)
        else:
            geometries = Geometries.paths(shapes.transformed(lambda xy: xy + _ORIGIN), plane, crs)
        ids = {f"{name.lower().rstrip('s')}_id": np.arange(1, len(shapes) + 1)}
        write_layer(
            run, name, Columns(len(shapes)).add({**ids, **columns}), geometries, style=style
        )

    if run.destinations.wanted(MOISTURE):
        _write_raster(run, land.moisture, CELL, crs)
        pale = lambda layer: layer.renderer().setOpacity(0.2)  # noqa: E731
        show_on_load(run, MOISTURE, styles.Look(pale))
    forests = {"birch": "#f4efc8", "pine": "#d5e5c3", "spruce": "#a9cdb9"}
    write(
        STANDS,
        land.stands,
        styles.by_class("forest", {k: (k, c) for k, c in forests.items()}),
        forest=land.forest,
    )
    write(REGION, land.region.polygons, styles.outline())
    write(HERB, land.herb, styles.specks("#3d6b4f", 0.25))
    write(SHRUB, land.shrub, styles.specks("#5b4a8a", 0.25))
    write(ORCHID, land.orchid, styles.specks(COLOURS[3], 0.7))
    write(
        LOGS,
        land.logs,
        styles.specks("#8c6d4f", 0.2),
        diameter=land.diameter,
        length=land.logs.length,
    )
    truth = {
        "HERB_DENSITY": len(land.herb) / land.region.area,
        "HERB_TOTAL": len(land.herb),
        "SHRUB_DENSITY": len(land.shrub) / land.region.area,
        "SHRUB_TOTAL": len(land.shrub),
        "ORCHID_TOTAL": len(land.orchid),
        "LOG_LENGTH": land.logs.length.sum(),
    }
    run.note(
        f"The simulated region has {land.region.area / 1e4:.1f} ha, {len(land.herb):,} herbs "
        f"({1e4 * truth['HERB_DENSITY']:.1f} per ha), {len(land.shrub):,} shrubs "
        f"({1e4 * truth['SHRUB_DENSITY']:.1f} per ha), {len(land.orchid):,} orchids and "
        f"{truth['LOG_LENGTH']:,.0f} m of logs."
    )
    return truth


def _write_raster(run: Run, values: Any, cell: float, crs: QgsCoordinateReferenceSystem) -> None:
    rows, columns = values.shape
    path, kind = run.destinations.path(MOISTURE), Qgis.DataType.Float32
    extent = QgsRectangle(*_ORIGIN, _ORIGIN[0] + cell * columns, _ORIGIN[1] + cell * rows)
    raster = QgsRasterFileWriter(path).createOneBandRaster(kind, columns, rows, extent, crs)
    block = QgsRasterBlock(kind, columns, rows)
    block.setData(values.tobytes())
    if raster is None or not raster.isValid() or not raster.writeBlock(block, 1):
        raise QuadratError(f"'{path}' cannot be written. Choose another place for {MOISTURE}.")
    raster.setEditable(False)
