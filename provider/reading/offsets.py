"""The places of a tract's plots, or of a transect's corners, as typed."""

from __future__ import annotations

import re

from ...estimation.errors import QuadratError
from ..run import Run


def typed_offsets(run: Run, name: str) -> list[list[float]]:
    """Metres east and north for each plot, from a text such as ``0 0; 25 0``."""
    offsets = _pairs(run.text(name))
    if not offsets:
        raise QuadratError(
            f"{run.label(name)} is '{run.text(name)}'. Give two numbers for each plot, metres east "
            "and north of the tract's centre, with semicolons between the plots: 0 0; 25 0; 0 25."
        )
    return offsets


def typed_paths(run: Run, name: str) -> list[list[list[float]]]:
    """The corners of each path, from a text such as ``-20 0; 20 0 | 0 -20; 0 20``."""
    paths = [_pairs(path) for path in run.text(name).split("|")]
    if min(map(len, paths)) < 2:
        raise QuadratError(
            f"{run.label(name)} is '{run.text(name)}'. Give two or more corners, each in metres east "
            "and north, with semicolons between them: 0 0; 50 0; 50 30. A | starts a new path."
        )
    return paths


def _pairs(typed: str) -> list[list[float]]:
    """Empty unless the whole text is pairs of numbers."""
    pairs = [pair.split() for pair in re.split(r"[;\n]", typed) if pair.strip()]
    # With spaces between the numbers a comma is a decimal mark; without, it separates them.
    pairs = [pair[0].split(",") if len(pair) == 1 else pair for pair in pairs]
    try:
        offsets = [[float(n.strip(",").replace(",", ".")) for n in pair] for pair in pairs]
    except ValueError:
        return []
    return offsets if all(len(offset) == 2 for offset in offsets) else []
