"""The plots of a presence/absence survey, from Quadrat's own layers or from a plain table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....estimation.arrays import Array
from ....estimation.estimators.presence_plots import PresencePlots, enlarged_area
from ....estimation.estimators.presence_sizes import within
from ....estimation.geometry.region import Region
from ....estimation.monitor import note
from ....estimation.sample import Sample
from ....estimation.survey.table import naming
from ...parameters import common
from ...parameters.species import RECORD_PLOT_FIELD, RECORDS
from ...reading.counts import count_fields, read_counts, read_nested
from ...reading.design import design_field, read_survey
from ...reading.form_columns import PART
from ...reading.observations import (
    complete_rows,
    read_area,
    read_presence,
    refuse_if_copied_to_parts,
    rows_with_ground,
)
from ...reading.pairs import PairFinder
from ...reading.plots import PLOT_CENTRE, are_square
from ...reading.species import Species, read_records
from ...reading.table import Table
from ...run import Run
from .parameters import (
    DOMAIN_FIELD,
    NOMINAL_AREA,
    PLANT_RADIUS,
    PLOT_SHAPE,
    POOL_STRATA,
    STRATUM_AREA_FIELD,
    SUBPLOTS,
)


@dataclass(frozen=True, eq=False)
class Recorded:
    """One visit's records, by species. Only ``presence`` has them all."""

    presence: Mapping[str, Array]
    counts: Mapping[str, Array]
    smallest: Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class PresenceSurvey:
    table: Table
    plots: PresencePlots
    region_area: float | None
    outline: Region | None
    whole: Array
    """The m² of each row's whole plot, without the plants' radius."""

    def recorded(
        self, run: Run, fields: Mapping[str, str], counts: Sequence[str], records: str = RECORDS
    ) -> Recorded:
        """The species in ``fields``, by name, or without any those of the table ``records``."""
        table = self.table
        smallest = read_nested(run, table, fields, records)

        def in_whole_plot(name: str) -> Array:
            return within(smallest[name], self.whole)

        if smallest:
            presence = Species({name: partial(in_whole_plot, name) for name in smallest})
        elif fields:
            presence = Species(
                {k: partial(read_presence, run, table, f) for k, f in fields.items()}
            )
        else:
            presence = read_records(run, table, parameter=records)
        counted = read_counts(run, table, self.plots.sample, fields, counts, records)
        return Recorded(presence, counted, smallest)

    def check(self, name: str, records: Array, consequence: str = "They were left out.") -> None:
        """Name the plots without a record, and catch records that were copied to parts."""
        complete_rows(self.table, {name: records}, self.plots.area > 0, consequence)
        refuse_if_copied_to_parts(self.table, self.plots.sample, name, records)


def read_presence_plots(
    run: Run,
    name: str,
    records: Sequence[str],
    counts: Sequence[str],
    region: str = "",
    long_table: str = RECORDS,
) -> PresenceSurvey:
    """The layer ``name``, with its fields of ``records`` and ``counts``, or its ``long_table``."""
    chosen = (common.AREA_FIELD, DOMAIN_FIELD, RECORD_PLOT_FIELD)
    survey = read_survey(
        run,
        name,
        [*map(run.text, chosen), *PLOT_CENTRE, PART, *count_fields(records, counts)],
        region=region,
        values=records,
        purpose="mean",
        columns={"stratum_area": run.text(STRATUM_AREA_FIELD)},
    )
    table, sample = survey.table, survey.sample
    area = _area(run, table, sample, records, long_table)
    label = run.text(common.AREA_FIELD) or "plot_area"
    complete_rows(table, {label: area}, rows_with_ground(table, sample), "They were left out.")
    whole = area / np.where(sample.fraction > 0, sample.fraction, 1)
    area, nominal = _sizes(run, table, sample, area, whole)
    field = run.text(DOMAIN_FIELD)
    domain = table.labels(field, missing_ok=True) if field else None
    pairs = None
    if len(sample.plots[1]) > len(sample.tracts[1]):
        pairs = PairFinder(run, table, sample, area).among(np.arange(len(table)))
    with naming(table):
        plots = PresencePlots(area, sample, domain, nominal, run.flag(POOL_STRATA), pairs)
    return PresenceSurvey(table, plots, survey.region_area, survey.outline, whole)


def _area(run: Run, table: Table, sample: Sample, records: Sequence[str], long_table: str) -> Array:
    """The plots' own areas. Nested plots without any have the smallest size in their records."""
    if not run.given(common.AREA_FIELD) and not design_field(run, table, "plot_area"):
        nested = read_nested(run, table, {field: field for field in records}, long_table).values()
        least = min((own[own > 0].min(initial=np.inf) for own in nested), default=np.inf)
        if least < np.inf:
            note(
                f"The density is from the smallest of the nested plots, of {least:g} m², which "
                f"clumps mislead least. For another size, give it in {run.label(common.AREA_FIELD)}."
            )
            return np.asarray(least * sample.fraction)
    return read_area(run, table)


def _sizes(
    run: Run, table: Table, sample: Sample, area: Array, whole: Array
) -> tuple[Array, Array]:
    """The area searched and that of the whole plot, both enlarged by the plants' radius."""
    nominal = np.where(whole > 0, whole, np.nanmax(np.append(whole, 1e-9)))
    field = design_field(run, table, "plot_area")
    if run.given(NOMINAL_AREA):
        nominal = np.full(len(area), run.positive(NOMINAL_AREA))
    elif field:
        nominal = np.fmax(table.numbers(field, missing_ok=True), nominal)
    radius = run.number(PLANT_RADIUS)
    if not radius:
        return area, nominal
    square = are_square(table, otherwise=run.choice(PLOT_SHAPE) == "square")
    whole, nominal = (
        enlarged_area(size, radius, square=square, subplots=run.integer(SUBPLOTS))
        for size in (whole, nominal)
    )
    note(f"With plants of radius {radius:g} m, the largest plot counts as {nominal.max():.5g} m².")
    return whole * sample.fraction, nominal
