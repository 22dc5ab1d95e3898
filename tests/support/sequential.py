"""The list designs and the balance measures as published: one step at a time, on full matrices.

They are the oracles for the batched methods, and share no code with them.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

EPS = 1e-10


def _open(p):
    return np.flatnonzero((p > EPS) & (p < 1 - EPS))


def _distances(x):
    distance = cdist(x, x)
    np.fill_diagonal(distance, np.inf)
    return distance


def _finish(p, rng):
    return np.flatnonzero(rng.random(len(p)) < np.round(p, 9))


def _compete(p, i, j, rng):
    total = p[i] + p[j]
    if total < 1:
        p[i], p[j] = (0, total) if rng.random() < p[j] / total else (total, 0)
    elif rng.random() < (1 - p[j]) / (2 - total):
        p[i], p[j] = 1, total - 1
    else:
        p[i], p[j] = total - 1, 1


def _pivotal(prob, x, rng, mutual):
    p, distance = np.array(prob, dtype=float), _distances(x)
    while len(units := _open(p)) > 1:
        while True:
            i = units[rng.integers(len(units))]
            j = units[distance[i, units].argmin()]
            if not mutual or distance[j, units].min() == distance[i, j]:
                break
        _compete(p, i, j, rng)
    return _finish(p, rng)


def lpm1(prob, x, rng):
    return _pivotal(prob, x, rng, mutual=True)


def lpm2(prob, x, rng):
    return _pivotal(prob, x, rng, mutual=False)


def _maximal_weights(p, distance, deciding, units):
    """For each deciding unit a row: the other units, nearest first, and their weights."""
    others = units[np.argsort(distance[np.ix_(deciding, units)], axis=1)[:, :-1]]
    own = p[deciding, None]
    most = np.minimum(p[others] / (1 - own), (1 - p[others]) / own)
    return others, np.diff(np.minimum(np.cumsum(most, axis=1), 1), prepend=0)


def _correlated(prob, x, rng, shortest):
    p, distance = np.array(prob, dtype=float), _distances(x)
    while len(units := _open(p)) > 1:
        deciding = units if shortest else units[rng.integers(len(units), size=1)]
        others, weight = _maximal_weights(p, distance, deciding, units)
        reach = np.where(weight > EPS, distance[deciding[:, None], others], 0).max(axis=1)
        row = rng.choice(np.flatnonzero(reach == reach.min()))
        i = deciding[row]
        outcome = rng.random() < p[i]
        p[others[row]] -= (outcome - p[i]) * weight[row]
        p[i] = outcome
    return _finish(p, rng)


def scps(prob, x, rng):
    return _correlated(prob, x, rng, shortest=False)


def lcps(prob, x, rng):
    return _correlated(prob, x, rng, shortest=True)


def _cube(prob, balance, rng, cluster):
    p = np.array(prob, dtype=float)
    constraints = np.column_stack([p, balance]).T / p
    while len(units := _open(p)) > 1:
        constraints = constraints[: len(units) - 1]
        group = cluster(units, len(constraints) + 1)
        u = null_space(constraints[:, group])[:, 0]
        with np.errstate(divide="ignore"):
            up = np.min(np.where(u > 0, 1 - p[group], p[group]) / np.abs(u))
            down = np.min(np.where(u > 0, p[group], 1 - p[group]) / np.abs(u))
        p[group] += up * u if rng.random() < down / (up + down) else -down * u
    return _finish(p, rng)


def cube(prob, balance, rng):
    place = rng.permutation(len(prob))
    return _cube(prob, balance, rng, lambda units, size: units[np.argsort(place[units])[:size]])


def local_cube(prob, x, balance, rng):
    distance = cdist(x, x)

    def cluster(units, size):
        return units[np.argsort(distance[units[rng.integers(len(units))], units])[:size]]

    return _cube(prob, balance, rng, cluster)


def voronoi_and_local(prob, x, sample):
    distance = cdist(x[sample], x).round(9)
    nearest = distance == distance.min(axis=0)
    share = nearest / nearest.sum(axis=0)
    z = np.column_stack([np.ones(len(x)), x])
    gap = z[sample] / prob[sample, None] - share @ z
    local = np.sqrt(np.trace(gap @ np.linalg.pinv(z.T @ z) @ gap.T) / len(x))
    return np.mean((share @ prob - 1) ** 2), local


def moran(prob, x, sample):
    distance = _distances(x).round(9)
    nearer = (distance[:, None, :] < distance[:, :, None]).sum(axis=2)
    tied = (distance[:, None, :] == distance[:, :, None]).sum(axis=2)
    w = np.clip((1 / prob[:, None] - 1 - nearer) / tied, 0, 1)
    np.fill_diagonal(w, 0)
    rows, columns = w.sum(axis=1), w.sum(axis=0)
    z = np.isin(np.arange(len(x)), sample).astype(float)
    z -= rows @ z / w.sum()
    b = w.T @ np.linalg.pinv(np.diag(rows)) @ w - np.outer(columns, columns) / w.sum()
    return z @ w @ z / np.sqrt((z @ (rows * z)) * (z @ b @ z))
