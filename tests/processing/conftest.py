"""A real QGIS, with the provider loaded as the plugin loads it."""

import pytest

import quadrat
from scripts.headless import Headless


@pytest.fixture(scope="session", autouse=True)
def provider(qgis_app, qgis_processing):
    plugin = quadrat.classFactory(None)
    plugin.initProcessing()
    yield plugin.provider
    plugin.unload()


@pytest.fixture(scope="session")
def qgis_process(tmp_path_factory):
    """Runs an algorithm through the real program, with the plugin installed in an empty profile."""

    return Headless(tmp_path_factory.mktemp("profile")).run
