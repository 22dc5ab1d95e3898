"""What a survey's design means for a fit: which rows count, and whether the weights matter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, floats, per_row
from ..estimators.result import critical_value
from ..estimators.values import plots_named
from ..monitor import warn
from ..sample import Sample
from ..survey.table import is_missing
from .covariates import Covariates, as_covariates
from .model import DensityModel

_LEAST_SHIFT = 0.02


def rows_to_fit(
    sample: Sample, records: ArrayLike, area: ArrayLike, covariates: Covariates | None, name: str
) -> tuple[Array, Array, Array, dict[str, Array]]:
    """Which rows were measured and have every value; and their records, areas and covariates."""
    y, size = floats(records, name, len(sample)), floats(area, "area", len(sample))
    columns = {k: per_row(v, k, len(sample)) for k, v in as_covariates(covariates).items()}
    rows = sample.ground > 0
    for field, values in [(name, y), ("area", size), *columns.items()]:
        missing = rows & is_missing(values)
        if missing.any():
            warn(f"'{field}' is missing for {plots_named(sample, missing)}, left out of the fit.")
        rows = rows & ~missing
    return rows, y[rows], size[rows], {key: values[rows] for key, values in columns.items()}


def with_weights_checked(
    model: DensityModel,
    records: Array,
    weights: Array,
    tracts: Array,
    *,
    area: Array,
    covariates: Covariates,
    refit: Callable[[], DensityModel] | None = None,
) -> DensityModel:
    """The model, with a caution if its residuals go with the ``weights``; or the ``refit``, if clearly.

    This is the score form of DuMouchel and Duncan's (1983) test, for the weights as one more
    covariate, with the sandwich variance over ``tracts``.
    """
    if np.ptp(weights) <= 1e-6 * weights.max():
        return model
    density, gradient = model.linearize(covariates, len(records))
    plants = np.clip(density * area, 1e-12, 30 if model.kind == "cloglog" else None)
    score: Array = records - plants
    information = plants
    if model.kind == "cloglog":
        chance = -np.expm1(-plants)
        score, information = plants * (records - chance) / chance, plants**2 / np.expm1(plants)
    root = np.sqrt(information)
    terms = root[:, None] * gradient / density[:, None]
    explained = terms @ np.linalg.lstsq(terms, root * weights, rcond=None)[0] / root
    by_tract = np.bincount(factorize(tracts)[1], (weights - explained) * score)
    shift = by_tract.sum() / (weights @ information)
    excess, error = abs(by_tract.sum()), np.linalg.norm(by_tract)
    if abs(shift) < _LEAST_SHIFT or excess < critical_value(0.99) * error:
        return model
    # A script's result changes only where it is wrong beyond doubt.
    if refit is not None and excess > critical_value(0.999) * error:
        warn(
            f"The plots have unequal weights, which matter for '{model.response}', so the fit uses "
            "them. To choose for yourself, set USE_WEIGHTS."
        )
        return refit()
    caution = (
        f"The plots have unequal weights, which the fit of '{model.response}' ignored. They matter: "
        f"the model's density is probably too {'low' if shift > 0 else 'high'} for the region. Fit "
        "again with the design weights (USE_WEIGHTS), or with the strata as a covariate."
    )
    warn(caution)
    return replace(model, cautions=(*model.cautions, caution))
