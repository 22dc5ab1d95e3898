"""One total from several independent plot surveys (Prentius et al. 2021)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, finite, floats, group_sum
from ..errors import QuadratError, listing
from ..geometry.shapes import Shape
from ..monitor import checkpoint, warn
from .combining_checks import MULTIPLE, refuse_repeats, usable_method
from .combining_results import CombinedEstimate
from .missing import filled_in
from .plot_totals import PlotShares
from .result import Estimate, is_zero
from .surveys import Finds, Survey, patches
from .zone_variance import CombinedDesign

METHODS = ("single", "multiple", "pooled", "naive", "pooled_single")
VARIANCES = ("auto", "zones", "plots")

_Scale = Literal["linear", "log"]
_FEW_PLOTS = 5
_MOST_GUESSED = 0.02
_CANCELLED = 0.01
"""A pooled variance is unstable when it is less than this share of its positive terms."""


def combine_surveys(
    surveys: Sequence[Survey],
    units: ArrayLike | None = None,
    values: ArrayLike = 1.0,
    *,
    method: str = "single",
    variance: str = "auto",
) -> CombinedEstimate:
    """One total from several surveys, whose regions may overlap.

    Args:
        surveys: Two or more, drawn independently.
        units: n × 2: the place of every find in metres, each once. See :func:`match_units`. Without
            them the surveys' ``totals`` are used.
        values: Of each unit; by default they are counted. A NaN gets the mean.
        method: The combined design with a ``single`` or a ``multiple`` count, or a linear
            combination weighted by pooled variances, of multiple counts (``pooled``) or of
            single ones (``pooled_single``), or, biased, by each survey's own (``naive``).
        variance: From the pairs of inclusion ``zones`` or from the ``plots``. ``auto`` takes the
            zones if all surveys are of independent points.

    Example:
        >>> land = simulate_landscape(rng=1)
        >>> drawn = [place_plots(land.region, 100, 10, rng=seed) for seed in (1, 2)]
        >>> total = combine_surveys([Survey(plots, land.region) for plots in drawn], land.herb)
        >>> bool(total.se < min(own.se for own in total.alone))
        True
    """
    return Combination(surveys, units).estimate(values, method=method, variance=variance)


class Combination:
    """The ``surveys`` and ``units`` of :func:`combine_surveys`, for many variables or methods."""

    def __init__(self, surveys: Sequence[Survey], units: ArrayLike | None = None) -> None:
        if len(surveys) < 2:
            raise QuadratError(
                "Give at least two surveys. For one, use 'Estimate totals and means'."
            )
        refuse_repeats(surveys)
        self._surveys = surveys
        self._xy = None if units is None else finite(units, "units").reshape(-1, 2)
        if self._xy is None:
            self._finds, self._totals = Finds.of_totals(surveys)
        else:
            self._finds = Finds.of_units(surveys, self._xy)

    def estimate(
        self, values: ArrayLike = 1.0, *, method: str = "single", variance: str = "auto"
    ) -> CombinedEstimate:
        """The total of ``values``, by a ``method`` and ``variance`` of :func:`combine_surveys`."""
        for name, given, known in (("method", method, METHODS), ("variance", variance, VARIANCES)):
            if given not in known:
                raise QuadratError(f"'{name}' is '{given}'. Use one of: {listing(known)}.")
        method = usable_method(method, self._surveys, has_units=self._xy is not None)
        finds = self._finds
        value, scale = self._values(values)
        if not len(value):
            warn("No unit is on any plot. The estimate is 0, and its uncertainty is unknown.")
        # The first column is the whole, and the others are the surveys' regions.
        columns = value[:, None] * np.c_[np.ones(len(value)), finds.covers[finds.patch]]
        if method == "single":
            each = columns / (self._design.probability[finds.patch] * finds.times)[:, None]
            parts = [self._by_plot(d, each, expanded=False) for d in range(len(self._surveys))]
        elif self._xy is None:
            parts = self._from_totals(value, self._shares(method, value))
        else:
            count = self._once if method == "pooled_single" else self._by_plot
            shares = self._shares(method, value)[finds.patch]
            parts = [count(d, columns * share[:, None]) for d, share in enumerate(shares.T)]

        whole, *within = self._estimates(parts, self._zone_variance(method, variance, columns))
        alone = [self._alone(d, value) for d in range(len(self._surveys))]
        names = [survey.name for survey in self._surveys]
        return CombinedEstimate(
            **vars(replace(whole, scale=scale)),
            area=sum(ground.area for ground in self._patches[1]),
            combination=method,
            alone=[replace(estimate, scale=scale) for estimate in alone],
            within=[replace(estimate, scale=scale) for estimate in within],
            found=finds.source,
            regions=[(survey.name, survey.region.area) for survey in self._surveys],
            accounts={
                s.name if names.count(s.name) == 1 else f"{s.name} ({d})": s.account
                for d, s in enumerate(self._surveys, start=1)
                if s.account is not None
            },
        )

    @cached_property
    def _patches(self) -> tuple[Array, list[Shape]]:
        return patches(self._surveys)

    @cached_property
    def _design(self) -> CombinedDesign:
        finds, zones = self._finds, [survey.zones for survey in self._surveys]
        xy = np.empty((0, 2)) if self._xy is None else self._xy[finds.source]
        return CombinedDesign(zones, finds.covers, xy, finds.patch)

    @cached_property
    def _independent_design(self) -> CombinedDesign:
        return replace(self._design, zones=[z.as_independent() for z in self._design.zones])

    def _values(self, values: ArrayLike) -> tuple[Array, _Scale]:
        """The value of each find, and the scale for intervals."""
        finds = self._finds
        if self._xy is None:
            given = np.concatenate([np.atleast_1d(survey.totals) for survey in self._surveys])
            return self._totals, "linear" if (given.astype(float) < 0).any() else "log"
        value = floats(values, "values", len(self._xy))[finds.source]
        known = np.isfinite(value)
        scale: _Scale = "linear" if (value < 0).any() else "log"
        if known.all():
            return value, scale
        if not known.any():
            raise QuadratError("No unit that is on a plot has a value. Fill them in.")
        weight = finds.times / self._design.expected[finds.patch]
        return filled_in(value[:, None], weight, known, ~known, finds.patch)[:, 0], scale

    def _by_plot(self, d: int, columns: Array, *, expanded: bool = True) -> Array:
        """Each plot's sums over its finds, by default as its share of the survey's own total."""
        plots, (row, find) = self._surveys[d].plots, self._finds.hits[d]
        sums = group_sum(row, columns[find], len(plots))
        return sums * plots.expansion[:, None] if expanded else sums

    def _once(self, d: int, columns: Array) -> Array:
        """Each plot's share of the survey's own single count."""
        times = np.bincount(self._finds.hits[d][1], minlength=len(columns))
        chance = self._surveys[d].zones.probability
        return self._by_plot(d, columns / (chance * np.maximum(times, 1))[:, None], expanded=False)

    def _from_totals(self, value: Array, weights: Array) -> list[Array]:
        """Each survey's contributions, where only the plots' totals are known."""
        plots, parts, guessed = PlotShares(self._surveys, *self._patches), [], 0.0
        for d, survey in enumerate(self._surveys):
            own, (shares, guess) = self._by_plot(d, value[:, None]), plots.of(d, weights)
            parts.append(own * shares)
            guessed += float(np.abs(own[:, 0]) @ guess)
            due = weights[:, d] @ [ground.area for ground in self._patches[1]]
            if survey.plots.ground @ shares[:, 0] < due / 2:
                warn(
                    f"Most plots of '{survey.name}' are so near the border of its region that their "
                    "totals cannot be weighed against those of plots across it. They got little "
                    "weight, which costs precision. Give the units' positions to use them in full."
                )
        whole = sum(np.abs(part[:, 0]).sum() for part in parts)
        if guessed > _MOST_GUESSED * whole:
            warn(
                f"{guessed / whole:.0%} of the total is from plots where the regions' borders cross "
                "or lie close. Their totals were split by area, which is biased if the units keep "
                "to one side of a border. Give the units' positions."
            )
        return parts

    def _shares(self, method: str, value: Array) -> Array:
        """Patches × surveys: the weight of each survey's estimate of each patch."""
        finds, design = self._finds, self._design
        weights = finds.covers * np.array([zones.expected for zones in design.zones])
        if method != "multiple" and len(value):
            columns = value[:, None] * (finds.patch[:, None] == np.arange(len(finds.covers)))
            parts = [self._by_plot(d, columns) for d in range(len(self._surveys))]
            if method == "naive":
                variances = np.column_stack(
                    [s.engine.variance(part) for s, part in zip(self._surveys, parts)]
                )
                least = np.zeros_like(variances)
            else:
                pooled = self._independent_design
                variances, positive = (
                    pooled.pooled_variances(columns * finds.times[:, None])
                    if method == "pooled"
                    else pooled.pooled_single_variances(columns)
                )
                enough = np.count_nonzero(np.concatenate(parts), axis=0) >= _FEW_PLOTS
                least = np.where(enough[:, None], _CANCELLED * positive, np.inf)
            for patch in np.flatnonzero((finds.covers.sum(axis=1) > 1) & columns.any(axis=0)):
                own = finds.covers[patch]
                if (variances[patch] > least[patch])[own].all():
                    weights[patch, own] = 1 / variances[patch, own]
                else:
                    self._warn_of_variances(method, own, variances[patch, own])
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def _warn_of_variances(self, method: str, surveys: Array, variances: Array) -> None:
        names = listing(f"'{survey.name}'" for survey, own in zip(self._surveys, surveys) if own)
        problem = "negative" if (variances < 0).any() else "unstable"
        warn(
            f"On the ground shared by {names}, the {MULTIPLE.get(method, method)} variances are {problem} "
            f"({listing(f'{v:.3g}' for v in variances)}) and were not used. There the surveys "
            "were weighted by the area that they searched, as in the multiple count."
        )

    def _zone_variance(self, method: str, variance: str, columns: Array) -> Array | None:
        """The variances from pairs of units, or None if the plots are to give them."""
        zones, design = self._design.zones, self._design
        independent = all(z.kind == "independent" and z.exact for z in zones)
        if variance == "plots" or (variance == "auto" and not independent) or not len(columns):
            return None
        covers = self._patches[0]
        if self._xy is None or method not in ("single", "multiple"):
            obstacle = "it needs the units and the combined design"
        elif not all(z.equal and z.pairs_known for z in zones):
            obstacle = "the plots differ in weight or size, or are turned or off their grid"
        elif not ((covers.sum(axis=1) > 1) | covers @ [z.finds_any_pair for z in zones]).all():
            obstacle = "some ground has only a systematic grid or a single tract"
        elif not design.affordable:
            obstacle = "there are too many pairs of units"
        else:
            if method == "single":
                result = design.single_count_variance(columns)
            else:
                result = design.multiple_count_variance(columns * self._finds.times[:, None])
            if (result >= 0).all():
                return result
            obstacle, variance = f"it came out negative ({result.min():.3g})", "zones"
        if variance == "zones":
            warn(f"The variance is from the plots, not from the inclusion zones: {obstacle}.")
        return None

    def _estimates(self, parts: Sequence[Array], from_zones: Array | None) -> list[Estimate]:
        """An estimate for each column of the surveys' contributions."""
        checkpoint()
        engines = [survey.engine for survey in self._surveys]
        moments = [engine.moments(part) for engine, part in zip(engines, parts)]
        variances = sum(own.variance for own in moments)
        noise = np.sum([own.variance**2 / own.df for own in moments], axis=0)
        step = sum(own.step * own.variance for own in moments) / np.where(variances, variances, 1)
        # Satterthwaite's degrees of freedom.
        df = np.divide(variances**2, noise, out=np.full(len(noise), np.inf), where=noise > 0)
        method = " + ".join(dict.fromkeys(engine.method for engine in engines))
        if from_zones is not None:
            variances, method = from_zones, "inclusion zones"
        n = sum(engine.n for engine in engines)
        totals = np.sum([part.sum(axis=0) for part in parts], axis=0)
        return [
            Estimate(total, variance, 0.0, n, method, freedom, "log", one, is_zero(variance, total))
            for total, variance, freedom, one in np.c_[totals, variances, df, step].tolist()
        ]

    def _alone(self, d: int, value: Array) -> Estimate:
        engine, z = self._surveys[d].engine, self._by_plot(d, value[:, None])
        own = Estimate(float(z.sum()), n=engine.n, method=engine.method, **engine.moments(z).at(0))
        return replace(own, uniform=is_zero(own.variance, own.estimate))
