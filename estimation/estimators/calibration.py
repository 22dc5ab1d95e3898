"""Known totals that an estimate can lean on: post-strata and the regression estimator."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix

from ..arrays import Array, factorize, finite, floats, per_row
from ..errors import QuadratError, listing
from ..labels import label_key
from ..limits import check_limit
from ..monitor import collected, warn
from ..sample import Sample
from .adjustment import INELIGIBLE

_MOST_CELLS = 200_000_000
_FEW_UNITS = 5
_LITTLE = 0.01


@dataclass(frozen=True, eq=False)
class KnownTotals:
    """What is known of the whole population. Sizes are m², or for a list numbers of units."""

    classes: ArrayLike | None = None
    """Each row's post-stratum."""
    class_sizes: Mapping[Any, float] | None = None
    """The size of each post-stratum, by its label."""
    auxiliary: Mapping[str, ArrayLike] | None = None
    """Variables known on every row of the sample, by name."""
    totals: Mapping[str, float] | None = None
    """The population's total of each auxiliary variable that is an amount on the row."""
    means: Mapping[str, float] | None = None
    """The population's mean of each one that is a level, such as a raster's value."""


class Calibration:
    """The generalised regression estimator (Särndal, Swensson and Wretman 1992, chapter 6).

    With classes alone it is post-stratification. ``size`` is the population's, if it is known.
    """

    def __init__(self, sample: Sample, known: KnownTotals, size: float | None) -> None:
        if sample.has_excluded:
            sample, size = _with_excluded(sample, known, size)
        self._ground = sample.ground
        columns: list[tuple[Array, float]] = []
        if known.classes is not None:
            columns = _class_columns(sample, known.classes, known.class_sizes or {})
            mapped = sum(total for _, total in columns)
            if size is not None and abs(mapped - size) > 0.005 * size:
                raise QuadratError(
                    f"The post-strata add up to {mapped / size:.1%} of the population. Make them "
                    "cover all of it, once, and check the unit of their sizes."
                )
            size = mapped
        elif size is not None:
            columns = [(np.ones(len(sample)), size)]
        columns += [_auxiliary_column(sample, known, name, size) for name in known.auxiliary or {}]
        if not columns:
            raise QuadratError("The known totals need 'classes' or 'auxiliary' variables.")
        self.size = size
        self.terms = len(columns)
        self.method = "regression" if known.auxiliary else "post-stratified"

        x, totals = np.column_stack([c for c, _ in columns]), np.array([t for _, t in columns])
        scale = np.sqrt(self._ground @ x**2)
        self.x = x / np.where(scale > 0, scale, 1)
        """The variables whose totals are known, scaled."""
        moments = self.x.T @ (self._ground[:, None] * self.x)
        if np.linalg.eigvalsh(moments)[0] < 1e-12:
            raise QuadratError(
                "An auxiliary variable is constant in the sample, or follows from the others or "
                f"from the post-strata. Leave out one of: {listing(known.auxiliary or ())}."
            )
        self._inverse = np.linalg.inv(moments)
        shortfall = totals / scale - self._ground @ self.x
        self.factor: Array = 1 + self.x @ (self._inverse @ shortfall)
        """The g-weights: what each row's weight is multiplied by to meet the known totals."""
        used = self.factor[self._ground > 0]
        if used.min() < 0 or np.average(self.factor, weights=self._ground) > 3 or used.max() > 5:
            warn(
                f"Meeting the known totals multiplies the weights by {used.min():.3g} to "
                f"{used.max():.3g}, so the sample is far from them. Check their values and units."
            )

    @property
    def fitted(self) -> Array:
        """Rows × terms: what a slope of 1 explains of the contributions, times the g-weights."""
        return np.asarray((self.factor * self._ground)[:, None] * self.x)

    def slopes(self, contributions: Array, group: Array, size: int) -> Array:
        """Groups × terms × columns: the regression of each group's part of each column."""
        rows = np.arange(len(group))
        sums = [csr_matrix((z, (group, rows)), (size, len(rows))) @ self.x for z in contributions.T]
        return np.asarray(self._inverse @ np.stack(sums, axis=2))

    def residuals(self, contributions: Array) -> Array:
        """What the known totals leave unexplained of each column, times the g-weights."""
        fitted = self.x @ (self._inverse @ (self.x.T @ contributions))
        return np.asarray(self.factor[:, None] * (contributions - self._ground[:, None] * fitted))


