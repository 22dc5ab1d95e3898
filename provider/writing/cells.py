"""A column's values in the types that QGIS takes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...estimation.arrays import Array


class Cells(Sequence[Any]):
    """An array that gives Python's own values, and None for what is not finite."""

    def __init__(self, array: Array) -> None:
        self._array = array.astype(np.int64) if array.dtype.kind == "b" else array

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, rows: Any) -> Any:
        cells = self._array[rows]
        if self._array.dtype.kind == "f" and not np.isfinite(cells).all():
            cells = np.where(np.isfinite(cells), cells, np.array(None))
        return cells.tolist()


def plain_cells(column: Any, size: int) -> tuple[type, Sequence[Any]]:
    """A column's type, and its values as Python's own: QGIS refuses NumPy's in silence."""
    if isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype.kind in "biufU":
        return {"f": float, "U": str}.get(column.dtype.kind, int), Cells(column)
    single = not isinstance(column, (list, tuple, np.ndarray))
    values = [column] if single else list(column)
    kinds = set(map(type, values)) - {type(None)}
    if not kinds <= {str, int, float}:
        values = [v.item() if isinstance(v, np.generic) else v for v in values]
        kinds = set(map(type, values)) - {type(None)}
    kind = (
        int if kinds and kinds <= {int, bool} else float if kinds and kinds <= {int, float} else str
    )
    if kind is float:
        values = [float(v) if v is not None and math.isfinite(v) else None for v in values]
    elif kinds - {kind}:
        values = [None if v is None else kind(v) for v in values]
    return kind, values * size if single else values
