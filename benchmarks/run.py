"""Run the suites, and print each as a Markdown table for docs/performance.md."""

from __future__ import annotations

import os
import platform
import sys
from collections.abc import Iterable
from importlib import import_module
from typing import Any

import numpy as np
import scipy

from .processes import apart

PEER_SUITES = ("sampling", "bootstrap", "layers", "domains", "records")
SUITES = (*PEER_SUITES, "growth_of_domains", "scaling", "large")


def beside_peer(row: dict[str, Any]) -> dict[str, Any]:
    """A suite's measurement, with the ratio that counts."""
    theirs = row["peer_seconds"]
    return {
        "work": row["work"],
        "ours, s": f"{row['ours']:.3g}",
        "peer": row["peer"] or "–",
        "peer, s": f"{theirs:.3g}" if theirs else "–",
        "peer / ours": f"{theirs / row['ours']:.3g}" if theirs else "–",
        "target": row["target"],
        "met": row["met"],
        "remark": row["remark"],
    }


def print_table(rows: Iterable[dict[str, Any]]) -> None:
    for number, row in enumerate(rows):
        if number == 0:
            print(f"| {' | '.join(row)} |\n|{'---|' * len(row)}")
        row["met"] = {None: "–", True: "yes", False: "**no**"}[row["met"]]
        print(f"| {' | '.join(map(str, row.values()))} |", flush=True)


def main(names: list[str]) -> None:
    """Each name is a suite, or one part of it, as in ``layers:placing``."""
    if not {name.partition(":")[0] for name in names} <= set(SUITES):
        sys.exit(f"The suites are: {', '.join(SUITES)}.")
    print(
        f"{os.cpu_count()} cores, {platform.machine()}; Python {platform.python_version()}, "
        f"NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
    for name in names or SUITES:
        print(f"\n### {name}\n", flush=True)
        apart(_report, name)  # so that its peak of memory is its own


def _report(name: str) -> None:
    suite, _, part = name.partition(":")
    rows = getattr(import_module(f"{__package__}.{suite}"), part or "measure")()
    print_table(map(beside_peer, rows) if suite in PEER_SUITES else rows)


if __name__ == "__main__":
    main(sys.argv[1:])
