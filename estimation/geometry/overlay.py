"""Cut each plot's ground into parts by a map, so that no ground is counted twice.

Most plots lie in one polygon, or in a few that fit together; those are done over whole arrays.
The rest (at the region's border, on gaps or overlaps, squares, earlier parts) are cut one by one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..arrays import Array, group_sum
from ..monitor import checkpoint, stage
from . import shapes
from .discs import Overlaps, disc_overlaps
from .footprints import Footprints
from .outlines import trace_parts
from .polygons import Polygons
from .region import Region

SLIVER = 1e-10
"""A share of a plot below this is rounding error of the overlay, and no part."""

NO_POLYGON = -1
_BATCH = 50_000


@dataclass(frozen=True, eq=False)
class Pieces:
    """Each part's ``row`` of the plots, its ``polygon``, its exact ``share`` and its outline."""

    row: Array
    polygon: Array
    share: Array
    outlines: Polygons

    def take(self, index: Array) -> Pieces:
        return Pieces(
            self.row[index], self.polygon[index], self.share[index], self.outlines.take(index)
        )

    @classmethod
    def concatenate(cls, sets: Sequence[Pieces]) -> Pieces:
        if len(sets) == 1:
            return sets[0]
        columns = (
            np.concatenate([getattr(s, c) for s in sets]) for c in ("row", "polygon", "share")
        )
        row, polygon, share = columns
        return cls(row, polygon, share, Polygons.concatenate([s.outlines for s in sets]))


def overlay(
    footprints: Footprints, ground: Polygons | None, polygons: Polygons, region: Region | None
) -> tuple[Pieces, list[tuple[int, int, int]]]:
    """The parts of each row's ``ground`` (its whole plot if None) that are in the region.

    Where polygons overlap, the first one gets the ground. Also returns each such case: the row,
    the polygon that got the ground and the one that did not.
    """
    count = len(footprints) // _BATCH + 1
    pieces, overlaps = [], []
    for done, rows in enumerate(np.array_split(np.arange(len(footprints)), count)):
        with stage(done / count, (done + 1) / count):
            own = None if ground is None else ground.take(rows)
            cut, found = _overlay(footprints.take(rows), own, polygons, region)
        pieces.append(replace(cut, row=rows[cut.row]))
        overlaps += [(int(rows[row]), winner, loser) for row, winner, loser in found]
    return Pieces.concatenate(pieces), overlaps


def _overlay(
    footprints: Footprints, ground: Polygons | None, polygons: Polygons, region: Region | None
) -> tuple[Pieces, list[tuple[int, int, int]]]:
    rows = len(footprints)
    with stage(0, 0.3):
        found = footprints.overlaps(polygons)
        in_region = np.ones(rows) if region is None else footprints.share_inside(region)
        own = np.ones(rows) if ground is None else shares_of(footprints, ground)
    count = np.bincount(found.plot, minlength=rows)
    covered = group_sum(found.plot, found.share, rows)

    uncut = np.flatnonzero((in_region == 1) & (count <= 1) & (covered == count))
    polygon = np.full(rows, NO_POLYGON)
    polygon[found.plot] = found.polygon
    whole = Pieces(uncut, polygon[uncut], own[uncut], _ground(footprints, ground, uncut))

    tiled = (in_region == 1) & (own == 1) & (count > 1) & (np.abs(covered - 1) < SLIVER)
    with stage(0.3, 0.6):
        traced = _traced(footprints, polygons, found, tiled & ~footprints.square)
    rest = np.setdiff1d(np.flatnonzero(in_region > 0), np.r_[uncut, traced.row])
    with stage(0.6, 1):
        cut, overlaps = _one_by_one(footprints, ground, polygons, found, rest, region, in_region)
    pieces = Pieces.concatenate([whole, traced, cut])
    order = np.argsort(pieces.row, kind="stable")
    return pieces.take(order[pieces.share[order] > SLIVER]), overlaps


