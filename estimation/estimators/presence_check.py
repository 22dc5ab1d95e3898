"""What a density from presence/absence must say about the assumption of a Poisson pattern."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..figures import p_words
from ..models.paired import (
    ASSUMPTION,
    EITHER_WAY,
    PairedTest,
    Pairs,
    UntestableError,
    paired_test,
    unchecked,
)
from ..monitor import warn
from .presence_methods import regression
from .presence_plots import Cell, PresencePlots
from .presence_sizes import Sizes, compare_sizes

_ENOUGH_FOR_CHI2 = 30
_NAME = "species"


@dataclass(frozen=True)
class Independence:
    """The paired-subplot test or the ``cause`` of there being none, and what two sizes show."""

    test: PairedTest | None = None
    """None if it could not be made."""
    cause: str = "there are no pairs of neighbouring plots"
    sizes: Sizes | None = None
    """The densities from plots of two sizes, if the survey has such."""

    @property
    def caution(self) -> str | None:
        """What the paired test adds to the assumption, unless it could have failed and did not."""
        said = self.test.caution(_NAME) if self.test else unchecked(_NAME, self.cause)
        # Without the species' name and p-value, the same caution serves many species once.
        return said and re.sub(rf" of '{_NAME}'| \(p [=<] .*?\)", "", said)

    def warn(self) -> None:
        rejected = self.test and self.test.rejected
        if rejected or self.sizes or not self.caution:
            warn(ASSUMPTION)
        if self.caution and (rejected or not self.sizes):
            warn(self.caution)
        if self.sizes and self.sizes.differ:
            warn(f"Plots of two sizes give different densities: {self.sizes.meaning}.")

    @property
    def evidence(self) -> str:
        """What the plots themselves show of the assumption."""
        if self.sizes and (self.sizes.differ or not (self.test and self.test.rejected)):
            return self.sizes.verdict
        if self.test and self.test.rejected:
            side = "may be too high" if self.test.density_ratio > 1 else "is probably too low"
            found = f"The plants do not grow independently ({p_words(self.test.p_value)})"
            return f"{found}, so the density {side}."
        if self.test and not self.caution:
            return (
                f"The paired plots show no sign of clumps ({p_words(self.test.p_value)}), but that "
                "test often misses an error of a quarter."
            )
        return "The assumption is unchecked."

    @property
    def verdict(self) -> str:
        """What must go with the estimate."""
        return f"It assumes independent plants, and {EITHER_WAY}. {self.evidence}"


def check_independence(
    plots: PresencePlots, present: Array, cells: list[Cell], smallest: ArrayLike | None = None
) -> Independence:
    """All that the plots can show. ``smallest`` holds the records of nested plots."""
    nested = None if smallest is None else floats(smallest, "smallest", len(present))
    sizes = compare_sizes(plots, present, cells, nested)
    return replace(_test_pairs(plots, present, cells), sizes=sizes)


def _test_pairs(plots: PresencePlots, present: Array, cells: list[Cell]) -> Independence:
    """Test the pairs of plots (Gozé et al. 2023, App. C), with each cell at its own density."""
    if plots.pairs is None:
        return Independence()
    expected = np.zeros(len(present))
    for rows in (cell.recorded for cell in cells):
        density = regression(present[rows], plots.area[rows], np.ones(len(rows))).density
        expected[rows] = plots.area[rows] * (density if density < math.inf else 0)
    if not expected.any():
        return Independence(cause="the species is on all plots or on none")
    pair = plots.pairs.pair
    broken = pair[(expected == 0) & (plots.sample.ground > 0)]
    rows = np.flatnonzero((expected > 0) & ~np.isin(pair, broken) & (pair >= 0))
    rows = rows[np.bincount(pair[rows])[pair[rows]] > 1]
    if not len(rows):
        return Independence()
    pairs = Pairs(pair[rows], plots.pairs.gap)
    try:
        test = paired_test(present[rows], area=expected[rows], pairs=pairs, bootstraps=0)
        if test.rejected and test.telling_pairs < _ENOUGH_FOR_CHI2:
            # A fixed seed, so that the same records always get the same verdict.
            test = paired_test(present[rows], area=expected[rows], pairs=pairs, rng=0)
    except UntestableError as error:
        return Independence(cause=error.cause)
    return Independence(test)
