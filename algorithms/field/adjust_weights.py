"""Correct the weights for what happened in the field."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.fieldwork.parameters import (
    ALLOW_UNCOVERED,
    PANELS,
    PLOTS,
    RESERVE_FIELD,
    STATUSES,
)

if TYPE_CHECKING:
    from ...provider.run import Run


class AdjustWeights(Algorithm):
    ID = "adjustweights"
    TITLE = tr("Adjust weights")
    TAGS = tr("nonresponse, reserve, oversample, panel, status, inaccessible, non-target")
    HELP = Help(
        summary=tr(
            "Corrects the weights for reserves that were used, plots that could not be reached or "
            "were not in the population, and panels that were not visited."
        ),
        when=tr(
            "To see the corrected weights, to choose panels, or to name your own status words: "
            "every estimator makes the same correction by itself. The status field says for each "
            "plot: measured, not reachable, not in the population, or unused reserve. It may be "
            "empty for unused reserves, other panels and plots outside the region. Other plots "
            "without one count as not reached, until an estimator finds a value on them. Without a "
            "status field, the base sample counts as measured."
        ),
        assumes=tr(
            "Plots that could not be reached are like the measured ones of their stratum. If they "
            "are on cliffs or in bogs, they are probably not, and no weight can repair that. A "
            "plot that is not in the population, such as a lake in a forest survey, is a true "
            "zero. Reserves were used in their order."
        ),
        gives=tr(
            "Every row, with new 'weight', 'n_tracts' and 'prob', and in 'treated_as' how it was "
            "counted. Rows that are not in the sample get weight 0, and those not in the "
            "population get fraction 0. The drawn values stay in columns that begin with 'base_', "
            "so the output can be adjusted again."
        ),
        references=(references.STEVENS_OLSEN_2004,),
    )

    def declare(self) -> Iterator[Any]:
        yield p.source(PLOTS, tr("Sample, with its reserves"), p.TABLE)
        yield p.field(
            common.STATUS_FIELD, tr("Status of the plots, if not in 'status'"), PLOTS, optional=True
        )
        yield p.text(PANELS, tr("Only these panels, such as 1, 2"))
        for status, meaning in STATUSES.items():
            label = tr("Other words for '{}'").format(meaning)
            yield p.text(
                f"{status.upper()}_WORDS", label, advanced=True, help=tr("Separated by commas.")
            )
        label = tr("Leave out strata in which nothing was measured")
        yield p.flag(ALLOW_UNCOVERED, label, advanced=True)
        label = tr("Order of the reserves, if not in 'reserve'\n0 for the base sample.")
        yield p.field(RESERVE_FIELD, label, PLOTS, optional=True, advanced=True)
        yield from common.design_fields(
            PLOTS, "plot_id", "tract_id", "n_tracts", "stratum", "weight", "fraction"
        )
        yield p.sink(common.OUTPUT, tr("Adjusted sample"), p.ANY_GEOMETRY)
        for status, meaning in STATUSES.items():
            yield p.number_output(status.upper(), tr("Rows: {}").format(meaning))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.fieldwork import adjust_weights

        return adjust_weights.execute(run)
