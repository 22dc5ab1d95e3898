"""Model-assisted estimates and map accuracy, repeated on a simulated forest with a known truth."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from quadrat.estimation.arrays import Array
from quadrat.estimation.estimators.accuracy import assess_map
from quadrat.estimation.estimators.assisted import estimate_assisted
from quadrat.estimation.sample import Sample

from .study import Finding, Outcomes, Study

_TRACTS, _PLOTS = 5_000, 4
_CLASSES = np.array(["change", "forest", "open"])
_JACKKNIFE = ", by `se_jack`"


class Forest:
    """Tracts of four plots. Volume is curved in height, varies more where tall, and by district."""

    def __init__(self, rng: Generator) -> None:
        size = _TRACTS * _PLOTS
        self.tract = np.arange(size) // _PLOTS
        self.district = self.tract * 4 // _TRACTS

        def shared(sd: float) -> Array:
            return sd * (rng.normal(size=_TRACTS)[self.tract] + rng.normal(size=size)) / 2**0.5

        height = np.exp(2.3 + shared(0.45) + 0.1 * self.district)
        self.covariates = {
            "height": height,
            "top": 12 + 1.3 * height + shared(5),
            "spread": 3 * height**0.5 + shared(2),
            "cover": rng.random(size),
        }
        expected = 45 * height**0.85 * np.array([0.85, 1, 1.1, 1])[self.district]
        self.volume = expected * np.exp(shared(0.28))
        self.tall = height > 15
        self.mapped = rng.choice(3, size, p=[0.03, 0.35, 0.62])
        wrong = rng.random(size) > np.array([0.8, 0.92, 0.95])[self.mapped]
        other = np.where(self.mapped == 0, 1, np.where(rng.random(size) < 0.1, 0, 3 - self.mapped))
        self.true = np.where(wrong, other, self.mapped)

    def estimate(self, rows: Array, sample: Sample, measured: Array, **options: Any) -> Any:
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        values = np.where(measured, self.volume[rows], np.nan)
        return estimate_assisted(sample, values, covariates, **options)

    def means(self, *names: str) -> dict[str, float]:
        return {name: float(self.covariates[name].mean()) for name in names or self.covariates}


def two_phases(forest: Forest, rng: Generator) -> Outcomes:
    """The sizes of the survey in Grisons."""
    rows = rng.integers(len(forest.volume), size=306)
    survey = rows, Sample(np.ones(306)), np.arange(306) < 67
    truth, first = forest.volume.mean(), forest.volume[forest.district == 0].mean()
    domain = np.where(forest.district[rows] == 0, 0, np.nan)
    for method, name in (("extended", "extended"), ("residual", "residual-corrected")):
        result = forest.estimate(*survey, domain=domain, small_areas=method)
        yield f"small area, {name}", result.domains[0], first
    yield "67 of 306 plots", result, truth
    yield "known means", forest.estimate(*survey, known_means=forest.means()), truth
    yield "one mean known", forest.estimate(*survey, known_means=forest.means("top")), truth


def in_tracts(forest: Forest, rng: Generator) -> Outcomes:
    rows = (_PLOTS * rng.integers(_TRACTS, size=150)[:, None] + np.arange(_PLOTS)).ravel()
    tract = np.arange(len(rows)) // _PLOTS
    result = forest.estimate(rows, Sample(np.ones(len(rows)), tract_id=tract), tract < 40)
    yield "40 of 150 tracts", result, forest.volume.mean()


def in_strata(forest: Forest, rng: Generator) -> Outcomes:
    """Both phases favour the tall stratum, and the first takes half of a short list."""
    lists = [np.flatnonzero(forest.tall[:1000] == tall) for tall in (False, True)]
    drawn = [rng.choice(units, n, replace=False) for units, n in zip(lists, (300, 100))]
    rows = np.concatenate(drawn)
    sizes = {False: len(lists[0]), True: len(lists[1])}
    sample = Sample.from_table({"stratum": forest.tall[rows], "design": "srs"}, stratum_sizes=sizes)
    measured = np.r_[np.arange(300) < 35, np.arange(100) < 35]
    yield "strata of a list", forest.estimate(rows, sample, measured), forest.volume[:1000].mean()


def map_accuracy(forest: Forest, rng: Generator) -> Outcomes:
    """Once with the map's classes as strata, and once with those of an older map."""
    older = np.where(np.arange(len(forest.mapped)) % 5, forest.mapped, np.roll(forest.mapped, 1))
    right, change = forest.mapped == forest.true, forest.true == 0
    for name, strata in (("own strata", forest.mapped), ("other strata", older)):
        members = [np.flatnonzero(strata == code) for code in range(3)]
        rows = np.concatenate([rng.choice(m, n) for m, n in zip(members, (100, 200, 300))])
        sizes = dict(enumerate(map(len, members)))
        sample = Sample.from_table(
            {"stratum": strata[rows], "design": "random"}, stratum_sizes=sizes
        )
        result = assess_map(sample, _CLASSES[forest.mapped[rows]], _CLASSES[forest.true[rows]])
        rare = result.classes["change"]
        yield f"map, {name}: overall accuracy", result, right.mean()
        yield f"map, {name}: area of a rare class", rare.area, change.sum()
        yield f"map, {name}: its user's accuracy", rare.users, right[forest.mapped == 0].mean()
        yield f"map, {name}: its producer's accuracy", rare.producers, right[change].mean()
        jackknife = replace(rare.producers, design_variance=rare.producers_jackknife_se**2)
        yield f"map, {name}: the same{_JACKKNIFE}", jackknife, right[change].mean()


