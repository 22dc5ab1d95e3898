"""Totals of lines from their crossings with transects."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, finite, floats, per_row, positive
from ..errors import QuadratError
from ..monitor import checkpoint, warn
from ..sample import Sample
from ..survey.account import Account, account_for
from .area_check import check_area
from .missing import filled_in
from .result import Estimate, is_zero
from .rows import OVERALL, Result
from .variance import VarianceEngine

_FEW_TRANSECTS = 10


@dataclass(frozen=True)
class TransectEstimate(Estimate):
    """A total, with its ``density`` per m² of the region, overall and for each class of line."""

    density: Estimate = field(default_factory=lambda: Estimate(math.nan))
    classes: Mapping[Any, TransectEstimate] = field(default_factory=dict)
    """The estimate for each class of line."""
    account: Account | None = None
    """What became of every plot, if the sample was read from a table."""

    def results(self, name: str = "", unit: str = "") -> Iterator[Result]:
        """The rows of the table of estimates, for values called ``name`` with a total in ``unit``."""
        name = name or "values"
        for domain, total in [(OVERALL, self), *self.classes.items()]:
            yield Result(name, "total", total, domain, unit)
            yield Result(name, "density", total.density, domain, unit, area_power=-1)


def cross_section(diameter: ArrayLike) -> Array:
    """The area of a round piece. As the values of :func:`estimate_transects` it gives volume.

    Args:
        diameter: In metres, for m².
    """
    return np.asarray(np.pi / 4 * np.asarray(diameter, dtype=float) ** 2)


def estimate_transects(
    sample: Sample,
    length: ArrayLike,
    transect: ArrayLike,
    values: ArrayLike = 1.0,
    *,
    count: ArrayLike = 1.0,
    classes: ArrayLike | None = None,
    region_area: float | None = None,
) -> TransectEstimate:
    """The integral of ``values`` along all lines in the region (Prentius 2023, section 3.3).

    A crossing stands for weight × π / (2 × ``length``) metres of line.

    Args:
        sample: The design, with a row for each transect.
        length: The metres of each whole transect, or of all.
        transect: The sample's row for each crossing, from 0.
        values: Of each crossing. 1 gives the length, cross-sections in m² the volume, and 1 / piece
            length the number of pieces. A NaN gets the mean of the other crossings of its class.
        count: The like crossings that each entry stands for.
        classes: Each crossing's class, for an estimate of each class.
        region_area: The m² that divide the density. Without it the transects estimate the area.

    Example:
        >>> sample = Sample(weight=[1e4] * 3)
        >>> round(estimate_transects(sample, 100, transect=[0, 0, 1, 2]).estimate)  # metres
        628
    """
    row = np.asarray(transect, dtype=np.intp)
    if ((row < 0) | (row >= len(sample))).any():
        raise QuadratError("'transect' must hold positions of the sample's rows, from 0.")
    number = finite(count, "count", len(row))
    if (number < 0).any():
        raise QuadratError("'count' must not be negative.")
    each = (
        sample.weight * (sample.fraction > 0) * np.pi / 2 / positive(length, "length", len(sample))
    )
    metres = each[row] * number
    levels, codes = factorize(per_row(0 if classes is None else classes, "classes", len(row)))
    value = floats(values, "values", len(row))
    signed = bool((value < 0).any())
    amount = metres * _completed(value, metres, codes)

    engine = VarianceEngine(sample)
    _warn_if_few(len(np.unique(row[metres > 0])))
    if sample.relative:
        region_area = None
    elif region_area is not None:
        region_area = sample.covered(float(positive(region_area, "region_area")))
        check_area(sample, engine, region_area)
        region_area = None if sample.has_excluded else region_area
    area = region_area or float(sample.ground.sum())
    if not area > 0:
        raise QuadratError("No transect has any length in the region.")

    def estimates(codes: Array, size: int) -> list[TransectEstimate]:
        grouped, z = engine.grouped(row, codes, size), amount[:, None]
        totals = grouped.sums(amount)
        of_total = of_density = grouped.moments(z)
        if not region_area:  # the ratio leaves a residual on every transect
            ratio = engine.sharing(row, codes, size, sample.ground[:, None])
            of_density = ratio.moments(z, -totals[:, None, None] / area)
        by_chance, found = engine.by_chance.any(), []
        for code, crossed in enumerate(grouped.units(amount != 0)):
            checkpoint()
            total, density = (
                Estimate(
                    float(totals[code]),
                    n=engine.n,
                    method=method,
                    scale="linear" if signed else "log",
                    uniform=bool(by_chance and is_zero(errors.variance[code, 0], totals[code])),
                    **errors.at(code, 0),
                )
                for errors, method in zip((of_total, of_density), methods)
            )
            if not crossed and one is not None:
                total, density = replace(total, step=one), replace(density, step=one)
            if sample.relative:
                total = Estimate(math.nan, math.nan, n=engine.n)
            found.append(TransectEstimate(**vars(total), density=density.scaled(1 / area)))
        return found

    methods = engine.method, engine.method + ("" if region_area else ", ratio")
    # With one value for all, what a crossing would have been worth is known.
    one = (
        float(each @ each / each.sum() * np.asarray(values, float))
        if np.ndim(values) == 0
        else None
    )
    by_class = {}
    if classes is not None and (metres > 0).any():
        parts = estimates(codes, len(levels))
        by_class = {levels[code]: parts[code] for code in np.unique(codes[metres > 0])}
    (whole,) = estimates(np.zeros(len(row), dtype=np.int64), 1)
    return replace(whole, classes=by_class, account=account_for(sample))


def _completed(value: Array, metres: Array, codes: Array) -> Array:
    known, counted = np.isfinite(value), metres > 0
    if known[counted].all():
        return np.where(counted, value, 0.0)
    if not known[counted].any():
        raise QuadratError("No crossing has a value. Fill them in, or estimate only the length.")
    return filled_in(value[:, None], metres, known & counted, ~known & counted, codes)[:, 0]


def _warn_if_few(crossed: int) -> None:
    if not crossed:
        warn("No transect has a crossing. The estimate is 0, and its uncertainty is unknown.")
    elif crossed < _FEW_TRANSECTS:
        warn(
            f"Only {crossed} of the transects have a crossing, so the interval may be too "
            "narrow. Use more or longer transects."
        )
