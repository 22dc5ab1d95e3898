"""Hybrid inference: a fitted model of density, applied to a probability sample of covariates."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, group_codes, per_row, positive
from ..errors import QuadratError
from ..models.covariates import Covariates, Numeric, as_covariates
from ..models.fit_bias import warn_of_bias
from ..models.model import DensityModel
from ..models.open_limits import within_limits
from ..monitor import checkpoint, warn
from ..sample import Sample
from ..survey.account import Account, account_for
from ..survey.table import is_missing
from .area_check import check_area, population_area
from .missing import filled_in
from .model_domains import MODELLED, are_covariate, from_own_plots
from .presence_plots import PresencePlots
from .presence_result import PresenceDensity
from .result import Estimate, common_fields
from .rows import OVERALL, Result
from .values import plots_named
from .variance import VarianceEngine


@dataclass(frozen=True)
class DensityEstimate(Estimate):
    """Plants per m², with the ``total`` number and the ``area`` (m²) that it refers to."""

    total: Estimate = field(default_factory=lambda: Estimate(math.nan))
    area: Estimate = field(default_factory=lambda: Estimate(math.nan))
    domains: Mapping[Any, DensityEstimate] = field(default_factory=dict)
    """The estimate for each class or zone."""
    intensity: Array = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    """The model's plants per m² in each row; NaN outside the region or without covariates."""
    unit: str = "plants"
    """What the model counts or measures."""
    account: Account | None = None
    """What became of every plot, if the sample was read from a table."""
    note: str = ""
    """What a domain's figure rests on, if the domain is not among the model's covariates."""
    counted: Estimate | None = field(default=None, repr=False, compare=False)
    """A domain's density from its own plots, which has an interval of its own kind."""

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        return super().interval(level) if self.counted is None else self.counted.interval(level)

    def scaled(self, factor: float) -> DensityEstimate:
        return replace(super().scaled(factor), counted=self.counted and self.counted.scaled(factor))

    def results(self, name: str = "") -> Iterator[Result]:
        name = name or "present"
        for domain, density in [(OVERALL, self), *self.domains.items()]:
            yield Result(name, "density", density, domain, self.unit, -1, density.note)
            yield Result(name, "total", density.total, domain, self.unit, 0, density.note)
            yield Result(name, "area", density.area, domain, area_power=1)


def estimate_density(
    model: DensityModel,
    sample: Sample,
    covariates: Covariates | None = None,
    *,
    region_area: float | None = None,
    domain: ArrayLike | None = None,
    modelled: ArrayLike = True,
    missing: ArrayLike = False,
    present: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    area: ArrayLike | None = None,
) -> DensityEstimate:
    """The expected density and number of plants, by Gozé et al. (2023).

    The total is Σ weight × fraction × intensity, and its variance is a design part plus a
    model part. Intervals are on the log scale.

    Args:
        model: From any fit, or from :func:`load_model`.
        sample: The plots that have the covariates. Nobody need have visited them.
        covariates: A column for each of the model's. Rows with NaN count as ``missing``.
        region_area: The m² that divide the total. Without it, and in each domain, the area is
            estimated. A grid always takes that ratio, and its total is then the ratio
            times these m².
        domain: Each row's class, for an estimate of each class.
        modelled: False on rows that count as ground without plants.
        missing: True on rows that get the mean density of the others in their stratum and domain.
        present: The 1 or 0 of each row, if the model was fitted to these plots. A model tells
            domains apart only by its covariates; with the records, each domain that is no
            covariate is corrected by its own plots.
        counts: The counts that it was fitted to, likewise; NaN where nobody counted.
        area: The m² searched for those records, if that is not ``sample.area``.

    Example:
        >>> model = fit_counts([1, 3, 7, 9], area=100, covariates={"wet": [0, 0, 1, 1]})
        >>> plots = Sample(weight=[1000] * 4, plot_area=100)
        >>> result = estimate_density(model, plots, {"wet": [0, 0, 0, 1]})
        >>> round(result.estimate, 3), round(result.total.estimate)
        (0.035, 140)
    """
    habitat = per_row(modelled, "modelled", len(sample)).astype(bool) & (sample.ground > 0)
    unknown = habitat & per_row(missing, "missing", len(sample)).astype(bool)
    columns = {k: per_row(v, k, len(sample)) for k, v in as_covariates(covariates).items()}
    for name in filter(columns.__contains__, (c.name for c in model.covariates)):
        if (empty := habitat & ~unknown & is_missing(columns[name])).any():
            warn(
                f"'{name}' is missing for {plots_named(sample, empty)}. They were given the mean "
                "density of the other rows."
            )
            unknown |= empty
    counted = habitat & ~unknown
    if not counted.any():
        raise QuadratError(
            "No plot has covariates, and ground in the region and the model's domain."
        )
    values = {name: column[counted] for name, column in columns.items()}
    intensity, gradient = np.zeros(len(sample)), np.zeros((len(sample), len(model.terms)))
    intensity[counted], gradient[counted] = model.linearize(values, int(counted.sum()))
    for caution in model.caveats:
        warn(caution)
    warn_of_bias(model)
    _warn_of_extrapolation(model, values, (sample.ground * intensity)[counted])

    levels, codes = factorize(per_row(0 if domain is None else domain, "domain", len(sample)))
    predicted = np.where(unknown | (sample.ground == 0), np.nan, intensity)
    if unknown.any():
        cell = group_codes(sample.stratum, codes)[0]
        both = filled_in(
            np.column_stack([intensity, gradient]), sample.ground, counted, unknown, cell, codes
        )
        intensity, gradient = both[:, 0], both[:, 1:]

    hybrid = _Hybrid(model, VarianceEngine(sample), intensity, gradient)
    domains = {}
    if domain is not None:
        by_code = hybrid.by_domain(sample.ground, codes)
        domains = {levels[code]: estimate for code, estimate in by_code.items()}
    if domains and not are_covariate(model, values, codes[counted]):
        plots = None
        if present is not None:
            plots = PresencePlots(sample.area if area is None else area, sample, domain)
        own = from_own_plots(model, plots, present, counts, predicted, domains)
        domains = {name: _of_domain(each, own.get(name)) for name, each in domains.items()}
    if sample.relative:
        region_area = None
    elif region_area is not None:
        region_area = sample.covered(float(positive(region_area, "region_area")))
        check_area(sample, hybrid.engine, region_area)
    plain = sample.on_grid or sample.has_excluded
    overall = hybrid.estimate(sample.ground, None if plain else region_area)
    if sample.on_grid and region_area is not None:
        # A row of the grid more or less moves the plain total by far more than the covariates do.
        mean = hybrid.estimate(sample.region_ground)
        total = Estimate(**common_fields(mean))
        extent = population_area(sample, hybrid.engine, region_area)
        overall = replace(overall, total=total.scaled(region_area), area=extent)
    overall = _as_far_as_known(overall, model, sample)
    domains = {name: _as_far_as_known(each, model, sample) for name, each in domains.items()}
    return replace(overall, domains=domains, intensity=predicted, account=account_for(sample))


