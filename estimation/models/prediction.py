"""Density wherever the covariates are known, and totals over wall-to-wall maps."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, finite, group_sum, per_row
from ..errors import QuadratError
from ..estimators.hybrid import DensityEstimate
from ..estimators.model_domains import are_covariate, warn_of_modelled
from ..estimators.result import Estimate
from ..monitor import warn
from .covariates import Covariates, Numeric, as_covariates
from .model import AMOUNTS, DensityModel
from .open_limits import is_bound, within_limits


@dataclass(frozen=True, eq=False)
class Prediction:
    """Plants per m² in each row, and its standard error. NaN where it cannot be predicted."""

    density: Array
    """Plants per m²."""
    se: Array
    """From the model's covariance, by the delta method."""
    summands: Array
    """width × rows: multiply by each row's m² and add up, for :meth:`Predictor.total`."""


class Predictor:
    """Applies a ``model`` to a map, block by block, and keeps count of where it is extrapolated."""

    def __init__(self, model: DensityModel) -> None:
        self.model = model
        self._numeric = [c for c in model.covariates if isinstance(c, Numeric)]
        self._seen = {c.name: (math.inf, -math.inf) for c in self._numeric}
        self._undefined = dict.fromkeys(self._seen, 0)

    @property
    def width(self) -> int:
        """The number of summands: ground, the gradient's terms, and two for each number."""
        return 1 + len(self.model.terms) + 2 * len(self._numeric)

    def predict(
        self, covariates: Covariates, known: Array, empty: Array | None = None
    ) -> Prediction:
        """Predict the ``known`` rows of ``covariates``. ``empty`` ones are ground without plants.

        The standard error is by the delta method.
        """
        size = len(known)
        values = {name: per_row(column, name, size) for name, column in covariates.items()}
        empty = np.zeros(size, dtype=bool) if empty is None else empty
        known = known & ~empty
        for covariate in self._numeric:
            if covariate.name in values:
                undefined = known & covariate.undefined(values[covariate.name])
                self._undefined[covariate.name] += np.count_nonzero(undefined)
                known = known & ~undefined
        rows = slice(None) if known.all() else known
        values = {name: column[rows] for name, column in values.items()}
        density, gradient = self.model.linearize(values, np.count_nonzero(known))
        variance = np.einsum("ij,ij->i", gradient @ self.model.covariance, gradient)

        terms = len(self.model.terms)
        summands = np.zeros((self.width, size))
        summands[0] = known | empty
        summands[1 : 1 + terms, rows] = gradient.T
        for number, covariate in enumerate(self._numeric):
            x, (low, high) = values[covariate.name].astype(float), self._seen[covariate.name]
            self._seen[covariate.name] = x.min(initial=low), x.max(initial=high)
            outside = covariate.outside(x)
            if outside.any():
                summands[1 + terms + 2 * number, rows] = outside
                summands[2 + terms + 2 * number, rows] = outside * density
        se = np.where(summands[0], 0.0, np.nan)
        filled = se + summands[1]  # the gradient in the intercept is the density itself
        se[rows] = np.nan if is_bound(self.model) else np.sqrt(np.maximum(variance, 0))
        return Prediction(filled, se, summands)

    def total(self, sums: Array) -> DensityEstimate:
        """The expected density and number of plants on the ground that ``sums`` are over.

        The variance is the model part of Gozé et al. (2023, eq. 11); a map has no design part.
        """
        model, area = self.model, float(sums[0])
        plants, se = self._totals(sums[None])[:, 0].tolist()
        total = Estimate(
            plants,
            model_variance=se**2,
            n=model.n,
            method=f"model ({model.covariance_method})",
            df=model.df or math.inf,
            scale="log",
            # A fit to counts is a sum of them, and so at least as skewed as one of equal finds.
            step=se**2 / plants if model.kind in ("poisson", AMOUNTS) and plants > 0 else None,
        )
        total = within_limits(total, model)
        density = total.scaled(1 / area if area > 0 else math.nan)
        known = Estimate(area, method="known")
        return DensityEstimate(**vars(density), total=total, area=known, unit=model.unit)

    def totals(self, sums: Array) -> Array:
        """2 × rows of ``sums``: the number of plants and its standard error; NaN without ground."""
        both = self._totals(sums)
        if is_bound(self.model):
            both[1] = np.nan
        return both

    def _totals(self, sums: Array) -> Array:
        slope = sums[:, 1 : 1 + len(self.model.terms)]
        variance = np.einsum("ij,ij->i", slope @ self.model.covariance, slope)
        both = np.maximum(slope[:, 0], 0), np.sqrt(np.maximum(variance, 0))
        return np.where(sums[:, 0] > 0, both, np.nan)

    def warn_of_zones(self, covariates: Covariates, zone: Array) -> None:
        """Say so if the model cannot tell each row's ``zone`` by these of its ``covariates``."""
        if not are_covariate(self.model, covariates, zone):
            remedy = (
                "'Estimate density with a model' gives each its own from the plots with the counts."
            )
            warn_of_modelled(self.model, "the zones", remedy)

    def warn(self, sums: Array) -> None:
        """Repeat the model's cautions, and say how much of ``sums`` rests on extrapolation."""
        for caution in self.model.caveats:
            warn(caution)
        beyond = sums[1 + len(self.model.terms) :].reshape(-1, 2)
        for covariate, (area, plants) in zip(self._numeric, beyond):
            low, high = self._seen[covariate.name]
            if area > 1e-12 * sums[0]:
                warn(
                    f"'{covariate.name}' runs from {low:.6g} to {high:.6g} on the map, but was "
                    f"fitted from {covariate.low:.6g} to {covariate.high:.6g}. The model is "
                    f"extrapolated on {_share(area, sums[0])} of the area, for "
                    f"{_share(plants, sums[1])} of the total of '{self.model.response}'."
                )
            if self._undefined[covariate.name]:
                warn(
                    f"The model of '{self.model.response}' takes a power of '{covariate.name}', "
                    f"which must be above {-covariate.shift or 0:g}. It is not in "
                    f"{self._undefined[covariate.name]:,} cells or polygons, which were left empty."
                )


