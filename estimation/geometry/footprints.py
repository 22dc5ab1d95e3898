"""The ground that each plot covers: a true circle or a square."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, finite, per_row, positive
from ..errors import QuadratError
from ..monitor import checkpoint
from . import shapes
from .discs import NEGLIGIBLE, Overlaps, disc_overlaps
from .polygons import Polygons
from .region import Region

_BATCH = 500_000

OUTLINE_SIDES = 72
OUTLINE_SCALE = 1 / np.cos(np.pi / OUTLINE_SIDES)
"""Outlines are drawn round the circle, not in it: cut with the true circle they are exact again."""

_CORNERS = np.array([[1, -1], [1, 1], [-1, 1], [-1, -1], [1, -1]], dtype=float)
_ANGLES = np.r_[np.arange(OUTLINE_SIDES), 0] * 2 * np.pi / OUTLINE_SIDES
_CIRCLE = OUTLINE_SCALE * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def rotated(offsets: Array, degrees: Array) -> Array:
    """``offsets`` (… × 2) turned clockwise, like a compass bearing."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    x, y = offsets[..., 0], offsets[..., 1]
    return np.stack([x * cos + y * sin, y * cos - x * sin], axis=-1)


@dataclass(frozen=True, eq=False)
class Footprints:
    """Plots centred on ``xy``. A square's ``radius`` is half its side; ``rotation`` is a bearing.

    Each of the last three holds one value a plot, or one for all.
    """

    xy: Array
    radius: Any
    square: Any = False
    """Whether the plot is a square, and not a circle."""
    rotation: Any = 0.0

    def __post_init__(self) -> None:
        xy = finite(self.xy, "xy")
        if xy.ndim != 2 or xy.shape[1] != 2:
            raise QuadratError("'xy' must have one row a plot, and the two columns x and y.")
        object.__setattr__(self, "xy", xy)
        object.__setattr__(self, "radius", positive(self.radius, "radius", len(xy)))
        object.__setattr__(self, "square", per_row(self.square, "square", len(xy)))
        object.__setattr__(self, "rotation", finite(self.rotation, "rotation", len(xy)))

    def __len__(self) -> int:
        return len(self.xy)

    def take(self, rows: Array) -> Footprints:
        """The plots in those ``rows``, by position."""
        return Footprints(self.xy[rows], self.radius[rows], self.square[rows], self.rotation[rows])

    @property
    def area(self) -> Array:
        return np.where(self.square, 4.0, np.pi) * self.radius**2

    @property
    def reach(self) -> Array:
        """The distance from each centre to the plot's farthest point."""
        return np.where(self.square, np.sqrt(2), 1.0) * self.radius

    def outlines(self) -> Polygons:
        """A polygon for each plot. A circle's is 0.06% larger than the circle."""
        squares, circles = np.flatnonzero(self.square), np.flatnonzero(~self.square)
        corners = rotated(_CORNERS, self.rotation[squares, None])
        sets = []
        for rows, unit in ((squares, corners), (circles, _CIRCLE)):
            rings = self.radius[rows, None, None] * unit
            for axis in range(2):  # quicker than adding pairs
                rings[..., axis] += self.xy[rows, axis, None]
            sets.append(Polygons.from_rings(rings))
        if not len(squares) or not len(circles):
            return sets[0 if len(squares) else 1]
        return Polygons.concatenate(sets).take(np.argsort(np.r_[squares, circles]))

    def overlaps(self, polygons: Polygons) -> Overlaps:
        """The exact share of each plot that each of the ``polygons`` covers."""
        plot, polygon, share = disc_overlaps(polygons, self.xy, self.reach)
        cut = np.flatnonzero(self.square[plot] & (share < 1))
        squares = self.take(plot[cut])
        outlines, area = squares.outlines(), squares.area
        whole = {index: shapes.repaired(polygons.shape(index)) for index in np.unique(polygon[cut])}
        for i, pair in enumerate(cut):
            checkpoint()
            share[pair] = outlines.shape(i).intersection(whole[polygon[pair]]).area / area[i]
        share[share > 1 - NEGLIGIBLE] = 1.0
        kept = share > NEGLIGIBLE
        return Overlaps(plot[kept], polygon[kept], share[kept])

    def share_inside(self, region: Region) -> Array:
        """The share of each plot that is in the ``region``."""
        share = np.zeros(len(self))
        for rows in np.array_split(np.arange(len(self)), len(self) // _BATCH + 1):
            found = self.take(rows).overlaps(region.polygons)
            share[rows[found.plot]] = found.share
        return share

    def hits(self, xy: Array) -> tuple[Array, Array]:
        """All pairs of a plot and one of the points ``xy`` on it, sorted by plot and then point."""
        if not len(self) or not len(xy):
            return np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp)
        plots, points = (cKDTree(p, balanced_tree=False) for p in (self.xy, xy))
        near = plots.sparse_distance_matrix(
            points, self.reach.max() * (1 + 1e-9), output_type="ndarray"
        )
        plot, point = np.divmod(np.sort(near["i"] * len(xy) + near["j"]), len(xy))
        on_plot = self.distance(plot, xy[point]) <= self.radius[plot]
        return plot[on_plot], point[on_plot]

    def distance(self, plot: Array, xy: Array) -> Array:
        """The radius at which each ``plot``, by position, would just reach ``xy`` in its own shape."""
        offset = xy - self.xy[plot]
        along_sides = np.abs(rotated(offset, -self.rotation[plot])).max(axis=1)
        return np.where(self.square[plot], along_sides, np.hypot(offset[:, 0], offset[:, 1]))
