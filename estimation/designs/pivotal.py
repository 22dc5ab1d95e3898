"""The pivotal methods: two units compete for their probability until one of them is decided.

Deville and Tillé (1998), Unequal probability sampling without replacement through a splitting
method, Biometrika 85. Grafström, Lundström and Schelin (2012), Spatially balanced sampling through
the pivotal method, Biometrics 68. Each method updates ``prob`` in place and leaves at most one
unit undecided.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..monitor import checkpoint
from .neighbours import quick_tree, step_in_clusters
from .probabilities import SETTLED, undecided
from .threads import on_threads

_TILE_UNITS = 40_000
_MEAN_NEIGHBOURS = 5
_MOST_NEIGHBOURS = 32
_FEW_UNITS = 40
_FEW_PAIRS = 200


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
    most = _TILE_UNITS
    while len(units) > most:
        checkpoint(1 - len(units) / len(prob))
        tiles = _tiles(x, most)
        seeds = np.random.SeedSequence(rng.integers(2**63, size=2).tolist()).spawn(len(tiles))
        tasks = [partial(_thin_tile, prob, units, x, *job) for job in zip(tiles, seeds)]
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


_Tile = tuple[Array, list[tuple[int, float]]]


def _tiles(x: Array, most: int) -> list[_Tile]:
    """Boxes of at most ``most`` units: their units, and the axis and place of each inner wall."""
    tree = cKDTree(x, leafsize=most, compact_nodes=False)
    tiles: list[_Tile] = []
    stack: list[tuple[cKDTree, list[tuple[int, float]]]] = [(tree.tree, [])]
    while stack:
        node, walls = stack.pop()
        if node.split_dim < 0:
            tiles.append((node.indices, walls))
        else:
            walls = [*walls, (node.split_dim, node.split)]
            stack += [(node.greater, walls), (node.lesser, walls)]
    return tiles


def _thin_tile(
    prob: Array, units: Array, x: Array, tile: _Tile, seed: np.random.SeedSequence
) -> Array:
    """Decide most units of one tile, and return the positions of the others."""
    rng = np.random.default_rng(seed)
    rows, walls = tile
    x = x.take(rows, axis=0)
    room = np.full(len(rows), np.inf)
    for axis, place in walls:
        np.minimum(room, (x[:, axis] - place) ** 2, out=room)
    enough = len(rows) // 6 + 1
    for _ in range(4):
        if len(rows) <= enough:
            break
        checkpoint()
        keep = _thin(prob, units[rows], x, room, rng)
        rows, x, room = rows[keep], x.take(keep, axis=0), room[keep]
    return rows


def _thin(
    prob: Array, units: Array, x: Array, room: Array | None, rng: np.random.Generator
) -> Array:
    """Let all mutual nearest neighbours within a short distance compete; return who is left.

    ``room`` is each unit's squared distance to the nearest place where unseen units may lie.
    """
    pairs, length, order = _close_pairs(x, rng)
    p = prob[units]
    live = np.ones(len(p), dtype=bool)
    if room is None:
        certain = np.ones(len(length), dtype=bool)
    else:
        certain = length <= np.minimum(room[pairs[:, 0]], room[pairs[:, 1]])
    shortest = np.empty(len(p), dtype=np.intp)
    while len(pairs) > _FEW_PAIRS:
        rank = np.arange(len(pairs))
        shortest[pairs.ravel()[::-1]] = rank.repeat(2)[::-1]  # the last assignment stays
        best = shortest.take(pairs)
        mutual = np.flatnonzero((best[:, 0] == best[:, 1]) & certain)
        rivals = pairs.take(mutual, axis=0).T.copy()
        p[rivals] = updated = _compete(p[rivals], rng)
        live[rivals] = undecided(updated)
        both = live.take(pairs)
        keep = np.flatnonzero(both[:, 0] & both[:, 1])
        slow = len(keep) > 0.9 * len(pairs)
        pairs, certain = pairs.take(keep, axis=0), certain[keep]
        if slow:
            break
    if room is None:
        _compete_in_turn(p, pairs, rng)
    prob[units] = p
    return order[undecided(p)[order]]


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


def _close_pairs(x: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """All pairs up to some distance, shortest first; their squared lengths; a spatial order."""
    tree = quick_tree(x, 8 if x.shape[1] < 4 else 16)
    radius = np.inf
    if len(x) > _FEW_UNITS:
        # Probes along the tree's order miss no large cluster, whose pairs would fill the memory.
        stride = min(len(x) // 8, 256)
        probes = tree.indices[rng.integers(stride) :: stride]
        distance = tree.query(x[probes], _MOST_NEIGHBOURS + 1)[0][:, 1:]
        usual = _MEAN_NEIGHBOURS * len(probes)
        radius = min(np.partition(distance.ravel(), usual)[usual], distance[:, -1].min())
    pairs = tree.query_pairs(radius * (1 + 1e-12), output_type="ndarray")
    offset = x.take(pairs[:, 0], axis=0) - x.take(pairs[:, 1], axis=0)
    length = np.einsum("ij,ij->i", offset, offset)
    order = _shortest_first(length, rng)
    return pairs.take(order, axis=0), length[order], tree.indices


def _shortest_first(length: Array, rng: np.random.Generator) -> Array:
    """The order of ``length``, by two radix sorts. Those equal to six digits go in random order."""
    if len(length) < 500:
        return np.argsort(length)
    key = (length * ((2**32 - 2**13) / (length.max() or 1.0))).astype(np.uint32)
    key += rng.integers(2**12, size=len(key), dtype=np.uint16)
    order = np.argsort(key.astype(np.uint16), kind="stable")
    return order[np.argsort((key >> 16).astype(np.uint16)[order], kind="stable")]
