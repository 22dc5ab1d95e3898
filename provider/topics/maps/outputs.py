"""What a prediction writes besides its rasters: polygons, totals and a chart of the map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....estimation.errors import listing
from ....estimation.estimators.rows import NO_DOMAIN, OVERALL, Result
from ....estimation.models.map_totals import WHOLE, MapTotals
from ....estimation.models.open_limits import density_unit
from ...reading.table import Table
from ...resources import tr
from ...run import Run
from ...writing import styles
from ...writing.charts import Chart, literal
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from ...writing.layers import write_layer
from ...writing.results import of_species
from .grid import Grid
from .parameters import OUTPUT_POLYGONS
from .raster_output import RasterOutput


def zone_results(run: Run, totals: MapTotals, zones: Sequence[object]) -> list[Result]:
    """The density, total and area of all ground and of each zone. Warns of what bears on them."""
    name, unit = totals.predictor.model.response, totals.predictor.model.unit
    totals.warn()
    results, partial = [], []
    for zone, (density, covered) in zip([OVERALL, *zones], totals.zones()):
        note = ""
        if covered < WHOLE:
            note = f"Only for the {covered:.2%} of the ground that has covariates."
            partial.append(f"{NO_DOMAIN if zone is None else zone} {1 - covered:.2%}")
        results += [
            Result(name, "density", density, zone, unit, -1, note),
            Result(name, "total", density.total, zone, unit, 0, note),
            Result(name, "area", density.area, zone, "", 1, note),
        ]
    if partial:
        run.warn(
            f"Some ground in the polygons has no covariates, and is not in the totals: "
            f"{listing(partial)}."
        )
    return results


def write_polygons(run: Run, table: Table, totals: Sequence[MapTotals]) -> None:
    """The polygons with their predictions: a row for each polygon and species."""
    if not run.destinations.wanted(OUTPUT_POLYGONS):
        return
    models = [each.predictor.model for each in totals]
    unit, what = run.area_unit, models[0].unit
    total, se, area, share = np.hstack([each.polygons(len(table)) for each in totals])
    area = area / unit.square_metres
    rows = table.take(np.tile(np.arange(len(table)), len(totals)))
    added = {
        "species": [m.response for m in models for _ in range(len(table))],
        "density": total / area,
        "density_se": se / area,
        "unit": [density_unit(m, unit.symbol) for m in models for _ in range(len(table))],
        "total": total,
        "total_se": se,
        "covered": share,
    }
    first = ("species", totals[0].predictor.model.response) if len(totals) > 1 else None
    aliases = {
        "density": tr("{} per {}").format(what, unit.symbol).strip(),
        "density_se": tr("standard error of the density"),
        "total": what or tr("in all"),
        "total_se": tr("standard error of the total"),
        "covered": tr("share of the polygon that has covariates"),
    }
    write_layer(
        run,
        OUTPUT_POLYGONS,
        Columns.of(rows).add(added),
        Geometries.of(rows),
        style=styles.by_amount("density", only=first),
        aliases=aliases,
    )


def raster_chart(density: RasterOutput, grid: Grid, unit: str, species: str) -> Chart:
    row, column, rows, columns = grid.window
    corners = np.array([[column, row], [column + columns, row + rows]])
    (left, top), (right, bottom) = grid.raster.coordinates(corners)
    stretch = 1 / np.cos(np.radians(top + bottom) / 2) if grid.raster.crs.isGeographic() else 1

    def draw(axes: Any) -> None:
        low, high = density.range
        image = axes.imshow(
            density.preview, "viridis", vmin=low, vmax=high, extent=(left, right, bottom, top)
        )
        axes.set(aspect=stretch, xlabel=literal(grid.raster.crs.authid()))
        axes.ticklabel_format(style="plain", useOffset=False)
        axes.locator_params(nbins=5)
        axes.figure.colorbar(image, ax=axes, label=unit, shrink=0.8, extend="max")

    height = float(np.clip(0.7 + 5.4 * stretch * rows / columns, 2, 5.5))
    return Chart(f"The model's density{of_species(species)}.", draw, height)
