"""A layer of plots as a survey, through the library's one way in."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...estimation.arrays import Array
from ...estimation.errors import QuadratError
from ...estimation.geometry.region import Region
from ...estimation.monitor import warn
from ...estimation.sample import Sample
from ...estimation.survey.columns import POSITION
from ...estimation.survey.design import has_weights
from ...estimation.survey.finite import FRAME
from ...estimation.survey.reading import Reading
from ...estimation.survey.settle import fields_needed, settle
from ...estimation.survey.subsampling import is_passed_over
from ...estimation.survey.table import is_ours, own_numbers
from ..parameters import common, elsewhere
from ..plane import Plane
from ..run import Run
from .design_layer import read_with_design
from .field_names import find_name
from .foreign_design import check_sizes, stated_design
from .geometry import geometry_kind, plane_for, read_positions, read_sample_region
from .joins import join_fields
from .layers import read_table
from .stratum_sizes import StratumSizes
from .table import Table


@dataclass(frozen=True, eq=False)
class Survey:
    """A layer and its sample, row for row. Rows that are not in the sample have weight 0."""

    table: Table
    sample: Sample
    weighted: bool
    """Whether the layer has design weights."""
    region: Region | None = None
    outline: Region | None = None
    """The region again if it is in the plane of the sample, for a map."""
    sizes: StratumSizes | None = None
    in_m2: bool = False
    """Whether the user has said that the weights are areas."""

    @property
    def weights_are_areas(self) -> bool:
        """For a sample without a ``plot_area``, whose rows could also be the units of a list."""
        area = self.region_area
        return self.in_m2 or (area is not None and 0.5 < self.sample.region_ground.sum() / area < 2)

    @property
    def region_area(self) -> float | None:
        """The region's m², or those of the part of it that the sample was drawn to cover."""
        if self.region is None:
            return None
        covered = own_numbers(self.table, ["cover_area"]).get("cover_area", [np.inf])
        return float(min(self.region.area, np.nanmax(covered)))


def read_survey(
    run: Run,
    name: str,
    fields: Iterable[str] = (),
    *,
    region: str = "",
    geometry: bool = False,
    lists: bool = False,
    with_sizes: bool = True,
    prepare: Callable[[Table], Table] | None = None,
    rows: Table | None = None,
    **options: Any,
) -> Survey:
    """The layer ``name`` as every estimator and fit takes it, read no further than is needed.

    ``fields`` are wanted besides the design and the records, which are the ``values`` among the
    ``options`` of :func:`survey_of`. ``region`` is the parameter that may hold the region.
    The geometries are read if the design needs them, or the caller asks for ``geometry``.
    ``lists`` says that the caller can use weights that count units and are no areas.
    Unless ``with_sizes``, the caller has its own use for the table of sizes.
    ``prepare`` may add columns to the table before it is settled. ``rows`` are some of those of
    :func:`read_rows`, if they alone are the survey.
    """
    reading = reading_of(run, columns=options.get("columns"), values=options.get("values", ()))
    only, geometry = _needed(run, name, reading, fields, geometry)
    if run.given(elsewhere.DESIGN_LAYER):
        table = read_with_design(run, name, reading, only, geometry, rows)
    else:
        table = read_table(run.source(name), only=only, geometry=geometry) if rows is None else rows
    table = prepare(table) if prepare else table
    whole, outline = read_sample_region(run, region, table) if region else (None, None)
    if run.flag(common.EQUAL_WEIGHTS):
        if whole is None:
            raise QuadratError("Equal weights are shares of the region's area. Give the region.")
        options["equal_weights"] = whole.area
    sizes, stated = stated_design(run, table, reading, with_sizes=with_sizes)
    survey = survey_of(run, table, **{**stated, **options})
    in_m2 = "equal_weights" in options or "weight_unit" in stated or bool(sizes and sizes.are_areas)
    survey = replace(survey, region=whole, outline=outline, sizes=sizes, in_m2=in_m2)
    if check_sizes(
        run, table, reading, survey.sample, sizes, lists, options.get("purpose", "total")
    ):
        return survey
    return replace(survey, sample=replace(survey.sample, relative=True), weighted=False)


