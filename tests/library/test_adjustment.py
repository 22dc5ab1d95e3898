"""Adjusted weights give unbiased totals, by enumerating what can happen in the field."""

from itertools import combinations, permutations, product

import numpy as np
import pytest
from shapely.geometry import box

from quadrat.estimation.designs.plots import place_plots
from quadrat.estimation.errors import QuadratError, QuadratWarning
from quadrat.estimation.estimators.adjustment import Panels, adjust_weights
from quadrat.estimation.estimators.total import estimate_total
from quadrat.estimation.monitor import collected
from quadrat.estimation.sample import Sample
from support.simulation import Z, coverage

Y = np.array([3.0, 8, 1, 12, 5, 7])
M, U, N, X = "measured", "unreachable", "ineligible", "unused"


def total(adjusted, y):
    with collected():
        return estimate_total(adjusted.sample, y[adjusted.rows])


def test_a_reserve_for_an_unreachable_unit_is_exact():
    sample = Sample(np.full(5, 2.0), prob=0.5, n_tracts=3, design="srs")
    adjusted = adjust_weights(sample, [M, U, M, M, None], reserve=[0, 0, 0, 1, 2])
    assert adjusted.all_rows.weight == pytest.approx([2, 0, 2, 2, 0])
    results = [total(adjusted, Y[list(s)]) for s in permutations(range(6), 5)]
    estimates = np.array([r.estimate for r in results])
    assert estimates.mean() == pytest.approx(Y.sum())
    assert np.mean([r.variance for r in results]) == pytest.approx(estimates.var())


def test_units_not_in_the_population_are_zeros():
    sample, results = Sample(np.full(4, 2.0), prob=0.5, n_tracts=3, design="srs"), []
    for s in map(np.array, combinations(range(6), 4)):
        adjusted = adjust_weights(sample, np.where(s < 2, N, M), reserve=[0, 0, 0, 1])
        if adjusted.status[3] == M:
            results.append(total(adjusted, np.where(s < 2, np.nan, Y[s])))
    estimates = np.array([r.estimate for r in results])
    assert (len(results), estimates.mean()) == pytest.approx((15, Y[2:].sum()))
    assert np.mean([r.variance for r in results]) == pytest.approx(estimates.var())
    assert np.mean([r.area.estimate for r in results]) == pytest.approx(4)


def test_measured_plots_stand_in_only_for_ground_in_the_population():
    sample = Sample(np.full(6, 100.0), plot_area=1, fraction=[1, 1, 1, 1, 0, 1])
    adjusted = adjust_weights(sample, [M, M, U, N, None, M]).all_rows
    assert adjusted.weight == pytest.approx([400 / 3, 400 / 3, 0, 100, 100, 400 / 3])
    assert (adjusted.ground.sum(), adjusted.n_tracts[0]) == pytest.approx((400, 5))


def test_a_lost_plot_of_a_tract_is_made_up_for():
    sample = Sample(np.full(6, 1.0), plot_area=1, tract_id=[1, 1, 2, 2, 3, 3])
    statuses = [np.where(np.isin(range(6), lost), U, M) for lost in combinations(range(6), 2)]
    totals = [total(adjust_weights(sample, status), Y).estimate for status in statuses]
    assert np.mean(totals) == pytest.approx(Y.sum())
    assert adjust_weights(sample, statuses[0]).sample.n_tracts[0] == 2


@pytest.mark.parametrize("rows", [[0, 1, 2, 3, 4, 5], [0, 3, 5]])
def test_reserves_outside_the_region_count_until_the_last_used_one(rows):
    sample = Sample(np.full(6, 90.0), plot_area=1, fraction=[1, 0, 0, 1, 0, 1], n_tracts=2)
    status, order = np.array([M, None, None, M, None, None]), np.array([0, 0, 1, 2, 3, 4])
    adjusted = adjust_weights(sample.take(np.array(rows)), status[rows], reserve=order[rows])
    assert set(adjusted.sample.weight) == {45} and set(adjusted.sample.n_tracts) == {4}


def test_certain_units_keep_their_weight():
    prob = np.array([1, 0.25, 0.25, 0.25, 0.25])
    sample = Sample(1 / prob, prob=prob, certain=prob == 1, n_tracts=3, design="srs")
    adjusted = adjust_weights(sample, [M] * 5, reserve=[0, 0, 0, 1, 2]).sample
    assert adjusted.weight == pytest.approx([1, 2, 2, 2, 2])
    assert adjusted.prob * adjusted.weight == pytest.approx(1)
    assert adjusted.certain.tolist() == [True, False, False, False, False]
    with pytest.warns(QuadratWarning, match="certain to be drawn"):
        adjust_weights(sample, [U, M, M, X, X], reserve=[0, 0, 0, 1, 2])


def test_one_panel_alone_is_unbiased():
    prob = np.array([1, 0.5, 0.5, 0.25, 0.25])
    sample = Sample(1 / prob, prob=prob, certain=prob == 1, design="srs")
    splits = [p for p in product((1, 2), repeat=5) if p.count(1) == 2]
    adjusted = [adjust_weights(sample, panels=Panels(p, [1], 2)) for p in splits]
    assert np.mean([total(a, Y).estimate for a in adjusted]) == pytest.approx(Y[:5] @ (1 / prob))
    assert not any(a.sample.certain.any() for a in adjusted)


def test_what_cannot_be_adjusted_is_refused():
    sample = Sample(np.full(4, 5.0), stratum=list("aabb"))
    with pytest.raises(QuadratError, match="status is empty for plot 2"):
        adjust_weights(sample, [M, None, M, M])
    with pytest.raises(QuadratError, match="Nothing was measured in stratum b"):
        adjust_weights(sample, [M, M, U, U])
    with pytest.warns(QuadratWarning, match="stratum b"):
        assert len(adjust_weights(sample, [M, M, U, U], allow_uncovered=True).sample) == 2
    with pytest.raises(QuadratError, match="no panel 3"):
        adjust_weights(sample, panels=Panels([1, 2, 1, 2], [3], 2))
    with pytest.warns(QuadratWarning, match="not used in their order"):
        adjust_weights(Sample(np.ones(4), n_tracts=2), [M, M, X, M], reserve=[0, 0, 1, 2])


def test_the_interval_allows_for_the_spread_that_lost_plots_undo():
    rng, region, intervals = np.random.default_rng(1), box(0, 0, 1000, 1000), []
    for _ in range(300):
        plots = place_plots(region, 100, 0.01, rng=rng)
        adjusted = adjust_weights(plots, np.where(rng.random(100) < 0.2, U, M))
        trend = plots.xy[:, 0] * plots.area
        intervals.append(total(adjusted, trend).interval())
    assert coverage(intervals, 500 * region.area) > 0.95 - Z * np.sqrt(0.95 * 0.05 / 300)
