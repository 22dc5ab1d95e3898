"""The errors of many groups' sums, where each also has multiples of a few shared columns.

A ratio or a regression leaves each group a residual on every row. The powers of the shared part
add up to a polynomial in the group's multiples, which one pass over the rows gives for all groups.
Each group's sums are then mended at the terms that its own entries reach.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csc_matrix

from ..arrays import Array, expand_ranges
from ..monitor import checkpoint
from .grouped import Moments, summed
from .squares import Form, Powers, Squares

_FEW = 8
"""So many groups, or terms of a block, are quicker to take one by one."""
_MOST_CANCELLED = 1e4
"""How much larger than a sum the part may be that was taken from it. That costs four digits."""
_CELLS = 200_000
"""Of a matrix that stays in the processor's cache."""
_MOST_CELLS = 50_000_000
_PRODUCTS = 30
"""A product of matrices does about so many multiplications in the time of one term's powers."""


class Sharing:
    """Entries in groups, and columns on all rows, from :meth:`VarianceEngine.sharing`."""

    def __init__(
        self,
        squares: Squares,
        form: Form,
        pairs: tuple[Array, Array, Array],
        shared: Array,
        n: int,
        df: float,
    ) -> None:
        self._squares, self._form, self._shared, self._n, self._df = squares, form, shared, n, df
        self._pairs, self._unit, self._group = pairs
        self._terms: _Terms | None = None

    def moments(self, contributions: Array, multiples: Array) -> Moments:
        """Of each group's sum of each column; ``multiples`` are groups × shared × columns."""
        z = summed(self._pairs, contributions, len(self._unit))
        size, width, columns = multiples.shape
        sums, left = np.zeros((3, size, columns)), np.ones((size, columns), dtype=bool)
        if size > _FEW and len(self._form.block) * width <= _MOST_CELLS:
            self._terms = self._terms or _Terms(
                self._squares, self._form, self._unit, self._group, self._shared, size
            )
            sums, taken = self._terms.sums(z, multiples)
            # Where the own and the shared part cancel, only each residual by itself is exact.
            left = (abs(taken[::2]) > _MOST_CANCELLED * abs(sums[::2])).any(axis=0)
        for column in np.flatnonzero(left.any(axis=0)):
            own = csc_matrix((z[:, column], (self._unit, self._group)), (len(self._shared), size))
            groups = np.flatnonzero(left[:, column])
            for batch in _batches(len(groups), len(self._shared)):
                some = groups[batch]
                values = self._shared @ multiples[some, :, column].T + own[:, some].toarray()
                sums[:, some, column] = np.vstack(self._form.sums(values, 4))
        return Moments.of(list(sums), self._n, self._df)


class _Terms:
    """A group's own entries move the centres of some blocks, and the values of some members.

    In a crowded block, which has many terms and many groups, the centre is one more shared column.
    """

    def __init__(
        self, squares: Squares, form: Form, unit: Array, group: Array, shared: Array, size: int
    ) -> None:
        self._residuals, self._size = form.residuals(shared), size
        self._pieces = pieces = squares.pieces(unit, group)
        self._centring = pieces.centres.matrix(len(pieces.block), len(unit))
        terms, groups = (
            np.bincount(b, minlength=len(squares.group)) for b in (form.block, pieces.block)
        )
        crowded = np.minimum(terms, groups) > _FEW
        by_block, starts = np.argsort(form.block, kind="stable"), np.cumsum(terms) - terms
        of_block, firsts = np.argsort(pieces.block, kind="stable"), np.cumsum(groups) - groups
        plain = ~crowded[form.block]
        self._plain = _Polynomials(self._residuals[plain], form.weights[:, plain])
        self._crowded = []
        for block in np.flatnonzero(crowded):
            own = by_block[starts[block] :][: terms[block]]
            polynomials = _Polynomials(
                np.c_[self._residuals[own], -np.ones(len(own))], form.weights[:, own]
            )
            self._crowded.append((polynomials, of_block[firsts[block] :][: groups[block]]))
        self._piece, place = expand_ranges(starts[pieces.block], (terms * ~crowded)[pieces.block])
        self._moved = _Reached(form, by_block[place], pieces.group[self._piece], size)
        self._members = _Reached(form, pieces.member, pieces.group[pieces.members.block], size)

    def sums(self, z: Array, multiples: Array) -> tuple[Array, Array]:
        """Powers × groups × columns: the sums, and what was taken from them on the way."""
        centres, (piece, pair, factor) = self._centring @ z, self._pieces.members
        sums = self._plain.at(multiples)
        for polynomials, pieces in self._crowded:
            centre = np.zeros((self._size, 1, z.shape[1]))
            centre[self._pieces.group[pieces], 0] = centres[pieces]
            sums += polynomials.at(np.hstack([multiples, centre]))
        before = self._moved.shared(self._residuals, multiples)
        taken = self._moved.sums(before)
        sums += self._moved.sums(before - np.take(centres, self._piece, axis=0))
        before = self._members.shared(self._residuals, multiples) - np.take(centres, piece, axis=0)
        taken += self._members.sums(before)
        sums += self._members.sums(before + factor[:, None] * np.take(z, pair, axis=0))
        return sums - taken, taken


