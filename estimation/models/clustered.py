"""Density from presence and absence where plants grow in clusters (Ekström et al. 2020)."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Seed
from ..errors import QuadratError
from ..estimators.result import Estimate, critical_value
from ..limits import check_limit
from ..monitor import note, warn
from .cluster_inference import WIDEST_FACTOR, Profile, bootstrap, fit_test
from .cluster_likelihood import ClusterLikelihood, Maximum, grid_starts
from .cluster_sets import Sets
from .covariance import inverse
from .covariates import Covariates, describe_covariates, design_matrix
from .dispersal import PROCESSES, check_process
from .identifiability import check_classes, check_rank, check_separation
from .layouts import Layout, Rings
from .model import DensityModel
from .voids import effective_areas

INTERVALS = {"profile": "profile likelihood", "delta": "delta method", "bootstrap": "bootstrap"}
POISSON = "poisson"

_VAGUE = 1e-4
"""Information added to the shape, so that what the data leave open gets a large, finite variance."""
_FEW_SETS = 50


@dataclass(frozen=True)
class ClusteredDensity(Estimate):
    """Plants per m², with the ``limits`` that the fit found at its confidence ``level``."""

    level: float = 0.95
    limits: tuple[float, float] = (0.0, np.inf)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        if abs(level - self.level) > 1e-9:
            raise QuadratError(f"The model was fitted with level={self.level:g}. Fit it again.")
        return self.limits

    def scaled(self, factor: float) -> ClusteredDensity:
        low, high = self.limits
        return replace(super().scaled(factor), limits=(low * factor, high * factor))


def fit_clustered(
    records: ArrayLike,
    layout: Layout,
    *,
    process: str = "matern",
    covariates: Covariates | None = None,
    categorical: Collection[str] = (),
    tracts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    interval: Literal["profile", "delta", "bootstrap"] = "profile",
    level: float = 0.95,
    replicates: int = 999,
    response: str = "present",
    rng: Seed = None,
) -> DensityModel:
    """Fit a cluster process by maximum likelihood to the ``records`` from sets of one ``layout``.

    ``process`` is ``matern``, ``thomas``, ``cauchy``, or ``best`` for the lowest AIC. The density
    of clusters, and so of plants, is log-linear in the ``covariates``. If the Poisson process has
    the lower AIC, it is returned instead, with a caution. With design ``weights``, or several sets
    in one of the ``tracts``, the covariance is the sandwich. :func:`mean_density` gives the
    density over the sets, with its ``interval``.
    """
    processes = list(PROCESSES) if process == "best" else [process]
    check_process(processes[0])
    if interval not in INTERVALS:
        raise QuadratError(f"'interval' must be profile, delta or bootstrap, and is '{interval}'.")
    if interval == "bootstrap" and replicates < 2 / (1 - level) - 1.001:
        raise QuadratError(f"{replicates} bootstrap replicates are too few for this level.")
    check_limit(replicates, 100_000, "bootstrap replicates", "A thousand are usually enough.")
    outcome, covariates = layout.outcomes(records, response), covariates or {}
    _check_outcomes(layout, outcome, response)
    described = describe_covariates(covariates, categorical)
    matrix = design_matrix(described, covariates, len(outcome))
    # For separation, a set is a presence if it has any plant, and an absence if any ground is bare.
    occupied, bare = np.flatnonzero(outcome != len(layout.signs) - 1), np.flatnonzero(outcome)
    both, sides = np.r_[occupied, bare], np.repeat([1.0, 0.0], [len(occupied), len(bare)])
    check_classes(sides, described, {k: np.asarray(v)[both] for k, v in covariates.items()})
    check_rank(matrix, described)
    sets = Sets.of(layout, outcome, matrix, tracts, weights)

    fits = _fit_all(sets, processes)
    aic = {
        name: 2 * (matrix.shape[1] + 2 * (name != POISSON) - best.log_likelihood)
        for name, (_, best) in fits.items()
    }
    kind = min(aic, key=aic.__getitem__)
    likelihood, best = fits[kind]
    if described and (not best.converged or np.abs(best.parameters[1:-2]).max() > 3):
        check_separation(sides, matrix[both], described)
    counts, information = likelihood.expectations(best.parameters)
    plain = inverse(information + np.diag([1e-9] * matrix.shape[1] + [_VAGUE] * 2))
    covariance, method, df = sets.covariance(likelihood, best, plain)
    inflation = covariance[0, 0] / plain[0, 0]

    root, se = critical_value(level, df or np.inf), float(np.sqrt(covariance[0, 0]))
    profile = Profile(likelihood, best, covariance, inflation)
    limits = best.parameters[0] + np.array([-root, root]) * se
    if interval != "profile" and not (se < 1 and profile.has_upper_limit(root)):
        note(f"The interval for '{response}' is by profile likelihood: no other suits these data.")
        interval = "profile"
    if interval == "profile":
        limits = np.array([profile.limit(-root), profile.limit(root)])
    elif interval == "bootstrap":
        drawn = bootstrap(
            likelihood,
            best,
            row=sets.row,
            unit=sets.unit,
            weight=sets.weight,
            replicates=replicates,
            rng=np.random.default_rng(rng),
        )
        limits = np.quantile(drawn[:, 0], [(1 - level) / 2, (1 + level) / 2], method="weibull")

    observed = np.bincount(outcome, sets.weight, len(counts))
    densities = {name: float(np.exp(fit.parameters[0])) for name, (_, fit) in fits.items()}
    details: dict[str, Any] = {
        "layout": layout.describe(),
        "presences": len(occupied),
        "density": densities[kind],
        "density_se": densities[kind] * se,
        "interval": interval,
        "level": level,
        "density_low": float(np.exp(limits[0])),
        "density_high": float(np.exp(limits[1])) if limits[1] < np.inf else None,
        "identified": bool(limits[1] < np.inf and se < 1),
        "densities": densities,
        "aic": aic,
        "clusters": None if kind == POISSON else _clusters(likelihood, best, covariance),
        "fit_test": fit_test(
            layout, observed, counts, 1 if kind == POISSON else 3, max(inflation, 1)
        ),
    }
    coefficients, jacobian = sets.coefficients(best.parameters)
    folded = jacobian @ covariance @ jacobian.T
    model = DensityModel(
        kind=kind,
        covariates=described,
        coefficients=coefficients,
        covariance=(folded + folded.T) / 2,
        response=response,
        covariance_method=method,
        df=df,
        n=len(outcome),
        log_likelihood=best.log_likelihood,
        aic=aic[kind],
        details=details,
    )
    model = replace(model, cautions=tuple(_cautions(model, best.converged)))
    for caution in model.cautions:
        warn(caution)
    if details["fit_test"]["p"] is None:
        note(f"'{response}' has too few kinds of outcome for a test of fit, so that is unchecked.")
    return model


def mean_density(model: DensityModel) -> ClusteredDensity:
    """The mean density over the sets that a model from :func:`fit_clustered` was fitted to."""
    details = model.details
    if "density_high" not in details:
        raise QuadratError(f"The model of '{model.response}' is not from a fit of clusters.")
    return ClusteredDensity(
        details["density"],
        model_variance=details["density_se"] ** 2,
        n=model.n,
        method=f"{PROCESSES.get(model.kind, 'Poisson')} model, {INTERVALS[details['interval']]}",
        scale="log",
        level=details["level"],
        limits=(details["density_low"], details["density_high"] or np.inf),
    )


def _fit_all(sets: Sets, processes: list[str]) -> dict[str, tuple[ClusterLikelihood, Maximum]]:
    poisson, layout = sets.poisson, sets.poisson.layout
    counts = np.bincount(poisson.outcome, poisson.weight, len(layout.signs))
    # The number of an outcome is also that of the union which it shows to be empty.
    rough = counts[:-1].sum() / (counts @ layout.areas + counts.sum() * layout.areas[1] / 2)
    plain = poisson.maximize(np.r_[np.log(rough), np.zeros(poisson.x.shape[1] + 2)])
    fits = {POISSON: (poisson, plain)}
    log_density, slopes = plain.parameters[0], plain.parameters[1:-2]
    for process in processes:
        areas = effective_areas(layout, process)
        likelihood = replace(poisson, areas=areas)
        starts = grid_starts(layout, areas, counts, np.exp(log_density))
        if len(slopes):  # the grid ignores the covariates, whose effect it takes for clustering
            starts.append(np.array([log_density, 0, np.log(layout.extent).mean()]))
        found = (likelihood.maximize(np.r_[start[0], slopes, start[1:]]) for start in starts)
        fits[process] = likelihood, max(found, key=lambda fit: fit.log_likelihood)
    return fits


def _check_outcomes(layout: Layout, outcome: Array, response: str) -> None:
    if len(layout.signs) < 4 or layout.classes.max() < 3:
        raise QuadratError(
            f"Sets of {layout.describe()} cannot identify a cluster model, which has three "
            "parameters. It takes at least three rings, or four subplots."
        )
    if (outcome == len(layout.signs) - 1).all():
        raise QuadratError(
            f"'{response}' is absent from all {len(outcome):,} sets, so no model can be fitted. "
            "Use larger or more plots; 'Density from presence/absence' gives an upper bound."
        )
    if not outcome.any():
        where = "in the first ring" if isinstance(layout, Rings) else "throughout"
        raise QuadratError(
            f"'{response}' is present {where} in all {len(outcome):,} sets, so no model can be "
            "fitted. Use smaller plots; 'Density from presence/absence' gives a lower bound."
        )


def _clusters(likelihood: ClusterLikelihood, best: Maximum, covariance: Array) -> dict[str, Any]:
    """Clusters per m², their mean size and their scale."""
    density, size, scale = np.eye(len(covariance))[[0, -2, -1]]
    found: dict[str, Any] = {}
    for name, mix in (("parents", density - size), ("size", size), ("scale", scale)):
        value, se = float(np.exp(mix @ best.parameters)), float(np.sqrt(mix @ covariance @ mix))
        found[name] = {"estimate": value, "se": value * se}
    areas, shape = likelihood.areas, best.parameters[-2:]
    inside = areas is not None and ((areas.lower < shape) & (shape < areas.upper)).all()
    return {**found, "identified": bool(inside and np.diag(covariance)[-2:].max() < 4)}


def _cautions(model: DensityModel, converged: bool) -> Iterator[str]:
    name, details = f"'{model.response}'", model.details
    process, test = PROCESSES.get(model.kind, "Poisson"), details["fit_test"]
    if not converged:
        yield f"The {process} fit of {name} did not converge, so its numbers are not reliable."
    if model.kind == POISSON:
        yield (
            f"The data cannot identify clusters of {name}: the Poisson model fits as well by AIC, "
            "and was used instead. Clumps much smaller than the smallest plot would look the same, "
            "and so might others in a small sample; the density would then be too low."
        )
    elif not details["identified"]:
        yield (
            f"The data cannot identify the density of {name}: the {process} model fits about as "
            f"well with {'far' if details['density_high'] else f'{WIDEST_FACTOR} times'} more plants "
            "in each cluster. Trust only the lower limit from the fit. Survey more sets, or use "
            "plots so small that they are often empty inside a cluster."
        )
    elif not details["clusters"]["identified"]:
        yield (
            f"The data cannot identify the size and spread of the clusters of {name}, so the "
            "density's standard error is rough. Use sets about as wide as a cluster."
        )
    if details["identified"]:
        high, density = details["density_high"] / details["density"], details["density"]
        usual = np.exp(critical_value(details["level"]) * details["density_se"] / density)
        if high > 1.5 * usual:
            yield (
                f"The data allow a density of {name} up to {high:.2g} times the estimate. An "
                "interval made from the model's standard errors, as in 'Estimate density', stops "
                "short of that."
            )
    if test["p"] is not None and test["p"] < 0.05:
        yield (
            f"The {process} model fits {name} poorly (χ² = {test['chi2']:.1f}, {test['df']} degrees "
            f"of freedom, p = {test['p']:.2g}), so the density may be biased. Try another process, "
            "covariates, or smaller plots."
        )
    if details["presences"] < _FEW_SETS:
        yield (
            f"{name} was found in only {details['presences']} sets. A cluster model needs "
            "hundreds, so the estimate and its interval are rough."
        )
