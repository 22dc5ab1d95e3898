"""Gozé et al. (2023), Table 3: hybrid inference for lingonberry on a simulated landscape."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from quadrat.estimation.arrays import Array
from quadrat.estimation.designs.parts import divide_plots
from quadrat.estimation.designs.plots import place_plots
from quadrat.estimation.estimators.hybrid import DensityEstimate, estimate_density
from quadrat.estimation.geometry import shapes
from quadrat.estimation.geometry.polygons import Polygons
from quadrat.estimation.geometry.region import Region
from quadrat.estimation.models.cloglog import fit_cloglog
from quadrat.estimation.models.model import DensityModel
from quadrat.estimation.monitor import collected

from .study import Finding, Study

_SIDE, _CELL = 32, 100.0
_PAIRS, _SUBPLOT_AREA = 750, 0.25
_PLOTS, _RADIUS = 1500, 7.0
_SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
_PUBLISHED = {  # the truth, the mean estimate, the mean variance estimate, the empirical variance
    "known area": (9.740, 9.606, 0.191, 0.196),
    "unknown area": (9.715, 9.657, 0.187, 0.189),
}


@dataclass(frozen=True, eq=False)
class _Landscape:
    """The cells' covariates, drawn as in section 4 of the paper."""

    wet: Array
    sparse: Array
    forest: Array

    @classmethod
    def draw(cls, rng: np.random.Generator) -> _Landscape:
        size = _SIDE**2
        wet = rng.random(size) < 0.1685
        on_dry = 2076.5 * rng.weibull(0.903, size) * (rng.random(size) >= 0.04)
        stems = np.where(wet, 3898.3 * rng.weibull(1.047, size), on_dry)
        return cls(wet * 1.0, ((stems + 0.6) / 1000) ** -0.5, rng.random(size) < 0.498)

    @property
    def density(self) -> Array:
        return np.exp(2.423 - 0.667 * self.wet - 0.025 * self.sparse)

    def covariates(self, cells: Array) -> dict[str, Array]:
        return {"wet": self.wet[cells], "sparse": self.sparse[cells]}

    def fit(self, among: Array, rng: np.random.Generator) -> DensityModel:
        """A model from pairs of subplots, each pair in one of the cells ``among``."""
        cells = rng.choice(among, _PAIRS).repeat(2)
        present = rng.poisson(_SUBPLOT_AREA * self.density[cells]) > 0
        return fit_cloglog(
            present, area=_SUBPLOT_AREA, covariates=self.covariates(cells), solver="builtin"
        )


def run(quick: bool) -> Study:
    replicates, rng = 120 if quick else 2000, np.random.default_rng(2023)
    landscape = _Landscape.draw(rng)
    with collected():
        estimates = list(zip(*_surveys(landscape, replicates, rng)))
    truths = landscape.density.mean(), landscape.density[landscape.forest].mean()
    return Study(
        title="Gozé et al. 2023, Table 3: density by hybrid inference",
        setup=(
            "A simulated landscape of 1,024 cells of 1 ha. The paper's own map is not public, so "
            "this one is drawn from the distributions that it gives for wetness, stems and "
            "forest, with a Poisson population by its Table 1. Each survey fits the cloglog model "
            f"to {_PAIRS} pairs of {_SUBPLOT_AREA} m² subplots, and applies it to {_PLOTS:,} "
            "independent plots of radius 7 m that are divided by the cells. With known area the "
            "estimate is for the whole landscape; with unknown area it is for the forest, which "
            f"is half of it and holds all the subplots. {replicates:,} surveys for each case."
        ),
        findings=[
            finding
            for case, results, truth in zip(_PUBLISHED, estimates, truths)
            for finding in _findings(case, results, truth, quick)
        ],
        remarks=(
            "The map is another draw than the paper's, and the paper does not say whether its "
            "1,500 counts pairs or subplots, nor how wide its buffer is. The level of the "
            "variance therefore differs; the test is that its estimate agrees with the empirical "
            "one."
        ),
    )


def _surveys(
    landscape: _Landscape, replicates: int, rng: np.random.Generator
) -> Iterator[tuple[DensityEstimate, DensityEstimate]]:
    corners = np.column_stack(np.divmod(np.arange(_SIDE**2), _SIDE))
    cells = Polygons.from_rings((corners[:, None] + _SQUARE) * _CELL)
    region = Region(shapes.polygon(_SQUARE * _SIDE * _CELL))
    for _ in range(replicates):
        parts = divide_plots(place_plots(region, _PLOTS, _RADIUS, design="random", rng=rng), cells)
        covariates, forest = landscape.covariates(parts.polygon), landscape.forest[parts.polygon]
        everywhere = landscape.fit(np.arange(_SIDE**2), rng)
        in_forest = landscape.fit(np.flatnonzero(landscape.forest), rng)
        yield (
            estimate_density(everywhere, parts, covariates, region_area=region.area),
            estimate_density(in_forest, parts, covariates, domain=forest).domains[True],
        )


def _findings(
    case: str, results: tuple[DensityEstimate, ...], truth: float, quick: bool
) -> Iterator[Finding]:
    their_truth, their_mean, their_variance, their_empirical = _PUBLISHED[case]
    values, variances = np.array([(r.estimate, r.variance) for r in results]).T
    squares = (values - values.mean()) ** 2 * len(values) / (len(values) - 1)
    covered = np.array([low <= truth <= high for low, high in (r.interval() for r in results)])

    def shown(quantity: str, published: float | None, each: Array, limit: float = 0) -> Finding:
        ours, error = float(each.mean()), float(each.std(ddof=1) / np.sqrt(len(each)))
        if not limit:
            return Finding(case, quantity, published, ours, error)
        holds = abs(ours) < limit + 3 * error * quick
        return Finding(case, quantity, published, ours, error, f"within ±{limit:g}", holds)

    ratio = variances.mean() / squares.mean()
    linearized = ratio + (variances - ratio * squares) / squares.mean()
    yield Finding(case, "true density, per m²", their_truth, float(truth), 0.0)
    yield shown(
        "relative bias, %", 100 * (their_mean / their_truth - 1), 100 * (values / truth - 1), 2
    )
    yield shown("mean variance estimate", their_variance, variances)
    yield shown("empirical variance", their_empirical, squares)
    their_excess = 100 * (their_variance / their_empirical - 1)
    yield shown("variance estimate over the empirical, %", their_excess, 100 * (linearized - 1), 10)
    yield shown("coverage of the 95% interval, %", None, 100.0 * covered)
