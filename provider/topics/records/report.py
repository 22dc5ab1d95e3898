"""The report of an estimate from records."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ....estimation.estimators.record_results import RecordsEstimate
from ....estimation.estimators.rows import OVERALL, Result
from ....estimation.figures import to_error
from ...reading.design import Survey
from ...run import Run
from ...writing import charts
from ...writing.report import write_report
from ...writing.tables import Figure, Listing
from . import parameters as n
from .measures import BASAL_AREA, COUNTED

_SOUGHT = {
    n.NESTED_PLOTS: "the circle that its diameter belongs to",
    n.BASAL_AREA_FACTOR: "its circle in an angle count (Bitterlich 1948)",
    **dict.fromkeys((n.RECORD_AREA, n.PER_HECTARE, n.PER_ACRE), "the ground that it was sought on"),
}


def write_records_report(
    run: Run, results: Sequence[Result], first: RecordsEstimate, survey: Survey
) -> None:
    """The report answers for the ``first`` variable, and lists the overall figures first."""
    own = [r for r in results if r.variable == first.name and r.quantity != "mean per record"]
    overall = [r for r in own if r.domain == OVERALL]
    subject = {COUNTED: "the recorded individuals", BASAL_AREA: BASAL_AREA}.get(
        first.name, f"'{first.name}'"
    )
    answer = f"The {overall[0].quantity} of {subject} is {overall[0].in_words(run)}"
    answer += "".join(f", and the {r.quantity} is {r.in_words(run)}" for r in overall[1:]) + "."
    densities = [r for r in own if r.quantity == overall[-1].quantity]
    sample = survey.sample
    used = sample.tracts[1][sample.ground[sample.tracts[1]] > 0]
    write_report(
        run,
        answer=answer,
        methods=_methods(run, first),
        results=sorted(results, key=lambda r: sum(label != OVERALL for label in r.extra.values())),
        listings=[_crossed(run, densities, subject)] if len(first.by) == 2 else [],
        charts=[
            *(_chart(run, densities, name, subject) for name in densities[0].extra),
            charts.sample_map(
                None if sample.position is None else sample.position[used], region=survey.outline
            ),
        ],
    )


def _crossed(run: Run, densities: list[Result], subject: str) -> Listing:
    """Such as a stand table. The group with fewer classes runs across."""
    down, across = sorted(
        densities[0].extra, key=lambda name: -len({r.extra[name] for r in densities})
    )
    table: dict[str, dict[str, object]] = {}
    for result in densities:
        row = table.setdefault(result.extra[down], {down: result.extra[down]})
        cell = result.row(run, for_reader=True)
        row[result.extra[across]] = Figure(to_error(cell["estimate"], cell["se"]))
    unit = densities[0].row(run)["unit"] or "per unit"
    return Listing(f"By {down} and {across}: {subject}, {unit}", list(table.values()))


def _chart(run: Run, densities: list[Result], column: str, subject: str) -> charts.Chart | None:
    """One domain or group alone. Sizes keep their order; of other classes the largest come first."""
    rows = [
        replace(r, domain=r.extra[column])
        for r in densities
        if [name for name, label in r.extra.items() if label != OVERALL] == [column]
    ]
    if not column.startswith("size_cla"):
        rows.sort(key=lambda r: -abs(r.estimate.estimate))
    caption = f"The {densities[0].quantity} of {subject} by {column}, with {100 * run.level:g}% intervals."
    return charts.interval_chart(run, rows, caption) if rows else None


def _methods(run: Run, first: RecordsEstimate) -> str:
    sought = next((words for name, words in _SOUGHT.items() if run.given(name)), "its plot")
    text = (
        "Records were joined to a probability sample of plots, and a measured plot without any "
        "counted as zero. Each record was weighted by its plot's design weight"
        + (f" over the area of {sought}" if first.on_ground else "")
        + f" (Horvitz and Thompson 1952). The variance estimator follows the design: {first.method}"
    )
    text += " (Bechtold and Patterson 2005). " if "post-strata" in first.method else ". "
    return text + (
        "A density is the ratio of a total to the area of its domain, and a mean per record its "
        "ratio to the number of records; both have linearised variances."
    )
