"""A table of species and their densities: the user's own, or an estimator's output."""

from __future__ import annotations

import re

import numpy as np

from ....estimation.arrays import Array, factorize
from ....estimation.errors import QuadratError, listing
from ....estimation.estimators.rows import OVERALL
from ....estimation.monitor import note, warn
from ...parameters.units import AREA_UNITS
from ...reading.layers import read_table
from ...reading.multiples import MULTIPLE, multiple_of
from ...reading.table import Table
from ...reading.typed_values import UnreadableCells, parse_numbers
from ...run import Run

_SIZES = {word: u.square_metres for key, u in AREA_UNITS.items() for word in (key, u.symbol)}
_GROUND = re.compile(rf"(?<!\S)(?P<times>\d[\d., ]*)?(?P<unit>{'|'.join(_SIZES)})$")
_NOT_PLAIN = re.compile(
    rf"\d|{MULTIPLE}|\b(half|quarter|two|three|four|five|ten|twenty|fifty|hundred)\b"
)
_POINT_OR_THOUSANDS = re.compile(r"[1-9]\d*\.\d{3}\b")


def read_densities(
    run: Run, name: str, name_field: str, density_field: str, unit: str
) -> dict[str, float]:
    """Plants per m² by species. ``unit`` is a key of ``AREA_UNITS``, for a table that names none.

    The run takes over an estimator's word for what is counted.
    """
    table = read_table(run.source(name), geometry=False)
    if all(map(table.find, ("variable", "domain", "quantity", "estimate", "unit"))):
        overall = table.labels("domain") == OVERALL
        density = np.isin(table.labels("quantity").astype(str), ("density", "after"))
        table = table.take(np.flatnonzero(overall & density))
        words = {unit.rpartition(" per ")[0] for unit in table.labels("unit")}
        run.counted = (words.pop() if len(words) == 1 else "") or run.counted
        name_field, density_field = name_field or "variable", density_field or "estimate"
    remedy = "Choose the fields with the species and the density under Advanced."
    names = table.labels(table.require(name_field or "species", remedy))
    values = table.numbers(table.require(density_field or "density", remedy), missing_ok=True)
    codes = factorize(names)[1]
    table.refuse(np.bincount(codes)[codes] > 1, "a species is repeated", "Keep one row for each.")
    table.refuse(values < 0, "the density is negative", "Correct it.")
    known = values > 0
    if not known.any():
        raise QuadratError(f"Layer '{table.name}' has no density above zero.")
    if not known.all():
        warn(f"No plan is made for {listing(names[~known], 30)}: the density is zero or missing.")
    per_square_metre = values / _square_metres(table, unit)
    return dict(zip(names[known].tolist(), per_square_metre[known].tolist()))


def _square_metres(table: Table, unit: str) -> Array | float:
    if not table.find("unit"):
        note(f"The densities of '{table.name}' are taken to be per {AREA_UNITS[unit].symbol}.")
        return AREA_UNITS[unit].square_metres
    size = np.array([_ground(label) for label in table.labels("unit")])
    remedy = f"Write it like 'per ha' or 'per 100 m²', with one of {listing(_SIZES)}."
    table.refuse(~(size > 0), "'unit' is not known", remedy)
    return size


def _ground(unit: str) -> float:
    """The m² that 1 plant has at a density of 1 in a unit like 'per 100 m²'; NaN if not plain."""
    *what, ground = re.split(r"/|\bper\b", unit.lower().strip())
    found = _GROUND.search(ground)
    if found is None or _POINT_OR_THOUSANDS.match(found["times"] or ""):
        return np.nan
    before = ground[: found.start()]
    if what and _NOT_PLAIN.search(before):
        return np.nan
    try:
        times = parse_numbers([found["times"] or 1], set())[0]
    except UnreadableCells:
        return np.nan
    plants = multiple_of(re.match(rf"{MULTIPLE}\b", what[0])) if what else 1
    return float(times * _SIZES[found["unit"]] / plants)
