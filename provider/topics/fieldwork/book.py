"""Add the field book's layouts to the crew's project, and print them to one PDF.

Layouts belong to the main thread. Each page is a call of its own, so that the window stays alive
and Cancel works.
"""

from __future__ import annotations

from contextlib import ExitStack
from functools import partial
from pathlib import Path

from qgis.core import (
    Qgis,
    QgsCentroidFillSymbolLayer,
    QgsFillSymbol,
    QgsLayoutExporter,
    QgsLayoutRenderContext,
    QgsLineSymbol,
    QgsPrintLayout,
    QgsProject,
    QgsProperty,
    QgsRectangle,
    QgsSimpleLineSymbolLayer,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QMarginsF
from qgis.PyQt.QtGui import QPageSize, QPainter, QPdfWriter

from ....estimation.errors import QuadratError
from ....estimation.monitor import checkpoint, warn
from ...main_thread import in_main_thread
from ...writing.closing import close
from ...writing.palette import COLOURS
from .form import FieldWork
from .geopackage import open_layer
from .layouts import atlas_layout, overview_layout
from .pages import Pages
from .project import save_project, set_labels

MOST_STOPS = 1_000
_DPI = 200


def write_book(
    path: Path, project: Path, work: FieldWork, pages: Pages, extent: QgsRectangle
) -> None:
    """``extent`` is that of the overview, in the CRS of the ``project``."""
    opened = ExitStack()
    try:
        book = in_main_thread(lambda: _Book(path, project, work, pages, extent, opened))
        for stop in range(pages.count):
            checkpoint(stop / pages.count)
            in_main_thread(partial(book.print_stop, stop))
    finally:
        in_main_thread(opened.close)
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 20, 0))
        if b"%%EOF" not in file.read():
            raise QuadratError(f"'{path.name}' was not written whole. Check the free space.")


def can_print(work: FieldWork) -> bool:
    stops = int(work.itinerary.stop.max()) + 1
    if not 0 < stops <= MOST_STOPS:
        warn(
            f"There is no field book: it takes 1 to {MOST_STOPS:,} plots or tracts, and {stops:,} "
            "need a visit. Export the plots of one crew at a time, or untick the book."
        )
    return 0 < stops <= MOST_STOPS


def _show_route(layer: QgsVectorLayer) -> None:
    """Dark dashes on a light line, which shows on any background."""
    line = QgsLineSymbol.createSimple({"color": "#ffffff", "width": "0.6"})
    dashes = {"color": "#222222", "width": "0.35", "line_style": "dash"}
    line.appendSymbolLayer(QgsSimpleLineSymbolLayer.create(dashes))
    layer.setRenderer(QgsSingleSymbolRenderer(line))


def _show_stops(layer: QgsVectorLayer) -> None:
    """A numbered dot in the middle of each page's map."""
    symbol = QgsFillSymbol()
    symbol.changeSymbolLayer(0, QgsCentroidFillSymbolLayer())
    dot = symbol.symbolLayer(0).subSymbol().symbolLayer(0)
    colour = f"if(left(\"label\", 1) = 'R', '{COLOURS[4]}', '{COLOURS[1]}')"
    dot.setDataDefinedProperty(
        QgsSymbolLayer.Property.PropertyFillColor, QgsProperty.fromExpression(colour)
    )
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    set_labels(layer, '"label"')


class _Book:
    """A PDF that has its overview. ``opened`` closes it, and the project."""

    def __init__(
        self,
        path: Path,
        project_path: Path,
        work: FieldWork,
        pages: Pages,
        extent: QgsRectangle,
        opened: ExitStack,
    ) -> None:
        project = QgsProject()
        opened.callback(close, project)
        if not project.read(str(project_path)):
            raise QuadratError(f"'{project_path.name}' could not be read back: {project.error()}")
        layers = [x for x in project.layerTreeRoot().layerOrder() if x.isSpatial()]
        (plots,) = project.mapLayersByName("Transects" if work.crossings else "Plots")
        coverage, route = (open_layer(pages.path, name) for name in ("pages", "route"))
        _show_route(route)
        _show_stops(coverage)
        for layer in (coverage, route):
            layer.setReadOnly(True)
            project.addMapLayer(layer, False)
        below = layers.index(plots) + 1
        project.layerTreeRoot().insertLayer(below, route)
        overview = overview_layout(project, work, [coverage, route, *layers[below:]], extent)
        self._atlas = atlas_layout(project, work, layers, plots, coverage, pages)
        save_project(project, project_path)

        self._pdf = QPdfWriter(str(path))
        opened.callback(sip.delete, self._pdf)
        self._pdf.setTitle(project.title())
        self._pdf.setResolution(_DPI)
        self._pdf.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
        self._pdf.setPageMargins(QMarginsF())
        self._painter, self._blank = QPainter(), True
        if not self._painter.begin(self._pdf):
            raise QuadratError(f"'{path.name}' could not be written. Check the free space.")
        opened.callback(self._painter.end)
        self._print(overview)
        self._atlas.atlas().beginRender()

    def print_stop(self, stop: int) -> None:
        if not self._atlas.atlas().seekTo(stop):
            raise QuadratError(f"Stop {stop + 1} of the field book could not be drawn.")
        self._print(self._atlas)

    def _print(self, layout: QgsPrintLayout) -> None:
        context = layout.renderContext()
        context.setDpi(_DPI)
        context.setFlag(QgsLayoutRenderContext.Flag.FlagUseAdvancedEffects, False)
        context.setTextRenderFormat(Qgis.TextRenderFormat.AlwaysText)
        for page in range(layout.pageCollection().pageCount()):
            if not self._blank:
                self._pdf.newPage()
            self._blank = False
            QgsLayoutExporter(layout).renderPage(self._painter, page)
