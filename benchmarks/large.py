"""The largest jobs on simulated data, each in a process of its own, whose memory Linux reports."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from support.application import start_qgis
from support.cases import Case
from support.processing import box, make_layer, make_raster, points, run
from support.survey import Survey, save

from .processes import apart, peak_gigabytes
from .watch import watched

_LONGEST_WAIT = 2.0


def measure() -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        for work, most, case in apart(_jobs, Path(folder)):
            seconds, wait, gigabytes = apart(_run, case)
            yield {
                "work": work,
                "s": f"{seconds:.0f}",
                "GB": f"{gigabytes:.2f}",
                "target, GB": most or "–",
                "longest wait for Cancel, s": f"{wait:.1f}",
                "met": wait <= _LONGEST_WAIT and (not most or gigabytes <= most),
            }


def _run(case: Case) -> tuple[float, float, float]:
    start_qgis()
    seconds, wait = watched(case)
    return seconds, wait, peak_gigabytes()


def _jobs(folder: Path) -> list[tuple[str, float | None, Case]]:
    """What each job is, the GB that it may take, and how it is run."""
    start_qgis()

    def cells(rows: int, columns: int) -> list[str]:
        (folder / str(rows)).mkdir()
        wave = np.sin(np.arange(max(rows, columns), dtype="float32") / 70)
        values = 0.5 + 0.45 * wave[:rows, None] * wave[:columns]
        return [make_raster(folder / str(rows) / "moisture.tif", values)]

    def job(name: str, **parameters: Any) -> Case:
        return Case(parameters, name=name)

    region = save(make_layer([box(0, 0, 10_000, 10_000)]), folder / "region.gpkg")
    surveys = [str(folder / f"{design}.gpkg") for design in ("systematic", "lpm1")]
    for seed, path in enumerate(surveys):
        options = {"N": 5000, "RADIUS": 10, "DESIGN": Path(path).stem, "SEED": seed}
        run("placeplots", REGION=region, OUTPUT=path, **options)
    centres = np.concatenate([points(path) for path in surveys]).repeat(10, axis=0)
    found = centres + np.random.default_rng(1).uniform(-7, 7, centres.shape)
    units = save(make_layer(found), folder / "units.gpkg")
    return [
        (
            "`samplecells`, 10 million cells",
            2,
            job("samplecells", RASTERS=cells(2500, 4000), N=1000),
        ),
        (
            "`samplecells`, 20 million cells",
            None,
            job("samplecells", RASTERS=cells(4000, 5000), N=1000),
        ),
        (
            "`predictdensity`, 100 million cells",
            1,
            job("predictdensity", MODEL=Survey(folder).model, RASTERS=cells(10_000, 10_000)),
        ),
        (
            "`combinesurveys`, 100,000 units",
            2,
            job("combinesurveys", SURVEYS=surveys, REGIONS=[region], UNITS=units),
        ),
        (
            "`placeplots`, 1 million plots",
            None,
            job("placeplots", REGION=region, N=1_000_000, RADIUS=2),
        ),
    ]
