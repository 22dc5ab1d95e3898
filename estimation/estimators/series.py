"""Estimates on several occasions, with the covariances that shared plots give them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ..arrays import Array, factorize, group_codes, group_sum, per_row
from ..labels import label_key
from ..monitor import checkpoint, collected
from ..sample import Sample
from .grouped import Grouped
from .overlap import Overlap, link_rows
from .result import is_zero
from .total import TotalEstimator
from .total_results import TotalEstimate
from .values import Kind
from .variance import VarianceEngine


class Series:
    """The samples of several occasions, each with its own weights, and what they share.

    ``domains`` has each occasion's labels, or None. Without ``linked``, ids say nothing.
    """

    def __init__(
        self,
        samples: Sequence[Sample],
        domains: Sequence[Any],
        region_area: float | None,
        linked: bool,
    ) -> None:
        self.samples, self.by_domain = samples, domains[0] is not None
        self.levels, self.codes = _common_levels(samples, domains)
        labels = np.array(self.levels, dtype=object)
        self.estimators = [
            TotalEstimator(
                sample, domain=labels[codes] if self.by_domain else None, region_area=region_area
            )
            for sample, codes in zip(samples, self.codes)
        ]
        with collected():
            engines = [VarianceEngine(sample) for sample in samples]
        self.is_sampled = any(engine.by_chance.any() for engine in engines)
        finite = [e.finite_share[s.weight > 0].mean() for e, s in zip(engines, samples)]
        # A place is a sampling unit, with one number on all the occasions that have it.
        starts = np.cumsum([0, *map(len, samples)])
        self.places = [sample.tracts[0] + start for sample, start in zip(samples, starts)]
        self.overlaps: dict[tuple[int, int], Overlap] = {}
        for s, t in combinations(range(len(samples)), 2):
            checkpoint()
            rows = link_rows(samples[s], samples[t]) if linked else np.full(len(samples[t]), -1)
            self.places[t] = np.where(rows >= 0, self.places[s][rows], self.places[t])
            share = math.sqrt(finite[s] * finite[t])
            self.overlaps[s, t] = Overlap(samples[s], samples[t], rows, share)
        self.is_permanent = all(overlap.is_complete for overlap in self.overlaps.values())
        used = np.concatenate([sample.weight > 0 for sample in samples])
        self.inside = np.concatenate([sample.ground > 0 for sample in samples])
        self._place, first = group_codes(np.concatenate(self.places))
        self._pooled = VarianceEngine(Sample(1.0 * (group_sum(self._place, used, len(first)) > 0)))
        self.df = engines[0].df + self._pooled.n - len(np.unique(self.places[0][used[: starts[1]]]))
        if not any(overlap.units for overlap in self.overlaps.values()):
            self.df, plots = sum(engine.df for engine in engines), "independent plots"
        else:
            plots = "permanent plots" if self.is_permanent else "partly shared plots"
        self.method = f"{' / '.join(dict.fromkeys(e.method for e in engines))}, {plots}"

    def only_complete(self, values: Sequence[Array]) -> list[Array]:
        """The values of the units that have one on every occasion; the others are missing."""
        rows = zip(self.samples, self.places, values)
        known = [np.unique(place[(s.ground > 0) & ~np.isnan(y)]) for s, place, y in rows]
        places, count = np.unique(np.concatenate(known), return_counts=True)
        always = places[count == len(known)]
        return [np.where(np.isin(p, always), y, np.nan) for p, y in zip(self.places, values)]

    def estimate(
        self, values: Sequence[Array], kind: Kind, names: Sequence[str]
    ) -> tuple[Joint, Joint | None]:
        """For the whole population, and for its domains."""
        each = list(zip(self.estimators, values, names))
        totals = [estimator.total(y, kind=kind, name=name) for estimator, y, name in each]
        with collected():
            parts = [estimator.contributions(y, kind=kind) for estimator, y, _ in each]
        whole = Joint(self, [[t] for t in totals], parts, [0 * c for c in self.codes], False)
        if not self.by_domain:
            return whole, None
        by_domain = [[t.domains.get(level) or _unseen(t) for level in self.levels] for t in totals]
        return whole, Joint(self, by_domain, parts, self.codes, True)

    def pooled(self, codes: Array, size: int) -> Grouped:
        """The ``inside`` rows of all occasions as one sample of places, for degrees of freedom."""
        return self._pooled.grouped(self._place[self.inside], codes[self.inside], size)


class Joint:
    """Every occasion's total and mean in each domain, with their covariances."""

    def __init__(
        self,
        series: Series,
        totals: list[list[TotalEstimate]],
        parts: list[Array],
        codes: list[Array],
        domains: bool,
    ) -> None:
        self._series, self._codes, self.totals = series, codes, totals
        pairs = [[(total, total.mean) for total in row] for row in totals]
        self.values = np.array([[[e.estimate for e in pair] for pair in row] for row in pairs])
        """Occasions × domains × (total, mean)."""
        variance = np.array([[[e.variance for e in pair] for pair in row] for row in pairs])
        self._z = [_linearised(*own) for own in zip(series.samples, totals, parts, codes)]
        self._pooled = series.pooled(np.concatenate(codes), len(totals[0]))
        self._units = self._pooled.units(np.ones(series.inside.sum(), dtype=bool))
        self._covariance = np.zeros((len(totals), *variance.shape))
        self._covariance[np.diag_indices(len(totals))] = variance
        for (s, t), overlap in series.overlaps.items():
            checkpoint()
            self._covariance[s, t] = self._covariance[t, s] = overlap.covariance(
                (self._z[s], self._z[t]), (codes[s], codes[t]), variance[[s, t]], domains
            )

    def contrast(self, weights: Array) -> list[list[dict[str, Any]]]:
        """For each domain, the arguments of two estimates: Σ weight × total, and Σ weight × mean.

        ``weights`` has a number for each occasion, or the shape of ``values``.
        """
        series, units = self._series, self._units
        c = np.broadcast_to(
            weights[:, None, None] if weights.ndim == 1 else weights, self.values.shape
        )
        estimate = np.where(c != 0, c * self.values, 0).sum(axis=0)
        products = c[:, None] * c
        terms = np.where(products != 0, products * self._covariance, 0)
        variance, separate = terms.sum(axis=(0, 1)), np.trace(terms)
        variance[variance < 1e-12 * separate] = 0  # what is left of covariances that cancel
        variance[np.isnan(estimate)] = np.nan
        uniform = series.is_sampled & is_zero(variance, np.abs(c * self.values).sum(axis=0))
        z = np.concatenate([own[codes] * z for own, codes, z in zip(c, self._codes, self._z)])
        most = np.maximum(np.minimum(units - 1, series.df), 1)
        df = np.minimum(self._pooled.moments(np.nan_to_num(z[series.inside])).df, most[:, None])
        columns = zip(*(a.tolist() for a in (estimate, variance, df, uniform)), units.tolist())
        names = ("estimate", "design_variance", "df", "uniform")
        return [
            [dict(zip(names, own), n=n, method=series.method) for own in zip(*row)]
            for *row, n in columns
        ]


