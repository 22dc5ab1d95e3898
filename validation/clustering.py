"""Ekström et al. (2020), Table 1: Matérn clusters on ten concentric circles."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quadrat.estimation.arrays import Array
from quadrat.estimation.models.clustered import fit_clustered, mean_density
from quadrat.estimation.models.layouts import Rings
from quadrat.estimation.monitor import collected

from .study import Finding, Study, median, percentage

SETS = 2000
RINGS = Rings(np.arange(1, 11) / 10)


class Case(NamedTuple):
    parents: float
    size: float
    radius: float
    # The published figures, for the density and for the test of fit (Table 2).
    median: float
    length: float
    coverage: float
    rejected: float


CASES = (
    Case(0.5, 3, 0.3, 1.50, 0.98, 94.8, 5.0),
    Case(0.5, 8, 0.3, 3.98, 2.24, 94.1, 5.6),
    Case(2.0, 3, 0.3, 6.03, 2.14, 94.9, 5.5),
    Case(2.0, 8, 0.3, 16.03, 5.22, 95.5, 6.4),
    Case(0.5, 3, 0.8, 1.50, 0.39, 94.2, 5.7),
    Case(0.5, 8, 0.8, 4.00, 0.88, 95.5, 5.3),
    Case(2.0, 3, 0.8, 6.02, 1.10, 96.1, 3.9),
    Case(2.0, 8, 0.8, 16.07, 2.76, 97.1, 2.8),
)


def run(quick: bool) -> Study:
    replicates = 60 if quick else 3000
    findings: list[Finding] = []
    unbounded = []
    for number, case in enumerate(CASES, start=1):
        rng = np.random.default_rng([2020, number])
        fits = np.array([_survey(case, rng) for _ in range(replicates)])
        name = f"{number}: τ = {case.parents:g}, λ = {case.size:g}, γ = {case.radius:g}"
        findings += _findings(name, case, fits, slack=3.0 if quick else 0.0)
        if np.isinf(fits[:, 3]).any():
            unbounded.append(f"{np.isinf(fits[:, 3]).mean():.1%} of surveys in case {number}")
    return Study(
        title="Ekström et al. 2020, Table 1: density of clustered plants",
        setup=(
            f"Matérn processes with τ clusters per m², of λ plants on average within a radius of γ m. "
            f"Each of {replicates:,} surveys has {SETS:,} independent sets of ten circles with radii "
            "of 0.1 to 1 m, and the plants near each set are simulated one by one. The paper's "
            "interval is the estimate ± 1.96 standard errors; Quadrat's default is by profile "
            "likelihood."
        ),
        findings=findings,
        remarks=(
            "The profile interval has no upper limit where tight clumps of twenty times as many "
            "plants fit about as well, and the fit then says that the density is not identified: "
            f"{', '.join(unbounded) or 'no survey'}. The paper's interval cannot show this. Where the "
            "fit gives only a lower limit, and so no standard error, the paper's interval is counted as "
            "endless for its length and as a miss for its coverage.\n\n"
            "Our test of fit rejects too often in case 8, where the paper's rejects too seldom. Its "
            "outer rings are nearly empty, so merging leaves one or two degrees of freedom. We fit "
            "to the rings as they were recorded, which is known to make χ² on merged cells somewhat "
            "too large."
        ),
    )


def _survey(case: Case, rng: np.random.Generator) -> list[float]:
    """The estimate, its standard error, the profile limits, and the p-value of the fit."""
    with collected():
        model = fit_clustered(_first_rings(case, rng), RINGS)
    density = mean_density(model)
    return [density.estimate, density.se, *density.interval(), model.details["fit_test"]["p"] or 1]


def _first_rings(case: Case, rng: np.random.Generator) -> Array:
    reach = RINGS.radii[-1] + case.radius
    owner = np.repeat(np.arange(SETS), rng.poisson(case.parents * np.pi * reach**2, SETS))
    size = rng.poisson(case.size, len(owner))
    parent = np.repeat(reach * np.sqrt(rng.random(len(owner), np.float32)), size)
    step = case.radius * np.sqrt(rng.random(len(parent), np.float32))
    turn = np.cos(np.pi * rng.random(len(parent), np.float32))
    squared = parent**2 + step**2 + 2 * parent * step * turn
    plants = np.bincount(owner, size, SETS).astype(int)
    nearest = np.full(SETS, np.inf)
    nearest[plants > 0] = np.minimum.reduceat(squared, (np.cumsum(plants) - plants)[plants > 0])
    return (np.searchsorted(np.square(RINGS.radii), nearest) + 1) % (len(RINGS.radii) + 1)


def _findings(name: str, case: Case, fits: Array, slack: float) -> Iterator[Finding]:
    """``slack`` is the number of Monte Carlo errors that a requirement allows for."""
    estimate, se, low, high, p = fits.T
    truth = case.parents * case.size
    yield Finding(name, "median density, per m²", case.median, *median(estimate))
    length, error = median(2 * 1.96 * np.where(np.isnan(se), np.inf, se))
    holds = abs(length - case.length) <= 0.1 * case.length + slack * error
    yield Finding(name, "median interval length", case.length, length, error, "within 10%", holds)
    margin = 2 + slack * 100 * math.sqrt(0.95 * 0.05 / len(fits))
    for quantity, published, covered in (
        ("coverage, %", case.coverage, np.abs(estimate - truth) <= 1.96 * se),
        ("coverage by profile likelihood, %", None, (low <= truth) & (truth <= high)),
    ):
        share, error = percentage(covered)
        yield Finding(name, quantity, published, share, error, "93–97%", abs(share - 95) <= margin)
    yield Finding(name, "fits rejected at 5%, %", case.rejected, *percentage(p < 0.05))
