"""Place transects over a region, for line intersect sampling."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Seed, finite, positive
from ..errors import QuadratError, listing
from ..geometry.crossings import clip_lines
from ..geometry.footprints import rotated
from ..geometry.lines import Lines
from ..geometry.region import Region, as_region
from ..geometry.shapes import Shape
from ..limits import MAX_PLOTS, check_limit
from ..monitor import stage
from ..sample import Sample, grid_excess
from .area import draw_points
from .registry import find_design

_SIN = np.sqrt(3) / 2
_NORTH, _SOUTH_EAST, _SOUTH_WEST = (0.0, 1.0), (_SIN, -0.5), (-_SIN, -0.5)
_SHAPES = {
    "line": [[(0.0, -1.0), _NORTH]],
    "L": [[(-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0)]],
    "triangle": [[_NORTH, _SOUTH_EAST, _SOUTH_WEST, _NORTH]],
    "square": [[(-1.0, 1.0), (1.0, 1.0), (1.0, -1.0), (-1.0, -1.0), (-1.0, 1.0)]],
    "Y": [[(0.0, 0.0), arm] for arm in (_NORTH, _SOUTH_EAST, _SOUTH_WEST)],
}
"""The paths of each shape about its centre, at any scale."""

_EVEN_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Transects:
    """The transects that reach the region. The others count as zeros, through ``n_tracts``."""

    sample: Sample
    """Its ``fraction`` is the share of each transect's length that is in the region."""
    lines: Lines
    """The part of each transect that is in the region."""
    length: float
    """Of a whole transect with all its legs, m."""
    rotation: Array


def place_transects(
    region: Region | Shape,
    length: float,
    *,
    spacing: float | None = None,
    n: int | None = None,
    shape: str = "line",
    design: str = "systematic",
    rng: Seed = None,
) -> Transects:
    """Draw one transect for each ``spacing``² of ground, or ``n`` of them, each turned at random.

    ``shape`` is line, L, triangle, square or Y. Centres are drawn from the region and a buffer
    round it, so every metre of line in the region expects the same number of crossings
    (Prentius 2023, section 3.3; Gregoire and Valentine 2007).
    """
    region, generator = as_region(region), np.random.default_rng(rng)
    length = float(positive(length, "length"))
    paths = _outline(shape, length)
    frame = region.frame(float(np.hypot(paths[..., 0], paths[..., 1]).max()))
    name = find_design(design).name
    count = _count(frame.area, spacing, n)
    if name not in ("systematic", "gridcell"):
        count = round(count)
    with stage(0, 0.5):
        centres = draw_points(frame, count, design=name, rng=generator)
    drawn, (legs, corners, _) = len(centres.xy), paths.shape
    bearing = generator.uniform(0, 360, drawn)
    xy = centres.xy[:, None] + rotated(paths.reshape(-1, 2), bearing[:, None])
    start = corners * np.arange(drawn * legs + 1)
    with stage(0.5, 1):
        inside = clip_lines(
            Lines(xy.reshape(-1, 2), start, np.arange(drawn).repeat(legs), drawn), region
        )
    kept, owner = np.unique(inside.owner, return_inverse=True)
    if not len(kept):
        raise QuadratError("No transect reaches the region. Use a closer spacing or more of them.")
    fraction = inside.length[kept] / length
    sample = Sample(
        weight=1 / centres.density[kept],
        fraction=np.where(fraction > 1 - 1e-7, 1.0, fraction),
        n_tracts=drawn,
        design=name,
        position=centres.xy[kept],
        frame_area=frame.area,
        spacing=centres.spacing,
        n_excess=grid_excess(drawn, frame.area, centres.spacing),
    )
    lines = Lines(inside.xy, inside.start, owner, len(kept))
    return Transects(sample, lines, length, bearing[kept])


def second_phase_sizes(counts: ArrayLike) -> Array:
    """Sizes to draw a second phase in proportion to, from the crossings seen in the first.

    What a photograph or a map misses may still be found in the field, so half of the sample is
    shared equally: a transect without crossings keeps half the mean chance.
    """
    seen = finite(counts, "counts")
    if (seen < 0).any():
        raise QuadratError("'counts' must not be negative.")
    if not seen.any():
        return np.ones(len(seen))
    return np.asarray(_EVEN_SHARE + (1 - _EVEN_SHARE) * seen / seen.mean())


def _outline(shape: str, length: float) -> Array:
    """Paths × vertices × 2."""
    known = {name.lower(): paths for name, paths in _SHAPES.items()}
    if shape.lower() not in known:
        raise QuadratError(f"The shape '{shape}' is not known. Use one of: {listing(_SHAPES)}.")
    paths = np.array(known[shape.lower()])
    return np.asarray(paths * length / np.linalg.norm(np.diff(paths, axis=1), axis=2).sum())


def _count(area: float, spacing: float | None, n: int | None) -> float:
    if n is None and spacing is not None:
        side = float(positive(spacing, "spacing"))
        count = area / side / side
        if count < 1:
            raise QuadratError(
                f"A spacing of {side:,g} m leaves less than one transect for the region. "
                f"For 30 transects, use about {np.sqrt(area / 30):,.0f} m."
            )
    elif n is not None and spacing is None and n >= 1 and n == int(n):
        count = n
    else:
        raise QuadratError("Give either 'spacing', or 'n' as a whole number of at least 1.")
    check_limit(count, MAX_PLOTS, "transects", "Use a wider spacing or fewer of them.")
    return count
