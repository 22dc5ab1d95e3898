"""Estimates in a report: a row for each variable and domain, with its quantities side by side."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...estimation.estimators.rows import Result
from ...estimation.figures import interval_text, is_exact, p_words, to_error
from ..run import Run
from .tables import MOST_ROWS, Figure, Listing

_COLUMNS = 4
_POPULATION = "(population)"

_Row = Mapping[str, Any]
"""Of the table of estimates."""


def estimate_listings(
    run: Run, caption: str, results: Sequence[Result], by: Sequence[str] = ("variable", "domain")
) -> Iterator[Listing]:
    """As many tables as the quantities need. The columns ``by`` name a row, where they vary."""
    rows = _with_domain_sizes([result.row(run, for_reader=True) for result in results])
    varying = [key for key in by if len({row[key] for row in rows}) > 1]
    quantities = list(dict.fromkeys(row["quantity"] for row in rows))
    width = _COLUMNS + (len(quantities) == _COLUMNS + 1)  # no table for a single one
    remark = (
        f"Each estimate is given ± its standard error, above its {100 * run.level:g}% interval. "
        "n is the size of its sample."
    )
    for start in range(0, len(quantities), width):
        shown = quantities[start : start + width]
        own = [row for row in rows if row["quantity"] in shown]
        lines, units = _lines(own, varying), _common_units(own, shown)
        yield Listing(
            caption + ", continued" * (start > 0),
            _listed(run, lines[:MOST_ROWS], varying, units),
            remark * (start == 0),
            unlisted=len(lines[MOST_ROWS:]),
        )


def _with_domain_sizes(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The size of each domain joins the first variable's row for it."""
    first = next((row["variable"] for row in rows if row["variable"] != _POPULATION), _POPULATION)
    taken = {row["quantity"] for row in rows if row["variable"] != _POPULATION}
    for row in (row for row in rows if row["variable"] == _POPULATION):
        row["variable"] = first
        if row["quantity"] in taken:
            row["quantity"] = f"whole {row['quantity']}"
    return rows


def _lines(rows: Sequence[_Row], by: Sequence[str]) -> list[dict[str, _Row]]:
    """Each line's rows by quantity. A quantity that comes again begins a further line."""
    lines: dict[tuple[Any, ...], dict[str, _Row]] = {}
    seen: Counter[tuple[Any, ...]] = Counter()
    for row in rows:
        key = tuple(row[name] for name in by)
        seen[key, row["quantity"]] += 1
        lines.setdefault((key, seen[key, row["quantity"]]), {})[row["quantity"]] = row
    return list(lines.values())


def _common_units(rows: Sequence[_Row], quantities: Sequence[str]) -> dict[str, str]:
    """For each quantity, the unit that all its rows have; else nothing."""
    units = {q: {row["unit"] for row in rows if row["quantity"] == q} for q in quantities}
    return {quantity: own.pop() if len(own) == 1 else "" for quantity, own in units.items()}


def _listed(
    run: Run, lines: Sequence[dict[str, _Row]], by: Sequence[str], units: Mapping[str, str]
) -> list[dict[str, Any]]:
    notes = [run.worded(_note(line)) for line in lines]
    listed = []
    for line, note in zip(lines, notes):
        first = next(iter(line.values()))
        cells = {
            _heading(quantity, unit): _figure(line[quantity], unit, first["n"])
            if quantity in line
            else None
            for quantity, unit in units.items()
        }
        names = {key.capitalize(): first[key] for key in by}
        listed.append({**names, **cells, "n": first["n"], **({"Note": note} if any(notes) else {})})
    return listed


def _heading(quantity: str, unit: str) -> str:
    heading = quantity[:1].upper() + quantity[1:]
    return f"{heading}, {unit}" if unit else heading


def _figure(row: _Row, unit_above: str, n: int) -> Figure:
    estimate, se, low, high = (row[key] for key in ("estimate", "se", "ci_low", "ci_high"))
    text, small = to_error(estimate, se), []
    exact = is_exact(estimate, se)
    if math.isfinite(se) and not exact:
        text += f" ± {to_error(se, se)}"
    if row["unit"] != unit_above:
        text += f" {row['unit']}"
    if not (math.isnan(low) and math.isnan(high)) and not is_exact(estimate, high - low):
        small.append(interval_text(low, high, se))
    if row.get("p_value", math.nan) >= 0:
        small.append(p_words(row["p_value"]))
    if row["n"] != n and not exact:
        small.append(f"n = {row['n']:,}")
    return Figure(text, small)


def _note(line: Mapping[str, _Row]) -> str:
    """The notes of a line, each once, with the quantities that it is about if not all."""
    about: dict[str, list[str]] = {}
    for quantity, row in line.items():
        if row["note"]:
            about.setdefault(row["note"], []).append(quantity)
    return "; ".join(
        note if len(quantities) == len(line) else f"{note} ({', '.join(quantities)})"
        for note, quantities in about.items()
    )
