"""Start QGIS outside pytest, for the benchmarks and the generated documents."""

import functools
import tempfile

from qgis.analysis import QgsNativeAlgorithms
from qgis.core import QgsApplication

import quadrat


@functools.cache
def start_qgis():
    """The application, with a throwaway profile, and the plugin."""
    profile = tempfile.TemporaryDirectory()
    application = QgsApplication([], False, profile.name)
    application.initQgis()
    native = QgsNativeAlgorithms()
    application.processingRegistry().addProvider(native)
    plugin = quadrat.classFactory(None)
    plugin.initProcessing()
    return application, plugin, native, profile
