"""Populations whose totals are known: simulated ones, and complete maps of real ones."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Callable

import numpy as np
from shapely.geometry import box

from quadrat.estimation.arrays import Array
from quadrat.estimation.designs.area import Area
from quadrat.estimation.geometry import shapes
from quadrat.estimation.geometry.discs import locate
from quadrat.estimation.geometry.lines import Lines
from quadrat.estimation.geometry.region import Region
from quadrat.estimation.simulation import landscape
from quadrat.estimation.simulation.scenario import Clusters, simulate_points
from quadrat.estimation.simulation.trials import Census

CREDITS = (
    "The real maps are from the R package spatstat.data 3.0-0. BCI: 3,604 *Beilschmiedia pendula* "
    "on 50 ha (Hubbell and Foster 1983; Condit, Hubbell and Foster 1996; Condit 1998; Smithsonian "
    "Tropical Research Institute). Kagwene: 647 gorilla nest sites on 19.9 km² (Wildlife "
    "Conservation Society Takamanda-Mone Landscape Project; Funwi-Gabga Neba). Murchison: 3,403 km "
    "of geological faults (Watkins and Hickman 1990; Geological Survey of Western Australia)."
)
STEMS = {
    "bramble": (9, 9),
    "redwood": (40, 40),
    "pines": (10, 10),
    "spruces": (56, 38),
    "waka": (100, 100),
}
"""The rectangle of each stem map, in metres."""

Surface = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Site:
    """Plants in a region. A plant's value is that of the ``surface`` where it stands."""

    name: str
    region: Region
    census: Census
    surface: Surface
    grid: Array
    """Closely and evenly spaced points over the region."""
    classes: Surface | None = None

    @classmethod
    def of(
        cls, name: str, region: Region, xy: Array, surface: Surface, classes: Surface | None = None
    ) -> Site:
        grid = Area(region, region).grid(100_000, True, np.random.default_rng(0))
        return cls(name, region, Census(xy, surface(xy)), surface, grid, classes)

    @cached_property
    def ground(self) -> Array:
        return self.surface(self.grid)

    @property
    def count(self) -> int:
        return len(self.census.xy)


@dataclass(frozen=True, eq=False)
class LineSite:
    """Lines in a region, each with a value per metre."""

    name: str
    region: Region
    lines: Lines
    values: Array


def simulated_sites() -> tuple[Site, Site, Site, Site, LineSite]:
    """A herb that follows its habitat, a rare orchid, even plants, clustered plants and logs."""
    rng = np.random.default_rng(6)
    land = landscape.simulate_landscape(rng)
    region, forest = land.region, np.array(land.forest)
    moisture = _surface(land.moisture, 0, landscape.EXTENT[1], landscape.CELL)
    matern = simulate_points(region, 0.02, clusters=Clusters(5, 3, "matern"), rng=rng)
    return (
        Site.of("herb", region, land.herb, moisture, lambda xy: forest[locate(land.stands, xy)]),
        Site.of("orchid", region, land.orchid, moisture),
        Site.of("Poisson", region, simulate_points(region, 0.05, rng=rng), moisture),
        Site.of("Matérn", region, matern, moisture),
        LineSite("logs", region, land.logs, np.pi / 4 * (land.diameter / 100) ** 2),
    )


def shared_folder() -> Path:
    """Where the real maps and surveys are, if they are anywhere."""
    beside = Path(__file__).resolve().parents[2] / "shared"
    return Path(os.environ.get("QUADRAT_SHARED", beside))


def real_stems() -> dict[str, tuple[Region, Array]]:
    """Each of the ``STEMS``: its region and its plants."""
    folder = shared_folder() / "data" / "stems"
    return {
        name: (
            Region(box(0, 0, *sides)),
            np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1, usecols=(0, 1)),
        )
        for name, sides in STEMS.items()
    }


def real_sites() -> tuple[Site, Site, LineSite] | None:
    """BCI, Kagwene and Murchison, or None if the folder that holds them is not there."""
    data = shared_folder() / "data"
    if not all((data / name).is_dir() for name in ("bci", "kagwene", "murchison")):
        return None

    def site(name: str, points: str, raster: str) -> Site:
        folder = data / name.lower()
        xy = np.array([(point.x, point.y) for point in _shapes(folder / points)])
        region = Region(_shapes(folder / "region.gpkg"))
        return Site.of(f"{name} (real)", region, xy, _raster(folder / raster))

    faults = Lines.from_shapes(_shapes(data / "murchison" / "faults.gpkg"))
    murchison = Region(_shapes(data / "murchison" / "region.gpkg"))
    return (
        site("BCI", "trees.gpkg", "gradient.tif"),
        site("Kagwene", "nests.gpkg", "elevation.tif"),
        LineSite("Murchison (real)", murchison, faults, np.ones(len(faults))),
    )


def _shapes(path: Path) -> list[shapes.Shape]:
    from osgeo import ogr

    source = ogr.Open(str(path))
    return [shapes.from_wkb(bytes(f.GetGeometryRef().ExportToWkb())) for f in source.GetLayer()]


def _raster(path: Path) -> Surface:
    from osgeo import gdal

    source = gdal.Open(str(path))
    band, (west, cell, _, north, _, _) = source.GetRasterBand(1), source.GetGeoTransform()
    values = band.ReadAsArray().astype(float)
    known = band.GetMaskBand().ReadAsArray() > 0
    return _surface(np.where(known, values, values[known].mean()), west, north, cell)


def _surface(values: Array, west: float, north: float, cell: float) -> Surface:
    def at(xy: Array) -> Array:
        row = np.clip((north - xy[:, 1]) // cell, 0, values.shape[0] - 1).astype(int)
        column = np.clip((xy[:, 0] - west) // cell, 0, values.shape[1] - 1).astype(int)
        return np.asarray(values[row, column], dtype=float)

    return at
