"""What happened to each plot in the field: one vocabulary, found by one rule."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

import numpy as np

from ..arrays import Array, factorize
from ..errors import QuadratError, listing
from ..estimators.adjustment import INELIGIBLE, MEASURED, UNREACHABLE, UNUSED
from ..labels import label_key
from ..monitor import note, warn
from .reading import Reading
from .table import PlainTable, Table, called

STATUS = "status"
FORM_WORDS = (
    "not yet visited",
    "measured",
    "not reachable",
    "not in the population",
    "unused reserve",
)
"""What a field form offers. They are data that is read back, and so are never translated."""

WAITING, BLANK, _UNKNOWN = "waiting", "", "?"
_WORDS = {
    MEASURED: "measured, sampled, surveyed, visited, done, ok, complete, completed, target sampled",
    UNREACHABLE: "unreachable, not reachable, not reached, inaccessible, not accessible, no access, "
    "denied, access denied, denied access, refused, landowner denial, unsafe, hazardous, "
    "not measured, not sampled, nonsampled, not surveyed, not found, nonresponse, non response",
    INELIGIBLE: "ineligible, not eligible, not in the population, not in population, non target, "
    "nontarget, not target, out of scope",
    UNUSED: "unused, unused reserve, reserve, not used, not needed",
    WAITING: "not yet visited, not visited, unvisited, planned, pending, to do",
    BLANK: ", na, n/a, nan, null, ., ?",
}
_FIA_FIELD = "plot_status_cd"
_FIA_CODES = {"1": MEASURED, "2": MEASURED, "3": UNREACHABLE}
"""The US forest inventory's: sampled with forest, sampled without, and not sampled."""
_REMEDY = (
    "Use measured, not reachable, not in the population or unused reserve, or name your own words "
    "in 'Adjust weights'."
)
# A join puts a prefix or a number on a name, and a shapefile cuts it to ten letters.
_NAME = re.compile(r"(.*[_ .])?status([_ .].*|\d+)?|(?=.{10}$).*_stat?u?")


def status_fields(names: Iterable[str]) -> list[str]:
    """The fields whose name says that they may hold the status."""
    return [name for name in names if _NAME.fullmatch(name.strip().lower())]


def meaning_of(word: object) -> str | None:
    """The status that a word stands for; None if it is not known."""
    return _MEANINGS.get(_key(word))


def read_status(table: Table, reading: Reading, unknown: str = MEASURED) -> Array | None:
    """Each row's status, ``WAITING`` or ``BLANK``. None if the table has no status.

    A word that is not known is taken for ``unknown``.
    """
    meanings = {**_MEANINGS, **_own_words(reading.words)}
    chosen = reading.columns.get(STATUS)
    names = [table.require(chosen)] if chosen else status_fields(table.fields)
    read = {field: _read(table, field, meanings, chosen=bool(chosen)) for field in names}
    found = {field: status for field, status in read.items() if not _is_foreign(status)}
    settled = any((status == MEASURED).any() for status in found.values())
    for field, status in read.items():
        odd = status == _UNKNOWN
        if not odd.any():
            continue
        if field in found:
            warn(
                f"In {called(table)}, {_problem(table, field, odd)} in {table.name_rows(odd)}, "
                f"taken as measured. {_REMEDY}"
            )
            found[field] = np.where(odd, unknown, status)
            continue
        # One word on every row sets no plot apart.
        harmless = settled or len(factorize(table.labels(field, missing_ok=True))[0]) == 1
        (note if harmless else warn)(
            f"In {called(table)}, {_problem(table, field, odd)}, and was not used. If it says which "
            f"plots were measured, the others count as measured too. {_REMEDY} If it says "
            "something else, rename it."
        )
    if not found:
        if reading.afresh:
            note("There is no status field, so the base sample counts as measured.")
        return None
    note(f"The status of the plots of {called(table)} is read from {listing(map(repr, found))}.")
    # Of several fields, the one that says most against the row counts.
    rank = [BLANK, WAITING, UNUSED, MEASURED, UNREACHABLE, INELIGIBLE]
    ranks = np.array([sum(i * (s == w) for i, w in enumerate(rank)) for s in found.values()])
    differs = (ranks == rank.index(MEASURED)).any(axis=0) & (ranks > rank.index(MEASURED)).any(0)
    if differs.any():
        warn(
            f"In {called(table)}, {listing(map(repr, found))} disagree in "
            f"{table.name_rows(differs)}, which count as not measured. To go by one of them, "
            "choose it as the status."
        )
    return np.asarray(np.array(rank, dtype="U11")[ranks.max(axis=0)])