def usable_totals(
    sample: Sample, known: KnownTotals | None, size: float | None
) -> KnownTotals | None:
    """None if they hold much ground that a first phase excluded, which the rows say nothing of."""
    share = sample.without_rows
    if known is None or not share:
        return known
    mapped = sum((known.class_sizes or {}).values()) or size or 0
    problem = f"The first phase found {share:.1%} of the region not to be in the population"
    if share > _LITTLE and mapped > (1 - share / 2) * sample.region_ground.sum():
        warn(
            f"{problem}, and the second has no plots there, so the known totals of the whole "
            "region were not used. To use some, give those of the population alone, and no region."
        )
        return None
    warn(f"{problem}. If the known totals hold that ground, totals are about as much too high.")
    return known


def calibrated_ground(
    sample: Sample, known: KnownTotals | None, region_area: float | None
) -> Array:
    """What each row stands for in a ``TotalEstimator``, which gives the warnings."""
    with collected():
        size = region_area and sample.covered(region_area)
        usable = usable_totals(sample, known, size)
        return np.asarray(
            sample.ground * (Calibration(sample, usable, size).factor if usable else 1)
        )


def _with_excluded(
    sample: Sample, known: KnownTotals, size: float | None
) -> tuple[Sample, float | None]:
    """What is known was mapped before the field work, and so includes the excluded ground.

    Excluded rows whose class has no size are the exception: the map left them out already.
    """
    mapped = np.ones(len(sample), dtype=bool)
    if known.classes is not None:
        sized = {label_key(label) for label, area in (known.class_sizes or {}).items() if area}
        levels, codes = factorize(per_row(known.classes, "classes", len(sample)))
        mapped = np.array([label_key(level) in sized for level in levels])[codes]
    fraction = np.where(mapped, sample.in_region, sample.fraction)
    whole = bool((fraction == sample.in_region).all())
    return replace(sample, fraction=fraction, excluded=None), size if whole else None


def _class_columns(
    sample: Sample, classes: ArrayLike, class_sizes: Mapping[Any, float]
) -> list[tuple[Array, float]]:
    sizes: dict[str | None, float] = {}
    for label, size in class_sizes.items():
        if finite(size, "class_sizes") < 0:
            raise QuadratError(f"The size of post-stratum '{label}' is negative. Correct it.")
        if size > 0:
            sizes[label_key(label)] = sizes.get(label_key(label), 0.0) + float(size)
    levels, codes = factorize(per_row(classes, "classes", len(sample)))
    keys, inside = [label_key(level) for level in levels], sample.ground > 0
    sampled = dict.fromkeys(keys[code] for code in np.unique(codes[inside]))
    if unknown := [key or "(empty)" for key in sampled if key not in sizes]:
        raise QuadratError(
            f"The sample has post-strata without a known size: {listing(unknown)}. "
            f"Those with one are: {listing(sizes)}. Give the missing sizes, or for a map with "
            "gaps the region."
        )
    if empty := [key or "(empty)" for key in sizes if key not in sampled]:
        raise QuadratError(
            f"No sampling unit lies in post-stratum {listing(empty)}, so nothing is known of it. "
            "Merge it with a similar class, in both the sample and the sizes."
        )
    check_limit(len(sizes) * len(sample), _MOST_CELLS, "cells of memory", "Use fewer post-strata.")
    rows = {key: np.array([k == key for k in keys])[codes] & inside for key in sizes}
    units = {key: len(np.unique(sample.tracts[0][mask])) for key, mask in rows.items()}
    if few := [key for key in sizes if units[key] < _FEW_UNITS]:
        warn(
            f"Post-stratum {listing(few)} has fewer than {_FEW_UNITS} sampling units, so the "
            "variance is too small, and with one unit its part is missed. Merge small classes."
        )
    return [(rows[key].astype(float), size) for key, size in sizes.items()]


def _auxiliary_column(
    sample: Sample, known: KnownTotals, name: str, size: float | None
) -> tuple[Array, float]:
    inside = sample.ground > 0
    given = floats((known.auxiliary or {})[name], name, len(sample))
    if name in (known.totals or {}) and sample.treated_as is not None:
        given = np.where(np.isnan(given) & (sample.treated_as == INELIGIBLE), 0, given)
    values = finite(np.where(inside, given, 0), name)
    if name in (known.totals or {}):
        per_ground = values * sample.expansion / np.where(inside, sample.ground, 1)
        return per_ground, float(finite((known.totals or {})[name], "totals"))
    if name not in (known.means or {}):
        raise QuadratError(f"The auxiliary variable '{name}' needs a known total or mean.")
    if size is None:
        raise QuadratError(
            f"The known mean of '{name}' needs the population's size. Give the region or, for a "
            "list, its number of units."
        )
    return values, float(finite((known.means or {})[name], "means")) * size
