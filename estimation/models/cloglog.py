"""Density from presence and absence: the binomial GLM with a log-area offset."""

from __future__ import annotations

import importlib.util
from collections.abc import Collection
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, finite, group_sum, per_row, positive
from ..errors import QuadratError, listing
from ..monitor import warn
from .covariates import Covariates, describe_covariates, design_matrix
from .glm import GlmProblem
from .identifiability import check_classes, check_rank, check_response, check_separation
from .model import DensityModel

_FEW_OUTCOMES_PER_TERM = 5


def fit_cloglog(
    present: ArrayLike,
    *,
    area: ArrayLike,
    covariates: Covariates | None = None,
    categorical: Collection[str] = (),
    tracts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    response: str = "present",
    solver: Literal["auto", "builtin"] = "auto",
) -> DensityModel:
    """Fit P(present) = 1 − exp(−area × density), with density log-linear in the covariates.

    This is equation (5) of Gozé et al. (2023). ``area`` is in m². Where ``tracts`` hold several
    plots, or there are design ``weights``, the covariance is the sandwich over tracts, with the
    expected information and the factor G / (G − 1). The coefficients come from statsmodels if it
    is installed; the ``builtin`` solver gives the same ones sooner, which suits simulations.
    """
    y = finite(present, response)
    if y.ndim != 1 or not np.isin(y, (0, 1)).all():
        raise QuadratError(f"'{response}' must hold 1 (present) or 0 (absent) for each plot.")
    covariates = covariates or {}
    check_response(y, response)
    described = describe_covariates(covariates, categorical)
    matrix = design_matrix(described, covariates, len(y))
    check_classes(y, described, covariates)
    check_rank(matrix, described)
    weight = np.ones(len(y)) if weights is None else positive(weights, "weights", len(y))
    problem = GlmProblem(matrix, np.log(positive(area, "area", len(y))), weight / weight.mean())

    solutions, converged = problem.solve(y[None])
    coefficients = solutions[0]
    expected = problem.expected(coefficients)
    if not converged[0] or expected.min() < 1e-8 or expected.max() > 18:
        check_separation(y, matrix, described)
    if not converged[0]:
        raise QuadratError(
            f"The fit of '{response}' did not converge: the data are close to separated. "
            "Use fewer covariates."
        )
    if solver == "auto" and importlib.util.find_spec("statsmodels"):
        coefficients = _by_statsmodels(problem, y, coefficients)
        expected = problem.expected(coefficients)

    plain = _inverse(problem.information(expected))
    clusters = factorize(
        np.arange(len(y)) if tracts is None else per_row(tracts, "tracts", len(y))
    )[1]
    covariance, method, df = plain, "plain", None
    if clusters.max() + 1 < len(y) or np.ptp(weight) > 0:
        covariance = sandwich(plain, problem.score(y, expected)[:, None] * matrix, clusters)
        method = "clustered by tract" if clusters.max() + 1 < len(y) else "robust"
        df = float(clusters.max())
    likelihood = float(problem.log_likelihood(y, expected))
    model = DensityModel(
        kind="cloglog",
        covariates=described,
        coefficients=coefficients,
        covariance=covariance,
        response=response,
        covariance_method=method,
        df=df,
        n=len(y),
        log_likelihood=likelihood,
        aic=2 * len(coefficients) - 2 * likelihood,
        details={
            "presences": int(y.sum()),
            "weighted": weights is not None,
            "plain_se": np.sqrt(np.diag(plain)).tolist(),
        },
    )
    _warn_if_weak(model, y, matrix)
    return model


def sandwich(bread: Array, scores: Array, clusters: Array) -> Array:
    """The cluster-robust covariance from the inverse information and each row's score."""
    count = int(clusters.max()) + 1
    if count <= len(bread):
        raise QuadratError(
            f"{count} tracts cannot give the covariance of {len(bread)} coefficients. "
            "Use more tracts or fewer covariates, or do not cluster by tract."
        )
    influence = group_sum(clusters, scores, count) @ bread
    return influence.T @ influence * count / (count - 1)


def _inverse(information: Array) -> Array:
    scale = np.sqrt(np.outer(np.diag(information), np.diag(information)))
    inverse = np.linalg.inv(information / scale) / scale
    return (inverse + inverse.T) / 2


def _by_statsmodels(problem: GlmProblem, y: Array, start: Array) -> Array:
    """Its fit, started from ours: from its own start it can diverge, as it never halves a step."""
    from statsmodels.genmod import families, generalized_linear_model

    family = families.Binomial(families.links.CLogLog())
    glm = generalized_linear_model.GLM(
        y, problem.matrix, family=family, offset=problem.offset, var_weights=problem.weights
    )
    with np.errstate(all="ignore"):
        fitted = np.asarray(glm.fit(start_params=start, tol=1e-10).params)
    # It clips probabilities near 1, and so can drift off a maximum where a plot is saturated.
    ours, theirs = problem.log_likelihood(y, problem.expected(np.stack([start, fitted])))
    return fitted if theirs >= ours - 1e-9 else start


def _warn_if_weak(model: DensityModel, y: Array, matrix: Array) -> None:
    rarer = int(min(y.sum(), len(y) - y.sum()))
    if rarer < _FEW_OUTCOMES_PER_TERM * len(model.terms):
        warn(
            f"'{model.response}' has only {rarer} {'presences' if y.mean() < 0.5 else 'absences'} "
            f"for {len(model.terms)} coefficients, so its standard errors are rough."
        )
    # A standard error that spans a factor e¹⁰ in density across the covariate's usual range.
    vague = np.array(model.terms)[model.se * matrix.std(axis=0) > 5]
    if len(vague):
        warn(
            f"The data say almost nothing about {listing(vague)} for '{model.response}': they are "
            "nearly collinear or nearly separated. Use fewer covariates."
        )
