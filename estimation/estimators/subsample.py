"""The measured part of a larger sample, and the variance that both phases give together."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, floats, group_codes, group_sum, per_row
from ..errors import QuadratError, listing
from ..monitor import warn
from ..sample import Sample
from .values import plots_named
from .variance import VarianceEngine


class Subsample:
    """The ``measured`` rows of a sample, taken as a random choice within each stratum and group.

    Where they had unequal chances, ``chance`` has those. Arrays without "row" in their names have
    an entry for each measured sampling unit.
    """

    def __init__(
        self,
        sample: Sample,
        measured: Array,
        groups: ArrayLike | None = None,
        chance: ArrayLike | None = None,
    ) -> None:
        self.engine = VarianceEngine(sample)
        self.rows = measured
        self.place = np.cumsum(measured) - 1
        """Each measured row's position among those."""
        unit, first = sample.tracts
        units, self._unit_of_row = np.unique(unit[measured], return_inverse=True)
        self._first_row = first[units]
        labels = per_row(0 if groups is None else groups, "groups", len(sample))
        self._group_of_row = group_codes(sample.stratum, labels[first][unit])[0]
        self._group, count = self._group_of_row[self._first_row], self._group_of_row.max() + 1

        ground = group_sum(self._group_of_row, sample.ground, count)
        weight = sample.ground[measured] / _chances(sample, measured, chance)
        own = self._group_of_row[measured]
        self.row_weight: Array = weight * ground[own] / group_sum(own, weight, count)[own]
        """The ground that each measured row stands for."""
        self.weight = self.sums(self.row_weight)
        self._share_of_row = sample.ground / np.where(ground > 0, ground, 1)[self._group_of_row]
        self._share = self.weight / ground[self._group]

        found = np.bincount(self._group, minlength=count)
        self._has_mean = found > 1
        r, n = found[self._group], sample.drawn[self._first_row]
        self._unbiased = np.sqrt(r / np.maximum(r - 1, 1))
        self._for_engine = np.sqrt(np.maximum(n - 1, 1) / n)  # it multiplies by n / (n − 1)
        left_out = np.maximum(1 - self.sums(sample.ground[measured]) / self.weight, 0)
        self._unseen = self.engine.finite_share[self._first_row] * left_out
        bare = (found == 0)[self._group_of_row] & (sample.ground > 0)
        if bare.any():
            names = factorize((sample.stratum if groups is None else labels)[bare])[0]
            warn(
                f"No plot was measured in {'stratum' if groups is None else 'group'} "
                f"{listing(names)}, {sample.ground[bare].sum() / ground.sum():.1%} of the "
                "population. The model alone speaks for it, and the standard error leaves out "
                "that it may be wrong there. Measure some plots in it, or merge it with another."
            )

    def sums(self, rows: Array, places: Array | slice = slice(None)) -> Array:
        """Values of the measured rows, or of those at some ``places``, added up by unit."""
        return group_sum(self._unit_of_row[places], rows, len(self._first_row))

    def means(self, rows: Array) -> Array:
        """Values of the measured rows (a vector or a matrix), averaged over each unit's ground."""
        return np.asarray((self.sums((rows.T * self.row_weight).T).T / self.weight).T)

    def centred(self, values: Array) -> Array:
        """A matrix less the mean of each unit's group."""
        means = group_sum(self._group, self._share[:, None] * values, len(self._has_mean))
        return np.asarray(values - (means * self._has_mean[:, None])[self._group])

    def variance(self, of_rows: Array, of_measured: Array) -> tuple[Array, Array]:
        """The variance of sums over both phases, a column each, and its degrees of freedom.

        ``of_rows`` are the contributions of the larger sample, and ``of_measured`` those of the
        measured units. With the second as stand-ins for the first phase's own residuals, its
        variance estimator sees the chance of both phases. What a finite-population correction
        takes from the second phase's part is put back (Shao and Steel 1999).
        """
        found = [self._variance(*column) for column in zip(of_rows.T, of_measured.T)]
        variance, df = np.transpose(found)
        return variance, df

    def _variance(self, of_rows: Array, of_measured: Array) -> tuple[float, float]:
        sums = group_sum(self._group, of_measured, len(self._has_mean)) * self._has_mean
        own = (of_measured - self._share * sums[self._group]) * self._unbiased
        z = self._share_of_row * sums[self._group_of_row]
        z += of_rows
        z[self._first_row] += own * self._for_engine
        (seen,), (df,) = self.engine.variance_with_df(z[:, None])
        unseen = self._unseen @ own**2
        return seen + unseen, np.inf if unseen > seen else df


def _chances(sample: Sample, measured: Array, chance: ArrayLike | None) -> Array:
    values = floats(1 if chance is None else chance, "chance", len(sample))
    bad = measured & ~((values > 0) & (values <= 1))
    if bad.any():
        raise QuadratError(
            f"The chance of being measured is not a probability, for {plots_named(sample, bad)}. "
            "Give every measured plot one above 0 and at most 1."
        )
    return np.asarray(values[measured])
