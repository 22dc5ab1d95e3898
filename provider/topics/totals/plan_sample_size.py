"""The steps of 'Plan the sample size'."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....estimation.errors import QuadratError
from ....estimation.estimators.sample_size import (
    SampleSizePlan,
    plan_map_sample,
    plan_sample_size,
    sample_size_from_cv,
)
from ....estimation.survey.columns import ONE_STRATUM
from ....estimation.survey.table import naming
from ...parameters import common
from ...parameters.stratum_sizes import STRATUM_SIZES
from ...reading.stratum_sizes import StratumSizes, read_stratum_sizes
from ...resources import tr
from ...run import Run
from ...writing.charts import Chart
from ...writing.columns import Columns
from ...writing.layers import write_layer
from ...writing.report import write_report
from ...writing.tables import Listing
from .parameters import (
    ACCURACY_FIELD,
    ALLOCATION,
    CV,
    EXPECTED_ACCURACY,
    MAP_MARGIN,
    MIN_PER_CLASS,
    MIN_PER_STRATUM,
    PLOTS,
    PRECISION,
    VALUE_FIELDS,
)
from .plots import read_surveyed
from .variables import read_variables


def execute(run: Run) -> dict[str, Any]:
    sources = sum(map(run.given, (PLOTS, CV, STRATUM_SIZES)))
    if sources != 1 or run.given(PLOTS) != bool(run.fields(VALUE_FIELDS)):
        raise QuadratError(
            f"Give either {run.label(PLOTS)} with {run.label(VALUE_FIELDS)}, or {run.label(CV)}, "
            f"or {run.label(STRATUM_SIZES)}."
        )
    precision = run.positive(PRECISION) / 100
    classes = read_stratum_sizes(run, besides=[run.text(ACCURACY_FIELD)])
    if classes is not None:
        precision = run.positive(MAP_MARGIN) / 100
        plan = _for_map(run, classes, precision)
    elif run.given(PLOTS):
        plan = _from_pilot(run, precision)
    else:
        plan = sample_size_from_cv(run.positive(CV) / 100, precision, level=run.level)
    rows = [
        {
            "stratum": ONE_STRATUM if label is None else str(label),
            "n": n,
            "pilot_n": plan.pilot_n.get(label, 0),
        }
        for label, n in plan.allocation.items()
    ]
    aliases = {"n": tr("units to draw"), "pilot_n": tr("units in the pilot")}
    write_layer(run, common.OUTPUT, Columns.from_rows(rows), aliases=aliases)
    _report(run, plan, precision, rows)
    return {"N": plan.n, "N_LOW": plan.n_range[0], "N_HIGH": plan.n_range[1]}


def _from_pilot(run: Run, precision: float) -> SampleSizePlan:

    fields = run.fields(VALUE_FIELDS)
    survey = read_surveyed(run, fields)
    table, sample = survey.table, survey.sample
    variables = [v for field in fields for v in read_variables(run, table, field, sample)]
    if len({variable.kind for variable in variables}) > 1:
        raise QuadratError("Some of the fields hold numbers and some words. Plan for each kind.")
    with naming(table):
        return plan_sample_size(
            sample,
            {variable.name: variable.values for variable in variables},
            precision,
            kind=variables[0].kind,
            level=run.level,
            allocation=run.choice(ALLOCATION),
            minimum=run.integer(MIN_PER_STRATUM),
        )


def _for_map(run: Run, classes: StratumSizes, margin: float) -> SampleSizePlan:
    table = classes.table
    expected: Any = run.number(EXPECTED_ACCURACY) / 100
    if run.given(ACCURACY_FIELD):
        values = table.numbers(run.text(ACCURACY_FIELD), missing_ok=True)
        values = values / (100 if (values > 1).any() else 1)
        labels = table.labels(classes.label_field)
        expected = dict(zip(labels, np.where(np.isnan(values), expected, values)))
    with naming(table):
        return plan_map_sample(
            classes.sizes,
            expected,
            margin,
            level=run.level,
            allocation=run.choice(ALLOCATION),
            minimum=max(run.integer(MIN_PER_CLASS), run.integer(MIN_PER_STRATUM)),
        )


def _report(run: Run, plan: SampleSizePlan, precision: float, rows: list[dict[str, Any]]) -> None:
    of_map = run.given(STRATUM_SIZES)
    scale = "percentage points" if of_map else "% of the estimate"

    def draw(axes: Any) -> None:
        sizes = sorted({max(round(plan.n * 2 ** (step / 10)), 2) for step in range(-25, 16)})
        axes.plot(sizes, [100 * plan.precision_at(n) for n in sizes])
        axes.plot([plan.n], [100 * plan.precision_at(plan.n)], "o")
        axes.set(xlabel="sampling units", ylabel=f"± {scale}", xlim=(0, None), ylim=(0, None))

    low, high = plan.n_range
    interval = f"{100 * run.level:g}% interval of ±{100 * precision:g}"
    interval += " percentage points for the overall accuracy" if of_map else "%"
    answer = f"{plan.n:,} sampling units give a {interval} or better."
    if low < high:
        answer += f" The pilot is uncertain: the need may be from {low:,} to {high:,} (80% range)."
    source = (
        "the pilot, with the estimator of its design"
        if plan.pilot_n
        else "the expected user's accuracy of its class (Olofsson et al. 2014)"
        if of_map
        else "the given coefficient of variation"
    )
    headings = {"stratum": "Stratum", "n": "Units to draw", "pilot_n": "Units in the pilot"}
    reached = [{"Variable": name, "± %": 100 * share} for name, share in plan.precision.items()]
    shown = "the overall accuracy" if of_map else "the least precise variable"
    write_report(
        run,
        answer=answer,
        methods=(
            f"The variance of each stratum was taken from {source}, and assumed to fall in "
            "inverse proportion to its sample size, less any finite-population correction "
            "(Cochran 1977). The plan is the smallest sample for which Student's t times the "
            "standard error meets the wanted precision."
        ),
        listings=[
            Listing("Allocation", [{headings[k]: v for k, v in row.items()} for row in rows]),
            Listing("Expected precision", reached),
        ],
        charts=[Chart(f"The precision of {shown}; the dot is the plan.", draw)],
    )
