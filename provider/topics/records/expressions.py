"""Fields and QGIS expressions on the rows of a table, and on the rows that these are joined to."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
)

from ....estimation.arrays import Array
from ....estimation.errors import QuadratError, listing
from ....estimation.monitor import checkpoint
from ...compat import without_nulls
from ...reading.joins import with_column
from ...reading.table import Table
from ...reading.typed_values import is_blank
from ...run import Run

_BY_ROW = {"$id", "$currentfeature", "rand", "randf", "uuid", "var", "eval", "is_selected"}
"""Functions whose result does not follow from the fields that an expression names."""


def parsed(run: Run, name: str) -> QgsExpression:
    text = run.text(name)
    parent = run.algorithm.parameterDefinition(name).parentLayerParameterName()
    # The dialog gives a chosen field by its bare name, which may have spaces or dots.
    is_field = run.given(parent) and text in run.field_names(parent)
    expression = QgsExpression(QgsExpression.quotedColumnRef(text) if is_field else text)
    if expression.hasParserError():
        problem = expression.parserErrorString().strip()
        raise QuadratError(f"{run.label(name)} is no valid expression: {problem}")
    return expression


def needs(run: Run, names: Iterable[str]) -> tuple[list[str] | None, bool]:
    """The fields that the parameters' expressions name (None for all), and if any uses geometry."""
    expressions = [parsed(run, name) for name in names if run.given(name)]
    fields = [field for expression in expressions for field in expression.referencedColumns()]
    geometry = any(expression.needsGeometry() for expression in expressions)
    return None if QgsFeatureRequest.ALL_ATTRIBUTES in fields else fields, geometry


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of several tables side by side. A field is looked for in each table in turn."""

    run: Run
    tables: list[tuple[Table, Array]]
    """Each table, and its row for each of these rows."""

    def __len__(self) -> int:
        return len(self.tables[0][1])

    def take(self, rows: Array) -> Rows:
        return replace(self, tables=[(table, index[rows]) for table, index in self.tables])

    def joined(self, other: Rows) -> Rows:
        return replace(self, tables=[*self.tables, *other.tables])

    def holder(self, field: str) -> tuple[Table, Array]:
        for table, index in self.tables:
            if table.find(field):
                return table, index
        first = self.tables[0][0]
        raise QuadratError(
            f"There is no field '{field}' in {listing(repr(t.name) for t, _ in self.tables)}. The "
            f"fields of '{first.name}' are: {listing(first.fields, 30)}."
        )

    def numbers(self, field: str) -> Array:
        table, index = self.holder(field)
        return np.asarray(table.numbers(field, missing_ok=True)[index])

    def labels(self, field: str) -> Array:
        table, index = self.holder(field)
        return np.asarray(table.labels(field, missing_ok=True)[index])

    def named(self, rows: Array) -> str:
        table, index = self.tables[0]
        return f"{table.name_rows(np.bincount(index[rows], minlength=len(table)) > 0)} of '{table.name}'"

    def refuse(self, rows: Array, problem: str, remedy: str) -> None:
        if rows.any():
            raise QuadratError(f"{problem} in {self.named(rows)}. {remedy}")

    def computed_numbers(self, name: str) -> Array:
        """The value of the expression in the parameter ``name``; NaN for NULL."""
        expression = parsed(self.run, name)
        if expression.isField():
            return self.numbers(*expression.referencedColumns())
        results, which = self._evaluated(name)
        try:
            numbers = np.array([np.nan if v is None else float(v) for v in results])[which]
        except (TypeError, ValueError):
            raise QuadratError(f"{self.run.label(name)} must give numbers. Correct it.") from None
        self.refuse(np.isinf(numbers), f"{self.run.label(name)} is infinite", "Correct it.")
        return np.asarray(numbers)

    def computed_labels(self, name: str) -> Array:
        results, which = self._evaluated(name)
        plain = replace(self.tables[0][0], columns={}, feature_ids=np.arange(len(results)))
        return np.asarray(
            with_column(plain, name, results, str).labels(name, missing_ok=True)[which]
        )

    def chosen(self, name: str) -> Array:
        """Where the expression in the parameter ``name`` is true; everywhere if there is none."""
        if not self.run.given(name):
            return np.ones(len(self), dtype=bool)
        truth = self.computed_numbers(name)
        if np.isnan(truth).any():
            self.run.warn(
                f"{self.run.label(name)} is neither true nor false in {self.named(np.isnan(truth))}, "
                "because a field is empty. They were left out. Use IS, IS NULL or coalesce() to decide."
            )
        return np.asarray(np.nan_to_num(truth) != 0)

    def _evaluated(self, name: str) -> tuple[list[Any], Array]:
        """The results, one for each combination of the fields' values, and each row's among them."""
        expression, (own, index) = parsed(self.run, name), self.tables[0]
        names = needs(self.run, [name])[0]
        by_row = names is None or expression.needsGeometry()
        by_row = by_row or bool(_BY_ROW & set(expression.referencedFunctions()))
        if names is None:
            names = list(
                dict.fromkeys(field for table, _ in self.tables for field in table.columns)
            )
        columns = [self._coded(field) for field in names]
        first: Array = np.arange(len(self))
        which: Any = first
        if not by_row:
            which, span = np.zeros(len(self), dtype=np.int64), 1
            for cells, codes in columns:
                if span * len(cells) > 2**62:
                    which, span = np.unique(which, return_inverse=True)[1], len(self)
                which, span = which * len(cells) + codes, span * len(cells)
            _, first, which = np.unique(which, return_index=True, return_inverse=True)

        fields = QgsFields()
        for field in names:
            fields.append(QgsField(field))
        context = QgsExpressionContext(self.run.context.expressionContext())
        context.setFields(fields)
        feature = QgsFeature(fields)
        expression.prepare(context)
        values = [list(map(cells.__getitem__, codes[first].tolist())) for cells, codes in columns]
        results = []
        for number, (row, *cells) in enumerate(zip(index[first].tolist(), *values)):
            if not number % 5000:
                checkpoint()
            feature.setAttributes(cells)
            if by_row:
                feature.setId(int(own.feature_ids[row]))
                if own.geometries:
                    feature.setGeometry(own.geometries[row])
            context.setFeature(feature)
            results.append(expression.evaluate(context))
            if expression.hasEvalError():
                problem = f"{self.run.label(name)} fails ({expression.evalErrorString()})"
                self.refuse(which == number, problem, "Correct the expression or the value.")
        return without_nulls(results), which

    def _coded(self, field: str) -> tuple[list[Any], Array]:
        """A field's distinct values, and each row's. A sheet's numbers may be stored as text."""
        table, index = self.holder(field)
        typed = table.fields[table.require(field)].isNumeric()
        if typed or (not table.typed and table.is_numeric(field)):
            numbers = np.nan_to_num(table.numbers(field, missing_ok=True), nan=np.inf)
            distinct, codes = np.unique(numbers, return_inverse=True)
            return list(map(_cell, distinct.tolist())), codes[index]
        raw = table.raw(field)
        if not set(map(type, raw)) <= {str, bool, type(None)}:
            return raw, index
        position = {cell: number for number, cell in enumerate(dict.fromkeys(raw))}
        codes = np.fromiter(map(position.__getitem__, raw), np.int64, len(raw))
        return [None if is_blank(cell) else cell for cell in position], codes[index]


def _cell(number: float) -> float | None:
    """Whole numbers as such, so that they read well in a text. Infinity stands for NULL."""
    if number == np.inf:
        return None
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
