"""What reserves and panels do to a unit's chance of being in the sample."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy.optimize import brentq

from ..arrays import Array, factorize, first_rows
from ..sample import Sample


def reserve_chance(prob: Array, n: int, spare: int) -> Array:
    """Each drawn unit's chance of being a reserve, relative to what its ``prob`` would suggest.

    The ``n`` base and ``spare`` units are drawn together in proportion to size, and no chance can
    exceed 1. So a large unit is a reserve less often than its size says. All such units were
    drawn, and the base sample's size then tells where the limit lay. ``prob`` is that of the base
    sample, for all units that are not certain; units that have no row are taken to be small.
    """
    even, absent = n / max(n + spare, 1), n + spare - len(prob)
    if not spare or absent < 0 or prob.max(initial=0) <= even * (1 + 1e-9) or prob.sum() >= n:
        return np.ones(len(prob))
    share = brentq(lambda t: np.maximum(prob, t).sum() + absent * t - n, 0, even)
    return np.asarray((1 / np.maximum(prob, share) - 1) * n / spare)


def stopping_factors(measured: int, tried: int) -> tuple[float, float, float]:
    """For the weights of measured and failed units, and the variance, if work stopped at ``measured``.

    The last unit is then always a measured one, so their share is too high. The share among the
    others is unbiased (Haldane 1945), also without replacement. The last factor gives that share
    its unbiased variance (Finney 1949).
    """
    lowered = (measured - 1) * tried / (measured * (tried - 1))
    return lowered, tried / (tried - 1), tried / (tried - 2) / lowered


def panel_sizes(
    sample: Sample, base: Array, panel: Array, count: int, chosen: Collection[int]
) -> Array:
    """For each stratum, the units that the ``chosen`` of ``count`` panels were drawn with.

    ``base`` marks the rows of the base sample. Where units have no row, as after dividing plots,
    their panel follows from the way panels are dealt: in turn, from one stratum on to the next.
    """
    stratum, first = factorize(sample.stratum)[1], sample.tracts[1]
    drawn = sample.drawn[first_rows(stratum)].astype(np.int64)
    units = first[base[first] & (panel[first] >= 1) & (panel[first] <= count)]
    present = np.zeros((len(drawn), count), dtype=np.int64)
    np.add.at(present, (stratum[units], panel[units].astype(np.int64) - 1), 1)
    turn = (np.arange(count) - (np.cumsum(drawn) - drawn)[:, None]) % count
    dealt = drawn[:, None] // count + (turn < drawn[:, None] % count)
    wanted = np.isin(np.arange(1, count + 1), list(chosen))
    if (present <= dealt).all():
        return np.asarray(dealt @ wanted.astype(float))
    own, complete = present @ wanted.astype(float), present.sum(axis=1) >= drawn
    enough = complete | (own >= drawn // count * wanted.sum())
    return np.where(enough, own, drawn * wanted.mean())
