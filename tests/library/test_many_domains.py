"""All domains in one pass get what each of them gets alone."""

import numpy as np
import pytest

from quadrat.estimation import (
    KnownTotals,
    PresencePlots,
    Sample,
    TotalEstimator,
    estimate_records,
    estimate_total,
    estimate_transects,
    presence_change,
    presence_density,
)
from quadrat.estimation.estimators.assisted_fit import LinearFit
from quadrat.estimation.estimators.calibration import Calibration
from quadrat.estimation.estimators.subsample import Subsample
from quadrat.estimation.estimators.variance import VarianceEngine
from quadrat.estimation.monitor import collected

ROWS, DOMAINS = 600, 12
TRACT = np.arange(ROWS) // 2
OPTIONS = {
    "plain": {},
    "strata": {"stratum": np.minimum(TRACT // 6, 20) + (TRACT == 299)},
    "phases": {"design_1": "lpm1", "n_tracts_1": 700, "stratum_1": TRACT % 4},
    "stages": {"n_in_tract": 7},
    "grid": {"n_excess": 0.05, "n_tracts": 320},
    "stevens_olsen": {"variance": "stevens_olsen"},
    "sized": {"stratum": TRACT % 2, "sized": True},
}
designs = pytest.mark.parametrize("design", ["random", "srs", "lpm1"])


@pytest.fixture(autouse=True)
def quiet():
    with collected():
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def sample_of(rng, design, **options):
    prob, xy = rng.uniform(0.1, 0.5, ROWS)[TRACT], rng.integers(0, 30, (ROWS, 2))[TRACT]
    return Sample(100 / prob, 10, design=design, tract_id=TRACT, prob=prob, position=xy, **options)


def domains_of(rng):
    """The last has one row."""
    return np.append(rng.integers(0, DOMAINS - 1, ROWS - 1), DOMAINS - 1)


def errors(estimate):
    return pytest.approx(
        (estimate.estimate, estimate.variance, estimate.step), rel=1e-9, nan_ok=True
    )


@designs
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("width", [2, 25])
def test_groups_with_shared_columns_have_the_moments_of_whole_columns(rng, design, options, width):
    engine = VarianceEngine(sample_of(rng, design, **OPTIONS[options]))
    rows, groups = rng.integers(0, ROWS, 500), rng.integers(0, DOMAINS - 1, 500)
    z, shared = rng.gamma(1, 1, (500, 2)), rng.random((ROWS, width))
    multiples = rng.normal(0, 0.1, (DOMAINS, width, 2))
    whole = np.einsum("rs,gsk->rgk", shared, multiples)
    np.add.at(whole, (rows, groups), z)
    found = engine.sharing(rows, groups, DOMAINS, shared).moments(z, multiples)
    expected = engine.moments(whole.reshape(ROWS, -1))
    assert np.reshape(found, (3, -1)) == pytest.approx(np.array(expected), rel=1e-9)


@designs
@pytest.mark.parametrize("left", [0, 1e-6, 1e-2])
def test_what_the_shared_columns_leave_of_a_group_is_not_lost_in_rounding(rng, design, left):
    engine, groups = VarianceEngine(sample_of(rng, design)), domains_of(rng)
    own, rest = rng.gamma(1, 1, ROWS), left * rng.normal(size=ROWS) * (groups == 0)
    multiples = -np.eye(DOMAINS)[:, :1, None]
    sharing = engine.sharing(np.arange(ROWS), groups, DOMAINS, (own * (groups == 0))[:, None])
    found = np.array(sharing.moments((own + rest)[:, None], multiples))[:, 0, 0]
    assert found == pytest.approx(np.ravel(engine.moments(rest[:, None])), rel=1e-7, abs=0)


@designs
def test_shared_columns_may_be_nearly_alike(rng, design):
    engine, groups = VarianceEngine(sample_of(rng, design)), domains_of(rng)
    base, apart, z = rng.random((3, ROWS))
    shared, multiples = np.c_[base, base + 1e-5 * apart], np.tile([[1e5], [-1e5]], (DOMAINS, 1, 1))
    found = engine.sharing(np.arange(ROWS), groups, DOMAINS, shared).moments(z[:, None], multiples)
    expected = engine.moments(z[:, None] * (groups[:, None] == range(DOMAINS)) - apart[:, None])
    assert np.array(found)[:, :, 0] == pytest.approx(np.array(expected), rel=1e-7)


def known_totals(rng, sample):
    cover, height = rng.integers(0, 3, ROWS), rng.gamma(4, 4, ROWS)
    sizes = dict.fromkeys(range(3), sample.ground.sum() / 3)
    return KnownTotals(cover, sizes, {"height": height}, means={"height": 16})


@designs
@pytest.mark.parametrize("options", ["plain", "strata", "stages"])
def test_a_calibrated_domain_is_the_total_of_its_own_values(rng, design, options):
    sample, domain = sample_of(rng, design, **OPTIONS[options]), domains_of(rng)
    y, known = rng.gamma(1, 5, ROWS), known_totals(rng, sample)
    for code, found in estimate_total(sample, y, domain=domain, known=known).domains.items():
        alone = estimate_total(sample, y * (domain == code), known=known)
        assert (found.estimate, found.variance) == pytest.approx((alone.estimate, alone.variance))


@designs
def test_gaps_in_a_calibrated_domain_count_as_with_one_domain_at_a_time(rng, design, monkeypatch):
    sample, domain = sample_of(rng, design), domains_of(rng)
    y, known = (
        np.where(rng.random(ROWS) < 0.1, np.nan, rng.gamma(1, 5, ROWS)),
        known_totals(rng, sample),
    )
    found = estimate_total(sample, y, domain=domain, known=known).domains
    monkeypatch.setattr("quadrat.estimation.estimators.sharing._FEW", ROWS)
    for code, own in estimate_total(sample, y, domain=-domain, known=known).domains.items():
        assert (own.estimate, own.variance, own.step) == errors(found[-code])


@designs
def test_one_domain_with_gaps_has_the_variance_of_its_contributions(rng, design):
    sample = sample_of(rng, design)
    y, known = (
        np.where(rng.random(ROWS) < 0.2, np.nan, rng.gamma(1, 5, ROWS)),
        known_totals(rng, sample),
    )
    estimator = TotalEstimator(sample, known=known)
    z = Calibration(sample, known, None).residuals(estimator.contributions(y)[:, None])
    seen, found = estimator.engine.variance(z)[0], estimator.total(y).variance
    assert found > seen if design == "srs" else found == pytest.approx(seen)


def test_the_area_of_a_domain_that_is_a_post_stratum_is_certain(rng):
    sample, cover = sample_of(rng, "lpm1"), rng.integers(0, DOMAINS, ROWS)
    known = KnownTotals(cover, dict.fromkeys(range(DOMAINS), sample.ground.sum() / DOMAINS))
    for found in estimate_total(
        sample, np.full(ROWS, 3), domain=cover, known=known
    ).domains.values():
        assert found.uniform and found.area.variance < (1e-12 * found.area.estimate) ** 2


@designs
def test_a_class_of_lines_has_the_density_that_it_has_alone(rng, design):
    sample, classes = sample_of(rng, design), domains_of(rng)
    on, value = rng.integers(0, ROWS, ROWS), rng.random(ROWS)
    for code, found in estimate_transects(sample, 50, on, value, classes=classes).classes.items():
        own = classes == code
        z = np.bincount(on[own], value[own], ROWS) * sample.weight * np.pi / 100
        area, engine = sample.ground.sum(), VarianceEngine(sample)
        alone = engine.estimate(z.sum(), z - z.sum() / area * sample.ground).scaled(1 / area)
        assert (alone.estimate, alone.variance, alone.step) == errors(found.density)


@designs
@pytest.mark.parametrize("options", ["strata", "stages", "grid"])
def test_a_cell_of_records_has_the_density_of_its_plots_sums(rng, design, options):
    sample, domain = sample_of(rng, design, **OPTIONS[options]), rng.integers(0, DOMAINS, ROWS)
    on, large = rng.integers(0, ROWS, 2000), rng.random(2000) < 0.5
    found = estimate_records(
        sample, sample.plot_id[on], groups={"large": large}, domains={"d": domain}
    )
    sums = estimate_total(sample, np.bincount(on, large, ROWS), domain=domain)
    for code, own in sums.domains.items():
        assert found.domains[code, True].mean.variance == pytest.approx(own.mean.variance, rel=1e-9)


@designs
def test_a_counted_domain_has_the_density_that_it_has_alone(rng, design):
    marked, domain = rng.random(ROWS) < 0.6, rng.integers(0, 4, ROWS)
    sample = sample_of(rng, design, count_here=marked, count_prob=0.6, stratum=TRACT % 2)
    plants = rng.poisson(0.8, (2, ROWS))
    present, counts = plants > 0, np.where(marked, plants, np.nan)

    def both(classes):
        plots = PresencePlots(np.full(ROWS, 10.0), sample, classes)
        density = presence_density(present[0], plots, counts=counts[0])
        return density, presence_change(
            *present, plots, counts_before=counts[0], counts_after=counts[1]
        )

    for code in range(4):
        for found, alone in zip(both(domain), both(domain == code)):
            own, other = found.domains[code], alone.domains[True]
            assert own.interval() == pytest.approx(other.interval(), rel=1e-9)
            assert own.plain.interval() == pytest.approx(other.plain.interval(), rel=1e-9)


@designs
def test_plots_that_are_all_counted_give_the_variance_of_a_domains_mean(rng, design):
    sample, domain, plants = sample_of(rng, design), rng.integers(0, 9, ROWS), rng.poisson(1, ROWS)
    plots = PresencePlots(np.full(ROWS, 10.0), sample, domain)
    found = presence_density(plants > 0, plots, counts=plants).domains
    for code, own in estimate_total(sample, plants, domain=domain).domains.items():
        assert found[code].variance == pytest.approx(own.mean.variance, rel=1e-9)


def test_a_fit_extended_by_a_small_area_is_the_fit_with_that_term(rng):
    field = Subsample(sample_of(rng, "srs", stratum=TRACT % 3), TRACT % 2 == 0)
    x, y = np.c_[np.ones(150), rng.random((150, 2)), rng.random(150) < 0.1], rng.random(150)
    base, whole = LinearFit(field, x[:, :3], y, "abc"), LinearFit(field, x, y, "abcd")
    for terms in (np.ones(4, dtype=bool), np.array([True, False, True, True])):
        found, expected = base.extended(x[:, 3]).reduced(terms), whole.reduced(terms)
        for name in ("coefficients", "residuals", "inflation", "r_squared"):
            assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-9)
        means = rng.random(terms.sum())
        assert found.influence(means) == pytest.approx(expected.influence(means), rel=1e-9)
    assert whole.extended(1 - x[:, 3]) is whole
