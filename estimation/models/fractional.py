"""Choose the curve of each numeric covariate, by multivariable fractional polynomials."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import chdtrc

from ..arrays import Array
from ..monitor import checkpoint, note
from .covariance import coefficient_covariance
from .covariates import Covariate, Covariates, Numeric, design_matrix
from .glm import GlmProblem
from .identifiability import has_full_rank

POWERS = (-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 3.0)

_SIGNIFICANCE = 0.05
_MOST_CYCLES = 5
_FEWEST_VALUES = 6

Model = tuple[Covariate, ...]


def select_powers(
    problem: GlmProblem, y: Array, described: Model, covariates: Covariates, clusters: Array
) -> Model:
    """Give a covariate one or two powers where the data demand them (Sauerbrei and Royston 1999).

    The best two powers are tested against the straight line on 3 degrees of freedom, and then
    against the best single power on 2, for one covariate after another until nothing changes. No
    covariate is dropped. Deviances are divided by the design effect of the two terms (Rao and
    Scott 1984), so that tracts, weights and overdispersion do not pass for curvature.
    """
    search = _Search(problem, y, covariates, clusters)
    lines = {
        index: covariate
        for index, covariate in enumerate(described)
        if isinstance(covariate, Numeric)
        and len(np.unique(covariates[covariate.name])) >= _FEWEST_VALUES
    }
    for cycle in range(_MOST_CYCLES):
        before = described
        for done, (index, line) in enumerate(lines.items()):
            checkpoint((cycle + done / len(lines)) / _MOST_CYCLES)
            described = search.closed_test(described, index, line)
        if described == before or len(lines) == 1:
            return described
    note(f"The choice of curves still changed after {_MOST_CYCLES} cycles. The last one was kept.")
    return described


@dataclass(frozen=True, eq=False)
class _Search:
    problem: GlmProblem
    y: Array
    covariates: Covariates
    clusters: Array

    def closed_test(self, model: Model, index: int, line: Numeric) -> Model:
        curve = _made_positive(line, np.asarray(self.covariates[line.name], dtype=float))

        def best(forms: Iterable[Numeric]) -> tuple[float, Model]:
            models = [(*model[:index], form, *model[index + 1 :]) for form in forms]
            return min(((self._fit(m)[0], m) for m in models), key=lambda found: found[0])

        straight = best([line])
        single = best([line, *(replace(curve, powers=(p,)) for p in POWERS if p != 1)])
        double = best(replace(curve, powers=p) for p in combinations_with_replacement(POWERS, 2))
        if math.isinf(double[0]):
            return model
        effect = self._design_effect(double[1], index)
        for (deviance, simpler), df in ((straight, 3), (single, 2)):
            if chdtrc(df, max(deviance - double[0], 0) / effect) > _SIGNIFICANCE:
                return simpler
        return double[1]

    def _fit(self, model: Model) -> tuple[float, GlmProblem, Array]:
        """The deviance up to a constant, infinite without a maximum; and what was fitted."""
        problem = replace(self.problem, matrix=design_matrix(model, self.covariates, len(self.y)))
        if has_full_rank(problem.matrix):
            (coefficients,), (converged,) = problem.solve(self.y[None])
            if converged:
                expected = problem.expected(coefficients)
                return -2 * float(problem.log_likelihood(self.y, expected)), problem, expected
        return math.inf, problem, np.empty(0)

    def _design_effect(self, model: Model, index: int) -> float:
        _, problem, expected = self._fit(model)
        if self.clusters.max() < problem.matrix.shape[1]:
            return math.inf
        start = 1 + sum(len(covariate.terms) for covariate in model[:index])
        # With the two terms last and the columns orthonormal, their block is well conditioned.
        own = [start, start + 1]
        columns = np.column_stack([np.delete(problem.matrix, own, axis=1), problem.matrix[:, own]])
        problem = replace(problem, matrix=np.linalg.qr(columns)[0])
        actual = coefficient_covariance(problem, self.y, expected, self.clusters).matrix
        plain = np.linalg.inv(problem.information(expected))
        return max(float(np.trace(np.linalg.solve(plain[-2:, -2:], actual[-2:, -2:]))) / 2, 1.0)


def _made_positive(line: Numeric, x: Array) -> Numeric:
    """The covariate with a round shift that puts it above zero, and a round scale."""
    span, shift = line.high - line.low, 0.0
    if line.low == 0:
        shift = max(float(x[x > 0].min()), span / 10_000)
    elif line.low < 0:  # it has no natural floor, so leave room for lower values on the map
        shift = span / 4 - line.low
    if shift:
        unit = 10 ** (math.floor(math.log10(min(shift, span))) - 1)
        shift = float(f"{math.ceil(shift / unit - 1e-9) * unit:.12g}")
    return replace(line, shift=shift, scale=10.0 ** math.floor(math.log10(line.high + shift)))
