"""Where one set of lines crosses another, and the parts of lines that lie in a region."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, batches, expand_ranges, first_rows, group_codes
from .lines import Lines
from .region import Region

_TOUCH = 1e-6
"""Metres. A vertex that is this near a line is on it."""
_BATCH = 20_000


@dataclass(frozen=True, eq=False)
class Crossings:
    """For each crossing: its ``transect``, the ``line`` crossed, and its place."""

    transect: Array
    line: Array
    xy: Array
    """n × 2, in metres."""

    def __len__(self) -> int:
        return len(self.transect)


def find_crossings(transects: Lines, lines: Lines, *, region: Region | None = None) -> Crossings:
    """Every crossing inside ``region``, in the order of the transects and along each.

    A line that is crossed twice counts twice, and so do two lines that lie across each other. A
    corner of the transect, and a vertex that two segments or two lines share, count once. A
    segment that runs along the transect does not cross it.

    Args:
        transects: As in the ``lines`` of :class:`Transects`, in metres.
        lines: What they may cross, such as logs or ditches.
        region: By default all crossings count.
    """
    segment, edge, along, xy, at_vertex = _touches(transects, lines)
    transect = transects.owner[transects.edges[0]][segment]
    path, vertex = (column[edge] for column in lines.edges)
    place = group_codes(transect, *xy.T)[0] if len(xy) else transect
    kept = first_rows(place * len(lines.edge_length) + edge)

    # Two segment ends at one place make one crossing. Those within a line are paired first.
    ends = kept[at_vertex[kept] >= 0]
    index = vertex[ends] + at_vertex[ends]
    loose = (index == lines.start[path[ends]]) | (index == lines.start[path[ends] + 1] - 1)
    ends = ends[np.lexsort((edge[ends], loose, place[ends]))]
    rank = np.arange(len(ends)) - np.searchsorted(place[ends], place[ends])
    kept = np.setdiff1d(kept, ends[rank % 2 == 1])

    if region is not None and len(kept):
        kept = kept[region.contains(xy[kept])]
    kept = kept[np.lexsort((edge[kept], along[kept], segment[kept]))]
    return Crossings(transect[kept], lines.owner[path[kept]], xy[kept])


def clip_lines(lines: Lines, region: Region) -> Lines:
    """What lies in the region of each line, which may be nothing."""
    rings = region.polygons
    cut, _, along, _, _ = _touches(lines, Lines(rings.xy, rings.start, rings.owner, len(rings)))
    path, vertex = lines.edges
    every = np.arange(len(path))
    segment, share = np.r_[every, cut, every], np.r_[0 * every, along, 0 * every + 1]
    order = np.lexsort((share, segment))
    segment, share = segment[order], share[order, None]
    xy = lines.xy[vertex[segment]] * (1 - share) + lines.xy[vertex[segment] + 1] * share

    piece = np.flatnonzero((np.diff(segment) == 0) & (np.diff(share[:, 0]) > 0))
    piece = piece[region.contains((xy[piece] + xy[piece + 1]) / 2)]
    first, last, path = xy[piece], xy[piece + 1], path[segment[piece]]
    starts = np.ones(len(piece), dtype=bool)
    starts[1:] = (np.diff(path) != 0) | (first[1:] != last[:-1]).any(axis=1)
    at = np.flatnonzero(starts)
    return Lines(
        np.insert(last, at, first[at], axis=0),
        np.r_[at + np.arange(len(at)), len(last) + len(at)],
        lines.owner[path[at]],
        len(lines),
    )


def _touches(ours: Lines, theirs: Lines) -> list[Array]:
    """Segments that meet: ours, theirs, the share along ours, the place, and their end or −1."""
    none = np.empty(0, dtype=np.intp)
    found = [(none, none, np.empty(0), np.empty((0, 2)), none)]
    for segment, edge in _nearby(ours, theirs):
        a = ours.xy[ours.edges[1][segment, None] + (0, 1)]
        b = theirs.xy[theirs.edges[1][edge, None] + (0, 1)]
        from_a, from_b = _sides(a, b), _sides(b, a)
        meet = _straddles(from_a) & _straddles(from_b)
        a, b, from_a, from_b = a[meet], b[meet], from_a[meet], from_b[meet]
        along = from_b[:, 0] / (from_b[:, 0] - from_b[:, 1])
        xy = a[:, 0] * (1 - along[:, None]) + a[:, 1] * along[:, None]
        # A vertex keeps its own coordinates, so that all segments at it give the same place.
        row, end = np.nonzero(from_a == 0)
        at_vertex = np.full(len(xy), -1)
        xy[row], at_vertex[row] = b[row, end], end
        found.append((segment[meet], edge[meet], along, xy, at_vertex))
    return [np.concatenate(column) for column in zip(*found)]


def _sides(segments: Array, points: Array) -> Array:
    """The signed distance of both ``points`` from the line through each segment."""
    step, offset = segments[:, 1:] - segments[:, :1], points - segments[:, :1]
    cross = step[..., 0] * offset[..., 1] - step[..., 1] * offset[..., 0]
    distance = cross / np.hypot(step[..., 0], step[..., 1])
    return np.where(np.abs(distance) < _TOUCH, 0.0, distance)


def _straddles(sides: Array) -> Array:
    return np.asarray(np.sign(sides[:, 0]) != np.sign(sides[:, 1]))


def _nearby(ours: Lines, theirs: Lines) -> Iterator[tuple[Array, Array]]:
    """Batches of pairs of segments that may meet, each pair once."""
    if not ours.edge_length.any() or not theirs.edge_length.any():
        return
    # Pieces no longer than the mean segment: at most twice as many, and one search radius for all.
    step = float(np.r_[ours.edge_length, theirs.edge_length].mean())
    edge, middles = _pieces(theirs, step, slice(None))
    tree, size = cKDTree(middles, balanced_tree=False), len(theirs.edge_length)
    for batch in batches(ours.edge_length / step + 1, _BATCH):
        segment, middles = _pieces(ours, step, batch)
        near = cKDTree(middles, balanced_tree=False).sparse_distance_matrix(
            tree, step + 4 * _TOUCH, output_type="ndarray"
        )
        pairs = np.unique(segment[near["i"]] * size + edge[near["j"]])
        for part in batches(np.ones(len(pairs)), 50 * _BATCH):
            yield pairs[part] // size, pairs[part] % size


def _pieces(lines: Lines, step: float, segments: slice) -> tuple[Array, Array]:
    """The segment and the middle of each piece; a segment without length has none."""
    count = np.ceil(lines.edge_length[segments] / step).astype(np.intp)
    which, piece = expand_ranges(0 * count, count)
    first = lines.edges[1][segments][which]
    share = ((piece + 0.5) / count[which])[:, None]
    return which + (segments.start or 0), lines.xy[first] * (1 - share) + lines.xy[
        first + 1
    ] * share
