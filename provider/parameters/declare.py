"""Short ways to declare parameters and outputs.

Each takes the name and the label, and passes on ``advanced=True`` and ``help="…"``. A long label
pushes the dialog's buttons out of sight, so only its first line is shown; the rest is its tooltip.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExpression,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Parameter

from ..reading.sources import loadable

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
ANY_GEOMETRY = QgsProcessing.SourceType.TypeVectorAnyGeometry
TABLE = QgsProcessing.SourceType.TypeVector
"""Any vector layer, with or without geometry."""
RASTERS = QgsProcessing.SourceType.TypeRaster

_LEFT_OUT = "quadrat_left_out"
_KEYS = "quadrat_keys"


def source(name: str, label: str, *kinds: Any, optional: bool = False, **more: Any) -> Parameter:
    parameter = QgsProcessingParameterFeatureSource(name, label, list(kinds), optional=optional)
    return _finished(parameter, **more)


def layers(name: str, label: str, kind: Any, *, optional: bool = False, **more: Any) -> Parameter:
    """Several layers in order, of one kind such as ``RASTERS``."""
    parameter = QgsProcessingParameterMultipleLayers(name, label, kind, optional=optional)
    return _finished(parameter, **more)


def raster(name: str, label: str, *, optional: bool = False, **more: Any) -> Parameter:
    return _finished(QgsProcessingParameterRasterLayer(name, label, optional=optional), **more)


def field(
    name: str, label: str, parent: str, *, optional: bool = False, many: bool = False, **more: Any
) -> Parameter:
    """A field of any type, because in a spreadsheet every column may be text."""
    parameter = QgsProcessingParameterField(
        name, label, parentLayerParameterName=parent, allowMultiple=many, optional=optional
    )
    return _finished(parameter, **more)


def number(
    name: str,
    label: str,
    default: float | None = None,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    optional: bool = False,
    whole: bool = False,
    **more: Any,
) -> Parameter:
    """A number; put its unit in the label. Lengths are metres whatever the layer's CRS."""
    kinds = QgsProcessingParameterNumber.Type
    parameter = QgsProcessingParameterNumber(
        name, label, kinds.Integer if whole else kinds.Double, default, optional
    )
    if minimum is not None:
        parameter.setMinimum(minimum)
    if maximum is not None:
        parameter.setMaximum(maximum)
    return _finished(parameter, **more)


def integer(name: str, label: str, default: int | None = None, **more: Any) -> Parameter:
    return number(name, label, default, whole=True, **more)


def flag(
    name: str, label: str, default: bool = False, *, optional: bool = False, **more: Any
) -> Parameter:
    return _finished(QgsProcessingParameterBoolean(name, label, default, optional), **more)


def text(name: str, label: str, default: str | None = None, **more: Any) -> Parameter:
    return _finished(QgsProcessingParameterString(name, label, default, optional=True), **more)


def expression(name: str, label: str, parent: str, **more: Any) -> Parameter:
    """An optional QGIS expression on the rows of the layer ``parent``."""
    return _finished(QgsProcessingParameterExpression(name, label, None, parent, True), **more)


def choice(
    name: str,
    label: str,
    options: Mapping[str, str],
    default: str | list[str] | None = None,
    *,
    optional: bool = False,
    left_out: str = "",
    **more: Any,
) -> Parameter:
    """One of ``options`` (key: label), the first by default; several if ``default`` is a list.

    Scripts may give a position or a key. Positions are public, so add new options last.
    A dialog starts from the option ``left_out``, which is the same as giving no value.
    """
    keys = list(options)
    many = isinstance(default, list)
    positions = [
        keys.index(k) for k in (default if isinstance(default, list) else [default or keys[0]])
    ]
    parameter = QgsProcessingParameterEnum(
        name, label, list(options.values()), many, positions if many else positions[0], optional
    )
    parameter.setMetadata({_KEYS: keys})
    if left_out:
        parameter.setMetadata({_KEYS: keys, _LEFT_OUT: keys.index(left_out)})
        parameter.setGuiDefaultValueOverride(keys.index(left_out))
    return _finished(parameter, **more)


def file(name: str, label: str, pattern: str, *, optional: bool = False, **more: Any) -> Parameter:
    parameter = QgsProcessingParameterFile(name, label, optional=optional, fileFilter=pattern)
    return _finished(parameter, **more)


def model_file(name: str, label: str, pattern: str, **more: Any) -> Parameter:
    """A file, for which the dialog offers the models that were just fitted."""
    parameter = file(name, label, pattern, **more)
    parameter.setMetadata(
        {"widget_wrapper": {"class": f"{__package__}.model_chooser.ModelChooser"}}
    )
    return parameter


def sink(
    name: str,
    label: str,
    kind: Any,
    *,
    optional: bool = False,
    by_default: bool = True,
    **more: Any,
) -> Parameter:
    """An output layer; its label is its name in the project."""
    parameter = QgsProcessingParameterFeatureSink(name, label, kind, None, optional, by_default)
    return _finished(parameter, **more)


def file_output(
    name: str,
    label: str,
    pattern: str,
    *,
    optional: bool = False,
    by_default: bool = True,
    **more: Any,
) -> Parameter:
    parameter = QgsProcessingParameterFileDestination(
        name, label, pattern, None, optional, by_default
    )
    return _finished(parameter, **more)


def raster_output(name: str, label: str, *, optional: bool = False, **more: Any) -> Parameter:
    parameter = QgsProcessingParameterRasterDestination(name, label, None, optional)
    return _finished(parameter, **more)


def number_output(name: str, label: str) -> QgsProcessingOutputNumber:
    return QgsProcessingOutputNumber(name, label)


def text_output(name: str, label: str) -> QgsProcessingOutputString:
    return QgsProcessingOutputString(name, label)


def keys_of(parameter: Parameter) -> list[str]:
    """The keys of a :func:`choice`, by position; empty for other parameters."""
    return list(parameter.metadata().get(_KEYS, []))


def is_optional(parameter: Parameter) -> bool:
    return bool(parameter.flags() & Parameter.Flag.FlagOptional)


def completed(algorithm: QgsProcessingAlgorithm, values: Mapping[str, Any]) -> dict[str, Any]:
    """``values`` as QGIS needs them: choices by position, and required outputs filled in."""
    result = dict(values)
    for parameter in algorithm.parameterDefinitions():
        name, value = parameter.name(), values.get(parameter.name())
        if parameter.isDestination() and value is None and not is_optional(parameter):
            result[name] = QgsProcessing.TEMPORARY_OUTPUT
        elif parameter.type() == "source" and value is not None:
            result[name] = loadable(value)
        elif parameter.type() == "multilayer" and isinstance(value, list):
            result[name] = list(map(loadable, value))
        elif keys_of(parameter) and isinstance(value, (str, list)):
            position = {key.lower(): i for i, key in enumerate(keys_of(parameter))}
            position.update({str(i): i for i in range(len(position))})
            given = value.split(",") if isinstance(value, str) else value
            chosen = [position.get(str(item).strip().lower(), item) for item in given]
            result[name] = chosen if parameter.allowMultiple() or len(chosen) != 1 else chosen[0]
        left_out = parameter.metadata().get(_LEFT_OUT)
        if left_out is not None and result.get(name) == left_out:
            del result[name]
    return result


def _finished(parameter: Parameter, advanced: bool = False, help: str = "") -> Parameter:
    if advanced:
        parameter.setFlags(parameter.flags() | Parameter.Flag.FlagAdvanced)
    label, _, more = parameter.description().partition("\n")
    parameter.setDescription(label)
    parameter.setHelp(f"{more} {help}".strip())
    return parameter
