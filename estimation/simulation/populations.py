"""Simulated populations, with the right intensity all the way to the region's border."""

from __future__ import annotations

from typing import Callable, Literal

import numpy as np

from ..arrays import Array, Seed, finite, positive
from ..errors import QuadratError
from ..geometry.region import Region, as_region
from ..geometry.shapes import Shape
from ..limits import MAX_FRAME_UNITS, check_limit

Intensity = Callable[[Array], Array]
"""Plants per m² at each of n × 2 points."""

_THOMAS_REACH = 6.0
"""Standard deviations. One offspring in 60 million lands farther from its parent."""


def poisson_points(
    region: Region | Shape, density: float, *, intensity: Intensity | None = None, rng: Seed = None
) -> Array:
    """Independent points, ``density`` per m².

    With an ``intensity``, ``density`` is its upper bound, and the points are thinned to it.
    """
    region, generator = as_region(region), np.random.default_rng(rng)
    if finite(density, "density") < 0:
        raise QuadratError("'density' must not be negative.")
    check_limit(density * region.area, MAX_FRAME_UNITS, "points", "Lower the density.")
    xy = region.random_points(int(generator.poisson(density * region.area)), generator)
    if intensity is None or not len(xy):
        return xy
    local = finite(intensity(xy), "intensity")
    if local.min() < 0 or local.max() > density * (1 + 1e-9):
        raise QuadratError("'intensity' must lie between 0 and 'density', its upper bound.")
    return xy[generator.random(len(xy)) * density < local]


def clustered_points(
    region: Region | Shape,
    parents: float,
    offspring: float,
    scale: float,
    *,
    process: Literal["matern", "thomas"] = "thomas",
    intensity: Intensity | None = None,
    rng: Seed = None,
) -> Array:
    """A Neyman–Scott process: ``parents`` clusters per m², of ``offspring`` points on average.

    ``scale`` is a cluster's radius (Matérn) or standard deviation (Thomas), in metres. Parents
    also lie outside the region, as far as their offspring reach. ``intensity`` is the parents'.
    """
    region, generator = as_region(region), np.random.default_rng(rng)
    if process not in ("matern", "thomas"):
        raise QuadratError(f"'process' must be matern or thomas, and is '{process}'.")
    positive(offspring, "offspring")
    reach = float(positive(scale, "scale")) * (_THOMAS_REACH if process == "thomas" else 1)
    frame = region.frame(reach)
    check_limit(parents * offspring * frame.area, MAX_FRAME_UNITS, "points", "Lower the density.")
    centres = poisson_points(frame, parents, intensity=intensity, rng=generator)
    xy = np.repeat(centres, generator.poisson(offspring, len(centres)), axis=0)
    if process == "thomas":
        xy += generator.normal(0, scale, xy.shape)
    else:
        distance, angle = (
            scale * np.sqrt(generator.random(len(xy))),
            generator.uniform(0, 2 * np.pi, len(xy)),
        )
        xy += distance[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return xy[region.contains(xy)]
