"""The change in density for any pattern of plants, from counts on some plots at both dates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..monitor import warn
from .counted_mean import Influence, counted_means, errors_of
from .counts import Counts
from .presence_change_result import PresenceChange
from .presence_density import counted_densities
from .presence_plots import Cell, PresencePlots


def usable_counts(
    counts: Sequence[ArrayLike | None], present: Sequence[Array], plots: Sequence[PresencePlots]
) -> list[Counts] | None:
    """The counts of both dates, if both can be corrected. A date without a find needs none."""
    if all(own is None for own in counts):
        return None
    dates = [
        Counts.of(np.nan if own is None and not (y > 0).any() else own, y, where.sample)
        for own, y, where in zip(counts, present, plots)
    ]
    usable = [own for own in dates if own is not None]
    if len(usable) == 1:
        warn(
            "Only one of the two dates has counts enough. A corrected density cannot be compared "
            "with a plain one, so the counts were not used. Count at both dates."
        )
    return usable if len(usable) == 2 and any(own.plots() for own in usable) else None


def counted_changes(
    plots: Sequence[PresencePlots],
    counts: Sequence[Counts],
    parts: Sequence[Sequence[list[Cell]]],
    uncorrected: Sequence[PresenceChange],
    permanent: bool,
) -> list[PresenceChange]:
    """The change in each of the two dates' ``parts``, beside that from presence alone."""
    early, late = map(counted_means, plots, counts, parts)
    befores = counted_densities(plots[0], early, counts[0], [own.before for own in uncorrected])
    afters = counted_densities(plots[1], late, counts[1], [own.after for own in uncorrected])
    taken = [Influence(mean.influence.rows, -mean.influence.parts) for mean in early]
    added = [mean.influence for mean in late]
    if permanent:
        influences = [[Influence(a.rows, a.parts + b.parts) for a, b in zip(taken, added)]]
    else:
        influences = [taken, added]
    errors = np.stack(list(map(errors_of, plots, influences)), axis=2)
    changes = []
    for i, (before, after, alone) in enumerate(zip(befores, afters, uncorrected)):
        variances, dfs, down, up = errors[i]
        noise = (variances**2 / dfs).sum()
        df = min(variances.sum() ** 2 / noise if noise else np.inf, before.df, after.df)
        change = PresenceChange(
            late[i].value - early[i].value,
            float(variances.sum()) + early[i].unseen_variance + late[i].unseen_variance,
            n=alone.n,
            method=" and ".join(dict.fromkeys([before.method, after.method])),
            df=float(df),
            before=before,
            after=after,
            plain=alone,
            skew=float(up.max() - down.max()),
        )
        changes.append(change.with_own_test())
    return changes
