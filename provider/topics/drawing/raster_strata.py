"""A raster of classes as strata."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....estimation.arrays import Array
from ....estimation.errors import Cancelled, QuadratError
from ....estimation.geometry import shapes
from ....estimation.geometry.polygons import Polygons
from ....estimation.geometry.region import Region
from ....estimation.geometry.shapes import Shape
from ....estimation.limits import MAX_FRAME_UNITS, check_limit
from ....estimation.monitor import checkpoint
from ...plane import Plane
from ...reading.raster_bands import Window
from ...reading.rasters import Raster

_MOST_CLASSES = 1_000
_MOST_BORDER_CELLS = 1_000_000
_MOST_PATCHES = 50_000
_TOO_FINE = "Sieve or coarsen the raster, or use 'Sample raster cells'."


def checked_classes(raster: Raster, values: Array) -> Array:
    """The values, if they can be the codes of classes."""
    known = values[~np.isnan(values)]
    if (known % 1).any() or len(np.unique(known)) > _MOST_CLASSES:
        raise QuadratError(
            f"Raster '{raster.name}' holds measurements, not classes. For strata, reclassify it to "
            f"at most {_MOST_CLASSES:,} whole numbers."
        )
    return values


def cell_areas(raster: Raster, cells: Array, plane: Plane) -> Array:
    """The m² of the cells at these columns and rows."""
    a, b, c, d = (
        plane.to_metres(raster.coordinates(cells + np.array(corner)), raster.crs, raster.name)
        for corner in ((0, 0), (1, 0), (1, 1), (0, 1))
    )
    first, second = c - a, d - b
    return np.asarray(np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2)


def cell_size(raster: Raster, plane: Plane) -> float:
    """About how many metres a cell is across."""
    middle = np.array([[raster.columns // 2, raster.rows // 2]])
    return float(np.sqrt(cell_areas(raster, middle, plane)[0]))


def class_polygons(raster: Raster, region: Region, plane: Plane) -> dict[int, Shape]:
    """The cells of each class in and around the region, in metres."""
    position = raster.position(region.polygons.xy, plane)
    size = (raster.columns, raster.rows)
    low = np.clip(np.floor(position.min(axis=0)) - 1, 0, size).astype(np.int64)
    span = np.clip(np.ceil(position.max(axis=0)) + 1, 0, size).astype(np.int64) - low
    check_limit(span.prod(), MAX_FRAME_UNITS, f"cells of '{raster.name}'", _TOO_FINE)
    codes: dict[int, int] = {}
    grid = np.zeros(span[::-1], dtype=np.int16)
    strip = max(1_000_000 // max(span[0], 1), 1)
    for row in range(0, span[1] if span[0] else 0, strip):
        checkpoint()
        window = Window(*map(int, (low[1] + row, low[0], min(strip, span[1] - row), span[0])))
        values = checked_classes(raster, raster.read(window))
        known = ~np.isnan(values)
        found, at = np.unique(values[known], return_inverse=True)
        numbers = np.array(
            [codes.setdefault(int(v), len(codes) + 1) for v in found], dtype=np.int64
        )
        checked_classes(raster, np.array(list(codes), dtype=float))
        grid[row : row + strip][known] = numbers[at]
    if not codes:
        raise QuadratError(
            f"Raster '{raster.name}' has no values in the region. Check that it covers the region, "
            "and that both have the right CRS."
        )
    borders = np.count_nonzero(grid[1:] != grid[:-1]) + np.count_nonzero(
        grid[:, 1:] != grid[:, :-1]
    )
    check_limit(borders, _MOST_BORDER_CELLS, "cell edges between classes", _TOO_FINE)
    patches, code = _traced(grid)
    check_limit(len(code), _MOST_PATCHES, "patches of a class", _TOO_FINE)
    patches = replace(patches, xy=patches.xy + low).transformed(
        lambda xy: plane.to_metres(raster.coordinates(xy), raster.crs, raster.name)
    )
    return {
        label: _merged(patches, np.flatnonzero(code == codes[label])) for label in sorted(codes)
    }


def _traced(grid: Array) -> tuple[Polygons, Array]:
    """Each patch of one code above 0, in columns and rows, and its code."""
    from osgeo import gdal, ogr

    image = gdal.GetDriverByName("MEM").Create("", *grid.shape[::-1], 1, gdal.GDT_Int16)
    image.SetGeoTransform((0, 1, 0, 0, 0, 1))
    band = image.GetRasterBand(1)
    band.WriteRaster(0, 0, *grid.shape[::-1], grid.tobytes())
    band.SetNoDataValue(0)
    driver = ogr.GetDriverByName("MEM") or ogr.GetDriverByName("Memory")
    store = driver.CreateDataSource("")
    layer = store.CreateLayer("patches")
    layer.CreateField(ogr.FieldDefn("code", ogr.OFTInteger))
    try:
        gdal.Polygonize(band, band.GetMaskBand(), layer, 0, callback=_goes_on)
    finally:
        checkpoint()
    found = [(bytes(f.GetGeometryRef().ExportToWkb(ogr.wkbNDR)), f.GetField(0)) for f in layer]
    return Polygons.from_wkb([data for data, _ in found]), np.array([code for _, code in found])


def _goes_on(*_: object) -> int:
    try:
        checkpoint()
    except Cancelled:
        return 0
    return 1


def _merged(patches: Polygons, rows: Array) -> Shape:
    checkpoint()
    return shapes.union(shapes.repaired(patches.shape(row)) for row in rows)
