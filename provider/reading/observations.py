"""What was recorded on the plots: presence, the area searched, and covariates."""

from __future__ import annotations

from collections.abc import Collection, Iterable

import numpy as np

from ...estimation.arrays import Array
from ...estimation.errors import QuadratError, listing
from ...estimation.models.covariates import Categorical
from ...estimation.models.model import AMOUNTS, DensityModel
from ...estimation.models.model_file import load_model, load_models
from ...estimation.monitor import note, warn
from ...estimation.sample import Sample, copied_to_parts
from ..parameters import common
from ..run import Run
from .design import design_field
from .table import Table, is_none

_MOST_CODES = 30


def read_presence(run: Run, table: Table, field: str) -> Array:
    """1, 0, or NaN where nothing was recorded, with the user's own words."""
    return table.presence(field, *run.presence_words)


def read_area(run: Run, table: Table) -> Array:
    """The m² searched in each row: 0 outside the region, and NaN where it is missing."""
    share = design_field(run, table, "fraction")
    fraction = table.numbers(share) if share else np.ones(len(table))
    whole = design_field(run, table, "plot_area")
    field = run.text(common.AREA_FIELD)
    if not field:
        field = whole or table.require("plot_area", f"Choose {run.label(common.AREA_FIELD)}.")
        area = table.numbers(field, missing_ok=True) * fraction
    else:
        area = np.where(fraction > 0, table.numbers(field, missing_ok=True), 0)
        partial = (fraction > 0) & (fraction < 0.999)
        if table.find(field) == whole and partial.any():
            warn(
                f"'{field}' is the area of the whole plot, but 'fraction' is below 1 in "
                f"{table.name_rows(partial)}. Leave the area field empty to use the area inside."
            )
    table.refuse((area <= 0) & (fraction != 0), f"'{field}' is not above zero", "Correct it.")
    return area


def read_covariates(
    table: Table, fields: Iterable[str], categorical: Collection[str] = ()
) -> dict[str, Array]:
    """Floats for fields of numbers, and text for the rest and for those in ``categorical``."""
    classes = {table.require(field) for field in categorical}
    return {
        field: _covariate(table, field, table.require(field) in classes or _is_class(table, field))
        for field in fields
    }


def read_model_covariates(table: Table, model: DensityModel) -> dict[str, Array]:
    """The covariates of a fitted model, each read as the kind that it was in the fit."""
    remedy = (
        "The model needs it: add it with 'Add covariates from rasters' or 'Divide plots by a map', "
        "or rename it."
    )
    fields = {c.name: table.require(c.name, remedy) for c in model.covariates}
    shared = [name for name, field in fields.items() if list(fields.values()).count(field) > 1]
    if shared:
        raise QuadratError(
            f"The covariates {listing(shared)} would all be read from '{fields[shared[0]]}' of "
            f"layer '{table.name}'. Give the fields their whole names, in a GeoPackage."
        )
    return {
        c.name: _covariate(table, fields[c.name], isinstance(c, Categorical))
        for c in model.covariates
    }


def read_models(run: Run) -> list[DensityModel]:
    """The models in the run's model file, or the one for the species that the user named.

    The run takes over their word for what is counted.
    """
    path, species = run.file(common.MODEL), run.text(common.SPECIES)
    models = [load_model(path, species)] if species else load_models(path)
    if len({model.unit for model in models}) == 1 and models[0].kind != AMOUNTS:
        run.counted = models[0].unit
    return models


def complete_rows(table: Table, columns: dict[str, Array], among: Array, consequence: str) -> Array:
    """The rows ``among`` (a mask) that have every value. The others are counted and named."""
    complete = among.copy()
    for field, values in columns.items():
        missing = among & (is_none(values) if values.dtype == object else np.isnan(values))
        if missing.any():
            warn(
                f"In layer '{table.name}', '{field}' is missing in {table.name_rows(missing)}. "
                f"{consequence}"
            )
        complete &= ~missing
    return complete


def rows_with_ground(table: Table, sample: Sample) -> Array:
    """Which rows are in the region; the others need no records."""
    outside = sample.ground == 0
    if outside.any():
        rows = table.name_rows(outside)
        note(f"Layer '{table.name}' has no ground or weight in the region in {rows}.")
    return ~outside


def refuse_if_copied_to_parts(table: Table, sample: Sample, field: str, values: Array) -> None:
    """Catch a whole plot's record that dividing the plots has copied to each of its parts."""
    copied = copied_to_parts(sample, values)
    if len(copied):
        table.refuse(
            np.isin(sample.plots[0], copied),
            f"'{field}' is the same on every part of every divided plot, so it was probably "
            "recorded for the whole plot and would count once for each part; that is so",
            "Use the undivided plots, or record each part by itself.",
        )


def _is_class(table: Table, field: str) -> bool:
    """Words are classes, and so are a few codes of digits in a field that was made to hold text."""
    if not table.is_numeric(field):
        return True
    if table.typed and table.fields[table.require(field)].isNumeric():
        return False
    codes = {word.strip() for word in table.words(field)}
    if not (2 < len(codes) <= min(_MOST_CODES, len(table) / 4) and all(map(str.isdigit, codes))):
        return False
    (width, *other_widths), numbers = set(map(len, codes)), set(map(int, codes))
    padded = any(code[0] == "0" and len(code) > 1 for code in codes)
    if padded or (table.typed and not other_widths):
        note(f"'{field}' is text, so its codes were read as classes: {listing(sorted(codes))}.")
        return True
    measures = all(n % 50 == 0 for n in numbers) or all(1900 < n < 2100 for n in numbers)
    if table.typed or (width > 3 and not other_widths and not measures):
        warn(
            f"'{field}' ({listing(sorted(numbers))}) was fitted as a number, with one slope. If "
            "these are codes, choose it among the covariates that are classes."
        )
    return False


def _covariate(table: Table, field: str, is_class: bool) -> Array:
    return (table.labels if is_class else table.numbers)(field, missing_ok=True)
