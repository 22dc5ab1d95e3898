"""The steps of 'Estimate with laser or map data'."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....estimation.arrays import Array
from ....estimation.errors import QuadratError
from ....estimation.estimators.assisted import estimate_assisted
from ....estimation.geometry.polygons import Polygons
from ....estimation.geometry.region import Region
from ....estimation.labels import keyed_as, label_key
from ....estimation.monitor import stage
from ....estimation.survey.table import is_ours, naming
from ...plane import Plane
from ...reading.design import Survey, layer_column
from ...reading.geometry import named_plane, plane_for, read_centres, read_region
from ...reading.layers import read_table
from ...reading.observations import read_covariates
from ...reading.rasters import Raster, read_bands
from ...run import Run
from ...writing.columns import unreserved
from . import parameters as names
from .areas import Areas, read_areas, read_domain
from .known_means import raster_means, tabled_means, typed_means
from .parameters import AREAS, CATEGORICAL, COVARIATES, DOMAIN_FIELD, PLOTS, RASTERS, REGION
from .plots import read_phases
from .report import write_estimates

_NUMBERS = {"boundary_weights": names.BOUNDARY_FIELD, "chance": names.CHANCE_FIELD}


def execute(run: Run) -> dict[str, Any]:
    bands = {unreserved(band.name): band for band in read_bands(run, RASTERS)}
    found = {name: layer_column(run, PLOTS, name) for name in bands}
    bands = {found[name] or name: band for name, band in bands.items()}
    classes = run.fields(CATEGORICAL)
    fields = list(dict.fromkeys([*run.fields(COVARIATES), *classes, *filter(None, found.values())]))
    if not (fields or bands):
        raise QuadratError(f"Give {run.label(COVARIATES)} or {run.label(RASTERS)}.")
    if label_key(run.text(names.VALUE_FIELD)) in map(label_key, fields):
        raise QuadratError(f"{run.label(names.VALUE_FIELD)} is among the covariates. Take it out.")
    with stage(0, 0.3):
        others = map(run.text, (DOMAIN_FIELD, names.GROUP_FIELD, *_NUMBERS.values()))
        located = not all(found.values()) or (run.given(AREAS) and not run.given(DOMAIN_FIELD))
        survey, variable = read_phases(run, [*fields, *others], geometry=located)
        table, sample = survey.table, survey.sample
        plane, region, areas = _read_ground(run, survey, bool(bands))
        covariates = read_covariates(table, fields, classes)
        if plane and (unsampled := [name for name in bands if name not in covariates]):
            centres = read_centres(table, plane)
            covariates.update({name: bands[name].at(centres, plane) for name in unsampled})
        domain = read_domain(run, table, areas, plane)
    with stage(0.3, 0.6):
        known, by_area = typed_means(run), tabled_means(run, list(covariates))
        by_area = keyed_as(by_area, areas.names if areas else () if domain is None else domain)
        if bands and plane:
            mapped = _mapped_means(run, survey, bands, covariates, plane, region, areas)
            known = {**mapped.pop(None), **known}
            given = {label_key(area): means for area, means in by_area.items()}
            by_area.update({a: {**m, **given.get(label_key(a), {})} for a, m in mapped.items()})
    options: dict[str, Any] = {
        option: table.numbers(run.text(name), missing_ok=True)
        for option, name in _NUMBERS.items()
        if run.given(name)
    }
    if run.given(names.GROUP_FIELD):
        options["groups"] = table.labels(run.text(names.GROUP_FIELD), missing_ok=True)
    if sample.plot_area is not None:
        options.update(region_area=survey.region_area, domain_areas=areas and areas.sizes)
    with naming(table), stage(0.6, 0.9):
        result = estimate_assisted(
            sample,
            variable.values,
            covariates,
            kind=variable.kind,
            domain=domain,
            small_areas=run.choice(names.SMALL_AREAS),  # type: ignore[arg-type]
            known_means=known,
            domain_means=by_area,
            name=variable.field,
            **options,
        )
    return write_estimates(run, result, survey, variable, areas)


def _read_ground(
    run: Run, survey: Survey, rasters: bool
) -> tuple[Plane | None, Region | None, Areas | None]:
    """A plane for all that has geometry, and the region and the small areas in it."""
    polygons = read_table(run.source(AREAS)) if run.given(AREAS) else None
    if polygons is None and not rasters:
        return None, None, None
    plane = named_plane(run, survey.table)
    if plane is None:
        placed = polygons or (
            read_table(run.source(REGION), only=()) if run.given(REGION) else None
        )
        plane = plane_for(run, placed or survey.table)
    region = survey.outline or read_region(run, REGION, plane)
    return plane, region, None if polygons is None else read_areas(run, polygons, plane, region)


def _mapped_means(
    run: Run,
    survey: Survey,
    bands: dict[str, Raster],
    covariates: dict[str, Array],
    plane: Plane,
    region: Region | None,
    areas: Areas | None,
) -> dict[Any, dict[str, Any]]:
    """The rasters' means in each small area, and under None in the whole region."""
    if region is None and not is_ours(survey.table, "cell_area"):
        run.warn(
            "The rasters' means are those of all their cells with data. If they reach beyond the "
            f"surveyed ground, the estimate is wrong: give {run.label(REGION)}."
        )
    if areas is None and run.given(DOMAIN_FIELD) and not run.given(names.AREA_MEANS):
        run.note(f"For the rasters' means in the small areas too, give {run.label(AREAS)}.")
    whole = None if region is None else region.polygons
    places: list[tuple[Polygons | None, list[Any]]] = [(whole, [None])]
    places += [(areas.ground, areas.names)] if areas else []
    means: dict[Any, dict[str, Any]] = {label: {} for _, labels in places for label in labels}
    for done, (name, band) in enumerate(bands.items()):
        of_classes = not np.issubdtype(covariates[name].dtype, np.floating)
        with stage(done / len(bands), (done + 1) / len(bands)):
            for ground, labels in places:
                shown = ["the region" if label is None else f"'{label}'" for label in labels]
                for label, mean in zip(
                    labels, raster_means(run, band, ground, shown, plane, of_classes)
                ):
                    means[label].update({} if mean is None else {name: mean})
        if name not in means[None]:
            raise QuadratError(f"Raster '{band.name}' has no data in the region. Check its CRS.")
    return means
