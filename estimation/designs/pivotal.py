"""The pivotal methods: two units compete for their probability until one of them is decided.

Deville and Tillé (1998), Unequal probability sampling without replacement through a splitting
method, Biometrika 85. Grafström, Lundström and Schelin (2012), Spatially balanced sampling through
the pivotal method, Biometrics 68. Each method updates ``prob`` in place and leaves at most one
unit undecided.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..monitor import checkpoint, stage
from .neighbours import LIST_ENTRIES, Undecided, step_in_clusters
from .pairs import close_pairs, shortest_first
from .probabilities import SETTLED, undecided
from .threads import on_threads

_TILE_UNITS = 80_000
_FEW_PAIRS = 100
_MANY_AXES = 4
_LISTED = 6


class _Tile(NamedTuple):
    rows: Array
    x: Array
    walls: list[tuple[int, float]]
    """The axis and place of each cut that bounds it."""


def random_pivotal(prob: Array, rng: np.random.Generator) -> None:
    """Let units compete in random pairs."""
    units = rng.permutation(len(prob))
    while len(units) > 1:
        checkpoint(1 - len(units) / len(prob))
        pairs = units[: len(units) // 2 * 2].reshape(2, -1)
        prob[pairs] = _compete(prob[pairs], rng)
        units = rng.permutation(units[undecided(prob[units])])


def lpm2(prob: Array, x: Array, rng: np.random.Generator, workers: int) -> None:
    """Let a random unit compete with its nearest neighbour."""
    step_in_clusters(prob, x, 2, lambda pairs, _: _compete(pairs, rng), rng, workers)


def lpm1(prob: Array, x: Array, rng: np.random.Generator, workers: int) -> None:
    """Let units compete that are each other's nearest neighbours.

    Such a pair stays one until it has competed, so the order of the pairs does not matter. Large
    frames are therefore thinned tile by tile, leaving the pairs that a unit of another tile could
    break up. The tiles and their random numbers do not depend on the number of threads.
    """
    units = np.arange(len(prob))
    if x.shape[1] >= _MANY_AXES:
        _thin_by_lists(prob, x, rng, workers)
        units = np.flatnonzero(undecided(prob))
        x = x.take(units, axis=0)
    most = _TILE_UNITS * (1 if x.shape[1] < 3 else 2)
    while len(units) > most:
        tiles = list(_tiles(x, most))
        seeds = np.random.SeedSequence(rng.integers(2**63, size=2).tolist()).spawn(len(tiles))
        tasks = [partial(_thin_tile, prob, units, *job) for job in zip(tiles, seeds)]
        share = len(units) / len(prob)
        with stage(1 - share, 1 - share / 4):
            keep = np.concatenate(on_threads(tasks, workers))
        if len(keep) > 0.6 * len(units):
            most *= 4
        units, x = units[keep], x.take(keep, axis=0)
    while len(units) > 1:
        checkpoint(1 - len(units) / len(prob))
        keep = _thin(prob, units, x, None, rng)
        units, x = units[keep], x.take(keep, axis=0)


def _compete(pairs: Array, rng: np.random.Generator) -> Array:
    """The probabilities of pairs, one a column, after they have competed."""
    total = pairs[0] + pairs[1]
    high = np.minimum(total, 1.0)
    low = total - high
    gap = high - low
    gain = gap * (rng.random(len(total)) * gap < pairs[0] - low)
    return np.array([low + gain, high - gain])


def _thin_by_lists(prob: Array, x: Array, rng: np.random.Generator, workers: int) -> None:
    """Decide most units from lists of their nearest: in many axes, all lie close to some wall."""
    pool = Undecided(prob, x, workers)
    before = np.inf
    for left in pool.passes(500):
        if left > 0.8 * before:
            return
        before = left
        parts = np.array_split(np.arange(left), left * _LISTED // LIST_ENTRIES + 1)
        lists = np.concatenate([pool.nearest(part, _LISTED)[:, 1:] for part in parts])
        live, nearest, units = np.ones(left, dtype=bool), np.full(left, -1), np.arange(left)
        for _ in range(_LISTED):
            checkpoint()
            known = lists.take(units, axis=0)
            choice = known[np.arange(len(units)), live.take(known).argmax(axis=1)]
            nearest[units] = choice
            first = units[(nearest[choice] == units) & (units < choice) & live[choice]]
            rivals = np.array([first, nearest[first]])
            pool.prob[rivals] = updated = _compete(pool.prob[rivals], rng)
            live[rivals] = undecided(updated)
            units = units[live[units]]


def _tiles(x: Array, most: int) -> Iterator[_Tile]:
    """Cut the frame into boxes of at most ``most`` units."""
    stack = [_Tile(np.arange(len(x)), x, [])]
    while stack:
        checkpoint()
        rows, x, walls = tile = stack.pop()
        if len(rows) <= most:
            yield tile
            continue
        some = x[:: len(rows) // 1000 + 1]
        axis = int(some.std(axis=0).argmax())
        place = float(np.median(some[:, axis]))
        below = x[:, axis] < place
        for side in map(np.flatnonzero, (~below, below)):
            stack.append(_Tile(rows.take(side), x.take(side, axis=0), [*walls, (axis, place)]))


def _thin_tile(prob: Array, units: Array, tile: _Tile, seed: np.random.SeedSequence) -> Array:
    """Decide most units of one tile, and return the rows of the others."""
    rng = np.random.default_rng(seed)
    own = units[tile.rows]
    p, left, x = prob[own], np.arange(len(own)), tile.x
    room = np.full(len(left), np.inf)
    for axis, place in tile.walls:
        np.minimum(room, (x[:, axis] - place) ** 2, out=room)
    for _ in range(4):
        if len(left) <= len(own) // 6 + 1:
            break
        checkpoint()
        keep = _thin(p, left, x, room, rng)
        left, x, room = left[keep], x.take(keep, axis=0), room[keep]
    prob[own] = p
    return tile.rows[left]


def _thin(
    prob: Array, units: Array, x: Array, room: Array | None, rng: np.random.Generator
) -> Array:
    """Let all mutual nearest neighbours within a short distance compete; return who is left.

    ``room`` is each unit's squared distance to the nearest place where unseen units may lie.
    """
    close = close_pairs(x, rng)
    units = units[close.units]
    p = prob[units]
    order = shortest_first(close.length, rng)[::-1].copy()
    pairs = np.stack([close.first, close.second], axis=1).take(order, axis=0)
    certain = np.ones(len(order), dtype=bool)
    if room is not None:
        room = room[close.units]
        certain = (close.length <= np.minimum(room[close.first], room[close.second]))[order]
    live = np.ones(len(p), dtype=bool)
    rank = np.arange(pairs.size) >> 1
    shortest = np.empty(len(p), dtype=np.intp)
    while len(pairs) > _FEW_PAIRS:
        shortest[pairs.ravel()] = rank[: pairs.size]  # the last assignment, the shortest, stays
        best = shortest.take(pairs)
        mutual = np.flatnonzero((best[:, 0] == best[:, 1]) & certain)
        rivals = pairs.take(mutual, axis=0).T.copy()
        p[rivals] = updated = _compete(p.take(rivals), rng)
        live[rivals] = undecided(updated)
        both = live.take(pairs)
        keep = np.flatnonzero(both[:, 0] & both[:, 1])
        slow = len(keep) > 0.9 * len(pairs)
        pairs, certain = pairs.take(keep, axis=0), certain[keep]
        if slow:
            break
    if room is None:
        _compete_in_turn(p, pairs[::-1], rng)
    prob[units] = p
    return close.units.compress(undecided(p))


def _compete_in_turn(p: Array, pairs: Array, rng: np.random.Generator) -> None:
    """Take pairs one by one, shortest first: for the last few, and for chains of widening gaps."""
    units = pairs.ravel().tolist()
    value = dict(zip(units, p[pairs.ravel()].tolist()))
    top = 1 - SETTLED
    for a, b, chance in zip(units[::2], units[1::2], rng.random(len(pairs)).tolist()):
        if SETTLED < value[a] < top and SETTLED < value[b] < top:
            total = value[a] + value[b]
            high, low = (total, 0.0) if total < 1 else (1.0, total - 1)
            wins = chance * (high - low) < value[a] - low
            value[a], value[b] = (high, low) if wins else (low, high)
    p[list(value)] = list(value.values())
