"""Prentius 2023, Paper II, Tables 1 and 2: effort, variance and efficiency of adaptive sampling."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.stats import spearmanr
from shapely.geometry import box

from quadrat.estimation.designs.expansion import Rule, expand_clusters
from quadrat.estimation.designs.lattice import place_lattice
from quadrat.estimation.estimators.adaptive import estimate_adaptive
from quadrat.estimation.geometry.region import Region
from quadrat.estimation.monitor import collected
from quadrat.estimation.simulation.adaptive import mapped

from .study import Finding, Study

POPULATIONS = {  # side, parents, mean children, σ, initial plots
    "a": (200, 5, 40, 4, 35),
    "b": (200, 5, 50, 2, 65),
    "c": (200, 5, 50, 5, 30),
    "d": (200, 5, 50, 10, 15),
    "e": (200, 10, 50, 5, 15),
    "f": (1000, 5, 50, 10, 250),
}
DESIGNS = {"srs": "simple random start", "lpm1": "LPM start"}
METHODS = ("squares", "circles", "circles, one step")
QUANTITIES = (
    "plots measured",
    "plots visited",
    "mean variance estimate / true variance",
    "MSE / that of SRS with as many visits",
    "MSE / that of SRS at equal cost",
    "relative bias, %",
)
MEASURED, VISITED, RATIO, BY_VISITS, BY_COST, BIAS = range(6)

# A row for each population and method: the first five quantities for SRS, and then for LPM.
_TABLES = [
    [12.3, 62.2, 1.00, 0.90, 0.64, 14.0, 67.0, 1.09, 0.67, 0.48],
    [9.8, 57.4, 1.18, 0.84, 0.62, 11.1, 61.2, 1.30, 0.65, 0.48],
    [5.8, 50.6, 1.16, 0.83, 0.64, 6.2, 52.9, 1.25, 0.66, 0.50],
    [6.2, 79.4, 1.00, 0.75, 0.65, 7.0, 82.2, 1.11, 0.60, 0.52],
    [4.7, 76.4, 1.27, 0.77, 0.68, 5.1, 78.4, 1.38, 0.66, 0.58],
    [4.0, 75.5, 1.27, 0.78, 0.67, 4.3, 77.2, 1.38, 0.67, 0.58],
    [15.2, 61.8, 1.00, 1.12, 0.76, 17.4, 67.4, 1.11, 0.83, 0.56],
    [12.4, 57.0, 1.14, 1.04, 0.73, 14.1, 61.5, 1.26, 0.79, 0.55],
    [6.7, 47.2, 1.13, 0.99, 0.72, 7.1, 49.6, 1.22, 0.78, 0.56],
    [32.4, 70.2, 1.01, 3.07, 1.77, 37.7, 79.6, 1.19, 2.02, 1.17],
    [26.2, 61.5, 1.05, 2.81, 1.67, 30.3, 69.2, 1.23, 1.92, 1.14],
    [7.1, 32.5, 1.04, 1.82, 1.12, 7.4, 34.2, 1.23, 1.30, 0.80],
    [20.2, 56.4, 1.01, 2.02, 1.12, 22.6, 61.8, 0.96, 1.70, 0.94],
    [16.0, 48.8, 1.07, 1.77, 1.00, 17.6, 53.0, 1.05, 1.52, 0.86],
    [6.9, 33.4, 1.06, 1.38, 0.83, 7.1, 35.0, 1.05, 1.22, 0.74],
    [32.4, 310.0, 1.00, 0.77, 0.70, 37.4, 320.0, 1.14, 0.54, 0.49],
    [26.4, 300.5, 1.04, 0.77, 0.71, 30.1, 308.2, 1.17, 0.55, 0.51],
    [6.8, 268.1, 1.03, 0.86, 0.82, 7.1, 269.5, 1.20, 0.64, 0.61],
]
PUBLISHED = np.reshape(_TABLES, (6, 3, 2, 5)).transpose(3, 0, 2, 1)
"""By quantity, population, design and method."""

_GROUPS = 25
_Z = 3.0


def run(quick: bool) -> Study:
    replicates = 50 if quick else 750
    rng = np.random.default_rng(2022)
    regions = {side: Region(box(0, 0, side, side)) for side, *_ in POPULATIONS.values()}
    with collected():
        draws = np.array(
            [
                [_surveys(regions[case[0]], *case, rng) for case in POPULATIONS.values()]
                for _ in range(replicates)
            ]
        )
    # The figures from all replicates, and then without each group of them, for the jackknife.
    group = np.arange(replicates) % _GROUPS
    figures = np.array([_figures(draws[group != left].mean(axis=0)) for left in range(-1, _GROUPS)])
    return Study(
        "Prentius 2023, Paper II, Tables 1 and 2: adaptive cluster sampling",
        "Simulated populations from the paper's six Poisson cluster processes, surveyed with its "
        "initial sample sizes on a 10 m lattice of squares, of circles of radius 5 m, and of such "
        f"circles with a limit of one step. Each process has {replicates:,} replicates, each with "
        "a new population. The figures are means over the six processes. Efficiency is against a "
        "simple random sample of the same plots, whose error is computed exactly for each lattice.",
        [*_means(figures, quick), *_orders(figures, quick)],
        "The paper surveys one population from each process, and does not give its points, so "
        "effort and efficiency can agree only in size and order. The methods without a step limit "
        "differ most. With squares and a simple random start the variance estimator is unbiased; "
        "in the other cases it is conservative.",
    )


def _surveys(
    region: Region,
    side: int,
    parents: int,
    children: int,
    sd: int,
    n: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """One population, surveyed by each design and method: what :func:`_figures` averages."""
    xy = np.repeat(rng.uniform(0, side, (parents, 2)), rng.poisson(children, parents), axis=0)
    xy = side - np.abs(side - np.abs(xy + rng.normal(0, sd, xy.shape)))  # mirrored at the border
    rows = []
    shapes: list[tuple[float | None, list[int | None]]] = [(None, [None]), (5, [None, 1])]
    for design, (radius, limits) in product(DESIGNS, shapes):
        sample = place_lattice(region, n, 10, radius, design=design, rng=rng)
        observe, size = mapped(sample.lattice, xy), sample.size
        keys = (sample.frame or sample.lattice.touching(region)).keys_at(np.arange(size))
        y = observe(keys) * 100 / sample.lattice.plot_area
        spread = size**2 * y.var(ddof=1)
        plain = [spread, (y.sum() - len(xy)) ** 2 - spread / size, np.mean(y > 0)]
        for limit in limits:
            total = estimate_adaptive(expand_clusters(sample, observe, Rule(max_steps=limit)))
            error = total.estimate - len(xy)
            effort = [total.measured, total.visited, total.cost()]
            rows.append([*effort, error / len(xy), error**2, total.variance, *plain])
    return np.array(rows).reshape((len(DESIGNS), len(METHODS), -1))


def _figures(means: np.ndarray) -> np.ndarray:
    measured, visited, cost, bias, mse, variance, spread, rest, met = np.moveaxis(means, -1, 0)
    # A simple random sample of n plots has the MSE spread / n + rest, and costs (1.1 + met) n.
    efficiency = [mse / (spread / n + rest) for n in (visited, cost / (1.1 + met))]
    return np.array([measured, visited, variance / mse, *efficiency, 100 * bias])


def _jackknife(values: np.ndarray) -> tuple[float, float]:
    return float(values[0]), float(np.sqrt((_GROUPS - 1) * values[1:].var()))


def _means(figures: np.ndarray, quick: bool) -> Iterator[Finding]:
    for (d, design), (m, method) in product(enumerate(DESIGNS), enumerate(METHODS)):
        for q, quantity in enumerate(QUANTITIES):
            ours, error = _jackknife(figures[:, q, :, d, m].mean(axis=1))
            published = None if q == BIAS else float(PUBLISHED[q, :, d, m].mean())
            slack = _Z * error if quick else 0.0
            if published is None:
                check = "0, within three standard errors", abs(ours) <= _Z * error
            elif q == RATIO and (design, method) == ("srs", "squares"):
                check = "1, within three standard errors", abs(ours - 1) <= _Z * error
            elif q == RATIO:
                check = "at least 1", ours + slack >= 1
            else:
                check = "within 25%", abs(ours - published) <= 0.25 * published + slack
            yield Finding(f"{method}, {DESIGNS[design]}", quantity, published, ours, error, *check)


def _orders(figures: np.ndarray, quick: bool) -> Iterator[Finding]:
    """Whether the 36 combinations of process, design and method rank as in the paper."""
    for q in (MEASURED, VISITED, BY_VISITS, BY_COST):
        ours, error = _jackknife(
            np.array([spearmanr(f[q].ravel(), PUBLISHED[q].ravel())[0] for f in figures])
        )
        holds = ours + (_Z * error if quick else 0.0) >= 0.8
        quantity = f"{QUANTITIES[q]}: rank correlation with the paper"
        yield Finding("all 36 cases", quantity, None, ours, error, "at least 0.8", holds)
