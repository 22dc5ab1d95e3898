"""What a log-linear model is fitted to, and which rows of a survey that is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, finite, floats, per_row
from ..estimators.values import plots_named
from ..monitor import warn
from ..sample import Sample
from ..survey.account import Account, account_for
from ..survey.table import is_missing
from .covariates import Covariates, as_covariates
from .glm import Family


@dataclass(frozen=True, eq=False)
class Records:
    """The values ``y`` of a ``response``, and what else is known of each one's plot."""

    y: Array
    response: str
    family: Family
    area: ArrayLike
    covariates: Covariates
    tracts: ArrayLike | None
    weights: ArrayLike | None
    rows: Array
    """Which of the rows that were given these are."""
    account: Account | None = None
    for_variance: Array | None = None
    """Where ``y`` stands in for counts on a subsample: the values whose spread holds both phases."""

    @classmethod
    def of(
        cls,
        values: ArrayLike,
        response: str,
        family: Family,
        area: ArrayLike,
        covariates: Covariates | None,
        tracts: ArrayLike | None,
        weights: ArrayLike | None,
        sample: Sample | None,
    ) -> Records:
        """All rows; or those of the ``sample`` that were measured and have every value.

        The sample gives the tracts and the weights, unless others are given.
        """
        columns = as_covariates(covariates)
        if sample is None:
            y = finite(values, response)
            return cls(y, response, family, area, columns, tracts, weights, np.ones(y.shape, bool))

        size, rows = len(sample), sample.ground > 0
        y, area = floats(values, response, size), floats(area, "area", size)
        columns = {name: per_row(column, name, size) for name, column in columns.items()}
        for name, column in [(response, y), ("area", area), *columns.items()]:
            missing = rows & is_missing(column)
            if missing.any():
                warn(
                    f"'{name}' is missing for {plots_named(sample, missing)}, left out of the fit."
                )
            rows = rows & ~missing
        tracts = sample.tracts[0] if tracts is None else per_row(tracts, "tracts", size)
        weights = sample.weight if weights is None else per_row(weights, "weights", size)
        return cls(
            finite(y[rows], response),
            response,
            family,
            area[rows],
            {name: column[rows] for name, column in columns.items()},
            tracts[rows],
            weights[rows],
            rows,
            account_for(sample, rows),
        )
