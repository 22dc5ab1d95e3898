"""A whole adaptive survey of a mapped population, by the code that real surveys use."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Seed, finite, floats, group_sum
from ..designs.expansion import Observer, Rule, expand_clusters, recorded
from ..designs.lattice import Lattice, place_lattice
from ..estimators.adaptive import AdaptiveEstimate, Estimator, estimate_adaptive
from ..geometry.region import Region, as_region
from ..geometry.shapes import Shape


def mapped(lattice: Lattice, points: ArrayLike, values: ArrayLike | None = None) -> Observer:
    """An observer for :func:`expand_clusters` that looks at a mapped population.

    Args:
        lattice: That of the sample.
        points: n × 2, in metres.
        values: Of each point, to add up on a plot. By default they are counted.
    """
    xy = finite(points, "points").reshape(-1, 2)
    value = floats(1 if values is None else values, "values", len(xy))
    found, keys = lattice.locate(xy)
    occupied, plot = np.unique(keys, return_inverse=True)
    return recorded(occupied, group_sum(plot, value[found], len(occupied)), elsewhere=0.0)


def simulate_adaptive(
    region: Region | Shape,
    points: ArrayLike,
    n: int,
    spacing: float,
    radius: float | None = None,
    *,
    values: ArrayLike | None = None,
    rule: Rule | None = None,
    design: str = "lpm1",
    estimator: Estimator = "hansen-hurwitz",
    rng: Seed = None,
) -> AdaptiveEstimate:
    """Place a lattice, expand the clusters on ``points`` and estimate their number or total.

    For repeated calls pass a :class:`Region`, which keeps what it has worked out, and gather the
    warnings with ``monitor.collected``.

    Args:
        region: A :class:`Region`, or polygons in metres.
        points: n × 2, in metres. Those outside the region are left out.
        n: The number of initial plots.
        spacing: Metres between neighbouring centres.
        radius: In metres. Without it the plots are squares that cover all ground.
        values: Of each point. By default they are counted.
        rule: By default a plot with any value above 0 brings in its four neighbours.
        design: ``lpm1`` or ``srs``, for the initial plots.
        estimator: ``hansen-hurwitz`` or ``horvitz-thompson``.
        rng: A seed or a NumPy generator. None gives another result each time.
    """
    region, xy = as_region(region), finite(points, "points").reshape(-1, 2)
    value = finite(1.0 if values is None else values, "values", len(xy))
    sample = place_lattice(region, n, spacing, radius, design=design, rng=rng)
    found = sample.lattice.locate(xy)[0]
    found = found[region.contains(xy[found])]
    survey = expand_clusters(sample, mapped(sample.lattice, xy[found], value[found]), rule)
    return estimate_adaptive(survey, estimator=estimator)
