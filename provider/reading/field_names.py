"""Find a field by its name, however a format or a person has spelled it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache

from ...estimation.labels import label_key
from ...estimation.survey.columns import BASE_COLUMNS, DESIGN_COLUMNS

_OWN_COLUMNS = {
    *DESIGN_COLUMNS,
    *BASE_COLUMNS.values(),
    *("status", "subplot", "seed", "frame_area", "spacing", "cell_area"),
    *("grid_row", "grid_col", "steps"),
}
"""The columns of a design, in which no number or word is a code for a missing value."""


def is_design_column(name: str) -> bool:
    return name_key(name) in _OWN_COLUMNS or name_key(name).startswith("spread_")


def find_name(names: Iterable[str], wanted: str) -> str | None:
    """The field called ``wanted``, in any letter case, or as a shapefile has shortened it."""
    names = list(names)
    if wanted in names:
        return wanted
    matches = [name for name in names if name_key(name) == name_key(wanted)]
    matches = matches or shortened(names, wanted)
    return matches[0] if len(matches) == 1 else None


def shortened(names: list[str], wanted: str) -> list[str]:
    """The fields that a shapefile may have made of a name: its first ten bytes, or eight and a number."""
    ten, eight = (name_key(wanted.encode()[:n].decode(errors="ignore")) for n in (10, 8))
    matches = [name for name in names if name_key(name) == ten]
    numbered = re.compile(rf"{re.escape(eight)}_?(_\d|\d\d)")
    others = [name for name in names if numbered.fullmatch(name_key(name)) and name not in matches]
    return matches and matches + others


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """The same for names that differ only in letter case, or in a space for an underscore."""
    return (label_key(name.lstrip("\ufeff")) or "").replace(" ", "_")
