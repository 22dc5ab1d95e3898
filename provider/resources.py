"""Icons, templates and translations."""

from __future__ import annotations

from pathlib import Path

from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtGui import QIcon

RESOURCES = Path(__file__).resolve().parents[1] / "resources"


def tr(text: str) -> str:
    """``text`` in the user's language. The context is the one that pylupdate gives a bare tr()."""
    return str(QCoreApplication.translate("@default", text.encode()))


def icon_path(name: str) -> str:
    return str(RESOURCES / "icons" / f"{name}.svg")


def icon(name: str) -> QIcon:
    return QIcon(icon_path(name))
