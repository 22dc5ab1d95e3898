"""Keep a CRS usable after the thread that made it has ended.

QGIS caches every CRS for all threads, with a PROJ object that belongs to the thread that made it.
When Qt retires an idle thread, QGIS frees that object in each CRS that it finds in its caches, and
so in every layer that shares it. Such a CRS still has its name and claims to be valid, but it has
no definition and transforms nothing. It may also stay in the caches, and be handed out again.

A CRS that is in no cache is out of that reach. So the caches are emptied before and after a run.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import (
    QgsCoordinateTransform,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProject,
    QgsProviderRegistry,
)
from qgis.PyQt.QtCore import QCoreApplication, QThread


def has_decayed(crs: Crs) -> bool:
    return bool(crs.isValid() and not crs.toWkt(Crs.WktVariant.WKT_PREFERRED))


def preserve(context: QgsProcessingContext) -> None:
    """Put every CRS that exists out of the reach of its thread's end."""
    Crs.invalidateCache()
    QgsCoordinateTransform.invalidateCache()
    if _is_main_thread():
        # Other algorithms then find these in the cache, and make none that would decay.
        for name in {layer.crs().authid() for layer in _open_layers(context, {})}:
            Crs(name)


def restore(context: QgsProcessingContext, values: Mapping[str, Any]) -> None:
    """Give the open layers, those among ``values`` and the project their CRS back if it decayed."""
    preserve(context)
    project = context.project() if _is_main_thread() else None
    for layer in _open_layers(context, values):
        old = layer.crs()
        if has_decayed(old) and (crs := _made_again(layer)).isValid():
            # QGIS ignores a CRS of the same name, and may ask the user about an invalid one.
            layer.setCrs(Crs("EPSG:4326" if crs.authid() != "EPSG:4326" else "EPSG:3857"), False)
            layer.setCrs(crs)
            if project is not None and project.crs() == old:
                _renew(project, crs)
    if project is not None:
        _renew(project, Crs(project.crs().authid()))


def _renew(project: QgsProject, crs: Crs) -> None:
    if has_decayed(project.crs()) and crs.isValid():
        project.setCrs(Crs())
        project.setCrs(crs)


def _made_again(layer: QgsMapLayer) -> Crs:
    """From its code, or else from the layer's data if that is where it came from."""
    decayed, provider = layer.crs(), layer.dataProvider()
    crs = Crs(decayed.authid())
    if not crs.isValid() and provider is not None and provider.crs() == decayed:
        data = QgsProviderRegistry.instance().createProvider(layer.providerType(), layer.source())
        crs = crs if data is None else data.crs()
    if decayed.coordinateEpoch() > 0:
        crs.setCoordinateEpoch(decayed.coordinateEpoch())
    return crs


def _open_layers(context: QgsProcessingContext, values: Mapping[str, Any]) -> Iterator[QgsMapLayer]:
    for store in (context.project(), context.temporaryLayerStore()):
        if store is not None:
            yield from store.mapLayers().values()
    for value in values.values():
        items = value if isinstance(value, list) else [value]
        yield from (item for item in items if isinstance(item, QgsMapLayer))


def _is_main_thread() -> bool:
    return bool(QThread.currentThread() == QCoreApplication.instance().thread())
