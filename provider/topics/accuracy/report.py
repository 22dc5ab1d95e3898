"""A map's assessment as the table of estimates, the error matrix and a report."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ....estimation.arrays import Array
from ....estimation.estimators.accuracy_results import PRODUCERS, USERS, MapAssessment
from ....estimation.labels import label_key
from ...reading.design import Survey
from ...resources import tr
from ...run import Run
from ...writing import charts
from ...writing.columns import Columns
from ...writing.layers import write_layer
from ...writing.report import write_report
from ...writing.results import write_results
from ...writing.tables import Figure, Listing
from .parameters import OUTPUT_MATRIX, REFERENCE_FIELD

_MOST_COLUMNS = 20
_ALIASES = {
    "map_class": tr("on the map"),
    "ref_class": tr("in truth"),
    "n": tr("rows of the sample"),
    "share": tr("of the whole area"),
}


def write_assessment(
    run: Run, result: MapAssessment, survey: Survey, classes: tuple[Array, Array]
) -> None:
    """``classes`` are each row's on the map and in the reference."""
    rows, names = result.results(run.text(REFERENCE_FIELD)), list(result.classes)
    results = [row for row in rows if survey.weighted or row.quantity not in ("area", "total")]
    write_results(run, results)
    cells = [
        {
            "map_class": row,
            "ref_class": column,
            "n": result.counts[i, j],
            "share": result.matrix[i, j],
        }
        for i, row in enumerate(names)
        for j, column in enumerate(names)
    ]
    write_layer(run, OUTPUT_MATRIX, Columns.from_rows(cells), aliases=_ALIASES)
    low, high = result.interval(run.level)
    answer = f"The map is right on {result.estimate:.1%} of its area"
    answer += (
        "." if math.isnan(low) else f" ({100 * run.level:g}% interval {low:.1%} to {high:.1%})."
    )
    weakest = min(
        names, key=lambda name: np.nan_to_num(result.classes[name].producers.estimate, nan=2)
    )
    found = result.classes[weakest].producers.estimate
    if found < 1:
        answer += f" It does worst at finding '{weakest}', and shows {found:.1%} of it."
    matrices = [
        _matrix("Error matrix: % of the area", names, 100 * result.matrix, 1),
        _matrix("Error matrix: rows of the sample", names, result.counts, 0),
    ]
    write_report(
        run,
        answer=answer,
        methods=_methods(result),
        results=results,
        listings=matrices if len(names) <= _MOST_COLUMNS else [],
        charts=[
            _area_chart(run, result),
            *(
                charts.interval_chart(run, [r for r in results if r.quantity == quantity], caption)
                for quantity, caption in (
                    (USERS, "User's accuracy: how much of what is mapped as a class truly is it."),
                    (PRODUCERS, "Producer's accuracy: how much of a class the map shows."),
                )
            ),
            _error_map(survey, *classes),
        ],
    )


def _matrix(caption: str, names: list[str], cells: Array, decimals: int) -> Listing:
    sums = np.column_stack([cells, cells.sum(axis=1)])
    rows = np.vstack([sums, sums.sum(axis=0)]).tolist()
    headings = [*names, "(all)"]
    return Listing(
        caption,
        [
            {
                "Map ↓ Reference →": name,
                **{h: Figure(f"{x:,.{decimals}f}") for h, x in zip(headings, row)},
            }
            for name, row in zip(headings, rows)
        ],
    )


def _area_chart(run: Run, result: MapAssessment) -> charts.Chart:
    shown = list(result.classes.items())[:30]

    def draw(axes: Any) -> None:
        rows, shares = np.arange(len(shown)), [found.share for _, found in shown]
        axes.barh(rows - 0.2, 100 * result.matrix.sum(axis=1)[rows], 0.38, label="mapped")
        axes.barh(rows + 0.2, [100 * share.estimate for share in shares], 0.38, label="corrected")
        for row, share in zip(rows, shares):
            axes.plot(100 * np.array(share.interval(run.level)), [row + 0.2] * 2, color="#222222")
        axes.set_yticks(rows)
        axes.set_yticklabels([charts.literal(name) for name, _ in shown])
        axes.set(xlabel="% of the area", ylim=(len(shown) - 0.4, -0.6))
        charts.legend_beside(axes)

    caption = f"Each class as mapped, and corrected with its {100 * run.level:g}% interval."
    return charts.Chart(caption, draw, 0.9 + 0.45 * len(shown))


def _error_map(survey: Survey, mapped: Array, reference: Array) -> charts.Chart | None:
    position = survey.sample.position
    if position is None:
        return None
    keys = zip(map(label_key, mapped), map(label_key, reference))
    wrong = np.array([true is not None and true != shown for shown, true in keys])
    rows = wrong & (survey.sample.ground > 0)
    return charts.sample_map(
        position[rows], region=survey.outline, caption="Where the map is wrong."
    )


def _methods(result: MapAssessment) -> str:
    return (
        f"The map was compared with reference classes on a probability sample of {result.n:,} "
        "sampling units. The error matrix was estimated in shares of the area, by weighting each "
        "unit with the area that it stands for, and the classes' areas are its column totals "
        "(Olofsson et al. 2014). Accuracies are ratios of such totals, with linearised variances "
        f"(Stehman 2014). The variance estimator follows the design: {result.method}. Intervals "
        "are binomial at the effective sample size for accuracies (Korn and Graubard 1998), and "
        "Student's t on the logit scale for areas."
    )
