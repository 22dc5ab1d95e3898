"""The weights of a sample as it was carried out: with reserves, gaps, or some of its panels."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, finite, group_sum, per_row, rows_by_code
from ..errors import QuadratError, listing
from ..monitor import checkpoint, warn
from ..sample import Sample
from .reserves import panel_sizes, reserve_chance, stopping_factors
from .values import plots_named

MEASURED, UNREACHABLE, INELIGIBLE, UNUSED = STATUSES = (
    "measured",
    "unreachable",
    "ineligible",
    "unused",
)
OUTSIDE = "outside"
"""What a used row without ground in the region becomes, whatever its status was."""


@dataclass(frozen=True, eq=False)
class Panels:
    """Each row's ``panel`` from 1 (0 for a reserve that serves any), and the ``chosen`` ones."""

    panel: ArrayLike
    chosen: Collection[int]
    count: int
    """Panels in the whole design."""


@dataclass(frozen=True, eq=False)
class Adjustment:
    """Every row with its corrected design, and the ``status`` that it was treated as."""

    all_rows: Sample
    """The sample, with weight 0 on the rows that have left it."""
    status: Array

    @property
    def rows(self) -> Array:
        """The positions of the rows that are still in the sample."""
        return np.flatnonzero(self.all_rows.weight > 0)

    @property
    def sample(self) -> Sample:
        """Those rows, for an estimator."""
        return self.all_rows.take(self.rows)


def adjust_weights(
    sample: Sample,
    status: ArrayLike | None = None,
    *,
    reserve: ArrayLike = 0,
    panels: Panels | None = None,
    allow_uncovered: bool = False,
) -> Adjustment:
    """Correct the weights for what happened in the field, within each stratum.

    The weights are first shared among all units that were tried (Stevens and Olsen 2004), allowing
    for a crew that stopped when the stratum was full. Ineligible rows, which are not in the
    population, are then true zeros with a ``fraction`` of 0. Measured plots stand in for
    unreachable ones, which are taken to be missing at random (Särndal, Swensson and Wretman 1992,
    section 15.6).

    Args:
        sample: As it was drawn, with any reserves.
        status: ``measured``, ``unreachable``, ``ineligible``, ``unused`` or None for each row. By
            default the base sample was measured.
        reserve: For each row 0, or a reserve's order of use.
        panels: The panels to estimate from, if not all.
        allow_uncovered: Whether to leave out strata in which nothing was measured.

    Example:
        >>> status = ["measured", "measured", "unreachable"]
        >>> adjust_weights(Sample([100] * 3), status).all_rows.weight.tolist()
        [150.0, 150.0, 0.0]
    """
    sample.check_no_repeats()
    order = finite(reserve, "reserve", len(sample))
    state = _states(sample, status, order, panels)
    labels, codes = factorize(sample.stratum)
    factor, drawn, reached = np.zeros((3, len(sample)))
    uncovered, single, widened = [], [], np.ones(len(sample))
    planned = [None] * len(labels)
    if panels is not None:
        base, panel = (order == 0) & (sample.weight > 0), finite(panels.panel, "panel", len(sample))
        planned = panel_sizes(
            sample, base, panel, max(panels.count, *panels.chosen), panels.chosen
        ).tolist()
    members = rows_by_code(codes)
    for label, rows, size in zip(labels, members, planned):
        checkpoint()
        stratum = sample.take(rows)
        state[rows], tried, count = _tried(stratum, state[rows], order[rows], size)
        stop = _stopped(stratum, state[rows], order[rows], size or stratum.drawn[0], count)
        if stop is None:
            single.append(label)
        stopped, widened[rows] = stop or (np.ones(len(rows)), 1)
        factor[rows] = tried * stopped * _response(stratum, state[rows], stopped)
        measured, missed = (stratum.fraction @ (state[rows] == s) for s in (MEASURED, UNREACHABLE))
        reached[rows] = measured / (measured + missed) if missed else 1
        unit = stratum.tracts[0]
        lost = np.bincount(unit, np.isin(state[rows], (MEASURED, INELIGIBLE))) == 0
        lost &= np.bincount(unit, state[rows] == UNREACHABLE) > 0
        factor[rows[lost[unit]]] = 0
        drawn[rows] = count - lost.sum()
        if not count or (UNREACHABLE in state[rows] and MEASURED not in state[rows]):
            uncovered.append(label)
    if not (state == MEASURED).any():
        raise QuadratError("No plot in the region was measured. Check the statuses.")
    if uncovered:
        problem = f"Nothing was measured in stratum {listing(uncovered)}: estimates leave it out."
        if not allow_uncovered:
            raise QuadratError(
                f"{problem} Measure reserves there, or allow uncovered strata in 'Adjust weights'."
            )
        warn(problem)
    if single:
        where = "" if single == [None] else f" in stratum {listing(single)}"
        warn(
            f"Reserves were tried until one unit was measured{where}. Totals are then too high "
            "if many units are not in the population. Measure two in each stratum."
        )
    kept = np.where(factor > 0, factor, 1)
    fraction = np.where(state == INELIGIBLE, 0, sample.fraction)
    adjusted = replace(
        sample,
        weight=sample.weight * factor,
        n_tracts=drawn,
        fraction=fraction,
        excluded=sample.in_region - fraction if INELIGIBLE in state else None,
        treated_as=state,
        prob=None if sample.prob is None else np.minimum(sample.prob / kept, 1),
        certain=sample.certain & np.isclose(kept, 1),
        resp_rate=reached if (reached < 1).any() else None,
        var_factor=widened if (widened != 1).any() else None,
    )
    return Adjustment(adjusted, state)


