"""A real QGIS, with the provider loaded as the plugin loads it."""

import random
from types import SimpleNamespace

import pytest

import quadrat
from quadrat.provider import run
from scripts.headless import Headless
from support.cases import make_case
from support.survey import Survey


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """A run without a seed gets one from the test's name, so that a failure repeats."""
    run.secrets = SimpleNamespace(randbelow=random.Random(item.nodeid).randrange)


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


@pytest.fixture(scope="session")
def simulated_survey(provider, tmp_path_factory):
    return Survey(tmp_path_factory.mktemp("survey"))


@pytest.fixture
def case(name, simulated_survey):
    """A realistic run of the algorithm that a test is parametrised with as ``name``."""
    return make_case(name, simulated_survey)
