"""Turn the attributes of QGIS's features into Python's values, which is slow, as late as possible."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

from qgis.core import QgsFeature

from ...estimation.monitor import checkpoint
from ..compat import without_nulls

_BATCH = 100
"""Lists that outlive a few hundred allocations set off Python's search for cycles in all rows."""


def cells_of(features: Sequence[QgsFeature], indices: Sequence[int], width: int) -> list[list[Any]]:
    """The fields at those ``indices``, of ``width`` in all, with None for NULL."""
    columns: list[list[Any]] = [[] for _ in indices]
    for start in range(0, len(features), _BATCH):
        checkpoint()
        batch = features[start : start + _BATCH]
        if 2 * len(indices) < width:  # a cell on its own costs twice as much
            cells: Any = {index: map(itemgetter(index), batch) for index in indices}
        else:
            cells = list(zip(*[feature.attributes() for feature in batch]))
        for column, index in zip(columns, indices):
            column += cells[index]
    return list(map(without_nulls, columns))


class HeldFeatures:
    """Features with ``width`` fields, of which a run may only pass most on to its output."""

    def __init__(self, features: list[QgsFeature], width: int) -> None:
        self.features, self._width = features, width
        self._columns: dict[int, list[Any]] = {}
        self._last: tuple[slice | list[int], list[list[Any]]] | None = None

    def column(self, index: int) -> list[Any]:
        if index not in self._columns:
            (self._columns[index],) = cells_of(self.features, [index], self._width)
        return self._columns[index]

    def part(self, index: int, rows: slice | list[int]) -> list[Any]:
        """Some rows of a field. Whoever asks for them will ask for the same of each field in turn."""
        if index in self._columns:
            return _at(self._columns[index], rows)
        if self._last is None or (self._last[0] is not rows and self._last[0] != rows):
            self._last = rows, cells_of(_at(self.features, rows), range(self._width), self._width)
        return self._last[1][index]


class HeldCells(Sequence[Any]):
    """The field at ``position`` of the ``held`` features. It reads like a list."""

    def __init__(self, held: HeldFeatures, position: int) -> None:
        self.held, self.position = held, position

    def __len__(self) -> int:
        return len(self.held.features)

    def __getitem__(self, rows: Any) -> Any:
        if isinstance(rows, slice):
            return self.held.part(self.position, rows)
        return self.held.column(self.position)[rows]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.held.column(self.position))

    def __eq__(self, other: object) -> bool:
        return self.held.column(self.position) == other


def taken(cells: Sequence[Any], rows: list[int]) -> list[Any]:
    """The cells of those ``rows``, by position. Of held features, no others are converted."""
    if isinstance(cells, HeldCells) and len(rows) <= len(cells):
        return cells.held.part(cells.position, rows)
    return _at(as_list(cells), rows)


def _at(items: list[Any], rows: slice | list[int]) -> list[Any]:
    return items[rows] if isinstance(rows, slice) else list(map(items.__getitem__, rows))


def as_list(cells: Sequence[Any]) -> list[Any]:
    """A column as a list, which is not a copy where that can be avoided."""
    if isinstance(cells, HeldCells):
        return cells.held.column(cells.position)
    return cells if isinstance(cells, list) else list(cells)
