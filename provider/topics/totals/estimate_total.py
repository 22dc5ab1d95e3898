"""The steps of 'Estimate totals and means'."""

from __future__ import annotations

from typing import Any

from ....estimation.arrays import factorize
from ....estimation.errors import QuadratError
from ....estimation.estimators.distribution import crossed
from ....estimation.estimators.rows import OVERALL, Result
from ....estimation.estimators.total import TotalEstimator
from ....estimation.estimators.total_results import (
    area_results,
    proportion_results,
    ratio_results,
    total_results,
)
from ....estimation.estimators.total_table import MOST_STRATA
from ....estimation.monitor import stage
from ....estimation.sample import Sample
from ....estimation.survey.table import naming
from ...reading.design import design_field
from ...reading.table import Table
from ...run import Run
from ...writing.results import as_outputs, with_units, write_results
from .distributions import Distributions
from .known_totals import known_fields, read_known
from .parameters import (
    BY_STRATUM,
    DOMAIN_FIELD,
    RATIO_FIELD,
    REGION,
    SECOND_DOMAIN_FIELD,
    VALUE_FIELDS,
)
from .plots import is_along_lines, population_size, read_surveyed
from .report import write_total_report
from .variables import Variable, read_variables


def execute(run: Run) -> dict[str, Any]:
    fields, ratio_field = run.fields(VALUE_FIELDS), run.text(RATIO_FIELD)
    if not fields:
        raise QuadratError(f"Choose at least one of {run.label(VALUE_FIELDS)}.")
    with stage(0, 0.5):
        others = [run.text(DOMAIN_FIELD), run.text(SECOND_DOMAIN_FIELD), *known_fields(run)]
        survey = read_surveyed(run, [*fields, ratio_field], others)
        table, sample = survey.table, survey.sample
        variables = [v for f in fields for v in read_variables(run, table, f, sample)]
        below = _denominator(run, table, sample, variables)
        size, domains = population_size(run, survey), _domains(run, table, sample)
        known: Any = {"region_area": size, "known": read_known(run, table, sample, REGION)}
        with naming(table):
            estimators = {k: TotalEstimator(sample, domain=d, **known) for k, d in domains.items()}

    on_ground = sample.plot_area is not None
    results: list[Result] = []
    estimates = []
    for done, variable in enumerate(variables):
        with (
            naming(table),
            stage(*(0.5 + 0.4 * i / len(variables) for i in (done, done + 1))),
        ):
            name, y = variable.name, variable.values
            estimates.append(_each(estimators, "total", y, kind=variable.kind, name=variable.field))
            results += total_results(name, estimates[-1])
            if on_ground and variable.is_zero_or_one:
                run.note(
                    f"'{name}' is 0 or 1 on every row, and was added up as a count. Its "
                    "proportion is given too; for an area, say that the values are yes/no."
                )
                shares = _each(estimators, "total", y, kind="share", name=name)
                results += proportion_results(name, shares)
            if below is not None and name != below.name:
                options = {"kind": below.kind, "names": (name, below.name)}
                ratios = _each(estimators, "ratio", y, below.values, **options)
                results += ratio_results(f"{name} / {below.name}", ratios)
    distributions = Distributions(run, sample, domains, known)
    spread = with_units(run, list(distributions.results(variables)), fields)
    results = with_units(run, results, fields)
    results += area_results(estimates[0], is_along_lines(table))
    write_results(run, [*results, *spread])
    chart = distributions.chart(variables)
    write_total_report(run, results, sample, variables[0], survey.outline, spread, chart)
    first = estimates[0][OVERALL]
    numbers = {
        **as_outputs("TOTAL", first),
        **as_outputs("MEAN", first.mean),
    }
    return {**numbers, "TOTAL": None, "TOTAL_SE": None} if variables[0].kind == "level" else numbers


def _domains(run: Run, table: Table, sample: Sample) -> dict[str, Any]:
    """Each way to divide the rows, by what the names of its domains begin with."""
    fields = [field for field in map(run.text, (DOMAIN_FIELD, SECOND_DOMAIN_FIELD)) if field]
    labels = {table.require(field): table.labels(field, missing_ok=True) for field in fields}
    domains = {"": next(iter(labels.values()), None)}
    if len(labels) > 1:
        domains = {"": crossed(*labels.values()), **{f"{f} ": own for f, own in labels.items()}}
    strata = len(factorize(sample.stratum)[0]) if run.flag(BY_STRATUM) else 1
    if strata > MOST_STRATA:
        run.note(f"For a row for each of the {strata:,} strata, choose them as the domains.")
    elif strata > 1 and design_field(run, table, "stratum") not in labels:
        domains["stratum "] = sample.stratum
    return domains


def _denominator(run: Run, table: Table, sample: Sample, above: list[Variable]) -> Variable | None:

    if not run.given(RATIO_FIELD):
        return None
    below, *more = read_variables(run, table, run.text(RATIO_FIELD), sample)
    if more or any(variable.kind != below.kind for variable in above):
        raise QuadratError(f"{run.label(RATIO_FIELD)} needs fields that all hold numbers.")
    return below


def _each(estimators: dict[str, TotalEstimator], method: str, *values: Any, **options: Any) -> Any:
    """An estimate overall, and for every domain and stratum, by the name of its row."""

    parts: dict[Any, Any] = {}
    for prefix, estimator in estimators.items():
        estimate = getattr(estimator, method)(*values, **options)
        parts.setdefault(OVERALL, estimate)
        parts.update({f"{prefix}{k}" if prefix else k: v for k, v in estimate.domains.items()})
    return parts
