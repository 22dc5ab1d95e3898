"""The parameters of 'Estimate from records'."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from ...parameters import declare as p
from ...resources import tr

PLOTS = "PLOTS"
RECORDS = "RECORDS"
REGION = "REGION"
VALUE_FIELDS = "VALUE_FIELDS"
VALUE_EXPRESSION = "VALUE_EXPRESSION"
EMPTY_IS_ZERO = "EMPTY_IS_ZERO"
COUNT_FIELD = "COUNT_FIELD"
GROUP_FIELDS = "GROUP_FIELDS"
GROUP_EXPRESSION = "GROUP_EXPRESSION"
FILTER = "FILTER"
DIAMETER_FIELD = "DIAMETER_FIELD"
DIAMETER_UNIT = "DIAMETER_UNIT"
CLASS_WIDTH = "CLASS_WIDTH"
CLASS_START = "CLASS_START"
NESTED_PLOTS = "NESTED_PLOTS"
BASAL_AREA_FACTOR = "BASAL_AREA_FACTOR"
RECORD_AREA = "RECORD_AREA"
PER_HECTARE = "PER_HECTARE"
PER_ACRE = "PER_ACRE"
DOMAIN_FIELDS = "DOMAIN_FIELDS"
DOMAIN_FILTER = "DOMAIN_FILTER"
PARTS = "PARTS"
PART_FIELD = "PART_FIELD"
PART_SHARE = "PART_SHARE"
PART_DOMAIN_FIELDS = "PART_DOMAIN_FIELDS"
RECORD_PLOT_FIELD = "RECORD_PLOT_FIELD"
SKIP_UNMATCHED = "SKIP_UNMATCHED"

_MORE: dict[str, Any] = {"optional": True, "advanced": True}


class DiameterUnit(NamedTuple):
    label: str
    metres: float
    basal_symbol: str = "m²"
    basal_m2: float = 1.0
    per: str = "ha"
    """The area that a basal area factor is per."""


DIAMETER_UNITS = {
    "cm": DiameterUnit(tr("Centimetres"), 0.01),
    "mm": DiameterUnit(tr("Millimetres"), 0.001),
    "m": DiameterUnit(tr("Metres"), 1.0),
    "inch": DiameterUnit(
        tr("Inches, for basal area in square feet"), 0.0254, "ft²", 0.3048**2, "acre"
    ),
}


def expression(name: str, label: str, parent: str, *, advanced: bool = True) -> p.Parameter:
    """A QGIS expression. It may also name the fields of a record's part, plot and stratum."""
    help = tr("A field, a number or an expression, in which the plot's fields can be used too.")
    return p.expression(name, label, parent, advanced=advanced, help=help)


def values_and_groups() -> Iterator[p.Parameter]:
    yield expression(VALUE_EXPRESSION, tr("Also add up this expression"), RECORDS)
    label = tr("An empty value is zero\nOtherwise it gets the mean of its group, with a warning.")
    yield p.flag(EMPTY_IS_ZERO, label, advanced=True)
    label = tr("Individuals in each record, if not one\nValues are then those of one individual.")
    yield p.field(COUNT_FIELD, label, RECORDS, **_MORE)
    yield expression(GROUP_EXPRESSION, tr("Also group by this expression"), RECORDS)
    units = {key: unit.label for key, unit in DIAMETER_UNITS.items()}
    yield p.choice(DIAMETER_UNIT, tr("The diameters are in"), units, advanced=True)
    yield p.number(CLASS_START, tr("The diameter classes start at"), 0, advanced=True)


def search_areas() -> Iterator[p.Parameter]:
    """The ways to say that records were not all sought on the whole plot."""
    label = tr(
        "Nested plots, such as 0=3.5; 10=7\nAs diameter=radius. From each diameter on, trees were sought "
        "within that radius, in metres."
    )
    yield p.text(NESTED_PLOTS, label, advanced=True)
    label = tr("Or an angle count: its basal area factor\nm² per ha; with inches, ft² per acre.")
    yield expression(BASAL_AREA_FACTOR, label, RECORDS)
    yield expression(RECORD_AREA, tr("Or the m² that each record was sought on"), RECORDS)
    yield expression(PER_HECTARE, tr("Or what each record stands for per hectare"), RECORDS)
    yield expression(PER_ACRE, tr("Or what each record stands for per acre"), RECORDS)


def ground() -> Iterator[p.Parameter]:
    label = tr(
        "Also for each kind of ground in\nSuch as the owner. Densities are per its own area."
    )
    yield p.field(DOMAIN_FIELDS, label, PLOTS, many=True, **_MORE)
    label = tr("Only the ground where\nSuch as land = 'forest'. The parts' fields can be used too.")
    yield expression(DOMAIN_FILTER, label, PLOTS)
    label = tr(
        "Table of the plots' parts\nWhere the plots have one row each, and their parts are apart."
    )
    yield p.source(PARTS, label, p.TABLE, **_MORE)
    label = tr("Id of the part, if not in 'part'\nThe records need a field of the same name.")
    yield p.field(PART_FIELD, label, PARTS, **_MORE)
    yield expression(PART_SHARE, tr("Share of the part, if not in 'fraction'"), PARTS)
    yield p.field(
        PART_DOMAIN_FIELDS, tr("Also for each kind of part in"), PARTS, many=True, **_MORE
    )


def links() -> Iterator[p.Parameter]:
    label = tr("Records: plot id, if named otherwise")
    yield p.field(RECORD_PLOT_FIELD, label, RECORDS, **_MORE)
    label = tr(
        "Leave out the records of other plots\nOtherwise a record with no plot is an error, unless "
        "a filter or a selection hides its plot."
    )
    yield p.flag(SKIP_UNMATCHED, label, advanced=True)
