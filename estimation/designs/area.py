"""Points in an area frame, with the same inclusion density everywhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import QuadratError
from ..geometry.region import Region
from .registry import AREA_DESIGNS, find_design
from .select import select_units

_CANDIDATES_PER_POINT = 40
_MOST_CANDIDATES = 5_000_000


@dataclass(frozen=True, eq=False)
class AreaSample:
    """Drawn points, their inclusion density per m², and the cell side of a grid design."""

    xy: Array
    density: Array
    spacing: float | None = None


def draw_points(frame: Region, n: float, *, design: str, rng: np.random.Generator) -> AreaSample:
    """``n`` points in the frame; for the two grid designs, ``n`` is the expected number."""
    name = find_design(design, AREA_DESIGNS).name
    spacing = None
    if name in ("systematic", "gridcell"):
        spacing = float(np.sqrt(frame.area / n))
        xy = _grid_points(frame, spacing, rng, aligned=name == "systematic")
    elif name == "random":
        xy = frame.random_points(int(n), rng)
    else:
        xy = _from_candidates(frame, int(n), name, rng)
    return AreaSample(xy, np.full(len(xy), n / frame.area), spacing)


def _grid_points(frame: Region, spacing: float, rng: np.random.Generator, aligned: bool) -> Array:
    origin = np.array(frame.bounds[:2]) - spacing * rng.random(2)
    cells = frame.trapezoids.cells(origin, spacing)
    xy = origin + spacing * (cells + (0.5 if aligned else rng.random(cells.shape)))
    xy = xy[frame.contains(xy)]
    if not len(xy):
        raise QuadratError("The grid has no point in the region. Ask for more plots.")
    return xy


def _from_candidates(frame: Region, n: int, design: str, rng: np.random.Generator) -> Array:
    """Select from uniform candidates.

    Their number is fixed and each is uniform in the frame, so the inclusion density is exactly
    n / area. The centres of a fixed grid would instead leave most ground with no chance at all.
    """
    count = max(min(_CANDIDATES_PER_POINT * n, _MOST_CANDIDATES), 4 * n)
    xy = frame.random_points(count, rng)
    chosen = select_units(np.full(count, n / count), design=design, spread=xy, rng=rng)
    return xy[chosen]
