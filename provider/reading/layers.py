"""Read a vector layer into a :class:`Table`."""

from __future__ import annotations

import gc
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ...estimation.errors import QuadratError
from ...estimation.limits import MAX_FRAME_UNITS, check_limit
from ...estimation.monitor import checkpoint, warn
from . import coordinates, geopackage, sheets
from .features import HeldCells, HeldFeatures, cells_of
from .field_names import find_name
from .missing_codes import MissingCodes
from .sources import VectorSource
from .table import Table

_BATCH = 1_000


def read_table(
    source: VectorSource,
    *,
    only: Iterable[str] | None = None,
    geometry: bool = True,
    empty_ok: bool = False,
    passing_on: bool = False,
) -> Table:
    """All rows that are not blank. ``only`` names the fields to read, of which some may be absent.

    It is quicker to say so if the run is ``passing_on`` most fields without a look at them.
    """
    features = source.features
    count = features.featureCount()
    check_limit(count, MAX_FRAME_UNITS, f"features of '{source.name}'", "Use a part of the layer.")
    names, only = features.fields().names(), None if only is None else tuple(only)
    if sheets.is_sheet(source):
        table = sheets.read_sheet(source, partial(_read_whole, source), only or ())
    else:
        if only is not None:
            wanted = {find_name(names, name) for name in (*only, "plot_id") if name}
            wanted.update(coordinates.fields_among(names) if geometry else ())
            names = [name for name in names if name in wanted]
        request = QgsFeatureRequest()
        if source.order is not None:
            request.setOrderBy(source.order)
        with _without_cycle_search():
            quickly = _read_quickly(source, names, geometry)
            table = quickly or _read(features, names, geometry, request, hold=passing_on)
        table = _without_blank_rows(table, features)
    # A selection comes in no fixed order, and a seed must repeat its sample.
    if not source.whole and source.order is None:
        table = table.take(np.argsort(table.feature_ids, kind="stable"))
    table = replace(table, name=source.name, missing_codes=MissingCodes.parse(source.missing_codes))
    table = _valid(coordinates.with_points(table) if geometry else table, source.invalid)
    if not len(table) and not empty_ok:
        raise QuadratError(f"Layer '{source.name}' has no rows. Check its filter and selection.")
    return table


@contextmanager
def _without_cycle_search() -> Iterator[None]:
    """Many new objects, none in a cycle, would set off Python's search again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _valid(table: Table, setting: Any) -> Table:
    """Apply Processing's setting for invalid geometries."""
    settings = QgsFeatureRequest.InvalidGeometryCheck
    points = QgsWkbTypes.geometryType(table.wkb_type) == QgsWkbTypes.GeometryType.PointGeometry
    if table.geometries is None or points or setting == settings.GeometryNoCheck:
        return table
    invalid = table.invalid_geometries()
    if invalid.any():
        if setting == settings.GeometryAbortOnInvalid:
            remedy = "Run 'Fix geometries', or change Processing's setting for invalid features."
            table.refuse(invalid, "there is an invalid geometry", remedy)
        warn(
            f"Layer '{table.name}' has an invalid geometry in {table.name_rows(invalid)}, left out "
            "by Processing's setting."
        )
        table = table.take(np.flatnonzero(~invalid))
    return replace(table, checked=True)


def _read_quickly(source: VectorSource, names: list[str], geometry: bool) -> Table | None:
    """A large GeoPackage's rows, if a few of them are what QGIS itself reads there."""
    geometry = geometry and source.features.wkbType() != QgsWkbTypes.Type.NoGeometry
    plain = geopackage.read_columns(source, names, geometry=geometry)
    if plain is None:
        return None
    shapes = plain.pop() if geometry else None
    table = _table(source.features, plain[0], dict(zip(names, plain[1:])), shapes)
    some = table.take(np.linspace(0, len(table) - 1, 20).astype(np.int64))
    request = QgsFeatureRequest().setFilterFids(some.feature_ids.tolist())
    seen = _read(source.features, names, geometry, request)
    seen = seen.take(np.argsort(seen.feature_ids))
    ours, theirs = ([shape.asWkb() for shape in one.geometries or ()] for one in (some, seen))
    return table if seen.columns == some.columns and ours == theirs else None


def _read_whole(source: VectorSource) -> Table:
    table = _read(source.features, source.features.fields().names(), True, QgsFeatureRequest())
    return replace(table, name=source.name)


def _read(
    source: QgsProcessingFeatureSource,
    names: list[str],
    geometry: bool,
    request: QgsFeatureRequest,
    *,
    hold: bool = False,
) -> Table:
    """With ``hold``, the cells stay in the features until they are asked for."""
    fields = source.fields()
    indices = [fields.indexFromName(name) for name in names]
    geometry = geometry and source.wkbType() != QgsWkbTypes.Type.NoGeometry
    if not geometry:
        request.setFlags(QgsFeatureRequest.Flag.NoGeometry)
    if len(names) < len(fields):
        request.setSubsetOfAttributes(indices)
    # QGIS's own check throws a C++ exception past Python's frames, and so past all cleaning up.
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    iterator = source.getFeatures(request, unchecked)

    ids: list[int] = []
    geometries: list[Any] = []
    features: list[QgsFeature] = []
    columns: list[list[Any]] = [[] for _ in names]
    expected = max(source.featureCount(), 1)
    while batch := list(islice(iterator, _BATCH)):
        checkpoint(min(len(ids) / expected, 1))
        ids += [feature.id() for feature in batch]
        if geometry:
            geometries += [feature.geometry() for feature in batch]
        if hold:
            features += batch
        else:
            for column, cells in zip(columns, cells_of(batch, indices, len(fields))):
                column += cells
    held = HeldFeatures(features, len(fields))
    found = [HeldCells(held, index) for index in indices] if features else columns
    return _table(source, ids, dict(zip(names, found)), geometries if geometry else None)


def _table(
    source: QgsProcessingFeatureSource,
    ids: list[int],
    columns: Mapping[str, Sequence[Any]],
    geometries: list[Any] | None,
) -> Table:
    return Table(
        name=source.sourceName(),
        fields={field.name(): QgsField(field) for field in source.fields()},
        columns=columns,
        feature_ids=np.array(ids, dtype=np.int64),
        geometries=geometries,
        wkb_type=source.wkbType(),
        crs=source.sourceCrs(),
    )


def _without_blank_rows(table: Table, source: QgsProcessingFeatureSource) -> Table:
    """Only a part of the ``source`` may have been read, and a row may be blank in that alone."""
    blank = table.blank_rows()
    if blank:
        if not table.columns and table.geometries is None:
            return table
        request = QgsFeatureRequest().setFilterFids(table.feature_ids[blank].tolist())
        whole = _read(source, list(table.fields), True, request)
        blank = np.flatnonzero(
            np.isin(table.feature_ids, whole.feature_ids[whole.blank_rows()])
        ).tolist()
    return table.without_rows(blank)
