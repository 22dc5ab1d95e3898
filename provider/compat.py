"""What differs between QGIS 3.22 and 4.x, and between Qt 5 and Qt 6."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsField
from qgis.PyQt.QtCore import QMetaType, QVariant

from ..estimation.monitor import checkpoint

_TYPE_NAMES = {
    float: ("Double", "Double"),
    int: ("LongLong", "LongLong"),
    str: ("QString", "String"),
}


def make_field(name: str, kind: type) -> QgsField:
    """A field for ``float``, ``int`` or ``str`` values."""
    new, old = _TYPE_NAMES[kind]
    if Qgis.QGIS_VERSION_INT >= 33800:
        return QgsField(name, getattr(QMetaType.Type, new))
    return QgsField(name, getattr(QVariant, old))


def without_nulls(values: list[Any]) -> list[Any]:
    """``values`` with None for NULL, which is a null QVariant on Qt 5."""
    checkpoint()
    if QVariant not in set(map(type, values)):
        return values
    return [None if type(value) is QVariant else value for value in values]


def make_tab(container: Any) -> None:
    """Show a container of an attribute form as a tab."""
    if Qgis.QGIS_VERSION_INT >= 33200:
        container.setType(Qgis.AttributeEditorContainerType.Tab)
    else:
        container.setIsGroupBox(False)
