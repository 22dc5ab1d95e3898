"""Classes of a number for a map's legend."""

from __future__ import annotations

import math
import re

import numpy as np

from ...estimation.arrays import Array
from ...estimation.figures import rounded, to_error

_CLASSES = 6
MOST_SINGLE = 8
"""Distinct values that get a class each."""


def amount_classes(values: Array) -> list[tuple[float, float, str]]:
    """Each class's lower limit, upper limit and label. A class includes its upper limit.

    A few distinct values get a class each. Otherwise the limits are round numbers near the
    quantiles, with no class empty, and zero apart from the rest where it is the least.
    """
    values = values[np.isfinite(values)]
    distinct = np.unique([float(f"{x:.9g}") for x in np.unique(values)]).tolist()
    if not distinct:
        return []
    least, most = float(values.min()), float(values.max())
    if len(distinct) <= MOST_SINGLE:
        between = [(a + b) / 2 for a, b in zip(distinct, distinct[1:])]
        return list(zip([least, *between], [*between, most], map(rounded, distinct)))
    zero = [(0.0, 0.0, "0")] if least == 0 else []
    rest = values[values > 0] if zero else values
    quantiles = np.quantile(rest, np.linspace(0, 1, _CLASSES + 1))
    limits = [least]
    for below, at, above in zip(quantiles, quantiles[1:], quantiles[2:]):
        gap = min(at - below, above - at) or abs(at) / 10 or 1
        limit = round(float(at), -math.floor(math.log10(gap / 2)))
        if limit < most and ((rest > limits[-1]) & (rest <= limit)).any():
            limits.append(limit)
    limits.append(most)
    widths = np.diff(limits).tolist()
    nearest = map(min, [widths[0], *widths], [*widths, widths[-1]])
    texts = [to_error(limit, width) for limit, width in zip(limits, nearest)]
    texts = [re.sub(r"(\.\d*?)0+$", r"\1", text).rstrip(".") for text in texts]
    return zero + list(zip(limits, limits[1:], map("{} to {}".format, texts, texts[1:])))
