"""A log-linear density from presence on all plots and counts on some, for any pattern."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..arrays import group_codes, positive
from ..errors import QuadratError
from ..estimators.counts import FEWEST_IN_GROUP, Counts
from ..monitor import collected
from .covariates import Categorical, describe_covariates
from .fit_input import Records
from .fitting import fit_records
from .model import DensityModel


def fit_counted(
    records: Records, counts: Counts, categorical: Collection[str], curves: bool
) -> DensityModel:
    """The Poisson quasi-likelihood fit to the counts' stand-ins.

    Its score equations estimate those of counts on every plot, so they need only the form of the
    mean to be right. The plain model of the ``records`` serves to guess each plot's count.
    """
    size, covariates = len(records.y), records.covariates
    area = positive(records.area, "area", size)
    weight = positive(1.0 if records.weights is None else records.weights, "weights", size)
    classes = {
        c: c.codes(covariates[c.name])
        for c in describe_covariates(covariates, categorical)
        if isinstance(c, Categorical)
    }
    plain = _plain_fit(records, categorical, curves)
    beyond = area
    if plain is not None:
        plants = np.maximum(plain.linearize(covariates, size)[0] * area, 1e-6)
        beyond = plants / -np.expm1(-plants) - 1
    own = counts.stand_ins(weight, beyond, group_codes(counts.stratum, *classes.values())[0])
    if any(
        (np.bincount(c, weight * (own.plants - records.y)) < -1e-6).any() for c in classes.values()
    ):
        # A small class would have fewer plants than presences. Without the guess none can.
        extra = own.residual + (own.expected - 1) * counts.counted
        own = replace(own, expected=records.y, residual=extra)

    stand_ins = replace(records, y=own.plants, family="poisson", for_variance=own.for_variance)
    model = fit_records(stand_ins, categorical, curves, "builtin")

    def mean_density(fit: DensityModel) -> float:
        return float(np.average(fit.linearize(covariates, size)[0], weights=weight * area))

    details = {
        **model.details,
        "presences": int(records.y.sum()),
        "counted": counts.plots(),
        "density": mean_density(model),
        "plain_density": mean_density(plain) if plain else None,
    }
    few = [
        f"'{covariate.name}' is {level}"
        for covariate, codes in classes.items()
        for code, level in enumerate(covariate.levels)
        if counts.are_few(FEWEST_IN_GROUP, codes == code)
    ]
    cautions = counts.cautions
    if few and not counts.are_few(FEWEST_IN_GROUP):
        cautions += (
            f"There are too few counts of '{records.response}' where {', or '.join(few)}. The "
            "density there leans on the counts of other classes, and its interval is rough.",
        )
    return replace(
        model,
        covariance_method=f"{model.covariance_method}, two phases",
        log_likelihood=None,
        aic=None,
        cautions=cautions,
        details=details,
    )


def _plain_fit(records: Records, categorical: Collection[str], curves: bool) -> DensityModel | None:
    """None where presence alone gives no model, as for a species that is on every plot."""
    try:
        with collected():
            return fit_records(records, categorical, curves, "builtin")
    except QuadratError:
        return None
