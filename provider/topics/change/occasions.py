"""The occasions of a run, from two fields, two layers or a row for each visit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....estimation.errors import QuadratError
from ....estimation.estimators.change import Occasion
from ....estimation.estimators.visits import has_ids
from ....estimation.labels import label_key
from ....estimation.survey.occasions import split_occasions
from ....estimation.survey.table import is_ours
from ...reading.design import Survey, read_rows, reading_of
from ...reading.table import Table
from ...run import Run
from ..totals.parameters import DOMAIN_FIELD, PLOTS, VALUE_KIND
from ..totals.plots import read_surveyed
from ..totals.variables import Variable, read_variables
from .messages import Messages
from .parameters import (
    AFTER_FIELD,
    BEFORE_FIELD,
    DATE_FIELD,
    LATER_PLOTS,
    OCCASION_FIELD,
    VALUE_FIELDS,
    YEARS,
    YEARS_FIELD,
)


@dataclass(frozen=True, eq=False)
class Round:
    """One occasion's survey, and its field for each thing that is estimated."""

    survey: Survey
    fields: Sequence[str]
    label: str
    time: float | None = None


def read_rounds(run: Run) -> list[Round]:
    """Each goes through the way in by itself, with its own status and weights."""
    fields, before, after = run.fields(VALUE_FIELDS), run.text(BEFORE_FIELD), run.text(AFTER_FIELD)
    others = [run.text(name) for name in (DOMAIN_FIELD, OCCASION_FIELD, DATE_FIELD, YEARS_FIELD)]
    if run.given(OCCASION_FIELD):
        _refuse(run, OCCASION_FIELD, AFTER_FIELD, LATER_PLOTS, YEARS_FIELD)
        if bool(fields) == bool(before):
            raise QuadratError(
                f"With {run.label(OCCASION_FIELD)}, choose {run.label(VALUE_FIELDS)}."
            )
        return list(_by_visit(run, fields or [before], others))
    if run.given(DATE_FIELD):
        raise QuadratError(f"{run.label(DATE_FIELD)} needs {run.label(OCCASION_FIELD)}.")
    if before or after:
        _refuse(run, BEFORE_FIELD if before else AFTER_FIELD, VALUE_FIELDS)
    if run.given(LATER_PLOTS) and (fields or before):
        _refuse(run, LATER_PLOTS, YEARS_FIELD)
        each = fields or [before], fields or [after or before]
        return [
            _round(run, name, read_rows(run, name, others, values=own), own, label)
            for name, own, label in zip((PLOTS, LATER_PLOTS), each, ("before", "after"))
        ]
    if not (before and after) or before == after:
        raise QuadratError(
            f"Choose two different fields as {run.label(BEFORE_FIELD)} and {run.label(AFTER_FIELD)}; "
            f"or {run.label(VALUE_FIELDS)} and {run.label(OCCASION_FIELD)}."
        )
    if run.given(YEARS):
        _refuse(run, YEARS, YEARS_FIELD)
    survey = read_surveyed(run, [before, after], others)
    return [Round(survey, [field], field) for field in (before, after)]


def as_occasions(run: Run, rounds: list[Round]) -> list[Occasion]:
    """For the library, without their values."""
    tables, field = [own.survey.table for own in rounds], run.text(DOMAIN_FIELD)
    linked = tables[0] is tables[1] or all(has_ids(table, reading_of(run)) for table in tables)
    domains = [table.labels(field, missing_ok=True) if field else None for table in tables]
    return [
        Occasion(own.survey.sample, (), own.time, own.label, domain, linked)
        for own, domain in zip(rounds, domains)
    ]


def read_series(run: Run, rounds: list[Round]) -> Iterator[list[Variable]]:
    """Each variable on every occasion. A class that an occasion lacks has the share 0 there."""
    for fields in zip(*(own.fields for own in rounds)):
        each = [
            {
                label_key(variable.label): variable
                for variable in read_variables(run, own.survey.table, field, own.survey.sample)
            }
            for own, field in zip(rounds, fields)
        ]
        firsts = [next(iter(variables.values())) for variables in each]
        if len({(variable.kind, variable.label is None) for variable in firsts}) > 1:
            raise QuadratError(
                f"'{' and '.join(dict.fromkeys(fields))}' does not hold the same kind of values on "
                f"every occasion. Say what they are in {run.label(VALUE_KIND)}."
            )
        labels = {key: variable.label for own in each[::-1] for key, variable in own.items()}
        for key in sorted(labels, key=str):
            yield [
                own.get(key)
                or replace(first, values=np.multiply(first.values, 0), label=labels[key])
                for own, first in zip(each, firsts)
            ]


def warn_of_panels(run: Run, rounds: list[Round], shared: list[int]) -> None:
    """Weights from elsewhere may be meant for a cycle of years, of which each has its own plots."""
    survey, times = rounds[0].survey, [own.time for own in rounds]
    checked = survey.region or survey.sizes or is_ours(survey.table, "n_tracts")
    if checked or survey.sample.relative or None in times:
        return
    if any(not units and gap < 1.5 for units, gap in zip(shared, np.diff(np.array(times)))):
        run.warn(
            "Years that follow each other have different plots. If they are parts of one survey, "
            "whose weights are for all of them together, each year's total is too small. Then "
            f"choose a field that names the surveys as {run.label(OCCASION_FIELD)}, or give the "
            "sizes of the strata in place of weights."
        )


def _by_visit(run: Run, fields: list[str], others: list[str]) -> Iterator[Round]:
    table = read_rows(run, PLOTS, others, values=fields)
    occasions = split_occasions(table, run.text(OCCASION_FIELD), run.text(DATE_FIELD))
    if run.given(YEARS) and (len(occasions) > 2 or run.given(DATE_FIELD)):
        raise QuadratError(f"{run.label(YEARS)} is for two occasions without dates. Clear it.")
    messages = Messages(run, table.name)
    for visits in occasions:
        with messages.of(f"{table.name}, {visits.label}"):
            own = _round(run, PLOTS, table.take(visits.rows), fields, visits.label)
        yield replace(own, time=visits.time)
    messages.pass_on(len(occasions))


def _round(run: Run, name: str, rows: Table, fields: list[str], label: str) -> Round:
    rows = replace(rows, name=f"{rows.name}, {label}")
    survey = read_surveyed(run, fields, [run.text(DOMAIN_FIELD)], name=name, rows=rows)
    return Round(survey, fields, label)


def _refuse(run: Run, chosen: str, *others: str) -> None:
    for name in filter(run.given, others):
        raise QuadratError(f"{run.label(name)} does not go with {run.label(chosen)}. Clear one.")
