"""The parameters of a table with the strata's sizes. ``reading.stratum_sizes`` reads them."""

from __future__ import annotations

from collections.abc import Iterator

from ..resources import tr
from . import declare as p
from .units import UNIT_LABELS

STRATUM_SIZES = "STRATUM_SIZES"
SIZE_FIELD = "STRATUM_SIZE_FIELD"
SIZE_UNIT = "STRATUM_SIZE_UNIT"
CELL_AREA = "CELL_AREA"


def size_table(label: str, *, advanced: bool) -> Iterator[p.Parameter]:
    """The table alone, for sizes whose unit does not matter."""
    yield p.source(
        STRATUM_SIZES,
        label,
        p.TABLE,
        optional=True,
        advanced=advanced,
        help=tr(
            "A table with a row for each stratum: its name, and its area or number of cells or "
            "units. QGIS's 'Raster layer unique values report' makes one."
        ),
    )
    label = tr("Sizes: their field, if there are several")
    yield p.field(SIZE_FIELD, label, STRATUM_SIZES, optional=True, advanced=True)


def stratum_size_parameters(*, advanced: bool = True) -> Iterator[p.Parameter]:
    """The table, and under Advanced what its columns mean where their names do not say so."""
    label = tr("Sizes of the strata, if there are no weights")
    yield from size_table(label, advanced=advanced)
    units = {"named": tr("As the field's name says"), "count": tr("Numbers of cells or units")}
    units.update(UNIT_LABELS)
    yield p.choice(SIZE_UNIT, tr("Sizes: their unit"), units, optional=True, advanced=True)
    label = tr("Sizes: area of one cell (m²)\nIt turns numbers of cells into areas.")
    yield p.number(CELL_AREA, label, minimum=0, optional=True, advanced=True)