def _states(sample: Sample, status: ArrayLike | None, order: Array, panels: Panels | None) -> Array:
    given = np.where(order > 0, UNUSED, MEASURED) if status is None else status
    levels, codes = factorize(per_row(np.asarray(given, dtype=object), "status", len(sample)))
    if unknown := [level for level in levels if level is not None and level not in STATUSES]:
        raise QuadratError(f"'status' must be one of {listing(STATUSES)}, not {listing(unknown)}.")
    state = np.array([level or "" for level in levels], dtype="U11")[codes]
    wanted = sample.weight > 0
    if panels is not None:
        panel = finite(panels.panel, "panel", len(sample))
        if absent := [number for number in panels.chosen if number not in panel or number < 1]:
            raise QuadratError(f"The sample has no panel {listing(absent)}. Choose another.")
        wanted &= np.isin(panel, list(panels.chosen)) | ((panel == 0) & (order > 0))
    inside, unit = sample.fraction > 0, sample.tracts[0]
    visited = wanted & inside & (state != "") & (state != UNUSED)
    used = wanted & ((order == 0) | (np.bincount(unit, visited)[unit] > 0))
    if (blank := used & inside & (state == "")).any():
        raise QuadratError(
            f"The status is empty for {plots_named(sample, blank)}. Fill it in or, if only some "
            "panels were visited, choose them."
        )
    if (passed := used & inside & (state == UNUSED)).any():
        warn(
            f"The status is 'unused' for {plots_named(sample, passed)}, which should have been "
            "visited. That was treated as not reachable."
        )
    if panels is not None and (shared := visited & (panel == 0)).any():
        warn(
            f"Used reserves ({plots_named(sample, shared)}) were counted with the chosen panels. "
            "If one served another panel, write that number in its 'panel'."
        )
    state[passed] = UNREACHABLE
    state[~inside] = OUTSIDE
    state[~inside & (sample.in_region > 0)] = INELIGIBLE
    state[~used] = UNUSED
    return state


