"""One density from presence on plots of varying size: the methods of Ståhl et al. (2020)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..arrays import Array
from ..errors import QuadratError, listing

METHODS = ("regression", "recalculation", "threshold", "classwise", "baseline")
FULL = 0.999
"""The share of the nominal area from which a plot counts as whole."""
FEWEST_IN_CLASS = 5

_USE_REGRESSION = "Use the method REGRESSION."


@dataclass(frozen=True, eq=False)
class Fit:
    """A density, and to first order how each plot's record moves it."""

    density: float
    """0 if the species is on no plot, and infinite if it is on all."""
    slope: Array
    """The derivative of the density in each record."""
    area: Array
    """The area that the method takes each plot to have."""
    weight: Array
    """Each plot's weight; 0 if the method leaves it out."""

    @property
    def absence(self) -> Array:
        """Each plot's fitted probability of holding no plant."""
        return np.asarray(np.exp(-self.density * self.area))

    @property
    def variance(self) -> float:
        """Under the Poisson model: (3) and (5) of the paper, for equal weights."""
        return float(self.slope**2 @ (self.absence * (1 - self.absence)))

    @property
    def typical_area(self) -> float:
        """The plots' mean area, weighted by how much each tells of the density."""
        pull = self.slope * self.area * self.absence
        return float(np.average(self.area, weights=pull if pull.any() else self.weight))

    @property
    def bias(self) -> float:
        """To second order: p / (2 n a (1 − p)) for equal plots (Ståhl et al. 2017)."""
        return self.typical_area * self.variance / 2

    def influence(self, present: Array) -> Array:
        return np.asarray(self.slope * (present - 1 + self.absence))


@dataclass(frozen=True)
class Method:
    """How to treat plots that are smaller than the nominal size."""

    name: str = "regression"
    threshold: float = 0.9

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", str(self.name).lower())
        if self.name not in METHODS:
            raise QuadratError(f"'method' must be one of {listing(METHODS)}, not '{self.name}'.")
        if not 0 < self.threshold <= 1:
            raise QuadratError("'threshold' is a share of the plot: above 0, and at most 1.")

    def fit(self, present: Array, area: Array, weight: Array, nominal: float) -> Fit:
        if self.name == "regression":
            return regression(present, area, weight)
        if self.name == "threshold":
            weight = weight * (area >= self.threshold * nominal * (1 - 1e-6))
            if not weight.any():
                raise QuadratError(
                    f"No plot has {self.threshold:.0%} of the nominal area, {nominal:g} m². "
                    f"Lower the threshold. Or else: {_USE_REGRESSION}"
                )
        if self.name in ("threshold", "baseline"):
            return regression(present, np.full(len(area), nominal), weight)
        if present.all() or not present.any():
            return regression(present, area, weight)
        method = _recalculation if self.name == "recalculation" else _classwise
        return method(present, area, weight, nominal)


def regression(present: Array, area: Array, weight: Array) -> Fit:
    """Maximum likelihood with each plot's own area: the root of the score equation (4)."""
    found = (present > 0) & (weight > 0)
    sizes, weights = area[found], weight[found]
    bare = float(weight[~found] @ area[~found])
    if not len(sizes) or not bare:
        return Fit(math.inf if len(sizes) else 0.0, np.zeros(len(area)), area, weight)

    def score(density: float) -> float:
        return float(weights @ (sizes / np.expm1(np.minimum(density * sizes, 700)))) - bare

    # The root lies between those for plots that all have the largest size, and the smallest.
    low, high = (math.log1p(weights.sum() * a / bare) / a for a in (sizes.max(), sizes.min()))
    density = low
    if high > low * (1 + 1e-12):
        density = brentq(score, low * (1 - 1e-6), high * (1 + 1e-6), xtol=1e-14 * low)
    pull = weight * area / -np.expm1(-density * area)
    return Fit(density, pull / (pull @ (area * np.exp(-density * area))), area, weight)


def size_classes(area: Array, nominal: float) -> tuple[Array, Array]:
    """Each plot's class (quarters of the nominal area, then whole plots), and their midpoints."""
    classes = np.digitize(area / nominal, np.array([0.25, 0.5, 0.75, FULL]) - 1e-9)
    return classes, nominal * np.array([0.125, 0.375, 0.625, 0.875, 1.0])


def _recalculation(present: Array, area: Array, weight: Array, nominal: float) -> Fit:
    """An absence on a small plot counts by its chance of staying one on the whole plot.

    The paper draws that event at random. Its expectation has the same mean and less variance.
    """
    whole = area >= FULL * nominal
    first = regression(present, np.full(len(area), nominal), weight * whole)
    if not whole.any() or math.isinf(first.density):
        raise QuadratError(
            f"RECALCULATION needs an absence on a plot of the nominal area, {nominal:g} m², and "
            f"there is none. {_USE_REGRESSION}"
        )
    missing = np.where(whole, 0, nominal - area)
    stays = weight / weight.sum() * np.exp(-first.density * missing)
    absence = float(stays @ (1 - present))
    slope = (stays + (stays * missing) @ (1 - present) * first.slope) / (absence * nominal)
    return Fit(-math.log(absence) / nominal, slope, area, weight)


def _classwise(present: Array, area: Array, weight: Array, nominal: float) -> Fit:
    """A density for each size class, averaged with the inverses of their estimated variances.

    A class without a presence has an estimated variance of zero, and would take all the weight.
    Its variance is taken at the density of all plots instead.
    """
    classes, midpoints = size_classes(area, nominal)
    sizes = midpoints[classes]
    overall = regression(present, sizes, weight).density
    total, weighted, slope = 0.0, 0.0, np.zeros(len(area))
    for number in np.flatnonzero(np.bincount(classes) >= FEWEST_IN_CLASS):
        rows, size = classes == number, midpoints[number]
        share = weight[rows] / weight[rows].sum()
        if not present[rows].all():
            density = -math.log1p(-(share @ present[rows])) / size
            odds = math.expm1((density or overall) * size)
            precision = size**2 / (odds * (share @ share))
            total, weighted = total + precision, weighted + precision * density
            slope[rows] = precision * share * (1 + odds) / size
    if not weighted:
        raise QuadratError(
            f"CLASSWISE needs a size class of at least {FEWEST_IN_CLASS} plots with both presence "
            f"and absence, and there is none. {_USE_REGRESSION}"
        )
    return Fit(weighted / total, slope / total, sizes, weight * (slope > 0))
