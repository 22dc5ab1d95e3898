"""Ståhl et al. (2020), Table A1: the bias of five methods for plots of varying size."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from shapely.geometry import box

from quadrat.estimation.arrays import Array
from quadrat.estimation.designs.parts import divide_plots
from quadrat.estimation.estimators.presence_density import presence_density
from quadrat.estimation.estimators.presence_methods import FEWEST_IN_CLASS, size_classes
from quadrat.estimation.estimators.presence_plots import PresencePlots
from quadrat.estimation.geometry.footprints import Footprints
from quadrat.estimation.monitor import collected
from quadrat.estimation.sample import Plots

from .study import Finding, Study

PLOTS, PLOT_AREA, STAND_AREA = 500, 100.0, 1500.0
STRATA = (0.005, 0.008, 0.011, 0.014)
METHODS: dict[str, dict[str, Any]] = {
    "BASELINE": {"method": "baseline"},
    "THRESHOLD90": {"method": "threshold", "threshold": 0.9},
    "THRESHOLD60": {"method": "threshold", "threshold": 0.6},
    "RECALCULATION": {"method": "recalculation"},
    "CLASSWISE": {"method": "classwise"},
    "REGRESSION": {"method": "regression"},
}
# Each case's densities, its replicates in the full run, and the published biases and standard
# deviations in per cent, from 10,000 replicates.
CASES = {
    "Ia": (
        (0.005,),
        10_000,
        (-12.68, -0.62, -7.87, 0.18, -11.01, 0.14),
        (6.65, 9.03, 7.24, 8.19, 31.09, 7.63),
    ),
    "Ib": (
        (0.01,),
        10_000,
        (-13.40, -0.60, -8.19, 0.22, -1.99, 0.20),
        (5.24, 7.30, 5.79, 6.61, 13.59, 6.08),
    ),
    "Ic": (
        (0.02,),
        4_000,
        (-15.16, -0.47, -9.06, 0.36, -0.68, 0.17),
        (4.73, 7.20, 5.40, 6.48, 6.12, 5.68),
    ),
    "IIa": (
        STRATA,
        1_500,
        (-13.11, 0.19, -7.78, 1.02, -4.33, 0.70),
        (5.68, 8.02, 6.35, 7.33, 9.17, 6.64),
    ),
    "IIb": (
        STRATA,
        2_000,
        (-17.83, -6.47, -13.21, -5.27, -7.75, -5.16),
        (5.02, 6.95, 5.56, 6.33, 14.56, 5.82),
    ),
}


def run(quick: bool) -> Study:
    rng, areas = np.random.default_rng(2020), _largest_parts(60 if quick else 150)
    findings, sizes = [], []
    for case, (densities, replicates, biases, deviations) in CASES.items():
        count = replicates // 16 if quick else replicates
        sizes.append(f"{count:,} in {case}")
        with collected():
            surveys = [_survey(rng, areas, densities, case == "IIa") for _ in range(count)]
        errors = 100 * (np.array(surveys).T / np.mean(densities) - 1)
        for name, error, bias, deviation in zip(METHODS, errors, biases, deviations):
            ours, noise = float(error.mean()), float(error.std(ddof=1) / math.sqrt(count))
            holds = abs(ours - bias) <= 3 * math.hypot(noise, deviation / 100)
            label = name + (" by the paper's rule" if name == "CLASSWISE" else "")
            requirement = "within 3 standard errors of the difference"
            findings.append(
                Finding(case, f"{label}: bias, %", bias, ours, noise, requirement, holds)
            )
        ours, noise = float(errors[-1].mean()), float(errors[-1].std(ddof=1) / math.sqrt(count))
        findings.append(Finding(case, "CLASSWISE as Quadrat runs it: bias, %", None, ours, noise))
    setup = (
        f"Simulated surveys of {PLOTS} random plots of {PLOT_AREA:g} m² among square stands of "
        f"{STAND_AREA / 1e4:g} ha. Of a divided plot only the largest part is kept, and the plants "
        "on it are a Poisson count. Cases Ia, Ib and Ic have 0.005, 0.01 and 0.02 plants per m². "
        "Case II has four equal strata with 0.005 to 0.014, which are known in IIa and not in IIb. "
        f"Replicates: {', '.join(sizes)}."
    )
    remarks = (
        "CLASSWISE weights each size class by the inverse of its estimated variance, which is zero "
        "for a class without a presence. Taken literally, that makes the whole estimate zero, and "
        "we read the published bias and spread as coming from such replicates. Quadrat takes that "
        "class's variance at the density of all plots instead; both are shown. RECALCULATION uses "
        "the expectation of the paper's random draw. Case III was not run."
    )
    return Study("Ståhl et al. 2020, Table A1", setup, findings, remarks)


def _largest_parts(side: int) -> Array:
    """The m² of the largest part, for centres spread evenly over a stand among its neighbours."""
    width = math.sqrt(STAND_AREA)
    steps = (np.arange(side) + 0.5) / side * width / 2  # one quarter stands for all four
    xy = np.column_stack([np.repeat(steps, side), np.tile(steps, side)])
    stands = [box(*(width * np.array([x, y, x + 1, y + 1]))) for x in (-1, 0) for y in (-1, 0)]
    plots = Plots(1.0, footprints=Footprints(xy, math.sqrt(PLOT_AREA / math.pi)))
    with collected():
        return divide_plots(plots, stands, largest_only=True).area


def _survey(
    rng: np.random.Generator, areas: Array, densities: tuple[float, ...], stratified: bool
) -> list[float]:
    """Each method's estimate, with CLASSWISE by the paper's rule; and last, CLASSWISE as it is."""
    area, stratum = rng.choice(areas, PLOTS), rng.integers(len(densities), size=PLOTS)
    present = rng.poisson(np.take(densities, stratum) * area) > 0
    groups = [stratum == h for h in range(len(densities))] if stratified else [slice(None)]
    estimates = []
    for rows in groups:
        plots = PresencePlots(area[rows], nominal=PLOT_AREA)
        found = {
            name: presence_density(present[rows], plots, **options).estimate
            for name, options in METHODS.items()
        }
        classes, ours = size_classes(area[rows], PLOT_AREA)[0], found["CLASSWISE"]
        empty = np.bincount(classes, weights=present[rows]) == 0
        if (empty & (np.bincount(classes) >= FEWEST_IN_CLASS)).any():
            found["CLASSWISE"] = 0.0  # its estimated variance is zero, so it takes all the weight
        estimates.append([*found.values(), ours])
    return list(np.mean(estimates, axis=0))
