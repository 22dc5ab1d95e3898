"""Fitted models as a file, a table of coefficients and a listing in the report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ....estimation.figures import interval_text, to_error
from ....estimation.models.model import AMOUNTS, DensityModel
from ....estimation.models.model_file import models_to_json
from ...parameters import common
from ...resources import tr
from ...run import Run
from ...writing.columns import Columns
from ...writing.layers import write_layer
from ...writing.results import with_worded_notes
from ...writing.tables import Figure, Listing

_ALIASES = {
    "p_value": tr("of the coefficient being 0"),
    "method": tr("of the standard error"),
}


def write_models(
    run: Run, models: Sequence[DensityModel], failures: Mapping[str, str] | None = None
) -> None:
    """Write ``OUTPUT_MODEL``, and the coefficients to ``OUTPUT``.

    Each species in ``failures`` gets a row with the reason why it has no model.
    """
    if run.given(common.COUNTED):
        models = [
            m if m.kind == AMOUNTS else replace(m, details={**m.details, "unit": run.counted})
            for m in models
        ]
    run.destinations.write_text(common.OUTPUT_MODEL, models_to_json(models))
    rows = [row for model in models for row in model.to_table(level=run.level)]
    rows += [{"species": name, "note": reason} for name, reason in (failures or {}).items()]
    aliases = {"estimate": tr("change in ln({} per m²)").format(_what(models)), **_ALIASES}
    write_layer(
        run, common.OUTPUT, Columns.from_rows(with_worded_notes(run, rows)), aliases=aliases
    )


def coefficient_listing(run: Run, models: Sequence[DensityModel]) -> Listing:
    rows = [
        {
            **({"Species": row["species"]} if len(models) > 1 else {}),
            "Term": row["term"],
            "Estimate": Figure(to_error(row["estimate"], row["se"])),
            "Standard error": Figure(to_error(row["se"], row["se"])),
            f"{100 * run.level:g}% interval": Figure(
                interval_text(row["ci_low"], row["ci_high"], row["se"])
            ),
            "p": row["p_value"],
        }
        for model in models
        for row in model.to_table(level=run.level)
    ]
    return Listing(f"Coefficients, for the logarithm of {_what(models)} per m²", rows)


def _what(models: Sequence[DensityModel]) -> str:
    return models[0].unit or "the amount"
