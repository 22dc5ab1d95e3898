"""The look of a map's raster, as it loads and in a file beside it for when it is opened again."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from qgis.core import QgsColorRampShader, QgsRasterShader, QgsSingleBandPseudoColorRenderer
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from ....estimation.figures import to_error
from ....estimation.monitor import note
from ...run import Run
from ...writing.loading import show_on_load
from ...writing.palette import VIRIDIS
from ...writing.styles import Look, ramp

_OURS = b"<!-- Written by Quadrat, which replaces it with the raster. -->"
"""QGIS leaves this out when a user saves a style."""


def show_on_ramp(run: Run, name: str, low: float, high: float, unit: str) -> None:
    """Colour the first band of the raster output ``name`` from ``low`` to ``high``."""
    renderer = partial(_renderer, low, high, unit)
    show_on_load(run, name, Look(lambda layer: layer.setRenderer(renderer())))
    path = Path(run.destinations.written[name])
    run.destinations.when_in_place(partial(_save, path, _style_text(renderer())))


def _renderer(low: float, high: float, unit: str) -> QgsSingleBandPseudoColorRenderer:
    shown = partial(to_error, error=(high - low) / 40)
    colours = QgsColorRampShader(low, high, ramp())
    colours.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(value, QColor(colour), f"{shown(value)} {unit}")
            for value, colour in zip(np.linspace(low, high, len(VIRIDIS)).tolist(), VIRIDIS)
        ]
    )
    legend = colours.legendSettings()
    legend.setMinimumLabel(f"{shown(low)} {unit}")
    legend.setMaximumLabel(f"{shown(high)} or more")
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(colours)
    renderer = QgsSingleBandPseudoColorRenderer(None, 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    return renderer


def _style_text(renderer: QgsSingleBandPseudoColorRenderer) -> bytes:
    """As QML. Not through a layer, for which QGIS would go through the cells for statistics."""
    document = QDomDocument()
    root, pipe = document.createElement("qgis"), document.createElement("pipe")
    root.setAttribute("version", "3.22.0")
    root.setAttribute("styleCategories", "Symbology")
    document.appendChild(root)
    root.appendChild(pipe)
    renderer.writeXml(document, pipe)
    return _OURS + b"\n" + bytes(document.toByteArray())


def _save(raster: Path, text: bytes) -> None:
    """Where QGIS looks for a file's default style, unless a user has saved one there."""
    path = raster.with_suffix(".qml")
    try:
        if path.exists() and not path.read_bytes().startswith(_OURS):
            note(f"'{path}' was kept, so '{raster.name}' will open with that style.")
        else:
            path.write_bytes(text)
    except OSError:
        note(f"'{raster}' is whole, but its style could not be saved beside it.")
