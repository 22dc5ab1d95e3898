"""The grid of a map: its tiles, its cells' true areas, and other rasters read onto it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsCoordinateTransformContext

from ....estimation.arrays import Array
from ....estimation.errors import QuadratError
from ....estimation.geometry.polygons import Polygons
from ....estimation.limits import check_limit
from ....estimation.monitor import checkpoint
from ...plane import Plane, metres_per_unit, wgs84
from ...reading.geometry import read_polygons
from ...reading.raster_bands import Window
from ...reading.rasters import Raster
from ...reading.table import Table

_MOST_CELLS = 20_000_000_000
_NODE_SPACING = 16
"""Cells between the places where a transform is computed, and not interpolated."""
_SCALE_TOLERANCE = 0.005


class Grid:
    """The cells of ``raster`` that lie in ``window``."""

    def __init__(self, raster: Raster, context: QgsCoordinateTransformContext) -> None:
        self.raster, self.window = raster, Window(0, 0, raster.rows, raster.columns)
        self._native = Plane(raster.crs, "", context)
        self._metres = metres_per_unit(raster.crs)
        self._on_earth = QgsCoordinateTransform(raster.crs, wgs84(), context).isValid()

    @classmethod
    def finest(cls, rasters: Sequence[Raster], context: QgsCoordinateTransformContext) -> Grid:
        """The grid with the smallest cells; the first of those that are about equal."""
        grids = [cls(raster, context) for raster in rasters]
        areas = [
            grid._measure(np.array([grid.window.columns / 2]), np.array([grid.window.rows / 2]))[0]
            for grid in grids
        ]
        return next(grid for grid, area in zip(grids, areas) if area <= 1.02 * min(areas))

    def place(self, table: Table, plane: Plane) -> Polygons:
        """A table's polygons in cells."""
        if table.crs == plane.crs != self.raster.crs:  # a long edge bends in the other CRS
            longest = 100 / metres_per_unit(table.crs)
            dense = [g.densifyByDistance(longest) for g in table.geometries or ()]
            table = replace(table, geometries=dense)
        polygons = read_polygons(table, plane)
        polygons = polygons.transformed(lambda xy: self.raster.position(xy, plane))
        widest = np.abs(np.diff(polygons.xy[:, 0])[polygons.edges[1]]).max()
        if self.raster.crs.isGeographic() and widest * self.raster.cell[0] > 180:
            raise QuadratError(
                f"A polygon of '{table.name}' crosses the meridian at which raster "
                f"'{self.raster.name}' begins and ends. Project the raster to a local CRS."
            )
        return polygons

    def crop(self, polygons: Polygons, layer: str) -> None:
        """Keep the smallest window that holds the polygons."""
        size = (self.raster.columns, self.raster.rows)
        low = np.clip(np.floor(polygons.xy.min(axis=0) + 1e-6), 0, size).astype(np.int64)
        high = np.clip(np.ceil(polygons.xy.max(axis=0) - 1e-6), 0, size).astype(np.int64)
        if (high <= low).any():
            raise QuadratError(
                f"Raster '{self.raster.name}' misses the polygons of '{layer}'. Check the extent "
                "and the CRS of both."
            )
        self.window = Window(*low[::-1].tolist(), *(high - low)[::-1].tolist())

    def check_size(self) -> None:
        cells = self.window.rows * self.window.columns
        check_limit(cells, _MOST_CELLS, "cells", "Use coarser rasters, or a smaller area.")

    def tiles(self, side: int) -> Iterator[Window]:
        """Square windows row by row, with a checkpoint between them."""
        top, left, rows, columns = self.window
        for row in range(0, rows, side):
            for column in range(0, columns, side):
                height = min(side, rows - row)
                checkpoint((row + height * column / columns) / rows)
                yield Window(top + row, left + column, height, min(side, columns - column))

    def areas(self, tile: Window) -> Array:
        """The m² of ground in each cell, flat. A CRS that is true to 0.5% is taken as it is."""
        if self._is_true:
            return np.full(tile.rows * tile.columns, self._nominal.prod())
        x, y = self._nodes(tile)
        return _spread(self._measure(x, y)[0], x, y, tile).ravel()

    def read(self, raster: Raster, tile: Window) -> Array:
        """The value of ``raster`` at the centre of each cell, flat; NaN where it has none."""
        own = self.raster
        same_cells = np.array_equal([raster.origin, raster.cell], [own.origin, own.cell])
        same_size = (raster.rows, raster.columns) == (own.rows, own.columns)
        if same_cells and same_size and raster.crs == own.crs:
            return raster.read(tile).ravel()
        column, row = np.floor(self._positions(raster, tile) + 1e-9).astype(np.int64)
        inside = (column >= 0) & (column < raster.columns) & (row >= 0) & (row < raster.rows)
        values = np.full(len(row), np.nan)
        if inside.any():
            row, column = row[inside], column[inside]
            top, left = int(row.min()), int(column.min())
            window = Window(top, left, int(row.max()) - top + 1, int(column.max()) - left + 1)
            values[inside] = raster.read(window)[row - top, column - left]
        return values

    def _positions(self, raster: Raster, tile: Window) -> Array:
        """2 × cells: where the tile's centres are among another raster's cells."""

        def exact(x: Array, y: Array) -> Array:
            return raster.position(self._native_xy(x, y), self._native).T.reshape(2, len(y), len(x))

        x, y = self._nodes(tile)
        nodes = exact(x, y)
        # Interpolation is off by an eighth of the second difference.
        bend = max(np.abs(np.diff(nodes, 2, axis)).max(initial=0) for axis in (1, 2))
        if bend / 8 > 1e-3 or min(len(x), len(y)) < 3:
            return exact(*_centres(tile)).reshape(2, -1)
        return np.stack([_spread(axis, x, y, tile).ravel() for axis in nodes])

    def _nodes(self, tile: Window) -> list[Array]:
        spacing = int(np.clip(5000 / self._nominal.max(), 1, _NODE_SPACING))
        return [np.linspace(c[0], c[-1], -(-(len(c) - 1) // spacing) + 1) for c in _centres(tile)]

    @property
    def _nominal(self) -> Array:
        return np.abs(self.raster.cell) * self._metres

    @cached_property
    def _is_true(self) -> bool:
        if self.raster.crs.isGeographic():
            return False
        x, y = (np.linspace(c[0], c[-1], 5) for c in _centres(self.window))
        return bool(np.abs(self._measure(x, y)[1] / self._nominal - 1).max() <= _SCALE_TOLERANCE)

    def _native_xy(self, x: Array, y: Array) -> Array:
        positions = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        return self.raster.coordinates(positions) * self._metres

    def _measure(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The area (rows × columns) and the two sides of the cells centred there, on the ground."""
        if not self._on_earth:
            return np.full((len(y), len(x)), self._nominal.prod()), self._nominal
        step = min(0.5, 500 / self._nominal.max())
        east, west, south, north = (
            _geocentric(self._native.from_metres(self._native_xy(*at), wgs84(), self.raster.name))
            for at in ((x + step, y), (x - step, y), (x, y + step), (x, y - step))
        )
        sides = np.stack([east - west, south - north], axis=1) / (2 * step)
        area = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
        return area.reshape(len(y), len(x)), np.linalg.norm(sides, axis=2)


def _centres(tile: Window) -> tuple[Array, Array]:
    return tile.column + 0.5 + np.arange(tile.columns), tile.row + 0.5 + np.arange(tile.rows)


def _spread(nodes: Array, x: Array, y: Array, tile: Window) -> Array:
    """Values at the nodes (y × x), interpolated to each cell."""
    for axis, known, wanted in zip((1, 0), (x, y), _centres(tile)):
        place = np.interp(wanted, known, np.arange(len(known)))
        before = place.astype(np.int64)
        low, high = (nodes.take(i, axis, mode="clip") for i in (before, before + 1))
        nodes = low + (high - low) * np.expand_dims(place - before, 1 - axis)
    return nodes


def _geocentric(lonlat: Array) -> Array:
    """Points of the WGS 84 ellipsoid in space, where poles and the antimeridian are not special."""
    (lon, lat), eccentricity2 = np.radians(lonlat).T, 0.00669437999014
    normal = 6378137.0 / np.sqrt(1 - eccentricity2 * np.sin(lat) ** 2)
    axes = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), (1 - eccentricity2) * np.sin(lat)
    return normal[:, None] * np.column_stack(axes)
