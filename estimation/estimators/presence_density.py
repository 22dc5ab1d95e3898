"""Density from presence and absence (Ståhl et al. 2017, 2020), and from counts on some plots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, positive
from ..monitor import collected, note, warn
from ..sample import Sample
from ..survey.account import account_for
from .area_check import check_area, population_area
from .counted_mean import CountedMean, count_limits, counted_means, warn_of_counts
from .counts import Counts
from .presence_check import check_independence
from .presence_limits import Limits
from .presence_methods import Fit, Method
from .presence_plots import Average, Cell, PresencePlots, Sums
from .presence_result import PresenceDensity as PresenceDensity
from .result import Estimate

_MOST_BIAS = 0.02


def presence_density(
    present: ArrayLike,
    plots: PresencePlots | Sample | ArrayLike,
    *,
    method: str = "regression",
    threshold: float = 0.9,
    correct_bias: bool = False,
    counts: ArrayLike | None = None,
    smallest: ArrayLike | None = None,
    region_area: float | None = None,
) -> PresenceDensity:
    """Plants per m², from presence on all plots and from any counts on some of them.

    Presence alone gives −ln(1 − p̂) / a for equal plots, which assumes independent plants and may
    be too low or too high. With ``counts`` the density is right for any pattern, and that figure
    is kept in ``plain``. Strata and domains have densities of their own, averaged by their ground.

    Args:
        present: 1 or 0 for each row; NaN where a record is missing.
        plots: A :class:`Sample`, :class:`PresencePlots`, or just the plots' areas in m².
        method: One of ``METHODS``, for presence alone on plots that vary in size.
        threshold: For that method, the least share of the nominal area.
        correct_bias: Whether to subtract the bias that the logarithm brings to presence alone.
        counts: The number of plants on occupied plots that the sample marks in ``count_here``, and
            NaN where nobody counted.
        smallest: On nested plots, the m² of the smallest with the species, or 0. The sizes are
            compared, which shows whether the plants are independent.
        region_area: The m² of the region, for the ``total``.

    Example:
        >>> round(presence_density([1, 1, 0, 0], 10, counts=[3, 5, 0, 0]).estimate, 3)
        0.2
    """
    survey, how = PresencePlots.of(plots, present), Method(method, threshold)
    records = survey.records(present)
    usable = Counts.of(counts, records, survey.sample)
    area = None if region_area is None else _population_area(survey, region_area)
    if usable is None or not usable.plots():
        density = _plain_density(survey, records, how, correct_bias, smallest)
    else:
        _ = survey.engine  # what it has to say of the design is said here, and not lost below
        with collected():
            alone = _plain_density(survey, records, how, correct_bias, smallest)
        density = _corrected_density(survey, ~np.isnan(records), usable, alone)
    account = account_for(survey.sample, ~np.isnan(records))
    return replace(density, total=density.over(area) if area else None, account=account)


def _population_area(survey: PresencePlots, region_area: float) -> Estimate:
    sample = survey.sample
    region_area = sample.covered(float(positive(region_area, "region_area")))
    if sample.plot_area is not None and (sample.weight > 1).any():  # else it has no design weights
        check_area(sample, survey.engine, region_area)
    return population_area(sample, survey.engine, region_area)


def _corrected_density(
    survey: PresencePlots, recorded: Array, usable: Counts, alone: PresenceDensity
) -> PresenceDensity:
    parts = survey.cells_by_domain(recorded)
    warn_of_counts(usable, parts)
    means = counted_means(survey, usable, [survey.cells(recorded), *parts.values()])
    overall, *each = counted_densities(survey, means, usable, [alone, *alone.domains.values()])
    return replace(overall, domains=dict(zip(parts, each)))


def counted_densities(
    plots: PresencePlots,
    means: Sequence[CountedMean],
    counts: Counts,
    uncorrected: Sequence[PresenceDensity],
) -> list[PresenceDensity]:
    """The ``means`` as results, each beside its density from presence alone."""
    densities = []
    for mean, limits, alone in zip(means, count_limits(plots, means), uncorrected):
        rows = np.concatenate([cell.recorded for cell in mean.cells])
        described = plots.describe(mean.cells, True)
        densities.append(
            PresenceDensity(
                mean.value,
                limits.variance if mean.value else math.nan,
                n=described["n"],
                method=f"{described['method']}, counts on a subsample",
                df=limits.df,
                limits=limits,
                plots=len(rows),
                presences=int(counts.found[rows].sum()),
                independence=alone.independence,
                plain=alone,
                counted=mean.counted,
                cautions=counts.cautions,
            )
        )
    return densities


def _plain_density(
    survey: PresencePlots,
    records: Array,
    how: Method,
    correct_bias: bool,
    smallest: ArrayLike | None,
) -> PresenceDensity:
    recorded = ~np.isnan(records)

    def fitted(cells: list[Cell]) -> tuple[list[Cell], list[Fit]]:
        return cells, [survey.fit(how, records, cell) for cell in cells]

    def estimates(parts: list[tuple[list[Cell], list[Fit]]]) -> list[PresenceDensity]:
        return [
            replace(own, estimate=own.estimate - _bias(own, *part)) if correct_bias else own
            for own, part in zip(average_fits(survey, records, parts), parts)
        ]

    cells, fits = fitted(survey.cells(recorded))
    (overall,) = estimates([(cells, fits)])
    warn_of_plots(survey, how, overall, cells, fits)
    bias = _bias(overall, cells, fits) if not correct_bias and len(cells) > 1 else 0
    if bias > overall.se / 2 or bias > _MOST_BIAS * overall.estimate:
        warn(
            "There are so few plots in each stratum or class that the estimate is biased upwards "
            f"by about {bias / overall.estimate:.0%}. Use the bias correction, or fewer classes."
        )
    independence = check_independence(survey, records, cells, smallest)
    independence.warn()
    parts = {name: fitted(own) for name, own in survey.cells_by_domain(recorded).items()}
    domains = {
        name: replace(own, independence=independence)
        for name, own in zip(parts, estimates(list(parts.values())))
    }
    return replace(overall, independence=independence, domains=domains)


def average_fits(
    plots: PresencePlots, present: Array, parts: list[tuple[list[Cell], list[Fit]]]
) -> list[PresenceDensity]:
    """For each of the ``parts``, the densities of its cells, averaged by their ground."""
    averages = [
        Average(
            cells,
            np.array([[fit.density if fit.density < math.inf else 0.0] for fit in fits]),
            np.array([[fit.variance] for fit in fits]),
            [fit.influence(present[cell.recorded])[:, None] for cell, fit in zip(cells, fits)],
        )
        for cells, fits in parts
    ]
    sums = plots.add_up_each(averages)
    return [as_density(plots, present, *part, own) for part, own in zip(parts, sums)]


def as_density(
    plots: PresencePlots,
    present: Array,
    cells: list[Cell],
    fits: list[Fit],
    sums: Sums,
    column: int = 0,
) -> PresenceDensity:
    """One column of ``sums`` as a result. The fits tell which cells are empty or full."""
    value, variance = float(sums.value[column]), float(sums.variance[column])
    poisson, described = float(sums.poisson_variance[column]), plots.describe(cells, sums.by_design)
    parts = [(cell.share, fit) for cell, fit in zip(cells, fits)]
    # With few presences or absences, a design variance can be near zero by chance.
    limits = Limits.of(parts, value, float(np.maximum(variance, poisson)), described["df"])
    if limits.full or not value:
        value, variance = math.inf if limits.full else 0.0, math.nan
    used = np.concatenate([cell.recorded[fit.weight > 0] for cell, fit in zip(cells, fits)])
    return PresenceDensity(
        value,
        design_variance=variance if sums.by_design else 0.0,
        model_variance=0.0 if sums.by_design else variance,
        **described,
        limits=limits,
        plots=len(used),
        presences=int(present[used].sum()),
        design_effect=variance / poisson if variance > poisson > 0 else 1.0,
    )


def warn_of_plots(
    plots: PresencePlots,
    method: Method,
    density: PresenceDensity,
    cells: list[Cell],
    fits: list[Fit],
) -> None:
    """Say where the plots' sizes, or what the method did with them, limit the result."""
    rows = np.concatenate([cell.recorded for cell in cells])
    if density.plots < len(rows):
        note(
            f"{method.name.upper()} left out {len(rows) - density.plots:,} of {len(rows):,} plots."
        )
    if method.name in ("baseline", "threshold"):
        weight = np.concatenate([fit.weight for fit in fits])
        share = weight @ plots.area[rows] / (weight @ np.concatenate([fit.area for fit in fits]))
        if share < 0.98:
            warn(
                f"{method.name.upper()} counts smaller plots as whole, and {1 - share:.0%} of that "
                "area was not searched. The density is too low by about as much; REGRESSION is not."
            )
    if density.presences == density.plots:
        warn(
            "The species is on every plot, so only a lower bound can be given, and only for independent "
            "plants. "
            "Counts on some plots, or smaller plots, would give an estimate."
        )
    elif math.isinf(density.estimate):
        warn(
            "The species is on every plot of a stratum or class, so only a lower bound can be "
            "given for its density. Smaller plots there would give an estimate; pooling the strata "
            "and classes gives one that is probably too low."
        )
    elif not density.presences:
        warn("The species is on no plot, so the interval is an upper bound for its density.")
    elif density.presences > 0.97 * density.plots:
        warn(
            "The species is on more than 97% of the plots, so its density rests on a few "
            "absences. Smaller plots would be more precise."
        )


def _bias(density: PresenceDensity, cells: list[Cell], fits: list[Fit]) -> float:
    # The expansion fails where a few small plots hold all the absences, hence the ceiling.
    return sum(
        cell.share * min(density.design_effect * fit.bias, fit.density / 2)
        for cell, fit in zip(cells, fits)
    )
