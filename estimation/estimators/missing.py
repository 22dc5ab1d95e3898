"""Let the rows that have a value stand in for those that lack it."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, group_sum


def filled_in(values: Array, ground: Array, known: Array, missing: Array, cell: Array) -> Array:
    """``values`` (per unit of ground; rows × variables) for a sample with ``missing`` rows.

    A missing row gets the weighted mean of the ``known`` rows in its cell, or in the whole sample
    if its cell has none. The known rows' deviations from that mean are enlarged by the ground that
    they stand in for. That leaves every total as it is, and is the linearisation which gives the
    variance of the smaller sample.
    """
    result = np.where(known[:, None], values, 0.0)
    observed = np.where(known[:, None], values, 0.0)
    has_known = np.bincount(cell, weights=ground * known) > 0
    for group, wanting in (
        (cell, missing & has_known[cell]),
        (0 * cell, missing & ~has_known[cell]),
    ):
        size = group.max() + 1
        present = np.maximum(group_sum(group, ground * known, size), np.finfo(float).tiny)
        mean = (group_sum(group, ground[:, None] * observed, size) / present[:, None])[group]
        boost = (group_sum(group, ground * wanting, size) / present)[group]
        result[wanting] = mean[wanting]
        result[known] += boost[known, None] * (observed - mean)[known]
    return result
