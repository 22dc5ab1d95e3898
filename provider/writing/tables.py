"""The tables of a report. All their text is escaped here."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from ...estimation.figures import p_text, rounded

MOST_ROWS = 500
_P_VALUES = re.compile(r"p(,.*| of .*)?")


@dataclass(frozen=True)
class Listing:
    """A table in a report: one mapping a row, from column heading to value.

    Numbers under a heading such as 'p', 'p, Wald' or 'p of no bend' are shown as p-values.
    """

    caption: str
    rows: Sequence[Mapping[str, Any]]
    remark: str = ""
    """Under the table."""
    unlisted: int = 0
    """Rows beyond ``MOST_ROWS`` that were not made."""

    def html(self, worded: Callable[[str], str] = str) -> str:
        """``worded`` may change the headings."""
        if not self.rows:
            return ""
        rows = self.rows[:MOST_ROWS]
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        numeric = {
            h for h in headings if any(isinstance(row.get(h), (int, float, Figure)) for row in rows)
        }

        def line(tag: str, cells: Iterable[str]) -> str:
            opening = (f'<{tag} class="number">' if h in numeric else f"<{tag}>" for h in headings)
            return f"<tr>{''.join(f'{a}{cell}</{tag}>' for a, cell in zip(opening, cells))}</tr>\n"

        head = line("th", (escape(worded(rounded(heading))) for heading in headings))
        body = "".join(line("td", (_cell(h, row.get(h)) for h in headings)) for row in rows)
        rest = len(self.rows) - len(rows) + self.unlisted
        remark = f"{rest:,} more rows are in the output table. " * (rest > 0) + self.remark
        below = f'<p class="remark">{escape(remark.strip())}</p>' if remark else ""
        return f'<div class="scroll"><table>\n{head}{body}</table></div>{below}'


@dataclass(frozen=True)
class Figure:
    """A cell with a number that is already in words, and small print under it."""

    text: str
    small: Sequence[str] = ()


def _cell(heading: str, value: Any) -> str:
    if isinstance(value, Figure):
        return escape(value.text) + "".join(f"<small>{escape(x)}</small>" for x in value.small)
    if isinstance(value, float) and _P_VALUES.fullmatch(str(heading)):
        return escape(p_text(value))
    return escape(rounded(value))
