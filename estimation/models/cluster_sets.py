"""The sets of plots behind a cluster fit: their weights, sampling units and covariates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, group_sum, per_row, positive
from ..errors import QuadratError
from .cluster_likelihood import ClusterLikelihood, Maximum
from .layouts import Layout


@dataclass(frozen=True, eq=False)
class Sets:
    """The data. Without covariates, all sets with one outcome share a ``row`` of the likelihood."""

    poisson: ClusterLikelihood
    row: Array
    unit: Array
    weight: Array
    centre: Array
    spread: Array

    @classmethod
    def of(
        cls,
        layout: Layout,
        outcome: Array,
        matrix: Array,
        tracts: ArrayLike | None,
        weights: ArrayLike | None,
    ) -> Sets:
        size, x = len(outcome), matrix[:, 1:]
        weight = np.ones(size) if weights is None else positive(weights, "weights", size)
        weight = weight / weight.mean()
        unit = row = np.arange(size)
        if tracts is not None:
            unit = factorize(per_row(tracts, "tracts", size))[1]
        centre, spread = x.mean(axis=0), x.std(axis=0)
        if not x.size:
            outcome, row = np.unique(outcome, return_inverse=True)
        x = (x[: len(outcome)] - centre) / spread
        total = np.bincount(row, weight)
        poisson = ClusterLikelihood(layout, None, outcome, x, total, total / size)
        return cls(poisson, row, unit, weight, centre, spread)

    def covariance(
        self, likelihood: ClusterLikelihood, best: Maximum, plain: Array
    ) -> tuple[Array, str, float | None]:
        """The covariance, its method and its degrees of freedom.

        The sandwich is raised to ``plain`` in each direction where it is lower: scores that are all
        near zero mean that the data are silent there, not that they are certain.
        """
        units = int(self.unit.max()) + 1
        if units == len(self.unit) and np.ptp(self.weight) < 1e-6:
            return plain, "plain", None
        if units <= len(plain):
            raise QuadratError(
                f"{units} tracts cannot give the covariance of {len(plain)} parameters. "
                "Use more tracts or fewer covariates."
            )
        scores = self.weight[:, None] * likelihood.derivatives(best.parameters)[1][self.row]
        root = np.linalg.cholesky(plain)
        influence = group_sum(self.unit, scores, units) @ root
        ratios, axes = np.linalg.eigh(influence.T @ influence * units / (units - 1))
        robust = (root @ axes * np.maximum(ratios, 1)) @ (root @ axes).T
        return robust, "clustered by tract" if units < len(self.unit) else "robust", units - 1.0

    def coefficients(self, parameters: Array) -> tuple[Array, Array]:
        """The intercept and slopes in the covariates' own units, and their Jacobian."""
        log_density, gradient = self.poisson.predictor(parameters)
        origin = -self.centre / self.spread - self.poisson.x[0]
        jacobian = np.eye(len(parameters) - 2, len(parameters)) / np.r_[1, self.spread][:, None]
        jacobian[0, 1:-2] = gradient[0, 1:] + origin
        slopes = parameters[1:-2]
        return np.r_[log_density[0] + origin @ slopes, slopes / self.spread], jacobian
