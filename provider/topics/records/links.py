"""Join records and parts to their plots. A row with no plot is an error, unless a filter hides it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from qgis.core import QgsProcessingFeatureSource, QgsVectorLayer

from ....estimation.arrays import Array
from ....estimation.errors import QuadratError
from ....estimation.monitor import collected
from ....estimation.survey.keys import match
from ....estimation.survey.reading import Reading
from ...parameters import common
from ...reading.design import layer_column
from ...reading.field_names import find_name
from ...reading.form_columns import PART
from ...reading.joins import Join, join, join_fields
from ...reading.layers import read_table
from ...reading.table import Table
from ...run import Run
from . import parameters as n


def plot_id_field(run: Run) -> str:
    """The chosen field, 'plot_id', or else the only field that the plots and the records share."""
    if field := layer_column(run, n.PLOTS, "plot_id"):
        return field
    plots, records = run.field_names(n.PLOTS), run.field_names(n.RECORDS)
    shared = [name for name in plots if name.lower() != "fid" and find_name(records, name)]
    if len(shared) != 1:
        return "plot_id"
    run.note(f"The records are joined to the plots by '{shared[0]}', which both have.")
    return shared[0]


@dataclass(frozen=True, eq=False)
class Links:
    """``own`` is the plots' field of ids. Keys are numbered from 0, and −1 is left out."""

    run: Run
    reading: Reading
    own: str

    def field_of(self, table: Table) -> str:
        names = (self.run.text(n.RECORD_PLOT_FIELD), self.own, "plot_id")
        remedy = f"Choose the plots' ids ({common.PLOT_ID_FIELD}), and the records' ({n.RECORD_PLOT_FIELD})."
        return next(filter(None, map(table.find, names)), None) or table.require(
            names[0] or self.own, remedy
        )

    def to_plots(self, plots: Table, other: Table, *, by_part: bool) -> tuple[Array, Array]:
        """The key of each row of the plots, and that of each of the ``other`` table's."""
        own = plots.require(self.own, f"Choose the plots' ids ({common.PLOT_ID_FIELD}).")
        field = self.field_of(other)
        keys = join(self.reading, plots, own, other, field, by_part=by_part)
        lost = keys.found < 0
        if lost.any():
            whole = self._unfiltered(n.PLOTS, [own])
            if whole is not None:
                lost &= join(self.reading, whole, own, other, field, by_part=by_part).found < 0
            self._leave_out(plots, other, keys, keys.found < 0, lost)
        return keys.own, keys.found

    def parts_to_plots(self, plots: Table, parts: Table) -> tuple[Array, Array]:
        """The rows of the ``parts`` that belong to these plots, and the plot's row for each."""
        keys, found = self.to_plots(plots, parts, by_part=False)
        remedy = f"With {self.run.label(n.PARTS)}, give the undivided plots."
        plots.refuse(np.bincount(keys)[keys] > 1, f"'{self.own}' is repeated", remedy)
        kept = np.flatnonzero(found >= 0)
        if not len(kept):
            raise QuadratError(f"No row of '{parts.name}' belongs to a plot of '{plots.name}'.")
        return kept, np.argsort(keys)[found[kept]]

    def to_parts(
        self, parts: Table, kept: Array, records: Table, wanted: Array
    ) -> tuple[Array, Array]:
        """Like :meth:`to_plots`, for the ``kept`` parts and the ``wanted`` records."""
        part = self.run.text(n.PART_FIELD) or PART
        keys = self._by_part(parts.take(kept), records, part)
        lost = wanted & (keys.found < 0)
        if lost.any():
            whole, unknown = self._unfiltered(n.PARTS, [self.field_of(parts), part]), lost
            if whole is not None:
                unknown = lost & (self._by_part(whole, records, part).found < 0)
            self._leave_out(parts, records, keys, lost, unknown)
        return keys.own, np.where(wanted, keys.found, -1)

    def _by_part(self, parts: Table, records: Table, part: str) -> Join:
        field = self.field_of(records)
        keys = join(self.reading, parts, self.field_of(parts), records, field, by_part=False)
        if not (self.run.given(n.PART_FIELD) or (parts.find(part) and records.find(part))):
            return keys
        labels = records.labels(part, missing_ok=True)
        own, found = match([keys.own, parts.ids(part)], [keys.found, labels])
        parts.refuse(np.bincount(own)[own] > 1, f"'{part}' repeats in a plot", "Keep one row.")
        return Join(own, found, [*keys.names, labels])

    def _leave_out(
        self, plots: Table, other: Table, keys: Join, lost: Array, unknown: Array
    ) -> None:
        """Of the ``lost`` rows, the ``unknown`` ones have no plot even without the filter."""
        skip = self.run.label(n.SKIP_UNMATCHED)
        if unknown.any() and not self.run.flag(n.SKIP_UNMATCHED):
            raise QuadratError(
                f"{unknown.sum():,} rows of '{other.name}' have ids that '{plots.name}' lacks: "
                f"{keys.unmatched(unknown)}. Correct them or, if they belong to another survey, "
                f"tick {skip}."
            )
        if unknown.all():
            raise QuadratError(
                f"No row of '{other.name}' has an id of '{plots.name}'. Check the fields of ids."
            )
        self.run.note(
            f"{lost.sum():,} rows of '{other.name}' belong to no row in use of '{plots.name}', and "
            f"were left out: {keys.unmatched(lost)}."
        )

    def _unfiltered(self, name: str, fields: Sequence[str]) -> Table | None:
        """The ids of a layer without its filter and selection; None if it has neither."""
        source = self.run.source(name)
        layer = source.layer
        if layer is None or (source.whole and not layer.subsetString()):
            return None
        if layer.subsetString() and layer.providerType() != "memory":
            layer = QgsVectorLayer(layer.source(), layer.name(), layer.providerType())
            if not (layer.isValid() and layer.setSubsetString("")):
                return None
        features = QgsProcessingFeatureSource(layer, self.run.context)
        whole = replace(source, features=features, layer=layer, whole=True)
        with collected():
            table = read_table(whole, only=[*fields, *join_fields(self.reading)], geometry=False)
        return table if all(map(table.find, fields)) else None
