"""The report of a change, with a chart of the occasions."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....estimation.estimators.change_results import ChangeEstimate
from ....estimation.estimators.rows import OVERALL, Result
from ...run import Run
from ...writing import charts
from ...writing.estimates import estimate_listings
from ...writing.report import write_report
from .parameters import PAIRED

_MOST_LINES = 6
_BY = ("variable", "domain", "occasion")


def write_change_report(
    run: Run, changes: Sequence[ChangeEstimate], results: Sequence[Result]
) -> None:
    """The report, which answers for the first variable."""
    first = changes[0]
    states = [r for r in results if r.extra["occasion"] in first.occasions]
    moves = [r for r in results if r.extra["occasion"] not in first.occasions]
    own = [r for r in moves if (r.variable, r.domain) == (first.name, OVERALL)]
    mean = next(r for r in own if r.estimate is first.mean)
    shown = mean.quantity.removeprefix("change in ")
    compared = [r for r in moves if r.quantity == mean.quantity]
    if first.domains:
        compared = [r for r in compared if r.variable == first.name]
    write_report(
        run,
        answer=_answer(run, first, own, mean),
        methods=_methods(run, first),
        listings=[
            *estimate_listings(run, "Change", _in_pairs(moves), _BY),
            *estimate_listings(run, "Each occasion", states, _BY),
        ],
        charts=[
            _course_chart(run, first, [r for r in states if r.quantity == shown], compared),
            charts.interval_chart(run, compared) if len(compared) > 1 else None,
        ],
    )


def _answer(run: Run, change: ChangeEstimate, own: list[Result], mean: Result) -> str:
    text = f"From {own[0].extra['occasion']}, the {own[0].quantity}"
    text += "" if own[0].extra["occasion"] == change.name else f" of '{change.name}'"
    text += f" is {own[0].in_words(run)}"
    text += "." if mean is own[0] else f", and the {mean.quantity} is {mean.in_words(run)}."
    yearly = change.mean.trend or change.mean.per_year
    for result in (r for r in own if r.estimate is yearly):
        text += f" The {result.quantity} is {result.in_words(run)}."
    row = mean.row(run)
    if row["ci_low"] <= 0 <= row["ci_high"]:
        text += " The change from first to last may be no more than sampling error."
    return text


def _in_pairs(moves: Sequence[Result]) -> list[Result]:
    """Each kind of change in the total next to the same kind in the mean."""
    kinds = [re.sub("total|area|density|mean|proportion", "", r.quantity) for r in moves]
    place = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
    return [r for _, r in sorted(zip(kinds, moves), key=lambda pair: place[pair[0]])]


def _course_chart(
    run: Run, change: ChangeEstimate, states: list[Result], lines: list[Result]
) -> charts.Chart:
    """A line over the occasions for each domain, or else for each variable."""
    x = np.array(change.times or range(len(change.occasions)), dtype=float)
    drawn = [
        [r.row(run) for r in states if (r.variable, r.domain) == (line.variable, line.domain)]
        for line in lines[:_MOST_LINES]
    ]
    apart = 0.03 * np.diff(x).min()

    def draw(axes: Any) -> None:
        for number, rows in enumerate(drawn):
            y, low, high = (
                np.array([r[k] for r in rows]) for k in ("estimate", "ci_low", "ci_high")
            )
            at = x + apart * (number - (len(drawn) - 1) / 2)
            name = charts.literal(rows[0]["domain" if change.domains else "variable"])
            (line,) = axes.plot(at, y, "o-", linewidth=1, label=name)
            axes.vlines(at, low, high, color=line.get_color(), linewidth=2)
            if number == 0 and change.mean.trend:
                fitted = np.polyval(np.polyfit(x - x[0], y, 1), x - x[0])
                axes.plot(x, fitted, "--", color=line.get_color(), linewidth=1)
        step = len(x) // 12 + 1
        axes.set_xticks(x[::step])
        axes.set_xticklabels([charts.literal(label) for label in change.occasions][::step])
        axes.set_ylabel(charts.literal(drawn[0][0]["unit"] or drawn[0][0]["quantity"]))
        axes.margins(x=0.08)
        if len(drawn) > 1:
            charts.legend_beside(axes)

    caption = (
        f"The {drawn[0][0]['quantity']} on each occasion, with {100 * run.level:g}% intervals."
    )
    if change.mean.trend:
        caption += " The dashed line is the trend."
    if change.shared:
        caption += " On shared plots a change can be clear although these intervals overlap."
    if len(lines) > len(drawn):
        caption += f" The first {len(drawn)} lines are shown."
    return charts.Chart(caption, draw)


def _methods(run: Run, change: ChangeEstimate) -> str:
    sizes = ", ".join(f"{total.n:,}" for total in change.occasions.values())
    text = (
        f"Each of {len(change.occasions)} occasions was estimated from a probability sample "
        f"({sizes} sampling units, of which {change.shared:,} are on both the first and the last), "
        "with its design weights. "
    )
    if run.flag(PAIRED):
        text += "Only units that were measured on every occasion were used. "
    text += (
        "The variance of a change is the sum of the occasions' variances less twice their "
        "covariance, which the shared units give. The variance estimator follows the "
        f"design: {change.method}. Means over an estimated area, and ratios, have linearised "
        "variances (Särndal et al. 1992). "
    )
    if change.trend:
        text += (
            "The trend is the least-squares slope of the occasions' estimates on time, with its "
            "variance from their covariances. It describes the years that were surveyed. "
        )
    return text + "Intervals and tests use Student's t with Satterthwaite's degrees of freedom."
