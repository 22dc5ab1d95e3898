"""Records from independent sets of plots, by simulating every plant near each."""

import numpy as np

from quadrat.estimation.designs.tracts import tract_offsets
from quadrat.estimation.models.layouts import Rings, Subplots

TEN_RINGS = Rings(np.arange(1, 11) / 10)
NINE = Subplots(tract_offsets("nine"), np.sqrt(0.25 / np.pi))
QUADRATS = Subplots(tract_offsets("square", spacing=1), 0.5, square=True)

_REACH = {"matern": 1, "thomas": 5, "cauchy": 25}


def simulated_records(layout, parents, offspring, scale, process, sets, rng):
    """``parents`` may hold a value for each set."""
    rings = isinstance(layout, Rings)
    radius = layout.radii[-1] if rings else layout.radius
    centres = np.zeros((1, 2)) if rings else np.array(layout.offsets)
    half = np.abs(centres).max() + radius + _REACH[process] * scale
    # Cauchy clusters have no end. Plants from beyond the window are as good as independent, so
    # the window is wrapped round to bring them back.
    owner = np.repeat(np.arange(sets), rng.poisson(parents * 4 * half**2, sets))
    size = rng.poisson(offspring, len(owner))
    xy = np.repeat(rng.uniform(-half, half, (len(owner), 2)), size, axis=0)
    u, angle = rng.random(len(xy)), rng.uniform(0, 2 * np.pi, len(xy))
    squared = {"matern": u, "thomas": -2 * np.log(u), "cauchy": u**-2 - 1}[process]
    xy += scale * np.sqrt(squared)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    xy = (xy + half) % (2 * half) - half
    near = np.abs(xy).max(axis=1) <= np.abs(centres).max() + radius
    owner, xy = np.repeat(owner, size)[near], xy[near]
    distance = np.linalg.norm(xy[:, None] - centres, np.inf if layout.square else 2, axis=2)
    nearest = np.full((sets, len(centres)), np.inf)
    np.minimum.at(nearest, owner, distance)
    if rings:
        return (np.searchsorted(layout.radii, nearest[:, 0]) + 1) % (len(layout.radii) + 1)
    return (nearest <= radius).astype(int)
