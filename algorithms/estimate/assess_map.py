"""The accuracy of a map of classes, and corrected areas."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common, elsewhere
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.accuracy.parameters import (
    FINITE,
    MAP_FIELD,
    OUTPUT_MATRIX,
    PLOTS,
    REFERENCE_FIELD,
    REGION,
)

if TYPE_CHECKING:
    from ...provider.run import Run


class AssessMap(Algorithm):
    ID = "assessmap"
    TITLE = tr("Assess a map's accuracy and areas")
    TAGS = tr(
        "error matrix, confusion matrix, user's, producer's, overall accuracy, land cover, "
        "classification, validation, area estimation, olofsson"
    )
    HELP = Help(
        summary=tr(
            "Compares a map of classes with the true classes on a sample. It tells how often the "
            "map is right, and corrects the area of each class for the map's errors."
        ),
        when=tr(
            "After the true class has been recorded on a sample from 'Sample raster cells', which "
            "needs nothing more. For a stratified sample from another tool, give the table with "
            "the sizes of its strata. They are taken to be the map's classes, unless the sample "
            "has a field 'stratum' or you choose one under Advanced."
        ),
        assumes=tr(
            "A probability sample, not training points or places that were easy to check, and "
            "reference classes that are right. Both fields use the same names or codes. An empty "
            "reference is taken to be like the others of its stratum and map class.\n\n"
            "A rare class that the map misses inside a large stratum is seldom found, and its "
            "interval is then too short."
        ),
        gives=tr(
            "A table with the overall accuracy and, for each class, the user's accuracy (how much "
            "of what is mapped as it is right), the producer's (how much of it the map shows), and "
            "its corrected share and area; the error matrix; and a report. ACCURACY is from 0 to 1."
        ),
        references=(
            references.KORN_GRAUBARD_1998,
            references.OLOFSSON_2014,
            references.STEHMAN_2014,
        ),
    )

    def declare(self) -> Iterator[Any]:
        yield p.source(PLOTS, tr("Checked sample"), p.TABLE)
        yield p.field(MAP_FIELD, tr("Class on the map"), PLOTS)
        yield p.field(REFERENCE_FIELD, tr("True class"), PLOTS)
        yield from elsewhere.strata(PLOTS, advanced=False)
        yield p.flag(
            FINITE,
            tr("Allow for the checked share of each stratum"),
            advanced=True,
            help=tr("The finite-population correction, for sizes that are numbers of cells."),
        )
        yield p.source(REGION, tr("Region, for its area"), p.POLYGONS, optional=True, advanced=True)
        yield common.equal_weights()
        yield from common.design_fields(PLOTS)
        yield from common.survey_fields(PLOTS, sizes=False)
        yield from common.estimate_outputs(tr("Accuracies and areas"))
        yield p.sink(OUTPUT_MATRIX, tr("Error matrix"), p.TABLE, optional=True, by_default=False)
        yield from common.estimate_numbers("ACCURACY", tr("Overall accuracy"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.accuracy import assess_map

        return assess_map.execute(run)
