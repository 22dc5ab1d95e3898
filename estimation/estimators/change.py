"""Change and trend in totals, means and shares, on permanent, new or partly shared plots."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, floats, positive
from ..errors import QuadratError, listing
from ..monitor import collected, note, warn
from ..sample import Sample
from ..survey.account import account_for
from .change_results import ChangeEstimate, Course, Difference
from .result import Estimate
from .series import Joint, Series
from .values import Kind, plots_named

_SAME_GROUND = 1.25
"""How far the occasions' weights may add up to different populations without a warning."""


@dataclass(frozen=True, eq=False)
class Occasion:
    """One survey of a series. Its weights must stand for the whole population.

    Args:
        sample: Its design. A plot has the same ``plot_id`` and ``tract_id`` on every occasion.
        values: One for each row. NaN is missing.
        time: When it was, in years, such as 2019 or 2019.5.
        label: What to call it; by default its time.
        domain: Each row's class on this occasion.
        has_ids: False if the sample's ids only number its rows, so that no plot is shared.
    """

    sample: Sample
    values: ArrayLike
    time: float | None = None
    label: str = ""
    domain: ArrayLike | None = None
    has_ids: bool = True


def estimate_change(
    sample: Sample,
    before: ArrayLike,
    after: ArrayLike,
    *,
    kind: Kind = "amount",
    domain: ArrayLike | None = None,
    years: ArrayLike | None = None,
    region_area: float | None = None,
    paired: bool = False,
) -> ChangeEstimate:
    """The change in a total and its mean, on plots that were measured twice.

    :func:`estimate_trend` takes occasions that have their own plots or weights.

    Args:
        sample: The design, as from :meth:`Sample.from_table`.
        before: A value for each row. NaN is missing, and gets the mean of its stratum and domain.
        after: The same on the second occasion.
        kind: What a value is: ``amount``, ``plot_amount``, ``per_area``, ``share`` or ``level``.
        domain: Each row's class, for an estimate of each class.
        years: The time between the visits, for the change per year: a number, or one for each row.
        region_area: The m² (for a list, the units) that divide the overall mean.
        paired: Whether to use only the plots that have both values.

    Example:
        >>> sample = Sample(weight=[1000] * 4, plot_area=100)
        >>> change = estimate_change(sample, [4, 6, 5, 7], [5, 8, 5, 10], years=5)
        >>> round(change.estimate), round(change.se, 1), round(change.per_year.estimate)
        (60, 25.8, 12)
    """
    occasions = [
        Occasion(sample, values, label=label, domain=domain)
        for values, label in ((before, "before"), (after, "after"))
    ]
    estimator = ChangeEstimator(occasions, region_area=region_area, years=years)
    return estimator.change([before, after], kind=kind, paired=paired)


def estimate_trend(
    occasions: Sequence[Occasion],
    *,
    kind: Kind = "amount",
    region_area: float | None = None,
    paired: bool = False,
) -> ChangeEstimate:
    """The change from the first occasion to the last, and over three or more the yearly trend.

    Each occasion is estimated from all its plots. Those that occasions share, all, some or none,
    give the covariances. :func:`occasions_from_table` reads a table with a row for each visit.

    Args:
        occasions: Two or more, in order of time.
        kind: What a value is: ``amount``, ``plot_amount``, ``per_area``, ``share`` or ``level``.
        region_area: The m² (for a list, the units) that divide the overall means.
        paired: Whether to use only the plots that have a value on every occasion.

    Example:
        >>> panels = {2020: [1, 2, 3], 2022: [2, 3, 4], 2024: [3, 4, 5]}
        >>> counts = {2020: [4, 6, 5], 2022: [7, 6, 8], 2024: [8, 9, 7]}
        >>> samples = {t: Sample([1000] * 3, 100, plot_id=ids) for t, ids in panels.items()}
        >>> change = estimate_trend([Occasion(samples[t], counts[t], t) for t in panels])
        >>> round(change.estimate), round(change.trend.estimate, 1)
        (90, 22.5)
    """
    estimator = ChangeEstimator(occasions, region_area=region_area)
    return estimator.change([o.values for o in occasions], kind=kind, paired=paired)


