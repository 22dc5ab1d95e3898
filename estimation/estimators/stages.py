"""What a second stage, or strata that were made after the draw, add to the design variance."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, factorize, first_rows, group_sum
from ..errors import QuadratError
from ..monitor import warn
from ..sample import Sample


def post_stratum_factor(sample: Sample) -> Array | None:
    """For each row, what turns its stratum's variance into that of a post-stratum.

    In an estimation unit of area A with n plots, a post-stratum with the share W and the sample
    variance s² adds A² (W + (1 − W) / n) s² / n (Bechtold and Patterson 2005), where a stratum
    with its m plots would add A² W² s² / m.
    """
    if sample.est_unit is None:
        return None
    stratum, units = factorize(sample.stratum)[1], factorize(sample.est_unit)[1]
    first = first_rows(stratum)
    unit = units[first]
    if (unit[stratum] != units).any():
        raise QuadratError("A post-stratum lies in several estimation units. Give each its own.")
    area = np.bincount(stratum, sample.region_ground)
    plots = np.where(area > 0, sample.drawn[first], 0)
    n = np.maximum(np.bincount(unit, plots), 1)[unit]
    share = np.where(area > 0, area / np.maximum(np.bincount(unit, area), 1e-300)[unit], 1)
    return np.asarray((plots * (share + (1 - share) / n) / (n * share**2))[stratum])


def second_stage(sample: Sample) -> tuple[Array, Array, Array] | None:
    """Each row's plot, each plot's tract (−1 if it is not in use), and the weight of its square.

    The squares are of the plots' deviations from their tract's mean. The first stage's estimator
    holds all of the second stage's variance but the share ``prob``, which these terms add (Särndal,
    Swensson and Wretman 1992, section 4.3).
    """
    if sample.n_in_tract is None or sample.prob is None:
        return None
    plot, first = sample.plots
    used = group_sum(plot, sample.weight, len(first)) > 0
    tract = sample.tracts[0][first]
    measured = np.bincount(tract, used)[tract]
    share = sample.prob[first] * np.maximum(1 - measured / sample.n_in_tract[first], 0) * used
    weight = np.where(measured > 1, share * measured / np.maximum(measured - 1, 1), 0)
    if (lone := (measured == 1) & (share > 1e-9)).any():
        # Their variance, in proportion to their squared weights, is that of the other tracts.
        need = share * group_sum(plot, sample.expansion, len(first)) ** 2
        seen = need[measured > 1].sum()
        weight = weight * (1 + need[lone].sum() / seen) if seen else weight
        warn(
            f"{lone.sum():,} tracts have one of their plots measured, which shows no variation "
            + (
                "within them. They were taken to vary like the others."
                if seen
                else "within them. The variance is too small if a large share of tracts was drawn."
            )
        )
    return plot, np.where(used, tract, -1), weight