def _ground(footprints: Footprints, ground: Polygons | None, rows: Array) -> Polygons:
    return footprints.take(rows).outlines() if ground is None else ground.take(rows)


def shares_of(footprints: Footprints, outlines: Polygons) -> Array:
    """The exact share of each plot that its own outline covers."""
    share = np.minimum(outlines.area / footprints.area, 1)
    share[share > 1 - SLIVER] = 1
    circles = np.flatnonzero(~footprints.square)
    found = disc_overlaps(
        outlines.take(circles), footprints.xy[circles], footprints.radius[circles], paired=True
    )
    share[circles] = group_sum(found.plot, found.share, len(circles))
    return share


def centres_of(outlines: Polygons) -> Array:
    """Each outline's centroid, or a point inside it where the centroid is not. NaN if it is empty."""
    centre = outlines.centroid.copy()
    filled = np.flatnonzero(outlines.area > 0)
    tiny = np.full(len(filled), 1e-7)
    inside = disc_overlaps(outlines.take(filled), centre[filled], tiny, paired=True).plot
    for index in np.delete(filled, inside):
        checkpoint()
        centre[index] = shapes.inner_point(outlines.shape(index))
    return centre


def _traced(footprints: Footprints, polygons: Polygons, found: Overlaps, wanted: Array) -> Pieces:
    """The parts of those ``wanted`` plots whose outlines can be traced and prove to tile them."""
    row, polygon, share = (column[wanted[found.plot]] for column in found)
    rows, plot = np.unique(row, return_inverse=True)
    xy, radius = footprints.xy[rows], footprints.radius[rows]
    outlines = trace_parts(polygons, xy, radius, plot, polygon)
    # The shares add up to 1 also if an overlap is as large as a gap, but then off centre.
    moment = group_sum(plot, share[:, None] * (outlines.centroid - xy[plot]), len(rows))
    sound = np.hypot(*moment.T) < 1e-3 * radius
    return Pieces(row, polygon, share, outlines).take(np.flatnonzero(sound[plot]))


def _one_by_one(
    footprints: Footprints,
    ground: Polygons | None,
    polygons: Polygons,
    found: Overlaps,
    rows: Array,
    region: Region | None,
    in_region: Array,
) -> tuple[Pieces, list[tuple[int, int, int]]]:
    shape = cache(lambda index: shapes.repaired(polygons.shape(index)))
    first = np.searchsorted(found.plot, np.arange(len(footprints) + 1))
    plot_area, own = footprints.area, _ground(footprints, ground, rows)
    owners, outlines, overlaps = [], [], []
    for done, row in enumerate(rows.tolist()):
        checkpoint(done / len(rows))
        left = own.shape(done)
        if region is not None and in_region[row] < 1:
            left = shapes.intersection(left, region.shape)
        within, sliver = left, SLIVER * plot_area[row]
        taken: list[tuple[int, shapes.Shape]] = []
        touched = found.polygon[first[row] : first[row + 1]].tolist()
        for index in touched:
            claimed = shapes.intersection(within, shape(index))
            part = shapes.intersection(left, shape(index)) if taken else claimed
            if taken and claimed.area - part.area > 1e-6 * plot_area[row]:
                rival = max(taken, key=lambda other: other[1].intersection(claimed).area)
                overlaps.append((row, rival[0], index))
            taken.append((index, part))
            if len(taken) == len(touched) and left.area - part.area < sliver / 10:
                break  # the last polygon has left no ground
            left = shapes.difference(left, shape(index))
        else:
            taken.append((NO_POLYGON, left))
        for index, part in taken:
            owners.append((row, index))
            outlines.append(shapes.without_slivers(part, sliver))
    row_of, polygon = np.array(owners, dtype=np.int64).reshape(-1, 2).T
    parts = Polygons.from_shapes(outlines)
    return Pieces(row_of, polygon, shares_of(footprints.take(row_of), parts), parts), overlaps
