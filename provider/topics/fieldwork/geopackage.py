"""The GeoPackages that a crew records in, and those that its map shows."""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFields,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt import sip

from ....estimation.errors import QuadratError
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from ...writing.sinks import fill_sink


def write_geopackage(path: Path, name: str, columns: Columns, geometries: Geometries) -> None:
    """Add the layer ``name`` to a file, which may be new."""
    fields = QgsFields()
    for column in columns.fields:
        fields.append(column)
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", name, "UTF-8"
    if path.exists():
        options.actionOnExistingFile = (
            QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        )
    if fields.lookupField("geom") >= 0:
        options.layerOptions = ["GEOMETRY_NAME=geom_of_row"]
    writer = QgsVectorFileWriter.create(
        str(path),
        fields,
        geometries.wkb_type,
        geometries.crs,
        QgsCoordinateTransformContext(),
        options,
    )
    if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
        cause = str(writer.errorMessage())
        sip.delete(writer)
    else:
        cause = fill_sink(writer, fields, columns, geometries)
    if cause or open_layer(path, name).featureCount() != columns.size:
        raise QuadratError(
            f"'{path.name}' could not be written: {cause or 'rows are missing'}. Check the free space."
        )


def open_layer(path: Path, name: str) -> QgsVectorLayer:
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = QgsVectorLayer(f"{path}|layername={name}", name.capitalize(), "ogr", options)
    if not layer.isValid():
        raise QuadratError(
            f"'{path.name}' was not written whole. Check its name and the free space."
        )
    return layer
