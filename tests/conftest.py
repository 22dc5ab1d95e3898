"""Make the checkout importable as ``quadrat``, whatever its folder is called."""

import importlib.util
import json
import os
import sys
from pathlib import Path

import pytest

from support.optional import lacking

ROOT = Path(__file__).resolve().parents[1]

# Debian's pyproj looks for its data under the venv, where it is not.
if Path(sys.base_prefix, "share", "proj", "proj.db").exists():
    os.environ.setdefault("PROJ_DATA", str(Path(sys.base_prefix, "share", "proj")))
if "quadrat" not in sys.modules:
    spec = importlib.util.spec_from_file_location("quadrat", ROOT / "__init__.py")
    sys.modules["quadrat"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["quadrat"])


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference values, which is not part of the repository."""
    folder = Path(os.environ.get("QUADRAT_SHARED", ROOT.parent / "shared"))
    if not (folder / "reference" / "expected.json").exists():
        lacking(f"the real data and reference values are not in {folder}")
    return folder


@pytest.fixture(scope="session")
def expected(shared):
    """Reference values computed outside Quadrat."""
    return json.loads((shared / "reference" / "expected.json").read_text())


@pytest.fixture(autouse=True)
def no_monitor_is_left_behind():
    """One that stayed would swallow the warnings of all later work."""
    from quadrat.estimation import monitor

    before = monitor._current.get()
    yield
    assert monitor._current.get() is before
