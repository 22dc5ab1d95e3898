"""The presence and counts that a model was fitted to, where the plots still have them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ....estimation.errors import QuadratError
from ....estimation.models.model import DensityModel
from ....estimation.monitor import collected, note
from ...parameters import common
from ...parameters.species import RECORDS
from ...reading.counts import count_fields, read_counts
from ...reading.design import Survey
from ...reading.form_columns import PART
from ...reading.observations import read_area, read_presence
from ...reading.species import read_records
from ...run import Run

_KEYS = ("count_field", "area_field")
_WORDS = "presence_words"


def with_fields(run: Run, model: DensityModel, count_field: str | None) -> DensityModel:
    """The model, remembering the fields of its counts and areas, and how presence was written."""
    fields: dict[str, Any] = dict(zip(_KEYS, (count_field, run.text(common.AREA_FIELD))))
    if any(run.presence_words):
        fields[_WORDS] = list(run.presence_words)
    return replace(model, details={**model.details, **{k: v for k, v in fields.items() if v}})


class OwnRecords:
    """Finds them for the ``models`` with counts, in the plots' fields or in a table of records."""

    def __init__(self, run: Run, models: Sequence[DensityModel]) -> None:
        self._run = run
        self._models = [model for model in models if "counted" in model.details]

    @property
    def fields(self) -> list[str]:
        """To read from the plots."""
        species = [model.response for model in self._models]
        chosen = [_field(m, key) for m in self._models for key in _KEYS]
        return [*species, *count_fields(species, chosen), PART] if species else []

    def read(self, survey: Survey) -> dict[str, dict[str, Any]]:
        """For each species that has them, the arguments of ``estimate_density``."""
        run, table, found = self._run, survey.table, {}
        if self._models and _WORDS in self._models[0].details:
            run.presence_words = tuple(self._models[0].details[_WORDS])
        long = bool(self._models) and run.given(RECORDS)
        if long:
            present = read_records(run, table)
            counts = read_counts(run, table, survey.sample, {}, [])
        for model in self._models:
            name, chosen, area = model.response, *(_field(model, key) for key in _KEYS)
            try:
                with collected():
                    if not long:
                        own = {name: table.require(name)}
                        counts = read_counts(
                            run, table, survey.sample, own, [chosen] * bool(chosen)
                        )
                    found[name] = {
                        "present": present.get(name) if long else read_presence(run, table, name),
                        "counts": counts.get(name),
                        "area": table.numbers(area, missing_ok=True)
                        if area
                        else read_area(run, table),
                    }
            except QuadratError as error:
                note(f"The plots' own records of '{name}' were not used. {error}")
        return found


def _field(model: DensityModel, key: str) -> str:
    return str(model.details.get(key, ""))
