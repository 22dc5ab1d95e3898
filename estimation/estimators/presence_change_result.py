"""A change in density from presence and absence, and its rows in the table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..survey.account import Account
from .presence_check import Independence
from .presence_result import PresenceDensity
from .presence_tests import ChangeTests
from .result import Estimate, critical_value
from .rows import OVERALL, Result

TESTS = {"p_wald": "wald", "p_chi2": "chi_squared", "p_lr": "likelihood_ratio"}
"""The table's columns of p-values."""
PLAIN = "plain change"
"""The quantity in the table that shows presence alone beside the corrected change."""


@dataclass(frozen=True)
class PresenceChange(Estimate):
    """The later density less the earlier, per m². NaN if the species is on every plot at a date."""

    before: Any = None
    """:class:`PresenceDensity` at the first date."""
    after: Any = None
    """The same at the second date."""
    lost: PresenceDensity | None = None
    """The density of plants that were there at the first date only; from permanent plots."""
    gained: PresenceDensity | None = None
    """That of plants that were there at the second date only."""
    tests: ChangeTests = field(default_factory=ChangeTests)
    """Of no change."""
    poisson_variance: float = 0.0
    """The least variance that the interval uses."""
    domains: Mapping[Any, PresenceChange] = field(default_factory=dict)
    """The change in each class."""
    plain: PresenceChange | None = None
    """Where counts corrected the change: what presence alone gives."""
    skew: float = 0.0
    """With counts: by how much the unit that raises the change most outweighs its opposite."""
    account: Account | None = None
    """What became of the plots that were drawn."""

    @property
    def p_value(self) -> float:
        """Of the test that this change is 0."""
        return self.tests.p_value(self.tests.likelihood_ratio)

    def with_own_test(self) -> PresenceChange:
        """With the test that rejects just where the interval leaves out 0, for all three."""
        shift, spread = self._towards(-1 if self.estimate > 0 else 1)
        statistic = (max(abs(self.estimate) - shift, 0) / spread) ** 2 if spread > 0 else math.nan
        tests = ChangeTests(statistic, statistic, statistic, self.tests.fewest, self.df)
        return replace(self, tests=tests)

    def _towards(self, side: int) -> tuple[float, float]:
        """How far a limit on that ``side`` is moved outwards, and its standard error."""
        steps = ((date.factor * date.limits.step) ** 2 for date in (self.before, self.after))
        shift = max(side * self.skew, 0)
        variance = np.maximum(self.variance, self.poisson_variance) + sum(steps) + shift**2
        return shift, math.sqrt(variance)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Student's interval, with one more gain and one more loss in its variance.

        That keeps it honest when few plots changed (Bonett and Price 2012). It is one-sided if
        the species is on every plot at one of the dates. With counts, it reaches further on the
        side of their ``skew``.
        """
        if math.isnan(self.estimate):
            (least, most), (low, high) = self.before.interval(level), self.after.interval(level)
            return low - most, high - least
        quantile = critical_value(level, self.df)
        below, above = (shift + quantile * se for shift, se in map(self._towards, (-1, 1)))
        return self.estimate - below, self.estimate + above

    @property
    def worst_check(self) -> Independence:
        """The check of independence at the date that gives the most cause for doubt."""

        def doubt(check: Independence) -> tuple[bool, ...]:
            found = check.sizes and check.sizes.differ, check.test and check.test.rejected
            return tuple(map(bool, (*found, check.sizes, check.caution)))

        checks: list[Independence] = [self.before.independence, self.after.independence]
        return max(checks, key=doubt)

    @property
    def verdict(self) -> str:
        if not self.plain:
            return self.worst_check.verdict
        counts = f"Corrected by counts on {self.before.counted:,} and {self.after.counted:,} plots."
        return " ".join([counts, *dict.fromkeys(self.before.cautions + self.after.cautions)])

    def results(self, name: str = "") -> Iterator[Result]:
        name, worst = name or "present", self.worst_check
        checks = self.before.independence, self.after.independence, worst, worst
        for domain, change in [(OVERALL, self), *self.domains.items()]:
            tests = {
                key: change.tests.p_value(getattr(change.tests, x)) for key, x in TESTS.items()
            }
            bound = "On every plot at one date or both: no estimate. " * math.isnan(change.estimate)
            said = change.verdict if change.plain else bound + self.verdict
            yield Result(name, "change", change, domain, "plants", -1, said, tests)
            for quantity, check in zip(("before", "after", "lost", "gained"), checks):
                if getattr(change, quantity) is not None:
                    yield getattr(change, quantity).result(name, quantity, domain, check)
            if change.plain:
                yield Result(name, PLAIN, change.plain, domain, "plants", -1, worst.verdict)

    def scaled(self, factor: float) -> PresenceChange:
        return replace(
            super().scaled(factor),
            before=self.before.scaled(factor),
            after=self.after.scaled(factor),
            lost=self.lost and self.lost.scaled(factor),
            gained=self.gained and self.gained.scaled(factor),
            poisson_variance=self.poisson_variance * factor**2,
            plain=self.plain and self.plain.scaled(factor),
            skew=self.skew * factor,
        )