class _Reached:
    """Pairs of a term and a group, in order of group."""

    def __init__(self, form: Form, term: Array, group: Array, size: int) -> None:
        self._term, self._powers = term, Powers(form.weights[:, term], group, size)
        self._ends = np.cumsum(np.bincount(group, minlength=size)).tolist()

    def shared(self, residuals: Array, multiples: Array) -> Array:
        """Each pair's residual from the shared columns alone."""
        found = np.empty((len(self._term), multiples.shape[2]))
        for start, end, own in zip([0, *self._ends], self._ends, multiples):
            if end > start:
                found[start:end] = residuals.take(self._term[start:end], axis=0) @ own
        return found

    def sums(self, residuals: Array) -> Array:
        return np.array(self._powers.sums(residuals))


class _Polynomials:
    """Σ weight × (residuals · multiples)ᵏ over some terms, for k from 2 to 4.

    The fourth power has about width⁴ / 4 coefficients. With more than the terms are worth, the
    terms are added up as they are.
    """

    def __init__(self, residuals: Array, weights: Array) -> None:
        self._residuals, self._weights = residuals, weights

    def at(self, multiples: Array) -> Array:
        """Powers × groups × columns, for ``multiples`` that are groups × shared × columns."""
        size, width, columns = multiples.shape
        points = multiples.transpose(0, 2, 1).reshape(-1, width)
        terms, sums = len(self._residuals), np.empty((3, len(points)))
        square = width * (width + 1) // 2
        expand = terms > width and square**2 < _PRODUCTS * min(terms, 4 * len(points))
        for batch in _batches(len(points), square if expand else terms):
            sums[:, batch] = (self._expanded if expand else self._summed)(points[batch])
        return sums.reshape(3, size, columns)

    def _summed(self, points: Array) -> list[Array]:
        powers = Powers(self._weights, np.empty(0), 1).sums((points @ self._residuals.T).T)
        return [row for (row,) in powers]

    def _expanded(self, points: Array) -> list[Array]:
        turn, second, third, fourth = self._coefficients
        points, (i, j) = points @ turn.T, np.triu_indices(len(turn))
        square = points[:, i] * points[:, j] * np.where(i == j, 1, 2)
        return [
            square @ second,
            (square @ third * points).sum(1),
            (square @ fourth * square).sum(1),
        ]

    @cached_property
    def _coefficients(self) -> tuple[Array, Array, Array, Array]:
        """For an orthonormal basis of the weighted columns, in which the monomials do not cancel."""
        scale = np.sqrt(abs(np.nan_to_num(self._weights[0], nan=1)))
        basis, turn = np.linalg.qr(scale[:, None] * self._residuals)
        weights = self._weights / np.where(scale > 0, scale, 1) ** np.arange(2, 5)[:, None]
        i, j = np.triu_indices(len(turn))
        second, third, fourth = (
            np.zeros(len(i)),
            np.zeros((len(i), len(turn))),
            np.zeros((len(i),) * 2),
        )
        for batch in _batches(len(basis), len(i)):
            own, (w2, w3, w4) = basis[batch].T.copy(), weights[:, batch]
            square = own[i] * own[j]
            second += square @ w2
            third += square @ (w3 * own).T
            fourth += square @ (w4 * square).T
        return turn, second, third, fourth


def _batches(count: int, cells: int) -> Iterator[slice]:
    """Slices of ``count`` items that each take so many ``cells``."""
    step = max(_CELLS // max(cells, 1), _FEW)
    for start in range(0, count, step):
        checkpoint()
        yield slice(start, start + step)
