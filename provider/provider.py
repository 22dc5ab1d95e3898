"""The Processing provider, which finds the algorithms in their folders."""

from __future__ import annotations

import pkgutil
from collections.abc import Iterator
from importlib import import_module

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import __version__, algorithms
from .algorithm import GROUPS, Algorithm
from .ready_made import ready_made_models
from .resources import icon, icon_path


def algorithm_classes() -> Iterator[type[Algorithm]]:
    """Every algorithm, group by group. A module whose name starts with _ holds none."""
    for group in GROUPS:
        package = import_module(f"{algorithms.__name__}.{group}")
        for found in pkgutil.iter_modules(package.__path__):
            if not found.name.startswith("_"):
                module = import_module(f"{package.__name__}.{found.name}")
                for member in vars(module).values():
                    is_algorithm = isinstance(member, type) and issubclass(member, Algorithm)
                    if is_algorithm and member.__module__ == module.__name__:
                        yield member


class QuadratProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "quadrat"

    def name(self) -> str:
        return "Quadrat"

    def versionInfo(self) -> str:
        return __version__

    def icon(self) -> QIcon:
        return icon("quadrat")

    def svgIconPath(self) -> str:
        return icon_path("quadrat")

    def loadAlgorithms(self) -> None:
        for algorithm in algorithm_classes():
            self.addAlgorithm(algorithm())
        if QgsApplication.processingRegistry().providerById(self.id()) is self:
            for model in ready_made_models():
                self.addAlgorithm(model)
