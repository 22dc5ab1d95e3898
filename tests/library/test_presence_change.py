"""Change in density from presence/absence, and the plot sizes that serve state and change."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from quadrat.estimation.designs.presence_plan import Goal, Precision, plan_presence
from quadrat.estimation.estimators.presence_change import presence_change
from quadrat.estimation.estimators.presence_density import presence_density
from quadrat.estimation.estimators.presence_plots import PresencePlots
from quadrat.estimation.monitor import collected
from quadrat.estimation.sample import Sample
from support.simulation import Z, coverage

COUNTS, AREA = [166, 6, 22, 26], 0.91732
BEFORE, AFTER = np.repeat([1, 1, 0, 0], COUNTS), np.repeat([1, 0, 1, 0], COUNTS)


@pytest.fixture(autouse=True)
def warnings():
    with collected() as said:
        yield said


def revisited(rng, area, kept, lost, gained):
    both = rng.poisson(kept * area)
    return both + rng.poisson(lost * area) > 0, both + rng.poisson(gained * area) > 0


def error(share, count):
    return Z * math.sqrt(share * (1 - share) / count)


def test_the_bilberry_counts():
    change = presence_change(BEFORE, AFTER, AREA)
    first, second, lost = change.before.estimate, change.after.estimate, change.lost.estimate
    assert (first, second) == pytest.approx((1.6596, 2.1017), abs=1e-4)
    assert math.exp(-AREA * (second + lost)) == pytest.approx(26 / 220)
    assert change.gained.estimate - lost == pytest.approx(change.estimate)
    terms = np.exp(AREA * np.array([first, second, first - lost])) @ [1, 1, -2]
    assert change.variance == pytest.approx(terms / (220 * AREA**2))
    assert change.tests.wald == pytest.approx(change.estimate**2 / change.variance)
    assert change.tests.chi_squared == pytest.approx((22 - 6) ** 2 / 28)
    g_test = stats.power_divergence([6, 22], lambda_="log-likelihood")
    assert change.tests.likelihood_ratio == pytest.approx(g_test.statistic)
    assert change.tests.p_value(change.tests.likelihood_ratio) == pytest.approx(g_test.pvalue)
    assert change.scaled(10).interval() == pytest.approx(10 * np.array(change.interval()))


def test_independent_plots_follow_equation_7_and_the_two_by_two_table():
    change = presence_change(BEFORE, AFTER[20:], AREA, later_plots=AREA)
    assert change.variance == pytest.approx((172 / 48 / 220 + 168 / 32 / 200) / AREA**2)
    for ours, kind in (("chi_squared", "pearson"), ("likelihood_ratio", "log-likelihood")):
        table = stats.chi2_contingency([[172, 48], [168, 32]], correction=False, lambda_=kind)
        assert getattr(change.tests, ours) == pytest.approx(table[0])


def test_varying_plots_maximise_the_published_likelihood():
    rng = np.random.default_rng(1)
    area = rng.uniform(20, 100, 400)
    before, after = revisited(rng, area, 0.01, 0.004, 0.008)

    def loss(per_hundred):
        first, second, lost = np.array(per_hundred) / 100
        q1, q2, never = (np.exp(-area * rate) for rate in (first, second, second + lost))
        chance = np.choose(before + 2 * after, [never, q2 - never, q1 - never, 1 - q1 - q2 + never])
        return -np.log(chance).sum() if chance.min() > 0 else np.inf

    options = {"method": "Nelder-Mead", "options": {"xatol": 1e-8, "fatol": 1e-12}}
    best = optimize.minimize(loss, [1.4, 1.8, 0.4], **options)
    null = optimize.minimize(lambda x: loss([x[0], *x]), [1.6, 0.6], **options)
    change = presence_change(before, after, area)
    ours = [100 * x.estimate for x in (change.before, change.after, change.lost)]
    assert ours == pytest.approx(best.x, rel=1e-5)
    assert change.tests.likelihood_ratio == pytest.approx(2 * (null.fun - best.fun), rel=1e-6)


def test_the_joint_fit_meets_the_closed_form_as_plots_become_equal():
    equal = presence_change(BEFORE, AFTER, AREA)
    nearly = presence_change(BEFORE, AFTER, AREA + 1e-9 * np.arange(220))
    for a, b in ((equal, nearly), (equal.lost, nearly.lost), (equal.after, nearly.after)):
        assert (b.estimate, b.se) == pytest.approx((a.estimate, a.se), rel=1e-5)


@pytest.mark.parametrize(
    "rates", [(0.8, 0.4, 0.4), (0.5, 0.2, 0.6), (0.01, 0.005, 0.02), (4, 1, 2)], ids=str
)
@pytest.mark.parametrize("permanent", [True, False])
def test_coverage_and_the_size_of_the_tests(rates, permanent):
    rng, count = np.random.default_rng(2), 200
    area = np.where(rng.random(200) < 0.5, rng.uniform(0.25, 1, 200), 1.0)
    plots, results = PresencePlots(area), []
    for _ in range(count):
        before, after = revisited(rng, area, *rates)
        after = after if permanent else revisited(rng, area, *rates)[1]
        results.append(
            presence_change(before, after, plots, later_plots=None if permanent else plots)
        )
    least = 0.95 - error(0.95, count)
    assert coverage([r.interval() for r in results], rates[2] - rates[1]) > least
    if permanent and rates[0] < 1:
        assert coverage([r.lost.interval() for r in results], rates[1]) > least
    if rates[1] == rates[2]:
        for name in ("wald", "chi_squared", "likelihood_ratio"):
            p_values = np.array([r.tests.p_value(getattr(r.tests, name)) for r in results])
            assert stats.kstest(p_values, "uniform").pvalue > 0.0005


def test_tracts_whose_plots_agree_count_as_single_plots():
    tracts = Sample(np.ones(660), tract_id=np.repeat(np.arange(220), 3))
    change = presence_change(np.repeat(BEFORE, 3), np.repeat(AFTER, 3), PresencePlots(AREA, tracts))
    single = presence_change(BEFORE, AFTER, AREA)
    assert change.variance == pytest.approx(single.variance * 220 / 219)
    assert change.tests.likelihood_ratio == pytest.approx(single.tests.likelihood_ratio * 219 / 220)


def test_no_plot_changed():
    change = presence_change(BEFORE, BEFORE, AREA)
    assert change.estimate == change.lost.estimate == change.tests.likelihood_ratio == 0
    assert change.interval()[1] > 2 / (48 * AREA)
    assert change.lost.interval() == pytest.approx((0, math.log(20) / (48 * AREA)))


def test_losses_never_exceed_what_was_there():
    before, after = np.repeat([1, 0, 0], [40, 40, 20]), np.repeat([0, 1, 0], [40, 40, 20])
    change = presence_change(before, after, 1.0)
    assert change.lost.estimate == pytest.approx(change.before.estimate)


def test_a_plot_that_was_not_revisited_counts_at_neither_date():
    change = presence_change([*BEFORE, 1], [*AFTER, np.nan], AREA)
    assert change.estimate == presence_change(BEFORE, AFTER, AREA).estimate


@pytest.mark.parametrize(
    ("survival", "plants"),
    [(None, 1.5936), (0, 1.5936), (0.2, 1.4771), (0.5, 1.2876), (0.8, 1.1066)],
)
def test_the_published_plot_sizes(survival, plants):
    assert Precision(0.02, survival).best_area * 0.02 == pytest.approx(plants, abs=5e-5)


def test_the_planned_plots_give_the_margin_and_the_power():
    rng, goal = np.random.default_rng(3), Goal(margin=0.15, change=-0.3)
    state = plan_presence({"Poa": 1.0}, goal)
    found = [presence_density(rng.poisson(state.area, state.n), state.area) for _ in range(600)]
    spread = 1.96 * np.std([result.estimate for result in found])
    assert spread == pytest.approx(0.15, rel=Z / math.sqrt(2 * 600))

    plan = plan_presence({"Poa": 1.0}, goal, survival=0.5)
    area = np.full(plan.n, plan.area)
    tests = [presence_change(*revisited(rng, area, 0.5, 0.5, 0.2), area).tests for _ in range(400)]
    power = np.mean([test.p_value(test.likelihood_ratio) < 0.05 for test in tests])
    assert abs(power - 0.8) < error(0.8, 400)


def test_a_common_size_serves_the_most_species_and_the_others_serve_the_rest():
    densities = {"a": 0.001, "b": 1.0, "c": 2.0, "d": 8.0, "e": 300.0}
    plan = plan_presence(densities)
    assert [name for name, need in plan.species.items() if need.served] == ["b", "c", "d"]
    assert plan.n == plan.species["b"].n == plan.species["d"].n
    assert len(plan.areas) == 3
    assert all(Precision(d).effort(plan.areas).min() <= 2 for d in densities.values())
