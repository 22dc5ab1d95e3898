"""The geometries of an output."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsWkbTypes

from ...estimation.arrays import Array
from ...estimation.geometry.lines import Lines
from ...estimation.geometry.polygons import Polygons
from ...estimation.geometry.wkb import of_points
from ..bulk_shapes import from_wkb, plain_points
from ..plane import Plane
from ..reading.table import Table

_BATCH = 5_000


@dataclass(frozen=True)
class Geometries:
    """The geometry of each output row. Without any, the output is a plain table."""

    items: Iterable[QgsGeometry] | None = None
    wkb_type: Any = QgsWkbTypes.Type.NoGeometry
    crs: QgsCoordinateReferenceSystem = field(default_factory=QgsCoordinateReferenceSystem)

    @classmethod
    def of(cls, table: Table) -> Geometries:
        """The table's own, unchanged."""
        return (
            cls() if table.geometries is None else cls(table.geometries, table.wkb_type, table.crs)
        )

    @classmethod
    def points(cls, xy: Array, plane: Plane, crs: QgsCoordinateReferenceSystem) -> Geometries:
        """Points given in metres, in ``crs``."""
        coordinates = plane.from_metres(xy, crs)
        batches = _InBatches(len(xy), lambda rows: of_points(coordinates[rows]))
        return cls(batches, QgsWkbTypes.Type.Point, crs)

    @classmethod
    def paths(
        cls, paths: Polygons | Lines, plane: Plane, crs: QgsCoordinateReferenceSystem
    ) -> Geometries:
        """Polygons or lines given in metres, in ``crs``."""

        def make(rows: Array) -> list[bytes]:
            some = paths.take(rows)
            xy = plane.from_metres(some.xy, crs)
            if crs.isGeographic():  # keep each path on one side of the antimeridian
                anchor = np.repeat(xy[some.start[:-1], 0], np.diff(some.start))
                xy[:, 0] -= 360 * np.round((xy[:, 0] - anchor) / 360)
            return some.transformed(lambda _: xy).wkb()

        types = QgsWkbTypes.Type
        kind = types.MultiLineString if isinstance(paths, Lines) else types.MultiPolygon
        return cls(_InBatches(len(paths), make), kind, crs)

    def wkb(self, rows: slice) -> Sequence[bytes] | None:
        """Those rows as WKB; None if one is missing, empty, not finite or not of the layer's own type."""
        if isinstance(self.items, _InBatches):
            return self.items.make(np.arange(rows.start, rows.stop))
        if not isinstance(self.items, list):
            return None
        shapes = self.items[rows]
        if self.wkb_type == QgsWkbTypes.Type.Point and (xy := plain_points(shapes)) is not None:
            return of_points(xy) if np.isfinite(xy).all() else None
        if not all(map(self._is_plain, shapes)):
            return None
        return [bytes(shape.asWkb()) for shape in shapes]

    def _is_plain(self, shape: QgsGeometry) -> bool:
        own_type = shape.wkbType() == self.wkb_type
        return bool(own_type and not shape.isEmpty() and shape.boundingBox().isFinite())


@dataclass(frozen=True)
class _InBatches:
    """Geometries that are made as they are written, because millions would fill the memory."""

    size: int
    make: Callable[[Array], list[bytes]]

    def __iter__(self) -> Iterator[QgsGeometry]:
        for start in range(0, self.size, _BATCH):
            yield from from_wkb(self.make(np.arange(start, min(start + _BATCH, self.size))))
