"""The steps of 'Simulate a population'."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....estimation.errors import QuadratError
from ....estimation.geometry.region import Region
from ....estimation.monitor import stage
from ....estimation.simulation.logs import Logs, simulate_logs
from ....estimation.simulation.scenario import Clusters, simulate_points
from ...parameters import common
from ...reading.geometry import plane_for, region_of
from ...reading.layers import read_table
from ...resources import tr
from ...run import Run
from ...writing import styles
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from ...writing.layers import write_layer
from ...writing.palette import COLOURS
from .density_map import read_density_map
from .parameters import (
    CLUSTER_SCALE,
    CLUSTER_SIZE,
    DENSITY,
    LOG_BEARING,
    LOG_BEARING_SD,
    LOG_DIAMETER,
    LOG_LENGTH,
    LOG_VARIATION,
    OBJECTS,
    PROCESS,
    REGION,
    N,
)

_DEFAULT_N = 1000
_LABEL = "simulated"


def execute(run: Run) -> dict[str, Any]:

    with stage(0, 0.3):
        table = read_table(run.source(REGION), only=())
        plane = plane_for(run, table)
        region = region_of(table, plane)
        density_map = read_density_map(run, region, plane)
    density = _density(run, region, None if density_map is None else density_map.mean)
    process: Any = run.choice(PROCESS)
    options: dict[str, Any] = {"density_map": density_map, "rng": run.rng}
    if process != "poisson":
        size, scale = run.positive(CLUSTER_SIZE), run.positive(CLUSTER_SCALE)
        options["clusters"] = Clusters(size, scale, process)

    sizes: dict[str, Any] = {}
    with stage(0.3, 0.6):
        if run.choice(OBJECTS) == "logs":
            logs = _logs(run, region, density, options)
            count, geometries = len(logs.lines), Geometries.paths(logs.lines, plane, table.crs)
            sizes = {
                name: getattr(logs, name) for name in ("diameter", "length", "volume", "bearing")
            }
            sizes["whole_len"] = logs.whole_length
        else:
            xy = simulate_points(region, density, **options)
            count, geometries = len(xy), Geometries.points(xy, plane, table.crs)
    run.note(f"Simulated {count:,} objects; about {density * region.area:,.0f} were expected.")
    if not count:
        run.warn("The simulated population is empty. Raise the density, which is per m².")
    with stage(0.6, 1):
        labels = {"source": _LABEL, "process": process, "seed": run.seed}
        write_layer(
            run,
            common.OUTPUT,
            Columns(count).add({"object_id": np.arange(1, count + 1), **sizes, **labels}),
            geometries,
            style=styles.plain(COLOURS[2]),
            aliases={
                "diameter": tr("m"),
                "length": tr("inside the region, m"),
                "volume": tr("inside the region, m³"),
                "bearing": tr("degrees"),
                "whole_len": tr("before the cut at the border, m"),
            },
        )
    totals = {name.upper(): sizes[name].sum() if sizes else None for name in ("length", "volume")}
    return {"COUNT": count, **totals}


def _density(run: Run, region: Region, mapped: float | None) -> float:
    if run.given(N) and run.given(DENSITY):
        raise QuadratError(f"Give {run.label(N)} or {run.label(DENSITY)}, not both.")
    if run.given(N):
        return run.positive(N) / region.area
    if run.given(DENSITY):
        return run.positive(DENSITY)
    if mapped is None:
        return _DEFAULT_N / region.area
    run.note(f"The map's values were taken as objects per m². Their mean is {mapped:.4g}.")
    return mapped


def _logs(run: Run, region: Region, density: float, options: dict[str, Any]) -> Logs:

    return simulate_logs(
        region,
        density,
        length=run.positive(LOG_LENGTH),
        diameter=run.positive(LOG_DIAMETER),
        variation=run.number(LOG_VARIATION) / 100,
        bearing=run.optional_number(LOG_BEARING),
        bearing_sd=run.number(LOG_BEARING_SD),
        **options,
    )
