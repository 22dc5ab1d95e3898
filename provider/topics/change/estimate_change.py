"""The steps of 'Estimate change and trend'."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....estimation.estimators.change import ChangeEstimator
from ....estimation.estimators.change_results import ChangeEstimate
from ....estimation.estimators.result import Estimate
from ....estimation.monitor import stage
from ....estimation.sample import Sample
from ...run import Run
from ...writing.results import as_outputs, write_results
from ..totals.parameters import VALUE_KIND
from ..totals.plots import population_size
from ..totals.variables import Variable
from .occasions import as_occasions, read_rounds, read_series, warn_of_panels
from .parameters import AFTER_FIELD, LATER_PLOTS, PAIRED, YEARS, YEARS_FIELD
from .report import write_change_report


def execute(run: Run) -> dict[str, Any]:
    with stage(0, 0.5):
        rounds = read_rounds(run)
        survey, series = rounds[0].survey, list(read_series(run, rounds))
        years: Any = run.optional_positive(YEARS)
        if run.given(YEARS_FIELD):
            years = survey.table.numbers(run.text(YEARS_FIELD), missing_ok=True)
        occasions, size = as_occasions(run, rounds), population_size(run, survey)
        estimator = ChangeEstimator(occasions, region_area=size, years=years)
        warn_of_panels(run, rounds, estimator.shared)

    changes = []
    for done, variables in enumerate(series):
        first, fields = variables[0], [variable.field for variable in variables]
        with stage(*(0.5 + 0.4 * i / len(series) for i in (done, done + 1))):
            _advise(run, survey.sample, variables)
            in_common = len(set(fields)) == 1
            changes.append(
                estimator.change(
                    [variable.values for variable in variables],
                    kind=first.kind,
                    name=replace(first, field=" to ".join(dict.fromkeys(fields))).name,
                    names=[
                        f"{f}, {own.label}" if in_common else f for f, own in zip(fields, rounds)
                    ],
                    paired=run.flag(PAIRED),
                )
            )
    results = [result for change in changes for result in change.results()]
    write_results(run, results)
    write_change_report(run, changes, results)
    return dict(_numbers(changes[0]))


def _advise(run: Run, sample: Sample, variables: list[Variable]) -> None:
    if sample.plot_area is not None and all(variable.is_zero_or_one for variable in variables):
        run.warn(
            f"'{variables[-1].field}' is 0 or 1 on every row, and was added up as a count. For the "
            f"change in a proportion, say in {run.label(VALUE_KIND)} that the values are yes/no."
        )
    if run.given(AFTER_FIELD) and not (run.given(LATER_PLOTS) or run.flag(PAIRED)):
        gaps = np.isnan([variable.values for variable in variables]).sum(axis=0)
        if 0 < np.mean(gaps[sample.ground > 0] == 1) < 0.5:
            run.note(f"Some plots lack one value, so {run.label(PAIRED)} may be more precise.")


def _numbers(change: ChangeEstimate) -> Iterator[tuple[str, float]]:
    unknown = Estimate(math.nan, math.nan)
    total = change if change.has_total else None
    for prefix, course in (("", total), ("MEAN_", change.mean)):
        yield from as_outputs(f"{prefix}CHANGE", course or unknown).items()
        yield from as_outputs(f"{prefix}TREND", (course and course.trend) or unknown).items()
