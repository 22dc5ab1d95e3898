"""Where a run writes: never over an input, and all of its outputs or none."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureSink,
    QgsFields,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
)

from ...estimation.errors import QuadratError
from ...estimation.monitor import checkpoint, warn
from ..places import InFile, Place
from .addresses import Address
from .drafts import Draft, FileDraft, TableDraft

_enclosing: ContextVar[Destinations | None] = ContextVar("enclosing", default=None)
"""Those of the ready-made model whose step is running."""


class Destinations:
    """Has a run's outputs written as drafts, and puts them in place when all are whole."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        values: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self._algorithm, self._values, self._context = algorithm, values, context
        self._addresses: dict[str, Address] = {}
        self._inputs: list[Place] = []
        self._drafts: list[Draft] = []
        self._layer_drafts: dict[str, tuple[str, str]] = {}
        self._steps: list[Destinations] = []
        self._last: list[tuple[str, Callable[[], None]]] = []
        self._finishing: list[Callable[[], None]] = []
        self._shown: dict[str, str] = {}
        self.written: dict[str, str] = {}
        """Each output's final path or layer id, by parameter."""

    def wanted(self, name: str) -> bool:
        """Whether the user asked for an optional output."""
        return bool(self._values.get(name)) and bool(self.address(name).text)

    def address(self, name: str) -> Address:
        """Where an output goes. An expression or a temporary name is worked out only once."""
        if name not in self._addresses:
            text = self._algorithm.parameterAsFileOutput(self._values, name, self._context)
            kind = self._algorithm.parameterDefinition(name).type()
            if text and kind == "sink":
                self._addresses[name] = Address.of_layer(text)
            else:
                is_file = text and kind != "folderDestination"
                self._addresses[name] = Address(text, InFile(text) if is_file else None)
        return self._addresses[name]

    def protect(self, inputs: Iterable[Place]) -> None:
        """Refuse outputs that would change one of the ``inputs``, or each other."""
        self._inputs += inputs
        for output in self._algorithm.destinationParameterDefinitions():
            if self.wanted(output.name()) and (place := self.address(output.name()).place):
                self._check_free(output.name(), place)

    def claim(self, name: str, path: str) -> None:
        """Refuse a further file of the output ``name`` if it is an input or another output."""
        self._check_free(name, InFile(path))

    def path(self, name: str) -> str:
        """The path to write a file or raster output to, which is not its final one."""
        final = self.address(name).text
        draft = self.file_draft(name, final)
        self._announce(name, final, QgsProcessingUtils.LayerHint.Raster)
        return draft

    def write_text(self, name: str, text: str) -> None:
        try:
            Path(self.path(name)).write_text(text, encoding="utf-8")
        except OSError as error:
            raise QuadratError(
                f"'{self.written[name]}' cannot be written: {error.strerror}. Choose another place "
                f"for {name}."
            ) from None

    def is_new_geopackage_layer(self, name: str) -> bool:
        return self.address(name).suffix == ".gpkg" and not self._appends(name)

    def when_safe(self, name: str, write: Callable[[], None]) -> None:
        """Write the layer ``name`` at once, or last of all if that cannot be taken back."""
        if self._is_final(name):
            self._last.append((name, write))
        else:
            write()

    def when_in_place(self, finish: Callable[[], None]) -> None:
        """Add to an output once the whole run has succeeded. ``finish`` must not raise."""
        self._finishing.append(finish)

    def sink(
        self,
        name: str,
        fields: QgsFields,
        wkb_type: Any,
        crs: QgsCoordinateReferenceSystem,
        layer_options: Sequence[str] = (),
    ) -> tuple[QgsFeatureSink, str]:
        """A sink for the layer ``name``, and the layer that it fills, which may be a draft.

        A second call begins the layer anew.
        """
        address, value = self.address(name), self._values[name]
        if name not in self._layer_drafts:
            self._layer_drafts[name] = self._layer_draft(name)
        draft, final = self._layer_drafts[name]
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = QgsProcessingOutputLayerDefinition(value)
            value.sink, value.destinationProject = QgsProperty.fromValue(draft), None
        else:
            value = draft
        # QGIS reads the first for a table in a file, and the second for a whole file.
        options = {"createOptions": {"layerOptions": layer_options}, "layerOptions": layer_options}
        sink, filled = self._algorithm.parameterAsSink(
            {name: value},
            name,
            self._context,
            fields,
            wkb_type,
            crs,
            **options if layer_options else {},
        )
        if sink is None:
            raise QuadratError(f"The output {name} cannot be created. Choose another place for it.")
        if not address.provider:  # QGIS may have changed the suffix, or added a table's name
            final = self.without_drafts(filled)
        self._announce(name, final or filled, QgsProcessingUtils.LayerHint.Vector)
        return sink, filled

    def without_drafts(self, text: str) -> str:
        """``text`` with the names that the user gave in place of those of the drafts."""
        for draft, final in self._shown.items():
            text = text.replace(draft, final)
        return text

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """Put in place what the block wrote, unless it fails or is cancelled.

        What the runs within the block have replaced is kept until then too.
        """
        begun, outer = [], _enclosing.get()
        token = _enclosing.set(self)
        try:
            yield
            checkpoint()
            for draft in self._drafts:
                for _, final in draft.files() if isinstance(draft, FileDraft) else ():
                    self.claim(draft.name, str(final))
                draft.put_in_place()
            for name, write in self._last:
                begun.append(name)
                write()
        except BaseException:
            self._take_back(begun)
            raise
        finally:
            _enclosing.reset(token)
            self._last.clear()  # they refer to the run, which would keep its layers open
        if outer is not None:
            outer._steps.append(self)
            return
        for one in (*self._steps, self):
            for draft in one._drafts:
                draft.finish()
            for finish in one._finishing:
                finish()

    def _take_back(self, begun: list[str]) -> None:
        store = self._context.temporaryLayerStore()
        for step in reversed(self._steps):
            for key, layer in store.mapLayers().items():
                if layer.source() in step.written.values():  # a later step has opened it
                    store.removeMapLayer(key)
            step._take_back([])
        loading, ours = self._context.layersToLoadOnCompletion(), self.written.values()
        self._context.setLayersToLoadOnCompletion(
            {key: details for key, details in loading.items() if key not in ours}
        )
        for name, identifier in self.written.items():
            if self.address(name).provider == "memory":
                store.removeMapLayer(identifier)
        for draft in reversed(self._drafts):
            draft.abandon()
        for name, _ in self._last:
            place, verb = self.address(name).place, "appended" if self._appends(name) else "written"
            if name in begun:
                warn(f"Some rows may have been {verb} to {place}. Check it.")
            else:
                warn(f"Nothing was {verb} to {place}.")

    def _appends(self, name: str) -> bool:
        value = self._values[name]
        return hasattr(value, "useRemapping") and bool(value.useRemapping())

    def _is_final(self, name: str) -> bool:
        """Whether a layer can have no draft: it is added to, or its database cannot rename."""
        address = self.address(name)
        renames = address.provider in ("", "memory", "postgres") or address.suffix == ".gpkg"
        return self._appends(name) or not renames

    def _layer_draft(self, name: str) -> tuple[str, str]:
        """The address to write to, and if that is another table's, how the final one is opened."""
        address = self.address(name)
        place = address.place
        if place is None or self._is_final(name):
            return address.text, ""
        if not address.provider:
            return self.file_draft(name, address.text), ""
        draft = TableDraft(name, place)
        self._drafts.append(draft)
        self._shown[draft.table] = place.table
        final = f"{place.path}|layername={place.table}" if isinstance(place, InFile) else ""
        return address.of_table(draft.table), final or address.text

    def file_draft(self, name: str, path: str, *, keep_earlier: bool = False) -> str:
        """Where to write the file ``path``. Files written beside that draft move with it."""
        is_device = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
        if is_device or path.startswith("/vsi"):
            return path
        draft = FileDraft(name, InFile(path), keep_earlier)
        self._drafts.append(draft)
        length = len(Path(path).name)
        self._shown[draft.path[:-length]] = path[:-length]
        return draft.path

    def _announce(self, name: str, identifier: str, kind: Any) -> None:
        """Note an output as written, and have it opened in the project if that was asked."""
        self.written[name] = identifier
        value, parameter = self._values[name], self._algorithm.parameterDefinition(name)
        project = getattr(value, "destinationProject", None)
        if project is not None and parameter.type() != "fileDestination":
            title = value.destinationName or parameter.description()
            details = QgsProcessingContext.LayerDetails(title, project, name, kind)
            self._context.addLayerToLoadOnCompletion(identifier, details)

    def _check_free(self, name: str, place: Place) -> None:
        outputs = [other.place for key, other in self._addresses.items() if key != name]
        for what, others in (("an input", self._inputs), ("another output", outputs)):
            if any(other is not None and place.overlaps(other) for other in others):
                raise QuadratError(
                    f"The output {name} would overwrite {place}, which holds {what} of this run. "
                    "Choose another file or layer name."
                )