def close_open(table: Table, status: Array, due: Array, values: Array | None) -> Array:
    """Decide the rows that are ``due`` for a visit and have no status, or still wait for one.

    ``values`` is 1 where something was found, 0 for a zero, and NaN where nothing was recorded.
    """
    blank, waiting = (due & (status == word) for word in (BLANK, WAITING))
    if not (status[due] == MEASURED).any():  # the crew has marked the exceptions only
        return np.where(blank | waiting, MEASURED, status)
    recorded = np.zeros(len(status), dtype=bool) if values is None else ~np.isnan(values)
    # Nothing but zeros on the plots that wait are a sheet's defaults, not records.
    forgotten = waiting & recorded & (values is not None and bool((values[waiting] > 0).any()))
    if forgotten.any():
        warn(
            f"In {called(table)}, the status says that there was no visit in "
            f"{table.name_rows(forgotten)}, but they have values. They count as measured, zeros "
            "too. Correct their status."
        )
    measured = forgotten | (blank & recorded)
    missed = (blank | waiting) & ~measured
    if missed.any():
        in_python = values is None and isinstance(table, PlainTable)
        warn(
            f"In {called(table)}, the status is empty or says that there was no visit in "
            f"{table.name_rows(missed)}. They count as not reached. Finish the field work, or "
            "fill in their status."
            + " If they have records, name those columns in 'values'."
            * in_python
        )
    return np.where(measured, MEASURED, np.where(missed, UNREACHABLE, status))


def _read(table: Table, field: str, meanings: Mapping[str, str], *, chosen: bool) -> Array:
    levels, codes = factorize(table.labels(field, missing_ok=True))
    if field.lower() == _FIA_FIELD:
        meanings = {**_FIA_CODES, **meanings}
    status = np.array([meanings.get(_key(level), _UNKNOWN) for level in levels], dtype="U11")[codes]
    if chosen and (odd := status == _UNKNOWN).any():
        table.refuse(odd, _problem(table, field, odd), _REMEDY)
    return np.asarray(status)


def _is_foreign(status: Array) -> bool:
    """Whether a field has mostly unknown words, and none that leaves a plot out."""
    odd = status == _UNKNOWN
    known = ~odd & (status != BLANK)
    return bool(known.sum() < odd.sum() and not np.isin(status, (UNREACHABLE, INELIGIBLE)).any())


def _problem(table: Table, field: str, rows: Array) -> str:
    words = factorize(table.labels(field, missing_ok=True)[rows])[0]
    return f"'{field}' has a status that is not known ({listing(words)})"


def _own_words(words: Mapping[str, Iterable[str]]) -> dict[str, str]:
    if unknown := [status for status in words if not meaning_of(status)]:
        raise QuadratError(f"'words' must be given by status, and '{listing(unknown)}' is none.")
    typed = [
        (_key(word), _MEANINGS[_key(status)])
        for status, own in words.items()
        for word in ([own] if isinstance(own, str) else own)
    ]
    if twice := [word for word, status in typed if dict(typed)[word] != status]:
        raise QuadratError(f"'{listing(twice)}' is given for two statuses. Keep it under one.")
    return dict(typed)


def _key(word: object) -> str:
    return re.sub(r"[\s_-]+", " ", label_key(word) or "").strip()


_MEANINGS = {_key(word): status for status, words in _WORDS.items() for word in words.split(",")}
