"""Keep new sampling units away from existing ones, and from each other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..errors import QuadratError
from ..monitor import checkpoint, warn
from .neighbours import quick_tree, untied
from .probabilities import inclusion_probabilities

_BATCH = 200_000


def give_way(
    prob: Array, existing: Array, certain: Array, space: Array | None, rng: np.random.Generator
) -> Array:
    """Probabilities with the same sum, in which the ``existing`` units are certain.

    Each takes what it lacks from its nearest neighbours in ``space``, as a selected unit does in
    spatially correlated Poisson sampling (Grafström 2012); without a space, from all alike.
    """
    result = np.where(existing, 1.0, prob)
    givers = np.flatnonzero(~existing & ~certain & (prob > 0))
    left = prob[givers]
    if space is not None and len(givers):
        space = untied(space, rng)
        tree = quick_tree(space[givers])
        for unit in rng.permutation(np.flatnonzero(existing)):
            lacking = 1 - prob[unit]
            for near in _ever_more_neighbours(tree, space[unit], int(2 / prob[unit])):
                if left[near].sum() >= lacking:
                    break
            left[near] = np.clip(np.cumsum(left[near]) - lacking, 0, left[near])
    new = round(prob.sum()) - np.count_nonzero(existing | certain)
    result[givers] = inclusion_probabilities(left, new)
    return result


def kept_apart(
    xy: Array, units: Array, stratum: Array, pools: Sequence[Array], distance: float, fixed: int
) -> Array:
    """``units``, with each that is too near an earlier one moved to the nearest free one of its pool.

    The first ``fixed`` units stay where they are.
    """
    reach = distance * (1 - 1e-9)  # grid neighbours at exactly the distance may both stay
    moving = _too_near(xy[units], reach, fixed)
    if not moving.any():
        return units
    result, staying = units.copy(), quick_tree(xy[units[~moving]])
    for code in np.unique(stratum[moving]):
        pool = pools[code]
        free = np.concatenate(
            [_beyond(staying, xy, pool[i : i + _BATCH], reach) for i in range(0, len(pool), _BATCH)]
        )
        slots = np.flatnonzero(moving & (stratum == code))
        places = _nearest_free(xy[free], xy[units[slots]], reach)
        if places is None:
            raise QuadratError(
                f"No room was found for {len(units):,} units with a minimum distance of "
                f"{distance:g} m. Lower the distance, or ask for fewer."
            )
        result[slots], moving[slots] = free[places], False
        staying = quick_tree(xy[result[~moving]])
    return result


def _too_near(xy: Array, reach: float, fixed: int) -> Array:
    tree, moving = quick_tree(xy), np.zeros(len(xy), dtype=bool)
    crowded = np.flatnonzero(tree.query(xy, [2])[0][:, 0] <= reach)
    for row in crowded:
        checkpoint()
        if not moving[row]:
            near = np.array(tree.query_ball_point(xy[row], reach))
            moving[near[near > row]] = True
            if moving[:fixed].any():
                warn(
                    "Some units that are existing or certain lie closer together than the minimum "
                    "distance. They were kept."
                )
                moving[:fixed] = False
    return moving


def _beyond(tree: cKDTree, xy: Array, units: Array, reach: float) -> Array:
    checkpoint()
    return units[np.isinf(tree.query(xy[units], distance_upper_bound=reach)[0])]


def _nearest_free(places: Array, origins: Array, reach: float) -> list[int] | None:
    """A place for each origin in turn, beyond ``reach`` of those taken; None if they run out."""
    if len(places) < len(origins):
        return None
    taken, free, tree = [], np.ones(len(places), dtype=bool), quick_tree(places)
    for origin in origins:
        searches = _ever_more_neighbours(tree, origin, 8)
        place = next((int(near[free[near]][0]) for near in searches if free[near].any()), None)
        if place is None:
            return None
        taken.append(place)
        free[tree.query_ball_point(places[place], reach)] = False
    return taken


def _ever_more_neighbours(tree: cKDTree, point: Array, first: int) -> Iterator[Array]:
    count = min(max(first, 2), tree.n)
    while True:
        checkpoint()
        yield np.atleast_1d(tree.query(point, count)[1])
        if count == tree.n:
            return
        count = min(4 * count, tree.n)
