"""The density that a simulated population follows: a raster, a polygon field or a fitted model."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Callable

import numpy as np

from ....estimation.arrays import Array
from ....estimation.errors import QuadratError, listing
from ....estimation.geometry.discs import locate
from ....estimation.geometry.region import Region
from ....estimation.models.covariates import Categorical
from ....estimation.models.model import AMOUNTS, DensityModel
from ....estimation.monitor import note, warn
from ....estimation.simulation.scenario import DensityMap
from ...parameters import common
from ...plane import Plane
from ...reading.field_names import find_name
from ...reading.geometry import read_polygons
from ...reading.layers import read_table
from ...reading.observations import read_covariates, read_models
from ...reading.rasters import Raster, read_bands
from ...reading.table import is_none
from ...run import Run
from .parameters import DENSITY_FIELD, POLYGONS, RASTERS

_Layer = Callable[[Array], Array]
_MOST_PEAKS = 5_000_000


def read_density_map(run: Run, region: Region, plane: Plane) -> DensityMap | None:
    """None if the run gives no map."""
    rasters = read_bands(run, RASTERS) if run.given(RASTERS) else []
    field, model = run.text(DENSITY_FIELD), _model(run)
    if not (rasters or field or model or run.given(POLYGONS)):
        return None
    by_raster = len(rasters) == 1 and not (field or run.given(POLYGONS))
    by_field = field and run.given(POLYGONS) and not rasters
    if (model and field) or not (model or by_raster or by_field):
        raise QuadratError(
            "Give one source of density: a raster of one band, or polygons with "
            f"{run.label(DENSITY_FIELD)}, or a model with rasters and polygons for its covariates."
        )
    names = [c.name for c in model.covariates] if model else [field or rasters[0].name]
    bands = {raster.name: raster for raster in rasters}
    used = {name: bands[found] for name in names if (found := find_name(bands, name))}
    layers: dict[str, _Layer] = {name: partial(r.at, plane=plane) for name, r in used.items()}
    peaks = [_cell_centres(raster, region, plane) for raster in used.values()]
    rest = [name for name in names if name not in used]
    if rest and not run.given(POLYGONS):
        raise QuadratError(
            f"The model needs {listing(rest)}. Give rasters with these layer names, or polygons "
            "with these fields."
        )
    if rest:
        table = read_table(run.source(POLYGONS), only=rest)
        classes = [c.name for c in model.covariates if isinstance(c, Categorical)] if model else []
        classes = [name for name in classes if name in rest]
        polygons = read_polygons(table, plane)
        for name, column in read_covariates(table, classes, classes).items():
            layers[name] = partial(
                _in_polygons, partial(locate, polygons), np.append(column, np.array(None))
            )
        for name in set(rest) - set(classes):
            column = np.append(table.numbers(name, missing_ok=True), np.nan)
            layers[name] = partial(_in_polygons, partial(locate, polygons), column)
        peaks.append(iter([polygons.centroid[polygons.area > 0]]))
    intensity = partial(_predicted, model, layers) if model else layers[names[0]]
    try:
        return DensityMap.of(region, intensity, peaks=chain(*peaks))
    except QuadratError as error:
        sources = listing(f"'{name}'" for name in names) or "the model"
        raise QuadratError(f"With the values of {sources}: {error}") from None


def _model(run: Run) -> DensityModel | None:
    if not run.given(common.MODEL):
        return None
    model, *others = read_models(run)
    if others:
        names = listing(m.response for m in (model, *others))
        raise QuadratError(f"The model file has {names}. Name one in {run.label(common.SPECIES)}.")
    if model.kind == AMOUNTS:
        raise QuadratError(
            f"The model of '{model.response}' is of an amount, and says nothing of the number of "
            "plants. Use one fitted to presence or counts."
        )
    for caution in model.cautions:
        warn(caution)
    note("The model gives the expected density only. Any clustering is as set in this run.")
    return model


def _in_polygons(find: _Layer, column: Array, xy: Array) -> Array:
    return np.asarray(column[find(xy)])


def _predicted(model: DensityModel, layers: dict[str, _Layer], xy: Array) -> Array:
    values = {name: layer(xy) for name, layer in layers.items()}
    known = np.ones(len(xy), dtype=bool)
    for column in values.values():
        known &= ~(is_none(column) if column.dtype == object else np.isnan(column))
    density = np.full(len(xy), np.nan)
    if known.any():
        density[known] = model.intensity({name: column[known] for name, column in values.items()})
    return density


def _cell_centres(raster: Raster, region: Region, plane: Plane) -> Iterator[Array]:
    """The centres of the cells round the region, in strips; of very many, a regular part."""
    border = raster.position(region.polygons.xy, plane)
    size = (raster.columns, raster.rows)
    low, high = (
        np.clip(at, 0, size).astype(np.int64) for at in (border.min(axis=0), border.max(axis=0) + 1)
    )
    step = max(int(np.ceil(np.sqrt(np.prod(high - low, dtype=float) / _MOST_PEAKS))), 1)
    columns, rows = (np.arange(a, b, step) + 0.5 for a, b in zip(low, high))
    height = max(200_000 // max(len(columns), 1), 1)
    for start in range(0, len(rows) if len(columns) else 0, height):
        position = np.stack(np.meshgrid(columns, rows[start : start + height]), axis=-1)
        yield plane.to_metres(raster.coordinates(position.reshape(-1, 2)), raster.crs, raster.name)
