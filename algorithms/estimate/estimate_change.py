"""Change and trend in totals, means and shares."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.change.parameters import (
    AFTER_FIELD,
    BEFORE_FIELD,
    DATE_FIELD,
    LATER_PLOTS,
    OCCASION_FIELD,
    PAIRED,
    VALUE_FIELDS,
    YEARS,
    YEARS_FIELD,
)
from ...provider.topics.totals.parameters import (
    DOMAIN_FIELD,
    PLOTS,
    REGION,
    sample_parameters,
    value_kind,
)

if TYPE_CHECKING:
    from ...provider.run import Run


class EstimateChange(Algorithm):
    ID = "estimatechange"
    TITLE = tr("Estimate change and trend")
    TAGS = tr(
        "change, trend, difference, monitoring, permanent plots, remeasurement, revisit, "
        "rotating panel, time series, per year"
    )
    HELP = Help(
        summary=tr(
            "Estimates how totals, means and shares have changed between two surveys, and their "
            "trend over three or more. The plots may be permanent, new each time, or partly shared."
        ),
        when=tr(
            "With a row for each plot, choose the fields of the first and the later visit.\n\n"
            "With a row for each visit, choose the fields to estimate, and the one that names the "
            "survey or has its year or date. The plot id tells which plots were visited again. "
            "Rotating panels are such a table.\n\n"
            "For presence and absence of single plants, use the change in density from presence."
        ),
        assumes=tr(
            "Each occasion is a probability sample of the whole population, with weights for all "
            "of it, measured in the same way. An empty cell is missing, not zero.\n\n"
            "The trend is the straight line through the years that were surveyed. Its interval "
            "shows the sampling error, and does not say that the trend will last."
        ),
        gives=tr(
            "A table with each occasion's estimates, the change from the first to the last, the "
            "change per year and the trend, overall and by domain; and a report with a chart. "
            "CHANGE and TREND are of the first field's total, and MEAN_CHANGE and MEAN_TREND of "
            "its mean, which is per m² for amounts on plots."
        ),
        references=(references.SARNDAL_1992,),
    )

    def declare(self) -> Iterator[Any]:
        yield p.source(PLOTS, tr("Measured plots, or visits to them"), p.TABLE)
        yield p.field(BEFORE_FIELD, tr("A row for each plot: first value"), PLOTS, optional=True)
        yield p.field(AFTER_FIELD, tr("A row for each plot: later value"), PLOTS, optional=True)
        yield p.number(YEARS, tr("Years between them"), minimum=0, optional=True)
        label = tr("Or a row for each visit: fields to estimate")
        yield p.field(VALUE_FIELDS, label, PLOTS, optional=True, many=True)
        label = tr("A row for each visit: survey, year or date\nDates are grouped into seasons.")
        yield p.field(OCCASION_FIELD, label, PLOTS, optional=True)
        name, label = common.PLOT_ID_FIELD, tr("Plot id, if not in 'plot_id'")
        yield p.field(name, label, PLOTS, optional=True, help=tr("The same on every visit."))
        yield value_kind()
        yield p.field(DOMAIN_FIELD, tr("Also estimate for each value of"), PLOTS, optional=True)
        more: dict[str, Any] = {"optional": True, "advanced": True}
        yield p.source(REGION, tr("Region, for its area"), p.POLYGONS, **more)
        label = tr(
            "Use only plots that were measured every time\nThat is often more precise where a few "
            "plots were missed. They are taken to have been missed at random."
        )
        yield p.flag(PAIRED, label, advanced=True)
        yield p.field(YEARS_FIELD, tr("A row for each plot: its years between"), PLOTS, **more)
        label = tr(
            "A row for each visit: its date or year\nFor surveys whose names do not tell the time."
        )
        yield p.field(DATE_FIELD, label, PLOTS, **more)
        label = tr("Later survey, if in a layer of its own\nIts fields must have the same names.")
        yield p.source(LATER_PLOTS, label, p.TABLE, **more)
        yield from (parameter for parameter in sample_parameters() if parameter.name() != name)
        yield from common.estimate_outputs(tr("Estimated change"))
        yield from common.estimate_numbers("CHANGE", tr("Change in the total"))
        yield from common.estimate_numbers("MEAN_CHANGE", tr("Change in the mean or proportion"))
        yield from common.estimate_numbers("TREND", tr("Yearly trend in the total"))
        yield from common.estimate_numbers("MEAN_TREND", tr("Yearly trend in the mean"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.change import estimate_change

        return estimate_change.execute(run)
