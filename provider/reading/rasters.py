"""Raster values, read in blocks. NoData is NaN, and 0 is a value."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...estimation.arrays import Array, group_codes
from ...estimation.errors import QuadratError
from ...estimation.geometry.coverage import grid_integrals
from ...estimation.geometry.polygons import Polygons
from ...estimation.monitor import checkpoint, warn
from ..plane import Plane, check_crs
from ..run import Run
from .missing_codes import MissingCodes, explanation, usual_codes
from .raster_bands import Bands, Window, open_bands
from .sources import RasterSource

_TILE = 1024


class Raster:
    """One band of a raster layer. A cell's position is (column, row), from the upper left."""

    def __init__(self, source: RasterSource, band: int = 1, bands: Bands | None = None) -> None:
        self._bands, self._band = bands or open_bands(source), band
        self._codes = MissingCodes.parse(source.missing_codes)
        self._is_code: dict[float, bool] = {}
        self.crs = source.crs
        self.name = source.name if source.provider.bandCount() == 1 else f"{source.name}_{band}"
        self.rows, self.columns = self._bands.whole[2:]
        if not self._bands.holds_numbers(band):
            raise QuadratError(
                f"Raster '{source.name}' is not a grid of numbers. Use a data raster."
            )
        extent = source.provider.extent()
        self.origin = np.array([extent.xMinimum(), extent.yMaximum()])
        self.cell = np.array([extent.width() / self.columns, -extent.height() / self.rows])
        """The step in x and y from one cell to the next, in the CRS's units; y is negative."""
        check_crs(self.crs, self.coordinates(self.corners), source.name)

    @property
    def corners(self) -> Array:
        """The positions of the centres of the four corner cells."""
        return np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * (self.columns - 1, self.rows - 1) + 0.5

    def coordinates(self, position: Array) -> Array:
        """Positions in cells, in the raster's CRS. A cell's centre is at its number plus 0.5."""
        return np.asarray(self.origin + position * self.cell)

    def position(self, xy: Array, plane: Plane) -> Array:
        """Points in metres, as positions in cells."""
        xy = plane.from_metres(xy, self.crs, self.name)
        if self.crs.isGeographic():  # a raster may run past 180°
            middle = self.origin[0] + self.cell[0] * self.columns / 2
            xy[:, 0] -= 360 * np.round((xy[:, 0] - middle) / 360)
        return np.asarray((xy - self.origin) / self.cell)

    def windows(self) -> Iterator[Window]:
        """Strips of whole rows, of about a million cells each, with a checkpoint between them."""
        height = max(1_000_000 // self.columns, 1)
        for row in range(0, self.rows, height):
            checkpoint(row / self.rows)
            yield Window(row, 0, min(height, self.rows - row), self.columns)

    def read(self, window: Window) -> Array:
        """The window's values, rows × columns."""
        try:
            values = self._bands.read(self._band, window)
            values[np.isinf(values)] = np.nan
            if self._codes.numbers:
                values[self._codes.declared(values)] = np.nan
            for code in self._undeclared(values):
                values[values == code] = np.nan
        except OSError:
            raise QuadratError(
                f"Raster '{self.name}' cannot be read. Check that its file is whole."
            ) from None
        return values

    def at(self, xy: Array, plane: Plane) -> Array:
        """The value of the cell under each point; NaN off the raster too."""
        cell, placed = np.full(xy.shape, -1.0), ~np.isnan(xy[:, 0])
        cell[placed] = np.floor(self.position(xy[placed], plane))
        values = np.full(len(xy), np.nan)
        for members, window in self._tiles(cell, cell):
            column, row = cell[members].astype(np.int64).T
            values[members] = self.read(window)[row - window.row, column - window.column]
        return values

    def over(self, outlines: Polygons, plane: Plane) -> tuple[Array, Array]:
        """The area-weighted mean over each polygon, and the share of it that has data."""
        outlines = outlines.transformed(lambda xy: self.position(xy, plane))
        low, high = np.full((outlines.size, 2), np.inf), np.full((outlines.size, 2), -np.inf)
        np.minimum.at(low, outlines.owner, np.floor(outlines.ring_bounds[:, :2]))
        np.maximum.at(high, outlines.owner, np.floor(outlines.ring_bounds[:, 2:]))
        mean, share = np.full(outlines.size, np.nan), np.zeros(outlines.size)
        for members, window in self._tiles(low, high):
            values = self.read(window)
            known = ~np.isnan(values)
            level = np.median(values[known]) if known.any() else 0.0  # keeps running sums small
            grids = np.stack([np.where(known, values - level, 0), known])
            corner = np.array([window.column, window.row])
            for batch in np.array_split(members, len(members) // 20_000 + 1):
                checkpoint()
                local = outlines.take(batch)
                total, area = grid_integrals(replace(local, xy=local.xy - corner), grids).T
                has_data = area > 1e-6 * local.area
                mean[batch[has_data]] = level + total[has_data] / area[has_data]
                share[batch[has_data]] = area[has_data] / local.area[has_data]
        return mean, share

    def _undeclared(self, values: Array) -> list[float]:
        """The plain codes for a missing value among these. Each is judged once, by the whole band."""
        found = usual_codes(values).tolist()
        new = [code for code in found if code not in self._is_code]
        if new:
            seen = np.r_[values.ravel(), self._bands.overview(self._band).ravel()]
            seen[self._codes.declared(seen) | np.isinf(seen)] = np.nan
            plain, doubtful = self._codes.undeclared(seen)
            for code in new:
                self._is_code[code] = code in plain
                if code in plain + doubtful:
                    ending = explanation([code], "some cells", dropped=code in plain)
                    warn(f"Raster '{self.name}' {ending}")
        return [code for code in found if self._is_code[code]]

    def _tiles(self, low: Array, high: Array) -> Iterator[tuple[Array, Window]]:
        """Group boxes of cells by tile: the members of each, and a window that covers them."""
        last = np.array([self.columns, self.rows]) - 1
        on_raster = np.flatnonzero(((high >= 0) & (low <= last)).all(axis=1))
        if not len(on_raster):
            return
        low, high = (np.clip(cell[on_raster], 0, last).astype(np.int64) for cell in (low, high))
        tile = group_codes(*(low // _TILE).T[::-1])[0]
        groups = np.split(np.argsort(tile), np.cumsum(np.bincount(tile))[:-1])
        for done, members in enumerate(groups):
            checkpoint(done / len(groups))
            (column, row), stop = low[members].min(axis=0), high[members].max(axis=0) + 1
            yield (
                on_raster[members],
                Window(*map(int, (row, column, stop[1] - row, stop[0] - column))),
            )


def read_bands(run: Run, name: str) -> list[Raster]:
    """Every data band of every raster in a parameter. Bands that would share a name get a number."""
    bands: dict[str, Raster] = {}
    for source in run.rasters(name):
        opened = open_bands(source)
        for band in opened.numbers:
            raster = Raster(source, band, opened)
            base, number = raster.name, 1
            while raster.name.casefold() in bands:
                number += 1
                raster.name = f"{base}_{number}"
            bands[raster.name.casefold()] = raster
    return list(bands.values())