class ChangeEstimator:
    """Estimates the change in any number of variables on the same ``occasions``.

    ``years`` is the time from the first occasion to the last, in place of their own times.
    """

    def __init__(
        self,
        occasions: Sequence[Occasion],
        *,
        region_area: float | None = None,
        years: ArrayLike | None = None,
    ) -> None:
        self._times = _times(occasions)
        self._labels = [
            o.label or (f"occasion {i}" if o.time is None else f"{o.time:g}")
            for i, o in enumerate(occasions, start=1)
        ]
        if len(set(self._labels)) < len(occasions):
            raise QuadratError(f"Each occasion needs its own label: {listing(self._labels)}.")
        samples, linked = [o.sample for o in occasions], all(o.has_ids for o in occasions)
        self._series = series = Series(samples, [o.domain for o in occasions], region_area, linked)
        self._years: Any = None if self._times is None else self._times[-1] - self._times[0]
        if years is not None:
            self._years = _years(samples[0], years) if np.ndim(years) else positive(years, "years")
        self.shared = [series.overlaps[s, s + 1].units for s in range(len(samples) - 1)]
        """The sampling units that each occasion shares with the next."""
        for first, then, units in zip(self._labels, self._labels[1:], self.shared):
            if samples[0] is not samples[1]:
                note(f"Occasions {first} and {then} share {units:,} sampling units.")
        self._check_ground(samples)

    def change(
        self,
        values: Sequence[ArrayLike],
        *,
        kind: Kind = "amount",
        name: str = "values",
        paired: bool = False,
        names: Sequence[str] = (),
    ) -> ChangeEstimate:
        """From each occasion's ``values``. Messages call them by their ``names``, or ``name``."""
        series = self._series
        names = names or [f"{name}, {label}" for label in self._labels]
        numbers = [floats(y, own, len(s)) for s, y, own in zip(series.samples, values, names)]
        sample, account = series.samples[0], None
        if all(other is sample for other in series.samples):
            account = account_for(sample, ~np.isnan(numbers).all(axis=0))
        complete = self._complete(numbers, name) if paired else None
        numbers = complete or numbers
        with collected() if complete else nullcontext():  # the gaps are then of our own making
            joints = series.estimate(numbers, kind, names)
        yearly: Any = (None, None)
        if np.ndim(self._years):
            with collected():
                yearly = series.estimate([y / self._years for y in numbers], kind, names)
        (whole,), parts = (self._changes(*pair) for pair in zip(joints, yearly))
        return replace(whole, domains=dict(zip(series.levels, parts)), name=name, account=account)

    def _complete(self, values: list[Array], name: str) -> list[Array] | None:
        """Without the plots that lack a value on any occasion. None if there are no such plots."""
        samples, complete = self._series.samples, self._series.only_complete(values)
        lacking = [(sample.ground > 0) & np.isnan(y) for sample, y in zip(samples, complete)]
        if lacking[0][samples[0].ground > 0].all():
            raise QuadratError(f"No plot has '{name}' on every occasion. Use all the plots.")
        for sample, rows, label in zip(samples, lacking, self._labels):
            if rows.any():
                warn(
                    f"'{name}' is not known on every occasion for {plots_named(sample, rows)}. In "
                    f"{label}, the other plots stand in for these {rows.sum():,} rows."
                )
        return complete if any(rows.any() for rows in lacking) else None

    def _changes(self, joint: Joint | None, yearly: Joint | None) -> list[ChangeEstimate]:
        if joint is None:
            return []
        each = np.eye(len(self._labels))
        change = joint.contrast(each[-1] - each[0])
        further = {}
        if yearly is not None:
            further["per_year"] = yearly.contrast(each[-1] - each[0])
        elif self._years is not None:
            further["per_year"] = joint.contrast((each[-1] - each[0]) / self._years)
        if self._times is not None and len(each) > 2:
            centred = self._times - self._times.mean()
            further["trend"] = joint.contrast(centred / (centred @ centred))
        steps = [joint.contrast(step) for step in np.diff(each, axis=0)] if len(each) > 2 else []
        first, last = np.where(joint.values > 0, joint.values, np.nan)[[0, -1]]
        gradient = np.zeros_like(joint.values)
        gradient[[0, -1]] = np.nan_to_num([-last / first**2, 1 / first])
        relative, ratio = joint.contrast(gradient), (last / first).tolist()

        def course(domain: int, which: int) -> dict[str, Any]:
            own = {key: Difference(**rows[domain][which]) for key, rows in further.items()}
            times = None
            if ratio[domain][which] > 0 and all(t[domain].scale != "linear" for t in joint.totals):
                times = Estimate(**{**relative[domain][which], "estimate": ratio[domain][which]})
            return {
                **change[domain][which],
                **own,
                "ratio": times and replace(times, scale="log"),
                "steps": [Difference(**step[domain][which]) for step in steps],
            }

        return [
            ChangeEstimate(
                **course(domain, 0),
                mean=Course(**course(domain, 1)),
                occasions=dict(zip(self._labels, totals)),
                times=None if self._times is None else self._times.tolist(),
                shared=self._series.overlaps[0, len(each) - 1].units,
            )
            for domain, totals in enumerate(zip(*joint.totals))
        ]

    def _check_ground(self, samples: list[Sample]) -> None:
        ground = np.array([sample.region_ground.sum() for sample in samples])
        chance = 3 * max(np.linalg.norm(s.region_ground) for s in samples)
        odd = ground.max() > _SAME_GROUND * ground.min() and np.ptp(ground) > chance
        if odd and not samples[0].relative:
            large, small = (self._labels[i] for i in (ground.argmax(), ground.argmin()))
            warn(
                f"The weights of occasion {large} add up to {ground.max() / ground.min():.3g} times "
                f"those of {small}, so the change in a total is partly one of the population. If "
                "that is the same, give each occasion all its plots, with weights for all of it."
            )


def _times(occasions: Sequence[Occasion]) -> Array | None:
    if len(occasions) < 2:
        raise QuadratError("A change needs at least two 'occasions'.")
    for name in ("time", "domain"):
        if len({getattr(occasion, name) is None for occasion in occasions}) > 1:
            raise QuadratError(f"Give every occasion a '{name}', or none of them.")
    if len({occasion.sample.plot_area is None for occasion in occasions}) > 1:
        raise QuadratError("The plots of only some occasions have a 'plot_area'. Give it for all.")
    if occasions[0].time is None:
        return None
    times = np.array([occasion.time for occasion in occasions], dtype=float)
    if not (np.diff(times) > 0).all():
        raise QuadratError(f"Each occasion must be later than the one before: {listing(times)}.")
    return times


def _years(sample: Sample, years: ArrayLike) -> Array:
    numbers, inside = floats(years, "years", len(sample)), sample.ground > 0
    if (bad := inside & ~(numbers > 0)).any():
        raise QuadratError(
            f"The years between the visits are empty or not above zero for "
            f"{plots_named(sample, bad)}. Fill them in."
        )
    return np.where(inside, numbers, 1)
