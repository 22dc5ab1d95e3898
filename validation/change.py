"""Change, trend and quantiles, repeated on a simulated population with a known truth."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from quadrat.estimation.arrays import Array
from quadrat.estimation.designs.select import select_units
from quadrat.estimation.estimators.change import Occasion, estimate_change, estimate_trend
from quadrat.estimation.estimators.distribution import estimate_distribution
from quadrat.estimation.sample import Sample

from .study import Finding, Outcomes, Study

_SITES, _YEARS = 4000, np.array([2010, 2013, 2016, 2019, 2022])


class Sites:
    """Skewed values with a pattern on the map, which persist and grow over five occasions."""

    def __init__(self, rng: Generator) -> None:
        self.xy = rng.random((_SITES, 2))
        pattern = np.sin(5 * self.xy[:, 0]) + np.cos(4 * self.xy[:, 1])
        self.size = rng.choice(3, _SITES, p=[0.7, 0.2, 0.1])
        lasting = 0.35 * pattern + 0.2 * self.size + rng.normal(0, 0.35, _SITES)
        passing = rng.normal(0.02, 0.15, (len(_YEARS), _SITES)).cumsum(axis=0)
        self.y = 20 * np.exp(lasting + passing)
        self.counts = rng.poisson(self.y[0] / 8)
        self.wooded = pattern + passing > 0

    def sample(self, rows: Array, design: str = "random", prob: Any = None, **more: Any) -> Sample:
        weight = np.full(len(rows), _SITES / len(rows)) if prob is None else 1 / prob
        return Sample(weight, plot_id=rows, design=design, position=self.xy[rows], **more)

    def spread(self, rng: Generator, n: int, taken: Any = ()) -> Array:
        free = np.setdiff1d(np.arange(_SITES), taken)
        prob = np.full(len(free), n / len(free))
        return free[select_units(prob, design="lpm2", spread=self.xy[free], rng=rng, workers=1)]

    def change(self, rows: list[Array], samples: list[Sample], y: Any = None, **more: Any) -> Any:
        y = self.y if y is None else y
        each = zip(samples, y, rows, _YEARS.tolist())
        return estimate_trend([Occasion(s, own[r], year) for s, own, r, year in each], **more)

    @property
    def truth(self) -> float:
        return float((self.y[1] - self.y[0]).sum())


def streams(sites: Sites, rng: Generator) -> Outcomes:
    """The sizes of the stream survey, with weights that differ between sites and occasions."""
    chances = [np.array(own)[sites.size] for own in ([1, 3, 8], [1, 2, 5])]
    chances = [own / own.sum() for own in chances]
    shared = rng.choice(_SITES, 81, p=chances[0])
    draws, samples = [], []
    for chance, new, start in zip(chances, (98, 93), (100, 200)):
        rows = np.r_[shared, rng.choice(_SITES, new, p=chance)]
        ids = np.r_[np.arange(81), start + np.arange(new)]
        samples.append(Sample(1 / (81 * chances[0] + new * chance)[rows], plot_id=ids))
        draws.append(rows)
    case, good = "81 of 179 sites shared, unequal weights", sites.y > 30
    change = sites.change(draws, samples)
    yield f"{case}: total", change, sites.truth
    yield f"{case}: mean", change.mean, sites.truth / _SITES
    share = sites.change(draws, samples, good, kind="share").mean
    yield f"{case}: share", share, good[1].mean() - good[0].mean()
    each = zip(samples, sites.y, draws, sites.wooded)
    moved = estimate_trend([Occasion(s, y[r], domain=d[r]) for s, y, r, d in each]).domains[True]
    means = [y[inside].mean() for y, inside in zip(sites.y, sites.wooded)]
    yield f"{case}: mean of a domain that moves", moved.mean, means[1] - means[0]

    quantiles = estimate_distribution(samples[0], sites.y[0, draws[0]], quantiles=(0.1, 0.5, 0.9))
    for p, quantile in quantiles.quantiles.items():
        yield f"percentile {100 * p:g}, 179 sites", quantile, np.quantile(sites.y[0], p)
    counts = estimate_distribution(samples[0], sites.counts[draws[0]], quantiles=[0.5])
    yield "median of counts, 179 sites", counts.quantiles[0.5], np.median(sites.counts)


def spread(sites: Sites, rng: Generator) -> Outcomes:
    permanent = sites.spread(rng, 100)
    sample, (before, after) = sites.sample(permanent, "lpm2"), sites.y[:2, permanent]
    yield "100 spread permanent plots", estimate_change(sample, before, after), sites.truth
    missed = np.where(rng.random(100) < 0.2, np.nan, after)
    for paired, name in ((False, "all plots"), (True, "pairs only")):
        change = estimate_change(sample, before, missed, paired=paired)
        yield f"the same, a fifth missed: {name}", change, sites.truth
    kept = permanent[~np.isnan(missed)]
    later = replace(sites.sample(kept, "lpm2"), resp_rate=len(kept) / 100)
    change = sites.change([permanent, kept], [sample, later])
    yield "the same, a fifth not reached by their status", change, sites.truth
    rows = [np.r_[permanent, sites.spread(rng, 100, permanent)] for _ in range(2)]
    change = sites.change(rows, [sites.sample(own, "lpm2") for own in rows])
    yield "100 permanent and 100 new plots, each spread", change, sites.truth


def lists(sites: Sites, rng: Generator) -> Outcomes:
    order = rng.permutation(_SITES)
    rows = [order[:1200], order[600:1800]]
    change = sites.change(rows, [sites.sample(own, "srs") for own in rows])
    yield "30% of a list, half of it shared", change, sites.truth
    panels = order[:160].reshape(4, 40)
    rows = [np.r_[panels[t % 4], panels[(t + 1) % 4]] for t in range(len(_YEARS))]
    trend = sites.change(rows, [sites.sample(own, "srs") for own in rows]).trend
    yield "trend, 4 rotating panels of 40", trend, np.polyfit(_YEARS, sites.y.sum(axis=1), 1)[0]


def run(quick: bool = False) -> Study:
    rng, replicates = np.random.default_rng(1984), 20 if quick else 1000
    sites, outcomes = Sites(rng), defaultdict(list)
    for _ in range(replicates):
        for survey in (streams, spread, lists):
            for name, estimate, truth in survey(sites, rng):
                low, high = estimate.interval()
                row = (estimate.estimate - truth, estimate.variance, low <= truth <= high)
                outcomes[name].append(row)
    return Study(
        "Change, trend and quantiles",
        f"{replicates:,} surveys of each kind, of {_SITES:,} simulated sites on five occasions. "
        "The values are skewed and have a pattern on the map, and those of one occasion have a "
        f"correlation of {np.corrcoef(sites.y[:2])[0, 1]:.2f} with the next. The variance ratio is "
        "the mean estimated variance over the true mean squared error.",
        [f for name, rows in outcomes.items() for f in _findings(name, rows, quick)],
    )


def _findings(name: str, rows: list[Any], quick: bool) -> Iterator[Finding]:
    error, variance, covered = np.array(rows, dtype=float).T
    root, slack, squares = math.sqrt(len(error)), 3 * quick, error**2
    if "counts" not in name:  # their median is nearly always exact
        ratio = variance.mean() / squares.mean()
        noise = (variance - ratio * squares).std() / squares.mean() / root
        holds = ratio >= 0.9 - slack * noise
        yield Finding(name, "variance ratio", None, ratio, noise, "at least 0.9", holds)
    share, noise = 100 * covered.mean(), 100 * math.sqrt(0.95 * 0.05) / root
    holds = share >= 93 - slack * noise
    yield Finding(name, "coverage, %", None, share, noise, "at least 93", holds)
