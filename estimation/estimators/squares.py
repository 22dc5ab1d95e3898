"""Weighted sums of squared residuals: the one form that every variance estimator here takes.

Units belong to blocks, such as strata or neighbourhoods. Each block has a centre, which is linear
in the units' values, and a residual is a unit's value less the centre of a block. A unit whose
value is zero has the residual −centre, so all such units of a block are summed in one step. That
is why the variances of many sparse groups cost no more than that of their sum.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix

from ..arrays import Array, group_sum
from ..monitor import checkpoint


class Links(NamedTuple):
    """Pairs of a block and a unit, with a factor for the unit's value."""

    block: Array
    unit: Array
    factor: Array

    def matrix(self, blocks: int, units: int) -> Any:
        return coo_matrix((self.factor, (self.block, self.unit)), shape=(blocks, units)).tocsr()


class Pieces(NamedTuple):
    """The blocks that each group has a unit in, in order of group, linked to pairs of both."""

    block: Array
    group: Array
    centres: Links
    members: Links
    member: Array
    """Where each of the ``members`` stands among those of the whole blocks."""


@dataclass(frozen=True, eq=False)
class Squares:
    """Σ weight × (factor × value − centre)² over ``members``, plus Σ rest × centre² over blocks."""

    centres: Links
    members: Links
    weights: Array
    """3 × members: the weights of the residuals' second, third and fourth powers."""
    rest: Array
    """3 × blocks: the same for the centres."""
    group: Array
    """The sum that each block belongs to."""

    @classmethod
    def of(
        cls,
        centres: tuple[Any, Any, Any],
        members: tuple[Any, Any, Any] | None = None,
        weight: Any = 0.0,
        *,
        skew: Any = 1.0,
        rest: Any = 0.0,
    ) -> Squares:
        """From (block, unit, factor), where one number serves all. ``skew`` scales third powers."""
        links = Links(*np.broadcast_arrays(*centres))
        own = Links(*(np.broadcast_arrays(*members) if members else (a[:0] for a in links)))
        size = int(links.block.max(initial=0)) + 1
        weights, of_centres = np.empty((3, len(own.unit))), np.zeros((3, size))
        weights[0], weights[1], weights[2] = weight, weight * skew, weight**2
        of_centres[0] = rest
        return cls(links, own, weights, of_centres, np.zeros(size, dtype=np.int64))

    @classmethod
    def joined(cls, parts: Sequence[Squares]) -> Squares:
        """The sum of the ``parts``."""
        parts = parts or [cls.of((0, np.empty(0, dtype=np.int64), 0.0))]
        starts = np.cumsum([0, *(len(part.group) for part in parts)], dtype=np.int64)

        def links(each: list[Links]) -> Links:
            shifted = [own._replace(block=own.block + at) for own, at in zip(each, starts)]
            return Links(*map(np.concatenate, zip(*shifted)))

        return cls(
            links([part.centres for part in parts]),
            links([part.members for part in parts]),
            *map(np.hstack, zip(*((part.weights, part.rest, part.group) for part in parts))),
        )

    def times(self, factor: float) -> Squares:
        if factor == 1:
            return self
        powers = np.array([[factor], [factor], [factor**2]])
        return replace(self, weights=self.weights * powers, rest=self.rest * powers)

    def as_ratios(self, size: Array) -> Squares:
        """Compare each unit with its ``size`` times the centre's value per size.

        That linearises a ratio to the units' sizes, in which their number plays no part.
        """
        centres, members, own = self.centres, self.members, size[self.members.unit]
        ground = np.bincount(centres.block, centres.factor * size[centres.unit])[centres.block]
        return replace(
            self,
            centres=centres._replace(factor=centres.factor / ground),
            members=members._replace(factor=members.factor / own),
            weights=self.weights * own ** np.arange(2, 5)[:, None],
            rest=np.zeros_like(self.rest),
        )

    def folded(self) -> Squares:
        """The same sum, with each block's only member made a part of its centre.

        Most neighbourhoods are such blocks, and they then need no members at all.
        """
        (block, unit, factor), rest = self.members, self.rest.copy()
        only = ((np.bincount(block, minlength=len(self.group)) == 1) & ~rest.any(axis=0))[block]
        rest[:, block[only]] = self.weights[:, only]
        both = Links(
            *map(np.concatenate, zip(self.centres, (block[only], unit[only], -factor[only])))
        )
        merged = both.matrix(len(self.group), int(both.unit.max(initial=0)) + 1).tocoo()
        return Squares(
            Links(merged.row.astype(np.int64), merged.col.astype(np.int64), merged.data),
            Links(block[~only], unit[~only], factor[~only]),
            self.weights[:, ~only],
            rest,
            self.group,
        )

    def pieces(self, unit: Array, group: Array) -> Pieces:
        """For the given pairs, which are sorted by ``unit``."""
        links = Links(*map(np.concatenate, zip(self.centres, self.members)))
        order = np.argsort(links.block, kind="stable")
        block, of_link, factor = (column[order] for column in links)
        units = int(max(unit.max(initial=0), of_link.max(initial=0))) + 1
        shape = units, int(group.max(initial=0)) + 1
        pairs = csr_matrix((np.arange(len(unit)), group, _starts(unit, units)), shape=shape)
        # Transposing sorts by group in one pass, and leaves each group's links in order of block.
        met = pairs[of_link].tocsc()
        checkpoint()
        link, pair = met.indices.astype(np.intp), met.data.astype(np.int64, copy=False)
        block, factor = block[link], factor[link]
        is_first = np.ones(len(link) + 1, dtype=bool)
        is_first[1:-1] = block[1:] != block[:-1]
        is_first[met.indptr] = True
        first = np.flatnonzero(is_first)
        piece = np.repeat(np.arange(len(first) - 1), np.diff(first))
        is_member = (order >= len(self.centres.unit))[link]
        own = np.flatnonzero(is_member)
        others: Any = ~is_member if len(own) else slice(None)
        return Pieces(
            block[first[:-1]],
            np.repeat(np.arange(shape[1]), np.diff(np.searchsorted(first, met.indptr))),
            Links(piece[others], pair[others], factor[others]),
            Links(piece[own], pair[own], factor[own]),
            order[link[own]] - len(self.centres.unit),
        )

    def split(self, unit: Array, group: Array) -> Squares:
        """A sum for each group. Its units are the given pairs, which are sorted by ``unit``."""
        old, of_piece, centres, members, member = self.pieces(unit, group)
        checkpoint()
        weights, rest = np.take(self.weights, member, axis=1), np.take(self.rest, old, axis=1)
        if len(self.members.unit):
            blocks, everyone = len(self.group), self.members.block
            zeros = group_sum(everyone, self.weights.T, blocks)[old]
            zeros -= group_sum(members.block, weights.T, len(old))
            found = np.bincount(members.block, minlength=len(old))
            zeros[found == np.bincount(everyone, minlength=blocks)[old]] = 0  # no rounding errors
            rest += zeros.T
        return Squares(centres, members, weights, rest, of_piece)


