"""The ids by which the rows of another table name their plots, or the parts of these."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...estimation.arrays import Array, first_rows, group_codes
from ...estimation.errors import listing
from ...estimation.monitor import note
from ...estimation.survey.keys import match, part_numbers
from ...estimation.survey.reading import Reading
from ..compat import make_field
from .form_columns import PART
from .table import Table, is_none

_WITHIN = ("stratum", "tract_id")


@dataclass(frozen=True, eq=False)
class Join:
    """``own`` numbers the plots' keys from 0; ``found`` is the other table's rows', or −1."""

    own: Array
    found: Array
    names: list[Array]
    """The other table's columns that make its keys."""

    def unmatched(self, rows: Array) -> str:
        """The keys of the rows that a mask selects."""
        keys = dict.fromkeys(zip(*(column[rows].tolist() for column in self.names)))
        return listing(" / ".join(map(str, key)) for key in keys)


def with_column(table: Table, name: str, cells: list[Any], kind: type) -> Table:
    """The table with one more field, or with another one of that name."""
    fields = {**table.fields, name: make_field(name, kind)}
    return replace(table, fields=fields, columns={**table.columns, name: cells})


def join_fields(reading: Reading) -> list[str]:
    """The fields that may be part of a key, besides the plot's id."""
    return [PART, "part_area", *_WITHIN, *(reading.columns.get(name, "") for name in _WITHIN)]


def join(
    reading: Reading, plots: Table, own: str, other: Table, field: str, *, by_part: bool = True
) -> Join:
    """Match the id ``field`` of ``other`` with the ``own`` of the plots.

    Where that repeats, the stratum, the tract and the part join the key if both tables have them.
    """
    ours, theirs = [plots.ids(own)], [other.ids(field)]
    for column in _WITHIN:
        within = plots.find(reading.columns.get(column) or column)
        same = within and within != own and (other.find(within) or other.find(column))
        if within and same:
            labels = plots.labels(within)
            if len(group_codes(*ours, labels)[1]) > len(group_codes(*ours)[1]):
                note(f"'{own}' repeats, so '{other.name}' was matched to it by '{within}' too.")
                ours, theirs = [*ours, labels], [*theirs, other.labels(same)]
    plot, first = group_codes(*ours)
    if by_part and len(first) < len(plots) and other.find(PART):
        if not plots.find(PART):
            note(f"The parts of '{plots.name}' are numbered in their order, as on the field form.")
        ours.append(plots.ids(PART) if plots.find(PART) else part_numbers(plot))
        parts = other.labels(PART, missing_ok=True)
        # The part may be left empty on a plot that has only one.
        whole = match(ours[:-1], theirs)
        lone = (np.append(np.bincount(whole[0]), 0) == 1)[whole[1]] & is_none(parts)
        row = first_rows(whole[0])
        parts[lone] = ours[-1][row[whole[1][lone]]]
        theirs.append(parts)
    return Join(*match(ours, theirs), theirs)
