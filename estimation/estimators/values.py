"""Recorded values of any kind, brought to one footing: per unit of ground."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, floats, group_codes, group_sum
from ..errors import QuadratError, listing
from ..monitor import warn
from ..sample import Sample, copied_to_parts

Kind = Literal["amount", "plot_amount", "per_area", "share", "level"]
"""What a value is.

``amount``: counted or summed on the row's own ground. ``plot_amount``: the same for the whole
plot, repeated on its parts or given on one. ``per_area``: per m² of the row's ground. ``share``:
0/1, or the part of the row's ground that has a property. ``level``: a property with a mean but no
total, such as pH.
"""

KINDS = ("amount", "plot_amount", "per_area", "share", "level")


def per_ground(sample: Sample, values: ArrayLike, kind: Kind, name: str) -> Array:
    """Values per m², or per unit of a list: NaN where missing, and 0 outside the region."""
    if kind not in KINDS:
        raise QuadratError(f"'kind' must be one of {listing(KINDS)}, and is '{kind}'.")
    numbers, inside = floats(values, name, len(sample)), sample.ground > 0
    if numbers.ndim != 1:
        raise QuadratError(f"'{name}' must hold one number a row.")
    _refuse(sample, inside & np.isinf(numbers), f"'{name}' is infinite", "Correct it.")
    if kind == "share":
        bad = inside & ((numbers < 0) | (numbers > 1 + 1e-9))
        remedy = "A share runs from 0 to 1, and a percentage from 0 to 100."
        _refuse(sample, bad, f"'{name}' is not a share", remedy)
    if kind == "plot_amount":
        numbers = _shared_among_parts(sample, numbers, name)
    elif kind == "amount":
        _check_amounts(sample, numbers, name)
    if kind in ("amount", "plot_amount"):
        numbers = (
            np.where(inside, numbers, 0) * sample.expansion / np.where(inside, sample.ground, 1)
        )
    return np.where(inside, numbers, 0)


def plots_named(sample: Sample, rows: Array) -> str:
    """The plots of the rows that a mask selects, for a message."""
    return "plot " + listing(factorize(sample.plot_id[rows])[0])


def _check_amounts(sample: Sample, amounts: Array, name: str) -> None:
    _refuse(
        sample,
        np.isin(sample.plots[0], copied_to_parts(sample, amounts)),
        f"'{name}' is the same on every part of every divided plot, and would count once for each",
        "If it was recorded for the whole plot, say that the values are amounts on the whole "
        "plot; if it is per area or a share of the ground, say that.",
    )
    plot, known = sample.plots[0], (sample.fraction > 0) & ~np.isnan(amounts)
    divided = known & (np.bincount(plot, weights=known)[plot] > 1)
    divided &= np.bincount(plot, weights=known & (amounts != 0))[plot] > 0
    if divided.any() and len(group_codes(plot[divided], amounts[divided])[1]) == len(
        np.unique(plot[divided])
    ):
        warn(
            f"'{name}' is the same on all parts of {plots_named(sample, divided)}, and was counted "
            "once for each part. If it was recorded for the whole plot, say so."
        )
    outside = (sample.fraction == 0) & (sample.weight > 0) & (np.nan_to_num(amounts) != 0)
    if outside.any():
        warn(
            f"'{name}' is not zero on {plots_named(sample, outside)}, outside the region. "
            "These values were left out."
        )


def _shared_among_parts(sample: Sample, amounts: Array, name: str) -> Array:
    plot, first = sample.plots
    given = ~np.isnan(amounts) & (sample.ground > 0)
    whole = np.full(len(first), np.nan)
    whole[plot[given]] = amounts[given]
    _refuse(
        sample,
        given & ~np.isclose(amounts, whole[plot], rtol=1e-9, atol=0),
        f"'{name}' differs between the parts",
        "So it is not one amount for the whole plot: say that it is an amount on each row.",
    )
    covered = group_sum(plot, sample.fraction, len(first))
    return np.asarray((whole / np.where(covered > 0, covered, 1))[plot] * sample.fraction)


def _refuse(sample: Sample, rows: Array, problem: str, remedy: str) -> None:
    if rows.any():
        raise QuadratError(f"{problem}, for {plots_named(sample, rows)}. {remedy}")
