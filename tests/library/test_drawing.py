"""Strata, reserves, panels, existing units and distances on a list. All data are simulated."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

from quadrat.estimation.designs import drawing
from quadrat.estimation.designs.balance import voronoi_balance
from quadrat.estimation.designs.frame import ListFrame
from quadrat.estimation.designs.lists import select_sample, select_second_phase
from quadrat.estimation.designs.probabilities import inclusion_probabilities
from quadrat.estimation.designs.scheme import Scheme
from quadrat.estimation.errors import QuadratWarning
from quadrat.estimation.sample import Sample
from support.simulation import assert_frequencies, assert_unbiased

XY = np.random.default_rng(1).uniform(0, 1000, (2000, 2))


def mean_balance(samples):
    return np.mean([voronoi_balance(np.full(len(XY), len(s) / len(XY)), XY, s) for s in samples])


@pytest.mark.parametrize("design", ["lpm1", "systematic", "cube"])
def test_base_panels_and_each_reserve_keep_their_probabilities(design):
    size = np.r_[30, 6, np.linspace(1, 4, 14)]  # one certain, and one that is so only with reserves
    frame, rng, draws = ListFrame(16, xy=XY[:16], size=size), np.random.default_rng(1), 500
    counts = np.zeros((5, 16), dtype=int)
    for _ in range(draws):
        sample = select_sample(
            frame, 5, design=design, scheme=Scheme(reserves=3, panels=2), rng=rng
        ).sample
        counts[np.where(sample.reserve, sample.reserve + 1, sample.panel - 1), sample.unit] += 1
    base, whole = (inclusion_probabilities(size, n) for n in (5, 8))
    assert base[1] < 1 == whole[1]
    assert counts.sum(axis=1).tolist() == [3 * draws, 2 * draws, draws, draws, draws]
    assert_frequencies(counts, [base * 3 / 5, base * 2 / 5, *[(whole - base) / 3] * 3], draws)


def test_panels_and_samples_with_reserves_are_spread():
    frame, scheme = ListFrame(len(XY), xy=XY), Scheme(reserves=30, panels=3)
    drawn = [select_sample(frame, 90, scheme=scheme, rng=seed).sample for seed in range(8)]
    chance = mean_balance(
        select_sample(frame, 90, design="srs", rng=s).sample.unit for s in range(8)
    )
    for part in (lambda s: s.panel == 3, lambda s: s.reserve == 0, lambda s: s.reserve <= 10):
        assert mean_balance(sample.unit[part(sample)] for sample in drawn) < chance / 2


def test_new_units_keep_away_from_existing_ones():
    existing = np.arange(len(XY)) < 20
    tree, gaps = cKDTree(XY[existing]), []
    for seed in range(5):
        with pytest.warns(QuadratWarning, match="existing"):
            sample = select_sample(
                ListFrame(len(XY), xy=XY, existing=existing), 50, rng=seed
            ).sample
        assert len(set(sample.unit)) == 50
        assert set(sample.unit[sample.existing >= 0]) == set(range(20))
        gaps.append(tree.query(XY[sample.unit[sample.existing < 0]])[0].min())
    # Of 30 units drawn without regard to them, about 3 would be this near.
    assert min(gaps) > 40


def test_the_minimum_distance_holds_across_strata():
    frame = ListFrame(len(XY), xy=XY, stratum=np.arange(len(XY)) % 4)
    with pytest.warns(QuadratWarning, match="not corrected"):
        sample = select_sample(frame, 80, scheme=Scheme(min_distance=70, reserves=8), rng=1).sample
    assert pdist(XY[sample.unit]).min() >= 70
    assert list(sample.unit % 4) == list(sample.stratum)
    assert np.bincount(sample.unit % 4).tolist() == [22] * 4


def test_thinning_a_long_list_keeps_the_probabilities(monkeypatch):
    monkeypatch.setattr(drawing, "_THIN_ABOVE", 1)
    monkeypatch.setattr(drawing, "_THINNED_PER_UNIT", (3, 3))
    size, rng = np.linspace(1, 30, 30) ** 3, np.random.default_rng(1)
    frame = ListFrame(30, xy=XY[:30], size=size)
    units = np.array([select_sample(frame, 4, rng=rng).sample.unit for _ in range(600)])
    assert_frequencies(np.bincount(units.ravel(), minlength=30), 4 * size / size.sum(), 600)


def test_the_base_sample_is_balanced_when_there_are_reserves():
    x = np.random.default_rng(2).uniform(1, 9, len(XY))
    frame, scheme = ListFrame(len(XY), xy=XY, balance=x), Scheme(reserves=40)
    for seed in range(5):
        sample = select_sample(frame, 100, design="localcube", scheme=scheme, rng=seed).sample
        base = sample.reserve == 0
        assert sample.weight[base] @ x[sample.unit[base]] == pytest.approx(x.sum(), rel=0.015)


def test_neyman_allocation_follows_a_proxy():
    proxy = np.r_[np.tile([-1, 1], 50), np.tile([7, 13], 50)]
    frame = ListFrame(200, stratum=np.repeat(["a", "b"], 100), proxy=proxy)
    sample = select_sample(frame, 40, design="srs", scheme=Scheme("neyman"), rng=1).sample
    assert np.count_nonzero(sample.stratum == "b") == 30


def test_a_second_phase_estimates_what_the_first_does():
    rng = np.random.default_rng(1)
    first = Sample(
        np.repeat([10.0, 30.0], 20),
        fraction=np.r_[0, 0, 0, np.ones(37)],
        tract_id=np.tile(np.repeat(np.arange(10), 2), 2),
        stratum=np.repeat(["a", "b"], 20),
    )
    value = rng.uniform(1, 5, 40) * first.fraction
    rows = ListFrame(40, xy=XY[:40], size=value + rng.random(40))
    totals = []
    for _ in range(300):
        second = select_second_phase(first, rows, 6, rng=rng).sample
        assert (len(second), len(second.tracts[1])) == (12, 6)
        totals.append(second.weight @ value[second.unit])
    assert_unbiased(totals, first.weight @ value)
