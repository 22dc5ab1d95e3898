"""A map's accuracies and areas, and their rows in the table of estimates."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..survey.account import Account
from .result import Estimate, critical_value
from .rows import OVERALL, Result
from .sparse import beta_limits

USERS, PRODUCERS = "user's accuracy", "producer's accuracy"


@dataclass(frozen=True)
class Accuracy(Estimate):
    """A share, with Korn and Graubard's (1998) interval: binomial, at an effective sample size."""

    effective_n: float = math.inf
    """The size of a simple random sample that would be as precise; infinite for a census."""

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """From the beta distribution; it stays open where the sample saw no error, or only errors."""
        if math.isnan(self.estimate + self.variance):
            return math.nan, math.nan
        if math.isinf(self.effective_n):
            return self.estimate, self.estimate
        n = self.effective_n * (critical_value(level) / critical_value(level, self.df)) ** 2
        return beta_limits(round(self.estimate, 12), n, level)


@dataclass(frozen=True)
class ClassAssessment:
    """One class. Areas are m², or for a list numbers of units."""

    users: Accuracy
    """Of the ground that is mapped as the class, the share that truly is."""
    producers: Accuracy
    """Of the ground that truly is the class, the share that is mapped so."""
    area: Estimate
    """Its true area: the mapped one, corrected for the map's errors."""
    share: Estimate
    """The same as a share of the whole map."""
    mapped_area: float
    """Its area on the map."""
    producers_jackknife_se: float = math.nan
    """It holds where few missed units were seen, and the published standard error is too small."""


@dataclass(frozen=True)
class MapAssessment(Accuracy):
    """The overall accuracy, with the error matrix and each of the ``classes``."""

    classes: Mapping[str, ClassAssessment] = field(default_factory=dict)
    matrix: Array = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    """Shares of the whole area: a row for each class on the map, a column for each true one."""
    counts: Array = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    """The sample's rows in each cell of the matrix."""
    on_ground: bool = False
    """Whether the units have an area."""
    account: Account | None = None
    """What became of every plot, if the sample was read from a table."""

    def results(self, name: str = "") -> Iterator[Result]:
        name, power = name or "class", int(self.on_ground)
        yield _row(name, "overall accuracy", self, OVERALL)
        for label, found in self.classes.items():
            yield _row(name, USERS, found.users, label)
            yield _producers_row(name, found, label)
            yield Result(name, "proportion", found.share, label)
            quantity, mapped = "area" if power else "total", {"mapped": found.mapped_area}
            yield Result(name, quantity, found.area, label, area_power=power, figures=mapped)


def _producers_row(name: str, found: ClassAssessment, label: str) -> Result:
    row, se = _row(name, PRODUCERS, found.producers, label), found.producers_jackknife_se
    if row.note:
        return row
    note = "few units: se_jack is safer than se" if se > 1.05 * found.producers.se else ""
    return replace(row, note=note, figures={"se_jack": se})


def _row(name: str, quantity: str, share: Accuracy, label: str) -> Result:
    note = ""
    if math.isnan(share.estimate):
        note = f"no unit has this class {'on the map' if quantity == USERS else 'in the reference'}"
    elif math.isnan(share.variance):
        note = "too few units for a variance"
    elif share.variance < 1e-18 and math.isfinite(share.effective_n):
        note = "no variation seen: go by the interval"
    return Result(name, quantity, share, label, note=note)
