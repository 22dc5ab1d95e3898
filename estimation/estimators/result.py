"""An estimate with its uncertainty."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any, Literal, TypeVar

from scipy import special

from ..errors import QuadratError
from .rows import OVERALL, Result, Shown
from .sparse import gamma_limits

_E = TypeVar("_E", bound="Estimate")


@lru_cache(maxsize=256)
def critical_value(level: float, df: float = math.inf) -> float:
    """The two-sided Student's t quantile; the normal one for infinite ``df``."""
    if not 0 < level < 1:
        raise QuadratError(f"'level' must lie between 0 and 1, such as 0.95, and is {level}.")
    tail = (1 + level) / 2
    return float(special.ndtri(tail) if math.isinf(df) else special.stdtrit(df, tail))


def is_zero(variance: Any, estimate: Any) -> Any:
    """Whether a variance is no more than the rounding errors of its estimate."""
    return variance <= (1e-12 * estimate) ** 2


@dataclass(frozen=True, repr=False)
class Estimate:
    """A number and its variance, in a part from the sampling design and a part from a model.

    A variance that cannot be estimated is NaN. Subclass to give another kind of interval.
    """

    estimate: float
    """In metres, m² or per m², where it has such a unit."""
    design_variance: float = 0.0
    """From which units happened to be drawn."""
    model_variance: float = 0.0
    """From the error in a model's coefficients."""
    n: int = 0
    """Sampling units behind the estimate."""
    method: str = ""
    """How the variance was estimated."""
    df: float = math.inf
    """Degrees of freedom of the variance."""
    scale: Literal["linear", "log", "logit"] = "linear"
    """The scale on which the interval is symmetric: ``log`` for an amount, ``logit`` for a share."""
    step: float | None = None
    """For an amount that is a sum over a sample: what one more find would add to it. The interval
    is then made for sparse and skewed amounts, in place of the log scale."""
    uniform: bool = False
    """The sample showed no variation. The variance is then 0, but that is no certainty."""
    below: float | None = None
    """Where the data set no upper limit: the standard error downwards, on the log scale."""
    bound: bool = False
    """The number is a lower limit, and no estimate. It has no standard error."""

    def __init_subclass__(cls) -> None:
        # A dataclass writes its own long repr, unless it finds one in the class itself.
        if "__repr__" not in vars(cls):
            cls.__repr__ = Estimate.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        shown, results = Shown.of(0.95, "ha"), list(self.results())
        own = [r for r in results if (r.variable, r.domain) == (results[0].variable, OVERALL)]
        words = "; ".join(f"{r.quantity} {r.in_words(shown)}" for r in own[:3])
        domains = len({str(r.domain) for r in results}) - 1 - len(getattr(self, "strata", ()))
        more = f", {domains} domains" if domains else ""
        if account := getattr(self, "account", None):
            more += f"; {account}"
        return f"<{type(self).__name__}: {words}; n = {self.n:,}{more}>"

    def results(self, name: str = "") -> Iterator[Result]:
        """The rows of the table of estimates, for a variable called ``name``, in metres and m²."""
        yield Result(name or "values", "estimate", self)

    def to_table(
        self, name: str = "", *, level: float = 0.95, area_unit: str = "ha", symmetric: bool = False
    ) -> list[dict[str, Any]]:
        """The rows that QGIS writes for this result, ready for ``pandas.DataFrame``.

        Args:
            name: What to call the variable.
            level: The confidence of the intervals, from 0 to 1.
            area_unit: ``ha``, ``m2``, ``km2`` or ``acre``, for areas and densities.
            symmetric: Whether to give each :meth:`symmetric_interval`.
        """
        shown = Shown.of(level, area_unit, symmetric)
        return [result.row(shown) for result in self.results(name)]

    @property
    def variance(self) -> float:
        """The sum of its two parts."""
        return self.design_variance + self.model_variance

    @property
    def se(self) -> float:
        """The standard error; NaN if there is no variance, or the sample showed no variation."""
        variance = self.variance
        return (
            math.sqrt(variance) if variance >= 0 and not (self.uniform or self.bound) else math.nan
        )

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The interval with confidence ``level``, from Student's t on the estimate's ``scale``."""
        value, variance, t = self.estimate, self.variance, critical_value(level, self.df)
        if self.below is not None:
            return value * math.exp(-t * self.below), math.inf
        if self.scale == "log" and value >= 0 and variance >= 0:
            if self.uniform and value > 0:  # so many units may be empty, or hold twice as much
                unseen = 1 - ((1 - level) / 2) ** (1 / max(self.n, 1))
                return value * (1 - unseen), value * (1 + unseen)
            if self.uniform or (self.step is not None and value > 0 and math.isfinite(self.se)):
                beyond = t - critical_value(level)
                return gamma_limits(value, variance, self.step or 0.0, level, beyond)
        half = t * self.se
        if self.scale == "log" and value > 0:
            factor = math.exp(min(half / value, 700))
            return value / factor, value * factor
        if self.scale == "logit" and 0 < value < 1:
            centre, half = special.logit(value), half / (value * (1 - value))
            return float(special.expit(centre - half)), float(special.expit(centre + half))
        return value - half, value + half

    def symmetric_interval(self, level: float = 0.95) -> tuple[float, float]:
        """The estimate ± the normal quantile for ``level`` × the error, as official tables have it."""
        if self.below is not None:
            return self.interval(level)
        half = critical_value(level) * self.se
        low, high = self.estimate - half, self.estimate + half
        return (max(low, 0), min(high, 1)) if self.scale == "logit" else (low, high)

    def scaled(self: _E, factor: float) -> _E:
        """The estimate multiplied by a known, positive ``factor``, such as 10,000 m² a hectare."""
        return replace(
            self,
            estimate=self.estimate * factor,
            design_variance=self.design_variance * factor**2,
            model_variance=self.model_variance * factor**2,
            step=None if self.step is None else self.step * factor,
        )


def common_fields(estimate: Estimate) -> dict[str, Any]:
    """Those that every kind of estimate has, to make one of another kind from."""
    return {field.name: getattr(estimate, field.name) for field in fields(Estimate)}
