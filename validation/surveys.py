"""One whole survey for each kind of estimator. Each yields a name, the estimate and the truth."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator
from shapely.geometry import box

from quadrat.estimation.arrays import Array
from quadrat.estimation.designs.expansion import Rule
from quadrat.estimation.designs.frame import ListFrame
from quadrat.estimation.designs.lists import select_sample, select_second_phase
from quadrat.estimation.designs.plots import place_plots
from quadrat.estimation.designs.tracts import tract_offsets
from quadrat.estimation.designs.transects import place_transects, second_phase_sizes
from quadrat.estimation.estimators.calibration import KnownTotals
from quadrat.estimation.estimators.combining import combine_surveys
from quadrat.estimation.estimators.hybrid import estimate_density
from quadrat.estimation.estimators.presence_change import presence_change
from quadrat.estimation.estimators.presence_density import presence_density
from quadrat.estimation.estimators.presence_plots import PresencePlots
from quadrat.estimation.estimators.surveys import Survey
from quadrat.estimation.estimators.total import TotalEstimator, estimate_total
from quadrat.estimation.estimators.transects import estimate_transects
from quadrat.estimation.geometry import shapes
from quadrat.estimation.geometry.crossings import find_crossings
from quadrat.estimation.geometry.region import Region
from quadrat.estimation.models.cloglog import fit_cloglog, fit_counts
from quadrat.estimation.models.clustered import fit_clustered, mean_density
from quadrat.estimation.models.layouts import Rings
from quadrat.estimation.models.prediction import predict_density
from quadrat.estimation.sample import Plots
from quadrat.estimation.simulation.adaptive import simulate_adaptive
from quadrat.estimation.simulation.observe import Observations, observe_population

from .sites import LineSite, Site
from .study import Outcomes

_LOST = 0.4


def total(site: Site, n: int, radius: float, design: str, rng: Generator) -> Outcomes:
    plots = place_plots(site.region, n, radius, design=design, rng=rng)
    estimate = estimate_total(plots, _observe(site, plots).count, region_area=site.region.area)
    yield f"total, {design}", estimate, site.count


def total_in_tracts(site: Site, n: int, radius: float, rng: Generator) -> Outcomes:
    offsets = tract_offsets("square", spacing=5 * radius)
    plots = place_plots(site.region, n, radius, offsets=offsets, rng=rng)
    yield (
        "total, lpm1, tracts of four",
        estimate_total(plots, _observe(site, plots).count),
        site.count,
    )


def total_from_list(site: Site, n: int, side: float, design: str, rng: Generator) -> Outcomes:
    """Square cells as a list, drawn in proportion to the surface."""
    frame, counts = _cells(site, side)
    sample = select_sample(frame, n, design=design, rng=rng).sample
    estimate = estimate_total(sample, counts[sample.unit])
    yield f"total, list with unequal probabilities, {design}", estimate, site.count


def assisted(site: Site, n: int, radius: float, rng: Generator) -> Outcomes:
    """One LPM1 sample, for the estimators that use the surface."""
    plots, area = place_plots(site.region, n, radius, rng=rng), site.region.area
    seen, level = _observe(site, plots), site.surface(plots.xy)
    plain = TotalEstimator(plots, region_area=area)
    yield "total, lpm1", plain.total(seen.count), site.count
    yield "ratio", plain.ratio(seen.sum, seen.count), site.census.total / site.count
    middle = float(np.median(site.ground))
    high = float(np.mean(site.ground > middle))
    sizes = {"high": area * high, "low": area * (1 - high)}
    for name, known in (
        ("regression", KnownTotals(auxiliary={"x": level}, means={"x": site.ground.mean()})),
        ("post-stratified", KnownTotals(np.where(level > middle, "high", "low"), sizes)),
    ):
        yield name, estimate_total(plots, seen.count, region_area=area, known=known), site.count


def hybrid(site: Site, n: int, radius: float, rng: Generator) -> Outcomes:
    """A model from ``n`` plots, applied to as many others."""
    fitted, applied = (_inside(site, n, radius, "random", rng) for _ in range(2))
    seen, truth = _observe(site, fitted), site.count / site.region.area

    options: dict[str, Any] = {
        "area": fitted.area,
        "covariates": _covariates(site, fitted.xy),
        "categorical": ["class"] if site.classes else [],
        "solver": "builtin",
    }
    for name, model in (
        ("presence", fit_cloglog(seen.present, **options)),
        ("counts", fit_counts(seen.count, **options)),
    ):
        sampled = estimate_density(model, applied, _covariates(site, applied.xy))
        yield f"hybrid density from {name}", sampled, truth
    yield "mapped density from counts", predict_density(model, _mapped(site), area=1.0), truth


def presence(site: Site, n: int, radius: float, rng: Generator) -> Outcomes:
    """Permanent plots, where each plant has the same risk of being lost by the second visit."""
    plots = place_plots(site.region, n, radius, rng=rng)
    before, truth = _observe(site, plots).count, site.count / site.region.area
    after = rng.binomial(before, 1 - _LOST)
    searched = PresencePlots(plots.area, plots, nominal=plots.plot_area)
    change = presence_change(before > 0, after > 0, searched)
    yield "presence density", presence_density(before > 0, searched), truth
    yield "presence change", change, -_LOST * truth


def clustered(site: Site, n: int, radius: float, rng: Generator) -> Outcomes:
    """Ten rings. The model with the covariate goes into hybrid inference on the same plots."""
    plots, truth = _inside(site, n, radius, "random", rng), site.count / site.region.area
    rings, whole = Rings(radius * np.arange(1, 11) / 10), plots.fraction == 1
    ring = np.asarray(_observe(site, plots, rings=10).ring)[whole]
    yield "clustered fit", mean_density(fit_clustered(ring, rings)), truth
    known = _covariates(site, plots.xy[whole])
    model = fit_clustered(ring, rings, covariates=known, interval="delta")
    hybrid = estimate_density(model, plots, _covariates(site, plots.xy))
    yield "clustered fit with a covariate", hybrid, truth


def adaptive(site: Site, n: int, radius: float, design: str, rng: Generator) -> Outcomes:
    """A spread start with two steps at most, or a simple random one with whole networks."""
    estimator: Any = "hansen-hurwitz" if design == "lpm1" else "horvitz-thompson"
    estimate = simulate_adaptive(
        site.region,
        site.census.xy,
        n,
        2 * radius,
        radius,
        rule=Rule(max_steps=2 if design == "lpm1" else None),
        design=design,
        estimator=estimator,
        rng=rng,
    )
    yield f"adaptive, {design}, {estimator.title().replace('-', '–')}", estimate, site.count


def combined(site: Site, n: int, radius: float, rng: Generator) -> Outcomes:
    """A grid over the region, topped up with LPM1 in its western half."""
    west = _western_half(site)
    grid = place_plots(site.region, n, radius, design="systematic", rng=rng)
    top_up = place_plots(west, n, radius, rng=rng)
    found = site.census.xy[site.census.near(np.r_[grid.xy, top_up.xy], radius)]
    surveys = [Survey(grid, site.region), Survey(top_up, west)]
    yield "combined surveys", combine_surveys(surveys, found), site.count


def transects(site: LineSite, length: float, spacing: float, n: int, rng: Generator) -> Outcomes:
    """A grid of transects, and ``n`` of them drawn by their numbers of crossings."""
    drawn = place_transects(site.region, length, spacing=spacing, rng=rng)
    crossed, truth = find_crossings(drawn.lines, site.lines), float(site.lines.length @ site.values)
    values = site.values[crossed.line]
    whole = estimate_transects(drawn.sample, length, crossed.transect, values)
    yield "transects, one phase", whole, truth
    counts = np.bincount(crossed.transect, minlength=len(drawn.sample))
    frame = ListFrame(len(counts), size=second_phase_sizes(counts))
    second = select_second_phase(drawn.sample, frame, n, rng=rng).sample
    row = np.full(len(counts), -1)
    row[second.unit] = np.arange(len(second))
    kept = row[crossed.transect] >= 0
    part = estimate_transects(second, length, row[crossed.transect][kept], values[kept])
    yield "transects, two phases", part, truth


def _observe(site: Site, plots: Plots, rings: int | None = None) -> Observations:
    near = site.census.near(plots.xy, float(plots.footprints.radius[0]))
    xy, values = site.census.xy[near], site.census.values[near]
    return observe_population(plots, xy, values=values, rings=rings)


def _inside(site: Site, n: int, radius: float, design: str, rng: Generator) -> Plots:
    plots = place_plots(site.region, n, radius, design=design, rng=rng)
    return plots.take(np.flatnonzero(plots.fraction > 0))


def _covariates(site: Site, xy: Array) -> dict[str, Array]:
    return {"x": site.surface(xy), **({"class": site.classes(xy)} if site.classes else {})}


@cache
def _mapped(site: Site) -> dict[str, Array]:
    return _covariates(site, site.grid[::7])


@cache
def _western_half(site: Site) -> Region:
    xmin, ymin, xmax, ymax = site.region.bounds
    return Region(shapes.intersection(site.region.shape, box(xmin, ymin, (xmin + xmax) / 2, ymax)))


@cache
def _cells(site: Site, side: float) -> tuple[ListFrame, Array]:
    cells, counts = np.unique(site.census.xy // side, axis=0, return_counts=True)
    xy = (cells + 0.5) * side
    return ListFrame(len(xy), xy=xy, size=0.5 + site.surface(xy)), counts
