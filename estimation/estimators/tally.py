"""What a tree's diameter tells: its basal area, its class, and the ground that it was sought on."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, finite, floats, positive
from ..errors import QuadratError


def basal_area(diameter: ArrayLike) -> Array:
    """The cross-section of each stem, in the square of the diameter's unit.

    Args:
        diameter: In metres, for m². NaN stays NaN.

    Example:
        >>> basal_area([0.2]).round(4).tolist()
        [0.0314]
    """
    return np.asarray(np.pi / 4 * _sizes(diameter) ** 2)


def nested_area(diameter: ArrayLike, radii: Mapping[float, float]) -> Array:
    """The m² on which each tree was sought. NaN if it is too small for any of the circles.

    Args:
        diameter: Or any other size that decides the circle.
        radii: For the smallest diameter of each circle, its radius in metres.

    Example:
        >>> nested_area([4, 10, 31], {0: 3.5, 10: 10}).round().tolist()
        [38.0, 314.0, 314.0]
    """
    limits = finite(sorted(radii), "radii")
    areas = np.pi * positive([radii[limit] for limit in sorted(radii)], "radii") ** 2
    size = _sizes(diameter)
    circle = np.searchsorted(limits, size, side="right")
    return np.where(np.isnan(size), np.nan, np.append(np.nan, areas)[circle])


def angle_count_area(diameter: ArrayLike, factor: ArrayLike) -> Array:
    """The m² from within which each tree is counted with a relascope or prism (Bitterlich 1948).

    Args:
        diameter: In metres.
        factor: The basal area that each counted tree stands for, in m² per hectare.

    Example:
        >>> angle_count_area([0.2], 2).round().tolist()
        [157.0]
    """
    return np.asarray(1e4 * basal_area(diameter) / positive(factor, "factor"))


def size_classes(diameter: ArrayLike, width: float, start: float = 0.0) -> Array:
    """The lower limit of each tree's class, which belongs to the class.

    Args:
        diameter: Or any other size. NaN stays NaN.
        width: Of every class.
        start: One of the limits.

    Example:
        >>> size_classes([1.0, 2.9, 3.0], 2, start=1).tolist()
        [1.0, 1.0, 3.0]
    """
    steps = np.floor(np.round((_sizes(diameter) - start) / positive(width, "width"), 9))
    return np.asarray(np.round(start + width * steps, 9))


def _sizes(diameter: ArrayLike) -> Array:
    sizes = floats(diameter, "diameter")
    if (sizes < 0).any():
        raise QuadratError("'diameter' is negative. Use NaN where it is missing.")
    return sizes
