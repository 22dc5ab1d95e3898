"""A list of units to draw from, and the space that a sample of them is spread in."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, factorize, finite, per_row, rows_by_code
from ..errors import QuadratError
from ..limits import MAX_FRAME_UNITS, check_limit
from .neighbours import as_columns


@dataclass(frozen=True, eq=False)
class ListFrame:
    """``count`` units, and what is known of each before the survey. All of that is optional."""

    count: int
    xy: Any = None
    """Metres."""
    size: Any = None
    """What the inclusion probabilities are proportional to."""
    stratum: Any = None
    """Each unit's stratum."""
    spread: Any = None
    """A column for each variable to spread the sample in. They need not be standardised."""
    balance: Any = None
    """A column for each variable to balance on; by default, the space of the spread."""
    order: Any = None
    """What a systematic sample is sorted by; by default, the order of the rows."""
    proxy: Any = None
    """A variable whose standard deviation in each stratum serves Neyman allocation."""
    existing: Any = None
    """Whether the unit is already surveyed, and must be kept."""

    def __post_init__(self) -> None:
        check_limit(self.count, MAX_FRAME_UNITS, "frame units", "Use a coarser or smaller frame.")
        if self.count < 1:
            raise QuadratError("The frame has no units.")
        for field in fields(self)[1:]:
            value = getattr(self, field.name)
            if value is not None:
                object.__setattr__(
                    self, field.name, _READERS[field.name](value, field.name, self.count)
                )
        if self.size is not None and self.size.min() < 0:
            raise QuadratError("'size' is negative for some units. Use sizes of zero or above.")

    @cached_property
    def strata(self) -> tuple[list[Any], list[Array]]:
        """The strata's labels, and the units of each. Without strata there is one, called None."""
        if self.stratum is None:
            return [None], [np.arange(self.count)]
        labels, codes = factorize(self.stratum)
        if labels[-1] is None:
            raise QuadratError("'stratum' is missing for some units. Give every unit a stratum.")
        return labels, rows_by_code(codes)

    def sizes(self, units: Array) -> Array:
        """The sizes of the ``units``, given by position; 1 each if the frame has none."""
        return np.ones(len(units)) if self.size is None else np.asarray(self.size[units])

    def space(self, units: Array, *, geography: bool = True) -> Array | None:
        """The units' coordinates alone, or standardised variables with or without coordinates.

        Each variable gets variance 1 over the frame, and the two coordinates 1 on average: they
        share one scale, so that the map keeps its shape.

        Args:
            units: Their positions in the frame.
            geography: Whether the coordinates are added to any variables.
        """
        if self.spread is None:
            return None if self.xy is None else np.asarray(self.xy.take(units, axis=0))
        mean, sd = self._moments
        space = (self.spread[units] - mean) / np.where(sd > 0, sd, 1)
        if self.xy is None or not geography:
            return np.asarray(space)
        centre, scale = self._map_moments
        return np.hstack([(self.xy.take(units, axis=0) - centre) / scale, space])

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        sd = [column.std() if np.ptp(column) else 0.0 for column in self.spread.T]
        return np.array([column.mean() for column in self.spread.T]), np.array(sd)

    @cached_property
    def _map_moments(self) -> tuple[Array, float]:
        scale = float(np.sqrt(np.mean([column.var() for column in self.xy.T])))
        return np.array([column.mean() for column in self.xy.T]), scale or 1.0


def _flags(values: Any, name: str, size: int) -> Array:
    return per_row(values, name, size).astype(bool)


_READERS = {
    **dict.fromkeys(("xy", "spread", "balance"), as_columns),
    **dict.fromkeys(("size", "proxy"), finite),
    **dict.fromkeys(("stratum", "order"), per_row),
    "existing": _flags,
}