def read_rows(run: Run, name: str, fields: Iterable[str], *, values: Sequence[str]) -> Table:
    """A layer that may hold several surveys, with all that :func:`read_survey` needs of each."""
    only, geometry = _needed(run, name, reading_of(run, values=values), fields, False)
    return read_table(run.source(name), only=only, geometry=geometry)


def survey_of(run: Run, table: Table, *, along_lines: bool = False, **options: Any) -> Survey:
    """The survey in a table that has been read, with the ``options`` of a :class:`Reading`.

    A sample that was placed along lines is refused, unless the caller can use one.
    """
    reading = reading_of(run, **options)
    if is_ours(table, "frame_len") and reading.purpose != "fit":
        if not along_lines:
            raise QuadratError(
                f"The plots of '{table.name}' were placed along lines, so they stand for metres of "
                "line and not for an area. Use 'Estimate totals and means', or place plots in a "
                "polygon."
            )
        warn("The weights are metres of line, so values must be per metre, and so are the means.")
    sample = settle(table, replace(reading, centres=lambda: _centres(run, table))).sample
    run.accounts[table.name] = sample.account
    records = [*reading.values, run.text(common.AREA_FIELD)]
    weighted = has_weights(table, reading) or reading.stratum_sizes is not None
    weighted = weighted or FRAME in reading.columns
    return Survey(_blanked(table, records, is_passed_over(sample)), sample, weighted)


def reading_of(run: Run, *, columns: dict[str, str] | None = None, **options: Any) -> Reading:
    """What the run's parameters say of its table, with further mapped ``columns`` and ``options``."""
    mapped = {column: run.text(name) for column, (name, _) in common.COLUMN_PARAMETERS.items()}
    mapped.update({column: run.text(name) for column, name in elsewhere.COLUMNS.items()})
    mapped.update(status=run.text(common.STATUS_FIELD), **(columns or {}))
    if run.given(common.VARIANCE_ESTIMATOR):
        options["variance"] = run.choice(common.VARIANCE_ESTIMATOR)
    if run.given(common.LOST_ROWS):
        options["lost_rows"] = run.choice(common.LOST_ROWS)
    return Reading({column: field for column, field in mapped.items() if field}, **options)


def design_field(run: Run, table: Table, column: str) -> str | None:
    """The field that holds a design column: the one mapped by hand, or the one of that name."""
    return reading_of(run).find(table, column)


def layer_column(run: Run, name: str, column: str) -> str:
    """Like :func:`design_field`, for the layer ``name`` before it is read; empty if it has none."""
    return reading_of(run).columns.get(column) or find_name(_field_names(run, name), column) or ""


def _needed(
    run: Run, name: str, reading: Reading, fields: Iterable[str], geometry: bool
) -> tuple[list[str], bool]:
    """The fields to read, and whether to read the geometries."""
    names = _field_names(run, name)
    joins = join_fields(reading) if run.given(elsewhere.DESIGN_LAYER) else ()
    has_position = all(find_name(names, column) for column in POSITION)
    return [*fields_needed(names, reading), *fields, *joins], geometry or not has_position


def _field_names(run: Run, name: str) -> list[str]:
    layers = [name, *filter(run.given, [elsewhere.DESIGN_LAYER])]
    names = (field for layer in layers for field in run.field_names(layer))
    return list(dict.fromkeys(names))


def _centres(run: Run, table: Table) -> Array | None:
    if geometry_kind(table) is None:
        return None
    if reading_of(run).variance == "stevens_olsen" and not table.crs.isGeographic():
        # Official figures have their neighbours in the layer's own projection.
        return read_positions(table, Plane(table.crs, "", run.context.transformContext()))
    return read_positions(table, plane_for(run, table))


def _blanked(table: Table, fields: Sequence[str], rows: Array) -> Table:
    """What stands in the records of plots that are not in the sample, such as 'cliff', is none."""
    if not rows.any():
        return table
    empty = rows.tolist()
    blank = {
        name: [None if gone else cell for cell, gone in zip(table.raw(name), empty)]
        for name in filter(None, map(table.find, fields))
    }
    return replace(table, columns={**table.columns, **blank})
