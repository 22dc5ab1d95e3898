"""Correlated Poisson sampling: one unit is decided, and its nearest neighbours make up for it.

Grafström (2012), Spatially correlated Poisson sampling, Journal of Statistical Planning and
Inference 142, with maximal weights. Prentius (2023), Contributions to the theory of environmental
sampling, section 2.2, for the locally correlated variant. A step reaches about N/n units.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..monitor import checkpoint
from .neighbours import LIST_ENTRIES, Undecided
from .probabilities import SETTLED, is_whole, undecided

_ROUND_ENTRIES = 100_000
_KEPT_ENTRIES = 20_000_000

_Pass = Callable[[Undecided, int, np.random.Generator], Array]


def scps(prob: Array, x: Array, rng: np.random.Generator, workers: int) -> None:
    """Decide the units in random order, updating ``prob`` in place."""
    _decide_all(prob, x, rng, workers, _random_pass)


def lcps(prob: Array, x: Array, rng: np.random.Generator, workers: int) -> None:
    """Decide first the units whose step reaches least far, updating ``prob`` in place.

    Steps that share no unit are taken together, where the sequential method takes the single
    shortest one and then measures all again.
    """
    _decide_all(prob, x, rng, workers, _shortest_pass)


def _decide_all(
    prob: Array, x: Array, rng: np.random.Generator, workers: int, one_pass: _Pass
) -> None:
    total = prob.sum()
    padded = prob
    if not is_whole(total):  # a distant extra unit keeps the size within one of the sum
        padded = np.append(prob, np.ceil(total) - total)
        x = np.vstack([x, np.full(x.shape[1], 3.0)])
    pool = Undecided(padded, x, workers)
    needed = 1.25 * len(prob) / max(min(total, len(prob) - total), 1)
    for left in pool.passes(1):
        listed = left if left <= 32 else min(int(needed) + 3, left)
        needed = 1.05 * _quantile(one_pass(pool, listed, rng), 0.95)
    prob[:] = padded[: len(prob)]


def _quantile(values: Array, share: float) -> float:
    place = int(share * len(values))
    return float(np.partition(values, place)[place])


class _Steps:
    """The steps that the first units of ``lists`` would take now, one a row."""

    def __init__(self, pool: Undecided, lists: Array) -> None:
        self.pool, self.lists = pool, lists
        p = pool.prob.take(lists)
        self.own = p[:, 0].copy()
        self.weight = p * (1 / (1 - self.own))[:, None]
        np.subtract(1, p, out=p)
        p *= (1 / self.own)[:, None]
        np.minimum(self.weight, p, out=self.weight)
        self.weight[:, 0] = 0
        self.running = np.cumsum(self.weight, axis=1, out=p)
        listed = lists.shape[1]
        filled = self.running >= 1 - SETTLED
        self.last = np.where(filled[:, -1], filled.argmax(axis=1), listed - 1)
        """The column of the farthest unit that takes a weight."""
        self.possible = filled[:, -1] | (listed == len(pool.prob))
        """Whether the list is long enough for the weights to sum to 1."""
        self.needed = np.where(self.possible, self.last + 1, listed + listed // 2)

    def reach(self) -> Array:
        """The squared distance to the farthest unit that takes a weight."""
        farthest = self.lists[np.arange(len(self.lists)), self.last]
        offset = self.pool.x.take(farthest, axis=0) - self.pool.x.take(self.lists[:, 0], axis=0)
        return np.where(self.possible, np.einsum("ij,ij->i", offset, offset), np.inf)

    def take(self, rows: Array, rng: np.random.Generator) -> Array:
        """Take those steps of ``rows`` that touch no earlier one, and tell which they are."""
        listed = self.lists.shape[1]
        used = (self.weight[rows] > 0) & (np.arange(listed) <= self.last[rows, None])
        used[:, 0] = True
        entry = np.flatnonzero(used)
        step = entry // listed
        entry += ((rows - np.arange(len(rows))) * listed)[step]
        unit = self.lists.take(entry)
        free = self.pool.first_in_line(step, unit, len(rows))
        mine = np.flatnonzero(free[step])
        entry, step, unit = entry[mine], step[mine], unit[mine]
        weight = self.weight.take(entry) - np.maximum(self.running.take(entry) - 1, 0)
        selected = rng.random(len(rows)) < self.own[rows]
        updated = self.pool.prob[unit] + weight * (self.own[rows] - selected)[step]
        self.pool.prob[unit] = np.where(undecided(updated), updated, updated > 0.5)
        self.pool.prob[self.lists[rows[free], 0]] = selected[free]
        return free


def _random_pass(pool: Undecided, listed: int, rng: np.random.Generator) -> Array:
    """Decide some random units. Returns the lengths of list that their steps needed."""
    left = len(pool.prob)
    queue = rng.integers(left, size=left if listed == left <= 32 else left // 9 + 4)
    window = max(min(left // 2, _ROUND_ENTRIES) // listed, 6)
    chunk = LIST_ENTRIES // listed + 1
    needed = []
    for start in range(0, len(queue), chunk):
        units = queue[start : start + chunk]
        lists = pool.nearest(units[undecided(pool.prob[units])], listed)
        waiting, taken = np.arange(0), 0
        while len(waiting) or taken < len(lists):
            checkpoint()
            more = np.arange(taken, min(taken + window - len(waiting), len(lists)))
            taken += len(more)
            waiting = np.concatenate([waiting, more])
            waiting = waiting[undecided(pool.prob[lists[waiting, 0]])]
            steps = _Steps(pool, lists.take(waiting, axis=0))
            rows = np.flatnonzero(steps.possible)
            blocked = np.zeros(len(waiting), dtype=bool)
            blocked[rows] = ~steps.take(rows, rng)
            needed.append(steps.needed[~blocked])
            waiting = waiting[blocked]
    return np.concatenate(needed)


def _shortest_pass(pool: Undecided, listed: int, rng: np.random.Generator) -> Array:
    """Decide the units with the shortest steps. Returns the lengths of list that steps need."""
    left = len(pool.prob)
    lists, reach, needed = _shortest_steps(pool, listed)
    if not len(lists):
        return needed
    limit = reach.max()
    window = min(max(4 * left // listed, 64), LIST_ENTRIES // listed + 1)
    waiting = np.arange(len(lists))
    while len(waiting):
        checkpoint()
        # A step seldom gets shorter, so only those that were shortest are measured again.
        ranked = waiting[np.argsort(reach[waiting])]
        front = ranked[:window]
        bar = reach[ranked[window]] if len(ranked) > window else limit
        steps = _Steps(pool, lists.take(front, axis=0))
        reach[front] = now = steps.reach()
        rows = np.flatnonzero(now <= bar)
        steps.take(rows[np.lexsort((rng.random(len(rows)), now[rows]))], rng)
        waiting = ranked[(reach[ranked] <= limit) & undecided(pool.prob[lists[ranked, 0]])]
    return needed


def _shortest_steps(pool: Undecided, listed: int) -> tuple[Array, Array, Array]:
    """The lists and reach of the shortest steps, and the lengths of list that all steps need."""
    left = len(pool.prob)
    most = min(left // 2 + 1, _KEPT_ENTRIES // listed + 1)
    chunk = 4 * _ROUND_ENTRIES // listed + 1
    lists, reach, needed = [], [], []
    for start in range(0, left, chunk):
        steps = _Steps(pool, pool.nearest(np.arange(start, min(start + chunk, left)), listed))
        needed.append(steps.needed)
        lists.append(steps.lists[steps.possible].astype(np.int32))
        reach.append(steps.reach()[steps.possible])
        if start + chunk >= left or sum(map(len, reach)) > 2 * most:
            keep = np.argsort(np.concatenate(reach))[:most]
            lists, reach = [np.concatenate(lists)[keep]], [np.concatenate(reach)[keep]]
    return lists[0], reach[0], np.concatenate(needed)
