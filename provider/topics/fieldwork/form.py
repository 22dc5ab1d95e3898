"""What a crew takes out: the sample's own columns, and those to fill in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....estimation.arrays import Array, factorize
from ....estimation.errors import QuadratError
from ....estimation.geometry import wkb
from ....estimation.labels import label_key
from ....estimation.limits import check_limit
from ....estimation.monitor import note, warn
from ....estimation.survey.keys import part_numbers
from ....estimation.survey.lattice_table import CONDITION, MET, VALUE
from ...compat import make_field
from ...reading import form_columns as c
from ...reading.design import design_field
from ...reading.field_names import name_key
from ...reading.geometry import geometry_kind
from ...reading.rings import RADII_COLUMN, radii_column
from ...reading.table import Table
from ...reading.typed_values import is_blank
from ...run import Run
from ...writing.columns import Columns
from .cells import plain_cell
from .entries import NOTES, STATUS, VISIT, Entry, Request, checked, species_entries
from .itinerary import Itinerary, plan_itinerary

MAX_ENTRIES = 1_500
"""Species, counts and measurements. A GeoPackage holds 2,000 columns."""
_MET = ("not yet recorded", "yes", "no")


@dataclass(frozen=True, eq=False)
class Form:
    """``columns`` begins with those that name a row and guide the crew, then has the ``entries``."""

    columns: Columns
    entries: tuple[Entry, ...]
    naming: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class FieldWork:
    table: Table
    form: Form
    crossings: Form | None
    """For transects: an empty form, which gets a row for each crossing."""
    records: Form | None
    """An empty form, which gets a row for each tree or find."""
    ids: Array
    parts: list[int] | None
    """Each row's number within its plot, if plots are divided."""
    itinerary: Itinerary
    marked: Array | None
    """The rows on which to count, if the sample marks any."""


def plan_field_work(run: Run, table: Table, xy: Array, request: Request) -> FieldWork:
    """The forms for a sample of plots, parts, transects or lattice plots, which are at ``xy``."""
    columns = Columns.of(table)
    ids, plot = _plot_ids(run, table, columns)
    naming = [plot]
    parts = _part_numbers(table, ids)
    if parts is not None:
        same = table.columns.get(c.PART) == parts
        columns.add({c.PART: parts}, replacing=[c.PART] if same else [])
        naming.append(c.PART)
    if request.radii:
        _add_rings(table, columns, request.radii, divided=parts is not None)

    on_lattice = bool(table.find("grid_row") and table.find("task"))
    are_transects = geometry_kind(table) == wkb.LINE and bool(table.find("line_shape"))
    marked = _marked(table)
    records = crossings = None
    species, numbers = request.species, [Entry(name, float) for name in request.measurements]
    if are_transects:
        each = [*numbers, *(Entry(name, float) for name in request.per_record or ())]
        listed = [] if request.per_record is None else [Entry(c.SPECIES, offered=tuple(species))]
        each = checked([*listed, *(each or [Entry("diameter", float)])])
        crossings, numbers = _empty_form([Entry("plot_id"), *each, NOTES]), []
    elif request.per_record is not None:
        records = _records_form(columns, naming, request, counted=marked is not None)
    if request.per_record is not None and not request.radii:
        species = []
    asked = checked(
        [*species_entries(species, request.radii, marked is not None), *numbers], on_lattice
    )
    check_limit(len(asked), MAX_ENTRIES, "columns", "Record in a table, with a row for each find.")
    if on_lattice:
        asked = _with_lattice_entries(table, asked)
        naming.append(table.require("task"))

    itinerary = plan_itinerary(table, ids, xy, _needs_visit(table, on_lattice))
    taken = {name_key(entry.name) for entry in asked}
    if c.VISIT_NO not in taken:
        again = [c.VISIT_NO] if table.find(c.STATUS) else []
        columns.add({c.VISIT_NO: itinerary.numbers}, replacing=again)
        naming.append(c.VISIT_NO)
    naming += _guiding_columns(table, itinerary, marked)
    entries = [STATUS, *asked, NOTES, *(entry for entry in VISIT if entry.name not in taken)]
    form = _form(table, columns, naming, entries, on_lattice)
    return FieldWork(table, form, crossings, records, ids, parts, itinerary, marked)


def _plot_ids(run: Run, table: Table, columns: Columns) -> tuple[Array, str]:
    """Each row's plot, and the name of the column that holds it."""
    field = design_field(run, table, "plot_id")
    if field is None:
        note(f"Layer '{table.name}' has no 'plot_id', so its rows were numbered from 1.")
        numbers = np.arange(1, len(table) + 1)
        columns.add({"plot_id": numbers})
        return numbers.astype(str).astype(object), "plot_id"
    ids = table.labels(field)
    if field == table.find("plot_id"):
        return ids, field
    columns.add({"plot_id": ids})
    return ids, "plot_id"


def _part_numbers(table: Table, ids: Array) -> list[int] | None:
    codes = factorize(ids)[1]
    repeated = np.bincount(codes)[codes] > 1
    if not repeated.any():
        return None
    if not table.find("part_area"):
        table.refuse(
            repeated,
            "the plot's id repeats, so the crew could not tell the plots apart,",
            "Give each plot its own id, or choose another id field under Advanced.",
        )
    return list(part_numbers(codes).tolist())


