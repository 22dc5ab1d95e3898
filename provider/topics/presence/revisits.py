"""The records of one or many species at two dates."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....estimation.arrays import Array
from ....estimation.errors import QuadratError, listing
from ....estimation.labels import label_key
from ....estimation.monitor import note, warn
from ...parameters.species import COUNT_FIELD, RECORDS
from ...reading.species import Species
from ...run import Run
from .parameters import (
    AFTER_COUNT_FIELD,
    AFTER_FIELD,
    BEFORE_FIELD,
    INDEPENDENT,
    LATER_FIELD,
    LATER_PLOTS,
    LATER_RECORDS,
)
from .plots import PresenceSurvey, Recorded, read_presence_plots


@dataclass(frozen=True, eq=False)
class Revisits:
    """Both dates' plots, which may be the same, and their records under the same species names."""

    first: PresenceSurvey
    second: PresenceSurvey
    before: Recorded
    after: Recorded
    fields: dict[str, tuple[str, str]]
    """What messages call each species' two records."""


def read_revisits(run: Run, name: str) -> Revisits:
    """From pairs of fields or from two long tables, on the layer ``name`` and any later one."""
    early = run.fields(BEFORE_FIELD)
    late = run.fields(LATER_FIELD) or run.fields(AFTER_FIELD)
    two_layers = run.given(LATER_PLOTS)
    if two_layers and not late:
        late = early
    _check_choice(run, early, late)
    counts = _count_fields(run, len(early), two_layers)
    if two_layers:
        first = read_presence_plots(run, name, early, counts[0])
        second = read_presence_plots(run, LATER_PLOTS, late, counts[1], long_table=LATER_RECORDS)
    else:
        first = second = read_presence_plots(run, name, early + late, counts[0] + counts[1])
    if not early:
        return _from_tables(run, first, second, counts)

    pairs = list(zip(map(first.table.require, early), map(second.table.require, late)))
    if not two_layers and any(a == b for a, b in pairs):
        raise QuadratError("The same field is chosen for both dates. Choose one for each.")
    if len(pairs) > 1:
        note(f"The fields were paired in order: {listing((f'{a} → {b}' for a, b in pairs), 200)}.")
    fields = {a if a == b else f"{a} → {b}": (a, b) for a, b in pairs}
    before, after = (
        x.recorded(run, {key: f[date] for key, f in fields.items()}, counts[date])
        for date, x in enumerate((first, second))
    )
    return Revisits(first, second, before, after, fields)


def _count_fields(run: Run, species: int, two_layers: bool) -> tuple[list[str], list[str]]:
    """Those of each date. One list may hold both: the first date's, and then the second's."""
    early, late = run.fields(COUNT_FIELD), run.fields(AFTER_COUNT_FIELD)
    if species and not late and len(early) == 2 * species:
        return early[:species], early[species:]
    if two_layers or not species:
        return early, late or early
    if set(early) & set(late):
        raise QuadratError(
            "The same field of counts is chosen for both dates. Choose one for each."
        )
    return early, late


def are_permanent(run: Run, visits: Revisits, name: str, before: Array, after: Array) -> bool:
    """Whether a species' records are from revisited plots. Those that are missing are named."""
    early, late = visits.fields[name]
    separate = visits.second is not visits.first
    if separate or not np.isnan(before + after).all():
        permanent = not separate and not run.flag(INDEPENDENT)
        consequence = f"They were left out at {'both dates' if permanent else 'that date'}."
        visits.first.check(early, before, consequence)
        visits.second.check(late, after, consequence)
        return permanent
    note("No plot has a record at both dates, so the two samples are taken to be independent.")
    visits.first.check(f"{early} or {late}", np.fmax(before, after))
    return False


def _check_choice(run: Run, early: list[str], late: list[str]) -> None:
    tables = [run.given(RECORDS), run.given(LATER_RECORDS)]
    if run.given(LATER_FIELD) and not run.given(LATER_PLOTS):
        raise QuadratError(f"{run.label(LATER_FIELD)} needs {run.label(LATER_PLOTS)}.")
    if not (all(tables) and not early and not late) and not (early and late and not any(tables)):
        raise QuadratError(
            f"Give either {run.label(BEFORE_FIELD)} and {run.label(AFTER_FIELD)}, or "
            f"{run.label(RECORDS)} and {run.label(LATER_RECORDS)}."
        )
    if len(early) != len(late):
        raise QuadratError(
            f"The first date has {len(early)} fields and the second has {len(late)}. Choose one "
            "for each species at each date, in the same order."
        )


def _from_tables(
    run: Run, first: PresenceSurvey, second: PresenceSurvey, counts: Sequence[list[str]]
) -> Revisits:
    visits = first.recorded(run, {}, counts[0]), second.recorded(run, {}, counts[1], LATER_RECORDS)
    spellings = [{label_key(name): name for name in visit.presence} for visit in visits]
    every = {**spellings[1], **spellings[0]}
    once = [name for key, name in every.items() if not all(key in known for known in spellings)]
    if once:
        warn(
            f"Only one of the two tables of records has {listing(once, 30)}, which counts as "
            "absent from all plots at the other date. Check that the names are spelled alike."
        )

    def renamed(records: Mapping[str, Array], absent: int = 0) -> Species:
        """Under the common names. With the rows of ``absent``, other species get zeros."""
        readers: dict[str, Callable[[], Array]] = {}
        if absent:
            readers = {every[key]: partial(np.zeros, absent) for key in sorted(every, key=str)}
        readers.update({every[label_key(k)]: partial(records.__getitem__, k) for k in records})
        return Species(readers)

    before, after = (
        Recorded(renamed(v.presence, len(survey.table)), renamed(v.counts), renamed(v.smallest))
        for v, survey in zip(visits, (first, second))
    )
    return Revisits(first, second, before, after, {name: (name, name) for name in before.presence})