def predict_density(
    model: DensityModel, covariates: Covariates, *, area: ArrayLike, zones: ArrayLike | None = None
) -> DensityEstimate:
    """The expected density and number of plants on a map, and each row's ``intensity``.

    For a map that is too large to hold, use a :class:`Predictor`.

    Args:
        model: From any fit, or from :func:`load_model`.
        covariates: A column for each of the model's, with a row for each cell or polygon.
        area: The m² of each row.
        zones: Each row's class, for an estimate of each in ``domains``.

    Example:
        >>> model = fit_counts([1, 3, 7, 9], area=100, covariates={"wet": [0, 0, 1, 1]})
        >>> round(predict_density(model, {"wet": [0.0, 1.0]}, area=[3000, 1000]).total.estimate)
        140
    """
    covariates = as_covariates(covariates)
    size = max(np.size(values) for values in (area, *covariates.values()))
    ground = finite(area, "area", size)
    if ground.min() < 0 or not ground.sum() > 0:
        raise QuadratError("'area' must not be negative, nor zero in every row.")
    predictor = Predictor(model)
    prediction = predictor.predict(covariates, np.ones(size, dtype=bool))
    levels, codes = factorize(per_row(0 if zones is None else zones, "zones", size))
    sums = group_sum(codes, (prediction.summands * ground).T, len(levels))
    predictor.warn(sums.sum(axis=0))
    predictor.warn_of_zones({k: per_row(v, k, size) for k, v in covariates.items()}, codes)
    return replace(
        predictor.total(sums.sum(axis=0)),
        domains={} if zones is None else dict(zip(levels, map(predictor.total, sums))),
        intensity=prediction.density,
    )


def _share(part: float, whole: float) -> str:
    share = part / max(whole, 1e-300)
    return f"{share:.1%}" if share >= 0.0005 else "under 0.1%"
