"""Array types and the small whole-array idioms that the library shares."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Union

import numpy as np
from numpy.typing import ArrayLike

from .errors import QuadratError, listing
from .monitor import checkpoint

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array = NDArray[Any]
else:
    Array = np.ndarray
Seed = Union[int, np.random.Generator, np.random.SeedSequence, None]
_FLOATS = (float, np.float32, np.float64)


def floats(values: ArrayLike, name: str, size: int | None = None) -> Array:
    """``values`` as floats, NaN where missing. With ``size``, one a row; one number serves all."""
    try:
        array = np.asarray(plain(values) if hasattr(values, "isna") else values, dtype=float)
    except (TypeError, ValueError):
        raise QuadratError(f"'{name}' must hold numbers.") from None
    return array if size is None else per_row(array, name, size)


def finite(values: ArrayLike, name: str, size: int | None = None) -> Array:
    """Like :func:`floats`, for values that must all be there, and be finite."""
    array = floats(values, name, size)
    bad = ~np.isfinite(array)
    if bad.any():
        rows = np.flatnonzero(bad.reshape(len(np.atleast_1d(bad)), -1).any(axis=1))
        raise QuadratError(
            f"'{name}' is missing or infinite in row {listing(rows + 1)}. "
            "Fill in these values or remove the rows."
        )
    return array


def positive(values: ArrayLike, name: str, size: int | None = None) -> Array:
    """Like :func:`finite`, for values that must be above zero."""
    array = finite(values, name, size)
    if (array <= 0).any():
        where = f" in row {listing(np.flatnonzero(array <= 0) + 1)}" if array.size > 1 else ""
        raise QuadratError(f"'{name}' must be above zero, and is not{where}.")
    return array


def plain(values: Any) -> Array:
    """An array, in which what pandas has as missing is NaN among numbers and None among labels."""
    if not hasattr(values, "isna") or values.ndim != 1:
        array = np.asarray(values)
        if isinstance(values, (list, tuple)) and array.dtype.kind == "U" and "nan" in array:
            return np.array(values, dtype=object)  # NumPy has made text of a NaN among words
        return array
    missing = np.asarray(values.isna())
    if values.dtype.kind not in "iufb":
        return np.where(missing, np.array(None), np.asarray(values, dtype=object))
    return np.asarray(values.to_numpy(float, na_value=np.nan) if missing.any() else values.tolist())


def per_row(values: ArrayLike, name: str, size: int) -> Array:
    """``values`` with one entry a row; a single value serves all rows."""
    array = plain(values)
    if array.ndim == 0:
        return np.broadcast_to(array, (size,))
    if len(array) != size:
        raise QuadratError(f"'{name}' has {len(array):,} values for {size:,} rows.")
    return array


def factorize(labels: ArrayLike) -> tuple[list[Any], Array]:
    """The distinct labels in order, and each row's position among them.

    None and NaN are both the empty label, None, which sorts last.
    """
    array = np.asarray(labels)
    if len(array) > 1 and array.strides == (0,):
        return factorize(array[:1])[0], np.zeros(len(array), dtype=np.intp)
    if array.dtype != object:
        distinct, codes = np.unique(array, return_inverse=True)
        if array.dtype.kind == "f" and np.isnan(distinct[-1:]).any():
            known = distinct[~np.isnan(distinct)]
            return [*known.tolist(), None], np.minimum(codes, len(known))
        return distinct.tolist(), codes
    values = array.tolist()
    seen = set(values)
    empty = {
        label for label in seen if label is None or (type(label) in _FLOATS and label != label)
    }
    levels = sorted(seen - empty, key=_label_order)
    position = {level: i for i, level in enumerate(levels)}
    if empty:
        position.update(dict.fromkeys(empty, len(levels)))
        levels.append(None)
    return levels, np.fromiter(map(position.__getitem__, values), np.intp, len(values))


def _label_order(label: Any) -> tuple[int, float, str, str]:
    """Numbers by their value, and then words by their letters."""
    try:
        number = float(label)
    except (TypeError, ValueError):
        number = float("nan")
    text = str(label)
    return (0, number, text, "") if number == number else (1, 0.0, text.casefold(), text)


def first_rows(codes: Array) -> Array:
    """For each of the distinct ``codes``, in their order, the first row that has it."""
    return np.asarray(np.unique(codes, return_index=True)[1])


def rows_by_code(codes: Array) -> list[Array]:
    """For each code from 0, the rows that have it, in their order."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def group_codes(*keys: ArrayLike) -> tuple[Array, Array]:
    """Number the distinct combinations of ``keys``: each row's group, each group's first row."""
    combined = factorize(keys[0])[1]
    for key in keys[1:]:
        checkpoint()
        levels, codes = factorize(key)
        combined = combined * len(levels) + codes
    _, first, group = np.unique(combined, return_index=True, return_inverse=True)
    return group, first


def group_sum(group: Array, values: Array, size: int) -> Array:
    """Sum the rows of ``values``, a vector or a matrix, into ``size`` groups."""
    if values.ndim == 1:
        return np.bincount(group, weights=values, minlength=size).astype(float, copy=False)
    sums = np.empty((size, values.shape[1]))
    for column in range(values.shape[1]):
        sums[:, column] = np.bincount(group, weights=values[:, column], minlength=size)
    return sums


def expand_ranges(start: Array, count: Array) -> tuple[Array, Array]:
    """Spell out the ranges ``start[i] … start[i] + count[i] − 1``: each element's i and value.

    Both have 64 bits, as callers multiply them into keys; with NumPy 1, Windows would give 32.
    """
    owner = np.repeat(np.arange(len(count), dtype=np.int64), count)
    before = np.cumsum(count, dtype=np.int64) - count
    return owner, np.arange(len(owner)) + (start - before)[owner]


def batches(cost: Array, budget: float) -> Iterator[slice]:
    """Consecutive slices that each cost about ``budget``, with a checkpoint between them."""
    total = np.cumsum(cost, dtype=float)
    start = 0
    while start < len(total):
        checkpoint(start / len(total))
        spent = total[start - 1] if start else 0
        stop = max(start + 1, int(np.searchsorted(total, spent + budget, side="right")))
        yield slice(start, stop)
        start = stop
