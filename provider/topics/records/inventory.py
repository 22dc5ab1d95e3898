"""The plots, their parts and their records, joined by id."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....estimation.arrays import Array, first_rows
from ....estimation.errors import QuadratError
from ....estimation.estimators.adjustment import MEASURED
from ....estimation.estimators.record_table import Ground
from ....estimation.monitor import collected, stage
from ....estimation.survey.keys import match
from ....estimation.survey.reading import Reading
from ....estimation.survey.status import BLANK, WAITING, read_status
from ....estimation.survey.stratum_sizes import UNIT
from ....estimation.survey.table import naming
from ...parameters import common
from ...reading.design import Survey, read_survey, reading_of
from ...reading.form_columns import PART
from ...reading.joins import join_fields, with_column
from ...reading.layers import read_table
from ...reading.links import link_fields, on_every_plot
from ...reading.species import ABSENCE_FIELDS, stated_absences
from ...reading.table import Table
from ...run import Run
from . import parameters as n
from .checks import CHECKED_FIELDS, check_records
from .expressions import Rows, needs
from .links import Links, plot_id_field

_EXPRESSIONS = (
    *(n.VALUE_EXPRESSION, n.GROUP_EXPRESSION, n.FILTER, n.DOMAIN_FILTER, n.PART_SHARE),
    *(n.BASAL_AREA_FACTOR, n.RECORD_AREA, n.PER_HECTARE, n.PER_ACRE),
)
_FIELDS = (
    *(n.VALUE_FIELDS, n.GROUP_FIELDS, n.DOMAIN_FIELDS, n.PART_DOMAIN_FIELDS),
    *(n.DIAMETER_FIELD, n.COUNT_FIELD, n.PART_FIELD, n.RECORD_PLOT_FIELD),
)
_FOUND = "records found"


@dataclass(frozen=True, eq=False)
class Inventory:
    """The ``records`` that count, and the ``piece`` of the ground that each is on."""

    survey: Survey
    ground: Ground
    records: Rows
    piece: Array
    groups: list[str]
    """The chosen groups that are fields of the records, and not of their ground."""


def read_inventory(run: Run) -> Inventory:
    own = plot_id_field(run)
    reading = reading_of(run, columns={"plot_id": own})
    named, geometry = needs(run, _EXPRESSIONS)
    if named is None:
        layers = filter(run.given, (n.RECORDS, n.PARTS, n.PLOTS))
        named = [field for layer in layers for field in run.field_names(layer)]
    chosen = [field for name in _FIELDS for field in run.fields(name)]
    fields = [own, *chosen, *named, *join_fields(reading)]
    with stage(0, 0.8):
        only = [*fields, *ABSENCE_FIELDS, *CHECKED_FIELDS, *link_fields(run)]
        records = read_table(run.source(n.RECORDS), only=only, geometry=geometry, empty_ok=True)
    links = Links(run, reading, own)
    records = on_every_plot(records, links.field_of(records))
    joined: list[tuple[Array, Array]] = []

    def with_finds(plots: Table) -> Table:
        joined.append(links.to_plots(plots, records, by_part=not run.given(n.PARTS)))
        return with_column(plots, _FOUND, _finds(plots, reading, *joined[0]), int)

    radius = run.optional_positive(common.PLOT_RADIUS)
    with stage(0.8, 1):
        survey = read_survey(
            run,
            n.PLOTS,
            fields,
            region=n.REGION,
            geometry=geometry,
            lists=True,
            prepare=with_finds,
            columns={"plot_id": own},
            values=[_FOUND],
            plot_area=radius and np.pi * radius**2,
            weights_optional=not run.given(n.REGION),
        )
    sample, (keys, found) = survey.sample, joined[0]
    if keys.max() + 1 < len(sample.plots[1]):
        raise QuadratError(
            f"'{own}' starts again in each stratum or tract of '{survey.table.name}'. Give the "
            "records that field too."
        )
    pieces = _with_strata(run, survey, reading)
    row, share = np.arange(len(sample)), np.ones(len(sample))
    if run.given(n.PARTS):
        parts = read_table(run.source(n.PARTS), only=[*fields, "fraction"], geometry=geometry)
        kept, row = links.parts_to_plots(survey.table, parts)
        pieces = Rows(run, [(parts, kept)]).joined(pieces.take(row))
        keys, found = links.to_parts(parts, kept, records, found >= 0)
        share = _shares(run, survey, pieces, row)
    elif stray := [name for name in (n.PART_SHARE, n.PART_DOMAIN_FIELDS) if run.given(name)]:
        raise QuadratError(f"{run.label(stray[0])} needs {run.label(n.PARTS)}.")

    groups = [field for field in run.fields(n.GROUP_FIELDS) if records.find(field)]
    of_ground = [field for field in run.fields(n.GROUP_FIELDS) if field not in groups]
    of_ground = [*run.fields(n.DOMAIN_FIELDS), *run.fields(n.PART_DOMAIN_FIELDS), *of_ground]
    for field in of_ground:  # a refusal lists the records' fields
        Rows(run, [(records, found)]).joined(pieces).holder(field)
    used = np.flatnonzero(sample.ground[row] > 0)
    within = np.zeros(len(row), dtype=bool)
    within[used] = pieces.take(used).chosen(n.DOMAIN_FILTER)
    ground = Ground(row, share, within, {field: pieces.labels(field) for field in of_ground})
    index = np.flatnonzero((found >= 0) & ~stated_absences(records))
    with naming(records):
        piece = ground.locate(sample, keys, found[index])
    _check_parts_known(run, records, pieces, keys)
    rows = Rows(run, [(records, index)]).joined(pieces.take(piece))
    kept = np.flatnonzero(within[piece])
    kept = kept[rows.take(kept).chosen(n.FILTER)]
    check_records(run, records, index[kept], found)
    run.note(f"{len(kept):,} of the {len(records):,} records of '{records.name}' count.")
    return Inventory(survey, ground, rows.take(kept), piece[kept], groups)


def _finds(plots: Table, reading: Reading, keys: Array, found: Array) -> list[int | None]:
    """Each row's records. Having none is a zero, but does not show that a plot was visited."""
    count = np.bincount(found[found >= 0], minlength=len(plots))[keys]
    with collected():
        status = read_status(plots, reading)
    unknown = np.zeros(len(plots), dtype=bool)
    if status is not None and (status == MEASURED).any():
        unknown = np.isin(status, (BLANK, WAITING)) & (count == 0)
    return [None if empty else number for number, empty in zip(count.tolist(), unknown.tolist())]


