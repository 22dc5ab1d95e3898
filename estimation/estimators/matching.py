"""Recognise a unit that was recorded more than once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..arrays import Array, factorize, finite, first_rows, floats, per_row
from ..errors import QuadratError, listing
from ..limits import check_limit
from ..monitor import checkpoint, warn
from .surveys import Survey

_GPS_ERROR = 10.0
"""Metres that two records with the same id may lie apart."""
_MOST_PAIRS = 20_000_000


@dataclass(frozen=True, eq=False)
class Units:
    """Each unit that is on some plot, once."""

    xy: Array
    """n × 2, in metres."""
    values: Array
    """The mean of each unit's records."""
    unit: Array
    """Each record's unit; −1 if that is on no plot."""


def match_units(
    surveys: Sequence[Survey],
    xy: ArrayLike,
    values: ArrayLike = 1.0,
    *,
    ids: ArrayLike | None = None,
    distance: float | None = None,
    source: ArrayLike | None = None,
) -> Units:
    """Merge records that have the same id or, if they lack one, lie within ``distance``.

    By distance, the nearest records are merged first, and never more than there are plots at the
    place.

    Args:
        surveys: Those that made the records.
        xy: n × 2: the place of each record, in metres.
        values: Of each record. A unit gets the mean of its records'.
        ids: Each record's id, which holds across plots and surveys, or None.
        distance: In metres. Without it only ids merge records.
        source: Each record's survey or plot. Two of one source are never merged by distance.
    """
    places = finite(xy, "xy").reshape(-1, 2)
    size = len(places)
    value = floats(values, "values", size)
    plots = np.bincount(np.concatenate([s.hits(places)[1] for s in surveys]), minlength=size)
    group, named = np.arange(size), np.zeros(size, dtype=bool)
    if ids is not None and size:
        levels, codes = factorize(per_row(ids, "ids", size))
        named = np.array([level is not None for level in levels])[codes]
        group = np.where(named, first_rows(codes)[codes], group)
        far = np.hypot(*(places - places[group]).T) > max(_GPS_ERROR, distance or 0)
        if far.any():
            raise QuadratError(
                f"Units with the id {listing(levels[code] for code in np.unique(codes[far]))} lie "
                f"more than {max(_GPS_ERROR, distance or 0):g} m apart, so they are not one unit. "
                "Use ids that hold across plots and surveys, or match by distance alone."
            )
    if distance is not None:
        origin = np.arange(size) if source is None else per_row(source, "source", size)
        group = _by_distance(places, group, named, plots, factorize(origin)[1], distance)
    else:
        _warn_of_twins(places[~named & (plots > 1)])

    # A unit lies where the record on most plots puts it.
    order = np.lexsort((-plots, group))
    best = order[first_rows(group[order])]
    best = best[plots[best] > 0]
    number = np.full(size, -1)
    number[group[best]] = np.arange(len(best))
    unit = number[group]
    return Units(places[best], _mean_values(unit, value, len(best)), unit)


def _by_distance(
    xy: Array, group: Array, named: Array, plots: Array, source: Array, distance: float
) -> Array:
    if not (plots > 1).any():
        return group
    shared = np.flatnonzero(plots > 1)
    trees = cKDTree(xy[shared], balanced_tree=False), cKDTree(xy, balanced_tree=False)
    count = trees[0].count_neighbors(trees[1], distance)
    check_limit(count, _MOST_PAIRS, "pairs of records", "Match within a shorter distance.")
    near = trees[0].sparse_distance_matrix(trees[1], distance, output_type="ndarray")
    near = near[np.argsort(near["v"], kind="stable")]
    first, second = shared[near["i"]], near["j"]
    possible = (source[first] != source[second]) & ~(named[first] & named[second])
    group = group.copy()
    members: dict[int, list[int]] = {}
    for record in np.flatnonzero(np.isin(group, group[np.r_[first[possible], second[possible]]])):
        members.setdefault(group[record], []).append(record)
    for step, (i, j) in enumerate(zip(first[possible].tolist(), second[possible].tolist())):
        if step % 10_000 == 0:
            checkpoint()
        a, b = group[i], group[j]
        both = members[a] + members[b]
        if a == b or len(both) > plots[i] or len(set(source[both])) < len(both):
            continue
        if not (named[members[a]].any() and named[members[b]].any()):
            group[members.pop(b)], members[a] = a, both
    return group


def _warn_of_twins(xy: Array) -> None:
    twins = len(xy) - len(np.unique(np.round(xy, 3) @ (1, 1j)))
    if twins:
        warn(
            f"{twins:,} units lie at the same spot as another, where plots overlap, and were "
            "counted as units of their own. If they are second records of one unit, the total is "
            "too high: match the units by an id or by a distance."
        )


def _mean_values(unit: Array, value: Array, size: int) -> Array:
    known = (unit >= 0) & np.isfinite(value)
    unit, value = unit[known], value[known]
    count = np.bincount(unit, minlength=size)
    mean = np.bincount(unit, value, size) / np.where(count, count, np.nan)
    differing = len(np.unique(unit[~np.isclose(value, mean[unit], atol=0)]))
    if differing:
        warn(f"{differing:,} units were recorded with different values, and were given the mean.")
    return np.asarray(mean)
