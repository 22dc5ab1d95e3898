"""Many polygons held as flat arrays, so that an overlay needs no loop over them."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Callable

import numpy as np

from ..arrays import Array, expand_ranges, group_sum
from ..monitor import checkpoint
from . import shapes
from .shapes import Shape
from .wkb import MULTIPOLYGON, POLYGON, read_paths

_BATCH = 50_000
_LONG_RUN = 50


@dataclass(frozen=True, eq=False)
class Polygons:
    """``size`` polygons or multipolygons, any of which may be empty.

    Ring r is ``xy[start[r]:start[r + 1]]``, closed, and belongs to polygon ``owner[r]``. Rings are
    in the order of their owners, each shell followed by its holes, with the interior on the left.
    """

    xy: Array
    """n × 2: all vertices, in metres."""
    start: Array
    """Each ring's first vertex, and last their number."""
    owner: Array
    """Each ring's polygon."""
    is_hole: Array
    """For each ring."""
    size: int

    @classmethod
    def from_wkb(cls, geometries: Sequence[bytes | None]) -> Polygons:
        """The polygons of WKB ``geometries``. None gives an empty one."""
        paths = read_paths(geometries, POLYGON)
        return cls(paths.xy, paths.start, paths.owner, paths.is_hole, len(geometries))._oriented()

    @classmethod
    def from_shapes(cls, geometries: Iterable[Shape]) -> Polygons:
        """The polygons of shapely ``geometries``, in metres."""
        return cls.from_wkb([None if g.is_empty else shapes.to_wkb(g) for g in geometries])

    @classmethod
    def from_rings(cls, rings: Array) -> Polygons:
        """One polygon from each of the closed, anticlockwise ``rings``: n × vertices × 2."""
        n, vertices, _ = rings.shape
        start = np.arange(n + 1) * vertices
        return cls(rings.reshape(-1, 2), start, np.arange(n), np.zeros(n, dtype=bool), n)

    @classmethod
    def concatenate(cls, sets: Sequence[Polygons]) -> Polygons:
        """The polygons of all ``sets``, in order."""
        offsets = np.cumsum([0] + [s.size for s in sets])
        return cls(
            np.concatenate([s.xy for s in sets]),
            np.r_[0, np.cumsum(np.concatenate([np.diff(s.start) for s in sets]))],
            np.concatenate([s.owner + offset for s, offset in zip(sets, offsets)]),
            np.concatenate([s.is_hole for s in sets]),
            int(offsets[-1]),
        )

    def __len__(self) -> int:
        return self.size

    def take(self, indices: Array) -> Polygons:
        """The polygons with those ``indices``."""
        checkpoint()
        if len(indices) and (np.diff(indices) == 1).all():
            return self._run(indices[0], indices[-1] + 1)
        if len(indices) > _BATCH:
            batches = np.array_split(indices, len(indices) // _BATCH + 1)
            return Polygons.concatenate([self.take(batch) for batch in batches])
        first = self._first_ring
        owner, rings = expand_ranges(first[indices], first[indices + 1] - first[indices])
        lengths = self.start[rings + 1] - self.start[rings]
        xy, start = _ranges_of(self.xy, self.start[rings], lengths), np.r_[0, np.cumsum(lengths)]
        return Polygons(xy, start, owner, self.is_hole[rings], len(indices))

    def transformed(self, transform: Callable[[Array], Array]) -> Polygons:
        """The polygons with ``transform`` applied to their n × 2 vertices."""
        xy = transform(self.xy)
        checkpoint()
        return self if np.array_equal(xy, self.xy) else replace(self, xy=xy)._oriented()

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        """Each edge's ring, and its first vertex; the next vertex ends it."""
        return expand_ranges(self.start[:-1], np.diff(self.start) - 1)

    @cached_property
    def ring_bounds(self) -> Array:
        """xmin, ymin, xmax, ymax of each ring."""
        if not len(self.owner):
            return np.empty((0, 4))
        first = self.start[:-1]
        return np.hstack([np.minimum.reduceat(self.xy, first), np.maximum.reduceat(self.xy, first)])

    @cached_property
    def area(self) -> Array:
        return group_sum(self.owner, self._ring_moments[:, 0], self.size)

    @cached_property
    def centroid(self) -> Array:
        """Each polygon's centre of mass; NaN for an empty one."""
        area, moment = self._ring_moments[:, :1], self._ring_moments[:, 1:]
        origin = self.xy[self.start[self._first_ring[self.owner]]]
        shifted = moment + area * (self.xy[self.start[:-1]] - origin)
        centroid = np.full((self.size, 2), np.nan)
        centroid[self.owner] = origin
        with np.errstate(invalid="ignore", divide="ignore"):
            return centroid + group_sum(self.owner, shifted, self.size) / self.area[:, None]

    def shape(self, index: int) -> Shape:
        """The polygon with that ``index``, as a shapely geometry."""
        return shapes.from_wkb(self._wkb(index))

    def wkb(self) -> list[bytes]:
        """Each polygon as a WKB multipolygon."""
        data, (start, _, first) = self._bytes.data, self._plain
        head = cache(
            lambda count: struct.pack("<BIIBIII", 1, MULTIPOLYGON, 1, 1, POLYGON, 1, count)
        )
        result = []
        for index, (ring, after) in enumerate(zip(first, first[1:])):
            if index % 20_000 == 0:
                checkpoint()
            if after == ring + 1:  # nearly all are one ring
                low, high = start[ring], start[after]
                result.append(head(high - low) + data[16 * low : 16 * high])
            else:
                result.append(self._wkb(index))
        return result

    def _run(self, first: int, stop: int) -> Polygons:
        """Consecutive polygons, which share this set's vertices."""
        low, high = self._first_ring[[first, stop]]
        start, owner = self.start[low : high + 1], self.owner[low:high] - first
        xy = self.xy[start[0] : start[-1]]
        return Polygons(xy, start - start[0], owner, self.is_hole[low:high], int(stop - first))

    def _wkb(self, index: int) -> bytes:
        data, (start, is_hole, first) = self._bytes.data, self._plain
        parts: list[list[bytes]] = []
        for ring in range(first[index], first[index + 1]):
            if not is_hole[ring]:
                parts.append([])
            low, high = start[ring], start[ring + 1]
            parts[-1].append(struct.pack("<I", high - low) + data[16 * low : 16 * high])
        body = [struct.pack("<BII", 1, POLYGON, len(rings)) + b"".join(rings) for rings in parts]
        return struct.pack("<BII", 1, MULTIPOLYGON, len(parts)) + b"".join(body)

    @cached_property
    def _bytes(self) -> Array:
        """Those of the vertices. An array, because a memoryview cannot be copied or pickled."""
        return np.ascontiguousarray(self.xy, dtype="<f8").reshape(-1).view(np.uint8)

    @cached_property
    def _plain(self) -> tuple[list[int], list[bool], list[int]]:
        return self.start.tolist(), self.is_hole.tolist(), self._first_ring.tolist()

    @cached_property
    def _first_ring(self) -> Array:
        return np.searchsorted(self.owner, np.arange(self.size + 1))

    @cached_property
    def _ring_moments(self) -> Array:
        """Signed area and first moments of each ring, about its first vertex to keep precision."""
        moments = np.empty((len(self.owner), 3))
        for at in range(0, len(moments), _BATCH):
            checkpoint()
            start = self.start[at : at + _BATCH + 1]
            xy, first = self.xy[start[0] : start[-1]], start[:-1] - start[0]
            x, y = (np.repeat(xy[first], np.diff(start), axis=0) - xy).T
            # A closed ring starts and ends at its origin, so the step between rings adds nothing.
            cross = x[:-1] * y[1:] - x[1:] * y[:-1]
            terms = (cross / 2, -cross * (x[:-1] + x[1:]) / 6, -cross * (y[:-1] + y[1:]) / 6)
            moments[at : at + _BATCH] = np.column_stack([np.add.reduceat(t, first) for t in terms])
        return moments

    def _oriented(self) -> Polygons:
        backwards = (self._ring_moments[:, 0] < 0) != self.is_hole
        if not backwards.any():
            return self
        ring, vertex = expand_ranges(self.start[:-1], np.diff(self.start))
        mirrored = self.start[ring] + self.start[ring + 1] - 1 - vertex
        return replace(self, xy=self.xy[np.where(backwards[ring], mirrored, vertex)])


def _ranges_of(xy: Array, first: Array, lengths: Array) -> Array:
    """The ranges' vertices, one after the other. Long runs of them are copied whole."""
    after = first + lengths
    breaks = np.flatnonzero(first[1:] != after[:-1])
    if lengths.sum() < _LONG_RUN * (len(breaks) + 1):
        return np.take(xy, expand_ranges(first, lengths)[1], axis=0)
    runs = zip(first[np.r_[0, breaks + 1]].tolist(), after[np.r_[breaks, -1]].tolist())
    return np.concatenate([xy[low:high] for low, high in runs])


def as_polygons(polygons: Polygons | Iterable[Shape]) -> Polygons:
    """Take shapely polygons wherever :class:`Polygons` is wanted."""
    return polygons if isinstance(polygons, Polygons) else Polygons.from_shapes(polygons)