@dataclass(frozen=True, eq=False)
class _Hybrid:
    model: DensityModel
    engine: VarianceEngine
    intensity: Array
    gradient: Array

    def estimate(self, ground: Array, known_area: float | None = None) -> DensityEstimate:
        ((_, sums, variances),) = self._parts(ground, np.zeros(len(ground), dtype=np.int64))
        return self._estimate(sums, variances, self.engine.n, known_area)

    def by_domain(self, ground: Array, codes: Array) -> dict[int, DensityEstimate]:
        """For each of the codes that has ground."""
        present, own = np.unique(codes[ground > 0], return_inverse=True)
        dense = np.zeros(len(ground), dtype=np.int64)
        dense[ground > 0] = own
        return {
            code: self._estimate(sums, variances, n)
            for code, (n, sums, variances) in zip(present.tolist(), self._parts(ground, dense))
        }

    def _parts(self, ground: Array, codes: Array) -> Iterator[tuple[int, Array, Array]]:
        """Each code's units; its total, area and slopes; and three design variances."""
        rows = np.flatnonzero(ground > 0)
        ground, codes = ground[rows], codes[rows]
        grouped = self.engine.grouped(rows, codes, int(codes.max()) + 1)
        plants = ground * self.intensity[rows]
        sums = grouped.sums(np.c_[plants, ground, ground[:, None] * self.gradient[rows]])
        residual = plants - (sums[:, 0] / sums[:, 1])[codes] * ground
        variances = grouped.moments(np.c_[plants, ground, residual]).variance
        return zip(grouped.units(ground > 0).tolist(), sums, variances)

    def _estimate(
        self, sums: Array, variances: Array, n: int, known_area: float | None = None
    ) -> DensityEstimate:
        checkpoint()
        (total, area), slope = sums[:2].tolist(), sums[2:]
        from_model = float(slope @ self.model.covariance @ slope)
        of_total, of_area, of_residual = variances.tolist()
        df, method = min(self.engine.df, max(n - 1, 1)), self.engine.method
        if known_area is None:
            area_estimate = Estimate(area, of_area, n=n, method=method, df=df, scale="log")
        else:
            area_estimate = Estimate(known_area, n=n, method="known")
            area, of_residual = known_area, of_total
        method += f" + model ({self.model.covariance_method})"
        return DensityEstimate(
            total / area,
            of_residual / area**2,
            from_model / area**2,
            n,
            method + (", ratio" if known_area is None else ""),
            self._df(of_residual, df, from_model),
            "log",
            total=Estimate(
                total, of_total, from_model, n, method, self._df(of_total, df, from_model), "log"
            ),
            area=area_estimate,
            unit=self.model.unit,
        )

    def _df(self, from_design: float, df: float, from_model: float) -> float:
        """Satterthwaite's degrees of freedom for the sum of the two parts."""
        noise = from_design**2 / df + from_model**2 / (self.model.df or math.inf)
        return (from_design + from_model) ** 2 / noise if noise > 0 else math.inf


def _of_domain(modelled: DensityEstimate, own: PresenceDensity | None) -> DensityEstimate:
    if own is None:
        return replace(modelled, note=MODELLED)
    return replace(
        modelled,
        **common_fields(own),
        total=own.over(modelled.area),
        note=f"From the domain's own plots. {own.basis}",
        counted=own,
    )


def _as_far_as_known(
    density: DensityEstimate, model: DensityModel, sample: Sample
) -> DensityEstimate:
    """Without an upper limit that the model lacks, or a total that relative weights cannot give."""
    density = replace(within_limits(density, model), total=within_limits(density.total, model))
    unknown = Estimate(math.nan, math.nan)
    return replace(density, total=unknown, area=unknown) if sample.relative else density


def _warn_of_extrapolation(model: DensityModel, values: Covariates, plants: Array) -> None:
    for covariate in model.covariates:
        if isinstance(covariate, Numeric):
            x = np.asarray(values[covariate.name], dtype=float)
            outside = covariate.outside(x)
            if outside.any():
                warn(
                    f"'{covariate.name}' is outside the fitted range ({covariate.low:.4g} to "
                    f"{covariate.high:.4g}) in {outside.sum():,} of {len(x):,} rows, and runs from "
                    f"{x.min():.4g} to {x.max():.4g}. The model is extrapolated there, for "
                    f"{plants[outside].sum() / max(plants.sum(), 1e-300):.1%} of the total of "
                    f"'{model.response}'."
                )
