"""Presence on all plots and counts on some, on six complete maps of real plants."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from shapely.geometry import box

from quadrat.estimation.arrays import Array
from quadrat.estimation.designs.plots import place_plots
from quadrat.estimation.estimators.hybrid import estimate_density
from quadrat.estimation.estimators.presence_change import presence_change
from quadrat.estimation.estimators.presence_density import presence_density
from quadrat.estimation.geometry.region import Region
from quadrat.estimation.models.cloglog import fit_cloglog
from quadrat.estimation.simulation.observe import observe_population
from quadrat.estimation.simulation.performance import Figure
from quadrat.estimation.simulation.replicates import stream
from quadrat.estimation.simulation.scenario import Clusters, simulate_points

from .sites import Surface, real_sites, real_stems, shared_folder
from .study import Finding, Outcomes, Study, percentage

_REPLICATES, _QUICK_REPLICATES = 400, 8
_PLOTS, _SHARE, _PLANTS_A_PLOT, _SURVIVAL = 400, 0.3, 0.6, 0.6
_MOST_BIAS, _MOST_RMSE, _LEAST_COVERAGE, _LEAST_MEAN_COVERAGE, _Z = 2.0, 21.0, 90.0, 93.0, 3.0
_COUNTS, _PLAIN, _MODEL = "counts", "presence alone", "counts through a model"
_REMARKS = (
    "On the small maps the intervals cover more than they need to. Their plots cover much of the "
    "ground, where LPM1 gains more than its variance estimator credits, and the upper limit allows "
    "for a crowded plot that these maps do not have."
)
_CREDITS = (
    "The real maps are from the R package spatstat.data 3.0-0: BCI (Hubbell and Foster 1983), bramble canes "
    "(Hutchings 1979), redwood seedlings (Strauss 1975), pine saplings (Antti Penttinen), spruces "
    "(Stoyan, Kendall and Mecke 1987) and the trees of Waka (Balinga et al. 2006)."
)


@dataclass(frozen=True, eq=False)
class StemMap:
    name: str
    region: Region
    xy: Array
    slope: Surface | None = None
    """Where it is known, the map is also surveyed through a model."""

    @property
    def density(self) -> float:
        return float(len(self.xy) / self.region.area)


def stem_maps() -> list[StemMap]:
    """The real maps, or a simulated one where they are not to be had."""
    real, folder = real_sites(), shared_folder() / "data" / "stems"
    if real is None or not folder.is_dir():
        region = Region(box(0, 0, 500, 500))
        xy = simulate_points(region, 0.01, clusters=Clusters(5, 8, "matern"), rng=1)
        return [StemMap("Matérn (simulated)", region, xy)]
    maps = [StemMap("BCI", real[0].region, real[0].census.xy, real[0].surface)]
    return maps + [StemMap(name, *stems) for name, stems in real_stems().items()]


def survey(site: StemMap, rng: np.random.Generator) -> Outcomes:
    """One survey's results, each with its truth."""
    radius = np.sqrt(_PLANTS_A_PLOT / site.density / np.pi)
    plots = place_plots(site.region, _PLOTS, radius, count_share=_SHARE, rng=rng)
    left = site.xy[rng.random(len(site.xy)) < _SURVIVAL]
    seen, later = (observe_population(plots, xy, region=site.region) for xy in (site.xy, left))
    counts = seen.counted(plots.count_here)
    density = presence_density(seen.present, plots, counts=counts)
    yield _COUNTS, density, site.density
    yield _PLAIN, density.plain or density, site.density
    change = presence_change(
        seen.present,
        later.present,
        plots,
        counts_before=counts,
        counts_after=later.counted(plots.count_here),
    )
    yield "change with counts", change, len(left) / site.region.area - site.density
    if site.slope is None:
        return

    west, _, east, _ = site.region.bounds
    middle = (west + east) / 2
    half = np.where(plots.xy[:, 0] < middle, "west", "east")
    covariates = {"slope": site.slope(plots.xy), "half": half}
    model = fit_cloglog(
        seen.present, area=plots.area, covariates=covariates, sample=plots, counts=counts
    )
    modelled = estimate_density(model, plots, covariates, domain=half)
    yield _MODEL, modelled, site.density
    given: dict[str, Any] = {"covariates": {"slope": covariates["slope"]}, "counts": counts}
    model = fit_cloglog(seen.present, area=plots.area, sample=plots, **given)
    corrected = estimate_density(model, plots, domain=half, present=seen.present, **given)
    for name in ("west", "east"):
        plants = np.count_nonzero((site.xy[:, 0] < middle) == (name == "west"))
        truth = 2 * plants / site.region.area
        yield f"{_MODEL}, {name}", modelled.domains[name], truth
        yield f"{_MODEL} of slope alone, {name}", corrected.domains[name], truth


def run(quick: bool) -> Study:
    replicates, maps = _QUICK_REPLICATES if quick else _REPLICATES, stem_maps()
    findings: list[Finding] = []
    covered = []
    for site in maps:
        records = defaultdict(list)
        for replicate in range(replicates):
            rng = np.random.default_rng(stream(14, site.name, replicate))
            for name, result, truth in survey(site, rng):
                low, high = result.interval()
                records[name].append([result.estimate / truth - 1, low <= truth <= high])
        for name, own in records.items():
            errors, hits = np.transpose(own)
            findings += _findings(f"{site.name}: {name}", name, errors, hits, quick)
        covered += [hit for _, hit in records[_COUNTS]]
    mean, error = percentage(np.array(covered))
    holds = mean >= _LEAST_MEAN_COVERAGE - quick * _Z * error
    demand = f"at least {_LEAST_MEAN_COVERAGE:g}"
    findings.append(Finding("all maps: counts", "coverage, %", None, mean, error, demand, holds))
    return Study(
        "Counts on a subsample",
        f"Each map is surveyed {replicates:,} times with {_PLOTS} plots placed by LPM1, which hold "
        f"{_PLANTS_A_PLOT} plants on average. {_SHARE:.0%} are marked, and counted if they have the "
        f"species. For change, each plant lasts with probability {_SURVIVAL}, and the plots are "
        "permanent. The model has the slope and the half of the map as covariates; with "
        "the slope alone, each half is corrected by its own plots. "
        + (_CREDITS if len(maps) > 1 else "The real maps were not found."),
        findings,
        _REMARKS if len(maps) > 1 else "",
    )


def _findings(case: str, name: str, errors: Array, hits: Array, quick: bool) -> Iterator[Finding]:
    bias, (coverage, error) = Figure.mean(100 * errors), percentage(hits)
    if name == _PLAIN:
        yield Finding(case, "relative bias, %", None, bias.value, bias.error)
        yield Finding(case, "coverage, %", None, coverage, error)
        return
    holds = abs(bias.value) <= max(_MOST_BIAS, (_Z + quick) * bias.error)
    demand = f"within ±{_MOST_BIAS:g}, or its error"
    yield Finding(case, "relative bias, %", None, bias.value, bias.error, demand, holds)
    if name in (_COUNTS, _MODEL):
        rmse, spread = Figure.mean((100 * errors) ** 2).root()
        holds = rmse <= _MOST_RMSE + quick * _Z * spread
        yield Finding(case, "RMSE, %", None, rmse, spread, f"at most {_MOST_RMSE:g}", holds)
    holds = coverage >= _LEAST_COVERAGE - quick * _Z * error
    yield Finding(
        case, "coverage, %", None, coverage, error, f"at least {_LEAST_COVERAGE:g}", holds
    )
