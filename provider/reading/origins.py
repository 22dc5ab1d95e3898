"""Every file and table that an input's values come from, however indirectly."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsProject,
    QgsProperty,
    QgsProviderConnectionException,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QUrl

from ..gdal_files import open_dataset, query
from ..places import SERVERS, InFile, OnServer, Place

_DATABASES = (".gpkg", ".sqlite", ".db")
_BEHIND = """
WITH RECURSIVE uses(whole, part) AS (
    SELECT ev_class, refobjid FROM pg_rewrite JOIN pg_depend ON objid = pg_rewrite.oid
    WHERE classid = 'pg_rewrite'::regclass AND refclassid = 'pg_class'::regclass
    UNION SELECT inhparent, inhrelid FROM pg_inherits
), behind(id) AS (
    SELECT part FROM uses JOIN pg_class ON pg_class.oid = whole WHERE relname IN ({})
    UNION SELECT part FROM uses JOIN behind ON whole = id
)
SELECT nspname::text, relname::text FROM behind JOIN pg_class ON pg_class.oid = id
JOIN pg_namespace ON pg_namespace.oid = relnamespace
"""
"""The tables that PostgreSQL's views of these names show, and the partitions of such tables."""


def layer_origins(layer: QgsMapLayer, project: QgsProject | None) -> Iterator[Place]:
    """The layer's own, and those of the layers that its joins, query and virtual fields use."""
    others = {} if project is None else project.mapLayers()
    found = [layer]
    for one in found:
        yield from origins(one.providerType(), one.source())
        if isinstance(one, QgsVectorLayer):
            found += [used for used in _layers_used(one, others) if used not in found]


def model_origins(context: QgsProcessingContext) -> Iterator[Place]:
    """For a step of a model, those of the model's input layers and of its earlier steps' outputs."""
    variables = context.expressionContext()
    index = variables.indexOfScope("algorithm_inputs")
    for name in variables.scope(index).variableNames() if index >= 0 else ():
        if not variables.hasVariable(f"{name}_minx"):  # QGIS gives the extent of each layer
            continue
        with suppress(TypeError):  # a value that this QGIS cannot hand to Python
            layer = variables.variable(name)
            if isinstance(layer, QgsProperty):
                layer = layer.staticValue()
            if isinstance(layer, str):
                layer = QgsProcessingUtils.mapLayerFromString(layer, context, False)
            if isinstance(layer, QgsMapLayer):
                yield from layer_origins(layer, context.project())


def origins(provider: str, source: str) -> Iterator[Place]:
    """Those of a data source, as QGIS's ``provider`` addresses it."""
    if provider == "virtual":
        for part in _definition(source).sourceLayers():
            if not part.isReferenced():
                yield from origins(part.provider(), part.source())
    elif provider in SERVERS:
        yield from _on_server(provider, source)
    elif provider == "spatialite":
        uri = QgsDataSourceUri(source)
        yield InFile(uri.database(), "" if uri.table().startswith("(") else uri.table())
    else:
        parts = QgsProviderRegistry.instance().decodeUri(provider, source)
        path = parts.get("path") or ""
        if provider == "gdal":
            yield from map(InFile, _files(source, [path] if path else []))
        elif path:
            yield from _in_vector_file(path, parts)


def _layers_used(layer: QgsVectorLayer, others: dict[str, QgsMapLayer]) -> list[QgsMapLayer]:
    used = [join.joinLayer() for join in layer.vectorJoins()]
    used += [others.get(dependency.layerId()) for dependency in layer.dependencies()]
    texts = [layer.expressionField(index) for index in range(len(layer.fields()))]
    if layer.providerType() == "virtual":
        texts.append(_definition(layer.source()).query())
    text = " ".join(texts)
    used += [x for x in others.values() if _mentions(text, x.name()) or _mentions(text, x.id())]
    return [other for other in used if other is not None]


def _on_server(provider: str, source: str) -> Iterator[Place]:
    uri = QgsDataSourceUri(source)
    tables = [(uri.schema(), uri.table())]
    if uri.table().startswith("("):  # a query
        schemas = {"", *re.findall(r'(\w+)"?\.', uri.table())}
        words = re.findall(r'"([^"]+)"|(\w+)', uri.table())
        tables = [(schema, quoted or plain) for quoted, plain in words for schema in schemas]
    if provider == "postgres":
        names = ", ".join("'{}'".format(table.replace("'", "''")) for _, table in tables)
        with suppress(QgsProviderConnectionException):
            tables += OnServer(provider, source).connect().executeSql(_BEHIND.format(names))
    for schema, table in tables:
        uri.setDataSource(schema, table, "")
        yield OnServer(provider, uri.uri(False))


def _in_vector_file(path: str, parts: dict[str, Any]) -> Iterator[Place]:
    suffix, table = Path(path).suffix.lower(), str(parts.get("layerName") or "")
    if suffix == ".vrt":
        yield from map(InFile, _files(path, [path]))
    elif os.path.isdir(path) and table:  # a folder of shapefiles or of text files
        yield from (InFile(str(file)) for file in Path(path).iterdir() if file.stem == table)
    if suffix not in _DATABASES or (file := open_dataset(path)) is None:
        yield InFile(path, table if suffix in (".xlsx", ".ods", ".gdb") else "")
        yield from (InFile(str(Path(path).with_suffix(s))) for s in _read_beside(path))
        return
    names = [file.GetLayer(index).GetName() for index in range(file.GetLayerCount())]
    views = dict(query(file, "SELECT name, sql FROM sqlite_master WHERE type = 'view'") or ())
    used = [table] if table else names[int(parts.get("layerId") or 0) :][:1] or [""]
    for name in used:
        sql = f"{views.get(name, '')} {parts.get('subset') or ''}"
        if _mentions(sql, "select"):
            used += [x for x in (*names, *views) if x not in used and _mentions(sql, x)]
    yield from (InFile(path, name) for name in used)


def _read_beside(path: str) -> list[str]:
    """The suffixes of the files that give a text file its types and its CRS."""
    beside = (".csvt", ".prj") if path.lower().endswith(".csv") else ()
    return [suffix for suffix in beside if Path(path).with_suffix(suffix).exists()]


def _files(source: str, known: list[str]) -> list[str]:
    """``known`` and the files that GDAL reads for ``source``, such as those behind a VRT."""
    file = None if source.startswith(("/vsicurl", "http")) else open_dataset(source)
    for path in (None if file is None else file.GetFileList()) or ():
        if path not in known:
            known.append(path)
            if path.lower().endswith(".vrt"):
                _files(path, known)
    return known


def _definition(source: str) -> QgsVirtualLayerDefinition:
    return QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(source.encode()))


def _mentions(text: str, name: str) -> bool:
    return bool(name and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text, re.IGNORECASE))
