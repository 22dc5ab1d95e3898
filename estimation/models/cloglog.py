"""Density from presence and absence, or from counts: GLMs with a log-area offset."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import asdict, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Seed
from ..errors import QuadratError, listing
from ..estimators.counts import Counts
from ..sample import Sample
from .counted_fit import fit_counted
from .covariates import Covariates
from .fit_input import Records
from .fitting import Solver, fit_records
from .model import DensityModel
from .paired import Pairs, UntestableError, paired_test, pairs_of, unchecked


def fit_cloglog(
    present: ArrayLike,
    *,
    area: ArrayLike,
    covariates: Covariates | None = None,
    categorical: Collection[str] = (),
    tracts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    curves: bool = False,
    pairs: Pairs | ArrayLike | None = None,
    bootstraps: int = 999,
    rng: Seed = None,
    response: str = "present",
    solver: Solver = "auto",
    sample: Sample | None = None,
    counts: Counts | ArrayLike | None = None,
) -> DensityModel:
    """Fit P(present) = 1 − exp(−area × density), with density log-linear in the covariates.

    This is the model of Gozé et al. (2023). From presence alone, the density may be too low or
    too high. Where tracts hold several plots, or there are weights, the covariance is the sandwich
    over tracts, with the expected information and the factor G / (G − 1).

    Args:
        present: 1 or 0 for each plot.
        area: The m² of each plot. With a sample, ``sample.area``.
        covariates: A column for each name.
        categorical: The covariates whose numbers are codes of classes.
        tracts: Each plot's cluster, if plots lie close together.
        weights: Each plot's design weight.
        curves: Whether numbers may enter as fractional polynomials.
        pairs: As for :func:`paired_test`, to test the plants' independence. A rejection, or the
            lack of a test, is in the model's ``cautions``.
        bootstraps: The replicates of that test: 0, or 99 or more.
        rng: A seed or a NumPy generator, for them.
        response: The name of the species.
        solver: Quadrat's own Newton solver makes the fit. With ``auto`` statsmodels, if installed,
            goes on from there as a check that it is the maximum; ``builtin`` skips that, and is
            quicker.
        sample: From :meth:`Sample.from_table`. It gives the tracts, the weights and the pairs, and
            leaves out the rows that were not measured or lack a value.
        counts: The plants on some of the occupied plots, and NaN elsewhere. They make the density
            right for any pattern; the sample tells which plots were marked.

    Example:
        >>> present, wet = [1, 0, 0, 0, 1, 1, 1, 0] * 10, [0, 0, 0, 0, 1, 1, 1, 1] * 10
        >>> model = fit_cloglog(present, area=10, covariates={"wet": wet})
        >>> model.intensity({"wet": [0, 1]}).round(3).tolist()  # plants per m²
        [0.029, 0.139]
    """
    records = Records.of(present, response, "cloglog", area, covariates, tracts, weights, sample)
    y = records.y
    if y.ndim != 1 or not np.isin(y, (0, 1)).all():
        raise QuadratError(f"'{response}' must hold 1 (present) or 0 (absent) for each plot.")
    if sample is None:
        usable = None if counts is None else Counts.of(counts, y, Sample(np.ones(len(y))))
    elif pairs is None:
        usable = Counts.in_rows(counts, y, sample, records.rows)
        pairs = pairs_of(sample, records.rows)
    else:
        raise QuadratError("The 'sample' gives the pairs. Leave 'pairs' out.")
    if usable is not None:
        return fit_counted(records, usable, categorical, curves)
    model = fit_records(records, categorical, curves, solver)
    if pairs is None:
        return replace(model, cautions=(unchecked(response), *model.cautions))
    try:
        test = paired_test(
            y,
            area=records.area,
            pairs=pairs,
            covariates=records.covariates,
            described=model.covariates,
            bootstraps=bootstraps,
            rng=rng,
        )
    except UntestableError as error:
        return replace(model, cautions=(unchecked(response, error.cause), *model.cautions))
    caution = test.caution(response)
    found = {**asdict(test), "p_value": test.p_value, "rejected": test.rejected}
    return replace(
        model,
        cautions=(caution, *model.cautions) if caution else model.cautions,
        details={**model.details, "paired_test": found},
    )


def fit_counts(
    counts: ArrayLike,
    *,
    area: ArrayLike,
    covariates: Covariates | None = None,
    categorical: Collection[str] = (),
    tracts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    curves: bool = False,
    response: str = "count",
    solver: Solver = "auto",
    sample: Sample | None = None,
) -> DensityModel:
    """Fit E(count) = area × density by the Poisson GLM, with density log-linear in the covariates.

    Clumps do not bias this fit, but they make counts vary more than Poisson's. The covariance is
    therefore always the sandwich, corrected for leverage (HC3 of MacKinnon and White 1985).

    Args:
        counts: The whole number of plants on each plot.
        area: The m² of each plot.
        covariates: A column for each name.
        categorical: The covariates whose numbers are codes of classes.
        tracts: Each plot's cluster, if plots lie close together.
        weights: Each plot's design weight.
        curves: Whether numbers may enter as fractional polynomials.
        response: The name of the species.
        solver: ``auto`` or ``builtin``, as for :func:`fit_cloglog`.
        sample: Gives the tracts and weights, and leaves out rows that were not measured.

    Example:
        >>> model = fit_counts([1, 3, 7, 9], area=100, covariates={"wet": [0, 0, 1, 1]})
        >>> model.intensity({"wet": [0, 1]}).round(3).tolist()  # plants per m²
        [0.02, 0.08]
    """
    records = Records.of(counts, response, "poisson", area, covariates, tracts, weights, sample)
    y = records.y
    bad = np.flatnonzero((y < 0) | (y % 1 != 0) | (y > 1e12))
    if y.ndim != 1 or len(bad):
        raise QuadratError(
            f"'{response}' must hold a whole number of plants for each plot, and has "
            f"{listing(f'{value:g}' for value in np.unique(y.ravel()[bad]))}. Cover is not a count: "
            "fit it as presence. Fit a measurement, such as biomass, as an amount."
        )
    model = fit_records(records, categorical, curves, solver)
    if y.max() == 1 and y.mean() > 0.2:
        caution = (
            f"'{response}' was fitted as counts, but is never above 1. If it records presence, the "
            "density is too low: fit it as presence."
        )
        return replace(model, cautions=(*model.cautions, caution))
    return model
