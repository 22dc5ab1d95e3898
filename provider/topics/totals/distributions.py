"""The percentiles and the distribution function of a run's variables, and their chart."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....estimation.errors import QuadratError
from ....estimation.estimators.distribution import comparable, estimate_distribution
from ....estimation.estimators.rows import OVERALL, Result
from ....estimation.monitor import collected
from ....estimation.sample import Sample
from ...reading.typed_lists import parse_list
from ...run import Run
from ...writing import charts
from .parameters import PERCENTILES, THRESHOLDS, VALUE_KIND
from .variables import Variable

_POINTS = 40


@dataclass(frozen=True, eq=False)
class Distributions:
    """``domains`` are by what their rows' names begin with; ``known`` is of the population."""

    run: Run
    sample: Sample
    domains: Mapping[str, Any]
    known: Mapping[str, Any]

    def results(self, variables: list[Variable]) -> Iterator[Result]:
        percents, limits = self._numbers(PERCENTILES), self._numbers(THRESHOLDS)
        if not all(0 < percent < 100 for percent in percents):
            raise QuadratError(f"{self.run.label(PERCENTILES)} must lie between 0 and 100.")
        if percents and max(percents) < 1:
            self.run.warn(f"{self.run.label(PERCENTILES)} are in per cent: the median is 50.")
        wanted: Any = {"quantiles": [percent / 100 for percent in percents], "at": limits}
        for variable in self._measured(variables):
            values, unit = self._as_recorded(variable)
            for number, (prefix, domain) in enumerate(self.domains.items()):
                found = estimate_distribution(
                    self.sample, **values, domain=domain, **wanted, **self.known
                )
                parts = {f"{prefix}{k}" if prefix else k: v for k, v in found.domains.items()}
                for label, part in ({OVERALL: found, **parts} if number == 0 else parts).items():
                    yield from part.own_results(variable.name, label, found.unit or unit)

    def chart(self, variables: list[Variable]) -> charts.Chart | None:
        """The distribution function of the first variable that has one."""
        variable = next(iter(self._measured(variables)), None)
        if variable is None:
            return None
        values, unit = self._as_recorded(variable)

        def draw(axes: Any) -> None:
            with collected():
                y = comparable(self.sample, **values)
                seen = np.unique(y[~np.isnan(y)])
                at = np.unique(
                    seen[np.linspace(0, len(seen) - 1, _POINTS).round().astype(np.int64)]
                )
                found = estimate_distribution(
                    self.sample, **values, quantiles=(), at=at.tolist(), **self.known
                )
            rows = [Result("", "", total.mean).row(self.run) for total in found.at_most.values()]
            share, low, high = (
                [100 * row[key] for row in rows] for key in ("estimate", "ci_low", "ci_high")
            )
            steps = len(at) == len(seen)
            axes.fill_between(at, low, high, step="post" if steps else None, alpha=0.2, linewidth=0)
            axes.plot(at, share, drawstyle="steps-post" if steps else "default")
            label = charts.literal(f"{variable.name} {found.unit or unit}".strip())
            axes.set(xlabel=label, ylabel="% of the population at or below", ylim=(0, 102))

        level = f"{100 * self.run.level:g}%"
        caption = f"The distribution function of '{variable.name}', with {level} intervals."
        return charts.Chart(caption, draw)

    def _measured(self, variables: list[Variable]) -> list[Variable]:
        """Those that have a distribution, if one is asked for."""
        asked = next(filter(self.run.given, (PERCENTILES, THRESHOLDS)), None)
        measured = [variable for variable in variables if asked and variable.label is None]
        if asked and not measured:
            raise QuadratError(f"{self.run.label(asked)} needs a field of numbers, not of classes.")
        return measured

    def _as_recorded(self, variable: Variable) -> tuple[dict[str, Any], str]:
        """The library's arguments for the values in the field's own unit, and that unit."""
        choice, kind = self.run.choice(VALUE_KIND), variable.kind
        factor, unit = {"per_ha": (1e4, "per ha"), "per_m2": (1, "per m²")}.get(choice, (1, ""))
        if kind == "share":
            in_percent = choice != "share" and (np.nan_to_num(variable.values) % 1).any()
            factor, unit = (100, "%") if in_percent or choice == "percent" else (1, "")
        kind = kind if "amount" in kind else "level"
        return {"values": variable.values * factor, "kind": kind, "name": variable.field}, unit

    def _numbers(self, name: str) -> list[float]:
        text = self.run.text(name).strip()
        numbers = parse_list(text.replace("%", ""))
        if text and not (numbers and all(map(math.isfinite, numbers))):
            raise QuadratError(
                f"{self.run.label(name)} is '{text}'. Give numbers with semicolons between them."
            )
        if re.fullmatch(r"-?\d+,\d+", text):
            self.run.warn(f"{self.run.label(name)} was read as two numbers. Write decimals as 5.5.")
        return sorted(set(numbers))
