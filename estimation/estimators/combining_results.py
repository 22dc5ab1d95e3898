"""A total from several surveys, and its rows in the table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..survey.account import Account
from .result import Estimate
from .rows import OVERALL, Result

COMBINED = "(combined)"


@dataclass(frozen=True)
class CombinedEstimate(Estimate):
    """The total of all ground that some survey covers."""

    area: float = math.nan
    """The m² of that ground."""
    combination: str = ""
    """The method that was used: the one asked for, unless a message said otherwise."""
    alone: Sequence[Estimate] = ()
    """Each survey's own estimate for its region."""
    within: Sequence[Estimate] = ()
    """The combined estimate for each survey's region."""
    found: Array = field(default_factory=lambda: np.empty(0, np.intp), repr=False, compare=False)
    """The positions of the units that are on some plot."""
    regions: Sequence[tuple[str, float]] = ()
    """Each survey's name, and the m² of its region."""
    accounts: Mapping[str, Account] = field(default_factory=dict)
    """What became of the plots of each survey that was read from a table, by its name."""

    @property
    def account(self) -> Account | None:
        """Those of all surveys together."""
        if len(self.accounts) < len(self.regions) or not self.accounts:
            return None
        return Account(*map(sum, zip(*map(astuple, self.accounts.values()))))

    def results(self, name: str = "") -> Iterator[Result]:
        rows: list[tuple[Estimate, float, str, str, str]] = [
            (self, self.area, OVERALL, COMBINED, "")
        ]
        for (survey, area), alone, within in zip(self.regions, self.alone, self.within):
            rows.append((alone, area, survey, survey, f"{survey} alone"))
            if area < self.area * (1 - 1e-6):
                rows.append((within, area, survey, COMBINED, f"combined, region of {survey}"))
        for estimate, area, domain, source, remark in rows:
            row = Result(
                name or "values", "total", estimate, domain, note=remark, extra={"survey": source}
            )
            yield row
            yield replace(
                row, quantity="density", estimate=estimate.scaled(1 / area), area_power=-1
            )
