"""Survey design and estimation on plain arrays, without QGIS.

Lengths are in metres, areas in m² and densities per m². The public names are listed in
:mod:`.api`, which loads on first use so that QGIS can start without importing SciPy.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if name.startswith("__") and name != "__all__":
            raise AttributeError(name)
        return getattr(import_module(".api", __name__), name)

    def __dir__() -> list[str]:
        return list(import_module(".api", __name__).__all__)
