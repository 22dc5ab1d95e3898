"""The linear model of a model-assisted estimate, fitted to the means of the measured tracts."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from ..arrays import Array
from ..errors import QuadratError, listing
from .subsample import Subsample

_MOST_LEVERAGE = 0.9
_DEPENDENT = 1e-8


class Fit(ABC):
    """Weighted least squares of ``y``, which has a value for each measured unit."""

    field: Subsample
    y: Array
    coefficients: Array
    residuals: Array
    leverage: Array
    """Without the share that a group's mean takes, because the subsample allows for that."""

    @abstractmethod
    def pull(self, means: Array) -> Array:
        """How each unit's value moves ``means`` · coefficients."""

    @abstractmethod
    def reduced(self, terms: Array) -> Fit:
        """The fit with the terms that a mask selects."""

    def influence(self, means: Array) -> Array:
        """Each unit's part of the error of ``means`` · coefficients: its g-weighted residual."""
        return np.asarray(self.pull(means) * self.residuals)

    @cached_property
    def inflation(self) -> Array:
        """What makes up for each residual's being shrunk by the fit (HC2 of MacKinnon and White)."""
        return np.asarray(1 / np.sqrt(1 - np.minimum(self.leverage, _MOST_LEVERAGE)))

    @cached_property
    def r_squared(self) -> float:
        weight = self.field.weight
        spread = weight @ (self.y - weight @ self.y / weight.sum()) ** 2
        return float(1 - weight @ self.residuals**2 / spread) if spread > 0 else np.nan


class LinearFit(Fit):
    """The fit to the columns of ``x``, which messages call ``terms``, if they determine it.

    Fitting the means of tracts, not their plots, is Mandallaz's (2008) estimator for clusters.
    """

    def __init__(self, field: Subsample, x: Array, y: Array, terms: Sequence[str]) -> None:
        if len(y) <= len(terms):
            raise QuadratError(
                f"{len(y):,} measured sampling units cannot give {len(terms)} coefficients "
                "and their error. Use fewer covariates or classes, or measure more plots."
            )
        scale = np.sqrt(field.weight)[:, None]
        basis, triangle = np.linalg.qr(scale * x)
        lost = abs(np.diag(triangle)) <= _DEPENDENT * np.linalg.norm(triangle, axis=0)
        if dependent := list(compress(terms, lost)):
            raise QuadratError(
                f"On the measured plots, {listing(dependent)} is constant or follows from the "
                "other covariates. Leave it out, or merge its classes."
            )
        self.field, self.y, self._x, self._terms = field, y, x, terms
        self._basis, self._root = np.asfortranarray(basis / scale), np.linalg.inv(triangle)
        self.coefficients = self._root @ ((field.weight * y) @ self._basis)
        self.residuals = y - x @ self.coefficients
        self.leverage = field.weight * (field.centred(self._basis) ** 2).sum(axis=1)
        self._reduced: dict[bytes, LinearFit] = {}

    def pull(self, means: Array) -> Array:
        return np.asarray(self.field.weight * (self._basis @ (means @ self._root)))

    def reduced(self, terms: Array) -> LinearFit:
        if terms.all():
            return self
        if (key := terms.tobytes()) not in self._reduced:
            names = list(compress(self._terms, terms))
            self._reduced = {key: LinearFit(self.field, self._x[:, terms], self.y, names)}
        return self._reduced[key]

    def extended(self, column: Array) -> Fit:
        """The fit with one more term; this fit if it has that term already."""
        weight, rest, along = self.field.weight, column, np.zeros(len(self._root))
        for _ in range(2):  # the second pass takes out what rounding has left
            more = (weight * rest) @ self._basis
            rest, along = rest - self._basis @ more, along + more
        if weight @ rest**2 <= _DEPENDENT**2 * (weight @ column**2):
            return self
        return _Extended(self, column, self._root @ along, rest)


class _Extended(Fit):
    """A fit with one more ``column``, whose regression on the others has ``slopes`` and a ``rest``.

    It follows from the fit without it (Frisch and Waugh 1933), so each small area needs no new one.
    """

    def __init__(self, base: LinearFit, column: Array, slopes: Array, rest: Array) -> None:
        field = self.field = base.field
        self.y = base.y
        self._base, self._column, self._slopes = base, column, slopes
        share = field.weight / (field.weight @ rest**2)
        self._of_last = share * rest
        last = self._of_last @ base.residuals
        self.coefficients = np.append(base.coefficients - last * slopes, last)
        self.residuals = base.residuals - last * rest
        self.leverage = base.leverage + share * field.centred(rest[:, None])[:, 0] ** 2

    def pull(self, means: Array) -> Array:
        others, last = means[:-1], means[-1]
        return np.asarray(self._base.pull(others) + (last - others @ self._slopes) * self._of_last)

    def reduced(self, terms: Array) -> Fit:
        """The last term always stays."""
        return self if terms.all() else self._base.reduced(terms[:-1]).extended(self._column)
