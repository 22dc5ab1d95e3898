"""The covariates' true means: typed, from a table of small areas, or from rasters."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import product
from typing import Any

import numpy as np

from ....estimation.arrays import Array, first_rows
from ....estimation.errors import QuadratError, listing
from ....estimation.geometry.polygons import Polygons
from ....estimation.geometry.zones import TileOverlay
from ....estimation.labels import label_key
from ....estimation.limits import check_limit
from ....estimation.monitor import checkpoint
from ...plane import Plane
from ...reading.layers import read_table
from ...reading.named_numbers import read_named_numbers
from ...reading.raster_bands import Window
from ...reading.rasters import Raster
from ...run import Run
from .parameters import AREA_MEANS, AREA_NAME_FIELD, DOMAIN_FIELD, KNOWN_MEANS

_TILE = 1024
_MOST_CLASSES = 500
_WHOLE = 0.99


def typed_means(run: Run) -> dict[str, Any]:
    return _by_covariate(read_named_numbers(run, KNOWN_MEANS))


def tabled_means(run: Run, covariates: Collection[str]) -> dict[Any, dict[str, Any]]:
    """Each small area's means, from a table with a row for each."""
    if not run.given(AREA_MEANS):
        return {}
    table = read_table(run.source(AREA_MEANS), geometry=False)
    wanted = set(map(label_key, covariates))
    fields = {name: name for name in table.fields if label_key(name.split(":")[0]) in wanted}
    fields.update({found: name for name in covariates if (found := table.find(name))})
    if not fields:
        raise QuadratError(
            f"Layer '{table.name}' has none of the covariates ({listing(covariates, 30)}). Name "
            "its fields like those of the plots."
        )
    others = [name for name in table.fields if name not in fields and name != "fid"]
    named = map(table.find, (run.text(DOMAIN_FIELD), run.text(AREA_NAME_FIELD)))
    label = next(filter(None, named), others[0] if len(others) == 1 else run.text(DOMAIN_FIELD))
    labels = table.labels(table.require(label, "Give the field of the small areas that name."))
    repeated = np.ones(len(table), dtype=bool)
    repeated[first_rows(labels)] = False
    table.refuse(repeated, "a small area is repeated", "Keep one row for each.")
    columns = {name: table.numbers(field) for field, name in fields.items()}
    return {
        area: _by_covariate({name: values[row] for name, values in columns.items()})
        for row, area in enumerate(labels)
    }


def raster_means(
    run: Run, raster: Raster, ground: Polygons | None, names: list[str], plane: Plane, classes: bool
) -> list[Any]:
    """The mean, or each class's share, over each polygon or else the whole raster.

    It is None where the raster has no data. ``names`` are the polygons', for messages.
    """
    if ground is None:
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * (raster.columns, raster.rows)
        cells = Polygons.from_rings(corners[None].astype(float))
    else:
        cells = ground.transformed(lambda xy: raster.position(xy, plane))
    sums: dict[Any, Array] = defaultdict(lambda: np.zeros(cells.size))
    tiles = list(product(range(0, raster.rows, _TILE), range(0, raster.columns, _TILE)))
    for done, (row, column) in enumerate(tiles):
        checkpoint(done / len(tiles))
        shape = min(_TILE, raster.rows - row), min(_TILE, raster.columns - column)
        overlay = TileOverlay(cells, (column, row), shape)
        if not len(overlay.members):
            continue
        values = raster.read(Window(row, column, *shape))
        known = ~np.isnan(values)
        size = known * _row_areas(raster, row, shape[0])
        sums["cells"][overlay.members] += overlay.integrals(known.astype(float))[:, 0]
        sums["area"][overlay.members] += overlay.integrals(size)[:, 0]
        found = np.unique(values[known]).tolist() if classes else ["sum"]
        check_limit(len(found), _MOST_CLASSES, f"classes of '{raster.name}'", "Is it a number?")
        for key in found:
            checkpoint()
            layer = values == key if classes else np.nan_to_num(values)
            sums[key][overlay.members] += overlay.integrals(size * layer)[:, 0]
    covered, area = sums["cells"] / cells.area, sums["area"]
    gaps = [f"{1 - share:.0%} of {name}" for name, share in zip(names, covered) if share < _WHOLE]
    if gaps and ground is not None:
        run.warn(
            f"Raster '{raster.name}' has no data on {listing(gaps)}. That ground was taken to be "
            "like the rest. If NoData stands for 0, fill it in."
        )
    shares = {key: total for key, total in sums.items() if not isinstance(key, str)}

    def mean(i: int) -> Any:
        if classes:
            return {key: total[i] for key, total in shares.items() if total[i] > 1e-9 * area[i]}
        return sums["sum"][i] / area[i]

    return [mean(i) if covered[i] > 1e-6 else None for i in range(cells.size)]


def _row_areas(raster: Raster, first: int, rows: int) -> Array:
    """The relative area of the cells of each row, which in degrees shrinks towards the poles."""
    y = raster.origin[1] + (first + 0.5 + np.arange(rows)[:, None]) * raster.cell[1]
    return np.asarray(np.cos(np.radians(y)) if raster.crs.isGeographic() else np.ones_like(y))


def _by_covariate(numbers: Mapping[str, float]) -> dict[str, Any]:
    """With the entries such as 'stage:young' gathered under 'stage'."""
    means: dict[str, Any] = {name: value for name, value in numbers.items() if ":" not in name}
    for name, value in numbers.items():
        covariate, colon, level = (part.strip() for part in name.partition(":"))
        if colon and not isinstance(means.setdefault(covariate, {}), dict):
            raise QuadratError(f"'{covariate}' has both a mean and shares of classes. Give one.")
        if colon:
            means[covariate][level] = value
    return means
