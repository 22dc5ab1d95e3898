"""The valid cells of a stack of rasters as a list frame, read in blocks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....estimation.arrays import Array
from ....estimation.designs.frame import ListFrame
from ....estimation.designs.registry import find_design
from ....estimation.designs.strata import UNCLASSIFIED
from ....estimation.errors import QuadratError, listing
from ....estimation.geometry.region import Region
from ....estimation.limits import MAX_FRAME_UNITS, check_limit
from ....estimation.monitor import warn
from ...plane import Plane
from ...reading.geometry import read_region
from ...reading.raster_bands import Window
from ...reading.rasters import Raster, read_bands
from ...run import Run
from . import parameters as drawing
from .area_frame import one_band
from .existing import read_existing
from .raster_strata import checked_classes

_MOST_CELLS = 5_000_000_000
_COARSER = "Use a coarser raster, or a part of it."


@dataclass(frozen=True, eq=False)
class Cells:
    """The frame's cells by their ``number`` in the first band, and each band's ``values`` in them."""

    frame: ListFrame
    bands: list[Raster]
    number: Array
    values: Array
    plane: Plane

    def position(self, units: Array) -> Array:
        """The column and row of each unit, from 0."""
        return np.column_stack(np.divmod(self.number[units], self.bands[0].columns)[::-1])


def read_cells(run: Run, name: str, region: str, *, spread_in_values: bool) -> Cells:
    """The cells of the first band in which all bands have a value. Other grids are read at centres."""
    bands = read_bands(run, name)
    if not bands:
        raise QuadratError(f"Choose at least one raster for {run.label(name)}.")
    grid = bands[0]
    check_limit(grid.rows * grid.columns, _MOST_CELLS, f"cells of '{grid.name}'", _COARSER)
    corners = grid.coordinates(np.r_[grid.corners, grid.corners.mean(axis=0, keepdims=True)])
    plane = Plane.around(corners, grid.crs, grid.name, run.context.transformContext())
    single = {key: band for key in ("SIZE", "STRATUM", "NEYMAN") if (band := one_band(run, key))}
    balance = read_bands(run, drawing.raster_name("BALANCE"))
    others = [*single.values(), *balance]
    number, xy, values = _valid_cells(bands, others, plane, read_region(run, region, plane))
    columns = dict(zip(single, values[:, len(bands) :].T))
    for band, column in zip(others, values[:, len(bands) :].T):
        if band is not single.get("STRATUM"):
            _refuse(band, np.isnan(column), "has no value", f"Fill it, or add it to {name}.")
    if "SIZE" in single:
        _refuse(single["SIZE"], columns["SIZE"] < 0, "is negative", "Use sizes of zero or above.")
    design = find_design(run.choice(drawing.DESIGN))
    uses_values = spread_in_values and (design.spreads or (design.balances and not balance))
    frame = ListFrame(
        len(number),
        xy=xy,
        size=columns.get("SIZE"),
        stratum=_strata(single["STRATUM"], columns["STRATUM"]) if "STRATUM" in single else None,
        spread=values[:, : len(bands)] if uses_values else None,
        balance=values[:, -len(balance) :] if balance else None,
        proxy=columns.get("NEYMAN"),
        existing=_existing(run, grid, number, plane),
    )
    return Cells(frame, bands, number, values[:, : len(bands)], plane)


def _valid_cells(
    bands: list[Raster], others: list[Raster], plane: Plane, region: Region | None
) -> tuple[Array, Array, Array]:
    """Each cell's number, centre in metres, and values in the bands and then in the others."""
    if bands[0].rows * bands[0].columns > MAX_FRAME_UNITS:
        _check_size(bands, plane, region)
    grid, count, incomplete = bands[0], 0, 0
    kept = np.empty(0, dtype=np.int64), np.empty((0, 2)), np.empty((0, len(bands) + len(others)))
    for number, xy, values in _blocks([*bands, *others], plane, region):
        whole = ~np.isnan(values[:, : len(bands)]).any(axis=1)
        count, incomplete = count + int(whole.sum()), incomplete + int((~whole).sum())
        for array, block in zip(kept, (number, xy, values)):
            _append(array, block[whole])
    if not count:
        where = "" if region is None else " in the region"
        raise QuadratError(
            f"No cell{where} has a value in every raster ({listing(band.name for band in bands)}). "
            "Check their NoData, that they overlap, and their CRS."
        )
    if incomplete:
        warn(
            f"{incomplete:,} cells of '{grid.name}' have no value in another of the rasters. They "
            "cannot be drawn, so estimates will leave them out."
        )
    return kept


