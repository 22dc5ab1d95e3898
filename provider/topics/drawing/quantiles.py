"""A raster of measurements, cut at its quantiles into classes that can be strata."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ....estimation.arrays import Array
from ....estimation.errors import QuadratError
from ...plane import Plane
from ...reading.raster_bands import Window
from ...reading.rasters import Raster
from ...run import Run
from . import parameters as drawing

_PROBES = 200_000


class _Classes(Raster):
    """A raster that reads as 1 up to the first of ``limits``, 2 up to the second, and so on."""

    def __init__(self, raster: Raster, limits: Array) -> None:
        vars(self).update(vars(raster))
        self._measurements, self._limits = raster, limits

    def read(self, window: Window) -> Array:
        values = self._measurements.read(window)
        return np.where(np.isnan(values), np.nan, np.searchsorted(self._limits, values) + 1)


def in_quantiles(
    run: Run,
    raster: Raster | None,
    uniform: Callable[[int, np.random.Generator], Array],
    plane: Plane,
) -> Raster | None:
    """The raster, cut if that is asked for. ``uniform`` draws points in the frame."""
    if not run.given(drawing.QUANTILES):
        return raster
    if raster is None:
        raise QuadratError(
            f"{run.label(drawing.QUANTILES)} needs {run.label(drawing.raster_name('STRATUM'))}."
        )
    # The same points for every seed, so that the strata are the same too.
    values = raster.at(uniform(_PROBES, np.random.default_rng(0)), plane)
    values, wanted = np.sort(values[~np.isnan(values)]), run.integer(drawing.QUANTILES)
    if not len(values):
        raise QuadratError(f"Raster '{raster.name}' has no values in the region. Check its CRS.")
    limits = np.unique(values[len(values) * np.arange(1, wanted) // wanted])
    limits = limits[limits < values[-1]]
    if len(limits) + 1 < wanted:
        run.warn(
            f"So many cells of '{raster.name}' have the same value that it gives "
            f"{len(limits) + 1} strata, not {wanted}."
        )
    ranges = [f"{i}: up to {limit:.6g}" for i, limit in enumerate(limits, start=1)]
    ranges.append(f"{len(limits) + 1}: the rest")
    run.note(f"Strata by the values of '{raster.name}' are {'; '.join(ranges)}.")
    return _Classes(raster, limits)
