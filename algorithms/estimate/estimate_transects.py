"""Estimate length, volume and number of pieces by line intersect sampling."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.transects.parameters import (
    COUNT_FIELD,
    CROSSINGS,
    DIAMETER_FIELD,
    DIAMETER_UNIT,
    DOMAIN_FIELD,
    LENGTH,
    PIECE_LENGTH_FIELD,
    REGION,
    TRANSECT_ID_FIELD,
    TRANSECTS,
    VALUE_FIELD,
)

if TYPE_CHECKING:
    from ...provider.run import Run


UNITS = {"cm": tr("Centimetres"), "mm": tr("Millimetres"), "m": tr("Metres"), "in": tr("Inches")}


class EstimateTransects(Algorithm):
    ID = "estimatetransects"
    TITLE = tr("Estimate from transects")
    TAGS = tr("line intersect sampling, dead wood, volume, length, pieces, logs, two phases")
    HELP = Help(
        summary=tr(
            "Estimates the length, the volume and the number of pieces of lines in a region, from "
            "their crossings with transects."
        ),
        when=tr(
            "After the transects have been walked, or after 'Find crossings'. The crossings may "
            "be a plain table with one row for each, and the transect's id in 'plot_id'. After "
            "two phases, give the transects of the second: their columns describe both."
        ),
        assumes=tr(
            "Every transect in the layer was walked: one without a row among the crossings counts "
            "as a zero. Only crossings inside the region were recorded. Pieces lie flat, and are "
            "measured where their centre line crosses the transect, at right angles to the piece."
        ),
        gives=tr(
            "A table with the total and the amount per hectare of the length and of whatever else "
            "was measured; and a report. The numeric output TOTAL is the first of these that you "
            "asked for: the total from cross-sections, the volume from diameters (m³), the number "
            "of pieces, the length (m)."
        ),
        references=(references.PRENTIUS_2023, references.GRAFSTROM_SCHELIN_2014),
    )

    def declare(self) -> Iterator[Any]:
        yield p.source(TRANSECTS, tr("Transects, also those with no crossing"), p.TABLE)
        yield p.source(CROSSINGS, tr("Crossings: a row for each"), p.TABLE)
        yield p.field(DIAMETER_FIELD, tr("Diameter, for the volume"), CROSSINGS, optional=True)
        yield p.choice(DIAMETER_UNIT, tr("The diameters are in"), UNITS)
        label = tr("Or the cross-section (m²)\nOr any amount per metre of line.")
        yield p.field(VALUE_FIELD, label, CROSSINGS, optional=True)
        label = tr("Length of the piece (m), to count pieces")
        yield p.field(PIECE_LENGTH_FIELD, label, CROSSINGS, optional=True)
        yield p.field(DOMAIN_FIELD, tr("Also estimate for each value of"), CROSSINGS, optional=True)
        yield p.source(REGION, tr("Region, for its area"), p.POLYGONS, optional=True)
        label = tr("The crossing's transect, if not in 'plot_id'")
        yield p.field(TRANSECT_ID_FIELD, label, CROSSINGS, optional=True, advanced=True)
        label = tr("Crossings in the row, for a tally sheet")
        yield p.field(COUNT_FIELD, label, CROSSINGS, optional=True, advanced=True)
        label = tr("Transect length (m), if not in 'length'")
        yield p.number(LENGTH, label, minimum=0, optional=True, advanced=True)
        yield common.equal_weights()
        columns = [column for column in common.COLUMN_PARAMETERS if column != "plot_area"]
        yield from common.survey_fields(TRANSECTS)
        yield from common.design_fields(TRANSECTS, *columns)
        yield from common.estimate_outputs(tr("Transect estimate"))
        yield from common.estimate_numbers("TOTAL", tr("Total"))
        yield from common.estimate_numbers("DENSITY", tr("Amount per m²"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.transects import estimate_transects

        return estimate_transects.execute(run)
