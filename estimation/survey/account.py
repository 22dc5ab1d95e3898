"""The account of a survey's plots: what became of every one that was drawn."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, factorize, first_rows
from ..estimators.adjustment import INELIGIBLE, MEASURED, OUTSIDE, UNREACHABLE, UNUSED
from ..sample import Sample
from .lost import Lost, absent_units

_WORDS = (
    "measured",
    "without a value",
    "outside the region",
    "not in the population",
    "not reached",
    "not used",
    "without a row",
)


@dataclass(frozen=True)
class Account:
    """Numbers of plots, or of a list's units, that add up to ``drawn``."""

    measured: int = 0
    """Visited, and with a value."""
    without_value: int = 0
    """Visited, but with nothing in the columns of values."""
    outside: int = 0
    """Outside the region, with or without a row."""
    ineligible: int = 0
    """In the region, but not in the population: true zeros."""
    unreachable: int = 0
    """Not reached, so that the measured ones stand in for them."""
    unused: int = 0
    """Reserves that were not needed, and other panels."""
    lost: int = 0
    """In the region, but without a row."""

    @property
    def drawn(self) -> int:
        return int(sum(astuple(self)))

    def __str__(self) -> str:
        terms = [f"{n:,} {words}" for n, words in zip(astuple(self), _WORDS) if n]
        return f"{self.drawn:,} drawn = {' + '.join(terms)}"

    def to_table(self) -> list[dict[str, Any]]:
        """A row for each kind of plot that there is, and last their sum."""
        counts = [*zip(_WORDS, astuple(self)), ("drawn in all", self.drawn)]
        return [{"plots": words, "number": n} for words, n in counts if n]


def account_for(sample: Sample, recorded: Array | bool = True) -> Account | None:
    """The account that goes with a result from the rows that were ``recorded``.

    A sample that was not read from a table has none.
    """
    account: Account | None = sample.account
    if account is None:
        return None
    visited = account.measured + account.without_value
    with_value = np.bincount(sample.plots[0], (sample.treated_as == MEASURED) & recorded) > 0
    measured = min(int(with_value.sum()), account.measured)
    return replace(account, measured=measured, without_value=visited - measured)


def account_of(sample: Sample, lost: Lost, recorded: Array, *, whole_tracts: bool) -> Account:
    """Count each plot once, by the best of its rows. ``whole_tracts`` have equally many plots."""
    plot, first = sample.plots
    state = sample.treated_as
    kinds = [(state == MEASURED) & recorded, state == MEASURED, state == UNREACHABLE]
    kinds += [state == INELIGIBLE, state == OUTSIDE, state == UNUSED]
    best = np.argmax([np.bincount(plot, rows) > 0 for rows in kinds], axis=0)
    measured, empty, unreachable, ineligible, outside, unused = np.bincount(best, minlength=6)

    used = sample.weight > 0
    stratum = factorize(sample.stratum)[1]
    absent = absent_units(sample, used)[first_rows(stratum)].sum()
    size = np.bincount(sample.tracts[0][first])
    if whole_tracts:
        absent = absent * size.max() + (size.max() - size)[used[sample.tracts[1]]].sum()
    units, rows = (count.sum() for count in lost.by_stratum(sample))
    missing = min(absent, max(units, round(rows)) if whole_tracts else units)
    counts = (measured, empty, outside + absent - missing, ineligible, unreachable, unused, missing)
    return Account(*map(int, counts))
