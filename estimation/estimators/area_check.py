"""A known area: whether it is the one that the sample was drawn for, and the population's part."""

from __future__ import annotations

import math

from ..arrays import factorize
from ..designs.registry import find_design
from ..monitor import warn
from ..sample import Sample
from .result import Estimate, critical_value
from .variance import VarianceEngine


def population_area(sample: Sample, engine: VarianceEngine, region_area: float) -> Estimate:
    """The part of ``region_area`` that is in the population, by the sample's share of it."""
    if not sample.has_excluded:
        return Estimate(region_area, n=engine.n, method="known")
    whole = float(sample.region_ground.sum())
    share = float(sample.ground.sum()) / whole
    # Ground without rows shows in no residual, so the error is then that of the plain area.
    residual = sample.ground - (0 if sample.without_rows else share) * sample.region_ground
    variance = float(engine.variance(residual)) / whole**2
    estimate = Estimate(share, variance, 0.0, engine.n, f"{engine.method}, ratio", engine.df, "log")
    return estimate.scaled(region_area)


def check_area(sample: Sample, engine: VarianceEngine, region_area: float) -> None:
    """Warn when the plots stand for much more or less ground than ``region_area``."""
    estimated = float(sample.region_ground.sum())
    error = math.sqrt(float(engine.variance(sample.region_ground)))
    # If no plot happened to meet the border the error is zero, so allow for a few that could have.
    slack = critical_value(0.9999, engine.df) * error + region_area * max(3 / engine.n, 0.02)
    for design, n in ((sample.design, sample.drawn), (sample.design_1, sample.n_tracts_1)):
        names = () if design is None else factorize(design)[0]
        if any(find_design(name).name in ("systematic", "gridcell") for name in names):
            slack += region_area * 2 / math.sqrt(max(n.max(), 1))  # a grid may gain or lose a row
    if not abs(estimated - region_area) > slack:
        return
    if sample.plot_area is None and sample.prob is not None:
        warn(
            f"The sample stands for {estimated:,.0f} units, but the list is said to have "
            f"{region_area:,.0f}. Check that number, and give units that were not measured a "
            "row with their status."
        )
    else:
        warn(
            f"The plots stand for {estimated / 1e4:,.1f} ha, but the region has "
            f"{region_area / 1e4:,.1f} ha. Either it is not the region that they were placed in, "
            "or plots are missing; missing ones count as zeros. Check the region, and give "
            "plots that were not measured a row with their status."
        )