def run(quick: bool = False) -> Study:
    rng, replicates = np.random.default_rng(2013), 60 if quick else 2000
    forest, outcomes = Forest(rng), defaultdict(list)
    for _ in range(replicates):
        for survey in (two_phases, in_tracts, in_strata, map_accuracy):
            for name, estimate, truth in survey(forest, rng):
                low, high = estimate.interval()
                published = getattr(estimate, "g_variance", math.nan)
                error = estimate.estimate / truth - 1
                outcomes[name].append(
                    (
                        error,
                        estimate.variance / truth**2,
                        published / truth**2,
                        low <= truth <= high,
                    )
                )
    findings = [f for name, rows in outcomes.items() for f in findings_of(name, rows, quick)]
    return Study(
        "Two phases, small areas and map accuracy",
        f"{replicates:,} surveys of each kind, of a simulated forest of {_TRACTS * _PLOTS:,} plots "
        "for which the linear model is wrong: volume is curved in height, varies more where the "
        "trees are tall, and differs between districts. The small area is a quarter of the forest. "
        "Maps are checked on 600 units in three strata, and the rare class is mapped on 3% of the "
        "area. The variance ratio is the mean estimated variance over the true mean squared error.",
        [f for f in findings if not f.case.endswith(_JACKKNIFE) or f.quantity == "variance ratio"],
        "The published variance of a rare class's producer's accuracy, which `se` has, is too "
        "small. About three missed units are found in a survey, and each is 6% of the ratio's "
        "denominator, which linearising takes as fixed. `se_jack` allows for that. The interval "
        "holds, as it is binomial and not ± two standard errors.",
    )


def findings_of(name: str, rows: list[Any], quick: bool) -> Iterator[Finding]:
    error, ours, published, covered = np.array(rows, dtype=float).T
    root, slack = math.sqrt(len(error)), 3 * quick
    bias, noise = 100 * error.mean(), 100 * error.std() / root
    yield Finding(name, "bias, %", None, bias, noise, "within ±2", abs(bias) <= 2 + slack * noise)
    squares = error**2
    for label, variance in (("", ours), (" of the published g-weight formula", published)):
        ratio = variance.mean() / squares.mean()
        noise = (variance - ratio * squares).std() / squares.mean() / root
        verdict = () if label else ("0.9 to 1.15", abs(ratio - 1.025) <= 0.125 + slack * noise)
        if not math.isnan(ratio):
            yield Finding(name, f"variance ratio{label}", None, ratio, noise, *verdict)
    share, noise = 100 * covered.mean(), 100 * math.sqrt(0.95 * 0.05) / root
    yield Finding(
        name, "coverage, %", None, share, noise, "at least 93", share >= 93 - slack * noise
    )
