"""Every estimator's bias and 95% coverage, on simulated and on real populations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from quadrat.estimation.arrays import Array
from quadrat.estimation.monitor import collected
from quadrat.estimation.simulation.performance import Figure
from quadrat.estimation.simulation.replicates import stream

from . import surveys
from .sites import CREDITS, LineSite, Site, real_sites, simulated_sites
from .study import Finding, Outcomes, Study, median

_REPLICATES, _QUICK_REPLICATES = 800, 40
_LEAST_COVERAGE, _MOST_BIAS, _Z = 93.0, 2.0, 3.0
_UNBIASED = ("total", "adaptive", "combined", "transects")
_NEED_INDEPENDENT_PLANTS = ("presence", "hybrid density from presence")
_CAUSES = """### Where it falls short, and why

- **Presence/absence on real plants.** They grow in clumps, which the Poisson model does not allow
  for, so the density is about a third too low and the interval hardly ever holds the truth. Counts
  on the same plots have no such bias.
- **The clustered fit** here assumes a Matérn process. It removes most of that bias, but real plants
  cluster at many scales and the model has one. Its estimate also has a long upper tail, so the mean
  lies above the median, the more so the fewer the sets. Now and then the data cannot identify the
  density, and the fit says so. See [how many sets are needed](methods/clustered.md#how-many-sets).
- **Totals and counts of clumped plants.** A sample that misses the densest clumps has a low estimate
  and a low variance together. The interval allows for the skew that the sample shows, but when it
  misses it is still nearly always too low. More or larger plots help.
- **Systematic grids** have no unbiased variance estimator. Where the population's patches happen to
  match the grid, the local mean is too small. LPM1 spreads nearly as well without that risk."""
_SHORT = "The rows below 93% among those whose assumptions hold:"


@dataclass(frozen=True)
class Case:
    survey: Callable[..., Outcomes]
    site: Site | LineSite
    arguments: tuple[Any, ...]
    """The sample size and the plot radius come first, except for transects."""
    effort: float = 1.0
    """The share of the replicates that a slow survey gets."""

    @property
    def setting(self) -> str:
        first, second, *rest = self.arguments
        if self.survey is surveys.transects:
            return f"{first:,} m every {second:,} m, {rest[0]} in phase two"
        if self.survey is surveys.total_from_list:
            return f"{first} cells of {second} m"
        return f"{first} × {second:g} m"


@dataclass(frozen=True, eq=False)
class Row:
    """One estimator's surveys of one site, as shares of the truth."""

    estimator: str
    case: Case
    estimate: Array
    variance: Array
    low: Array
    high: Array

    @property
    def name(self) -> str:
        return f"{self.estimator}; {self.case.site.name}, {self.case.setting}"

    @property
    def coverage(self) -> Figure:
        return _percent(Figure.share((self.low <= 1) & (self.high >= 1)))

    @property
    def bias(self) -> Figure:
        return _percent(Figure.mean(self.estimate - 1))

    @property
    def assumptions_hold(self) -> bool:
        by_model = self.estimator.startswith((*_NEED_INDEPENDENT_PLANTS, "clustered"))
        return not (by_model and self.case.site.name.endswith("(real)"))


def run(quick: bool) -> Study:
    real = real_sites()
    cases = [*_simulated_cases(), *(_real_cases(*real) if real else ())]
    replicates = _QUICK_REPLICATES if quick else _REPLICATES
    rows = [row for case in cases for row in repeat(case, round(replicates * case.effort))]
    return describe(rows, replicates, quick=quick, with_real=real is not None)


def repeat(case: Case, replicates: int) -> list[Row]:
    """No survey is left out: one that is refused stops the study."""
    records = defaultdict(list)
    name = f"{case.survey.__name__} {case.site.name} {case.arguments}"
    with collected():
        for replicate in range(replicates):
            rng = np.random.default_rng(stream(6, name, replicate))
            for estimator, result, truth in case.survey(case.site, *case.arguments, rng):
                limits = [limit / truth for limit in result.interval()][:: 1 if truth > 0 else -1]
                records[estimator].append(
                    [result.estimate / truth, result.variance / truth**2, *limits]
                )
    return [Row(estimator, case, *np.array(own).T) for estimator, own in records.items()]


def describe(rows: list[Row], replicates: int, *, quick: bool, with_real: bool) -> Study:
    absent = (
        "The real populations were not found in the folder that QUADRAT_SHARED names (by default "
        "`../shared`), so their rows are left out."
    )
    return Study(
        "Bias and coverage of every estimator",
        f"Each row is {replicates:,} whole surveys of one fixed population (half as many for the "
        "clustered fit), with Quadrat's default interval; 100 × 5 m means 100 plots of radius 5 m. "
        "The simulated populations share an irregular region with a lake: a herb that follows "
        "moisture and forest type by a log-linear Poisson model, a rare orchid in clumps, even "
        "Poisson plants, Matérn clusters, and logs, whose volume is estimated. The ratio is the mean "
        "moisture or slope at the plants, which also serves as the auxiliary variable and the "
        "covariate. For change, each plant is lost with probability 0.4. The combined surveys are "
        f"a grid and a top-up of the western half. {CREDITS if with_real else absent}",
        [finding for row in rows for finding in _findings(row, quick)],
        _remarks(rows),
    )


def _simulated_cases() -> Iterator[Case]:
    herb, orchid, poisson, matern, logs = simulated_sites()
    for design in ("random", "systematic", "gridcell", "grts"):
        yield Case(surveys.total, herb, (100, 5, design))
    yield Case(surveys.total_in_tracts, herb, (40, 5))
    for design in ("srs", "lpm1"):
        yield Case(surveys.total_from_list, herb, (60, 40, design))
    yield Case(surveys.assisted, herb, (100, 5))
    yield Case(surveys.hybrid, herb, (400, 4))
    yield Case(surveys.combined, herb, (60, 5))
    for design in ("lpm1", "srs"):
        yield Case(surveys.adaptive, orchid, (150, 10, design))
    yield Case(surveys.presence, poisson, (150, 2.5))
    yield Case(surveys.clustered, matern, (2000, 6), 0.5)
    yield Case(surveys.clustered, matern, (600, 6), 0.5)
    yield Case(surveys.transects, logs, (60, 80, 80))


def _real_cases(bci: Site, kagwene: Site, murchison: LineSite) -> Iterator[Case]:
    for design in ("random", "systematic", "gridcell"):
        yield Case(surveys.total, bci, (100, 10, design))
    yield Case(surveys.assisted, bci, (100, 10))
    yield Case(surveys.hybrid, bci, (400, 5))
    yield Case(surveys.combined, bci, (100, 10))
    yield Case(surveys.adaptive, bci, (100, 5, "lpm1"))
    yield Case(surveys.presence, bci, (150, 5))
    yield Case(surveys.clustered, bci, (2000, 5), 0.5)
    yield Case(surveys.clustered, bci, (600, 10), 0.5)
    for design in ("lpm1", "systematic"):
        yield Case(surveys.total, kagwene, (100, 50, design))
    yield Case(surveys.adaptive, kagwene, (100, 40, "srs"))
    yield Case(surveys.transects, murchison, (10_000, 15_000, 100))


def _findings(row: Row, quick: bool) -> Iterator[Finding]:
    bias, coverage = row.bias, row.coverage
    demands: list[tuple[str, bool | None]] = [("", None), ("", None)]
    if row.assumptions_hold:
        slack = _Z * quick
        demands[0] = f"within ±{_MOST_BIAS:g}", abs(bias.value) <= _MOST_BIAS + slack * bias.error
        if row.estimator.startswith(_UNBIASED):
            demands[0] = "unbiased", abs(bias.value) <= (_Z + quick) * bias.error
        enough = coverage.value >= _LEAST_COVERAGE - slack * coverage.error
        demands[1] = f"at least {_LEAST_COVERAGE:g}", enough
    yield Finding(row.name, "relative bias, %", None, *bias, *demands[0])
    if row.estimator.startswith("clustered"):
        yield Finding(row.name, "median bias, %", None, *median(100 * (row.estimate - 1)))
    yield Finding(row.name, "coverage, %", None, *coverage, *demands[1])


def _remarks(rows: list[Row]) -> str:
    short = [r for r in rows if r.assumptions_hold and r.coverage.value < _LEAST_COVERAGE]
    lines = [
        f"- {row.name}: the interval is too low in {np.mean(row.high < 1):.1%} of surveys and too "
        f"high in {np.mean(row.low > 1):.1%}; the mean variance estimate is "
        f"{np.nanmean(row.variance) / row.estimate.var(ddof=1):.2f} times the empirical one."
        for row in short
    ]
    return "\n\n".join(filter(None, [_CAUSES, _SHORT if short else "", "\n".join(lines)]))


def _percent(figure: Figure) -> Figure:
    return Figure(round(100 * figure.value, 9), 100 * figure.error)
