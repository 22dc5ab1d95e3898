"""How output layers look.

A style is a function of the layer. It runs when the layer loads, and in the algorithm's thread for
a GeoPackage, so it must not use the project or the window.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsExpression,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsUnitTypes,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ...estimation.arrays import Array
from ..plane import metres_per_unit
from .aliases import ALIASES
from .classes import MOST_SINGLE, amount_classes
from .palette import COLOURS, GREY, VIRIDIS

Style = Callable[[Any], None]


_ALWAYS_LABELLED = 30
_LABEL_ROOM = 0.015
"""Metres on the screen between features, from which their labels show."""
_MOST_VALUES = 5_000


@dataclass(frozen=True)
class Look:
    """A style, and fields that show their name with its meaning, or else their own alias."""

    style: Style | None = None
    meanings: Mapping[str, str] | None = None
    aliases: Mapping[str, str] | None = None

    def apply(self, layer: QgsMapLayer) -> None:
        if isinstance(layer, QgsVectorLayer):
            meanings = {**ALIASES, **(self.meanings or {})}
            for index, name in enumerate(layer.fields().names()):
                if name in meanings:
                    layer.setFieldAlias(index, f"{name}: {meanings[name]}")
                elif self.aliases and name in self.aliases:
                    layer.setFieldAlias(index, self.aliases[name])
        if self.style is not None and layer.isSpatial():
            self.style(layer)


def symbol(layer: QgsVectorLayer, colour: str) -> QgsSymbol:
    """A symbol for the layer's geometry. Plots with a ``radius`` show at their true size."""
    if layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        return QgsLineSymbol.createSimple({"color": colour, "width": "0.6"})
    outline = {"outline_color": QColor(colour).darker(150).name(), "outline_width": "0.2"}
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        return QgsFillSymbol.createSimple({"color": colour, **outline})
    marker = QgsMarkerSymbol.createSimple({"color": colour, "size": "1.6", **outline})
    if layer.fields().lookupField("radius") >= 0:
        marker.insertSymbolLayer(0, _footprint(layer, colour, outline))
    return marker


def plain(colour: str = COLOURS[0]) -> Style:
    return lambda layer: layer.setRenderer(QgsSingleSymbolRenderer(symbol(layer, colour)))


def outline() -> Style:
    """For a region: its border alone."""
    properties = {"style": "no", "outline_color": "#222222", "outline_width": "0.5"}
    return lambda layer: layer.setRenderer(
        QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(properties))
    )


def specks(colour: str, millimetres: float) -> Style:
    """For a population of very many points or lines."""

    def apply(layer: QgsVectorLayer) -> None:
        is_line = layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry
        size = (
            {"width": str(millimetres)}
            if is_line
            else {"size": str(millimetres), "outline_style": "no"}
        )
        kind = QgsLineSymbol if is_line else QgsMarkerSymbol
        layer.setRenderer(QgsSingleSymbolRenderer(kind.createSimple({"color": colour, **size})))

    return apply


def by_class(field: str, classes: Mapping[Any, tuple[str, str]] | None = None) -> Style:
    """A colour for each value of a field; ``classes`` fixes each one's label and colour."""

    def apply(layer: QgsVectorLayer) -> None:
        chosen = classes
        if chosen is None:
            found = layer.uniqueValues(layer.fields().lookupField(field), 60)
            values = sorted(v for v in found if isinstance(v, (str, int, float)))
            chosen = {value: (str(value), colour) for value, colour in zip(values, cycle(COLOURS))}
        categories = [
            QgsRendererCategory(value, symbol(layer, colour), label)
            for value, (label, colour) in {**chosen, "": ("other", "#bbbbbb")}.items()
        ]
        layer.setRenderer(QgsCategorizedSymbolRenderer(f'"{field}"', categories))

    return apply


