"""What a density from presence/absence must say about the assumption of a Poisson pattern."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..models.paired import PairedTest, Pairs, UntestableError, paired_test, unchecked
from ..monitor import warn
from .presence_methods import regression
from .presence_plots import Cell, PresencePlots

_ENOUGH_FOR_CHI2 = 30
_NAME = "species"


@dataclass(frozen=True)
class Independence:
    """The paired-subplot test, or the ``cause`` of there being none."""

    test: PairedTest | None = None
    cause: str = "there are no pairs of neighbouring plots"

    @property
    def caution(self) -> str | None:
        """What to warn of, unless the test could have found clumps and did not."""
        said = self.test.caution(_NAME) if self.test else unchecked(_NAME, self.cause)
        # Without the species' name, the same caution serves many species once.
        return said and said.replace(f" of '{_NAME}'", "")

    def warn(self) -> None:
        if self.caution:
            warn(self.caution)

    @property
    def verdict(self) -> str:
        """A sentence to go with the estimate."""
        if self.test and self.test.rejected:
            side = "may be too high" if self.test.density_ratio > 1 else "is probably too low"
            found = f"The plants do not grow independently (p = {self.test.p_value:.2g})"
            return f"{found}, so the density {side}."
        if self.test and not self.caution:
            return (
                "The density is too low if the plants grow in clumps; the paired plots show no "
                f"sign of that (p = {self.test.p_value:.2g})."
            )
        return "The density is too low if the plants grow in clumps, which is unchecked."


def check_independence(plots: PresencePlots, present: Array, cells: list[Cell]) -> Independence:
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
