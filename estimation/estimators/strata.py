"""A sample's strata as the variance engine needs them: their units, and the estimator of each."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, factorize, group_sum, rows_by_code
from ..designs.registry import VARIANCES, Variance, find_design
from ..designs.scheme import unused_reserves
from ..errors import QuadratError, listing
from ..monitor import note, warn
from ..sample import Sample
from .terms import Stratum


class DesignStrata:
    """The ``strata``, those of any ``first_phase``, and how many units were ``certain``."""

    def __init__(self, sample: Sample) -> None:
        if unused_reserves(sample).any():
            warn(
                "The sample still has its reserves, which count as if they had been measured. Use "
                "adjust_weights(sample, status, reserve=sample.reserve), or read its table with "
                "Sample.from_table."
            )
        self._sample, (unit, self._first) = sample, sample.tracts
        self.ground = group_sum(unit, sample.region_ground, len(self._first))
        self._used = group_sum(unit, sample.weight, len(self._first)) > 0
        self._prob = inclusion_probability(sample)
        self._two_phases = sample.design_1 is not None
        if self._two_phases and (sample.prob is None or sample.n_tracts_1 is None):
            raise QuadratError("A sample in two phases needs 'prob' and 'n_tracts_1' too.")
        on_map = sample.spread is None or sample.variance == "stevens_olsen"
        space = sample.position if on_map else sample.spread
        certain = (sample.certain | self._bound_to_be_drawn()) & self._used[unit]
        self.certain = int(certain[self._first].sum())
        self.strata = self._stratify(sample.stratum, sample.design, sample.drawn, certain, space)
        self.first_phase: list[Stratum] = []
        if self._two_phases:
            labels = np.zeros(len(sample)) if sample.stratum_1 is None else sample.stratum_1
            nobody = np.zeros(len(sample), dtype=bool)
            self.first_phase = self._stratify(
                labels, sample.design_1, sample.n_tracts_1, nobody, sample.position
            )
        could_be_census = any(s.kind is not Variance.INDEPENDENT for s in self.strata)
        if could_be_census and has_relative_weights(sample) and not sample.relative:
            note(
                "The weights are 1 on average, which was not taken to mean that every unit was "
                "measured. For a census, give the number of units in the list, or a 'prob' of 1."
            )

    def _bound_to_be_drawn(self) -> Array:
        """Rows with probability 1. The published local-mean estimator keeps them as neighbours."""
        names, codes = factorize(self._sample.design)
        plain = [self._kind(name) is Variance.WITHOUT_REPLACEMENT for name in names]
        return np.asarray(np.array(plain)[codes] & (self._prob >= 1))

    def _kind(self, design: object) -> Variance:
        own, asked = find_design(design).variance, self._sample.variance
        if asked not in VARIANCES:
            raise QuadratError(f"'variance' is '{asked}'. Use one of: {listing(VARIANCES)}.")
        if asked == "stevens_olsen" and (self._two_phases or self._sample.position is None):
            raise QuadratError(
                "The variance of Stevens and Olsen needs a sample in one phase, with coordinates. "
                "Use the estimator that the design selects."
            )
        return {
            "stevens_olsen": Variance.STEVENS_OLSEN,
            "independent": Variance.INDEPENDENT,
            "finite": Variance.FINITE_LOCAL_MEAN if own is Variance.LOCAL_MEAN else own,
        }.get(asked, own)

    def _stratify(
        self, labels: Array, design: Array, drawn: Array, certain: Array, space: Array | None
    ) -> list[Stratum]:
        levels, codes = factorize(labels)
        names, name_codes = factorize(design)
        kinds = [self._kind(name) for name in names]
        if space is None and any(kind.is_local for kind in kinds):
            warn(
                "The sample has no coordinates, so its spread cannot be used: the variance is that "
                "of independent points, and probably too large. Keep 'tract_x' and 'tract_y'."
            )
            kinds = [Variance.INDEPENDENT if k.is_local else k for k in kinds]
        unit_codes = codes[self._first]
        members = rows_by_code(unit_codes)
        strata = []
        for label, units in zip(levels, members):
            units = units[self._used[units]]
            if not len(units):
                continue
            rows = self._first[units]
            where = "" if label is None else f" in stratum '{label}'"
            n = _single(drawn[rows], f"'n_tracts'{where}")
            _single(name_codes[rows], f"'design'{where}")
            if n < len(units):
                raise QuadratError(
                    f"'n_tracts' is {n:g}{where}, but the rows hold {len(units):,} sampling units. "
                    "Restore the 'tract_id' and 'stratum' columns, or correct 'n_tracts'."
                )
            kind = kinds[name_codes[rows[0]]]
            n -= np.count_nonzero(certain[rows])
            units = units[(self.ground[units] > 0) & ~certain[rows]]
            if len(units):
                rows = self._first[units]
                position = None if space is None else space[rows].reshape(len(rows), -1)
                rate = self._sample.resp_rate
                reached = 1.0 if rate is None else float(rate[rows].mean())
                prob, weight = self._prob[rows], self._sample.weight[rows]
                ground = self.ground[units]
                uneven = self._sample.sized and (len(units) < n or np.ptp(ground) > 0)
                stratum = Stratum(label, units, int(n), kind, prob, weight, position, reached)
                strata.append(replace(stratum, ground=ground) if uneven else stratum)
        return strata


def collapse(strata: list[Stratum]) -> list[tuple[Array, Array]]:
    """For strata of one unit: their units, and the group that each is compared with."""
    lone = [s for s in strata if s.drawn == 1 and s.prob[0] < 1]
    if not lone:
        return []
    units = np.concatenate([stratum.units for stratum in lone])
    if len(lone) > 1:
        warn(
            f"Strata {listing(s.label for s in lone)} have one sampling unit each. They were "
            "collapsed in pairs for the variance, which makes it too large rather than zero."
        )
        return [(group, group) for group in np.array_split(units, len(units) // 2)]
    if len(strata) == 1:
        warn("One sampling unit gives no variance. Measure at least two.")
        return [(units, units)]
    at = strata.index(lone[0])
    partner = strata[at - 1 if at else 1]
    warn(
        f"Stratum '{lone[0].label}' has one sampling unit. It was collapsed with stratum "
        f"'{partner.label}' for the variance, which makes it too large rather than zero."
    )
    return [(units, np.r_[units, partner.units])]


def inclusion_probability(sample: Sample) -> Array:
    """Each row's ``prob``, or what its weight implies. An area holds infinitely many plots."""
    if sample.prob is not None:
        return np.asarray(np.minimum(sample.prob, 1))
    if sample.plot_area is not None or has_relative_weights(sample):
        return np.zeros(len(sample))
    return np.asarray(1 / np.maximum(sample.weight, 1))


def has_relative_weights(sample: Sample) -> bool:
    """Whether the weights are 1 on average, and so say nothing of the population's size.

    Tables have such weights for plots in an area. Only a bare list is then taken to be a census.
    """
    bare = sample.position is None and sample.treated_as is None and not sample.relative
    if bare or sample.prob is not None or sample.plot_area is not None:
        return False
    drawn = sample.weight * (1 if sample.resp_rate is None else sample.resp_rate)
    return bool(drawn.sum() <= 1.001 * np.count_nonzero(drawn))


def _single(values: Array, what: str) -> float:
    if (values != values[0]).any():
        raise QuadratError(
            f"{what} differs between rows. If the layer holds several samples, give each its own "
            "stratum; if they cover the same ground, use 'Combine surveys'."
        )
    return float(values[0])
