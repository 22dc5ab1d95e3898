"""Model-assisted estimates as a table, a map of the small areas and a report."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ....estimation.errors import listing
from ....estimation.estimators.assisted_results import AssistedEstimate
from ....estimation.estimators.rows import OVERALL, Result
from ....estimation.estimators.values import per_ground
from ....estimation.figures import rounded
from ....estimation.labels import label_key
from ....estimation.monitor import collected
from ...reading.design import Survey
from ...resources import tr
from ...run import Run
from ...writing import charts, styles
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from ...writing.layers import write_layer
from ...writing.report import write_report
from ...writing.results import as_outputs, write_results
from ...writing.tables import Listing
from ..totals.variables import Variable
from .areas import Areas
from .parameters import OUTPUT_AREAS

_ON_MAP = ("estimate", "se", "ci_low", "ci_high", "unit", "n", "estimator", "note")
_ALIASES = {
    "n": tr("measured sampling units"),
    "n_first": tr("sampling units with covariates"),
    "field_only": tr("the estimate without the covariates"),
    "field_se": tr("its standard error"),
    "se_g": tr("standard error by the published g-weight formula"),
    "se_ext": tr("standard error by the published external formula"),
}
_ESTIMATORS = {
    "extended": "by a model with a term for the area (the extended estimator)",
    "residual": "by adding the area's mean residual to its mean prediction",
    "synthetic": "by their mean prediction alone (the synthetic estimator, which may be biased)",
}


def write_estimates(
    run: Run, result: AssistedEstimate, survey: Survey, variable: Variable, areas: Areas | None
) -> dict[str, Any]:
    """Write all outputs, and give the numeric ones."""
    # A total needs the weights, or a polygon, to give the size of its ground.
    drawn = set(map(label_key, areas.names if areas and result.on_ground else ()))
    rows = list(result.results())
    means = [row for row in rows if row.figures]
    results = [r for r in rows if r.figures or survey.weighted or label_key(r.domain) in drawn]
    totals = [row for row in results if not row.figures]
    write_results(run, results)
    if areas is not None:
        _write_areas(run, areas, means[1:])
    has_total = bool(totals) and totals[0].domain == OVERALL
    answer = f"The {means[0].quantity} of '{variable.field}' is {means[0].in_words(run)}"
    answer += f", and its {totals[0].quantity} is {totals[0].in_words(run)}." if has_total else "."
    plain = replace(means[0], estimate=result.field_only)
    answer += f" The measured plots alone give {plain.in_words(run)}."
    coefficients = [{"Term": term, "Estimate": b} for term, b in result.coefficients.items()]
    per = " per m²" if means[0].area_power else ""
    write_report(
        run,
        answer=answer,
        methods=_methods(result),
        results=results,
        listings=[Listing(f"The model of '{variable.field}'{per}", coefficients)],
        charts=[
            _area_map(run, areas, means[1:]) if areas else _plot_map(run, result, survey, means[0]),
            charts.interval_chart(run, means) if result.domains else None,
            _fit_chart(run, result, survey, variable, means[0]),
        ],
    )
    total = as_outputs("TOTAL", result.total)
    return {**as_outputs("MEAN", result), **(total if has_total else dict.fromkeys(total))}


def _write_areas(run: Run, areas: Areas, means: list[Result]) -> None:
    rows = {label_key(mean.domain): mean.row(run) for mean in means}
    if lacking := [name for name in areas.names if label_key(name) not in rows]:
        run.warn(
            f"Small area {listing(lacking)} has neither plots nor known means, and so no estimate. "
            "Give rasters of the covariates, or a table of their means."
        )
    found = [rows.get(label_key(label), {}) for label in areas.labels]
    added = {name: [row.get(name) for row in found] for name in _ON_MAP}
    write_layer(
        run,
        OUTPUT_AREAS,
        Columns.of(areas.table).add({"small_area": areas.labels, **added}),
        Geometries.of(areas.table),
        style=styles.by_amount("estimate"),
        aliases=_ALIASES,
    )


def _area_map(run: Run, areas: Areas, means: list[Result]) -> charts.Chart:
    rows = {label_key(mean.domain): mean.row(run) for mean in means}
    values = np.array([rows.get(label_key(n), {}).get("estimate", np.nan) for n in areas.names])
    ground, first = areas.ground, means[0].row(run)
    frame = charts.MapFrame(ground.xy)

    def draw(axes: Any) -> None:
        from matplotlib.collections import PathCollection
        from matplotlib.path import Path

        xy, codes = frame.on_axes(ground.xy), np.full(len(ground.xy), Path.LINETO)
        codes[ground.start[:-1]] = Path.MOVETO
        cuts = ground.start[np.searchsorted(ground.owner, np.arange(1, ground.size))]
        paths = map(Path, np.split(xy, cuts), np.split(codes, cuts))
        patches = PathCollection(
            list(paths), cmap="viridis", edgecolors="#444444", linewidths=0.3, rasterized=True
        )
        patches.set_array(np.ma.masked_invalid(values))
        axes.add_collection(patches)
        axes.set(xlim=(0, xy[:, 0].max()), ylim=(0, xy[:, 1].max()))
        axes.figure.colorbar(patches, ax=axes, label=charts.literal(_label(first)), shrink=0.8)

    return frame.chart(f"The {first['quantity']} in each small area.", draw)


def _plot_map(
    run: Run, result: AssistedEstimate, survey: Survey, mean: Result
) -> charts.Chart | None:
    return charts.sample_map(
        survey.sample.position,
        result.predicted * run.area_unit.square_metres**-mean.area_power,
        _label(mean.row(run)),
        region=survey.outline,
        caption="The model's value at the plots.",
    )


def _fit_chart(
    run: Run, result: AssistedEstimate, survey: Survey, variable: Variable, mean: Result
) -> charts.Chart:
    with collected():
        values = per_ground(survey.sample, variable.values, variable.kind, variable.field)
    points = np.column_stack([result.predicted, values])
    points = points[~np.isnan(points).any(axis=1)] * run.area_unit.square_metres**-mean.area_power

    def draw(axes: Any) -> None:
        axes.plot(*[[points.min(), points.max()]] * 2, color="#777777", linewidth=0.8)
        axes.scatter(*points.T, s=14, linewidths=0, rasterized=True)
        axes.set(xlabel="by the model", ylabel=charts.literal(_label(mean.row(run))))

    return charts.Chart("The measured plots. The closer to the line, the more is gained.", draw)


def _label(row: Mapping[str, Any]) -> str:
    return f"{row['variable']} {row['unit']}".strip()


def _methods(result: AssistedEstimate) -> str:
    terms = listing(list(result.coefficients)[1:], 30)
    source = (
        "their known means"
        if "known means" in result.method
        else f"their means in a first phase of {result.n_first:,} sampling units, where no true "
        "mean was known"
    )
    text = (
        f"A linear model with {terms} was fitted to {result.n:,} measured sampling units by "
        f"design-weighted least squares (R² {rounded(result.r_squared)}), and applied to {source} "
        "(the regression estimator of Mandallaz 2008, 2013). "
    )
    used = dict.fromkeys(part.estimator for part in result.domains.values())
    if used:
        text += f"Small areas were estimated {', or '.join(_ESTIMATORS[e] for e in used)}. "
    return text + (
        "The variance is linearised with g-weights, corrects the residuals for leverage, and "
        f"follows the design ({result.method}). Intervals use Student's t with Satterthwaite's "
        f"degrees of freedom, on the {result.scale} scale."
    )
