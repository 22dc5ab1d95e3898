"""Whole algorithms, from layer to layer, beside what QGIS itself needs."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer

from support.application import start_qgis
from support.processing import run

_SHARED = Path(os.environ.get("QUADRAT_SHARED", Path(__file__).resolve().parents[2] / "shared"))
_LOAD = """
import time
from qgis.core import QgsApplication
application = QgsApplication([], False)
start = time.perf_counter()
import quadrat
plugin = quadrat.classFactory(None)
plugin.initProcessing()
print(time.perf_counter() - start, flush=True)
plugin.unload()
"""


def measure() -> Iterator[dict[str, Any]]:
    start_qgis()
    seconds = min(float(subprocess.check_output([sys.executable, "-c", _LOAD])) for _ in range(3))
    yield _row("loading the provider", seconds, None, None, "under 0.2 s", seconds < 0.2)
    with tempfile.TemporaryDirectory() as folder:
        if (_SHARED / "data" / "kagwene").exists():
            yield from _dividing(_SHARED / "data" / "kagwene", Path(folder))
        else:
            print(f"divideplots is skipped: the real data are not in {_SHARED}", file=sys.stderr)
        yield _estimating(Path(folder))


def _dividing(data: Path, folder: Path) -> Iterator[dict[str, Any]]:
    region, stands = data / "region.gpkg", data / "stands.gpkg"
    for kind in ("temporary layers", "GeoPackages"):

        def output(name: str, kind: str = kind) -> Any:
            return (
                folder / f"{name}{time.time_ns()}.gpkg"
                if kind == "GeoPackages"
                else "TEMPORARY_OUTPUT"
            )

        plots = run("placeplots", REGION=region, N=10_000, RADIUS=10, SEED=1, OUTPUT=output("a"))[
            "OUTPUT"
        ]

        def by_quadrat(plots: Any = plots) -> None:
            run("divideplots", PLOTS=plots, POLYGONS=stands, REGION=region, OUTPUT=output("b"))

        def by_qgis(plots: Any = plots) -> None:
            circles = run("native:buffer", INPUT=plots, DISTANCE=10)["OUTPUT"]
            run("native:intersection", INPUT=circles, OVERLAY=stands, OUTPUT=output("c"))

        ours, theirs = _best(by_quadrat, 5), _best(by_qgis, 5)
        work = f"`divideplots`, 10,000 plots, {kind}"
        yield _row(work, ours, "buffer + intersection", theirs, "10 × faster", theirs > 10 * ours)


def _estimating(folder: Path) -> dict[str, Any]:
    layers = dict.fromkeys(("REGION", "STANDS", "HERB"), "TEMPORARY_OUTPUT")
    land = run("createexample", MOISTURE=folder / "moisture.tif", **layers)
    region = land["REGION"]

    def parts(n: int, radius: float, path: Any) -> Any:
        plots = run("placeplots", REGION=region, N=n, RADIUS=radius, SEED=1)["OUTPUT"]
        cut = run("divideplots", PLOTS=plots, POLYGONS=land["STANDS"], REGION=region)["OUTPUT"]
        return run("addcovariates", PLOTS=cut, RASTERS=[land["MOISTURE"]], OUTPUT=path)["OUTPUT"]

    seen = run(
        "observepopulation", PLOTS=parts(1000, 4, "TEMPORARY_OUTPUT"), POPULATION=land["HERB"]
    )
    fit = run(
        "fitcloglog",
        PLOTS=seen["OUTPUT"],
        PRESENCE_FIELD="present",
        COVARIATES=["moisture", "forest"],
    )
    path = folder / "parts.gpkg"
    count = parts(960_000, 2, path).featureCount()

    def iterate() -> None:
        for _ in QgsVectorLayer(str(path)).getFeatures():
            pass

    ours = _best(
        lambda: run("estimatedensity", PLOTS=path, MODEL=fit["OUTPUT_MODEL"], REGION=region), 2
    )
    theirs = _best(iterate, 2)
    work = f"`estimatedensity`, {count:,} parts in a GeoPackage"
    return _row(work, ours, "iterating over the features", theirs, "within 2 ×", ours < 2 * theirs)


def _best(work: Callable[[], object], runs: int) -> float:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _row(
    work: str, ours: float, peer: str | None, theirs: float | None, target: str, met: bool
) -> dict[str, Any]:
    names = ("work", "ours", "peer", "peer_seconds", "target", "met", "remark")
    return dict(zip(names, (work, ours, peer, theirs, target, met, "")))
