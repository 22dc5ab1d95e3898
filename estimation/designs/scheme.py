"""What a survey asks of its sample besides the design, whatever the frame is."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array, per_row
from ..errors import QuadratError, listing
from ..labels import keyed_as, label_key
from ..limits import MAX_PLOTS, check_limit
from ..monitor import note, warn
from ..sample import Column, Sample
from .allocation import allocate

_S = TypeVar("_S", bound="Scheduled")


@dataclass(frozen=True)
class Scheme:
    """How the sample is shared among strata, and what a monitoring programme adds to it."""

    allocation: str = "proportional"
    """``proportional``, ``equal``, ``neyman``, or ``given`` in place of one total n."""
    per_stratum: Mapping[Any, float] | None = None
    """Each stratum's n for ``given``, or its standard deviation for ``neyman``."""
    minimum: int = 2
    """The least that an allocation gives a stratum. A variance needs two."""
    reserves: int = 0
    """Units drawn beyond n, in all strata together."""
    panels: int = 1
    """The groups that the sample is split into, to be visited in turn."""
    min_distance: float = 0.0
    """Metres between any two units of the sample."""
    geography: bool = True
    """Whether the sample is spread in geography as well as in any variables."""

    def __post_init__(self) -> None:
        for name, least in (("minimum", 0), ("reserves", 0), ("panels", 1)):
            value = getattr(self, name)
            if not value >= least or value % 1:
                raise QuadratError(f"'{name}' must be a whole number of at least {least}.")
        check_limit(self.reserves, MAX_PLOTS, "reserves", "Ask for fewer.")
        if not 0 <= self.min_distance < np.inf:
            raise QuadratError("'min_distance' must be zero or above.")
        if self.per_stratum is not None and self.allocation not in ("given", "neyman"):
            raise QuadratError(
                f"The allocation '{self.allocation}' takes no numbers for the strata. Choose the "
                "allocation 'given' if they are sample sizes, or 'neyman' if they are standard "
                "deviations."
            )

    def counts(
        self,
        n: int,
        labels: Sequence[Any],
        sizes: Array,
        *,
        caps: Array | None = None,
        kept: Array | None = None,
        sd: Array | None = None,
    ) -> tuple[Array, Array]:
        """Each stratum's base sample and reserves.

        Args:
            n: The size of the whole base sample.
            labels: Of the strata.
            sizes: Their areas, or total sizes.
            caps: The most units that each can give.
            kept: The existing units in each.
            sd: The standard deviation in each, for Neyman allocation.
        """
        kept = np.zeros(len(labels), dtype=np.int64) if kept is None else kept
        caps = np.full(len(labels), np.inf) if caps is None else caps
        if self.allocation == "given":
            base = self._given(labels, caps, kept)
        else:
            base = self._allocated(n, labels, sizes, caps, kept, sd)
        if base.sum() < self.panels:
            raise QuadratError(
                f"A sample of {base.sum():,} cannot fill {self.panels:,} panels. Ask for more."
            )
        if not base.all():
            warn(
                f"Stratum {_named(labels, base == 0)} gets no sample and is not covered: "
                "estimates will leave it out."
            )
        if len(labels) > 1:
            note(f"Sample by stratum: {listing(map('{}: {}'.format, labels, base), 30)}.")
            if ((base > 0) & (base < self.panels)).any():
                few = _named(labels, (base > 0) & (base < self.panels))
                warn(f"Stratum {few} has fewer units than there are panels, so some miss it.")
        return base, self._reserves(base, caps - base)

    def _allocated(
        self, n: int, labels: Sequence[Any], sizes: Array, caps: Array, kept: Array, sd: Any
    ) -> Array:
        if not n >= 1 or n % 1:
            raise QuadratError(f"'n' must be a whole number of at least 1, and is {n}.")
        if kept.sum() > n:
            raise QuadratError(
                f"There are {kept.sum():,} existing units, and the sample size of {n:,} includes "
                "them. Ask for a larger sample."
            )
        if self.per_stratum is not None:
            sd = self._matched(labels)
        if self.allocation == "neyman" and sd is None:
            raise QuadratError(
                "Neyman allocation needs a standard deviation for each stratum. Give them, or a "
                "variable to compute them from."
            )
        least = np.maximum(kept, self.minimum if len(labels) > 1 else 0)
        return allocate(n, sizes, method=self.allocation, sd=sd, minimum=least, caps=caps)

    def _given(self, labels: Sequence[Any], caps: Array, kept: Array) -> Array:
        counts = self._matched(labels)
        check_limit(counts.sum(), MAX_PLOTS, "sampling units", "Ask for fewer.")
        for bad, problem in (
            (counts % 1 != 0, "is not a whole number"),
            (counts > caps, "is more than the stratum has units"),
            (counts < kept, "is less than its existing units, which it includes"),
        ):
            if bad.any():
                raise QuadratError(
                    f"The sample size of stratum {_named(labels, bad)} {problem}. Correct it."
                )
        if not counts.any():
            raise QuadratError("Every stratum has a sample size of 0. Give at least one a sample.")
        return counts.astype(np.int64)

    def _matched(self, labels: Sequence[Any]) -> Array:
        if labels[0] is None:
            raise QuadratError("Numbers for each stratum need strata. Choose what defines them.")
        typed = keyed_as(self.per_stratum or {}, labels)
        values = {label_key(label): value for label, value in typed.items()}
        keys = [label_key(label) for label in labels]
        known = set(keys)
        unknown = [label for label in typed if label_key(label) not in known]
        if unknown:
            raise QuadratError(
                f"The allocation names stratum {listing(unknown)}, which the frame lacks. "
                f"Its strata are: {listing(labels, 30)}."
            )
        numbers = np.array([values.get(key, np.nan) for key in keys], dtype=float)
        bad = ~(np.isfinite(numbers) & (numbers >= 0))
        if bad.any():
            raise QuadratError(
                f"The allocation has no number of zero or above for stratum {_named(labels, bad)}. "
                "Give one for every stratum."
            )
        return numbers

    def _reserves(self, base: Array, room: Array) -> Array:
        if not self.reserves:
            return np.zeros_like(base)
        if room[base > 0].sum() < self.reserves:
            raise QuadratError(
                f"Only {room[base > 0].sum():,.0f} units are left for {self.reserves:,} reserves. "
                "Ask for fewer."
            )
        least = int(self.reserves >= np.count_nonzero(base))
        return allocate(self.reserves, base, minimum=least, caps=room)


