"""Save a layer's look in its GeoPackage, so that it opens styled in any project.

QGIS's own ``saveStyleToDatabase`` may open a dialog, which a worker thread must not.
"""

from __future__ import annotations

from typing import Any

from osgeo import ogr
from qgis.core import QgsMapLayer, QgsReadWriteContext, QgsVectorLayer
from qgis.PyQt.QtXml import QDomDocument

from ...estimation.monitor import note
from ..gdal_files import STYLES_TABLE
from .closing import close
from .geopackage import GdalFailure, open_table
from .styles import Look

_NAME = "Quadrat"
_TEXTS = "f_table_catalog f_table_schema f_table_name f_geometry_column styleName styleQML styleSLD"
_COLUMNS = {
    **dict.fromkeys([*_TEXTS.split(), "description", "owner", "ui"], ogr.OFTString),
    "useAsDefault": ogr.OFTInteger,
    "update_time": ogr.OFTDateTime,
}
"""Those of QGIS's table."""


def style_text(identifier: str, look: Look) -> str:
    """The ``look`` of a layer in a file, as QML."""
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer, document = QgsVectorLayer(identifier, "", "ogr", options), QDomDocument("qgis")
    kinds = QgsMapLayer.StyleCategory
    try:
        look.apply(layer)
        layer.exportNamedStyle(
            document, QgsReadWriteContext(), kinds.Symbology | kinds.Labeling | kinds.Fields
        )
    finally:
        close(layer)
    return str(document.toString())


def save_style(identifier: str, text: str, *, new_file: bool) -> None:
    """Make ``text`` the default style of a table, unless a user has saved a default for it."""
    try:
        with open_table(identifier, new_file=new_file) as table:
            saved = _save(table.file, table.layer, text)
    except (GdalFailure, RuntimeError, AttributeError):  # GDAL raises, or gives None
        saved = False
    if not saved:
        note(f"'{identifier}' is whole, but its style could not be saved in the file.")


def _save(file: Any, layer: Any, text: str) -> bool:
    styles = file.GetLayerByName(STYLES_TABLE) or _new_table(file)
    earlier = [row for row in styles if row["f_table_name"] == layer.GetName()]
    ours = next((row for row in earlier if row["styleName"] == _NAME), None)
    row = ours or ogr.Feature(styles.GetLayerDefn())
    row["f_table_catalog"] = row["f_table_schema"] = ""
    row["f_table_name"], row["f_geometry_column"] = layer.GetName(), layer.GetGeometryColumn()
    row["styleName"], row["styleQML"] = _NAME, text
    row["useAsDefault"] = int(not any(x["useAsDefault"] for x in earlier if x is not ours))
    return bool((styles.SetFeature if ours else styles.CreateFeature)(row) == ogr.OGRERR_NONE)


def _new_table(file: Any) -> Any:
    styles = file.CreateLayer(STYLES_TABLE, geom_type=ogr.wkbNone, options=["FID=id"])
    for name, kind in _COLUMNS.items():
        column = ogr.FieldDefn(name, kind)
        if kind == ogr.OFTInteger:
            column.SetSubType(ogr.OFSTBoolean)
        styles.CreateField(column)
    return styles
