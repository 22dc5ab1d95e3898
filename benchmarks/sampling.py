"""The list designs beside the R package BalancedSampling (C++), on simulated frames.

Both sides draw from the same frame, and only the draw is timed: the best of a few runs. Where R
does not have the package, the peer is a yardstick: one single-threaded nearest-neighbour search.
"""

from __future__ import annotations

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from quadrat.estimation.arrays import Array
from quadrat.estimation.designs.balance import voronoi_balance
from quadrat.estimation.designs.select import select_units

_R_DRAW = """
arguments <- commandArgs(TRUE)
size <- as.numeric(arguments[2]); axes <- as.numeric(arguments[3])
frame <- matrix(readBin(arguments[1], "double", file.size(arguments[1]) / 8), nrow = size)
p <- frame[, 1]; x <- frame[, 1 + seq_len(axes)]; z <- frame[, -(1 + seq_len(axes)), drop = FALSE]
method <- getExportedValue("BalancedSampling", arguments[4])
inputs <- switch(arguments[4], cube = list(p, z), lcube = list(p, x, z), list(p, x))
set.seed(1); best <- Inf
for (run in seq_len(as.numeric(arguments[5]))) {
  start <- Sys.time(); s <- do.call(method, inputs)
  best <- min(best, as.numeric(Sys.time() - start, units = "secs"))
}
cat(format(best, digits = 6), format(s - 1, scientific = FALSE))
"""
_R_VERSION = 'cat(getNamespaceVersion("BalancedSampling"))'
_PRACTICAL_SECONDS = 60


@dataclass(frozen=True)
class _Case:
    work: str
    design: str
    peer: str | None
    size: int
    target: str
    most: float | None
    """The largest ratio of our time to the peer's that meets the target."""
    prob: float = 0.01
    axes: int = 2
    grid: bool = False
    runs: int = 2


_CASES = (
    _Case("LPM1, N = 1,000,000", "lpm1", "lpm1s", 10**6, "1.5 × faster", 1 / 1.5),
    _Case("LPM2, N = 1,000,000", "lpm2", "lpm2", 10**6, "no slower", 1),
    _Case("LPM1, 1000 × 1000 grid", "lpm1", "lpm1s", 10**6, "no slower", 1, grid=True),
    _Case("LPM1, 5-D, N = 100,000", "lpm1", "lpm1s", 10**5, "no slower", 1, axes=5),
    _Case("LPM1, 200 of 8,000", "lpm1", "lpm1s", 8000, "none", None, prob=0.025, runs=30),
    _Case("SCPS, N = 100,000", "scps", "scps", 10**5, "within 2 ×", 2),
    _Case("LCPS, N = 3,000, π = 0.05", "lcps", "lcps", 3000, "5 × faster", 1 / 5, prob=0.05),
    _Case("LCPS, N = 100,000", "lcps", None, 10**5, "practical: under a minute", None, runs=1),
    _Case("cube, N = 100,000, four variables", "cube", "cube", 10**5, "within 4 ×", 4, runs=5),
    _Case("local cube, N = 100,000, four variables", "localcube", "lcube", 10**5, "within 4 ×", 4),
)


def measure() -> Iterator[dict[str, Any]]:
    """One row for each case: the two times, the target, and the balance of both samples."""
    version = _peer_version()
    for case in _CASES:
        yield _row(case, version)


def _row(case: _Case, version: str | None) -> dict[str, Any]:
    rng = np.random.default_rng(1)
    x = rng.random((case.size, case.axes))
    if case.grid:
        x = np.column_stack(np.divmod(np.arange(case.size, dtype=float), case.size**0.5))
    prob = np.full(case.size, case.prob)
    # The probabilities are the first of the four balancing variables.
    z = rng.random((case.size, 3 if "cube" in case.design else 0))
    ours, sample = _best(
        lambda: select_units(prob, design=case.design, spread=x, balance=z, rng=2), case.runs
    )
    remark = f"Voronoi balance {voronoi_balance(prob, x, sample):.3f}"
    met = None if case.peer else ours < _PRACTICAL_SECONDS
    if version and case.peer:
        peer = f"BalancedSampling {version} {case.peer}"
        seconds, sample = _peer_draw(case, np.column_stack([prob, x, prob, z]))
        remark += f", the peer's {voronoi_balance(prob, x, sample):.3f}"
        met = None if case.most is None else ours <= case.most * seconds
    else:
        peer = "k-d tree yardstick"
        seconds, _ = _best(lambda: cKDTree(x).query(x, k=2)[1], case.runs)
    return {
        "work": case.work,
        "ours": ours,
        "peer": peer,
        "peer_seconds": seconds,
        "target": case.target,
        "met": met,
        "remark": remark,
    }


def _best(work: Callable[[], Array], runs: int) -> tuple[float, Array]:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def _peer_version() -> str | None:
    if not shutil.which("Rscript"):
        return None
    found = subprocess.run(["Rscript", "-e", _R_VERSION], capture_output=True, text=True)
    return found.stdout.strip() if found.returncode == 0 else None


def _peer_draw(case: _Case, frame: Array) -> tuple[float, Array]:
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "draw.R"), Path(folder, "frame.bin")
        script.write_text(_R_DRAW)
        frame.T.tofile(data)
        command = ["Rscript", script, data, case.size, case.axes, case.peer, case.runs]
        words = subprocess.check_output(list(map(str, command)), text=True).split()
    return float(words[0]), np.array(words[1:], dtype=int)
