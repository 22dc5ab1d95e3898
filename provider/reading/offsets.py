"""The places of a tract's plots, as typed."""

from __future__ import annotations

import re

from ...estimation.errors import QuadratError
from ..run import Run


def typed_offsets(run: Run, name: str) -> list[list[float]]:
    """Metres east and north for each plot, from a text such as ``0 0; 25 0``."""
    typed = run.text(name)
    pairs = [pair.split() for pair in re.split(r"[;\n]", typed) if pair.strip()]
    # With spaces between the numbers a comma is a decimal mark; without, it separates them.
    pairs = [pair[0].split(",") if len(pair) == 1 else pair for pair in pairs]
    try:
        offsets = [[float(n.strip(",").replace(",", ".")) for n in pair] for pair in pairs]
    except ValueError:
        offsets = []
    if not offsets or any(len(offset) != 2 for offset in offsets):
        raise QuadratError(
            f"{name} is '{typed}'. Give two numbers for each plot, metres east and north of the "
            "tract's centre, with semicolons between the plots: 0 0; 25 0; 0 25."
        )
    return offsets
