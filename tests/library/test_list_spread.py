"""The batched designs spread and balance samples as their sequential originals do."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from quadrat.estimation.designs import pivotal
from quadrat.estimation.designs.balance import voronoi_balance
from quadrat.estimation.designs.pairs import close_pairs
from quadrat.estimation.designs.probabilities import inclusion_probabilities
from quadrat.estimation.designs.select import select_units
from support import sequential
from support.simulation import Z


def assert_same_mean(ours, oracle):
    error = np.sqrt(np.var(ours, ddof=1) / len(ours) + np.var(oracle, ddof=1) / len(oracle))
    assert abs(np.mean(ours) - np.mean(oracle)) < Z * error


def unequal_frame(size, n):
    rng = np.random.default_rng(0)
    return inclusion_probabilities(rng.random(size) + 0.3, n), rng.random((size, 2)), rng


@pytest.mark.parametrize(
    ("design", "most"),
    [("lpm1", 0.08), ("lpm2", 0.08), ("scps", 0.08), ("lcps", 0.08), ("grts", 0.13)],
)
def test_mean_voronoi_balance_of_100_among_10000(design, most):
    rng, prob = np.random.default_rng(1), np.full(10_000, 0.01)
    x = rng.random((10_000, 2))
    draws = 2 if design == "lcps" else 10
    samples = [select_units(prob, design=design, spread=x, rng=rng) for _ in range(draws)]
    assert np.mean([voronoi_balance(prob, x, sample) for sample in samples]) <= most


@pytest.mark.parametrize("design", ["lpm1", "lpm2", "scps", "lcps"])
def test_spread_matches_the_sequential_method(design):
    prob, x, rng = unequal_frame(150, 25) if design == "lcps" else unequal_frame(400, 50)
    ours = [select_units(prob, design=design, spread=x, rng=rng) for _ in range(60)]
    oracle = [getattr(sequential, design)(prob, x, rng) for _ in range(60)]
    assert_same_mean(
        *([voronoi_balance(prob, x, s) for s in samples] for samples in (ours, oracle))
    )


@pytest.mark.parametrize("design", ["cube", "localcube"])
def test_balance_and_spread_match_the_sequential_cube(design):
    prob, x, rng = unequal_frame(300, 40)
    z = rng.random((300, 2))
    ours = [select_units(prob, design=design, spread=x, balance=z, rng=rng) for _ in range(50)]
    inputs = (prob, z) if design == "cube" else (prob, x, z)
    method = sequential.cube if design == "cube" else sequential.local_cube
    oracle = [method(*inputs, rng) for _ in range(50)]

    def imbalance(sample):
        return np.abs((z[sample] / prob[sample, None]).sum(axis=0) / z.sum(axis=0) - 1).mean()

    for measure in (imbalance, lambda sample: voronoi_balance(prob, x, sample)):
        assert_same_mean([measure(s) for s in ours], [measure(s) for s in oracle])
    assert np.mean([imbalance(s) for s in ours]) < 0.03


@pytest.mark.parametrize("tile", [80_000, 150])
@pytest.mark.parametrize("axes", [1, 2, 3, 6])
def test_lpm1_pairs_exactly_the_units_of_the_sequential_method(axes, tile, monkeypatch):
    # At probability 1/2 both rivals are decided, so the pairs are fixed and each gives one unit.
    monkeypatch.setattr(pivotal, "_TILE_UNITS", tile)
    rng, prob = np.random.default_rng(2), np.full(800, 0.5)
    x = rng.random((800, axes))
    free, pairs = set(range(800)), []
    for pair in np.transpose(np.triu_indices(800, 1))[np.argsort(pdist(x))].tolist():
        if free.issuperset(pair):
            free.difference_update(pair)
            pairs.append(pair)
    samples = [select_units(prob, spread=x, rng=rng) for _ in range(8)]
    for sample in (*samples, sequential.lpm1(prob, x, rng)):
        assert (np.isin(pairs, sample).sum(axis=1) == 1).all()


@pytest.mark.parametrize("shape", ["square", "triangle", "strip", "clustered", "space"])
def test_close_pairs_are_all_the_shortest_ones_and_few(shape):
    rng = np.random.default_rng(3)
    x = rng.random((1000, 2))
    x = {
        "square": x,
        "triangle": np.sort(x, axis=1),
        "strip": x * [1, 0.004],
        "clustered": x**9,
        "space": rng.random((1000, 3)),
    }[shape]
    close = close_pairs(x, rng)
    assert 0 < len(close.length) < 5000
    assert np.sort(close.length) == pytest.approx(
        np.sort(pdist(x) ** 2)[: len(close.length)], abs=0, rel=1e-9
    )
    offset = x[close.units[close.first]] - x[close.units[close.second]]
    assert close.length == pytest.approx((offset**2).sum(axis=1), abs=0, rel=1e-9)