def _check_size(bands: list[Raster], plane: Plane, region: Region | None) -> None:
    """Count the cells without keeping them: first one in 101, and all if that is near the limit."""
    for step, margin in ((101, 1.05), (1, 1.0)):
        count = 0
        for _, _, values in _blocks(bands, plane, region, step):
            count += step * int((~np.isnan(values).any(axis=1)).sum())
            if count > margin * MAX_FRAME_UNITS:
                check_limit(count, MAX_FRAME_UNITS, "or more cells", _COARSER)
        if count * margin <= MAX_FRAME_UNITS:
            return


def _blocks(
    bands: list[Raster], plane: Plane, region: Region | None, step: int = 1
) -> Iterator[tuple[Array, Array, Array]]:
    """Every ``step``-th cell of the region that has a value in the first band, strip by strip."""
    grid = bands[0]
    for window in grid.windows():
        own = grid.read(window).ravel()
        at = np.flatnonzero(~np.isnan(own))[::step]
        number = at + window.row * grid.columns
        centres = np.column_stack(np.divmod(number, grid.columns)[::-1]) + 0.5
        xy = plane.to_metres(grid.coordinates(centres), grid.crs, grid.name)
        if region is not None:
            inside = region.contains(xy)
            at, number, xy = at[inside], number[inside], xy[inside]
        rest = [_aligned(band, grid, window, at, xy, plane) for band in bands[1:]]
        yield number, xy, np.column_stack([own[at], *rest])


def _append(array: Array, rows: Array) -> None:
    """Grow in place: joining a list of blocks at the end would take twice the memory."""
    before = len(array)
    array.resize((before + len(rows), *array.shape[1:]), refcheck=False)
    array[before:] = rows


def _aligned(
    band: Raster, grid: Raster, window: Window, at: Array, xy: Array, plane: Plane
) -> Array:
    same = (band.crs, band.rows, band.columns) == (grid.crs, grid.rows, grid.columns)
    offset = band.coordinates(grid.corners) - grid.coordinates(grid.corners)
    if same and np.abs(offset / grid.cell).max() < 1e-3:
        return np.asarray(band.read(window).ravel()[at])
    return band.at(xy, plane)


def _refuse(band: Raster, cells: Array, problem: str, remedy: str) -> None:
    if cells.any():
        raise QuadratError(
            f"Raster '{band.name}' {problem} in {cells.sum():,} cells of the frame. {remedy}"
        )


def _strata(band: Raster, values: Array) -> Array:
    gaps = np.isnan(checked_classes(band, values))
    if gaps.all():
        _refuse(band, gaps, "has no value", "Check that it covers the others, and its CRS.")
    classes: Any = np.nan_to_num(values).astype(np.int64)
    if gaps.any():
        warn(
            f"{gaps.sum():,} cells have no class in '{band.name}', and form the stratum '{UNCLASSIFIED}'."
        )
        classes = classes.astype(object)
        classes[gaps] = UNCLASSIFIED
    return np.asarray(classes)


def _existing(run: Run, grid: Raster, number: Array, plane: Plane) -> Array | None:
    xy, ids, _ = read_existing(run, plane)
    if xy is None or ids is None:
        return None
    column, row = np.floor(grid.position(xy, plane)).astype(np.int64).T
    wanted = np.where((column >= 0) & (column < grid.columns), row * grid.columns + column, -1)
    at = np.minimum(np.searchsorted(number, wanted), len(number) - 1)
    found = number[at] == wanted
    if not found.any():
        raise QuadratError("No existing plot lies in a cell of the frame. Check their CRS.")
    if not found.all():
        warn(f"Existing plots outside the frame were left out: {listing(ids[~found])}.")
    existing = np.zeros(len(number), dtype=bool)
    existing[at[found]] = True
    if existing.sum() < found.sum():
        warn(
            f"{found.sum():,} existing plots lie in {existing.sum():,} cells, which count once each."
        )
    return existing
