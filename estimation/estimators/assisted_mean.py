"""One model-assisted mean, of the region or of a small area, linearised for its variance."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, floats, group_sum, per_row
from ..errors import QuadratError, listing
from ..limits import check_limit
from ..models.covariates import (
    Categorical,
    Covariates,
    describe_covariates,
    design_matrix,
    term_names,
)
from ..monitor import warn
from ..sample import Sample
from ..survey.table import is_missing
from .assisted_fit import Fit, LinearFit
from .result import Estimate, critical_value, is_zero
from .subsample import Subsample
from .values import plots_named

SmallAreaMethod = Literal["extended", "residual", "synthetic"]
METHODS = ("extended", "residual", "synthetic")

_LARGEST_MATRIX = 200_000_000
_FEW_IN_CLASS = 3


class Phases:
    """The covariates' terms ``x`` on every row, the measured rows, and the model fitted to those."""

    def __init__(
        self,
        sample: Sample,
        y: Array,
        covariates: Covariates,
        categorical: Collection[str],
        boundary_weights: ArrayLike | None,
        groups: ArrayLike | None,
        chance: ArrayLike | None,
        name: str,
    ) -> None:
        self.sample, self.y, inside = sample, y, sample.ground > 0
        measured = inside & ~np.isnan(y)
        if not measured.any():
            raise QuadratError(f"'{name}' is missing on every row in the region. Fill it in.")
        columns = {key: _covariate(sample, covariates[key], key)[inside] for key in covariates}
        self.described = describe_covariates(columns, categorical)
        self.terms = term_names(self.described)
        cells = len(sample) * len(self.terms)
        check_limit(cells, _LARGEST_MATRIX, "plots × coefficients", "Use fewer classes or plots.")
        self.x = np.zeros((len(sample), len(self.terms)))
        self.x[inside] = design_matrix(self.described, columns, int(inside.sum()))
        self.ground = sample.ground
        self.window = self.ground * _boundary_weights(sample, boundary_weights)
        """What each row's covariates count for in their means."""
        self.field = field = Subsample(sample, measured, groups, chance)
        for covariate in self.described:
            if isinstance(covariate, Categorical):
                _check_classes(
                    covariate, covariate.codes(columns[covariate.name][measured[inside]])
                )
        self.fit = LinearFit(
            field, field.means(self.x[measured]), field.means(y[measured]), self.terms
        )

    def check_means(self, known: Array) -> None:
        """Warn of known means that this sample could hardly have come from."""
        share, engine = self.window / self.window.sum(), self.field.engine
        means = share @ self.x
        z = share[:, None] * (self.x - means)
        # A spread sample is so precise that a raster's edge cells would pass for a mistake.
        error = np.sqrt(np.maximum(engine.variance(z), (z**2).sum(axis=0)))
        far = (
            np.abs(np.nan_to_num(known - means)) > critical_value(0.9999, engine.df) * error + 1e-9
        )
        if far.any():
            pairs = (
                f"{self.terms[i]} {known[i]:.4g} against {means[i]:.4g}"
                for i in np.flatnonzero(far)
            )
            warn(
                f"Known means are far from those of the plots: {listing(pairs)}. Check that they "
                "are of the same ground, from the same data and in the same unit."
            )


