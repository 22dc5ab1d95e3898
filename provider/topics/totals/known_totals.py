"""What the user knows of the whole population: the sizes of classes, totals and means."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....estimation.arrays import factorize
from ....estimation.errors import QuadratError
from ....estimation.estimators.calibration import KnownTotals
from ....estimation.geometry.class_areas import class_areas
from ....estimation.labels import keyed_as
from ....estimation.sample import Sample
from ...reading.geometry import named_plane, plane_for, read_polygons, read_region
from ...reading.layers import read_table
from ...reading.named_numbers import read_named_numbers
from ...reading.table import Table
from ...run import Run
from .parameters import KNOWN_MEANS, KNOWN_TOTALS, POST_FIELD, POST_MAP, POST_SIZES


def known_fields(run: Run) -> list[str]:
    """The sample's fields that :func:`read_known` needs."""
    return [
        run.text(POST_FIELD),
        *read_named_numbers(run, KNOWN_TOTALS),
        *read_named_numbers(run, KNOWN_MEANS),
    ]


def read_known(run: Run, table: Table, sample: Sample, region: str) -> KnownTotals | None:
    """None if nothing is given. A map's classes are measured inside the parameter ``region``."""
    totals, means = read_named_numbers(run, KNOWN_TOTALS), read_named_numbers(run, KNOWN_MEANS)
    field = run.text(POST_FIELD)
    if run.given(POST_MAP) + run.given(POST_SIZES) != bool(field):
        raise QuadratError(
            f"To post-stratify, give {run.label(POST_FIELD)} and either {run.label(POST_MAP)} or "
            f"{run.label(POST_SIZES)}."
        )
    if not (field or totals or means):
        return None
    auxiliary = {name: table.numbers(name, missing_ok=True) for name in (*totals, *means)}
    for name, values in auxiliary.items():
        remedy = "A field with a known total or mean needs a value on every row in the region."
        table.refuse(np.isnan(values) & (sample.ground > 0), f"'{name}' is empty", remedy)
    if not field:
        return KnownTotals(auxiliary=auxiliary, totals=totals, means=means)
    sizes = read_named_numbers(run, POST_SIZES) or _mapped_sizes(run, table, sample, field, region)
    classes = table.labels(field, missing_ok=True)
    return KnownTotals(classes, keyed_as(sizes, classes), auxiliary, totals, means)


def _mapped_sizes(
    run: Run, plots: Table, sample: Sample, field: str, region_name: str
) -> dict[Any, float]:
    """The area of each class of a polygon map or, for a list, its number of units in the frame."""
    on_ground = sample.plot_area is not None
    table = read_table(run.source(POST_MAP), only=[field], geometry=on_ground)
    remedy = "The classes must be in a field of the same name as in the sample."
    levels, codes = factorize(table.labels(table.require(field, remedy), missing_ok=True))
    if not on_ground:
        return dict(zip(levels, np.bincount(codes).tolist()))
    plane = named_plane(run, plots) or plane_for(run, table)
    polygons, region = read_polygons(table, plane), read_region(run, region_name, plane)
    sizes = dict(zip(levels, class_areas(polygons, codes, region).tolist()))
    if region is not None and None in plots.labels(field, missing_ok=True)[sample.ground > 0]:
        # The ground that the map leaves out is a class of its own.
        sizes[None] = max(region.area - sum(a for k, a in sizes.items() if k is not None), 0)
    return sizes
