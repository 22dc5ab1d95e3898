"""An estimate with its uncertainty."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from scipy import special

from ..errors import QuadratError

_E = TypeVar("_E", bound="Estimate")


def critical_value(level: float, df: float = math.inf) -> float:
    """The two-sided Student's t quantile; the normal one for infinite ``df``."""
    if not 0 < level < 1:
        raise QuadratError(f"'level' must lie between 0 and 1, such as 0.95, and is {level}.")
    tail = (1 + level) / 2
    return float(special.ndtri(tail) if math.isinf(df) else special.stdtrit(df, tail))


@dataclass(frozen=True)
class Estimate:
    """A number and its variance, in a part from the sampling design and a part from a model.

    A variance that cannot be estimated is NaN. Subclass to give another kind of interval.
    """

    estimate: float
    design_variance: float = 0.0
    model_variance: float = 0.0
    n: int = 0
    """Sampling units behind the estimate."""
    method: str = ""
    """How the variance was estimated."""
    df: float = math.inf
    """Degrees of freedom of the variance."""
    scale: Literal["linear", "log", "logit"] = "linear"
    """The scale on which the interval is symmetric."""

    @property
    def variance(self) -> float:
        return self.design_variance + self.model_variance

    @property
    def se(self) -> float:
        return math.sqrt(self.variance) if self.variance >= 0 else math.nan

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval, from Student's t on the estimate's ``scale``."""
        value, half = self.estimate, critical_value(level, self.df) * self.se
        if self.scale == "log" and value > 0:
            factor = math.exp(min(half / value, 700))
            return value / factor, value * factor
        if self.scale == "logit" and 0 < value < 1:
            centre, half = special.logit(value), half / (value * (1 - value))
            return float(special.expit(centre - half)), float(special.expit(centre + half))
        return value - half, value + half

    def scaled(self: _E, factor: float) -> _E:
        """The estimate multiplied by a known, positive number."""
        return replace(
            self,
            estimate=self.estimate * factor,
            design_variance=self.design_variance * factor**2,
            model_variance=self.model_variance * factor**2,
        )
