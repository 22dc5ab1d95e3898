"""Estimates and their errors hold where two options meet."""

from dataclasses import replace
from itertools import combinations, permutations, product

import numpy as np
import pytest
from shapely.geometry import box

from quadrat.estimation import (
    KnownTotals,
    ListFrame,
    Sample,
    Scheme,
    adjust_weights,
    estimate_total,
    place_plots,
    plan_sample_size,
    select_sample,
)
from quadrat.estimation.designs.probabilities import inclusion_probabilities
from quadrat.estimation.designs.tracts import tract_offsets
from quadrat.estimation.estimators.adjustment import Panels
from quadrat.estimation.estimators.variance import VarianceEngine
from quadrat.estimation.monitor import collected
from support.simulation import Z

M, U, N, X = "measured", "unreachable", "ineligible", "unused"


@pytest.fixture(autouse=True)
def said():
    with collected() as warnings:
        yield warnings


def is_unbiased(estimates, truth):
    return abs(np.mean(estimates) - truth) < Z * np.std(estimates) / len(estimates) ** 0.5


def stated_over_true(results):
    return (np.mean([r.variance for r in results]) / np.var([r.estimate for r in results])) ** 0.5


@pytest.mark.parametrize(("strata", "most"), [(2, 1.15), (10, 1.15), (100, 1.5)])
def test_a_second_phase_across_the_strata_of_the_first(strata, most):
    rng, zone, results = np.random.default_rng(0), np.arange(200) % strata, []
    for _ in range(300):
        kept = zone[rng.choice(200, 40, replace=False)]
        first = {"design_1": "random", "stratum_1": kept, "n_tracts_1": 200 // strata}
        sample = Sample(np.full(40, 25.0), design="srs", prob=0.2, **first)
        results.append(estimate_total(sample, rng.normal(100 + 40 * kept / strata, 20)))
    assert min(r.se for r in results) > 0
    assert 0.88 < stated_over_true(results) < most


def test_a_second_phase_within_the_strata_of_the_first_is_exact():
    y, other, results = np.array([3.0, 8, 1]), np.array([4.0, 9]), []
    zone = np.array([0, 0, 1, 1])
    drawn = np.array([3, 3, 2, 2])
    first = {"design_1": "random", "stratum_1": zone, "n_tracts_1": drawn}
    sample = Sample(np.array([1.5, 1.5, 1, 1]), design="srs", stratum=zone, prob=2 / drawn, **first)
    for a, b in product(product(y, repeat=3), product(other, repeat=2)):
        results += [estimate_total(sample, [*kept, *b]) for kept in combinations(a, 2)]
    assert stated_over_true(results) == pytest.approx(1)


def until_full(status, wanted):
    measured = np.cumsum(status == M)
    return np.where(measured - (status == M) < wanted, status, X)


def test_reserves_until_the_stratum_is_full_are_exact():
    y, kind = np.array([3.0, 8, 5, 0, 0, 0]), np.array([M, M, M, N, N, N])
    sample, results = Sample(np.full(6, 3.0), prob=1 / 3, n_tracts=2, design="srs"), []
    for order in map(np.array, permutations(range(6))):
        a = adjust_weights(sample, until_full(kind[order], 2), reserve=[0, 0, 1, 2, 3, 4])
        results.append(estimate_total(a.all_rows, y[order]))
    assert np.mean([[r.estimate, r.area.estimate] for r in results], 0) == pytest.approx([16, 3])
    assert 0.85 < stated_over_true(results) < 1.5


def test_reserves_for_both_kinds_of_failure():
    rng, results = np.random.default_rng(1), []
    sample = Sample(np.full(30, 25.0), plot_area=1, n_tracts=4)
    for _ in range(500):
        status = until_full(rng.choice([M, N, U], 30, p=[0.4, 0.5, 0.1]), 4)
        adjusted = adjust_weights(sample, status, reserve=np.maximum(np.arange(30) - 3, 0))
        results.append(estimate_total(adjusted.all_rows, rng.gamma(9, 1 / 9, 30)))
    assert is_unbiased([r.estimate for r in results], 50)
    assert 0.88 < stated_over_true(results) < 1.3


def test_reserves_until_one_unit_is_measured_are_warned_of(said):
    adjust_weights(Sample(np.full(3, 9.0), n_tracts=1), [N, M, X], reserve=[0, 1, 2])
    assert "until one unit" in said[0]


def test_used_reserves_get_the_probabilities_that_they_were_drawn_with():
    size = np.random.default_rng(2).lognormal(0, 1.2, 120)
    sample = select_sample(
        ListFrame(120, size=size), 20, design="srs", scheme=Scheme(reserves=30), rng=0
    ).sample
    base, whole = (inclusion_probabilities(size, n)[sample.unit] for n in (20, 50))
    assert ((whole == 1) & (base < 1)).sum() > 5
    for used in (30, 12):
        status = np.where(sample.reserve <= used, M, X)
        adjusted = adjust_weights(sample, status, reserve=sample.reserve)
        chance = base + used / 30 * (whole - base)
        assert adjusted.sample.weight == pytest.approx(1 / chance[adjusted.rows])


@pytest.mark.parametrize("design", ["lpm1", "bas", "systematic"])
def test_a_panel_keeps_its_weights_when_the_rows_outside_are_deleted(design):
    strata = {name: box(0, 15 * i, 900, 15 * i + 15) for i, name in enumerate(("b", "10", "9"))}
    offsets, deleted = tract_offsets("square", spacing=150), 0
    for seed, panel in product(range(3), (1, 2, 4)):
        plots = place_plots(
            box(0, 0, 900, 45),
            31,
            5,
            design=design,
            strata=strata,
            offsets=offsets,
            rotate=True,
            scheme=Scheme(panels=4),
            rng=seed,
        )
        inside = np.flatnonzero(plots.fraction > 0)
        parts = plots.take(inside)
        if len(set(parts.stratum)) < len(set(plots.stratum)):
            continue  # a stratum that is gone takes its place in the turn with it
        deleted += len(plots.tracts[1]) - len(parts.tracts[1])
        whole, kept = (
            adjust_weights(s, panels=Panels(s.panel, [panel], 4), allow_uncovered=True)
            for s in (plots, parts)
        )
        assert kept.all_rows.weight == pytest.approx(whole.all_rows.weight[inside])
    assert deleted > 10


def test_missing_values_in_a_small_domain_with_many_strata():
    rng, results = np.random.default_rng(3), []
    sample = Sample(np.full(160, 25.0), design="srs", stratum=np.arange(160) % 20)
    for _ in range(150):
        bog = rng.random(160) < 0.15
        volume = np.where(bog, rng.gamma(4, 5, 160), rng.gamma(9, 22, 160))
        volume[rng.random(160) < 0.2] = np.nan
        results.append(estimate_total(sample, volume, domain=bog).domains[True].mean)
    assert is_unbiased([r.estimate for r in results], 20)
    assert 0.85 < stated_over_true(results) < 1.5


@pytest.mark.parametrize("design", ["random", "lpm1"])
def test_the_error_with_missing_values_ignores_the_scale_of_the_weights(design):
    rng = np.random.default_rng(4)
    y, xy = np.where(np.arange(40) % 3, rng.random(40), np.nan), rng.random((40, 2))
    errors = [
        estimate_total(Sample(np.full(40, weight), design=design, position=xy), y).mean.se
        for weight in (0.5, 1, 1.1, 1000)
    ]
    assert errors == pytest.approx([errors[0]] * 4)


def test_missing_values_lean_on_the_known_means():
    rng, sample, results = np.random.default_rng(5), Sample(np.full(60, 10.0)), []
    for _ in range(300):
        x = rng.normal(10, 3, 60)
        y = np.where(rng.random(60) < np.where(x > 10, 0.5, 0.1), np.nan, rng.normal(2 * x, 1))
        known = KnownTotals(auxiliary={"x": x}, means={"x": 10})
        results.append(estimate_total(sample, y, region_area=600, known=known).mean)
    assert is_unbiased([r.estimate for r in results], 20)
    assert np.std([r.estimate for r in results]) < 0.2  # the plain mean's is 0.9
    assert 0.88 < stated_over_true(results) < 1.15


@pytest.mark.parametrize("design", ["srs", "systematic"])
def test_weights_of_one_in_a_table_are_no_census(design):
    rng = np.random.default_rng(6)
    table = {"design": design, "tract_x": rng.random(30), "tract_y": rng.random(30)}
    y, (ones, areas) = rng.random(30), (Sample.from_table({**table, "weight": w}) for w in (1, 1e9))
    assert estimate_total(ones, y).mean.se == pytest.approx(estimate_total(areas, y).mean.se)
    assert estimate_total(ones, y, region_area=30).se == 0


def test_a_plan_for_a_spread_sample_counts_on_the_end_of_the_list(said):
    rng = np.random.default_rng(0)
    frame, y = ListFrame(400, xy=rng.uniform(0, 1000, (400, 2))), rng.gamma(4, 1, 400)
    pilots = [select_sample(frame, 40, rng=seed).sample for seed in range(15)]
    n = np.median([plan_sample_size(s, y[s.unit], 0.05).n for s in pilots])
    needed = 1 / ((0.05 / 1.96 * y.mean() / y.std(ddof=1)) ** 2 + 1 / 400)
    assert n == pytest.approx(needed, rel=0.15) and "finite-population" in said[0]
    full = replace(select_sample(frame, int(n), rng=0).sample, variance="finite")
    assert 1.96 * estimate_total(full, y[full.unit]).se / y.sum() == pytest.approx(0.05, rel=0.2)


@pytest.mark.parametrize("design", ["random", "srs", "lpm1"])
@pytest.mark.parametrize("extra", ["strata", "phases", "stages", "grid"])
def test_groups_have_the_moments_of_their_own_columns(design, extra):
    rng, tract = np.random.default_rng(7), np.arange(90) // 3
    options = {
        "strata": {"stratum": np.minimum(tract // 4, 7) + (tract == 29), "n_tracts": None},
        "phases": {"design_1": design, "n_tracts_1": 70, "stratum_1": tract % 4},
        "stages": {"n_in_tract": 7},
        "grid": {"n_excess": 0.05, "n_tracts": 33},
    }[extra]
    prob, xy = rng.uniform(0.1, 0.5, 30)[tract], rng.integers(0, 6, (30, 2))[tract]
    engine = VarianceEngine(
        Sample(1 / prob, design=design, tract_id=tract, prob=prob, position=xy, **options)
    )
    rows, groups, z = rng.integers(0, 90, 60), rng.integers(0, 5, 60), rng.random(60)
    dense = np.zeros((90, 6))
    np.add.at(dense, (rows, groups), z)
    sparse = engine.grouped(rows, groups, 6).moments(z[:, None])
    assert np.array(sparse)[:, :, 0] == pytest.approx(np.array(engine.moments(dense)))
    weights = engine.grouped(rows, groups, 6).covariance_weights(z[:, None])[:, 0]
    assert np.bincount(groups, z * weights, 6) == pytest.approx(np.diag(engine.covariance(dense)))
