"""Whether the design weights matter to a fit that has ignored them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array, factorize
from ..estimators.result import critical_value
from ..monitor import warn
from .covariates import Covariates
from .model import DensityModel

_LEAST_SHIFT = 0.02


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
