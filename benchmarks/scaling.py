"""Every algorithm on a simulated survey of a usual size, and on one ten times as large."""

from __future__ import annotations

import gc
import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from support.application import start_qgis
from support.cases import CASES, Case, make_case
from support.survey import Survey

from .watch import watched

_USUAL = 10
"""360 ha, 1,500 plots, 25,000 plants, 625 stands and 40,000 cells."""


def measure() -> Iterator[dict[str, Any]]:
    start_qgis()
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        surveys = Survey(Path(one), _USUAL), Survey(Path(other), 10 * _USUAL)
        for name in CASES:
            cases = [make_case(name, survey) for survey in surveys]
            if not cases[0].inputs():
                continue  # it has no size
            usual, larger = (min(watched(case)[0] for _ in range(2)) for case in cases)
            memory = _peak(cases[1]) / _peak(cases[0])
            yield {
                "algorithm": f"`{name}`",
                "usual, s": f"{usual:.2f}",
                "time at 10 ×": f"{larger / usual:.1f} ×",
                "memory at 10 ×": f"{memory:.1f} ×",
                "met": larger <= 15 * usual and memory <= 12,
            }


def _peak(case: Case) -> int:
    """Bytes that Python and NumPy hold at most. QGIS's own objects are not seen."""
    gc.collect()  # empties the free lists, whose reuse would not be traced
    tracemalloc.start()
    try:
        watched(case)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
