"""Counts on some of the occupied plots: a second phase that turns presence into plants."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, floats
from ..errors import QuadratError
from ..monitor import warn
from ..sample import Sample
from .values import plots_named

FEWEST_COUNTS = 2
"""Counted plots without which nothing shows how counts vary."""
_ENOUGH_COUNTS = 10
FEWEST_IN_GROUP = 5
"""Counts that a stratum or class must expect, to have a mean count of its own."""
_MOST_LEVERAGE = 0.75


@dataclass(frozen=True, eq=False)
class StandIns:
    """For each row, what takes the place of its count. All are 0 without a presence."""

    expected: Array
    """The plants to expect, given the presence."""
    residual: Array
    """On counted rows, the count less ``expected``."""
    factor: Array
    """The occupied rows that a counted one stands for."""
    leverage: Array
    """A counted row's share in its own ``expected``."""

    @property
    def plants(self) -> Array:
        """Their weighted sum over any rows estimates that of the true counts."""
        return np.asarray(self.expected + self.factor * self.residual)

    @property
    def second_phase_variance(self) -> Array:
        """Each row's term in the variance that comes from counting on only some."""
        return np.asarray(self.factor * np.maximum(self.factor - 1, 0) * self._deviation**2)

    @property
    def for_variance(self) -> Array:
        """Like ``plants``. A design's variance of these holds both phases."""
        return np.asarray(self.expected + self.residual + (self.factor - 1) * self._deviation)

    @property
    def _deviation(self) -> Array:
        """The residual, enlarged because the row pulls ``expected`` towards itself."""
        return np.asarray(self.residual / np.sqrt(1 - np.minimum(self.leverage, _MOST_LEVERAGE)))


@dataclass(frozen=True, eq=False)
class Counts:
    """The counts that can be used, row by row."""

    found: Array
    """Whether the species is present."""
    plants: Array
    """NaN but on the occupied rows that were counted."""
    chance: Array
    """Of being counted, if occupied."""
    plot: Array
    """The row's plot, numbered from 0."""
    stratum: Array
    """The row's stratum, numbered from 0."""
    cautions: tuple[str, ...] = ()
    """What every estimate from them must say."""

    @classmethod
    def of(cls, counts: Counts | ArrayLike | None, present: Array, sample: Sample) -> Counts | None:
        """Check ``counts`` against ``present``, both NaN where unknown, and the ``sample``'s marks.

        Gives None, with a warning, if they are too few to use.
        """
        if counts is None or isinstance(counts, Counts):
            return counts
        present = np.where(sample.ground > 0, present, np.nan)
        found = present > 0
        marked = None if sample.count_here is None else sample.count_here == 1
        plants = _checked(counts, present, marked, sample)
        stratum, plot = factorize(sample.stratum)[1], sample.plots[0]
        used, chance, cautions = _second_phase(found, plants > 0, marked, stratum, sample)
        result = cls(found, np.where(used, plants, np.nan), chance, plot, stratum)
        if result.are_few(FEWEST_COUNTS):
            some = "only one" if result.plots() else "none"
            warn(
                f"The plants were counted on {some} of the plots with "
                "the species, which is too few counts to correct its density. Count on at least "
                f"{_ENOUGH_COUNTS}, and better on 30."
            )
            return None
        if result.are_few(_ENOUGH_COUNTS):
            cautions += (
                f"There are too few counts to rely on: fewer than {_ENOUGH_COUNTS} plots with the "
                "species were counted. They may have missed the crowded plots, and then even the "
                "upper limit is too low. Count on more plots.",
            )
        return replace(result, cautions=cautions)

    @classmethod
    def in_rows(
        cls, counts: ArrayLike | Counts | None, present: Array, sample: Sample, rows: Array
    ) -> Counts | None:
        """Like :meth:`of`, for the ``rows`` of a fit.

        ``present`` is already cut to them, and ``counts`` and ``sample`` are not.
        """
        records = np.full(len(sample), np.nan)
        records[rows] = present
        usable = cls.of(counts, records, sample)
        return None if usable is None else counts_on(usable, rows)

    @property
    def counted(self) -> Array:
        return np.asarray(~np.isnan(self.plants))

    def plots(self, among: Array | bool = True) -> int:
        """The number of counted plots, in the rows where ``among`` is true."""
        return len(np.unique(self.plot[self.counted & among]))

    def are_few(self, enough: int, among: Array | bool = True) -> bool:
        """Whether fewer than ``enough`` plots ``among`` were counted, though more have the species."""
        return self.plots(among) < enough and bool((self.found & among & ~self.counted).any())

    def stand_ins(self, weight: Array, size: Array, group: Array) -> StandIns:
        """The two-phase ratio estimator (Särndal, Swensson and Wretman 1992, chapter 9), by row.

        An occupied row has one plant for certain. Those beyond it are expected in proportion to
        ``size``, at the rate of the counted rows in its ``group``. A poor guess at ``size`` costs
        precision, but brings no bias. Only rows with a ``weight`` take part.
        """
        rows = np.flatnonzero(self.found & (weight > 0))
        columns = np.zeros((4, len(weight)))
        counted, chance = self.counted[rows], self.chance[rows]
        if not counted.any():
            return StandIns(*columns)
        code = _pooled(group[rows], counted, chance)
        beyond, size = np.where(counted, self.plants[rows] - 1, 0), size[rows]
        both = weight[rows] * counted / chance
        seen = np.bincount(code, both * size)[code]
        expected = size * np.bincount(code, both * beyond)[code] / seen
        factor = np.bincount(code, weight[rows] * size)[code] / seen / chance
        columns[:, rows] = 1 + expected, counted * (beyond - expected), factor, both * size / seen
        return StandIns(*columns)


