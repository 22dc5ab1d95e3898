"""The covariance between the estimates of two occasions, from the sampling units that they share."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, factorize, first_rows, group_codes, group_sum
from ..monitor import collected, note, warn
from ..sample import Sample
from ..survey.keys import match
from .variance import VarianceEngine

_LARGE_SHARE = 0.1


def link_rows(earlier: Sample, later: Sample) -> Array:
    """For each row of ``later``, a row of the same sampling unit in ``earlier``; −1 if it has none.

    That row is of the same plot, where there is one. Strata are part of an id only where ids
    restart in them, so a plot may change its stratum.
    """
    if earlier is later:
        return np.where(later.weight > 0, np.arange(len(later)), -1)
    samples, used = (earlier, later), np.flatnonzero(earlier.weight > 0)
    restart = any(len(factorize(s.tract_id)[0]) < len(s.tracts[1]) for s in samples)
    row = np.full(len(later), -1)
    for names in (["tract_id"], ["tract_id", "plot_id"]):
        names = [*names, *["stratum"] * restart]
        own, found = match(
            [getattr(earlier, name)[used] for name in names], [getattr(later, n) for n in names]
        )
        row = np.where(found >= 0, used[first_rows(own)][found], row)
    row[later.weight == 0] = -1
    if _lie_apart(earlier, later, row):
        note("Plots with the same id lie in different places, so they were taken as new plots.")
        row[:] = -1
    return row


class Overlap:
    """Two samples, and the rows of the later one that are ``linked`` to rows of the earlier.

    The shared units are a sample of their own, whose design gives the covariance of their
    contributions. If they are all the units, that is the variance of the plots' differences.
    ``finite`` is the share of a list that the samples have, or else 0.
    """

    def __init__(self, earlier: Sample, later: Sample, linked: Array, finite: float) -> None:
        self._samples, self._linked, self._finite = (earlier, later), linked, finite
        unit = earlier.tracts[0]
        self._rows = (np.isin(unit, unit[linked[linked >= 0]]), linked >= 0)
        self.units = len(np.unique(unit[self._rows[0]]))
        """Sampling units on both occasions."""
        self._counts = [len(np.unique(s.tracts[0][s.weight > 0])) for s in self._samples]
        self.is_complete = self._counts == [self.units] * 2
        if self.units > 1:
            with collected():
                self._engine = VarianceEngine(self._shared())
        elif self._finite > _LARGE_SHARE:
            warn(
                f"The occasions share no units, though each has {self._finite:.0%} of the "
                "population. They were taken as independent draws. If the samples were kept apart "
                "on purpose, as panels are, the standard error of the change is up to "
                f"{1 - np.sqrt(1 - self._finite):.0%} too small."
            )

    def covariance(
        self, z: tuple[Array, Array], codes: tuple[Array, Array], variance: Array, domains: bool
    ) -> Array:
        """Domains × columns: the covariances of the occasions' sums of ``z`` by their ``codes``.

        ``variance`` is each occasion's own, as 2 × domains × columns.
        """
        size, width = variance.shape[1:]
        if self.units < 2:
            return np.zeros((size, width))
        earlier, later = self._samples
        ours, theirs = (
            np.flatnonzero(rows & (s.ground > 0)) for rows, s in zip(self._rows, self._samples)
        )
        second = z[1]
        if _differ(earlier.stratum[self._linked[theirs]], later.stratum[theirs]):
            second = second - _stratum_means(later, second, codes[1])
        a = np.r_[z[0][ours], np.zeros((len(theirs), width))]
        b = np.r_[np.zeros((len(ours), width)), second[theirs]]
        rows, groups = np.r_[ours, self._linked[theirs]], np.r_[codes[0][ours], codes[1][theirs]]
        grouped = self._engine.grouped(rows, groups, size, domains=domains)
        *own, apart = np.split(grouped.moments(np.c_[a, b, a - b]).variance, 3, axis=1)
        covariance = np.nan_to_num(own[0] + own[1] - apart) / 2
        for side, seen in enumerate(own):
            # Fewer units have wider neighbourhoods, which must not explain more than they hold.
            most = variance[side] * self._share(side, z[side], codes[side], size)
            covariance *= np.sqrt(np.fmin(1, most / np.where(seen > 0, seen, np.inf)))
        if not self.is_complete and 0 < self._finite < 1:
            # Samples from a list overlap by chance too, and only the rest correlates.
            chance = self._finite * np.sqrt(np.prod(self._counts)) / self.units
            covariance *= (1 - chance) / (1 - self._finite)
        return np.asarray(covariance)

    def _shared(self) -> Sample:
        earlier, later = self._samples
        if self.is_complete:
            return earlier
        stratum, first = factorize(earlier.stratum)[1], earlier.tracts[1]
        listed, kept = (
            np.bincount(stratum[first], rows[first])[stratum]
            for rows in (earlier.weight > 0, self._rows[0])
        )
        drawn = np.maximum(np.round(earlier.drawn * kept / np.maximum(listed, 1)), kept)
        reached = None
        if earlier.resp_rate is not None and later.resp_rate is not None:
            # Only the chance that lost a unit on both occasions is common to them.
            other = later.resp_rate[later.weight > 0].mean()
            either = earlier.resp_rate * (1 - kept / np.maximum(listed, 1)) + other
            reached = np.minimum(either, 1)
        weight = earlier.weight * self._rows[0]
        return replace(earlier, weight=weight, n_tracts=drawn, resp_rate=reached)

    def _share(self, side: int, z: Array, codes: Array, size: int) -> Array:
        """Of an occasion's squared deviations in each domain, the share on shared units."""
        if self._counts[side] == self.units:
            return np.ones((size, z.shape[1]))
        sample = self._samples[side]
        rows = np.flatnonzero(sample.weight > 0)
        pair, first = group_codes(sample.tracts[0][rows], codes[rows])
        sums, first = group_sum(pair, z[rows], len(first)), rows[first]
        stratum, shared = factorize(sample.stratum)[1], self._rows[side]
        units = sample.tracts[1][sample.weight[sample.tracts[1]] > 0]
        cell, one = group_codes(stratum[first], codes[first])
        own, domain = stratum[first[one]], codes[first[one]]
        mean = group_sum(cell, sums, len(one)) / np.bincount(stratum[units])[own, None]
        squares = []
        for counted in (shared, sample.weight > 0):  # units outside the domain are zeros in it
            many = np.bincount(stratum[units], counted[units])[own, None]
            inside = (sums**2 - 2 * sums * mean[cell]) * counted[first, None]
            squares.append(
                group_sum(domain, group_sum(cell, inside, len(one)) + many * mean**2, size)
            )
        return np.asarray(np.clip(squares[0] / np.where(squares[1] > 0, squares[1], np.inf), 0, 1))


def _differ(strata: Array, others: Array) -> bool:
    """Whether two sets of labels divide the rows in different ways."""
    sizes = {len(group_codes(*keys)[1]) for keys in ([strata], [others], [strata, others])}
    return len(sizes) > 1


def _stratum_means(sample: Sample, z: Array, codes: Array) -> Array:
    """What each row would add with the mean of its stratum and domain."""
    cell, first = group_codes(sample.stratum, codes)
    ground = group_sum(cell, sample.ground, len(first))
    mean = group_sum(cell, z, len(first)) / np.where(ground > 0, ground, 1)[:, None]
    return np.asarray(mean[cell] * sample.ground[:, None])


def _lie_apart(earlier: Sample, later: Sample, row: Array) -> bool:
    """Whether ids are equal only because each draw has numbered its plots from 1."""
    if earlier.position is None or later.position is None or (row < 0).all():
        return False
    moved = np.hypot(*(later.position[row >= 0] - earlier.position[row[row >= 0]]).T)
    spacing = np.hypot(*np.ptp(earlier.position, axis=0)) / np.sqrt(len(earlier.tracts[1]))
    return bool(np.median(moved) > spacing / 4)