def _with_strata(run: Run, survey: Survey, reading: Reading) -> Rows:
    """The plots, beside their rows in the table of sizes if each stratum has one."""
    plots, sizes = survey.table, survey.sizes
    tables = [(plots, np.arange(len(plots)))]
    if sizes is not None and len(sizes.sizes) == len(sizes.table):
        own = [sizes.table.labels(sizes.label_field)]
        wanted = [plots.labels(str(reading.find(plots, "stratum")))]
        if (unit := reading.find(plots, UNIT)) and sizes.table.find(unit):
            own, wanted = [*own, sizes.table.labels(unit)], [*wanted, plots.labels(unit)]
        keys, found = match(own, wanted)
        plots.refuse(found < 0, f"the stratum is not in '{sizes.table.name}'", "Correct it.")
        tables.append((sizes.table, np.argsort(keys)[found]))
    return Rows(run, tables)


def _shares(run: Run, survey: Survey, pieces: Rows, row: Array) -> Array:
    parts, remedy = pieces.tables[0][0], f"Give {run.label(n.PART_SHARE)}, from 0 to 1."
    if run.given(n.PART_SHARE):
        share = pieces.computed_numbers(n.PART_SHARE)
    else:
        share = pieces.numbers(parts.require("fraction", remedy))
    used = survey.sample.ground > 0
    pieces.refuse(used[row] & ~(share >= 0), "The share is empty or negative", remedy)
    share = np.nan_to_num(share)
    covered = np.bincount(row, share, len(used))
    # A share may have been raised a little, for the parts that could not be sampled.
    survey.table.refuse(
        used & (covered > 1.5), "the parts add up to far more than the plot", remedy
    )
    bare = used & (np.bincount(row, minlength=len(used)) == 0)
    if bare.any():
        run.warn(
            f"'{parts.name}' has no part for {survey.table.name_rows(bare)} of "
            f"'{survey.table.name}'. They count as outside the domain."
        )
    return share


def _check_parts_known(run: Run, records: Table, pieces: Rows, keys: Array) -> None:
    """Records that name no part cannot take a field that differs between their plot's parts."""
    if keys.max() + 1 == len(keys):
        return
    first = first_rows(keys)[keys]
    own = {*run.fields(n.VALUE_FIELDS), *(needs(run, _EXPRESSIONS[:3])[0] or ())}
    for field in own:
        if not records.find(field):
            labels = pieces.labels(field)
            remedy = f"Give the records their '{PART}'."
            pieces.refuse(labels != labels[first], f"'{field}' differs between parts", remedy)
