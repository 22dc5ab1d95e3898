"""What all log-linear fits share: the checks, the solver and the covariance."""

from __future__ import annotations

import importlib.util
from collections.abc import Collection
from dataclasses import replace
from typing import Literal

import numpy as np

from ..arrays import Array, factorize, per_row, positive
from ..errors import QuadratError, listing
from ..limits import check_limit
from ..monitor import note, warn
from .covariance import coefficient_covariance, dispersion, inverse
from .covariates import describe_covariates, design_matrix, term_names
from .fit_bias import density_bias
from .fit_input import Records
from .fractional import select_powers
from .glm import GlmProblem
from .identifiability import check_classes, check_rank, check_response, check_separation
from .model import DensityModel

Solver = Literal["auto", "builtin"]

_FEW_OUTCOMES_PER_TERM = 5
_LARGEST_MATRIX = 200_000_000


def fit_records(
    records: Records, categorical: Collection[str], curves: bool, solver: Solver
) -> DensityModel:
    y, family, covariates, size = records.y, records.family, records.covariates, len(records.y)
    if solver not in ("auto", "builtin"):
        raise QuadratError(f"'solver' must be auto or builtin, and is '{solver}'.")
    check_response(y, records.response, family)
    described = describe_covariates(covariates, categorical)
    cells = size * len(term_names(described))
    check_limit(cells, _LARGEST_MATRIX, "plots × coefficients", "Use fewer classes or plots.")
    matrix = design_matrix(described, covariates, size)
    check_classes(y, described, covariates, family)
    check_rank(matrix, described)
    weight = positive(1.0 if records.weights is None else records.weights, "weights", size)
    offset = np.log(positive(records.area, "area", size))
    problem = GlmProblem(matrix, offset, weight / weight.mean(), family)
    tracts = np.arange(size) if records.tracts is None else per_row(records.tracts, "tracts", size)
    clusters = factorize(tracts)[1]

    (coefficients,), (converged,) = problem.solve(y[None])
    if not converged:
        check_separation(y, matrix, described, family)
        raise QuadratError(
            f"The fit of '{records.response}' did not converge: the data are close to separated. "
            "Use fewer covariates."
        )
    if curves:
        described = select_powers(problem, y, described, covariates, clusters)
        problem = replace(problem, matrix=design_matrix(described, covariates, size))
        (coefficients,), _ = problem.solve(y[None])
    if solver == "auto" and importlib.util.find_spec("statsmodels"):
        coefficients = _by_statsmodels(problem, y, coefficients)

    expected = problem.expected(coefficients)
    two_phases = records.for_variance is not None
    varied = y if records.for_variance is None else records.for_variance
    covariance = coefficient_covariance(
        problem, varied, expected, clusters, described, covariates, long_tail=two_phases
    )
    likelihood = float(problem.log_likelihood(y, expected))
    details = {
        "presences": int(np.count_nonzero(y)),
        "weighted": records.weights is not None,
        "curves": curves,
        "plain_se": np.sqrt(np.diag(inverse(problem.information(expected)))).tolist(),
    }
    if family == "poisson":
        details.update(plants=int(y.sum()), dispersion=dispersion(problem, y, expected))
    else:
        details["density_bias"] = density_bias(problem, coefficients)
    model = DensityModel(
        kind=family,
        covariates=described,
        coefficients=coefficients,
        covariance=covariance.matrix,
        response=records.response,
        covariance_method=covariance.method,
        df=covariance.df,
        n=size,
        log_likelihood=likelihood,
        aic=2 * len(coefficients) - 2 * likelihood,
        details=details,
        account=records.account,
    )
    _warn_if_weak(model, y, problem.matrix)
    return model


def _by_statsmodels(problem: GlmProblem, y: Array, start: Array) -> Array:
    """Its fit, started from ours: from its own start it can diverge, as it never halves a step."""
    try:
        from statsmodels.genmod import families, generalized_linear_model
    except (ImportError, ValueError) as error:  # as when it was built for another NumPy
        note(f"statsmodels cannot be loaded ({error}), so Quadrat's own solver gave the fit.")
        return start

    is_count = problem.family == "poisson"
    family = families.Poisson() if is_count else families.Binomial(families.links.CLogLog())
    glm = generalized_linear_model.GLM(
        y, problem.matrix, family=family, offset=problem.offset, var_weights=problem.weights
    )
    with np.errstate(all="ignore"):
        fitted = np.asarray(glm.fit(start_params=start, tol=1e-10, maxiter=5).params)
    # It clips probabilities near 1, and so can drift off a maximum where a plot is saturated.
    ours, theirs = problem.log_likelihood(y, problem.expected(np.stack([start, fitted])))
    return fitted if theirs >= ours - 1e-11 else start


def _warn_if_weak(model: DensityModel, y: Array, matrix: Array) -> None:
    found = np.count_nonzero(y)
    rarer, what = found, "presences"
    if model.kind == "cloglog" and 2 * found > len(y):
        rarer, what = len(y) - found, "absences"
    if rarer < _FEW_OUTCOMES_PER_TERM * len(model.terms):
        warn(
            f"'{model.response}' has only {rarer} {what} for {len(model.terms)} coefficients, so "
            "its standard errors are rough."
        )
    # A standard error that spans a factor e¹⁰ in density across the covariate's usual range. The
    # two terms of a curve are judged together, as they are nearly collinear by design.
    vague, start = [], 1
    for covariate in model.covariates:
        own = slice(start, start + len(covariate.terms))
        start = own.stop
        centred = matrix[:, own] - matrix[:, own].mean(axis=0)
        if (centred.T @ centred * model.covariance[own, own]).sum() / len(y) > 5**2:
            vague.append(covariate.name)
    if vague:
        warn(
            f"The data say almost nothing about {listing(vague)} for '{model.response}': they are "
            "nearly collinear or nearly separated. Use fewer covariates."
        )
