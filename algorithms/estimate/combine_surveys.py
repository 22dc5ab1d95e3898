"""Combine independent plot surveys into one estimate."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.combining.parameters import (
    MATCH_DISTANCE,
    METHOD,
    REGIONS,
    SURVEYS,
    TOTAL_FIELD,
    UNIT_ID_FIELD,
    UNITS,
    VALUE_FIELD,
    VARIANCE,
)

if TYPE_CHECKING:
    from ...provider.run import Run


METHODS = {
    "single": tr("One design: a unit counts once (recommended)"),
    "multiple": tr("One design: a unit counts on each plot"),
    "pooled": tr("By pooled variances: a unit counts on each plot"),
    "naive": tr("By each survey's own variance (biased)"),
    "pooled_single": tr("By pooled variances: a unit counts once"),
}
VARIANCES = {
    "auto": tr("As suits the designs (recommended)"),
    "zones": tr("From pairs of inclusion zones (unstable for grids)"),
    "plots": tr("From the differences between plots"),
}


class CombineSurveys(Algorithm):
    ID = "combinesurveys"
    TITLE = tr("Combine surveys")
    TAGS = tr("top-up, national inventory, multiple frames, pooled variance, inclusion zone, merge")
    HELP = Help(
        summary=tr("Estimates one total from two or more plot surveys of the same population."),
        when=tr(
            "When surveys cover the same ground, or parts of it: a national grid and a local "
            "top-up, say. Their designs, plot sizes and regions may differ. Put the units that "
            "they found, such as trees, in one point layer. A unit that was recorded twice is "
            "recognised by its 'unit_id', or by another id or a distance under Advanced.\n\n"
            "Without the units' positions, leave that layer empty and name the field that holds "
            "each plot's total."
        ),
        assumes=tr(
            "The surveys were drawn independently, and the population did not change between "
            "them. Every plot was visited, and every unit on it inside the survey's own region "
            "was recorded; a plot's total holds no others. A unit belongs to the plots that its "
            "point is on, so positions must be accurate. For the single count, the chance of being "
            "found by a spread design is approximated; the multiple count is unbiased for all.\n\n"
            "For clumped plants the interval is too often below the truth when the samples are small."
        ),
        gives=tr(
            "A table with the total and the density of all ground that some survey covers, beside "
            "each survey alone and the combination for that survey's region; and a report."
        ),
        references=(references.PRENTIUS_2021, references.GRAFSTROM_SCHELIN_2014),
    )

    def declare(self) -> Iterator[Any]:
        yield p.layers(SURVEYS, tr("Plots of each survey"), p.POINTS)
        yield p.layers(REGIONS, tr("Their regions, in the same order, or one for all"), p.POLYGONS)
        yield p.source(UNITS, tr("Plants or other units found, as points"), p.POINTS, optional=True)
        yield p.field(
            VALUE_FIELD, tr("Their value to add up; empty: count them"), UNITS, optional=True
        )
        yield p.text(
            TOTAL_FIELD,
            tr(
                "Or the field with each plot's total\n"
                "For surveys without units. By default it is 'count'."
            ),
        )
        yield p.choice(METHOD, tr("How to combine them"), METHODS)
        label = tr("Id of the unit, if not in 'unit_id'")
        yield p.field(UNIT_ID_FIELD, label, UNITS, optional=True, advanced=True)
        yield p.number(
            MATCH_DISTANCE,
            tr("Records within this distance are one unit (m)"),
            minimum=0,
            optional=True,
            advanced=True,
            help=tr("Only where plots overlap. If you also choose an id, for records without one."),
        )
        help = tr("The first takes zones for independent points, and otherwise plots.")
        label = tr("Variance of the combined design")
        yield p.choice(VARIANCE, label, VARIANCES, advanced=True, help=help)
        yield common.lost_rows()
        yield common.variance_estimator()
        yield from common.estimate_outputs(tr("Combined estimate"))
        yield from common.estimate_numbers("TOTAL", tr("Total"))
        yield from common.estimate_numbers("DENSITY", tr("Amount per m²"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.combining import combine_surveys

        return combine_surveys.execute(run)
