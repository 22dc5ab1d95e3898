"""The table and the report of an adaptive survey."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ....estimation.designs.expansion import AdaptiveSurvey
from ....estimation.estimators.adaptive import AdaptiveEstimate
from ....estimation.estimators.adaptive_table import Finished
from ....estimation.figures import rounded
from ....estimation.geometry.region import Region
from ...run import Run
from ...writing import charts
from ...writing.palette import COLOURS
from ...writing.report import account_listing, write_report
from ...writing.results import interval_words, write_results
from ...writing.tables import Listing

_MOST_OUTLINES = 20_000


def write_adaptive(run: Run, finished: Finished, region: Region | None) -> None:
    survey, first, variable = finished.survey, finished.total, finished.variable
    total, density, *others = results = list(first.results(variable))
    work = {
        "Lattice plots": survey.sample.size,
        "Initial plots": first.n,
        "With a find": first.finds,
        "Plots measured": first.measured,
        "Plots visited": first.visited,
        "Cost": first.cost(),
    }
    found = f"The total of '{variable}' is {total.in_words(run)}, or {density.in_words(run)}."
    if not first.finds:
        found = f"No '{variable}' was found, so the estimate is 0 and its interval says nothing."
    write_results(run, results)
    write_report(
        run,
        answer=(
            f"{found} The survey visited {first.visited:,} plots, and measured {first.measured:,}."
        ),
        methods=_methods(survey, first, finished.condition),
        results=results,
        listings=[
            Listing("Field work", [work]),
            account_listing("the initial plots", first.account),
        ],
        charts=[
            _map(survey, region),
            charts.interval_chart(run, [replace(r, variable=r.note) for r in (total, *others)]),
        ],
    )


def _map(survey: AdaptiveSurvey, region: Region | None) -> charts.Chart | None:
    lattice, initial = survey.sample.lattice, survey.steps == 0
    xy = lattice.xy(survey.keys)
    caption = "The plots that were visited."
    base = charts.sample_map(xy, region=region, caption=caption)
    if base is None or len(xy) > _MOST_OUTLINES:
        return base
    ground = xy if region is None else np.concatenate([xy, region.polygons.xy])
    classes = [
        ("counted: meets the condition", survey.met & survey.counted, COLOURS[0]),
        ("only checked: meets it", survey.met & ~survey.counted, COLOURS[4]),
        ("does not meet it", ~survey.met, "#cccccc"),
    ]

    def draw(axes: Any) -> None:
        base.draw(axes)
        dots = axes.collections[-1]
        dots.set_visible(False)
        at = np.asarray(dots.get_offsets())
        # A plot's place on the lattice, in points on the page.
        width = 330 * lattice.spacing / max(np.ptp(ground, axis=0).max(), lattice.spacing)
        size = float(np.clip(width**2, 5, 120))
        style = {"s": size, "marker": "s" if lattice.square else "o", "rasterized": True}
        for label, shown, colour in classes:
            if shown.any():
                axes.scatter(*at[shown].T, color=colour, linewidths=0, label=label, **style)
        ring = {"facecolors": "none", "edgecolors": "black", "linewidths": 0.7}
        axes.scatter(*at[initial].T, label="initial plot", **ring, **style)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)

    return replace(base, draw=draw, height=min(base.height, 4.5))


def _methods(survey: AdaptiveSurvey, total: AdaptiveEstimate, condition: str) -> str:
    sample, rule, lattice = survey.sample, survey.rule, survey.sample.lattice
    plots = (
        f"square plots of side {rounded(2.0 * lattice.radius)} m"
        if lattice.square
        else f"circular plots of radius {lattice.radius:g} m, {lattice.spacing:g} m apart,"
    )
    drawn = "simple random sampling"
    variance = "the unbiased estimator for the initial sample"
    if sample.design != "srs":
        drawn = "the local pivotal method (Grafström et al. 2012)"
        variance = "conservative, as for an initial sample with replacement"
    if total.sample_variance < 0:
        variance = "that between the initial plots, because the pairwise estimator was negative"
    if not lattice.covers_all:
        variance += ", plus a conservative term for placing the lattice"
    limit = "with no limit"
    if rule.max_steps is not None:
        limit = f"up to step {rule.max_steps}, with the condition checked to twice that distance"
    return (
        "The total was estimated by adaptive cluster sampling (Thompson 1990; Prentius and "
        f"Grafström 2022). A lattice of {plots} was placed at random, and {total.n:,} of the "
        f"{sample.size:,} plots in the region were drawn by {drawn}. Where '{condition}' was above "
        f"{rule.threshold:g}, the {rule.neighbours} neighbouring plots were visited, and so on, "
        f"{limit}. The {total.estimator} estimator was used. Its variance is {variance}. "
        + interval_words(total)
    )
