"""Whole populations of points to order: even or following a map of density."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Array, Seed, positive
from ..errors import QuadratError
from ..geometry.region import Region, as_region
from ..geometry.shapes import Shape
from ..limits import MAX_FRAME_UNITS, MAX_PLOTS, check_limit
from ..monitor import checkpoint, warn
from .populations import Intensity, clustered_points, poisson_points

_BATCH = 200_000
_MEAN_ERROR = 0.002
_MOST_BATCHES = 15


@dataclass(frozen=True)
class Clusters:
    """Clusters of ``size`` objects on average, with a ``scale`` in metres.

    That is their radius if the ``process`` is ``matern``, and their standard deviation if
    ``thomas``.
    """

    size: float
    scale: float
    process: Literal["matern", "thomas"] = "thomas"


@dataclass(frozen=True, eq=False)
class DensityMap:
    """Objects per m² at any point, with the ``mean`` and the ``highest`` in a region."""

    intensity: Intensity
    """Takes n × 2 points in metres, and gives the objects per m² at each."""
    mean: float
    highest: float

    @classmethod
    def of(
        cls, region: Region | Shape, intensity: Intensity, *, peaks: Iterable[Array] = ()
    ) -> DensityMap:
        """Measure ``intensity`` at random points in the ``region``, to about 0.2% of its mean.

        NaN counts as none. ``peaks`` are batches of points to try too, such as a raster's cell
        centres, so that a small, dense spot is not missed.
        """
        region, rng = as_region(region), np.random.default_rng(0)
        count = total = squares = unknown = highest = 0.0
        for _ in range(_MOST_BATCHES):
            checkpoint()
            values = intensity(region.random_points(_BATCH, rng))
            count, unknown = count + _BATCH, unknown + np.count_nonzero(np.isnan(values))
            values = _checked(values)
            total, squares = total + float(values.sum()), squares + float(values @ values)
            highest = max(highest, values.max())
            if total > 0 and squares / total**2 - 1 / count < _MEAN_ERROR**2:
                break
        for xy in peaks:
            checkpoint()
            inside = xy[region.contains(xy)]
            if len(inside):
                highest = max(highest, _checked(intensity(inside)).max())
        if total == 0:
            raise QuadratError(
                "The density is zero or missing in all, or nearly all, of the region. Check that "
                "the map covers the region, and that both have the right CRS."
            )
        if unknown:
            warn(f"The density is missing on {unknown / count:.2%} of the region, left empty.")
        return cls(lambda xy: _checked(intensity(xy)), float(total / count), float(highest))


def simulate_points(
    region: Region | Shape,
    density: float | None = None,
    *,
    density_map: DensityMap | None = None,
    clusters: Clusters | None = None,
    rng: Seed = None,
) -> Array:
    """A population of points, n × 2 in metres.

    An even population is thinned to the map (Lewis and Shedler 1979), so clusters are larger where
    it is high (Waagepetersen 2007).

    Args:
        region: A :class:`Region`, or polygons in metres.
        density: The mean number per m².
        density_map: The points follow it, scaled to ``density`` if both are given.
        clusters: By default the points are independent.
        rng: A seed or a NumPy generator. None gives another result each time.

    Example:
        >>> from shapely.geometry import box
        >>> points = simulate_points(box(0, 0, 1000, 1000), 0.01, clusters=Clusters(5, 2), rng=1)
        >>> round(len(points), -4)
        10000
    """
    region, generator = as_region(region), np.random.default_rng(rng)
    batches = candidates(region, density, density_map, clusters, generator)
    return np.concatenate([xy[kept(xy, density_map, generator)] for xy in batches])


def candidates(
    region: Region,
    density: float | None,
    density_map: DensityMap | None,
    clusters: Clusters | None,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """Batches that add up to an even population at the map's highest density."""
    if density is None and density_map is not None:
        density = density_map.mean
    if density is None:
        raise QuadratError("Give 'density' or 'density_map'.")
    expected = float(positive(density, "density")) * region.area
    check_limit(expected, MAX_PLOTS, "objects", "Lower the density, and check that it is per m².")
    excess = 1.0 if density_map is None else _ceiling(density_map) / density_map.mean
    remedy = "The map's highest density is far above its mean: shrink the region to where it is."
    check_limit(expected * excess, MAX_FRAME_UNITS, "trial points", remedy)
    count = math.ceil(expected * excess / _BATCH)
    for done in range(count):
        checkpoint(done / count)
        if clusters is None:
            yield poisson_points(region, density * excess / count, rng=rng)
        else:
            parents = density / float(positive(clusters.size, "size")) / count
            offspring, process = clusters.size * excess, clusters.process
            yield clustered_points(
                region, parents, offspring, clusters.scale, process=process, rng=rng
            )


def kept(xy: Array, density_map: DensityMap | None, rng: np.random.Generator) -> Array:
    """Which of the :func:`candidates` are left after thinning to the map."""
    if density_map is None or not len(xy):
        return np.ones(len(xy), dtype=bool)
    local, ceiling = density_map.intensity(xy), _ceiling(density_map)
    if local.max() > ceiling:
        warn("A few very small spots are denser than the rest of the map, and got too few objects.")
    return np.asarray(rng.random(len(xy)) * ceiling < local)


def _ceiling(density_map: DensityMap) -> float:
    """A little above the highest density seen, as a smooth map peaks between the points tried."""
    return 1.05 * density_map.highest


def _checked(values: Array) -> Array:
    if (values < 0).any() or np.isinf(values).any():
        raise QuadratError(
            "The density is negative or infinite in a part of the region. Correct it, or mark "
            "such values as NoData."
        )
    return np.nan_to_num(values)
