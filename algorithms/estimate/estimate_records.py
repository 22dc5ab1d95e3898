"""Totals and densities from a row for each tree or find."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.records import parameters as n

if TYPE_CHECKING:
    from ...provider.run import Run


class EstimateRecords(Algorithm):
    ID = "estimaterecords"
    TITLE = tr("Estimate from records")
    TAGS = tr(
        "tree list, trees, finds, records, forest inventory, basal area, diameter class, stand "
        "table, nested plots, concentric, angle count, relascope, prism, expansion factor, FIA"
    )
    HELP = Help(
        summary=tr(
            "Estimates numbers, basal area and other totals from a row for each tree or find, in "
            "all and per area, by species, size or any other groups."
        ),
        when=tr(
            "When the plots are in one table and what was found on them in another, joined by the "
            "plot's id.\n\nUnder Advanced: nested plots, angle counts and expansion factors; only "
            "some of the ground, such as the forest; a table of the plots' parts; and designs "
            "from elsewhere. An expression may use the fields of the record's part, plot and stratum."
        ),
        assumes=tr(
            "A probability sample, in which everything on a measured plot has a record. A measured "
            "plot without records is a zero, so give those that were not measured their status. A "
            "record with no plot is an error. An empty value gets the mean of its group."
        ),
        gives=tr(
            "A table with the total, the density and the mean per record: overall, for each group "
            "alone, and for all groups crossed. Groups of records are per area of all the ground, "
            "and kinds of ground per their own. TOTAL and MEAN (per m²) are those of the first "
            "value, or of the number of records; AREA is in m²."
        ),
        references=(
            references.BECHTOLD_PATTERSON_2005,
            references.BITTERLICH_1948,
            references.HORVITZ_THOMPSON_1952,
        ),
    )

    def declare(self) -> Iterator[Any]:
        yield p.source(n.PLOTS, tr("Plots or parts, also those with no records"), p.TABLE)
        yield p.source(n.RECORDS, tr("Records: a row for each tree or find"), p.TABLE)
        label = tr("Fields to add up, such as volume\nThe records are always counted too.")
        yield p.field(n.VALUE_FIELDS, label, n.RECORDS, many=True, optional=True)
        label = tr("Groups, such as species")
        yield p.field(n.GROUP_FIELDS, label, n.RECORDS, many=True, optional=True)
        label = tr("Diameter, for basal area\nIn centimetres, unless Advanced says otherwise.")
        yield p.field(n.DIAMETER_FIELD, label, n.RECORDS, optional=True)
        yield p.number(n.CLASS_WIDTH, tr("Width of diameter classes"), minimum=0, optional=True)
        yield n.expression(n.FILTER, tr("Only the records where"), n.RECORDS, advanced=False)
        yield p.source(n.REGION, tr("Region, for its area"), p.POLYGONS, optional=True)
        yield from n.values_and_groups()
        yield from n.search_areas()
        yield from n.ground()
        yield from n.links()
        yield common.equal_weights()
        yield common.plot_radius()
        yield from common.survey_fields(n.PLOTS)
        yield from common.design_fields(n.PLOTS)
        yield from common.estimate_outputs(tr("Estimates from records"))
        yield from common.estimate_numbers("TOTAL", tr("Total"))
        yield from common.estimate_numbers("MEAN", tr("Mean per m² or unit"))
        yield from common.estimate_numbers("AREA", tr("Area of the domain (m²)"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.records import estimate_records

        return estimate_records.execute(run)