def counts_on(counts: Counts, rows: Array) -> Counts:
    """Those of some ``rows``."""
    columns = counts.found, counts.plants, counts.chance, counts.plot, counts.stratum
    found, plants, chance, plot, stratum = (column[rows] for column in columns)
    return Counts(found, plants, chance, plot, stratum, counts.cautions)


def _checked(counts: ArrayLike, present: Array, marked: Array | None, sample: Sample) -> Array:
    plants = np.where(np.isnan(present), np.nan, floats(counts, "counts", len(sample)))
    if marked is not None and (blank := (plants == 0) & (present > 0) & ~marked).any():
        warn(
            f"The count is 0 although the species is present on {plots_named(sample, blank)}. "
            "These are not marked for counting, so 0 was read as not counted."
        )
        plants = np.where(blank, np.nan, plants)
    known = np.nan_to_num(plants, posinf=-1)
    for bad, problem, remedy in (
        (
            (known < 0) | (known % 1 != 0),
            "The count is not a whole number of plants",
            "Cover is not a count. Leave the cell empty where nobody counted.",
        ),
        (
            (plants > 0) & (present == 0),
            "The count contradicts the presence: it is above 0, but the species is absent",
            "Correct one of the two.",
        ),
        (
            (plants == 0) & (present > 0),
            "The count contradicts the presence: it is 0, but the species is present",
            "Correct one of the two, or leave the count empty if nobody counted.",
        ),
    ):
        if bad.any():
            raise QuadratError(f"{problem}, on {plots_named(sample, bad)}. {remedy}")
    return plants


def _second_phase(
    found: Array, given: Array, marked: Array | None, stratum: Array, sample: Sample
) -> tuple[Array, Array, tuple[str, ...]]:
    """The rows whose counts are used, the chance of that, and what is to be said of it."""
    if given[found].all():
        return given, np.ones(len(given)), ()
    if marked is not None and 2 * (given & marked).sum() >= (found & marked).sum():
        used, extra, lacking = given & marked, given & ~marked, found & marked & ~given
        if used.sum() >= FEWEST_COUNTS or not extra.any():
            if extra.any():
                warn(
                    f"The counts on {plots_named(sample, extra)} were left out: these are not "
                    "marked in 'count_here', and plots that a crew chose would bias the marked "
                    "ones. To use them all the same, remove that column."
                )
            return used, _chance_of_marks(sample, used), _lacking(sample, lacking)
    occupied = np.maximum(np.bincount(stratum, found), 1)
    chance = (np.bincount(stratum, given) / occupied)[stratum]
    chance = np.where(chance > 0, chance, max(given.sum(), 1) / found.sum())
    cautions = () if marked is None else _lacking(sample, found & marked & ~given)
    if marked is None or (given & ~marked).any():
        cautions += (
            "The counted plots were chosen by the crew, and not marked in advance ('count_here'). "
            "They were taken as a random choice among those with the species. If the crew "
            "preferred plots with few plants, or with many, the density is too low or too high.",
        )
    return given, chance, cautions


def _chance_of_marks(sample: Sample, used: Array) -> Array:
    if sample.count_prob is None:
        stratum, inside = factorize(sample.stratum)[1], sample.ground > 0
        marks = np.bincount(stratum, inside & (sample.count_here == 1))
        chance = (marks / np.maximum(np.bincount(stratum, inside), 1))[stratum]
    else:
        chance = sample.count_prob
    if (bad := used & ~((chance > 0) & (chance <= 1))).any():
        raise QuadratError(
            f"'count_prob' is not a probability, for {plots_named(sample, bad)}. Correct it."
        )
    return np.where(chance > 0, chance, 1e-9)


def _lacking(sample: Sample, rows: Array) -> tuple[str, ...]:
    caution = (
        f"The count is missing on {plots_named(sample, rows)}, marked for counting and with the "
        "species present. The other counts stand in. If the crew skipped crowded plots, the "
        "density is too low: enter a rough count rather than none."
    )
    return (caution,) if rows.any() else ()


def _pooled(group: Array, counted: Array, chance: Array) -> Array:
    """Groups numbered from 0, with the small ones together, or else with the next smallest."""
    code = np.unique(group, return_inverse=True)[1]
    expected, seen = np.bincount(code, chance), np.bincount(code, counted)
    complete = np.minimum(expected, seen) == np.bincount(code)  # by design, and not by luck
    small = ~complete & ((expected < FEWEST_IN_GROUP) | (seen < FEWEST_COUNTS))
    if small.any() and seen[small].sum() < FEWEST_COUNTS:
        for other in np.argsort(np.where(small, np.inf, expected))[: np.count_nonzero(~small)]:
            small[other] = True
            if seen[small].sum() >= FEWEST_COUNTS:
                break
    return np.asarray(np.unique(np.where(small[code], -1, code), return_inverse=True)[1])
