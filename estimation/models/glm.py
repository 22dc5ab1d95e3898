"""Maximum likelihood for plots whose expected number of plants is exp(offset + Xβ).

Many responses on one design matrix are solved together, which is what a bootstrap needs.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import gammaln

from ..arrays import Array
from ..monitor import checkpoint

Family = Literal["cloglog", "poisson"]
"""What was recorded: presence (binomial, complementary log-log link), or a count (log link)."""

_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class GlmProblem:
    """All of a fit but the response. ``weights`` multiply each row's log-likelihood."""

    matrix: Array
    offset: Array
    weights: Array
    family: Family = "cloglog"

    def expected(self, coefficients: Array) -> Array:
        """The expected number of plants on each plot; a row for each row of coefficients."""
        return np.exp(np.clip(self.offset + coefficients @ self.matrix.T, -300, 300))

    def log_likelihood(self, y: Array, expected: Array) -> Array:
        if self.family == "poisson":
            return (y * np.log(expected) - expected - gammaln(y + 1)) @ self.weights
        return np.where(y > 0, np.log(-np.expm1(-expected)), -expected) @ self.weights

    def score(self, y: Array, expected: Array) -> Array:
        """Each row's derivative of its weighted log-likelihood in the linear predictor."""
        if self.family == "poisson":
            return self.weights * (y - expected)
        return self.weights * np.where(y > 0, _presence_score(expected), -expected)

    def information(self, expected: Array) -> Array:
        """The expected (Fisher) information about the coefficients."""
        each = expected if self.family == "poisson" else expected * _presence_score(expected)
        return (self.matrix.T * (self.weights * each)) @ self.matrix

    def solve(self, y: Array, start: Array | None = None) -> tuple[Array, Array]:
        """The coefficients for each row of ``y`` (fits × plots), and whether it converged.

        Newton's method with step halving; the log-likelihood is concave in both families.
        """
        # Orthonormal columns keep the steps accurate whatever the covariates' units.
        basis, triangle = np.linalg.qr(self.matrix)
        problem = GlmProblem(basis, self.offset, self.weights, self.family)
        if start is None:
            rate = np.maximum(y @ self.weights, 1e-9) / (np.exp(self.offset) @ self.weights)
            beta = np.log(rate)[:, None] * basis.sum(axis=0)
        else:
            beta = np.tile(triangle @ start, (len(y), 1))
        converged = problem._newton(y, beta)
        return np.linalg.solve(triangle, beta.T).T, converged

    def _newton(self, y: Array, beta: Array) -> Array:
        converged, active = np.zeros(len(y), dtype=bool), np.arange(len(y))
        expected = self.expected(beta)
        likelihood = self.log_likelihood(y, expected)
        for _ in range(_MOST_STEPS):
            checkpoint()
            score = self.score(y, expected)
            step = np.linalg.solve(
                self._hessians(y, expected, score), (score @ self.matrix)[..., None]
            )
            step = step[..., 0]
            # The columns have unit length, so this is the mean change in the linear predictor.
            done = np.linalg.norm(step, axis=1) < 1e-7 * np.sqrt(len(self.offset))
            beta[active[done]] += step[done]
            converged[active[done]] = True
            if done.all():
                break
            active, y, step, before = active[~done], y[~done], step[~done], likelihood[~done]
            for _ in range(40):
                expected = self.expected(beta[active] + step)
                likelihood = self.log_likelihood(y, expected)
                worse = likelihood < before - 1e-10 * np.abs(before)
                if not worse.any():
                    break
                step[worse] /= 2
            beta[active] += step
        return converged

    def _hessians(self, y: Array, expected: Array, score: Array) -> Array:
        if self.family == "poisson":
            each = self.weights * expected
        else:
            each = np.where(y > 0, score * (expected + score / self.weights - 1), -score)
        terms = self.matrix.shape[1]
        hessians = np.empty((len(y), terms, terms))
        for term in range(terms):
            hessians[:, term] = each @ (self.matrix * self.matrix[:, term, None])
        return hessians + 1e-14 * np.eye(terms)


def _presence_score(expected: Array) -> Array:
    return expected / np.expm1(np.minimum(expected, 700))
