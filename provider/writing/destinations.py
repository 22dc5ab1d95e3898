"""Where a run writes: never over an input, and all of its outputs or none."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureSink,
    QgsFields,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsProviderConnectionException,
    QgsProviderRegistry,
    QgsVectorFileWriter,
)

from ...estimation.errors import QuadratError
from ...estimation.monitor import checkpoint, warn

_TABLE_IN_FILE = re.compile(r"ogr:dbname='(?P<path>.+)' table=\"(?P<table>.+?)\"")


class Destinations:
    """Opens a run's outputs, and remembers them so that a failed run can take them back."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        values: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self._algorithm, self._values, self._context = algorithm, values, context
        self._taken: list[tuple[str, str, str]] = []
        self._opened: list[str] = []
        self._appended: list[str] = []
        self.written: dict[str, str] = {}
        """Each output's path or layer id, by parameter."""

    def wanted(self, name: str) -> bool:
        """Whether the user asked for an optional output."""
        return bool(self._values.get(name))

    def protect(self, path: str, table: str = "", what: str = "an input") -> None:
        """Keep outputs off a file, or off one table in it."""
        if path:
            self._taken.append((path, table, what))

    def path(self, name: str) -> str:
        """The path to write a file or raster output to."""
        is_raster = self._algorithm.parameterDefinition(name).type() == "rasterDestination"
        getter = "parameterAsOutputLayer" if is_raster else "parameterAsFileOutput"
        path = str(getattr(self._algorithm, getter)(self._values, name, self._context))
        self.claim(name, path)
        self.written[name] = path
        return path

    def claim(self, name: str, path: str) -> None:
        """Announce a file that is about to be written for the output ``name``."""
        self._check_free(name, path, "")
        self._opened.append(path)

    def write_text(self, name: str, text: str) -> None:
        path = self.path(name)
        try:
            Path(path).write_text(text, encoding="utf-8")
        except OSError as error:
            raise QuadratError(
                f"'{path}' cannot be written: {error.strerror}. Choose another place for {name}."
            ) from None

    def is_new_geopackage_layer(self, name: str) -> bool:
        return self._file(name)[0].lower().endswith(".gpkg") and not self._appends(name)

    def sink(
        self,
        name: str,
        fields: QgsFields,
        wkb_type: Any,
        crs: QgsCoordinateReferenceSystem,
        layer_options: Sequence[str] = (),
    ) -> QgsFeatureSink:
        path, table = self._file(name)
        if path:
            self._check_free(name, path, table)
        # QGIS reads the first for a table in a file, and the second for a whole file.
        options = {"createOptions": {"layerOptions": layer_options}, "layerOptions": layer_options}
        sink, identifier = self._algorithm.parameterAsSink(
            self._values,
            name,
            self._context,
            fields,
            wkb_type,
            crs,
            **options if layer_options else {},
        )
        if sink is None:
            raise QuadratError(f"The output {name} cannot be created. Choose another place for it.")
        if self._appends(name):
            self._appended.append(identifier)
        else:
            self._opened.append(identifier)
        self.written[name] = identifier
        return sink

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """Remove what the block wrote if it fails or is cancelled."""
        try:
            yield
            checkpoint()
        except BaseException:
            loading = self._context.layersToLoadOnCompletion()
            self._context.setLayersToLoadOnCompletion(
                {key: details for key, details in loading.items() if key not in self._opened}
            )
            for identifier in self._opened:
                self._remove(identifier)
            for identifier in self._appended:  # the user's own rows are in it
                warn(f"Some rows may have been appended to '{identifier}'. Check it.")
            raise

    def _appends(self, name: str) -> bool:
        value = self._values[name]
        return hasattr(value, "useRemapping") and bool(value.useRemapping())

    def _file(self, name: str) -> tuple[str, str]:
        """The file that an output layer goes to, and its table there; empty where it has none."""
        value = self._values[name]
        target = value.sink.staticValue() if hasattr(value, "sink") else value
        if not isinstance(target, str):
            return "", ""
        if in_file := _TABLE_IN_FILE.match(target):
            return in_file["path"], in_file["table"]
        return (target if os.path.splitext(target)[1] else ""), ""

    def _check_free(self, name: str, path: str, table: str) -> None:
        for other, other_table, what in self._taken:
            same_file = os.path.normcase(os.path.realpath(path)) == os.path.normcase(
                os.path.realpath(other)
            )
            # An input that names no table is the file's first, which a table named like the file is.
            if same_file and table.lower() in ("", (other_table or Path(other).stem).lower()):
                raise QuadratError(
                    f"The output {name} would overwrite '{path}', which is {what} of this run. "
                    "Choose another file or layer name."
                )
        self.protect(path, table, "another output")

    def _remove(self, identifier: str) -> None:
        store = self._context.temporaryLayerStore()
        path, _, table = identifier.partition("|layername=")
        try:
            if store.mapLayer(identifier) is not None:
                store.removeMapLayer(identifier)
            elif table:
                ogr = QgsProviderRegistry.instance().providerMetadata("ogr")
                ogr.createConnection(path, {}).dropVectorTable("", table)
            elif path.lower().endswith(".shp"):
                QgsVectorFileWriter.deleteShapeFile(path)
            elif os.path.isfile(path):
                for file in (path, path + "-wal", path + "-shm"):
                    Path(file).unlink(missing_ok=True)
            elif QgsProcessingUtils.mapLayerFromString(identifier, self._context) is not None:
                warn(f"'{identifier}' is incomplete. Delete it.")
        except (OSError, QgsProviderConnectionException):
            warn(f"'{identifier}' is incomplete and could not be removed. Delete it.")
