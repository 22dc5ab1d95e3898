"""Planned sample sizes, against the textbook formulas and a simulated survey."""

import numpy as np
import pytest
from scipy import stats

from quadrat.estimation.errors import QuadratError
from quadrat.estimation.estimators.sample_size import plan_sample_size, sample_size_from_cv
from quadrat.estimation.monitor import collected
from quadrat.estimation.sample import Sample

Y = np.random.default_rng(1).gamma(2, 3, 40)


def smallest(cv, precision, size=np.inf):
    n = np.arange(2, min(size, 1e4) + 1)
    return n[np.argmax(stats.t.ppf(0.975, n - 1) * cv * np.sqrt(1 / n - 1 / size) <= precision)]


def test_independent_plots_and_a_finite_list():
    cv = Y.std(ddof=1) / Y.mean()
    plan = plan_sample_size(Sample(np.full(40, 5.0), plot_area=1), Y, 0.1)
    assert plan.n == smallest(cv, 0.1) == sample_size_from_cv(cv, 0.1).n
    assert plan.n_range[0] < plan.n < plan.n_range[1]
    listed = Sample(np.full(40, 5.0), design="srs")
    assert plan_sample_size(listed, Y, 0.1).n == smallest(cv, 0.1, 200)
    assert plan_sample_size(listed, Y, 1e-6).n == 200


def test_a_proportion_and_the_most_demanding_variable():
    pilot, rare = Sample(np.full(40, 5.0), plot_area=1), np.arange(40) < 8
    plan = plan_sample_size(pilot, {"rare": rare, "common": ~rare}, 0.2, kind="share")
    assert plan.n == smallest(rare.std(ddof=1) / 0.2, 0.2)
    assert plan.precision["common"] == pytest.approx(plan.precision["rare"] / 4)


def test_neyman_allocation_reaches_the_precision():
    rng, size, scale = np.random.default_rng(2), np.array([8.0, 2]), np.array([1.0, 10])
    stratum = np.repeat([0, 1], 20_000)
    pilot = Sample(size[stratum] / 20_000, plot_area=1, stratum=stratum)
    y = rng.gamma(2, scale[stratum])
    plan = plan_sample_size(pilot, y, 0.08)
    assert sum(plan.allocation.values()) == plan.n
    assert plan.allocation[1] / plan.allocation[0] == pytest.approx(2.5, rel=0.05)
    assert plan.n < plan_sample_size(pilot, y, 0.08, allocation="proportional").n
    totals = sum(
        size[h] * rng.gamma(2, scale[h], (4000, n)).mean(axis=1) for h, n in plan.allocation.items()
    )
    assert np.mean(abs(totals / 56 - 1) <= 0.08) == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize(
    ("values", "stratum", "precision", "message"),
    [
        (0 * Y, 1, 0.1, "adds up to zero"),
        (0 * Y + 1, 1, 0.1, "does not vary"),
        (Y, np.arange(40) == 0, 0.1, "one sampling unit"),
        (Y, 1, 1e-6, "needs more than"),
    ],
)
def test_a_pilot_that_cannot_tell_is_refused(values, stratum, precision, message):
    with pytest.raises(QuadratError, match=message), collected():
        plan_sample_size(Sample(np.ones(40), plot_area=1, stratum=stratum), values, precision)
