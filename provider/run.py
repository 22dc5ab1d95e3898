"""One run of an algorithm: its parameter values, its log and its outputs."""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsVectorLayer,
)

from ..estimation.errors import QuadratError
from ..estimation.monitor import Monitor
from ..estimation.wording import PLANTS, in_own_word
from .parameters import common
from .parameters.declare import keys_of
from .parameters.units import AREA_UNITS, AreaUnit
from .places import InFile, Place, without_passwords
from .reading.origins import layer_origins, origins
from .reading.sources import RasterSource, VectorSource, layer_file
from .writing.destinations import Destinations

_LARGEST = 1e16
"""Above any real length, area or count, and far below where their squares overflow."""


class Run(Monitor):
    """Gives an algorithm its parameter values, and takes the library's messages to the log."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        values: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
        rasters: dict[str, list[RasterSource]],
    ) -> None:
        self.algorithm, self.values, self.context = algorithm, values, context
        self.feedback = feedback or QgsProcessingFeedback()
        self.destinations = Destinations(algorithm, values, context)
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.inputs: dict[str, str] = {}
        """What was read for each layer parameter, for the report."""
        self.accounts: dict[str, Any] = {}
        """The account of the plots of each survey that was read, by layer name, for the report."""
        self.counted = self.text(common.COUNTED).strip() or PLANTS
        """The user's word for what is counted, from the dialog or from a model file."""
        self.presence_words = (
            self.words(common.PRESENT_WORDS),
            self.words(common.ABSENT_WORDS),
            self.flag(common.EMPTY_IS_ABSENT),
        )
        """Those for present and for absent, and whether an empty cell is absent; from the same."""
        self._rasters = rasters
        self._done = 0.0
        for name, sources in rasters.items():
            self._record(name, [(raster.name, raster.path) for raster in sources])

    def warn(self, message: str) -> None:
        message = self.worded(without_passwords(message))
        if message not in self.warnings:
            self.warnings.append(message)
            self.feedback.pushWarning(message)

    def note(self, message: str) -> None:
        message = self.worded(without_passwords(message))
        if message not in self.notes:
            self.notes.append(message)
            self.feedback.pushInfo(message)

    def worded(self, text: str) -> str:
        """A sentence of ours, with the user's word in place of 'plants'."""
        return in_own_word(text, self.counted)

    def progress(self, done: float) -> None:
        if done >= self._done + 0.01:
            self._done = done
            self.feedback.setProgress(100 * done)

    def cancelled(self) -> bool:
        return bool(self.feedback.isCanceled())

    def declares(self, name: str) -> bool:
        return self.algorithm.parameterDefinition(name) is not None

    def label(self, name: str) -> str:
        """The parameter as the dialog shows it, with the name that scripts use."""
        return f"'{self.algorithm.parameterDefinition(name).description()}' ({name})"

    def given(self, name: str) -> bool:
        """Whether the parameter is declared and has a value or a default."""
        if not self.declares(name):
            return False
        default = self.algorithm.parameterDefinition(name).defaultValue()
        return any(not _is_empty(value) for value in (self.values.get(name), default))

    def number(self, name: str) -> float:
        value = float(self._get("Double", name))
        if not (value == 0 or 1 / _LARGEST <= abs(value) <= _LARGEST):
            raise QuadratError(
                f"{self.label(name)} is {value:g}, which is out of range. Correct it."
            )
        return value

    def positive(self, name: str) -> float:
        """A number that must be above zero."""
        if not self.given(name) or self.number(name) <= 0:
            raise QuadratError(f"{self.label(name)} must be above zero.")
        return self.number(name)

    def optional_number(self, name: str) -> float | None:
        return self.number(name) if self.given(name) else None

    def optional_positive(self, name: str) -> float | None:
        return self.positive(name) if self.given(name) else None

    def integer(self, name: str) -> int:
        value = self.number(name)
        if not value.is_integer():
            raise QuadratError(f"{self.label(name)} must be a whole number, and is {value:g}.")
        return int(value)

    def optional_integer(self, name: str) -> int | None:
        return self.integer(name) if self.given(name) else None

    def flag(self, name: str) -> bool:
        return self.declares(name) and bool(self._get("Boolean", name))

    def text(self, name: str) -> str:
        """A text or a field's name; empty if it is not given."""
        return str(self._get("String", name)) if self.given(name) else ""

    def words(self, name: str) -> list[str]:
        """A text split at commas and semicolons."""
        words = self.text(name).replace(";", ",").split(",")
        return [word.strip() for word in words if word.strip()]

    def fields(self, name: str) -> list[str]:
        """The names that a many-field parameter holds, each once."""
        getter = "Strings" if hasattr(self.algorithm, "parameterAsStrings") else "Fields"
        names = self._get(getter, name) if self.given(name) else []
        return list(dict.fromkeys(filter(None, names)))

    def choice(self, name: str) -> str:
        return keys_of(self.algorithm.parameterDefinition(name))[self._get("Enum", name)]

    def choices(self, name: str) -> list[str]:
        keys = keys_of(self.algorithm.parameterDefinition(name))
        return [keys[position] for position in dict.fromkeys(self._get("Enums", name))]

    def file(self, name: str) -> str:
        path = str(self._get("File", name))
        self._record(name, [("", path)])
        return path

    def source(self, name: str) -> VectorSource:
        """A vector input, for ``read_table``."""
        features = self._get("Source", name)
        if features is None:
            raise QuadratError(
                f"The layer for {self.label(name)} cannot be opened. Check its path."
            )
        value, invalid = self.values.get(name), self.context.invalidGeometryCheck()
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            layer = self._layer(name)
            own = value.flags & value.Flag.FlagOverrideDefaultGeometryCheck
            source = VectorSource(features, layer, value.geometryCheck if own else invalid, False)
        else:
            source = VectorSource(features, self._layer(name), invalid)
        self._record(name, [(source.name, layer_file(source.layer)[0])])
        return replace(source, missing_codes=self.text(common.MISSING_CODES))

    def field_names(self, name: str) -> list[str]:
        """Those of a vector input, without reading its rows."""
        return list(self.source(name).features.fields().names())

    def sources(self, name: str) -> list[VectorSource]:
        """The vector inputs of a many-layer parameter, in order."""
        layers = self._get("LayerList", name) if self.given(name) else []
        self._record(name, [(layer.name(), layer_file(layer)[0]) for layer in layers])
        invalid, codes = self.context.invalidGeometryCheck(), self.text(common.MISSING_CODES)
        return [
            VectorSource(QgsProcessingFeatureSource(x, self.context), x, invalid, True, codes)
            for x in layers
        ]

    def rasters(self, name: str) -> list[RasterSource]:
        """The inputs of a raster or many-raster parameter, for ``Raster``."""
        codes = self.text(common.MISSING_CODES)
        return [replace(source, missing_codes=codes) for source in self._rasters[name]]

    @cached_property
    def seed(self) -> int:
        given = self.optional_integer(common.SEED)
        seed = secrets.randbelow(2**31 - 1) if given is None else given
        self.note(f"Random seed: {seed}")
        return seed

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @cached_property
    def level(self) -> float:
        """The confidence level, from 0 to 1."""
        return self.number(common.CONFIDENCE) / 100 if self.declares(common.CONFIDENCE) else 0.95

    @cached_property
    def symmetric(self) -> bool:
        """Whether intervals are to be the estimate ± so many standard errors."""
        return self.flag(common.SYMMETRIC)

    @cached_property
    def area_unit(self) -> AreaUnit:
        declared = self.declares(common.AREA_UNIT)
        return AREA_UNITS[self.choice(common.AREA_UNIT) if declared else "ha"]

    def results(self, numbers: dict[str, Any]) -> dict[str, Any]:
        """What was written, and ``numbers`` in the plain types that QGIS can carry."""
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in numbers.items()}
        known = {k: None if isinstance(v, float) and v != v else v for k, v in plain.items()}
        return {**self.destinations.written, **known}

    def origins(self) -> Iterator[Place]:
        """Every file and table that the given inputs are read from."""
        for parameter in self.algorithm.parameterDefinitions():
            name, kind, layers = parameter.name(), parameter.type(), []
            if name in self._rasters:
                for raster in self._rasters[name]:
                    yield from origins(raster.provider.name(), raster.provider.dataSourceUri())
            elif kind == "file" and self.given(name):
                yield InFile(self._get("File", name))
            elif kind in ("source", "vector") and self.given(name):
                layers = [self._layer(name)]
            elif kind == "multilayer" and self.given(name):
                layers = self._get("LayerList", name)
            for layer in layers:
                if layer is not None:
                    yield from layer_origins(layer, self.context.project())

    def _layer(self, name: str) -> QgsVectorLayer | None:
        value = self.values.get(name)
        whole = value.source if isinstance(value, QgsProcessingFeatureSourceDefinition) else value
        return self.algorithm.parameterAsVectorLayer({name: whole}, name, self.context)

    def _get(self, kind: str, name: str) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.values, name, self.context)

    def _record(self, name: str, inputs: list[tuple[str, str]]) -> None:
        """Note each input's name and file."""
        shown = [f"{label} ({path})" if label and path else label or path for label, path in inputs]
        self.inputs[name] = without_passwords("; ".join(shown))


def _is_empty(value: Any) -> bool:
    if isinstance(value, (str, list)):
        return not value
    return value is None or (hasattr(value, "isNull") and value.isNull())