def _tried(
    stratum: Sample, state: Array, order: Array, in_panels: float | None
) -> tuple[Array, Array, int]:
    """The states, each row's factor for the number of units that were tried, and that number.

    ``in_panels`` is the size of the chosen panels, if the base sample is not all in use.
    """
    unit, first = stratum.tracts
    n, base = int(stratum.drawn[0]), (order[first] == 0) & (stratum.weight[first] > 0)
    if (stratum.drawn != n).any() or base.sum() > n:
        raise QuadratError(
            f"'n_tracts' does not match the base sample for {plots_named(stratum, order == 0)}. "
            "Restore the 'reserve', 'stratum' and 'n_tracts' columns."
        )
    used = state[first] != UNUSED
    planned = float(n) if in_panels is None else in_panels

    # A reserve outside the region was tried, as a zero, if the next one inside was used.
    inside = (order[first] > 0) & (np.bincount(unit, stratum.fraction) > 0)
    turn = np.flatnonzero(inside)[np.argsort(order[first][inside])]
    steps = np.diff(order[first][turn], prepend=0)
    extra = int(steps[used[turn]].sum())
    following = np.append(used[turn], False)[np.searchsorted(order[first][turn], order)]
    state = np.where((order > 0) & ~inside[unit] & following, OUTSIDE, state)
    if in_panels is None and (np.diff(used[turn].astype(np.int64)) > 0).any():
        warn(
            "Reserves were not used in their order. If they were picked for being easy to reach, "
            "estimates may be biased."
        )
    free = planned - (stratum.certain[first] & used).sum()
    if not planned:
        return state, (state != UNUSED) * n / max(extra, 1), extra
    if free > 0:
        chance, by_chance = np.ones(len(first)), ~stratum.certain[first]
        if stratum.prob is not None and extra:
            chance[by_chance] = reserve_chance(
                stratum.prob[first][by_chance], n - int((~by_chance).sum()), int(order.max())
            )
        shared = np.where(stratum.certain, 1, free / (free + extra * chance[unit]))
    else:
        shared = np.full(len(state), planned / (planned + extra))
    return state, (state != UNUSED) * shared * n / planned, round(planned) + extra


def _stopped(
    stratum: Sample, state: Array, order: Array, planned: float, tried: int
) -> tuple[Array, float] | None:
    """Each row's factor, and the variance's, for having used reserves until the stratum was full.

    It is full with as many measured units as the base sample has, or has in the region. None if
    that is a single one.
    """
    unit, first = stratum.tracts
    measured, unreachable, ineligible = (
        np.bincount(unit, state == status) > 0 for status in (MEASURED, UNREACHABLE, INELIGIBLE)
    )
    inside, turn, certain = (
        measured | unreachable | ineligible,
        order[first],
        stratum.certain[first],
    )
    last, same = np.argmax(turn * inside), (np.ones(len(state)), 1.0)
    # Only units that are not in the population lower a total. And where the stratum has a single
    # reserve, its use does not show that the crew was going by any rule.
    if not (turn[last] and measured[last] and ineligible.any() and turn.max() > 1):
        return same
    if measured.sum() == (inside & (turn == 0)).sum():
        counted, tried = inside & ~certain, int(inside.sum())
    elif measured.sum() == planned:
        counted = ~certain  # units outside the region were replaced too
    else:
        return same
    full, tried = int((measured & ~certain).sum()), tried - int((inside & certain).sum())
    if full < 2 or full == tried:
        return same if full == tried else None
    of_measured, of_failed, of_variance = stopping_factors(full, tried)
    return np.where(counted, np.where(measured, of_measured, of_failed), 1)[unit], of_variance


def _response(stratum: Sample, state: Array, factor: Array) -> Array:
    """Each row's factor for the unreachable plots, on top of the ``factor`` that it has.

    A part counts as its share of its plot.
    """
    plot, first = stratum.plots
    covered = group_sum(plot, stratum.fraction, len(first))[plot]
    share = factor * stratum.fraction / np.where(covered > 0, covered, 1)
    group = stratum.certain.astype(np.int64)  # certain units differ from the rest
    measured, lost = (group_sum(group, share * (state == s), 2) for s in (MEASURED, UNREACHABLE))
    if measured.any() and lost[measured == 0].any():
        warn(
            "Units that were certain to be drawn and ordinary ones had to stand in for each "
            f"other, for {plots_named(stratum, state == UNREACHABLE)}. Estimates may be biased."
        )
        measured[:], lost[:] = measured.sum(), lost.sum()
    raised = (1 + lost / np.where(measured > 0, measured, 1))[group]
    return np.where(state == UNREACHABLE, 0, np.where(state == MEASURED, raised, 1))
