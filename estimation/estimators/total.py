"""Design-based totals, means, proportions and ratios, overall and by domain."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, group_codes, per_row, positive
from ..errors import QuadratError, listing
from ..monitor import note, warn
from ..sample import Sample
from ..survey.account import account_for
from .area_check import check_area
from .calibration import Calibration, KnownTotals, usable_totals
from .domain_sums import DomainSums
from .missing import Gaps
from .result import Estimate, is_zero
from .strata import has_relative_weights
from .total_results import RatioEstimate as RatioEstimate
from .total_results import SampleEstimate as SampleEstimate
from .total_results import TotalEstimate as TotalEstimate
from .total_table import with_breakdown
from .values import Kind, per_ground, plots_named
from .variance import VarianceEngine

_FIELDS = ("estimate", "design_variance", "df", "step", "uniform")


def estimate_total(
    sample: Sample,
    values: ArrayLike,
    *,
    kind: Kind = "amount",
    domain: ArrayLike | None = None,
    region_area: float | None = None,
    known: KnownTotals | None = None,
) -> TotalEstimate:
    """The Horvitz–Thompson (1952) total of ``values``; with replacement, Hansen–Hurwitz (1943).

    :class:`TotalEstimator` serves many variables, and ratios. A sample from a table also gets
    the totals of its ``strata``, as in QGIS.

    Args:
        sample: The design, as from :meth:`Sample.from_table`.
        values: One for each row. NaN is missing, and gets the mean of its stratum and domain.
        kind: What a value is: ``amount``, ``plot_amount``, ``per_area``, ``share`` or ``level``.
        domain: Each row's class, for an estimate of each class.
        region_area: The m² (for a list, the units) that divide the overall mean. Without it, the
            mean is a ratio to the estimated area.
        known: Totals that are known, for the post-stratified or the regression estimator.

    Example:
        >>> table = {"count": [4, 6, 5, 7], "weight": 1000, "plot_area": 100, "design": "random"}
        >>> round(estimate_total(Sample.from_table(table), table["count"]).estimate)
        220
    """

    def estimator_for(classes: ArrayLike | None) -> TotalEstimator:
        return TotalEstimator(sample, domain=classes, region_area=region_area, known=known)

    name = str(getattr(values, "name", None) or "values")
    total = estimator_for(domain).total(values, kind=kind, name=name)
    if sample.account is None:
        return total
    return with_breakdown(total, sample, values, domain, estimator_for)


class TotalEstimator:
    """Estimates any number of variables from one ``sample``.

    ``region_area`` (m²; for a list, its number of units) divides the overall mean; without it, and
    in each ``domain``, the mean is a ratio to the estimated area. ``known`` totals give the
    post-stratified or regression estimator. A NaN value is missing, and gets the mean of the other
    rows in its stratum and domain. Rows outside the region need no value.
    """

    def __init__(
        self,
        sample: Sample,
        *,
        domain: ArrayLike | None = None,
        region_area: float | None = None,
        known: KnownTotals | None = None,
    ) -> None:
        listed = np.count_nonzero(sample.weight)
        if region_area == listed and has_relative_weights(sample):
            sample = replace(sample, prob=1.0)  # every unit of the list is here
        self._sample, self._ground = sample, sample.ground
        self._inside = self._ground > 0
        self.engine = VarianceEngine(sample)
        self._area = None
        if region_area is not None:
            self._area = sample.covered(float(positive(region_area, "region_area")))
        known = usable_totals(sample, known, self._area)
        self._calibration = None if known is None else Calibration(sample, known, self._area)
        if self._calibration is not None:
            self._area = self._calibration.size
            if self._area and sample.covered(self._area) < 0.99 * self._area:
                raise QuadratError(
                    f"The known totals are for {self._area / 1e4:,.1f} ha, but the sample covers only "
                    f"{sample.covered(self._area) / 1e4:,.1f} ha. Give those of that ground, or none."
                )
        if self._area is not None:
            if not sample.relative:
                check_area(sample, self.engine, self._area)
            if sample.has_excluded:
                note(
                    "Some plots are not in the population, so its area is estimated from the sample."
                )
                self._area = None
        labels = per_row(0 if domain is None else domain, "domain", len(sample))
        self._levels, self._codes = factorize(labels)
        parts = (sample, self.engine, self._calibration)
        self._whole = DomainSums(*parts)
        self._domains = None if domain is None else DomainSums(*parts, self._codes)
        self._present = np.unique(self._codes[self._inside]).tolist()

    def total(
        self, values: ArrayLike, *, kind: Kind = "amount", name: str = "values"
    ) -> TotalEstimate:
        """The total and the mean of a variable.

        Args:
            values: One for each row.
            kind: What a value is: ``amount``, ``plot_amount``, ``per_area``, ``share`` or
                ``level``.
            name: What messages and the table call the values.
        """
        gaps = self._gaps(per_ground(self._sample, values, kind, name)[:, None], name)
        if kind == "plot_amount":
            self._warn_of_split_plots(name)
        (overall,) = self._totals(self._whole, gaps, kind)
        domains = self._labelled(self._totals(self._domains, gaps, kind) if self._domains else None)
        if overall.uniform and not overall.found:
            warn(
                f"'{name}' is 0 on all {overall.n:,} sampling units. That does not show that there "
                f"is none: with 95% confidence, at most {1 - 0.05 ** (1 / max(overall.n, 1)):.1%} "
                "of all possible units have any."
                + (" The upper limit takes each to have 1." if "amount" in kind else "")
            )
        if unknown := [label for label, part in domains.items() if _has_no_value(part)]:
            named = listing("(empty)" if label is None else label for label in unknown)
            warn(f"'{name}' has no value in domain {named}, which gets no estimate.")
        account = account_for(self._sample, ~gaps.missing)
        return replace(overall, domains=domains, name=name, account=account)

    def ratio(
        self,
        numerator: ArrayLike,
        denominator: ArrayLike,
        *,
        kind: Kind = "amount",
        names: tuple[str, str] = ("numerator", "denominator"),
    ) -> RatioEstimate:
        """The ratio of two totals, with a linearised variance, from the rows that have both.

        Args:
            numerator: A value for each row.
            denominator: Another.
            kind: What both are, as for :meth:`total`.
            names: What messages call the two.
        """
        pair = [
            per_ground(self._sample, v, kind, n) for v, n in zip((numerator, denominator), names)
        ]
        gaps = self._gaps(np.column_stack(pair), "' or '".join(names))
        (overall,) = self._ratios(self._whole, gaps)
        domains = self._labelled(self._ratios(self._domains, gaps) if self._domains else None)
        if math.isnan(overall.estimate):
            warn(f"The total of '{names[1]}' is zero, so there is no ratio to it.")
        return replace(overall, domains=domains, account=account_for(self._sample, ~gaps.missing))

    def contributions(
        self, values: ArrayLike, *, kind: Kind = "amount", name: str = "values"
    ) -> Array:
        """Each row's part of the plain total, with missing values filled in.

        ``values``, ``kind`` and ``name`` are as for :meth:`total`.
        """
        gaps = self._gaps(per_ground(self._sample, values, kind, name)[:, None], name)
        z = gaps.contributions(self._inside)[:, 0]
        if gaps.missing.any():
            columns, lacking = gaps.through_slopes(self._inside, np.zeros_like(self._codes), 1)
            z += columns[:, :, 0] @ lacking[0]
        return z

    def _labelled(self, estimates: list[Any] | None) -> dict[Any, Any]:
        return {self._levels[code]: estimates[code] for code in self._present} if estimates else {}

    def _gaps(self, values: Array, name: str) -> Gaps:
        missing = np.isnan(values).any(axis=1)
        if missing.any():
            if missing[self._inside].all():
                raise QuadratError(f"'{name}' is missing on every row in the region. Fill it in.")
            warn(
                f"'{name}' is missing in {missing.sum():,} of {self._inside.sum():,} rows "
                f"({plots_named(self._sample, missing)}). They were given the mean of the other "
                "rows in their stratum and domain, not zero. If nothing was found there, enter 0."
            )
        cell = self._cell if missing.any() else self._codes
        auxiliary = self._calibration.x if self._calibration else None
        return Gaps(self._sample, values, missing, cell, self._codes, auxiliary)

    @cached_property
    def _cell(self) -> Array:
        return group_codes(self._sample.stratum, self._codes)[0]

    def _totals(self, parts: DomainSums, gaps: Gaps, kind: Kind) -> list[TotalEstimate]:
        known, values, share = ~gaps.missing, gaps.filled[:, 0], kind == "share"
        total, area = parts.sums(gaps).T
        per = 1 / np.where(area > 0, area, np.nan)
        combinations = np.zeros((len(total), 2, 3))  # for the total, the area and the mean
        combinations[:, 0, 0] = combinations[:, 1, 1] = 1
        combinations[:, :, 2] = np.nan_to_num(np.c_[per, -total * per**2])
        variance, df, step = parts.moments(gaps, combinations)

        sampled, n, units = parts.is_sampled(gaps), parts.measured(gaps), parts.known(gaps)
        found, signed = parts.count(known & (values != 0)), parts.count(known & (values < 0)) > 0
        variance[np.isnan(total), 0] = np.nan
        variance[np.isnan(total * per) | (sampled & (units < 2)), 2] = np.nan
        estimate = np.c_[total, area, total * per]
        uniform = sampled[:, None] & is_zero(variance, estimate)
        # A domain with few finds of its own learns from the others how large one can be.
        empty = 1 - found / np.maximum(units, 1)
        borrowed = empty * self._find(gaps, kind) * parts.unit_weight / (1 + found)
        step[:, ::2] = np.maximum(step[:, ::2], np.c_[borrowed, borrowed * np.nan_to_num(per)])

        relative = self._sample.relative
        if relative:
            estimate[:, :2] = variance[:, :2] = np.nan

        totals, ratio = [], f"{parts.method}, ratio"
        for row in zip(
            *(a.tolist() for a in (estimate, variance, df, step, uniform, n, found, signed))
        ):
            of_total, of_area, of_mean = (
                dict(zip(_FIELDS, own), n=row[5]) for own in zip(*row[:5])
            )
            scale: Any = "linear" if kind == "level" or row[7] else "log"
            of_total.update(method=parts.method, scale=scale, found=row[6])
            of_mean.update(method=ratio, scale="logit" if share else scale, found=row[6])
            if share:
                of_total["whole"], of_mean["whole"] = of_area["estimate"], 1.0
            # An area that does not vary is fixed by the design, as that of a stratum is.
            of_area.update(method=parts.method, scale="log", uniform=False)
            mean, size = SampleEstimate(**of_mean), Estimate(**of_area)
            # With relative weights an amount has no total for the area to divide.
            if parts.is_whole and self._area and (kind in ("share", "level") or not relative):
                size = Estimate(self._area, n=size.n, method="known")
                if kind in ("share", "level"):
                    of_total = vars(mean.scaled(self._area))
                else:
                    mean = SampleEstimate(**of_total).scaled(1 / self._area)
            on_ground = self._sample.plot_area is not None
            totals.append(
                TotalEstimate(
                    **of_total,
                    mean=mean,
                    area=size,
                    kind=kind,
                    on_ground=on_ground,
                    relative=relative,
                )
            )
        return totals

    def _find(self, gaps: Gaps, kind: Kind) -> float:
        """What a row with a find adds to a total for each unit of weight. Without any, one item."""
        sample, values = self._sample, gaps.filled[:, 0]
        finds = (values * sample.fraction)[~gaps.missing & (values > 0)]
        if len(finds) or "amount" not in kind:
            return float(finds.sum() / max(len(finds), 1))
        return float(sample.expansion.sum() / sample.weight.sum())

    def _ratios(self, parts: DomainSums, gaps: Gaps) -> list[RatioEstimate]:
        known, values = ~gaps.missing, gaps.filled
        above, below, _ = parts.sums(gaps).T
        below = np.where(below == 0, np.nan, below)
        ratio = above / below
        combinations = np.nan_to_num(np.c_[1 / below, -ratio / below, 0 * below])[:, :, None]
        variance, df, step = (a[:, 0] for a in parts.moments(gaps, combinations))
        # Units where both are zero say nothing about the ratio.
        informative, sampled = parts.count(known & values.any(axis=1)), parts.is_sampled(gaps)
        df = np.maximum(np.minimum(df, informative - 1), 1)
        variance[np.isnan(ratio) | (sampled & (informative < 2))] = np.nan
        uniform, n = sampled & is_zero(variance, ratio), parts.measured(gaps)
        found = parts.count(known & (values[:, 0] != 0))
        signed = parts.count(known & (values < 0).any(axis=1)) > 0
        borrowed = self._find(gaps, "per_area") * parts.unit_weight / np.nan_to_num(below, nan=1)
        step = np.where(found > 0, step, borrowed)
        return [
            RatioEstimate(
                **dict(zip(_FIELDS, row)),
                n=row[5],
                found=row[6],
                scale="linear" if row[7] else "log",
                method=f"{parts.method}, ratio",
            )
            for row in zip(
                *(a.tolist() for a in (ratio, variance, df, step, uniform, n, found, signed))
            )
        ]

    def _warn_of_split_plots(self, name: str) -> None:
        plot, codes = self._sample.plots[0][self._inside], self._codes[self._inside]
        split = len(group_codes(plot, codes)[1]) - len(np.unique(plot)) if self._domains else 0
        if split:
            warn(
                f"Some plots lie in several domains, and '{name}' is known only for the whole "
                "plot. It was shared out by area, which makes the domains look more alike than "
                "they are. The overall estimate is not affected."
            )


def _has_no_value(part: TotalEstimate) -> bool:
    return math.isnan(part.mean.estimate if part.relative else part.estimate)
