"""Whole algorithms, from layer to layer, beside what QGIS itself needs."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsVectorLayer

from support.application import start_qgis
from support.processing import X0, Y0, box, make_layer, make_raster, run

_SHARED = Path(os.environ.get("QUADRAT_SHARED", Path(__file__).resolve().parents[2] / "shared"))
CPU_TIME = bool(os.environ.get("QUADRAT_CPU_TIME"))
"""For a machine that is busy with other work."""
_clock = time.process_time if CPU_TIME else time.perf_counter
_PLOTS, _SIDE = 100_000, 10_000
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
    for part in (loading, placing, covariates, dividing, estimating, species):
        yield from part()


def loading() -> Iterator[dict[str, Any]]:
    seconds = min(float(subprocess.check_output([sys.executable, "-c", _LOAD])) for _ in range(3))
    yield _row("loading the provider", seconds, None, None, "under 0.2 s", seconds < 0.2)


def placing() -> Iterator[dict[str, Any]]:
    with _folder() as folder:
        region = make_layer([box(0, 0, _SIDE, _SIDE)])
        peer = "native:randompointsinpolygons"
        ours, theirs = _in_turn(
            lambda: _random_plots(region, _new_file(folder)),
            lambda: run(peer, INPUT=region, POINTS_NUMBER=_PLOTS, SEED=1, OUTPUT=_new_file(folder)),
        )
    work = f"`placeplots`, {_PLOTS:,} random plots to a GeoPackage"
    yield _row(work, ours, f"`{peer}`", theirs, "within 1.5 ×", ours < 1.5 * theirs)


def covariates() -> Iterator[dict[str, Any]]:
    with _folder() as folder:
        region, peer = make_layer([box(0, 0, _SIDE, _SIDE)]), "native:rastersampling"
        cells = np.random.default_rng(1).random((1_100, 1_100), dtype=np.float32)
        raster = make_raster(folder / "wet.tif", cells, origin=(X0 - 500, Y0 - 500), cell=10)
        file, temporary = _outputs(folder).values()
        for kind, source, output in (
            ("GeoPackages", file, file),
            ("a temporary layer to a GeoPackage", temporary, file),
            ("temporary layers", temporary, temporary),
        ):
            plots = _random_plots(region, source())

            def timed(name: str, output: Any = output, **given: Any) -> Callable[[], object]:
                return lambda: run(name, **given, OUTPUT=output())

            ours, theirs = _in_turn(
                timed("addcovariates", PLOTS=plots, RASTERS=[raster]),
                timed(peer, INPUT=plots, RASTERCOPY=raster),
            )
            work = f"`addcovariates`, {_PLOTS:,} plots, one raster, {kind}"
            yield _row(work, ours, f"`{peer}`", theirs, "no slower", ours <= theirs)


def species() -> Iterator[dict[str, Any]]:
    with _folder() as folder:
        plots = run("placeplots", REGION=make_layer([box(0, 0, 500, 500)]), N=10, SEED=1)["OUTPUT"]

        def export(count: int) -> float:
            names = ", ".join(f"species {number}" for number in range(count))
            return _best(
                lambda: run("exportfield", PLOTS=plots, SPECIES=names, OUTPUT=_new_file(folder)), 3
            )

        few = export(100)
        yield _row("`exportfield`, 100 species", few, None, None, "none", None)
        for count in (400, 1_500):
            ours, target = export(count), f"linear: within {count // 100} × that"
            row = _row(f"the same, {count:,}", ours, None, None, target, ours < few * count / 100)
            yield {**row, "remark": f"{ours / few:.1f} ×"}


def dividing() -> Iterator[dict[str, Any]]:
    data = _SHARED / "data" / "kagwene"
    if not data.exists():
        print(f"divideplots is skipped: the real data are not in {_SHARED}", file=sys.stderr)
        return
    with _folder() as folder:
        for kind, output in _outputs(folder).items():
            ours, theirs = _dividing(data / "region.gpkg", data / "stands.gpkg", output)
            work, peer = f"`divideplots`, 10,000 plots, {kind}", "buffer + intersection"
            yield _row(work, ours, peer, theirs, "10 × faster", theirs > 10 * ours)


def _dividing(region: Path, stands: Path, output: Callable[[], Any]) -> list[float]:
    plots = run("placeplots", REGION=region, N=10_000, RADIUS=10, SEED=1, OUTPUT=output())["OUTPUT"]

    def by_quadrat() -> None:
        run("divideplots", PLOTS=plots, POLYGONS=stands, REGION=region, OUTPUT=output())

    def by_qgis() -> None:
        circles = run("native:buffer", INPUT=plots, DISTANCE=10)["OUTPUT"]
        run("native:intersection", INPUT=circles, OVERLAY=stands, OUTPUT=output())

    return _in_turn(by_quadrat, by_qgis)


def estimating() -> Iterator[dict[str, Any]]:
    with _folder() as folder:
        yield _estimating(folder)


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


def _random_plots(region: Any, output: Any) -> Any:
    given = {"N": _PLOTS, "RADIUS": 10, "DESIGN": "random", "SEED": 1}
    return run("placeplots", REGION=region, **given, OUTPUT=output)["OUTPUT"]


@contextmanager
def _folder() -> Iterator[Path]:
    start_qgis()
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def _new_file(folder: Path) -> Path:
    return folder / f"layer{time.time_ns()}.gpkg"


def _outputs(folder: Path) -> dict[str, Callable[[], Any]]:
    return {
        "GeoPackages": lambda: _new_file(folder),
        "temporary layers": lambda: "TEMPORARY_OUTPUT",
    }


def _in_turn(*works: Callable[[], object]) -> list[float]:
    """The best time of each. They take turns, so that a busy spell slows all alike."""
    return list(map(min, zip(*([_best(work, 1) for work in works] for _ in range(3)))))


def _best(work: Callable[[], object], runs: int) -> float:
    times = []
    for _ in range(runs):
        start = _clock()
        work()
        times.append(_clock() - start)
    return min(times)


def _row(
    work: str, ours: float, peer: str | None, theirs: float | None, target: str, met: bool | None
) -> dict[str, Any]:
    names = ("work", "ours", "peer", "peer_seconds", "target", "met", "remark")
    return dict(zip(names, (work, ours, peer, theirs, target, met, "")))
