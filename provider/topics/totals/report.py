"""Design-based estimates as rows of the table, and their report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....estimation.estimators.result import Estimate
from ....estimation.estimators.rows import OVERALL, Result
from ....estimation.estimators.values import per_ground
from ....estimation.geometry.region import Region
from ....estimation.monitor import collected
from ....estimation.sample import Sample
from ...run import Run
from ...writing import charts
from ...writing.report import write_report
from ...writing.results import interval_words
from .variables import Variable


def write_total_report(
    run: Run,
    results: Sequence[Result],
    sample: Sample,
    first: Variable,
    region: Region | None,
    distribution: Sequence[Result],
    curve: charts.Chart | None,
) -> None:
    """The report, which answers for the ``first`` variable."""
    own = [r for r in results if r.variable == first.name]
    overall = [r for r in own if r.domain == OVERALL][:2]
    answer = f"The {overall[0].quantity} of '{first.name}' is {overall[0].in_words(run)}"
    answer += "".join(f", and its {r.quantity} is {r.in_words(run)}" for r in overall[1:]) + "."
    shown = overall[-1]
    with collected():
        values = per_ground(sample, first.values, first.kind, first.name)
    known = (sample.ground > 0) & ~np.isnan(values)
    unit, size = sample.tracts[0][known], len(sample.tracts[1])
    ground = np.bincount(unit, sample.ground[known], size)
    means = (
        np.bincount(unit, (sample.ground * values)[known], size)[ground > 0] / ground[ground > 0]
    )
    alike = [r for r in results if r.quantity == shown.quantity]
    compared = own if len(own) > len(overall) else alike
    compared = [r for r in compared if r.quantity == shown.quantity]
    write_report(
        run,
        answer=answer,
        methods=_methods(overall[0].estimate, [*results, *distribution]),
        results=[*results, *distribution],
        charts=[
            charts.sample_map(
                None if sample.position is None else sample.position[sample.tracts[1][ground > 0]],
                means * run.area_unit.square_metres**-shown.area_power,
                f"{first.name} {shown.row(run)['unit']}".strip(),
                region=region,
                caption=f"'{first.name}' on the sampling units.",
            ),
            charts.interval_chart(run, compared) if len(compared) > 1 else None,
            curve,
        ],
    )


def _methods(estimate: Estimate, results: Sequence[Result]) -> str:
    text = (
        f"Totals were estimated from a probability sample of {estimate.n:,} sampling units, by "
        "weighting each observation with the inverse of its inclusion probability or density "
        "(Horvitz and Thompson 1952; Hansen and Hurwitz 1943). "
    )
    if "regression" in estimate.method or "post-stratified" in estimate.method:
        text += "The weights were calibrated to known totals (Särndal et al. 1992). "
    text += f"The variance estimator was: {estimate.method}"
    text += " (Stevens and Olsen 2003)" if "neighbourhood" in estimate.method else ""
    text += " (Grafström and Schelin 2014). " if "local mean" in estimate.method else ". "
    if any("ratio" in result.estimate.method for result in results):
        text += "Ratios, and means over an estimated area, have linearised variances. "
    if any(result.quantity == "proportion" for result in results):
        text += "Proportions have logit intervals, or binomial ones where finds or misses are few. "
    text += interval_words(estimate)
    if any("Woodruff" in result.estimate.method for result in results):
        text += (
            " Percentiles invert the weighted distribution function, and their intervals invert "
            "its limits (Woodruff 1952)."
        )
    return text