class Powers:
    """Adds up the powers of terms by their ``group``, with ``weights`` that are 3 × terms."""

    def __init__(self, weights: Array, group: Array, groups: int) -> None:
        self._adding: Any = weights[:, None]
        if groups > 1:
            order: Any = slice(None)
            place = np.arange(len(group))
            if (group[1:] < group[:-1]).any():
                order = place = np.argsort(group, kind="stable")
            shape = groups, len(group)
            one = csr_matrix((weights[0, order], place, _starts(group, groups)), shape=shape)
            higher = (csr_matrix((w[order], one.indices, one.indptr), shape) for w in weights[1:])
            self._adding = [one, *higher]

    def sums(self, residuals: Array, highest: int = 4) -> list[Array]:
        """For each power from 2 to ``highest``: groups × columns."""
        power = residuals * residuals
        sums = [self._adding[0] @ power]
        for adding in self._adding[1 : highest - 1]:
            power *= residuals
            sums.append(adding @ power)
        return sums


class Form:
    """:class:`Squares` made ready for values of ``units`` rows, which give ``groups`` sums.

    Its terms are the members, and then the centres that have a weight.
    """

    def __init__(self, squares: Squares, units: int, groups: int = 1) -> None:
        self._members, self._groups = squares.members, groups
        self._centring = squares.centres.matrix(len(squares.group), units)
        self._centring.data *= -1
        weighted = squares.rest.any(axis=0)
        self._only_centres = not len(squares.members.unit) and weighted.all()
        self.block = np.r_[squares.members.block, np.flatnonzero(weighted)]
        """Each term's."""
        self.weights, self._group = squares.rest, squares.group
        if not self._only_centres:
            self.weights = np.hstack([squares.weights, squares.rest[:, weighted]])
            self._group = squares.group[self.block]

    def sums(self, values: Array, highest: int = 2) -> list[Array]:
        """The weighted sums of the residuals' powers from 2 to ``highest``: groups × columns."""
        return self._powers.sums(self.residuals(values), highest)

    def products(self, values: Array) -> Array:
        """Columns × columns: the weighted sums of the residuals' products."""
        residuals = self.residuals(values)
        return np.asarray(residuals.T @ (self.weights[0, :, None] * residuals))

    def gradient(self, values: Array) -> Array:
        """Q × ``values``, where the sum of squares is valuesᵀ Q values."""
        weighted = self.weights[0, :, None] * self.residuals(values)
        _, unit, factor = self._members
        own = group_sum(unit, factor[:, None] * weighted[: len(unit)], len(values))
        by_block = group_sum(self.block, weighted, self._centring.shape[0])
        return np.asarray(own + self._centring.T @ by_block)

    def residuals(self, values: Array) -> Array:
        """Terms × columns."""
        residuals = self._centring @ values
        if not self._only_centres:
            _, unit, factor = self._members
            residuals = np.take(residuals, self.block, axis=0)
            residuals[: len(unit)] += factor[:, None] * np.take(values, unit, axis=0)
        return np.asarray(residuals)

    @cached_property
    def _powers(self) -> Powers:
        return Powers(self.weights, self._group, self._groups)


def _starts(codes: Array, size: int) -> Array:
    """Where each code starts once they are sorted, and where the last ends."""
    return np.r_[0, np.cumsum(np.bincount(codes, minlength=size))]