class AssistedMean:
    """The mean over the ``rows`` at some positions, where the terms' true means are ``known`` or NaN.

    The sample's mean prediction is corrected for how far the sample is from the known means, by
    the model of those terms alone (Mandallaz, Breschan and Hill 2013).
    """

    def __init__(self, phases: Phases, rows: Array, known: Array, estimator: str) -> None:
        self._phases, self.rows, field = phases, rows, phases.field
        measured = field.rows[rows]
        self._places, self._y = field.place[rows[measured]], phases.y[rows[measured]]
        self._own = field.row_weight[self._places]
        self._weight = field.sums(self._own, self._places)
        self.n = int(np.count_nonzero(self._weight))
        self.n_first = field.engine.units_with(rows)
        self.estimator = estimator if self.n else "synthetic"
        self.fit: Fit = phases.fit
        x = phases.x[rows]
        if self.estimator == "extended":
            self.fit = phases.fit.extended(self._weight / field.weight)
        if self.fit is not phases.fit:
            x, known = np.column_stack([x, np.ones(len(x))]), np.append(known, 1)
        is_known, window = ~np.isnan(known), phases.window[rows]
        self._all_known = bool(is_known.all())
        self._none_known = not is_known[1 : len(phases.terms)].any()
        share = window / window.sum() if window.any() else window
        means = share @ x if window.any() else known
        part, gap = self.fit.reduced(is_known), (known - means)[is_known]
        self.mean = float(means @ self.fit.coefficients + gap @ part.coefficients)

        self._predicted = x @ self.fit.coefficients
        unknown = self._predicted - x[:, is_known] @ part.coefficients
        self._deviation = unknown - share @ unknown
        self._of_rows = share * self._deviation
        self._of_model = self.fit.influence(means) + part.influence(gap)
        self._of_measured = self._of_model * self.fit.inflation
        self._residuals = self._y - self._predicted[measured]
        if self.estimator == "residual":
            correction, of_correction = self._field_mean(self._residuals)
            self.mean += correction
            # The model's error at the measured plots is in their residuals, and cancels.
            there = self._own @ x[measured] / self._own.sum()
            self._of_measured += (of_correction - self.fit.influence(there)) * self.fit.inflation

    def estimates(self, area: float | None) -> tuple[Estimate, Estimate, Estimate]:
        """The mean; the total over a known or estimated ``area``; the field plots' own mean."""
        phases, field, engine = self._phases, self._phases.field, self._phases.field.engine
        ground = phases.ground[self.rows]
        size = float(ground.sum()) if area is None else area
        of_size = ground * self.mean if area is None else 0
        alone, of_alone = self._field_mean(self._y)
        of_rows = np.zeros((len(phases.ground), 3), order="F")
        of_rows[self.rows, :2] = np.c_[self._of_rows, size * self._of_rows + of_size]
        variances, dfs = field.variance(
            of_rows, np.array([self._of_measured, size * self._of_measured, of_alone]).T
        )
        most = len(self.fit.y) - len(self.fit.coefficients)
        if self.estimator != "synthetic":
            most = min(most, self.n - 1)
        if not self._all_known:
            most = min(most, self.n_first - 1)
        phrase = "known means" if self._all_known else "two phases"
        method = f"{engine.method}, {self.estimator}, {phrase}"
        values = (self.mean, self.mean * size if size else math.nan, alone)
        sampled = not engine.is_census(self.rows) or len(self.fit.y) < engine.n
        mean, total, plain = (
            Estimate(
                value,
                variance if top > 0 else math.nan,
                0.0,
                self.n,
                method,
                max(min(df, top), 1),
                uniform=sampled and top > 0 and bool(is_zero(variance, value)),
            )
            for value, variance, df, top in zip(
                values, variances.tolist(), dfs.tolist(), (most, most, self.n - 1)
            )
        )
        return mean, total, replace(plain, method=engine.method)

    def published_variances(self) -> dict[str, Any]:
        """The two variances of Mandallaz (2013), which take all units to be independent."""
        phases, field = self._phases, self._phases.field
        if field.engine.method != "independent" or not (self._all_known or self._none_known):
            return {}
        residual = _of_mean(self._weight, field.sums(self._own * self._residuals, self._places))
        g, external = float(self._of_model @ self._of_model), residual
        if self.estimator == "residual":
            g += residual
        if not self._all_known:
            unit = np.unique(phases.sample.tracts[0][self.rows], return_inverse=True)[1]
            ground = phases.ground[self.rows]
            weight, deviation, predicted = (
                group_sum(unit, ground * values, unit.max(initial=0) + 1)
                for values in (np.ones(len(unit)), self._deviation, self._predicted)
            )
            n = len(weight)
            g += (deviation @ deviation / weight.sum() ** 2) * n / (n - 1) if n > 1 else math.nan
            if self.estimator == "regression":
                external += _of_mean(weight, predicted)
            elif n < len(unit):  # given here for single plots only
                external = math.nan
            else:
                own = self._weight, field.sums(self._own * self._y, self._places)
                external += (_of_mean(*own) - residual) * self.n / n
        synthetic = self.estimator == "synthetic"
        return {"g_variance": g, "external_variance": math.nan if synthetic else external}

    def _field_mean(self, values: Array) -> tuple[float, Array]:
        """The mean of the area's measured rows, and each measured unit's part of its error."""
        share = self._own / (self._own.sum() or 1)
        mean, everywhere = float(share @ values), len(self.fit.y)
        # The subsample allows for deviations from a mean of all its units, and this is of fewer.
        unbiased = math.sqrt(self.n / max(self.n - 1, 1) * (everywhere - 1) / everywhere)
        errors = unbiased * self._phases.field.sums(share * (values - mean), self._places)
        return mean if self.n else math.nan, errors


def _of_mean(weight: Array, sums: Array) -> float:
    """The variance of Σ sums / Σ weight over independent units."""
    n = np.count_nonzero(weight)
    if n < 2:
        return math.nan
    z = (sums - weight * sums.sum() / weight.sum()) / weight.sum()
    return float(z @ z * n / (n - 1))


def _covariate(sample: Sample, values: ArrayLike, name: str) -> Array:
    column = per_row(values, name, len(sample))
    if (lacking := is_missing(column) & (sample.ground > 0)).any():
        raise QuadratError(
            f"The covariate '{name}' is empty, for {plots_named(sample, lacking)}. It needs a "
            "value on every plot in the region, measured or not."
        )
    return column


def _boundary_weights(sample: Sample, given: ArrayLike | None) -> Array:
    shares = floats(1 if given is None else given, "boundary", len(sample))
    inside = sample.ground > 0
    bad = inside & ~((shares >= 0) & (shares <= 1 + 1e-6))
    if bad.any() or not shares[inside].any():
        raise QuadratError(
            f"The boundary weight is not a share, for {plots_named(sample, bad if bad.any() else inside)}. "
            "It runs from 0 to 1, and is 1 away from the border."
        )
    return np.where(inside, shares, 0)


def _check_classes(covariate: Categorical, measured: Array) -> None:
    counts, levels = np.bincount(measured, minlength=len(covariate.levels)), covariate.levels
    remedy = "Merge such a class with a similar one."
    if unseen := [level for level, count in zip(levels, counts) if not count]:
        raise QuadratError(
            f"No plot was measured where '{covariate.name}' is {listing(unseen)}. {remedy}"
        )
    if few := [level for level, count in zip(levels, counts) if count < _FEW_IN_CLASS]:
        warn(
            f"Fewer than {_FEW_IN_CLASS} plots were measured where '{covariate.name}' is "
            f"{listing(few)}, so the standard error misses some of the chance there. {remedy}"
        )
