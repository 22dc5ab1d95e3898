"""Prentius, Zhao and Grafström (2021), Table 2: ways to combine independent plot surveys."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import box

from quadrat.estimation.arrays import Array
from quadrat.estimation.designs.plots import place_plots
from quadrat.estimation.estimators.combining import Combination
from quadrat.estimation.estimators.surveys import Survey
from quadrat.estimation.geometry.region import Region
from quadrat.estimation.monitor import collected
from quadrat.estimation.simulation.performance import Figure

from .study import Finding, Study

SIDE, CELL = 1000, 25
TREES = {"birch": 7_411, "pine": 24_428, "spruce": 27_212}
DESIGNS = {"i": ("random", 10, 10.0), "sy": ("systematic", 16, 8.0), "st": ("gridcell", 16, 8.0)}
PUBLISHED = {
    # RRMSE of the single count; biases of the pooled single, pooled multiple and naive, in %.
    ("birches", "i / sy"): (32.77, -0.70, -0.76, -13.92),
    ("all species", "i / sy"): (17.88, -0.83, -0.89, -2.48),
    ("birches", "i / sy / st"): (25.95, -0.69, -0.73, -18.98),
    ("all species", "i / sy / st"): (13.63, -0.70, -0.74, -3.32),
}
METHODS = ("single", "multiple", "pooled", "pooled_single", "naive")
_Z = 3.0


def run(quick: bool) -> Study:
    rng = np.random.default_rng(2021)
    xy, values = _forest(rng)
    cases = list(PUBLISHED)[: 1 if quick else None]
    replicates = 200 if quick else 1400
    region, tree = Region(box(0, 0, SIDE, SIDE)), cKDTree(xy)
    with collected():
        totals = np.array([_replicate(region, tree, values, cases, rng) for _ in range(replicates)])
    findings = []
    for case, estimates in zip(cases, totals.transpose(1, 2, 0)):
        errors = 100 * (estimates / values[case[0]].sum() - 1)
        findings += _findings(case, dict(zip(METHODS, errors)))
    return Study(
        "Prentius 2023, Paper I, Table 2: combining surveys",
        f"A simulated forest of {len(xy):,} trees on 1 km², with the paper's numbers of birch, pine "
        "and spruce, in stands that differ in stocking and tree size. Their volume was surveyed "
        f"{replicates:,} times with the paper's designs: 10 independent plots of radius 10 m (i), "
        "and 16 plots of radius 8 m on a grid (sy) or one in each cell (st).",
        findings,
        "The paper's forest comes from a map that we do not have. Ours is a little more even, so "
        "its errors are smaller, and only the pattern of the figures can agree. Our "
        "cells have a random start, and the paper's are fixed. The bias of a linear combination "
        "is measured as its mean difference from the single or multiple count of the combined "
        "design on the same plots, which is unbiased; that removes most of the Monte Carlo error.",
    )


def _forest(rng: np.random.Generator) -> tuple[Array, dict[str, Array]]:
    """Each tree's place, and its volume as a birch and as any tree."""
    cells = CELL * np.mgrid[: SIDE // CELL, : SIDE // CELL].reshape(2, -1).T
    stand = cKDTree(rng.uniform(0, SIDE, (60, 2))).query(cells)[1]

    def surface(between: float, within: float) -> Array:
        return rng.lognormal(0, between, 60)[stand] * rng.lognormal(0, within, len(cells))

    stocking, size = surface(0.4, 0.3), surface(0.4, 0.2)
    where = []
    for species, count in TREES.items():
        share = stocking * (surface(0.6, 0.5) if species == "birch" else surface(0.3, 0.2))
        where.append(rng.choice(len(cells), count, p=share / share.sum()))
    cell = np.concatenate(where)
    volume = 0.2 * size[cell] * rng.lognormal(0, 0.7, len(cell))
    birches = np.where(np.arange(len(cell)) < TREES["birch"], volume, 0)
    xy = cells[cell] + rng.uniform(0, CELL, (len(cell), 2))
    return xy, {"birches": birches, "all species": volume}


def _replicate(
    region: Region,
    tree: cKDTree,
    values: dict[str, Array],
    cases: list[tuple[str, str]],
    rng: np.random.Generator,
) -> list[list[float]]:
    """The total by each method, for each case."""
    wanted = {names: names.split(" / ") for _, names in cases}
    surveys = {
        key: Survey(place_plots(region, n, radius, design=design, rng=rng), region, key)
        for key, (design, n, radius) in DESIGNS.items()
        if any(key in keys for keys in wanted.values())
    }
    centres = np.concatenate([survey.plots.xy for survey in surveys.values()])
    near = np.unique(np.concatenate(tree.query_ball_point(centres, 10.0))).astype(int)
    combined = {
        names: Combination([surveys[key] for key in keys], tree.data[near])
        for names, keys in wanted.items()
    }
    return [
        [combined[names].estimate(values[name][near], method=m).estimate for m in METHODS]
        for name, names in cases
    ]


def _findings(case: tuple[str, str], errors: dict[str, Array]) -> list[Finding]:
    name, (rrmse, single_bias, pooled_bias, naive_bias) = ", ".join(case), PUBLISHED[case]
    findings = []
    for method in ("single", "multiple"):
        bias, error = Figure.mean(errors[method])
        quantity = f"{method} count: relative bias, %"
        findings.append(
            Finding(name, quantity, 0.0, bias, error, "unbiased", abs(bias) <= _Z * error)
        )
    rmse = Figure.mean(errors["single"] ** 2).root()
    findings.append(Finding(name, "single count: RRMSE, %", rrmse, *rmse))
    pooled, pooled_error = Figure.mean(errors["pooled"] - errors["multiple"])
    single = Figure.mean(errors["pooled_single"] - errors["single"])
    naive, naive_error = Figure.mean(errors["naive"] - errors["multiple"])
    return [
        *findings,
        Finding(name, "pooled single counts: relative bias, %", single_bias, *single),
        Finding(
            name, "pooled multiple counts: relative bias, %", pooled_bias, pooled, pooled_error
        ),
        Finding(
            name,
            "own variances (naive): relative bias, %",
            naive_bias,
            naive,
            naive_error,
            "at least three times the pooled one's",
            abs(naive) >= 3 * abs(pooled),
        ),
    ]
