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
from ...writing.charts import Chart, MapFrame, interval_chart, legend_beside, literal, thinned
from ...writing.report import write_report
from ...writing.results import interval_words, write_results
from ...writing.tables import Listing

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
    frame = MapFrame(*(survey.region.polygons.xy for survey in surveys))

    def draw(axes: Any) -> None:
        for survey in surveys:
            line, xy = frame.draw_paths(axes, survey.region.polygons), survey.plots.xy
            shown = frame.on_axes(xy[thinned(len(xy))])
            size = float(np.clip(4000 / len(shown), 2, 20))
            style = {"color": line.get_color(), "linewidths": 0, "rasterized": True}
            axes.scatter(*shown.T, s=size, label=literal(survey.name), **style)
        legend_beside(axes)

    return frame.chart("The plots and the region of each survey.", draw)
