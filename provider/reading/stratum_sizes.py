"""A table with the size of each stratum, which gives a sample from elsewhere its weights."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...estimation.arrays import Array, factorize, group_codes
from ...estimation.errors import QuadratError, listing
from ..parameters.elsewhere import UNIT_AREA_FIELD
from ..parameters.stratum_sizes import CELL_AREA, SIZE_FIELD, SIZE_UNIT, STRATUM_SIZES
from ..parameters.units import AREA_UNITS
from ..run import Run
from .layers import read_table
from .multiples import MULTIPLE, multiple_of
from .table import Table

_NAMES = ("stratum", "class", "map_class", "value", "name")
_CELL = re.compile(r"(pixel|cell)_?(m2|area)")
_AREAS = {"m2": "m2|m²|sqm", "ha": "ha|hectares?", "km2": "km2|km²|sqkm", "acre": "acres?"}
_UNITS = {
    **{unit: rf"(.*[_ (\[]|.*000)?({words})[)\]]?" for unit, words in _AREAS.items()},
    "count": r"(.*[_ ])?(pixels?|cells?|units|count|nh?)",
}
"""The names of fields that say their unit, with the areas first."""
_TIMES = re.compile(rf"{MULTIPLE}[_ ]?(?:of[_ ])?(?:{'|'.join(_AREAS.values())})[)\]]?$")


@dataclass(frozen=True, eq=False)
class StratumSizes:
    """``sizes`` by stratum: m² if ``are_areas``, and otherwise in the table's own unit."""

    table: Table
    label_field: str
    sizes: dict[Any, float]
    """By label, or by pairs with the estimation unit where the labels repeat."""
    are_areas: bool
    unit_size: float | None
    """What one sampling unit adds to a size, where units were counted."""
    unit: str = ""
    """A key of ``AREA_UNITS``, or ``count``; empty if nothing says which."""
    field: str = ""


def read_stratum_sizes(
    run: Run, stratum_field: str = "", besides: Iterable[str] = (), unit_field: str = ""
) -> StratumSizes | None:
    """None if no table is given. It names the strata in a field like the sample's, or a usual one.

    The fields in ``besides`` are known not to be the sizes. ``unit_field`` is the sample's field
    with its estimation units.
    """
    if not run.given(STRATUM_SIZES):
        return None
    table = read_table(run.source(STRATUM_SIZES), geometry=False)
    label = _label_field(table, stratum_field)
    cell_field = next((name for name in table.fields if _CELL.fullmatch(name.lower())), None)
    whole, within = run.text(UNIT_AREA_FIELD), table.find(unit_field)
    others = {label, cell_field, within, *map(table.find, (*besides, whole))}
    field = _size_field(run, table, others)
    values = table.numbers(field)
    table.refuse(values < 0, f"'{field}' is negative", "Correct it.")
    unit = run.choice(SIZE_UNIT) if run.given(SIZE_UNIT) else "named"
    if whole:
        values, cell_field = _shared_out(run, table, values, within), None
        unit = _unit_of(whole) if unit == "named" else unit
        if unit not in AREA_UNITS:
            raise QuadratError(f"Say in {run.label(SIZE_UNIT)} what unit of area '{whole}' has.")
    if unit == "named":
        unit = _unit_of(field) or ("count" if cell_field or run.given(CELL_AREA) else "")
    cell = None
    if unit in AREA_UNITS:
        times = _times(whole or field)
        values = values * times * AREA_UNITS[unit].square_metres
        meaning = f"shares of '{whole}', in " if whole else ""
        meaning += (f"{times:,} " if times > 1 else "") + AREA_UNITS[unit].symbol
    elif run.given(CELL_AREA) or cell_field:
        areas = run.positive(CELL_AREA) if run.given(CELL_AREA) else table.numbers(str(cell_field))
        table.refuse(np.full(len(table), areas) <= 0, f"'{cell_field}' is 0", "Correct it.")
        values, cell = values * areas, float(np.mean(areas))
        meaning = f"cells of {cell:g} m²"
    else:
        meaning = "not taken for areas"
    run.note(
        f"The strata of '{table.name}' are in '{label}', and their sizes in '{field}': {meaning}."
    )
    levels, codes = factorize(table.labels(label))
    if within and len((pairs := group_codes(table.labels(within), codes))[1]) > len(levels):
        codes, first = pairs
        levels = list(zip(table.labels(within)[first], table.labels(label)[first]))
    if len(levels) < len(table):
        repeats = len(set(zip(codes.tolist(), values.tolist()))) == len(levels)
        remedy = "Keep one row for each stratum, or give each row the size of its own part."
        table.refuse((np.bincount(codes) > 1)[codes] & repeats, "a stratum is repeated", remedy)
        run.note(f"The rows of '{table.name}' that have the same '{label}' were added up.")
    sizes = dict(zip(levels, np.bincount(codes, values).tolist()))
    are_areas = unit in AREA_UNITS or cell is not None
    unit_size = cell or (None if are_areas else 1.0)
    return StratumSizes(table, label, sizes, are_areas, unit_size, unit, field)


def _shared_out(run: Run, table: Table, counts: Array, within: str | None) -> Array:
    """Each estimation unit's area, shared among its strata in proportion to their ``counts``."""
    field = run.text(UNIT_AREA_FIELD)
    area = table.numbers(field)
    unit, first = group_codes(table.labels(within) if within else np.zeros(len(table)))
    table.refuse(
        (area != area[first][unit]) | (area <= 0),
        f"'{field}' is not the one area of the estimation unit",
        "Choose the plots' estimation units (ESTIMATION_UNIT_FIELD), give this table a field of "
        "the same name, and filter it to one inventory.",
    )
    return np.asarray(area * counts / np.maximum(np.bincount(unit, counts), 1e-300)[unit])


def _unit_of(field: str) -> str:
    return next((unit for unit, name in _UNITS.items() if re.fullmatch(name, field.lower())), "")


def _times(field: str) -> int:
    """1,000 for a name such as 'area_1000_ha', and otherwise 1."""
    return multiple_of(_TIMES.search(field.lower()))


def _label_field(table: Table, stratum_field: str) -> str:
    named = next(filter(None, map(table.find, (stratum_field, *_NAMES))), None)
    texts = [name for name in table.fields if not table.is_numeric(name)]
    if named or len(texts) == 1:
        return named or texts[0]
    return table.require(stratum_field or "stratum", "Give the field of the strata that name.")


def _size_field(run: Run, table: Table, others: set[str | None]) -> str:
    if run.given(SIZE_FIELD):
        return table.require(run.text(SIZE_FIELD))
    numeric = [n for n in table.fields if n not in {*others, "fid"} and table.is_numeric(n)]
    areas = [name for name in numeric if _unit_of(name) in AREA_UNITS]
    # A count beside another size may be that of the sample, so only cells are taken on trust.
    cells = [name for name in numeric if re.search("pixel|cell", name.lower())]
    for found in (numeric, areas, cells):
        if len(found) == 1:
            return found[0]
    raise QuadratError(
        f"It is not clear which field of '{table.name}' has the sizes of the strata. It has: "
        f"{listing(table.fields, 30)}. Choose it as {run.label(SIZE_FIELD)}."
    )