def by_amount(field: str, only: tuple[str, str] | None = None) -> Style:
    """Classes of a number, from dark to light; ``only`` where a field has a value, if given."""
    shown = field
    if only is not None:
        test = QgsExpression.createFieldEqualityExpression(*only)
        shown = f"if({test}, {QgsExpression.quotedColumnRef(field)}, NULL)"

    def apply(layer: QgsVectorLayer) -> None:
        classes, colours = amount_classes(_numbers(layer, field, only)), ramp()
        steps = np.linspace(0, 1, len(classes)).tolist() if len(classes) > 1 else [0.5]
        ranges = [
            QgsRendererRange(low, high, symbol(layer, colours.color(step).name()), label)
            for (low, high, label), step in zip(classes, steps)
        ]
        renderer = QgsGraduatedSymbolRenderer(shown, ranges)
        renderer.setSourceSymbol(symbol(layer, COLOURS[0]))
        renderer.setSourceColorRamp(colours)
        if ranges:
            layer.setRenderer(renderer)
        else:
            plain(GREY)(layer)

    return apply


def labelled(style: Style) -> Style:
    """``style``, with each plot's id beside it at the scales that have room for them."""

    def apply(layer: QgsVectorLayer) -> None:
        style(layer)
        settings = QgsPalLayerSettings()
        settings.fieldName, settings.dist = "plot_id", 1.2
        text = settings.format()
        text.setSize(7)
        text.buffer().setEnabled(True)
        text.buffer().setSize(0.6)
        settings.setFormat(text)
        if layer.featureCount() > _ALWAYS_LABELLED and (spacing := _spacing(layer)) > 0:
            settings.scaleVisibility = True
            settings.minimumScale = float(f"{spacing / _LABEL_ROOM:.2g}")
        layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
        layer.setLabelsEnabled(layer.fields().lookupField("plot_id") >= 0)

    return apply


def ramp() -> QgsGradientColorRamp:
    first, *middle, last = map(QColor, VIRIDIS)
    stops = [QgsGradientStop(i / (len(middle) + 1), c) for i, c in enumerate(middle, start=1)]
    return QgsGradientColorRamp(first, last, False, stops)


def _spacing(layer: QgsVectorLayer) -> float:
    """About how many metres apart the features would be, if they were evenly spread."""
    extent, count, metres = layer.extent(), layer.featureCount(), metres_per_unit(layer.crs())
    along = max(extent.width(), extent.height()) / count
    return float(metres * max(math.sqrt(extent.area() / count), along))


def _numbers(layer: QgsVectorLayer, field: str, only: tuple[str, str] | None) -> Array:
    """The field's values; of a large layer, evenly spaced ones, the extremes, and all if they are few."""
    count, index = layer.featureCount(), layer.fields().lookupField(field)
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
    request.setSubsetOfAttributes([field, *(only or ())[:1]], layer.fields())
    values = []
    if count > _MOST_VALUES:
        request.setFilterFids(list(range(1, count, count // _MOST_VALUES + 1)))
        values += [layer.minimumValue(index), layer.maximumValue(index)]
    values += [x[index] for x in layer.getFeatures(request) if not only or x[only[0]] == only[1]]
    numbers = [value for value in values if isinstance(value, (int, float))]
    if count > _MOST_VALUES and not only and len(set(numbers)) <= MOST_SINGLE:
        rare = layer.uniqueValues(index, MOST_SINGLE + 2)
        numbers += [value for value in rare if isinstance(value, (int, float))]
    return np.array(numbers, dtype=float)


def _footprint(layer: QgsVectorLayer, colour: str, outline: dict[str, str]) -> QgsSymbolLayer:
    fill = QColor(colour)
    fill.setAlpha(70)
    template = QgsMarkerSymbol.createSimple(outline)
    footprint = template.symbolLayer(0).clone()
    footprint.setColor(fill)
    footprint.setSizeUnit(QgsUnitTypes.RenderUnit.RenderMetersInMapUnits)
    keys = QgsSymbolLayer.Property
    footprint.setDataDefinedProperty(keys.PropertySize, QgsProperty.fromExpression('2 * "radius"'))
    for key, field in ((keys.PropertyName, "plot_shape"), (keys.PropertyAngle, "rotation")):
        if layer.fields().lookupField(field) >= 0:
            footprint.setDataDefinedProperty(key, QgsProperty.fromField(field))
    return footprint
