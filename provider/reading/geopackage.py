"""Read a large GeoPackage table as arrays, without a feature for each row."""

from __future__ import annotations

import struct
from typing import Any

from osgeo import gdal, ogr
from qgis.core import QgsGeometry, QgsSqliteUtils

from ...estimation.monitor import checkpoint
from ..bulk_shapes import from_wkb
from ..gdal_files import STYLES_TABLE, query, without_exceptions
from .sources import VectorSource, layer_file

_FEWEST_ROWS = 5_000
_BATCH = 20_000
_BYTE_ORDER_MARK = "\ufeff"
_INDEXED = (
    "SELECT own.name AS owner, part.name AS part "
    "FROM pragma_index_list({}) AS own, pragma_index_info(own.name) AS part"
)
_PLAIN_TYPES = (ogr.OFTInteger, ogr.OFTInteger64, ogr.OFTReal, ogr.OFTString)


@without_exceptions()
def read_columns(
    source: VectorSource, names: list[str], *, geometry: bool = False
) -> list[list[Any]] | None:
    """The feature ids, each column, then any geometries. None where QGIS might see anything else."""
    layer, count = source.layer, source.features.featureCount()
    path, table = layer_file(layer)
    if layer is None or count < _FEWEST_ROWS or not path.lower().endswith(".gpkg"):
        return None
    if not source.whole or layer.subsetString() or layer.isEditable():
        return None
    try:
        file = gdal.OpenEx(path, gdal.OF_VECTOR)
        if file is None or (not table and not _has_one_table(file)):
            return None
        own = file.GetLayerByName(table) if table else file.GetLayer(0)
        if not geometry and _is_in_an_index(file, own, names):
            return None
        columns = _stream(own, names, count, geometry)
    except (RuntimeError, ImportError, UnicodeDecodeError):
        return None
    if not columns or len(columns[0]) != count:
        return None
    if geometry:
        # QGIS converts a geometry that is not of its layer's type.
        header = struct.pack("<BI", 1, int(source.features.wkbType()) & 0xFFFFFFFF)
        if not {one[:5] for one in columns[-1] if one} <= {header}:
            return None
        columns[-1] = _geometries(columns[-1])
    return columns


def _geometries(data: list[bytes | None]) -> list[QgsGeometry]:
    shapes: list[QgsGeometry] = []
    for start in range(0, len(data), _BATCH):
        checkpoint()
        batch = data[start : start + _BATCH]
        made = from_wkb(list(filter(None, batch)))
        if len(made) < len(batch):
            remaining = iter(made)
            made = [next(remaining) if one else QgsGeometry() for one in batch]
        shapes += made
    return shapes


def _has_one_table(file: Any) -> bool:
    others = (file.GetLayer(index).GetName() for index in range(1, file.GetLayerCount()))
    return file.GetLayerCount() > 0 and all(name == STYLES_TABLE for name in others)


def _is_in_an_index(file: Any, layer: Any, names: list[str]) -> bool:
    """Whether one index holds all the columns. QGIS may then give the rows in the index's order."""
    wanted = set(names) - {layer.GetFIDColumn()}
    found = query(file, _INDEXED.format(QgsSqliteUtils.quotedString(layer.GetName())))
    if found is None:
        return True
    indexes: dict[str, set[str]] = {}
    for index, column in found:
        indexes.setdefault(index, set()).add(column)
    return any(wanted <= held for held in indexes.values())


def _stream(layer: Any, names: list[str], count: int, geometry: bool) -> list[list[Any]] | None:
    if not hasattr(layer, "GetArrowStreamAsNumPy") or not layer.GetFIDColumn():  # before GDAL 3.6
        return None
    plain = {
        field.name
        for field in layer.schema
        if field.type in _PLAIN_TYPES and field.GetSubType() == ogr.OFSTNone
    }
    key = layer.GetFIDColumn()
    if not plain >= set(names) - {key}:  # such as a date, or a joined or virtual field
        return None
    unwanted = [field.name for field in layer.schema if field.name not in names]
    layer.SetIgnoredFields(unwanted if geometry else ["OGR_GEOMETRY", *unwanted])
    wanted = [key, *names, *([layer.GetGeometryColumn()] if geometry else ())]
    columns: list[list[Any]] = [[] for _ in wanted]
    for batch in layer.GetArrowStreamAsNumPy([f"MAX_FEATURES_IN_BATCH={_BATCH}"]):
        checkpoint(min(len(columns[0]) / count, 1))
        for column, name in zip(columns, wanted):
            cells = batch[name].tolist()
            if name in plain and batch[name].dtype.kind in "SO":
                text = {cell: cell.decode() if type(cell) is bytes else cell for cell in set(cells)}
                if any(cell and cell[0] == _BYTE_ORDER_MARK for cell in text.values()):
                    return None  # QGIS may drop it
                cells = map(text.__getitem__, cells)
            column += cells
    return columns
