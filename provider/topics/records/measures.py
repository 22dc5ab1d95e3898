"""What is added up of each record, how it is grouped, and the ground that it was sought on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....estimation.arrays import Array
from ....estimation.errors import QuadratError, listing
from ....estimation.estimators import tally
from ...parameters.units import AREA_UNITS
from ...reading.links import warn_of_counts
from ...reading.named_numbers import read_named_numbers
from ...reading.typed_values import read_number
from ...run import Run
from . import parameters as n
from .expressions import Rows

COUNTED, BASAL_AREA = "records", "basal area"
_WAYS = (n.NESTED_PLOTS, n.BASAL_AREA_FACTOR, n.RECORD_AREA, n.PER_HECTARE, n.PER_ACRE)
_THICKEST = 4.0
"""Metres. Hardly a tree is thicker."""


class Measure(NamedTuple):
    values: Array | None
    unit: str = ""


def read_diameters(run: Run, records: Rows) -> Array | None:
    """In their own unit."""
    field = run.text(n.DIAMETER_FIELD)
    if not field:
        if wanting := list(filter(run.given, (n.CLASS_WIDTH, *_WAYS[:2]))):
            raise QuadratError(f"{run.label(wanting[0])} needs {run.label(n.DIAMETER_FIELD)}.")
        return None
    diameter = records.numbers(field)
    records.refuse(diameter < 0, f"'{field}' is negative", "Correct it, or leave it empty.")
    metres = diameter[diameter > 0] * _unit(run).metres
    if len(metres) and not (
        0.004 < np.median(metres) < 1.2 and np.quantile(metres, 0.99) < _THICKEST
    ):
        run.warn(
            f"The stems are {100 * np.median(metres):.3g} cm thick in the middle, and up to "
            f"{100 * metres.max():.3g} cm. Check {run.label(n.DIAMETER_UNIT)}."
        )
    return diameter


def read_measures(run: Run, records: Rows, diameter: Array | None) -> dict[str, Measure]:
    """The chosen values, then the number of individuals and their basal area."""
    values = {field: records.numbers(field) for field in run.fields(n.VALUE_FIELDS)}
    if run.given(n.VALUE_EXPRESSION):
        name = " ".join(run.text(n.VALUE_EXPRESSION).split())
        values[name] = records.computed_numbers(n.VALUE_EXPRESSION)
    measures = {
        name: Measure(np.nan_to_num(numbers) if run.flag(n.EMPTY_IS_ZERO) else numbers)
        for name, numbers in values.items()
    }
    measures.setdefault(COUNTED, Measure(None))
    if diameter is not None:
        unit = _unit(run)
        basal = tally.basal_area(diameter * unit.metres) / unit.basal_m2
        measures.setdefault(BASAL_AREA, Measure(basal, unit.basal_symbol))
    return measures


def read_counts(run: Run, records: Rows) -> Array:
    """The individuals in each record."""
    if field := run.text(n.COUNT_FIELD):
        count = records.numbers(field)
        remedy = "Fill it in, or leave out these records and their plots."
        records.refuse(~(count >= 0), f"'{field}' is empty or negative", remedy)
        return count
    warn_of_counts(run, *records.tables[0], n.COUNT_FIELD, run.fields(n.VALUE_FIELDS))
    return np.ones(len(records))


def read_groups(
    run: Run, records: Rows, fields: list[str], diameter: Array | None
) -> dict[str, Array]:
    groups = {field: records.labels(field) for field in fields}
    if diameter is not None and run.given(n.CLASS_WIDTH):
        width, start = run.positive(n.CLASS_WIDTH), run.number(n.CLASS_START)
        groups[_free("size_class", groups)] = tally.size_classes(diameter, width, start)
        run.note(f"A size class is named by its smallest diameter, and is {width:g} wide.")
    if run.given(n.GROUP_EXPRESSION):
        groups[_free("class", groups)] = records.computed_labels(n.GROUP_EXPRESSION)
    return groups


def read_search_area(run: Run, records: Rows, diameter: Array | None) -> Array | None:
    """The m² on which each record was sought; None if that is its plot."""
    ways = list(filter(run.given, _WAYS))
    if len(ways) > 1:
        raise QuadratError(
            f"Give only one of {listing(map(run.label, ways))}. For a mixed design, write an "
            f"expression in {run.label(n.RECORD_AREA)}."
        )
    if not ways:
        return None
    way, remedy = ways[0], f"Correct them, or leave them out by {run.label(n.FILTER)}."
    if way == n.NESTED_PLOTS:
        area = tally.nested_area(np.asarray(diameter), _radii(run))
        records.refuse(np.isnan(area), "The diameter is empty or too small for any circle", remedy)
        return area
    number = records.computed_numbers(way)
    records.refuse(~(number > 0), f"{run.label(way)} is empty or not above zero", remedy)
    if way == n.BASAL_AREA_FACTOR:
        unit = _unit(run)
        metres = np.asarray(diameter) * unit.metres
        records.refuse(~(metres > 0), "An angle count needs the diameter, which is lacking", remedy)
        per_hectare = number * unit.basal_m2 * 1e4 / AREA_UNITS[unit.per].square_metres
        return tally.angle_count_area(metres, per_hectare)
    if way == n.RECORD_AREA:
        return number
    return AREA_UNITS["ha" if way == n.PER_HECTARE else "acre"].square_metres / number


def _radii(run: Run) -> dict[float, float]:
    typed = read_named_numbers(run, n.NESTED_PLOTS)
    radii = {limit: r for text, r in typed.items() if (limit := read_number(text)) is not None}
    ordered = [radii[limit] for limit in sorted(radii)]
    if not typed or len(radii) < len(typed) or ordered[0] <= 0 or ordered != sorted(ordered):
        raise QuadratError(
            f"{run.label(n.NESTED_PLOTS)} needs the smallest diameter of each circle with its "
            "radius in metres, larger for thicker trees: 0=3.5; 10=7."
        )
    return radii


def _unit(run: Run) -> n.DiameterUnit:
    return n.DIAMETER_UNITS[run.choice(n.DIAMETER_UNIT)]


def _free(name: str, taken: dict[str, Array]) -> str:
    return f"{name[:8]}_2" if name in map(str.lower, taken) else name
