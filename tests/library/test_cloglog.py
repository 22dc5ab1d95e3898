"""The cloglog and count fits against closed forms, R and statsmodels; and what they refuse."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from quadrat.estimation.errors import QuadratError, QuadratWarning
from quadrat.estimation.models.calibration import calibrate
from quadrat.estimation.models.cloglog import fit_cloglog, fit_counts
from quadrat.estimation.models.glm import GlmProblem
from quadrat.estimation.models.model_file import load_model, save_models
from support.optional import lacking
from support.simulation import Z, assert_unbiased

R_FITS = """
suppressMessages(library(survey))
d <- read.csv(commandArgs(TRUE)[1])
tight <- glm.control(epsilon = 1e-15, maxit = 200)
show <- function(beta, v) cat(format(c(beta, v), digits = 15), "\\n")
presence <- I(count > 0) ~ x + soil + offset(log(area))
m <- glm(presence, binomial("cloglog"), d, control = tight); show(coef(m), vcov(m))
for (ids in c(~tract, ~1)) {
  m <- svyglm(presence, svydesign(ids, weights = ~w, data = d),
              family = quasibinomial("cloglog"), control = tight)
  show(coef(m), vcov(m))
}
m <- glm(count ~ x + soil + offset(log(area)), poisson, d, control = tight)
scores <- model.matrix(m) * residuals(m, "response") / (1 - hatvalues(m))
show(coef(m), vcov(m) %*% crossprod(scores) %*% vcov(m))
"""


def survey(seed=1, n=400):
    rng = np.random.default_rng(seed)
    x, soil = rng.normal(size=n), rng.choice(["clay", "peat", "sand"], n)
    area, tract = rng.uniform(1, 3, n), np.arange(n) // 4
    mean = area * np.exp(-1 + 0.5 * x + 0.6 * (soil == "peat") + rng.normal(0, 0.5, n)[tract])
    weights = rng.uniform(100, 900, n)[tract]
    return rng.poisson(mean), {"area": area, "covariates": {"x": x, "soil": soil}}, tract, weights


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    if not shutil.which("Rscript"):
        lacking("R is not installed")
    count, plots, tract, weights = survey()
    folder = tmp_path_factory.mktemp("r")
    rows = zip(count, plots["area"], *plots["covariates"].values(), tract, weights)
    lines = ["count,area,x,soil,tract,w", *(",".join(map(str, row)) for row in rows)]
    (folder / "d.csv").write_text("\n".join(lines) + "\n")
    (folder / "fit.R").write_text(R_FITS)
    done = subprocess.run(["Rscript", "fit.R", "d.csv"], cwd=folder, capture_output=True, text=True)
    if "no package called" in done.stderr:
        lacking("R has no 'survey' package")
    assert done.returncode == 0, done.stderr
    fits = np.array([line.split() for line in done.stdout.splitlines()], dtype=float)
    return dict(zip(("plain", "tracts", "weights", "counts"), fits))


@pytest.mark.parametrize("solver", ["auto", "builtin"])
@pytest.mark.parametrize("case", ["plain", "tracts", "weights", "counts"])
def test_fit_with_classes_matches_r(from_r, case, solver):
    count, plots, tract, weights = survey()
    if case == "counts":
        model = fit_counts(count, **plots, solver=solver)
    else:
        design = {"tracts": {"tracts": tract, "weights": weights}, "weights": {"weights": weights}}
        model = fit_cloglog(count > 0, **plots, **design.get(case, {}), solver=solver)
    assert model.terms == ["intercept", "x", "soil[peat]", "soil[sand]"]
    assert np.r_[model.coefficients, model.covariance.ravel()] == pytest.approx(
        from_r[case], rel=1e-6, abs=1e-8
    )


def test_classes_alone_give_the_closed_form():
    present = np.r_[np.arange(50) < 10, np.arange(40) < 30]
    kind = np.repeat([7, 3], [50, 40])
    model = fit_cloglog(present, area=2.5, covariates={"kind": kind}, categorical=["kind"])
    assert model.intensity({"kind": ["7.0", "3"]}) == pytest.approx(-np.log([0.8, 0.25]) / 2.5)
    assert model.se[0] == pytest.approx(np.sqrt(0.75 / (40 * 0.25)) / -np.log(0.25))


@pytest.mark.parametrize("family", ["cloglog", "poisson"])
def test_a_batch_agrees_with_statsmodels_from_its_own_start(family):
    sm = pytest.importorskip("statsmodels.api")
    rng = np.random.default_rng(2)
    matrix = np.column_stack([np.ones(300), rng.normal(2000, 50, 300), rng.random(300) / 1e3])
    offset, weights = rng.normal(0, 0.3, 300), rng.uniform(0.5, 2, 300)
    y = rng.poisson(np.exp(offset + matrix @ [-20.5, 0.01, 500]), (5, 300)).astype(float)
    link = sm.families.Poisson()
    if family == "cloglog":
        y, link = np.minimum(y, 1), sm.families.Binomial(sm.families.links.CLogLog())
    ours, converged = GlmProblem(matrix, offset, weights, family).solve(y)
    assert converged.all()
    for row, found in zip(y, ours):
        theirs = sm.GLM(row, matrix, link, offset=offset, var_weights=weights).fit(tol=1e-13)
        assert found == pytest.approx(theirs.params, rel=1e-6)


def test_a_batch_marks_only_its_separated_fits():
    x = np.arange(20.0)
    y = np.array([x % 3 == 0, x > 9, x < 0, x >= 0, (x > 9) ^ (x % 7 == 0)])
    problem = GlmProblem(np.column_stack([np.ones(20), x]), np.zeros(20), np.ones(20))
    assert problem.solve(y)[1].tolist() == [True, False, False, False, True]


@pytest.mark.parametrize("broken", ["statsmodels", "statsmodels.genmod"])
def test_the_fit_is_the_same_without_statsmodels(monkeypatch, broken):
    count, plots, _, _ = survey()
    usual = fit_cloglog(count > 0, **plots)
    monkeypatch.setitem(sys.modules, broken, None)
    assert fit_cloglog(count > 0, **plots).coefficients == pytest.approx(
        usual.coefficients, rel=1e-7
    )


def test_saturated_plots_and_odd_units_do_not_disturb_the_fit():
    rng = np.random.default_rng(3)
    x = rng.uniform(-3, 6, 500)
    present = rng.poisson(np.exp(1.5 * x)) > 0
    model = fit_cloglog(present, area=1, covariates={"x": x})
    moved = fit_cloglog(present, area=1, covariates={"x": 7e6 + 1e3 * x})
    assert abs(model.coefficients[1] - 1.5) < Z * model.se[1]
    assert 1e3 * moved.coefficients[1] == pytest.approx(model.coefficients[1], rel=1e-6)
    assert 1e3 * moved.se[1] == pytest.approx(model.se[1], rel=1e-5)


X = np.arange(40.0)
MIXED = X % 3 == 0


@pytest.mark.parametrize(
    ("present", "covariates", "message"),
    [
        (X < 0, {}, "absent from all 40"),
        (X >= 0, {}, "present on all 40"),
        (X > 19, {"x": X}, "separated: 'x'"),
        (MIXED | (X > 29), {"high": X > 29}, "separated: 'high'"),
        (MIXED & (X < 30), {"x": X % 7, "high": X > 29}, "separated: 'high'"),
        (X % 5 + X // 5 > 5, {"a": X % 5, "b": X // 5}, "separated: 'a', 'b'"),
        (MIXED & (X < 30), {"soil": np.where(X < 30, "dry", "bog")}, "absent from.*'soil' is bog"),
        (MIXED | (X > 29), {"soil": np.where(X < 30, "dry", "bog")}, "present on.*'soil' is bog"),
        (MIXED, {"x": X, "z": X**2, "feet": 3.28 * X + 5}, "'feet' is collinear with 'x':"),
        (MIXED, {"x": np.full(40, 3.3)}, "'x' is constant"),
        (MIXED, {"x": 3.3}, "'x' is constant"),
        (MIXED, {"a": np.where(X < 9, "p", "q"), "b": X < 9}, r"'b' is collinear with 'a\[q\]'"),
        (MIXED, {"x": np.where(X == 4, np.nan, X)}, "'x' is missing or infinite in row 5"),
        (MIXED, {"x": X[1:]}, "'x' has 39 values for 40 rows"),
        (X, {}, r"must hold 1 \(present\) or 0"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused_by_cause(present, covariates, message):
    with pytest.raises(QuadratError, match=message):
        fit_cloglog(present, area=1, covariates=covariates)


@pytest.mark.parametrize(
    ("counts", "covariates", "message"),
    [
        (X / 2, {}, "whole number.*0.5"),
        (X - 1, {}, "whole number.*-1"),
        (X * (X < 30), {"high": X > 29}, "separated: 'high'"),
    ],
)
def test_bad_counts_are_refused(counts, covariates, message):
    with pytest.raises(QuadratError, match=message):
        fit_counts(counts, area=1, covariates=covariates)


def test_counts_need_no_absence_and_presence_is_not_taken_for_counts():
    model = fit_counts(X + 1, area=4)
    assert model.intensity({}) == pytest.approx(20.5 / 4)
    assert not model.cautions
    assert "never above 1" in fit_counts(MIXED, area=4).cautions[0]


def test_a_class_in_one_tract_does_not_look_certain():
    present, tracts = np.arange(400) % 2, np.arange(400) // 10
    soil = {"soil": np.where(tracts == 0, "bog", "dry")}
    with pytest.warns(QuadratWarning, match="bog in fewer than 5 tracts"):
        model = fit_cloglog(present, area=1, covariates=soil, tracts=tracts)
    assert model.se[0] == pytest.approx(fit_cloglog(present, area=1, covariates=soil).se[0])


def test_intervals_of_overdispersed_counts_cover():
    rng, draws = np.random.default_rng(4), 600
    x = rng.normal(size=300)
    fits = [
        fit_counts(
            rng.poisson(np.exp(1 + 0.5 * x) * rng.gamma(0.7, 1 / 0.7, 300)),
            area=1,
            covariates={"x": x},
            solver="builtin",
        )
        for _ in range(draws)
    ]
    error = np.abs([fit.coefficients - (1, 0.5) for fit in fits])
    covered = np.mean(error < 1.97 * np.array([fit.se for fit in fits]), axis=0)
    assert covered == pytest.approx(0.95, abs=Z * np.sqrt(0.95 * 0.05 / draws))
    assert np.mean(error < 1.97 * np.array([fit.details["plain_se"] for fit in fits])) < 0.7
    assert_unbiased([fit.intensity({"x": x}).mean() for fit in fits], np.exp(1 + 0.5 * x).mean())


def curved(rng, predictor, n=3000):
    x, z = rng.uniform(0.05, 4, n), rng.normal(size=n)
    present = rng.poisson(np.exp(predictor(x) + 0.3 * z)) > 0
    covariates = {"x": x, "z": z, "few": np.arange(n) % 3}
    return fit_cloglog(present, area=1, covariates=covariates, curves=True, solver="builtin")


def test_curves_find_one_power_and_a_hump(tmp_path):
    rng = np.random.default_rng(5)
    assert [c.powers for c in curved(rng, np.log).covariates] == [(0,), (1,), (1,)]
    hump = curved(rng, lambda x: 0.5 - 0.8 * (x - 2) ** 2)
    assert len(hump.covariates[0].powers) == 2
    at = {"x": np.array([1.0, 2, 3]), "z": 0, "few": 1}
    assert np.log(hump.intensity(at)) == pytest.approx([-0.3, 0.5, -0.3], abs=0.15)
    save_models([hump], tmp_path / "m.json")
    assert load_model(tmp_path / "m.json").intensity(at) == pytest.approx(hump.intensity(at))


def test_overdispersion_does_not_pass_for_a_curve():
    rng, draws = np.random.default_rng(6), 40
    x = rng.uniform(-2, 2, 300)
    bent = 0
    for _ in range(draws):
        counts = rng.poisson(np.exp(2 + 0.3 * x) * rng.gamma(1, 1, 300))
        model = fit_counts(counts, area=1, covariates={"x": x}, curves=True, solver="builtin")
        bent += model.covariates[0].powers != (1,)
    assert bent <= 0.05 * draws + Z * np.sqrt(0.05 * 0.95 * draws)


def test_calibration_keeps_equal_plots_together_and_shows_a_missing_curve():
    present, kind = np.arange(100) % 10 < np.repeat([2, 7], 50), {"k": np.repeat(["a", "b"], 50)}
    groups = calibrate(
        fit_cloglog(present, area=1, covariates=kind), present, area=1, covariates=kind
    )
    assert groups.observed == pytest.approx([0.2, 0.7])
    assert groups.expected == pytest.approx([0.2, 0.7])
    assert groups.se == pytest.approx(np.sqrt([0.16 / 50, 0.21 / 50]))

    x = np.linspace(0, 3, 2000)
    present = np.random.default_rng(7).poisson(np.exp(-((x - 2) ** 2))) > 0
    plots = {"area": 1, "covariates": {"x": x}}
    for curves, off in ((False, True), (True, False)):
        groups = calibrate(fit_cloglog(present, **plots, curves=curves), present, **plots)
        assert (np.abs(groups.observed - groups.expected) > Z * groups.se).any() == off
