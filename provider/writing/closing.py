"""Close the files that were opened to style an output, which Windows cannot move until then."""

from __future__ import annotations

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt import sip


def close(holder: QgsVectorLayer | QgsProject) -> None:
    """Delete a layer, or a project with its layers, and close their files at once."""
    layers = holder.mapLayers().values() if isinstance(holder, QgsProject) else [holder]
    for layer in layers:
        if layer.providerType() == "ogr":
            # Drops the connections that read its features. They would wait for QGIS's event loop.
            layer.reload()
    sip.delete(holder)
