"""Time a run, and how long it would have kept a user waiting who cancelled it."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

from support.cases import Case
from support.processing import Log


class _Watch(Log):
    def __init__(self) -> None:
        super().__init__()
        self.times = [time.perf_counter()]

    def isCanceled(self) -> bool:
        self.times.append(time.perf_counter())
        return False


def watched(case: Case) -> tuple[float, float]:
    """The seconds for a run that writes every output, and the longest without a look at Cancel."""
    with tempfile.TemporaryDirectory() as folder:
        watch = _Watch()
        case.run(log=watch, **case.outputs(Path(folder)))
    times = sorted(watch.times)
    return times[-1] - times[0], max(after - before for before, after in zip(times, times[1:]))
