"""Hand rows to one of QGIS's sinks as features."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from qgis.core import QgsFeature, QgsFeatureSink, QgsFields
from qgis.PyQt import sip

from ...estimation.monitor import checkpoint
from ..gdal_files import last_failure, quietly
from ..reading.features import HeldCells
from .columns import Columns
from .geometries import Geometries
from .text_cells import never_formula

_BATCH = 1_000


def fill_sink(
    sink: QgsFeatureSink,
    fields: QgsFields,
    columns: Columns,
    geometries: Geometries,
    *,
    text_file: bool = False,
) -> str:
    """Add all rows and close the sink. Returns the cause of a failure, if any."""
    shapes, flag = iter(geometries.items or ()), QgsFeatureSink.Flag.FastInsert
    passed_on = _passed_on(columns.values) if geometries.items and not text_file else []
    batches = _copies(fields, columns, passed_on) if passed_on else _new(fields, columns, text_file)
    try:
        for done, features in enumerate(batches):
            checkpoint(done * _BATCH / columns.size)
            for feature, shape in zip(features, shapes):
                feature.setGeometry(shape)
            if not (sink.addFeatures(features, flag) and sink.flushBuffer()):
                return str(sink.lastError() or "no cause was given")
    finally:
        with quietly():  # most formats write their last rows as they close
            sip.delete(sink)  # also when a traceback still refers to it
            cause = last_failure()
    return cause


def _new(fields: QgsFields, columns: Columns, text_file: bool) -> Iterator[list[QgsFeature]]:
    features = [QgsFeature(fields) for _ in range(min(_BATCH, columns.size))]  # a sink copies them
    for start in range(0, columns.size, _BATCH):
        del features[columns.size - start :]
        cells: list[Iterable[Any]] = [values[start : start + _BATCH] for values in columns.values]
        if text_file:
            cells = [map(never_formula, values) for values in cells]
        for feature, attributes in zip(features, map(list, zip(*cells))):
            feature.setAttributes(attributes)
        yield features


def _passed_on(values: Sequence[Sequence[Any]]) -> list[HeldCells]:
    """The columns that stand where they do in the input's own features, if most do."""
    own = [
        column
        for position, column in enumerate(values)
        if isinstance(column, HeldCells) and column.position == position
    ]
    own = [column for column in own if column.held is own[0].held]
    return own if 2 * len(own) > len(values) else []


def _copies(
    fields: QgsFields, columns: Columns, passed_on: list[HeldCells]
) -> Iterator[list[QgsFeature]]:
    """Copies of the input's features, in which only the other columns are set."""
    originals, width = passed_on[0].held.features, len(columns.values)
    no_id = QgsFeature().id()
    others = sorted(set(range(width)) - {column.position for column in passed_on})
    for start in range(0, len(originals), _BATCH):
        features = list(map(QgsFeature, originals[start : start + _BATCH]))
        for feature in features:
            feature.setId(no_id)
            feature.setFields(fields, False)
            feature.resizeAttributes(width)
        for position in others:
            for feature, cell in zip(features, columns.values[position][start : start + _BATCH]):
                feature.setAttribute(position, cell)
        yield features