def _linearised(sample: Sample, totals: list[TotalEstimate], parts: Array, codes: Array) -> Array:
    """Rows × 2: each row's part of the errors of its domain's total and mean."""
    ground = group_sum(codes, sample.ground, len(totals))
    area = np.where(ground > 0, ground, np.nan)[codes]
    mean = np.array([total.mean.estimate for total in totals])[codes]
    residual = parts - mean * sample.ground
    if totals[0].area.method != "known":
        return np.nan_to_num(np.c_[parts, residual / area])
    known = totals[0].area.estimate
    if totals[0].kind in ("share", "level"):
        return np.asarray(np.c_[residual * known / area, residual / area])
    return np.asarray(np.c_[parts, parts / known])


def _unseen(whole: TotalEstimate) -> TotalEstimate:
    """A domain that has no plot on an occasion."""
    alike = {name: getattr(whole, name) for name in ("method", "kind", "on_ground", "relative")}
    return TotalEstimate(0.0, uniform=True, **alike)


def _common_levels(
    samples: Sequence[Sample], domains: Sequence[Any]
) -> tuple[list[Any], list[Array]]:
    """The domains that have ground on any occasion, and each occasion's codes for them."""
    each = [per_row(0 if d is None else d, "domain", len(s)) for s, d in zip(samples, domains)]
    inside = np.concatenate([sample.ground > 0 for sample in samples])
    labels = np.concatenate([own.astype(object) for own in each])[inside]
    levels, codes = factorize(labels)
    spelling: dict[str | None, Any] = {}
    same = [spelling.setdefault(label_key(level), level) for level in levels]
    levels, merged = factorize(np.array(same, dtype=object))
    everywhere = np.zeros(len(inside), dtype=np.int64)
    everywhere[inside] = merged[codes]
    return levels, np.split(everywhere, np.cumsum([len(own) for own in each])[:-1])
