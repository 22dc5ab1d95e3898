"""Covariates, and the columns that they give a model's design matrix."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Number
from typing import Union

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, finite, per_row, plain
from ..errors import QuadratError, listing
from ..labels import label_key, label_text, spelled_as
from ..limits import check_limit

Covariates = Mapping[str, ArrayLike]
"""Values by the covariate's name, one a row."""

_MOST_LEVELS = 500


@dataclass(frozen=True)
class Numeric:
    """A number that was fitted between ``low`` and ``high``.

    It enters as a fractional polynomial (Royston and Altman 1994) of (x + shift) / scale: a power
    of 0 is the logarithm, and a repeated power is multiplied by the logarithm once more.
    """

    name: str
    low: float
    high: float
    powers: tuple[float, ...] = (1.0,)
    shift: float = 0.0
    scale: float = 1.0

    @property
    def terms(self) -> list[str]:
        base = f"({self.name} + {self.shift:.12g})" if self.shift else self.name
        base = base if self.scale == 1 else f"({base} / {self.scale:g})"
        terms: list[str] = []
        for i, power in enumerate(self.powers):
            if i and power == self.powers[i - 1]:
                terms.append(f"{terms[-1]} × ln {base}")
            else:
                terms.append({0.0: f"ln {base}", 1.0: base}.get(power, f"{base}^{power:g}"))
        return terms

    def columns(self, values: ArrayLike) -> Array:
        x = finite(values, self.name)
        if self.undefined(x).any():
            raise QuadratError(
                f"The model takes a power of '{self.name}', which must therefore be above "
                f"{-self.shift or 0:g}. Correct the lower values, or fit a straight line."
            )
        x = (x + self.shift) / self.scale
        columns: list[Array] = []
        for i, power in enumerate(self.powers):
            if i and power == self.powers[i - 1]:
                columns.append(columns[-1] * np.log(x))
            else:
                columns.append(x**power if power else np.log(x))
        return np.column_stack(columns)

    def undefined(self, values: ArrayLike) -> Array:
        """Which values are too low for the powers to be taken."""
        return (np.asarray(values, dtype=float) <= -self.shift) & (self.powers != (1,))

    def outside(self, values: ArrayLike) -> Array:
        """Which values are beyond the fitted range, by more than a file's rounding."""
        x, slack = np.asarray(values, dtype=float), 1e-6 * (self.high - self.low)
        return (x < self.low - slack) | (x > self.high + slack)


@dataclass(frozen=True)
class Categorical:
    """A class. The first level is the reference, and each other one has a term."""

    name: str
    levels: tuple[str, ...]

    @property
    def terms(self) -> list[str]:
        return [f"{self.name}[{level}]" for level in self.levels[1:]]

    def codes(self, values: ArrayLike) -> Array:
        """Each value's position among the levels."""
        found, codes = factorize(values)
        found = spelled_as(found, self.levels)
        position = {label_key(level): i for i, level in enumerate(self.levels)}
        unknown = [label_text(v) or "(empty)" for v in found if label_key(v) not in position]
        if unknown:
            raise QuadratError(
                f"The model has no coefficient for '{self.name}' = {listing(unknown)}. It knows "
                f"{listing(self.levels, 20)}. Recode these rows, count them as outside the "
                "model's domain, or fit the model with plots of these classes."
            )
        return np.array([position[label_key(value)] for value in found], dtype=np.intp)[codes]

    def columns(self, values: ArrayLike) -> Array:
        return (self.codes(values)[:, None] == np.arange(1, len(self.levels))).astype(float)


Covariate = Union[Numeric, Categorical]


def as_covariates(covariates: Covariates | None) -> dict[str, Array]:
    """Arrays by name, from a mapping, a DataFrame or None."""
    return {} if covariates is None else {str(k): _typed(v) for k, v in covariates.items()}


def _typed(values: ArrayLike) -> Array:
    """Numbers stay numbers with a None among them, where NumPy makes objects of them like words.

    Whole numbers that were made objects without one are the codes of classes, as categories are.
    """
    array = plain(values)
    if array.dtype != object or str(getattr(values, "dtype", "")) == "category":
        return array
    cells = array.ravel().tolist()
    kinds = set(map(type, cells)) - {type(None)}
    if not (kinds and all(issubclass(kind, Number) for kind in kinds)):
        return array
    return array if all(v is not None and v % 1 == 0 for v in cells) else array.astype(float)


def describe_covariates(
    covariates: Covariates, categorical: Collection[str] = ()
) -> tuple[Covariate, ...]:
    """The levels or range of each covariate. Text, and those in ``categorical``, are classes."""
    unknown = [name for name in categorical if name not in covariates]
    if unknown:
        raise QuadratError(f"'categorical' names {listing(unknown)}, which 'covariates' lacks.")
    described: list[Covariate] = []
    for name, values in covariates.items():
        array = np.atleast_1d(values)
        if name in categorical or array.dtype.kind in "OUS":
            described.append(Categorical(name, _levels(name, array)))
        else:
            numbers = finite(array, name)
            described.append(Numeric(name, float(numbers.min()), float(numbers.max())))
    return tuple(described)


def term_names(described: Sequence[Covariate]) -> list[str]:
    return ["intercept", *(term for covariate in described for term in covariate.terms)]


def design_matrix(described: Sequence[Covariate], covariates: Covariates, size: int) -> Array:
    """A column of ones, and then the columns of each covariate."""
    columns = [np.ones((size, 1))]
    for covariate in described:
        if covariate.name not in covariates:
            raise QuadratError(f"The model needs the covariate '{covariate.name}'. Add it.")
        columns.append(covariate.columns(per_row(covariates[covariate.name], covariate.name, size)))
    return np.hstack(columns)


def _levels(name: str, values: Array) -> tuple[str, ...]:
    spelling: dict[str | None, str | None] = {}
    for value in factorize(values)[0]:
        spelling.setdefault(label_key(value), label_text(value))
    if None in spelling:
        raise QuadratError(f"'{name}' is empty in some rows. Fill them in or remove them.")
    check_limit(len(spelling), _MOST_LEVELS, f"classes of '{name}'", "Is it an id or a number?")
    return tuple(str(level) for level in spelling.values())
