"""Estimates as rows of the one tidy table that QGIS writes and ``to_table`` gives, and in words."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from ..errors import QuadratError, listing
from ..figures import interval_text, to_error
from ..units import AREA_UNITS, AreaUnit
from ..wording import PLANTS

OVERALL = "(all)"
NO_DOMAIN = "(empty)"
UNIFORM = "no variation seen: not certain"
BOUND = "a lower limit: the data allow no estimate"
_TRACE = 1e-12
"""In the units shown, no more than what rounding leaves of a difference that is zero."""


class View(Protocol):
    """How results are to be shown. A run of an algorithm is one."""

    @property
    def level(self) -> float: ...
    @property
    def area_unit(self) -> Any: ...
    @property
    def symmetric(self) -> bool: ...
    @property
    def counted(self) -> str: ...


@dataclass(frozen=True)
class Shown:
    """A :class:`View`."""

    level: float
    area_unit: AreaUnit
    symmetric: bool = False
    counted: str = PLANTS
    """What stands for 'plants' in a unit."""

    @classmethod
    def of(cls, level: float, area_unit: str, symmetric: bool = False) -> Shown:
        if area_unit not in AREA_UNITS:
            raise QuadratError(f"'area_unit' must be one of {listing(AREA_UNITS)}.")
        return cls(level, AREA_UNITS[area_unit], symmetric)


@dataclass(frozen=True)
class Result:
    """One row of the table. ``estimate`` is in metres and m²; the row converts it."""

    variable: str
    quantity: str
    """What was estimated of the variable: ``total``, ``density``, ``area``, …"""
    estimate: Any
    """An :class:`Estimate`."""
    domain: object = OVERALL
    unit: str = ""
    """Of what is counted or measured, such as ``plants`` or ``m³``."""
    area_power: int = 0
    """−1 for a quantity per m², and 1 for an area."""
    note: str = ""
    extra: Mapping[str, Any] = field(default_factory=dict)
    """Further columns, with names of at most 10 characters."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """Further columns in the estimate's own unit, which are converted with it."""

    def row(self, view: View, *, for_reader: bool = False) -> dict[str, Any]:
        """The row in the units of the ``view``; ``for_reader``, without traces of rounding."""
        area, estimate = view.area_unit, self.estimate
        factor = area.square_metres**-self.area_power
        se, power, uniform = estimate.se, self.area_power, estimate.uniform
        # Without a standard error there is no symmetric interval, but there may be a limit.
        symmetric = view.symmetric and math.isfinite(se)
        low, high = (estimate.symmetric_interval if symmetric else estimate.interval)(view.level)
        numbers = [float(x * factor) for x in (estimate.estimate, se, low, high)]
        if for_reader:
            numbers = [0.0 if abs(x) < _TRACE else x for x in numbers]
        unit = view.counted if self.unit == PLANTS else self.unit
        if power:
            unit = area.symbol if power > 0 else f"{unit} per {area.symbol}".strip()
        note = "; ".join(filter(None, [BOUND, self.note])) if estimate.bound else self.note
        row = {
            "variable": self.variable,
            "domain": NO_DOMAIN if self.domain is None else str(self.domain),
            "quantity": self.quantity,
            "estimate": numbers[0],
            "se": numbers[1],
            "ci_low": numbers[2],
            "ci_high": numbers[3],
            "level": round(100 * view.level, 6),
            "unit": unit,
            "n": int(estimate.n),
            "method": estimate.method,
            "design_var": math.nan if uniform else float(estimate.design_variance * factor**2),
            "model_var": float(estimate.model_variance * factor**2),
            "note": note or UNIFORM * uniform,
            **self.extra,
        }
        for name, value in self.figures.items():
            row[name] = float(value * factor)
        return row

    def in_words(self, view: View) -> str:
        """Such as '72.1 plants per ha (95% interval 61.0 to 85.2)'."""
        row = self.row(view, for_reader=True)
        low, high, se, level = row["ci_low"], row["ci_high"], row["se"], f"{row['level']:g}%"
        if self.estimate.bound:
            return f"at least {to_error(low, se)} {row['unit']}".strip() + f" ({BOUND})"
        if math.isnan(low) or math.isnan(high):
            interval = "no interval can be given"
        elif math.isinf(high):
            interval = f"at least {to_error(low, se)}, with {level} confidence"
        else:
            interval = f"{level} interval {interval_text(low, high, se)}"
        return f"{to_error(row['estimate'], se)} {row['unit']}".strip() + f" ({interval})"
