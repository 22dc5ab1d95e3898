"""Write docs/reference.md from the algorithms: ``scripts/python scripts/reference.py``."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessing

from quadrat.provider.algorithm import GROUPS, Algorithm
from quadrat.provider.parameters import common
from quadrat.provider.parameters.declare import Parameter, is_optional, keys_of
from quadrat.provider.provider import algorithm_classes

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"

_OPENING = """# Algorithm reference

`scripts/python scripts/reference.py` writes this page from the algorithms. Parameters and numeric
outputs are in metres, m² and per m², whatever the layer's CRS. A parameter's label in the dialog is
bold, and names in *italics* are under Advanced. A script gives a choice by its position or its key. The
defaults are a script's; a dialog may start from a better one. A table's last row may list the fields that
hold [design columns](columns.md), for surveys designed elsewhere.
"""
_KINDS = {
    "source": "layer",
    "multilayer": "layers",
    "sink": "output layer",
    "fileDestination": "output file",
    "folderDestination": "output folder",
    "rasterDestination": "output raster",
    "boolean": "yes/no",
    "string": "text",
}
_MAPPING = {name: column for column, (name, _) in common.COLUMN_PARAMETERS.items()}


def page() -> str:
    algorithms = [kind() for kind in algorithm_classes()]
    lines = [_OPENING, "| group | algorithm | id |", "|---|---|---|"]
    lines += [f"| {GROUPS[a.groupId()]} | [{a.TITLE}](#{a.ID}) | `{a.ID}` |" for a in algorithms]
    for algorithm in algorithms:
        algorithm.initAlgorithm()
        lines += _section(algorithm)
    return "\n".join(lines) + "\n"


def _section(algorithm: Algorithm) -> Iterator[str]:
    yield f"\n## {algorithm.ID}\n"
    for heading, text in algorithm.HELP.sections():
        if text:
            yield f"**{heading or algorithm.TITLE}.** {text}\n"
    yield "| parameter | meaning | kind | default |\n|---|---|---|---|"
    mapping = []
    for parameter in algorithm.parameterDefinitions():
        name = parameter.name()
        if name in _MAPPING and f"'{_MAPPING[name]}'" in parameter.description():
            mapping.append(f"*`{name}`*")
            continue
        mark = "*" if parameter.flags() & Parameter.Flag.FlagAdvanced else ""
        yield f"| {mark}`{name}`{mark} | {_meaning(parameter)} | {_kind(parameter)} | {_default(parameter)} |"
    if mapping:
        yield f"| {', '.join(mapping)} | maps a design column | field | – |"
    plain = [
        o for o in algorithm.outputDefinitions() if not algorithm.parameterDefinition(o.name())
    ]
    if plain:
        yield "\nReturns " + "; ".join(f"`{o.name()}` ({o.description()})" for o in plain) + "."


def _meaning(parameter: Any) -> str:
    keys = keys_of(parameter)
    options = " · ".join(f"{parameter.options()[i]} ({i}, `{key}`)" for i, key in enumerate(keys))
    label = f"**{parameter.description()}{':' if keys else '.'}**"
    return " ".join(filter(None, [label, options and f"{options}.", parameter.help()]))


def _kind(parameter: Any) -> str:
    if keys_of(parameter):
        return "choices" if parameter.allowMultiple() else "choice"
    if (
        parameter.type() == "multilayer"
        and parameter.layerType() == QgsProcessing.SourceType.TypeRaster
    ):
        return "rasters"
    if parameter.type() == "field" and parameter.allowMultiple():
        return "fields"
    return _KINDS.get(parameter.type(), str(parameter.type()))


def _default(parameter: Any) -> str:
    value, keys = parameter.defaultValue(), keys_of(parameter)
    if keys:
        return ", ".join(f"`{keys[i]}`" for i in (value if isinstance(value, list) else [value]))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, (int, float)) or (isinstance(value, str) and value):
        return f"{value:g}" if isinstance(value, float) else str(value)
    if parameter.isDestination():
        return "–" if is_optional(parameter) else "temporary"
    return "–" if is_optional(parameter) else "required"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
