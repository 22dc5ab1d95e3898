"""A layer's contents, to change and to save again as people would."""

from __future__ import annotations

import csv
from dataclasses import dataclass, replace

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsGeometry,
    QgsVectorLayer,
)

from .processing import make_layer, rows
from .survey import save


@dataclass(frozen=True)
class Contents:
    columns: dict
    shapes: list | None
    crs: str

    @classmethod
    def of(cls, path):
        layer = QgsVectorLayer(str(path))
        table = rows(layer)
        names = [name for name in layer.fields().names() if name != "fid"]
        shapes = [f.geometry() for f in layer.getFeatures()] if layer.isSpatial() else None
        return cls({n: [row[n] for row in table] for n in names}, shapes, layer.crs().authid())

    def __len__(self):
        return len(self.shapes or next(iter(self.columns.values())))

    def take(self, positions):
        columns = {name: [values[i] for i in positions] for name, values in self.columns.items()}
        return Contents(columns, self.shapes and [self.shapes[i] for i in positions], self.crs)

    def where(self, name, keep):
        """The rows whose ``name`` passes, or all if there is no such column."""
        values = self.columns.get(name)
        return self.take([i for i, v in enumerate(values) if keep(v)]) if values else self

    def with_columns(self, **columns):
        filled = {k: v if isinstance(v, list) else [v] * len(self) for k, v in columns.items()}
        return replace(self, columns={**self.columns, **filled})

    def with_cells(self, names, change):
        """``change(value, row)`` in those of the columns that exist."""
        found = [name for name in names if name in self.columns]
        return self.with_columns(
            **{name: [change(v, i) for i, v in enumerate(self.columns[name])] for name in found}
        )

    def renamed(self, change):
        return replace(self, columns={change(name): v for name, v in self.columns.items()})

    def with_shapes(self, change):
        """``change`` gets a copy of each geometry, to alter or to make another from."""
        copies = [QgsGeometry.fromWkt(shape.asWkt()) for shape in self.shapes or ()]
        made = [(change(shape), shape) for shape in copies]
        shapes = [new if isinstance(new, QgsGeometry) else old for new, old in made]
        return replace(self, shapes=shapes or None)

    def projected(self, crs):
        systems = map(QgsCoordinateReferenceSystem, (self.crs, crs))
        transform = QgsCoordinateTransform(*systems, QgsCoordinateTransformContext())
        dense = self.with_shapes(lambda shape: shape.densifyByDistance(10))  # long edges would bend
        return replace(dense.with_shapes(lambda shape: shape.transform(transform)), crs=crs)

    def layer(self, name="crew"):
        shapes = self.shapes and [shape.asWkt() for shape in self.shapes]
        return make_layer(shapes, crs=self.crs, name=name, **self.columns)

    def saved(self, path):
        path.parent.mkdir(exist_ok=True)
        return save(self.layer(), path)

    def typed(self, path, *, encoding, title=()):
        """As a continental spreadsheet saves it: semicolons, decimal commas, NA and a blank row."""

        def cell(value):
            if isinstance(value, float):
                return repr(value).replace(".", ",")
            return "NA" if value is None else value

        body = [[cell(value) for value in row] for row in zip(*self.columns.values())]
        path.parent.mkdir(exist_ok=True)
        with open(path, "w", encoding=encoding, newline="") as file:
            blank = [""] * len(self.columns)
            lines = [*title, list(self.columns), *body[:2], blank, *body[2:]]
            csv.writer(file, delimiter=";").writerows(lines)
        return str(path)