@dataclass(frozen=True, eq=False)
class Scheduled(Sample):
    """A newly drawn sample. Reserves carry the base sample's ``weight`` and ``n_tracts``."""

    unit: Column = None
    """The row's position in the frame, where that is a list or a set of lines."""
    reserve: Column = 0
    """0 in the base sample; otherwise the order of use within the stratum, from 1."""
    panel: Column = 1
    """From 1. It is 0 for a reserve, which serves any panel."""
    existing: Column = -1
    """Which of the existing units it is, by position; −1 for a new one."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("reserve", "panel", "existing"):
            self._set(name, per_row(getattr(self, name), name, len(self)))

    def cautioned(self: _S, text: str) -> _S:
        """Warn with ``text`` now, and let the sample carry the warning to its estimates."""
        warn(text)
        whole = text if self.caution is None else f"{self.caution[0]} {text}"
        return replace(self, caution=np.array(whole, dtype=object))

    def with_existing_caution(self: _S) -> _S:
        """For a sample whose existing units, if it has any, were given the weights of new ones."""
        kept = np.unique(self.existing[self.existing >= 0])
        if not len(kept):
            return self
        return self.cautioned(
            f"{len(kept):,} existing units are weighted as if this design had drawn them. Estimates "
            "are biased if they were picked for what grows there, favour a part of the frame, or "
            "do not follow its size variable."
        )


def unused_reserves(sample: Sample) -> Array:
    """Which rows are reserves that still carry the weight that they were drawn with."""
    if not isinstance(sample, Scheduled) or sample.treated_as is not None:
        return np.zeros(len(sample), dtype=bool)
    return np.asarray((sample.reserve > 0) & (sample.weight > 0))


def _named(labels: Sequence[Any], mask: Array) -> str:
    return listing(f"'{labels[i]}'" for i in np.flatnonzero(mask))
