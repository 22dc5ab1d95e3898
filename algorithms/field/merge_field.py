"""Take the crews' files back as one survey, and name what needs asking about."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.fieldwork import parameters as names

if TYPE_CHECKING:
    from ...provider.run import Run


class MergeField(Algorithm):
    ID = "mergefield"
    TITLE = tr("Merge the crews' files")
    TAGS = tr(
        "import, return, crew, combine, conflict, check, position, qfield, mergin maps, sheet"
    )
    HELP = Help(
        summary=tr("Makes one survey of the files that crews have filled in, and checks them."),
        when=tr(
            "When the GeoPackages or sheets of 'Export for the field' come back. Each crew may "
            "have had the whole sample or a part. With one file, it checks the positions."
        ),
        assumes=tr(
            "The files are of one sample and one visit. Rows are matched by the plot's id and the "
            "part, and a cell that one crew left unrecorded takes another's value."
        ),
        gives=tr(
            "A row for each plot or part, ready for the estimators. A cell that two crews recorded "
            "differently is left empty. The log and a table name those plots, and the plots that "
            "were measured far from their place. Tables of records or crossings are merged too, "
            "with each plot's rows from one crew."
        ),
    )

    def declare(self) -> Iterator[Any]:
        yield p.layers(names.SURVEYS, tr("Each crew's plots: a GeoPackage or a sheet"), p.TABLE)
        yield p.layers(
            names.RECORDS,
            tr("Each crew's records or crossings"),
            p.TABLE,
            optional=True,
            help=tr("One table for each file of plots, in the same order."),
        )
        label = tr("Warn if the crew stood farther off than (m)")
        yield p.number(names.MAX_DISTANCE, label, 20, minimum=0)
        yield p.flag(names.PREFER_FIRST, tr("Where crews differ, keep the first file's value"))
        yield p.sink(common.OUTPUT, tr("Merged survey"), p.TABLE)
        yield p.sink(names.OUTPUT_RECORDS, tr("Merged records"), p.TABLE, optional=True)
        yield p.sink(names.OUTPUT_CHECKS, tr("Plots to ask about"), p.TABLE, optional=True)
        yield p.number_output("DISPUTED", tr("Plots that crews recorded differently"))
        yield p.number_output("FAR", tr("Plots measured far from their place"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.fieldwork import merge_field

        return merge_field.execute(run)
