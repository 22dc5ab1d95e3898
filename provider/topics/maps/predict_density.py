"""The steps of 'Map density with a model'."""

from __future__ import annotations

from typing import Any

from ....estimation.arrays import factorize, per_row
from ....estimation.errors import QuadratError
from ....estimation.estimators.result import Estimate
from ....estimation.models.model import DensityModel
from ....estimation.monitor import stage
from ...reading.observations import read_models
from ...reading.rasters import read_bands
from ...run import Run
from ...writing.charts import interval_chart
from ...writing.report import write_report
from ...writing.results import as_outputs, interval_words, of_species, write_results
from .outputs import write_polygons, zone_results
from .parameters import (
    OUTPUT_DENSITY,
    OUTPUT_POLYGONS,
    OUTPUT_SE,
    POLYGONS,
    RASTERS,
    REGION,
    ZONE_FIELD,
)
from .polygons import read_map_polygons
from .prediction import map_polygons, map_rasters

_ZONES_REMARK = "The zones' figures show only the differences that the covariates explain."


def execute(run: Run) -> dict[str, Any]:
    models, bands, field = read_models(run), read_bands(run, RASTERS), run.text(ZONE_FIELD)
    with stage(0, 0.1):
        table = read_map_polygons(run)
    labels = table.labels(field, missing_ok=True) if table and field else 0
    zones, zone = factorize(per_row(labels, field, len(table or ())))
    with stage(0.1, 0.9):
        if bands:
            totals, chart = map_rasters(run, models, bands, table, zone)
        elif table is not None:
            totals, chart = map_polygons(run, models, table, zone)
        else:
            raise QuadratError(
                f"Give {run.label(RASTERS)} or {run.label(POLYGONS)}. If the model has no "
                f"covariates, {run.label(REGION)} is enough."
            )

    results = [row for each in totals for row in zone_results(run, each, zones if field else ())]
    densities = [r for r in results if r.quantity == "density" and r.estimate.se >= 0]
    density, total = results[:2]
    remarks = [total.note, _ZONES_REMARK if field else ""]
    if table is not None:
        write_polygons(run, table, totals)
    elif run.destinations.wanted(OUTPUT_POLYGONS):
        run.note(f"Without polygons there is no {run.label(OUTPUT_POLYGONS)}.")
    if not bands and any(map(run.destinations.wanted, (OUTPUT_DENSITY, OUTPUT_SE))):
        run.note("Without rasters, the map is the polygon layer, and no raster is written.")
    write_results(run, results)
    write_report(
        run,
        answer=(
            f"By the model, the density{of_species(density.variable)} is {density.in_words(run)}, "
            f"which makes {total.in_words(run)} in all{models[0].proviso}. "
            + " ".join(filter(None, remarks))
        ).strip(),
        methods=_methods(models[0], total.estimate, "raster cell" if bands else "polygon"),
        results=results,
        charts=[chart, interval_chart(run, densities) if len(densities) > 1 else None],
    )
    return {**as_outputs("DENSITY", density.estimate), **as_outputs("TOTAL", total.estimate)}


def _methods(model: DensityModel, total: Estimate, unit: str) -> str:
    return (
        f"{model.description}, predicted the density "
        f"in every {unit}. Totals are sums of density × ground area, and estimate the expected "
        f"{model.total_name}. Their variance follows from the covariance of the coefficients "
        f"({model.covariance_method}) by the delta method, as the model part in Gozé et al. "
        "(2023); with covariates known everywhere there is no design part. "
    ) + (
        "Intervals are symmetric on the logarithmic scale."
        if total.step is None
        else interval_words(total)
    )
