"""The density of any pattern of plants, from presence on all plots and counts on some."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array
from ..errors import listing
from ..monitor import checkpoint, warn
from .counts import FEWEST_COUNTS, FEWEST_IN_GROUP, Counts, counts_on
from .presence_plots import Cell, PresencePlots
from .result import critical_value


@dataclass(frozen=True)
class CountLimits:
    """Limits for a weighted sum of skewed counts, after Fay and Feuer (1997).

    A sample that misses the crowded plots has a low estimate and a low variance together. So the
    upper limit is that of a sample with one more unit like its ``largest``, on the log scale.
    """

    value: float
    variance: float
    largest: float
    """The most that one sampling unit adds to the estimate."""
    step: float
    """What one more plot with the species would add."""
    df: float
    """Of the design."""
    tail_df: float
    """What the variance has, given how much of it comes from a few units."""

    def at(self, level: float) -> tuple[float, float]:
        quantile = critical_value(level, self.tail_df)
        if not self.value:
            return 0.0, -math.log(1 - level) * self.step
        if not self.variance > 0 and not self.largest:
            return self.value, self.value
        more = self.value + self.largest
        high = more * math.exp(quantile * math.sqrt(self.variance + self.largest**2) / more)
        widened = (critical_value(level, self.df) / critical_value(level)) ** 2
        scale = max(self.variance, self.step**2) * widened / self.value
        return float(scale * special.gammaincinv(self.value / scale, (1 - level) / 2)), high


class Influence(NamedTuple):
    """Some rows' linearised parts in an estimate. Those of the others are 0."""

    rows: Array
    parts: Array


@dataclass(frozen=True, eq=False)
class CountedMean:
    """Plants per m² on some cells."""

    cells: list[Cell]
    value: float
    influence: Influence
    unseen_variance: float
    """The part of the second phase's variance that the design's estimator does not show."""
    step: float
    counted: int
    """Plots."""


def counted_means(
    plots: PresencePlots, counts: Counts, parts: Sequence[list[Cell]]
) -> list[CountedMean]:
    """For each of the ``parts``. Rows without a record get the density of their cell."""
    ground, (usual, spread) = plots.sample.ground, _of_all_counts(counts)

    def mean_of(cells: list[Cell]) -> CountedMean:
        checkpoint()
        rows = np.concatenate([cell.rows for cell in cells])
        group = np.repeat(np.arange(len(cells)), [len(cell.rows) for cell in cells])
        recorded = np.isin(rows, np.concatenate([cell.recorded for cell in cells]))
        share = np.array([cell.share for cell in cells])[group]
        area, own = plots.area[rows], counts_on(counts, rows)

        def shared_out(among: Array) -> Array:
            return np.asarray(share * among / np.bincount(group, among)[group])

        weight = shared_out(ground[rows] * recorded) / np.where(recorded, area, 1)
        found, counted = own.found & recorded, own.plots(recorded)
        stand_ins = own.stand_ins(weight, area, group)
        plants, varied = stand_ins.plants, stand_ins.for_variance
        finite = plots.engine.finite_share[rows]
        unseen = float(finite @ (weight**2 * stand_ins.second_phase_variance))
        typical = (weight * np.maximum(stand_ins.expected, 1)).max()
        if counted < FEWEST_COUNTS:
            if not counted:
                plants = varied = usual * found
                typical = usual * weight.max()
            unseen += spread * weight[found & ~own.counted].sum() ** 2

        value, density = float(weight @ plants), np.bincount(group, weight * plants)[group] / share
        z = shared_out(ground[rows]) * (density - value) + weight * (varied - density * area)
        return CountedMean(cells, value, Influence(rows, z), unseen, float(typical), counted)

    return [mean_of(cells) for cells in parts]


def count_limits(plots: PresencePlots, means: Sequence[CountedMean]) -> list[CountLimits]:
    limits = []
    for mean, errors in zip(means, errors_of(plots, [mean.influence for mean in means])):
        (rows, parts), (variance, tail_df, _, up) = mean.influence, errors.tolist()
        df = plots.describe(mean.cells, True)["df"]
        variance += mean.unseen_variance
        certain = not variance and plots.engine.is_census(rows[parts != 0])
        largest = 0.0 if certain else max(up, mean.step)
        limits.append(CountLimits(mean.value, variance, largest, mean.step, df, min(df, tail_df)))
    return limits


def errors_of(plots: PresencePlots, influences: Sequence[Influence]) -> Array:
    """For each: the variance, its df, and the most that one sampling unit takes and adds."""
    rows, parts = map(np.concatenate, zip(*influences))
    groups = np.repeat(np.arange(len(influences)), [len(own.rows) for own in influences])
    grouped = plots.engine.grouped(rows, groups, len(influences))
    variance, df, _ = grouped.moments(parts[:, None])
    by_chance = parts * ~plots.sample.certain[rows]
    return np.asarray(np.c_[variance, df, grouped.largest(-by_chance), grouped.largest(by_chance)])


def warn_of_counts(counts: Counts, domains: Mapping[Any, list[Cell]]) -> None:
    """Repeat the counts' cautions, and name the domains that have too few."""
    for caution in counts.cautions:
        warn(caution)
    few = [
        name
        for name, cells in domains.items()
        if counts_on(counts, np.concatenate([c.rows for c in cells])).are_few(FEWEST_IN_GROUP)
    ]
    if few and not counts.are_few(FEWEST_IN_GROUP):
        warn(
            f"There are too few counts in domain {listing(few)}: fewer than {FEWEST_IN_GROUP} "
            "plots, so the interval is rough. Without any, the mean count of all plots stands in. "
            "Merge such a domain with a similar one."
        )


def _of_all_counts(counts: Counts) -> tuple[float, float]:
    """The mean and the variance of the whole survey's counts, for ground that has too few."""
    plants = counts.plants[counts.counted]
    if len(plants) < FEWEST_COUNTS:
        return float(plants.max(initial=1)), 0.0
    return float(plants.mean()), float(plants.var(ddof=1))
