"""Handles on the input layers that are safe to use in the algorithm's thread."""

from __future__ import annotations

import codecs
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProviderRegistry,
    QgsRasterDataProvider,
    QgsVectorLayer,
)

TEXT_FILES = (".csv", ".tsv", ".txt", ".psv")


@dataclass(frozen=True)
class VectorSource:
    features: QgsProcessingFeatureSource
    layer: QgsVectorLayer | None
    invalid: Any
    """Processing's setting for invalid geometries, a ``QgsFeatureRequest.InvalidGeometryCheck``."""
    whole: bool = True
    """False where Processing may narrow the layer to a selection, a filter or a limit."""

    @property
    def name(self) -> str:
        name = str(self.features.sourceName())
        path, table = layer_file(self.layer)
        # A layer that was opened by its path is named after the file, or after the whole address.
        opened_by_path = name == Path(path).stem or "type=csv" in name
        return (table or Path(path).stem) if opened_by_path else name


@dataclass(frozen=True)
class RasterSource:
    name: str
    path: str
    crs: QgsCoordinateReferenceSystem
    provider: QgsRasterDataProvider


def layer_file(layer: QgsMapLayer | None) -> tuple[str, str]:
    """The file that a layer is in and its table there; empty where it has none."""
    if layer is None:
        return "", ""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path, table = (parts.get(key) or "" for key in ("path", "layerName"))
    return (os.path.abspath(path), str(table)) if path else ("", "")


def loadable(value: Any) -> Any:
    """A layer parameter's value in a form that QGIS opens.

    By its path alone it opens no text file in UTF-16, and none whose first line is a title.
    """
    if not (
        isinstance(value, str) and value.lower().endswith(TEXT_FILES) and os.path.isfile(value)
    ):
        return value
    with open(value, "rb") as file:
        line = file.readline(100_000)
    wide = line.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if not wide and set(b"".join(line.split(b'"')[::2])) & set(b",;\t|"):
        return value
    options = f"type=csv&encoding={'UTF-16' if wide else 'UTF-8'}&geomType=none&detectTypes=no"
    return f"delimitedtext://{Path(value).resolve().as_uri()}?{options}"


def raster_sources(
    algorithm: QgsProcessingAlgorithm, values: dict[str, Any], context: QgsProcessingContext
) -> dict[str, list[RasterSource]]:
    """A private copy of the provider of each raster input, by parameter."""
    sources = {}
    for parameter in algorithm.parameterDefinitions():
        name, kind = parameter.name(), parameter.type()
        if kind == "raster":
            layers = [algorithm.parameterAsRasterLayer(values, name, context)]
        elif kind == "multilayer" and parameter.layerType() == QgsProcessing.SourceType.TypeRaster:
            layers = algorithm.parameterAsLayerList(values, name, context)
        else:
            continue
        sources[name] = [
            RasterSource(x.name(), layer_file(x)[0], x.crs(), x.dataProvider().clone())
            for x in layers
            if x is not None
        ]
    return sources
