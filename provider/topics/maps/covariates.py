"""A model's covariates from a map's bands or fields: which is which, and what the codes mean."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ....estimation.arrays import Array, factorize
from ....estimation.errors import QuadratError, listing
from ....estimation.estimators.rows import NO_DOMAIN
from ....estimation.labels import label_key
from ....estimation.models.covariates import Categorical
from ....estimation.models.model import DensityModel
from ....estimation.models.prediction import Prediction, Predictor
from ...reading.field_names import find_name
from ...reading.table import Table
from ...run import Run
from .parameters import CLASSES, NAMES, ZERO_FIELD, ZERO_VALUES


class MapReader:
    """Takes a block of the map's columns to each model's prediction.

    ``sources`` has the band or field for each covariate, and for the ground without plants.
    They are among the ``bands``, or else among the ``fields`` of the polygons in ``table``.
    """

    def __init__(
        self, run: Run, models: Sequence[DensityModel], bands: Sequence[str], table: Table | None
    ) -> None:
        self._run, self._models = run, models
        covariates = {c.name: c for model in models for c in model.covariates}
        self._zero, words = run.text(ZERO_FIELD).strip(), run.words(ZERO_VALUES)
        if bool(self._zero) != bool(words):
            raise QuadratError(f"Give both {run.label(ZERO_FIELD)} and {run.label(ZERO_VALUES)}.")
        self._zero_keys = {label_key(word): word for word in words}
        self._zeros_seen: set[str | None] = set()
        self._codes = _assignments(run, CLASSES)
        self.sources = _match(run, [*covariates, *filter(None, [self._zero])], bands, table)
        sources = dict.fromkeys(self.sources.values())
        self.bands = [source for source in sources if source in bands]
        self.fields = [source for source in sources if source not in bands]
        self.numeric = {
            self.sources[name] for name, c in covariates.items() if not isinstance(c, Categorical)
        }
        self.predictors = [Predictor(_with_numbered_levels(model)) for model in models]
        self.missing: dict[str, Array] = {}
        """For the last block: the rows that each source left without a prediction."""

    def predict(self, number: int, columns: Mapping[str, Array], wanted: Array) -> Prediction:
        """Predict the ``wanted`` rows by the model at ``number``, from ``columns`` by source."""
        empty = np.zeros(len(wanted), dtype=bool)
        if self._zero:
            labels, codes = self._classes(self._zero, columns, wanted)
            keys = [[label_key(label) or NO_DOMAIN for label in both] for both in labels]
            self._zeros_seen.update(self._zero_keys.keys() & {k for both in keys for k in both})
            is_zero = [not self._zero_keys.keys().isdisjoint(both) for both in keys]
            empty[wanted] = np.array(is_zero, dtype=bool)[codes]
        habitat = wanted & ~empty
        known, values = habitat.copy(), {}
        for covariate in self._models[number].covariates:
            source = self.sources[covariate.name]
            column = columns[source]
            if isinstance(covariate, Categorical):
                column = self._positions(covariate, columns, habitat)
            values[covariate.name] = column
            self.missing[source] = habitat & np.isnan(column)
            known &= ~self.missing[source]
        return self.predictors[number].predict(values, known, empty)

    def warn_of_unused_zeros(self) -> None:
        unused = [word for key, word in self._zero_keys.items() if key not in self._zeros_seen]
        if unused:
            self._run.warn(f"'{self._zero}' is {listing(unused)} nowhere on the map.")

    def _classes(
        self, name: str, columns: Mapping[str, Array], rows: Array
    ) -> tuple[list[tuple[object, object]], Array]:
        """Each distinct value with the class that it stands for, and each row's position."""
        found, codes = factorize(columns[self.sources[name]][rows])
        labels = []
        for value in found:
            keys = [label_key(f"{n}:{label_key(value)}") for n in (name, self.sources[name])]
            named = (self._codes[key] for key in (*keys, label_key(value)) if key in self._codes)
            labels.append((value, next(named, value)))
        return labels, codes

    def _positions(
        self, covariate: Categorical, columns: Mapping[str, Array], rows: Array
    ) -> Array:
        labels, codes = self._classes(covariate.name, columns, rows)
        names = np.array([name for _, name in labels], dtype=object)
        known = np.array([label_key(name) is not None for name in names], dtype=bool)
        positions, result = np.full(len(names), np.nan), np.full(len(rows), np.nan)
        try:
            positions[known] = covariate.codes(names[known])
        except QuadratError as error:
            raise QuadratError(
                f"In '{self.sources[covariate.name]}': {error} If the map has codes for the "
                f"classes, give them in {self._run.label(CLASSES)}."
            ) from None
        result[rows] = positions[codes]
        return result


def _with_numbered_levels(model: DensityModel) -> DensityModel:
    """The model for classes that are given by position, which is far quicker than by name."""
    covariates = (
        Categorical(c.name, tuple(map(str, range(len(c.levels)))))
        if isinstance(c, Categorical)
        else c
        for c in model.covariates
    )
    return replace(model, covariates=tuple(covariates))


def _assignments(run: Run, name: str) -> dict[str | None, str]:
    """A text such as 'a=b, c=d', by the key of each left side."""
    result: dict[str | None, str] = {}
    for word in run.words(name):
        left, _, right = word.partition("=")
        key = label_key(":".join(part.strip() for part in left.split(":")))
        if not key or not right.strip() or key in result:
            raise QuadratError(
                f"{run.label(name)} has '{word}'. Write each as left=right, once, with commas "
                "between them."
            )
        result[key] = right.strip()
    return result


def _match(
    run: Run, names: Sequence[str], bands: Sequence[str], table: Table | None
) -> dict[str, str]:
    given = _assignments(run, NAMES)
    unknown = given.keys() - set(map(label_key, names))
    if unknown:
        raise QuadratError(
            f"{run.label(NAMES)} names {listing(sorted(map(str, unknown)))}, but the model's "
            f"covariates are: {listing(names, 30)}. Put the covariate on the left of the =."
        )
    places = {"the rasters' bands": bands} if bands else {}
    if table is not None:
        places[f"the fields of '{table.name}'"] = list(table.fields)
    sources = {}
    for name in names:
        wanted = given.get(label_key(name), name)
        found = next(filter(None, (_find(place, wanted) for place in places.values())), None)
        if found is None:
            among = "; nor among ".join(f"{k}: {listing(v, 30)}" for k, v in places.items())
            raise QuadratError(
                f"'{wanted}' is needed, and is not among {among}. Add it, as a raster or as a "
                f"field of the polygons, or say which it is in {run.label(NAMES)}, as {name}=…"
            )
        if found != name:
            run.note(f"'{name}' was taken from '{found}'.")
        sources[name] = found
    return sources


def _find(available: Sequence[str], wanted: str) -> str | None:
    # The plots' column may have been shortened by a shapefile, or renamed by 'Add covariates'.
    longer = [a for a in available if label_key(wanted) in map(label_key, (a[:10], f"src_{a}"))]
    return find_name(available, wanted) or (longer[0] if len(longer) == 1 else None)
