"""The table and the report of combined surveys."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....estimation.arrays import factorize
from ....estimation.estimators.combining_results import CombinedEstimate
from ....estimation.estimators.surveys import Survey
from ...run import Run
from ...writing.charts import Chart, interval_chart, literal
from ...writing.report import write_report
from ...writing.results import interval_words, write_results
from ...writing.tables import Listing

_MOST_POINTS = 20_000

_METHODS = {
    "single": (
        "They were treated as one design: each unit that was found counted once, divided by its "
        "probability of being on any plot, which was derived from its inclusion zones"
    ),
    "multiple": (
        "They were treated as one design: what each plot held was divided by the expected number "
        "of inclusions, summed over the surveys that cover the ground"
    ),
    "pooled": (
        "On ground that several surveys cover, their estimates were weighted by the inverse of "
        "their variances, each estimated from the units of all surveys as if the plots had been "
        "placed independently"
    ),
    "pooled_single": (
        "Each survey counted a unit once. On ground that several cover, their estimates were "
        "weighted by the inverse of their variances, each estimated from the units of all surveys "
        "as if the plots had been placed independently"
    ),
    "naive": (
        "On ground that several surveys cover, their estimates were weighted by the inverse of "
        "their own estimated variances, which is known to be biased"
    ),
}


def write_combination(
    run: Run, surveys: Sequence[Survey], total: CombinedEstimate, variable: str
) -> None:
    """The combination, and beside it each survey alone."""
    results = list(total.results(variable))
    write_results(run, results)
    named = [replace(r, domain=r.note) if r.note else r for r in results]
    write_report(
        run,
        answer=(
            f"From {len(surveys)} surveys, the total of '{variable}' is "
            f"{results[0].in_words(run)}, or {results[1].in_words(run)}."
        ),
        methods=(
            f"We combined {len(surveys)} independent plot surveys with {total.n:,} sampling units in "
            f"all (Prentius et al. 2021). {_METHODS[total.combination]}. The total is for the "
            f"union of their regions. The variance estimator was: {total.method}. "
            + interval_words(total)
        ),
        results=[replace(result, note="") for result in named],
        listings=[Listing("Surveys", [_described(run, survey) for survey in surveys])],
        charts=[_map(surveys), interval_chart(run, named[1::2])],
    )


def _described(run: Run, survey: Survey) -> dict[str, Any]:
    plots, unit = survey.plots, run.area_unit
    return {
        "Survey": survey.name,
        "Design": ", ".join(map(str, factorize(plots.design)[0])),
        "Plots in the region": int((plots.ground > 0).sum()),
        "Plot, m²": float(plots.plot_area.mean()),
        f"Region, {unit.symbol}": survey.region.area / unit.square_metres,
        "Searched, %": 100 * survey.zones.expected,
    }


def _map(surveys: Sequence[Survey]) -> Chart:
    ground = np.concatenate([survey.region.polygons.xy for survey in surveys])
    origin, span = ground.min(axis=0), np.ptp(ground, axis=0)
    unit, metres = ("km", 1000) if span.max() > 5000 else ("m", 1)

    def draw(axes: Any) -> None:
        for survey in surveys:
            rings, xy = survey.region.polygons, survey.plots.xy
            border = np.insert((rings.xy - origin) / metres, rings.start[1:], np.nan, axis=0)
            (line,) = axes.plot(*border.T, linewidth=0.8, rasterized=len(border) > _MOST_POINTS)
            shown = (xy[:: len(xy) // _MOST_POINTS + 1] - origin) / metres
            size = float(np.clip(4000 / len(shown), 2, 20))
            style = {"color": line.get_color(), "linewidths": 0, "rasterized": True}
            axes.scatter(*shown.T, s=size, label=literal(survey.name), **style)
        axes.set(aspect="equal", xlabel=f"east, {unit}", ylabel=f"north, {unit}")
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)

    height = float(np.clip(0.7 + 5.2 * span[1] / span[0], 2, 5.5))
    return Chart("The plots and the region of each survey.", draw, height)
