"""What a study reports: for each figure, the published value, ours and its Monte Carlo error."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from quadrat.estimation.arrays import Array
from quadrat.estimation.estimators.result import Estimate

Outcomes = Iterator[tuple[str, Estimate, float]]
"""What one survey gives: each result's name, its estimate and the true value."""


@dataclass(frozen=True)
class Finding:
    case: str
    quantity: str
    """With its unit, such as 'relative bias, %'."""
    published: float | None
    ours: float
    error: float
    """The Monte Carlo standard error of ``ours``."""
    requirement: str = ""
    """What must hold, in a few words; empty for a figure that is only shown."""
    holds: bool | None = None
    listed: bool = True
    """Whether the page shows it although it holds."""

    def __post_init__(self) -> None:
        if self.holds is not None:  # NumPy's false is not False
            object.__setattr__(self, "holds", bool(self.holds))


@dataclass(frozen=True)
class Study:
    """Each study's module has ``run(quick: bool) -> Study``, seeded.

    The quick run has few replicates, so it allows for its own Monte Carlo error when it judges a
    requirement. The full run applies the requirement as it is written.
    """

    title: str
    setup: str
    """A paragraph on the population, the design and the number of replicates."""
    findings: list[Finding]
    remarks: str = ""
    """Where we differ from the paper or fall short, and why."""
    source: str = "published"
    """The heading of the figures that ours stand beside."""
    digits: int = 4

    @property
    def shortfalls(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.holds is False]


def pair(
    case: str, quantity: str, theirs: float, ours: float, *, same: bool = True, listed: bool = True
) -> Finding:
    """Two tools' figure, which must agree unless their formulas differ."""
    holds = math.isclose(ours, theirs, rel_tol=1e-6) if same else None
    return Finding(case, quantity, theirs, ours, 0, "equal to 1e-6" * same, holds, listed)


def median(values: Array) -> tuple[float, float]:
    """With its standard error, from the order statistics about it."""
    step = 1 / math.sqrt(len(values))
    below, median, above = np.quantile(values, [0.5 - step, 0.5, 0.5 + step])
    return float(median), float(above - below) / 4


def percentage(hits: Array) -> tuple[float, float]:
    """Of true values, with its standard error."""
    share = float(hits.mean())
    return round(100 * share, 6), 100 * math.sqrt(share * (1 - share) / len(hits))