def _add_rings(table: Table, columns: Columns, radii: Sequence[float], divided: bool) -> None:
    if divided or geometry_kind(table) == wkb.LINE:
        raise QuadratError(f"Rings need undivided plots, which layer '{table.name}' does not hold.")
    if table.find("radius"):
        table.refuse(
            table.numbers("radius") < 0.999 * radii[-1],
            f"the outermost ring, of {radii[-1]:g} m, reaches beyond the plot's 'radius'",
            "Place plots as large as the rings, so that it is known which the border cuts.",
        )
    (text,) = radii_column(np.array([radii]))
    same = set(table.columns.get(RADII_COLUMN, ())) == {text}
    columns.add({RADII_COLUMN: text}, replacing=[RADII_COLUMN] if same else [])


def _marked(table: Table) -> Array | None:
    if not table.find(c.COUNT_HERE):
        return None
    marked = table.presence(c.COUNT_HERE) == 1
    return marked if marked.any() else None


def _needs_visit(table: Table, on_lattice: bool) -> Array:
    if on_lattice:
        return np.array([label_key(task) in ("measure", "check") for task in table.raw("task")])
    if table.find("fraction"):
        return np.asarray(table.numbers("fraction", missing_ok=True) != 0)
    return np.ones(len(table), dtype=bool)


def _guiding_columns(table: Table, itinerary: Itinerary, marked: Array | None) -> list[str]:
    """The design columns that the crew must see."""
    names = [] if marked is None else [c.COUNT_HERE]
    if itinerary.reserve.any():
        stratified = table.find("stratum") and len(set(table.raw("stratum"))) > 1
        names += ["reserve", "stratum"] if stratified else ["reserve"]
    if table.find("n_panels") and table.find("panel") and table.numbers("n_panels").max() > 1:
        names.append("panel")
    return [table.require(name) for name in names]


def _with_lattice_entries(table: Table, asked: list[Entry]) -> list[Entry]:
    condition = table.raw(CONDITION)[0] if table.find(CONDITION) else None
    value = Entry(str(condition or VALUE), float)
    others = [entry for entry in asked if label_key(entry.name) != label_key(value.name)]
    return [value, Entry(MET, str, _MET), *others]


def _records_form(plots: Columns, keys: list[str], request: Request, counted: bool) -> Form:
    """The ``keys`` have the types that they have among the plots, or a relation would not match."""
    numeric = {field.name() for field in plots.fields if field.isNumeric()}
    links = [
        Entry(name, int if key in numeric else str) for name, key in zip(("plot_id", c.PART), keys)
    ]
    numbers = [Entry(name, float) for name in request.per_record or ()]
    if counted and c.COUNT not in (name_key(entry.name) for entry in numbers):
        numbers.insert(0, Entry(c.COUNT, int, counts=Entry(c.SPECIES)))
    species = Entry(c.SPECIES, offered=tuple(dict.fromkeys(request.species)))
    return _empty_form([*links, *checked([species, *numbers]), NOTES])


def _empty_form(entries: list[Entry]) -> Form:
    columns = Columns(0)
    columns.fields = [make_field(entry.name, entry.kind) for entry in entries]
    columns.values = [[] for _ in entries]
    return Form(columns, tuple(entries), ())


def _form(
    table: Table, columns: Columns, naming: list[str], entries: list[Entry], on_lattice: bool
) -> Form:
    own = {name.casefold(): name for name in table.fields}
    filled = {}
    for entry in entries:
        field = own.get(entry.name.casefold())
        kept = _earlier_records(table, field, entry, on_lattice) if field else None
        if field and kept is None:  # adding the name moves the layer's own column aside
            columns.add({entry.name: None})
        blank = entry.choices[0] if entry.choices else None
        values = [blank] * len(table) if kept is None else [blank if v is None else v for v in kept]
        filled[entry.name.casefold()] = (make_field(entry.name, entry.kind), values)
    others = {f.name().casefold(): (f, v) for f, v in zip(columns.fields, columns.values)}
    first = {name.casefold(): others[name.casefold()] for name in naming}
    ordered = {**first, **filled, **others, **filled}
    columns.fields, columns.values = map(list, zip(*ordered.values()))
    return Form(columns, tuple(entries), tuple(naming))


def _earlier_records(table: Table, field: str, entry: Entry, on_lattice: bool) -> list[Any] | None:
    """What the layer holds under the entry's name, if that is this form partly filled in.

    Any other column of that name, such as last year's counts, is kept beside it under a new name.
    """
    values: list[Any] = table.raw(field)
    if entry.choices == _MET:
        return [{1: "yes", 0: "no"}.get(state) for state in table.presence(field).tolist()]
    if entry.kind is not str:
        if not (on_lattice or table.is_numeric(field) or all(map(is_blank, values))):
            return None
        numbers = table.numbers(field, missing_ok=True)
        filled = ~np.isnan(numbers)
        if entry.kind is int and (numbers[filled] % 1).any():
            return None
        values = [entry.kind(v) if v == v else None for v in numbers.tolist()]
    elif entry.choices:
        values = list(map(label_key, values))
        if not set(values) <= {None, *entry.choices}:
            return None
        filled = np.array([value in entry.choices[1:] for value in values])
    else:
        return [None if is_blank(value) else str(plain_cell(value)) for value in values]
    if filled.any() and not on_lattice:
        warn(
            f"'{field}' is already filled in for {table.name_rows(filled)}, and was kept. For a new "
            "visit, record it under another name or empty it first."
        )
    return values
