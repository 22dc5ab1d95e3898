"""Draw a sample from a list frame by any of the list designs."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..arrays import Array, Seed, finite
from ..errors import QuadratError
from ..monitor import checkpoint
from .probabilities import SETTLED, checked_probabilities
from .registry import LIST_DESIGNS, find_design


def select_units(
    prob: ArrayLike,
    *,
    design: str = "lpm1",
    spread: ArrayLike | None = None,
    balance: ArrayLike | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> Array:
    """The sorted positions of a sample without replacement with inclusion probabilities ``prob``."""
    chosen = find_design(design, LIST_DESIGNS)
    p = checked_probabilities(prob).copy()
    generator = np.random.default_rng(rng)
    if chosen.name in ("srs", "systematic"):
        order = generator.permutation(len(p)) if chosen.name == "srs" else np.arange(len(p))
        steps = np.floor(np.append(0, np.cumsum(p[order])) + generator.random())
        return np.sort(order[np.diff(steps) > 0])
    if chosen.name != "lpm1":
        raise QuadratError(f"The design '{chosen.name}' is not available yet.")
    if spread is None:
        raise QuadratError(f"The design '{chosen.name}' needs 'spread'.")
    x = finite(spread, "spread", len(p)).reshape(len(p), -1)
    x = x - x.min(axis=0)
    x = x / (x.max() or 1.0) + generator.random(x.shape) * 1e-10
    units = np.flatnonzero((p > 0) & (p < 1))
    while len(units) > 1:
        checkpoint()
        nearest = cKDTree(x[units]).query(x[units], k=2)[1][:, 1]
        own = np.arange(len(units))
        first = np.flatnonzero((nearest[nearest] == own) & (own < nearest))
        a, b = (units[first], units[nearest[first]]) if len(first) else (units[:1], units[1:2])
        total = p[a] + p[b]
        high = np.minimum(total, 1)
        low = total - high
        wins = generator.random(len(a)) * (high - low) < p[a] - low
        p[a], p[b] = np.where(wins, high, low), np.where(wins, low, high)
        units = units[(p[units] > SETTLED) & (p[units] < 1 - SETTLED)]
    p[units] = generator.random(len(units)) < p[units]
    return np.flatnonzero(p > 0.5)
