"""Write a GeoTIFF tile by tile, with every write checked."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
)

from ....estimation.arrays import Array
from ....estimation.errors import QuadratError
from ...gdal_files import failures
from ...reading.raster_bands import Window
from ...run import Run
from .grid import Grid
from .raster_style import show_on_ramp

NODATA = -9999.0
_CACHE_BYTES = 256 * 2**20
_PREVIEW_SIDE = 700


@contextmanager
def bounded_cache() -> Iterator[None]:
    """Keep GDAL from holding whole rasters: its cache is otherwise a share of all memory."""
    before = gdal.GetCacheMax()
    if before > _CACHE_BYTES:
        gdal.SetCacheMax(_CACHE_BYTES)
    try:
        yield
    finally:
        if before > _CACHE_BYTES:
            gdal.SetCacheMax(before)


class RasterOutput:
    """The output ``name`` on a grid, with a band of floats for each of ``bands``.

    Use it in a ``with`` block. ``preview`` is a thinned copy of the first band, which is kept
    also where the output is not wanted. The layer loads on the viridis ramp.
    """

    def __init__(
        self, run: Run, name: str, grid: Grid, bands: Sequence[str], unit: str, block: int
    ) -> None:
        self._run, self._name, self._grid = run, name, grid
        self._bands, self._unit, self._block = bands, unit, block
        self._dataset: Any = None
        _, _, rows, columns = grid.window
        self._stride = max(rows, columns) // _PREVIEW_SIDE + 1
        self.preview = np.full((-(-rows // self._stride), -(-columns // self._stride)), np.nan)
        self._highest = 0.0

    def __enter__(self) -> RasterOutput:
        if self._run.destinations.wanted(self._name):
            run, name = self._run, self._name
            if run.destinations.address(name).suffix not in ("", ".tif", ".tiff"):
                raise QuadratError(f"{run.label(name)} is a GeoTIFF. End its name in .tif.")
            self._path = run.destinations.path(name)
            try:
                self._create()
            except BaseException:
                self._dataset = None
                raise
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._dataset is None:
            return
        if kind is not None:
            with suppress(QuadratError):  # the run's own error says more, and the file is removed
                self._checked(self._close)
            return
        self._checked(self._close)
        show_on_ramp(self._run, self._name, *self.range, self._unit)

    @property
    def range(self) -> tuple[float, float]:
        """For the colours: all but the highest per cent, which would make the rest one colour."""
        known = self.preview[~np.isnan(self.preview)]
        low, high = np.quantile(known, (0, 0.99)) if len(known) else (0.0, 0.0)
        return (float(low), float(high)) if high > 1.001 * low else (0.0, self._highest or 1.0)

    def write(self, band: int, tile: Window, values: Array) -> None:
        """Write a tile of the band at ``band``, from 0. NaN is NoData."""
        values = values.reshape(tile.rows, tile.columns)
        row, column = tile.row - self._grid.window.row, tile.column - self._grid.window.column
        if band == 0:
            self._highest = float(np.fmax.reduce(values, axis=None, initial=self._highest))
            shown = values[
                -row % self._stride :: self._stride, -column % self._stride :: self._stride
            ]
            top, left = -(-row // self._stride), -(-column // self._stride)
            self.preview[top : top + shown.shape[0], left : left + shown.shape[1]] = shown
        if self._dataset is not None:
            stored = np.where(np.isnan(values), NODATA, np.minimum(values, np.finfo("f4").max))
            place = column, row, tile.columns, tile.rows, stored.astype("f4").tobytes()
            self._checked(lambda: self._dataset.GetRasterBand(band + 1).WriteRaster(*place))
            self._checked(self._dataset.FlushCache)  # or all is compressed at once, on closing

    def _create(self) -> None:
        raster, (row, column, rows, columns) = self._grid.raster, self._grid.window
        x, y = raster.coordinates(np.array([column, row]))
        options = ["TILED=YES", f"BLOCKXSIZE={self._block}", f"BLOCKYSIZE={self._block}"]
        options += [
            "COMPRESS=DEFLATE",
            "ZLEVEL=1",
            "PREDICTOR=3",
            "INTERLEAVE=BAND",
            "BIGTIFF=IF_SAFER",
        ]

        def create() -> bool:
            self._dataset = gdal.GetDriverByName("GTiff").Create(
                self._path, columns, rows, len(self._bands), gdal.GDT_Float32, options
            )
            if self._dataset is None:
                return True
            self._dataset.SetGeoTransform((x, raster.cell[0], 0, y, 0, raster.cell[1]))
            wkt = raster.crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL)
            self._dataset.SetProjection(wkt)
            for number, name in enumerate(self._bands, start=1):
                band = self._dataset.GetRasterBand(number)
                band.SetNoDataValue(NODATA)
                band.SetDescription(f"{name}, {self._unit}")
                band.SetUnitType(self._unit)
            return False

        self._checked(create)

    def _close(self) -> None:
        try:
            self._dataset.FlushCache()
        finally:
            self._dataset = None

    def _checked(self, action: Callable[[], object]) -> None:
        """GDAL tells of a failure by a result, an exception or only a message, as it is set up."""
        with failures() as problems:
            try:
                if action():
                    problems.append("no cause was given")
            except RuntimeError as error:
                problems.append(str(error))
        if problems:
            raise QuadratError(
                f"The output {self._name} could not be written: {problems[0]}. Check the folder "
                "and the free space."
            )
