"""Model-assisted estimates: field plots within a larger sample, or a map, of covariates."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, per_row, positive, rows_by_code
from ..errors import QuadratError, listing
from ..labels import label_key
from ..models.covariates import Covariates, as_covariates
from ..monitor import checkpoint, note, warn
from ..sample import Sample
from ..survey.account import account_for
from ..survey.subsampling import is_passed_over
from .area_check import check_area
from .assisted_mean import METHODS, AssistedMean, Phases, SmallAreaMethod
from .assisted_results import AssistedEstimate
from .known_means import KnownMeans, term_means
from .result import Estimate
from .values import Kind, per_ground

_FEW_UNITS = 6
"""In a small area: the rule of thumb of Hill and Massey (2021)."""
_MUCH_EXCLUDED = 0.05
"""Of the measured ground. With less, even a third of the values lost takes off under 2%."""


def estimate_assisted(
    sample: Sample,
    values: ArrayLike,
    covariates: Covariates,
    *,
    categorical: Collection[str] = (),
    kind: Kind = "amount",
    domain: ArrayLike | None = None,
    small_areas: SmallAreaMethod = "extended",
    known_means: KnownMeans | None = None,
    domain_means: Mapping[Any, KnownMeans] | None = None,
    boundary_weights: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    chance: ArrayLike | None = None,
    region_area: float | None = None,
    domain_areas: Mapping[Any, float] | None = None,
    name: str = "values",
) -> AssistedEstimate:
    """The regression estimator of a mean in two phases, and in small areas (Mandallaz 2013).

    The model only assists: the estimate is nearly unbiased even if it is wrong, and the variance
    holds the chance of both phases. Only the synthetic estimator relies on the model.

    Args:
        sample: The design of the first phase: every plot that has covariates, measured or not.
        values: What was measured on each row; NaN on the rows that were not measured.
        covariates: A column for each name, with a value on every row in the region.
        categorical: The covariates whose numbers are codes of classes. Text is always taken as
            classes.
        kind: What the values are: ``amount``, ``plot_amount``, ``per_area``, ``share`` or
            ``level``.
        domain: Each row's small area; None or NaN for a row in none.
        small_areas: ``extended`` gives the area a term in the model, ``residual`` adds its mean
            residual, and ``synthetic`` takes the model's word. An area without a measured plot gets
            the last.
        known_means: For some or all covariates, the true mean over the region, or a mapping from
            each class to its share. The means of the others come from the sample.
        domain_means: The same for each small area. An area in it needs no row in the sample.
        boundary_weights: The share of the window that gave a row's covariates which lies in the
            population.
        groups: Each row's class, if the plots to measure were chosen within classes other than the
            strata.
        chance: Each measured row's probability of being chosen from the first phase, if they
            differ.
        region_area: The m² of the region (for a list, its units), for the total. Otherwise it is
            estimated.
        domain_areas: The same for each small area.
        name: What messages call the values.

    Example:
        >>> height = [4, 8, 12, 16, 20, 24, 10, 18]
        >>> volume = [50, 110, 150, 220, 260, math.nan, math.nan, math.nan]
        >>> result = estimate_assisted(Sample([10.0] * 8), volume, {"height": height})
        >>> round(result.estimate, 1), round(result.field_only.estimate, 1)
        (184.5, 158.0)
    """
    if small_areas not in METHODS:
        raise QuadratError(f"'small_areas' must be one of {listing(METHODS)}, not '{small_areas}'.")
    y = per_ground(sample, values, kind, name)
    y = np.where(is_passed_over(sample) & (sample.ground > 0), np.nan, y)
    if (sample.weight * (sample.in_region - sample.fraction)).any() and kind != "level":
        sample, y = _with_true_zeros(sample, y, chance is not None)
    covariates = as_covariates(covariates)
    phases = Phases(sample, y, covariates, categorical, boundary_weights, groups, chance, name)
    measured = y[phases.field.rows]
    scale: Any = {"share": "logit", "level": "linear"}.get(kind, "log")
    scale = scale if (measured >= 0).all() else "linear"
    if not np.ptp(measured):
        warn(
            f"'{name}' is the same on every measured plot, so the sample shows no error. That does "
            "not make the estimate certain."
        )
    if region_area is not None:
        whole = float(positive(region_area, "region_area"))
        region_area = sample.covered(whole)
        if region_area < 0.99 * whole and (known_means or domain_means or domain_areas):
            raise QuadratError(
                f"The sample covers {region_area / 1e4:,.1f} ha of the region's {whole / 1e4:,.1f}, "
                "so what is known of the whole does not fit it. Give the covered ground as the region."
            )
        if not sample.relative:
            check_area(sample, phases.field.engine, region_area)
    if sample.without_rows:
        region_area = None
        if known_means or domain_means or domain_areas:
            warn(
                f"The first phase found {sample.without_rows:.1%} of the region not to be in the "
                "population, and the second has no plots there. The known means and areas must be "
                "those of the rest."
            )

    def estimate(mean: AssistedMean, area: float | None) -> AssistedEstimate:
        main, total, alone = (replace(e, scale=scale) for e in mean.estimates(area))
        if sample.relative and area is None:
            total = Estimate(math.nan, math.nan)
        return AssistedEstimate(
            **vars(main),
            total=replace(total, scale="log") if total.scale == "logit" else total,
            field_only=alone,
            estimator=mean.estimator,
            n_first=mean.n_first,
            r_squared=mean.fit.r_squared,
            name=name,
            kind=kind,
            on_ground=sample.plot_area is not None,
            **mean.published_variances(),
        )

    known = term_means(phases.described, known_means or {})
    phases.check_means(known)
    overall = estimate(
        AssistedMean(phases, np.flatnonzero(sample.ground), known, "regression"), region_area
    )
    domains = {}
    means = {label_key(label): value for label, value in (domain_means or {}).items()}
    sizes = {label_key(label): value for label, value in (domain_areas or {}).items()}
    areas, codes = _areas(sample, domain, domain_means or {})
    members = dict(enumerate(rows_by_code(codes + 1), start=-1))
    for done, (label, code) in enumerate(areas.items()):
        checkpoint(done / len(areas))
        known = term_means(phases.described, means.get(label_key(label), {}))
        mean = AssistedMean(phases, members.get(code, codes[:0]), known, small_areas)
        domains[label] = estimate(mean, sizes.get(label_key(label)))
    _warn_of_small_areas(domains, small_areas)
    if domains and small_areas == "extended":
        _warn_of_split_tracts(sample, phases.field.rows, codes)
    _warn_of_impossible({"the region": overall, **domains}, kind, bool((measured >= 0).all()))
    if phases.field.rows.sum() == (sample.ground > 0).sum() and not (known_means or domain_means):
        warn(
            f"'{name}' has a value on every plot, so the covariates add nothing to the overall "
            "mean. Add the plots that were not measured, with an empty value, or give known means."
        )
    return replace(
        overall,
        account=account_for(sample, phases.field.rows),
        domains=domains,
        coefficients=dict(zip(phases.terms, phases.fit.coefficients.tolist())),
        predicted=np.where(sample.ground > 0, phases.x @ phases.fit.coefficients, np.nan),
    )


def _with_true_zeros(sample: Sample, y: Array, has_chances: bool) -> tuple[Sample, Array]:
    """Only a visit shows that ground is not in the population, so it counts as measured."""
    message = (
        "Plots that are not in the population count as measured, with a true zero, so the means "
        "are over the whole region."
    )
    if np.isnan(y).any():
        remedy = "If that was decided for all plots, visited or not, set their 'fraction' to 0."
        ground = (sample.weight * sample.in_region)[~np.isnan(y)].sum()
        excluded = ground - (sample.weight * sample.fraction)[~np.isnan(y)].sum()
        if not has_chances and excluded > _MUCH_EXCLUDED * ground:
            remedy += (
                " If a plot was to be measured but has no value, it passes for one that was not "
                "chosen, so these zeros count for too much: the estimate is about "
                f"{excluded / ground / 10:.1%} too low for each tenth of the values that is lost. "
                "Then give the chance of being measured (CHANCE_FIELD): 1 on these plots, and on "
                "the others the share of their values that you have."
            )
        warn(f"{message} {remedy}")
    else:
        note(message)
    inside = np.where(sample.in_region > 0, sample.in_region, 1)
    return replace(sample, fraction=sample.in_region, excluded=None), y * sample.fraction / inside


def _areas(
    sample: Sample, domain: ArrayLike | None, mapped: Mapping[Any, Any]
) -> tuple[dict[Any, int], Array]:
    """Each small area's code, and each row's; −1 for a row that is in none."""
    if domain is None:
        if mapped:
            raise QuadratError("Means of small areas need to know which area each plot is in.")
        return {}, np.full(len(sample), -1)
    levels, codes = factorize(per_row(domain, "domain", len(sample)))
    first: dict[str | None, int] = {None: -1}
    same = [first.setdefault(label_key(level), code) for code, level in enumerate(levels)]
    codes = np.where(sample.ground > 0, np.array(same)[codes], -1)
    areas = {levels[code]: int(code) for code in np.unique(codes[codes >= 0])}
    sampled, known = set(map(label_key, areas)), set(map(label_key, mapped))
    if mapped and (lacking := [label for label in areas if label_key(label) not in known]):
        warn(
            f"No means are known for small area {listing(lacking)}, so those of its own plots "
            f"were used. The areas with known means are: {listing(mapped)}."
        )
    areas.update({label: len(levels) for label in mapped if label_key(label) not in sampled})
    return areas, codes


def _warn_of_small_areas(domains: Mapping[Any, AssistedEstimate], method: str) -> None:
    def where(test: Any) -> str:
        return listing(label for label, area in domains.items() if test(area))

    biased = "relies on the model, and its interval leaves out that the model may be wrong there."
    if domains and method == "synthetic":
        warn(f"The synthetic estimate of a small area {biased}")
    elif names := where(lambda area: area.estimator == "synthetic"):
        warn(f"No plot was measured in small area {names}. Its synthetic estimate {biased}")
    if names := where(lambda area: math.isnan(area.variance)):
        warn(
            f"Small area {names} has too few sampling units for a standard error. Merge it with "
            "another, or use the synthetic estimator with known means."
        )
    if names := where(lambda area: area.estimator != "synthetic" and 1 < area.n < _FEW_UNITS):
        warn(
            f"Small area {names} has fewer than {_FEW_UNITS} measured sampling units, so its "
            "interval is rough."
        )


def _warn_of_impossible(means: Mapping[Any, Estimate], kind: Kind, has_floor: bool) -> None:
    low = 0 if has_floor and kind != "level" else -math.inf
    high = 1 if kind == "share" else math.inf
    rounding = 1e-9 * max(abs(mean.estimate) for mean in means.values())
    if names := listing(
        k for k, e in means.items() if e.estimate < low - rounding or e.estimate > high + rounding
    ):
        warn(
            f"The linear model takes the estimate for {names} beyond what is possible, such as "
            "below zero. It was left so, because cutting it off would bias sums of such estimates."
        )


def _warn_of_split_tracts(sample: Sample, measured: Array, codes: Array) -> None:
    tract = sample.tracts[0][measured]
    pairs = np.unique(np.column_stack([tract, codes[measured]]), axis=0)
    if split := np.count_nonzero(np.bincount(pairs[:, 0]) > 1):
        warn(
            f"{split:,} of {len(np.unique(tract)):,} measured sampling units cross the border of "
            "a small area. The extended estimator then leans on the model a little; the "
            "residual-corrected one does not."
        )
