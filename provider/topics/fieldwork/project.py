"""A QGIS project of the crew's GeoPackages, for QField or Mergin Maps."""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsAttributeEditorRelation,
    QgsCategorizedSymbolRenderer,
    QgsCoordinateTransform,
    QgsExpression,
    QgsFillSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProject,
    QgsReferencedRectangle,
    QgsRelation,
    QgsRelationContext,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ....estimation.errors import QuadratError
from ...plane import Plane
from ...reading import form_columns as c
from ...resources import tr
from ...writing import styles
from ...writing.closing import close
from ...writing.palette import COLOURS
from .app_form import set_crossings_form, set_plots_form, set_records_form
from .background import Background
from .entries import STATUSES, WAITING
from .form import FieldWork
from .geopackage import open_layer

_CLASSES = {
    **dict(zip(STATUSES, (COLOURS[1], COLOURS[2], COLOURS[3], COLOURS[0], "#bbbbbb"))),
    "only check the condition": COLOURS[6],
    "reserve": COLOURS[4],
    "needs no visit": "#ffffff",
}
_FROM_THE_TOP = ("crossings", "centres", "plots", "transects", "records", "region")
_column, _text = QgsExpression.quotedColumnRef, QgsExpression.quotedString


def write_project(
    path: Path, work: FieldWork, files: dict[str, Path], plane: Plane, below: list[Background]
) -> None:
    """A project of the GeoPackages in ``files``, which are beside it, by layer name."""
    project = QgsProject()
    try:
        project.setCrs(plane.crs)
        project.setTransformContext(plane.context)
        project.setTitle(path.stem)
        project.writeEntryBool("Paths", "/Absolute", False)
        layers = {name: open_layer(file, name) for name, file in files.items()}
        stacked = [layers[name] for name in _FROM_THE_TOP if name in layers]
        for layer in (*stacked, *(background.layer() for background in below)):
            project.addMapLayer(layer, False)
            project.layerTreeRoot().addLayer(layer)
        plots, relation = next(iter(layers.values())), None
        if "region" in layers:
            _show_region(layers["region"])
        if "centres" in layers:
            _show_centres(layers["centres"])
        if work.crossings is not None:
            styles.plain(COLOURS[5])(layers["crossings"])
            set_crossings_form(layers["crossings"], work.crossings, plots, work.form.naming[0])
        if work.records is not None:
            relation = _relate(project, plots, layers["records"], work)
            set_records_form(layers["records"], work.records, plots, work)
        set_plots_form(plots, work, relation)
        _show_plots(plots, work)
        to_project = QgsCoordinateTransform(plots.crs(), plane.crs, project)
        extent = to_project.transformBoundingBox(plots.extent())
        extent.grow(max(50, 0.05 * max(extent.width(), extent.height())))
        project.viewSettings().setDefaultViewExtent(QgsReferencedRectangle(extent, plane.crs))
        save_project(project, path)
    finally:
        close(project)


def save_project(project: QgsProject, path: Path) -> None:
    # QGIS 3.22 seeks a form's relation in the window's project, and saves none if it is not there.
    for relation in project.relationManager().relations().values():
        for tab in relation.referencedLayer().editFormConfig().tabs():
            for element in tab.children():
                if isinstance(element, QgsAttributeEditorRelation):
                    element.init(project.relationManager())
    if not project.write(str(path)):
        raise QuadratError(f"'{path.name}' could not be written: {project.error()}")


def row_name(work: FieldWork, *, marks: bool = False) -> str:
    """An expression for a row's name, such as 7.2; with ``marks``, for what sets it apart too."""
    table, pieces = work.table, [_column(work.form.naming[0])]
    if work.parts:
        pieces += ["'.'", _column(c.PART)]
    if marks and work.itinerary.reserve.any():
        reserve = _column(table.require("reserve"))
        pieces.append(f"if({reserve} > 0, ' (reserve ' || {reserve} || ')', '')")
    if marks and work.marked is not None:
        pieces.append(f"if({_column(table.require(c.COUNT_HERE))} = 1, ' (count)', '')")
    return f"concat({', '.join(pieces)})"


def set_labels(layer: QgsVectorLayer, expression: str) -> None:
    """Black on a white halo, to be read outdoors on any background."""
    settings = QgsPalLayerSettings()
    settings.fieldName, settings.isExpression, settings.dist = expression, True, 1.5
    if layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        settings.placement = QgsPalLayerSettings.Placement.Line
    text = settings.format()
    text.setSize(10)
    text.setColor(QColor("black"))
    text.buffer().setEnabled(True)
    text.buffer().setSize(1)
    settings.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def _relate(
    project: QgsProject, plots: QgsVectorLayer, records: QgsVectorLayer, work: FieldWork
) -> QgsRelation:
    relation = QgsRelation(QgsRelationContext(project))
    relation.setId("records")
    relation.setName(tr("Trees or finds"))
    relation.setReferencedLayer(plots.id())
    relation.setReferencingLayer(records.id())
    relation.addFieldPair("plot_id", work.form.naming[0])
    if work.parts:
        relation.addFieldPair(c.PART, c.PART)
    project.relationManager().addRelation(relation)
    return relation


def _show_plots(layer: QgsVectorLayer, work: FieldWork) -> None:
    """Coloured by the status; while there is none, by what the design asks for."""
    table, status = work.table, _column(c.STATUS)
    cases = [(f"{status} <> {_text(WAITING)}", status)]
    shown = list(STATUSES)
    for field, test, label in (
        ("task", "= 'check'", "only check the condition"),
        ("task", "IN ('done', 'done, met', 'outside', 'unused')", "needs no visit"),
        ("fraction", "= 0", "needs no visit"),
        ("reserve", "> 0", "reserve"),
    ):
        if table.find(field) and table.find("plane"):
            cases.append((f"{_column(table.find(field))} {test}", _text(label)))
            shown.append(label)
    whens = " ".join(f"WHEN {test} THEN {result}" for test, result in cases)
    categories = [
        QgsRendererCategory(label, _symbol(layer, colour), label)
        for label, colour in _CLASSES.items()
        if label in shown
    ]
    categories.append(QgsRendererCategory("", _symbol(layer, COLOURS[7]), "other"))
    renderer = QgsCategorizedSymbolRenderer(f"CASE {whens} ELSE {_text(WAITING)} END", categories)
    layer.setRenderer(renderer)
    set_labels(layer, row_name(work, marks=True))
    layer.setDisplayExpression(row_name(work, marks=True))
    layer.setCustomProperty("QFieldSync/is_geometry_locked", True)


def _symbol(layer: QgsVectorLayer, colour: str) -> QgsSymbol:
    """The background shows through a polygon."""
    symbol = styles.symbol(layer, colour)
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        fill = symbol.color()
        fill.setAlpha(90)
        symbol.setColor(fill)
        symbol.symbolLayer(0).setStrokeWidth(0.4)
    return symbol


def _show_region(layer: QgsVectorLayer) -> None:
    outline = {"color": "0,158,115,20", "outline_color": COLOURS[7], "outline_width": "0.4"}
    _show_as_guide(layer, QgsFillSymbol.createSimple(outline))


def _show_centres(layer: QgsVectorLayer) -> None:
    dot = {"color": "#222222", "outline_color": "#ffffff", "size": "2"}
    _show_as_guide(layer, QgsMarkerSymbol.createSimple(dot))


def _show_as_guide(layer: QgsVectorLayer, symbol: QgsSymbol) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    layer.setReadOnly(True)
    layer.setFlags(QgsMapLayer.LayerFlags(QgsMapLayer.LayerFlag.Removable))  # a tap finds the plot
