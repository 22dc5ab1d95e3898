"""Find the sample size and allocation that reach a wanted precision."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.totals.parameters import (
    ALLOCATION,
    CV,
    MIN_PER_STRATUM,
    PLOTS,
    PRECISION,
    VALUE_FIELDS,
    map_parameters,
    value_kind,
)

if TYPE_CHECKING:
    from ...provider.run import Run


class PlanSampleSize(Algorithm):
    ID = "plansamplesize"
    TITLE = tr("Plan the sample size")
    TAGS = tr("how many plots, pilot, precision, margin of error, neyman, allocation, map accuracy")
    HELP = Help(
        summary=tr(
            "Finds how many plots or tracts reach a wanted precision, and how to share them among "
            "the strata, from a pilot survey."
        ),
        when=tr(
            "Before the main survey. The pilot can be an earlier survey or a simulated one. With "
            "several fields, the size is enough for all of them. Without a pilot, give the "
            "coefficient of variation that you expect between plots.\n\n"
            "To plan the check of a map, give a table with the size of each class, and under "
            "Advanced how accurate you expect it to be. Then draw with 'Sample raster cells', with "
            "the map as the strata."
        ),
        assumes=tr(
            "The main survey has the pilot's design, plots and strata. The precision is reached "
            "on average, not every time. A small pilot of clumped plants usually misses the "
            "densest clumps, and then asks for too few plots: mind the range that is given."
        ),
        gives=tr(
            "N, and a table with each stratum's 'n' that the sampling tools accept as their "
            "allocation. N_LOW and N_HIGH show how uncertain the pilot is. The report charts the "
            "precision against the size."
        ),
        references=(references.COCHRAN_1977,),
    )

    def declare(self) -> Iterator[Any]:
        label = tr("Wanted margin of error (± % of the estimate)")
        yield p.number(PRECISION, label, 10, minimum=0.001, maximum=1000)
        yield p.source(PLOTS, tr("Pilot sample"), p.TABLE, optional=True)
        yield p.field(VALUE_FIELDS, tr("Fields to plan for"), PLOTS, many=True, optional=True)
        yield value_kind()
        label = tr("Or the coefficient of variation (%)\nBetween plots, if you have no pilot.")
        yield p.number(CV, label, minimum=0, maximum=1e6, optional=True)
        yield from map_parameters()
        options = {
            "neyman": tr("More where the variation is larger (Neyman)"),
            "proportional": tr("In proportion to their size"),
            "equal": tr("The same number in each"),
        }
        yield p.choice(ALLOCATION, tr("How the strata share the sample"), options, advanced=True)
        yield p.integer(
            MIN_PER_STRATUM,
            tr("Smallest sample in a stratum"),
            2,
            minimum=1,
            maximum=1_000_000,
            advanced=True,
        )
        yield common.confidence()
        yield from common.survey_fields(PLOTS, sizes=False)
        yield from common.design_fields(PLOTS)
        yield p.sink(common.OUTPUT, tr("Planned sample sizes"), p.TABLE, optional=True)
        yield common.report_output()
        yield p.number_output("N", tr("Sampling units needed"))
        yield p.number_output("N_LOW", tr("Units needed if the pilot overstates the variance"))
        yield p.number_output("N_HIGH", tr("Units needed if the pilot understates the variance"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.totals import plan_sample_size

        return plan_sample_size.execute(run)
