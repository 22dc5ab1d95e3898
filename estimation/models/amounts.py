"""A model of something that is measured and not counted, such as biomass."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import QuadratError
from ..sample import Sample
from .covariates import Covariates
from .fit_input import Records
from .fitting import fit_records
from .model import AMOUNTS, DensityModel

_MEAN = 1e4
"""Amounts are fitted in a unit in which they vary far more than counts would. The floors that
counts need then never bind, and the fit is the same in any unit."""


def fit_amounts(
    amounts: ArrayLike,
    *,
    area: ArrayLike,
    covariates: Covariates | None = None,
    categorical: Collection[str] = (),
    tracts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    curves: bool = False,
    response: str = "amount",
    unit: str = "",
    sample: Sample | None = None,
) -> DensityModel:
    """Fit E(amount) = area × density, with a log-linear density, for hybrid inference.

    This is the extension that Gozé et al. (2023, section 5) propose. The fit is by Poisson
    quasi-likelihood, which assumes only the form of the mean: it allows zeros, and needs no
    correction for a logarithm. The covariance is the sandwich, corrected for leverage.

    Args:
        amounts: What was measured on each plot, 0 or above. For a value per hectare, multiply it
            by the plot's hectares.
        area: The m² of each plot.
        covariates: A column for each name.
        categorical: The covariates whose numbers are codes of classes.
        tracts: Each plot's cluster, if plots lie close together.
        weights: Each plot's design weight.
        curves: Whether numbers may enter as fractional polynomials.
        response: The name of what was measured.
        unit: Its unit, such as ``kg``, which estimates from the model repeat.
        sample: Gives the tracts and weights, and leaves out rows that were not measured.

    Example:
        >>> model = fit_amounts([0, 1.5, 2.5, 4], area=100, response="biomass", unit="kg")
        >>> round(float(model.intensity({})[0]), 3), model.unit
        (0.02, 'kg')
    """
    records = Records.of(amounts, response, "poisson", area, covariates, tracts, weights, sample)
    y = records.y
    if y.ndim != 1 or (y < 0).any():
        raise QuadratError(f"'{response}' must hold an amount of 0 or more for each plot.")
    scale = float(y.mean()) / _MEAN if y.any() else 1.0
    model = fit_records(replace(records, y=y / scale), categorical, curves, "builtin")
    details = {key: model.details[key] for key in ("presences", "weighted", "curves")}
    return replace(
        model,
        kind=AMOUNTS,
        coefficients=model.coefficients + math.log(scale) * (np.arange(len(model.terms)) == 0),
        log_likelihood=None,
        aic=None,
        details={**details, "dispersion": model.details["dispersion"] * scale, "unit": unit},
    )
