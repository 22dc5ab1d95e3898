"""Design-based totals, means, proportions and ratios."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.totals.parameters import (
    BY_STRATUM,
    DOMAIN_FIELD,
    KNOWN_MEANS,
    KNOWN_TOTALS,
    PLOTS,
    POST_FIELD,
    POST_MAP,
    POST_SIZES,
    RATIO_FIELD,
    REGION,
    VALUE_FIELDS,
    distribution_parameters,
    sample_parameters,
    value_kind,
)

if TYPE_CHECKING:
    from ...provider.run import Run


class EstimateTotal(Algorithm):
    ID = "estimatetotal"
    TITLE = tr("Estimate totals and means")
    TAGS = tr(
        "total, mean, density, proportion, ratio, area, domain, horvitz-thompson, "
        "post-stratification, regression estimator, standard error, median, percentile, "
        "quantile, distribution function, cdf"
    )
    HELP = Help(
        summary=tr(
            "Estimates totals, means per area, proportions and ratios from what was measured on a "
            "sample. The layer's design columns give the weights and the variance formula."
        ),
        when=tr(
            "After the field work, for counts, volumes, cover or classes. A 'status' field tells "
            "which plots were not reached or not in the population, and which reserves were used."
            "\n\nUnder Advanced, what you know of the whole region can make the estimate more "
            "precise: the areas of mapped classes, or the total or mean of a related field. "
            "There too are percentiles, the share below a threshold, and a second field of domains."
        ),
        assumes=tr(
            "A probability sample, in which everything on a plot and inside the region was found. "
            "An empty cell is missing, not zero: the row gets the mean of the others in its "
            "stratum and domain. Rows outside the region need no value.\n\n"
            "For clumped plants the interval is too often below the truth when the sample is "
            "small, and it is rough when fewer than ten units have any. On a systematic grid it "
            "is too short if the patches of the population happen to match the grid."
        ),
        gives=tr(
            "A table with each field's total and its density, mean or proportion, overall and by "
            "domain and stratum; and a report. TOTAL and MEAN are those of the first field; MEAN "
            "is per m² for amounts on plots, and the TOTAL of a share is an area in m²."
        ),
        references=(
            references.GRAFSTROM_SCHELIN_2014,
            references.HANSEN_HURWITZ_1943,
            references.HORVITZ_THOMPSON_1952,
            references.SARNDAL_1992,
            references.WOODRUFF_1952,
        ),
    )

    def declare(self) -> Iterator[Any]:
        yield p.source(PLOTS, tr("Measured plots, parts or units"), p.TABLE)
        yield p.field(VALUE_FIELDS, tr("Fields to estimate"), PLOTS, many=True)
        yield value_kind()
        yield common.value_units()
        yield p.field(DOMAIN_FIELD, tr("Also estimate for each value of"), PLOTS, optional=True)
        yield p.source(REGION, tr("Region, for its area"), p.POLYGONS, optional=True)
        more: dict[str, Any] = {"optional": True, "advanced": True}
        yield from distribution_parameters()
        yield p.field(RATIO_FIELD, tr("Also estimate each field's ratio to"), PLOTS, **more)
        yield p.flag(BY_STRATUM, tr("Also estimate for each stratum"), True, advanced=True)
        yield p.field(POST_FIELD, tr("Post-stratify by"), PLOTS, **more)
        label = tr(
            "Map or frame with the post-strata\nIt must have them in a field of the same name."
        )
        yield p.source(POST_MAP, label, p.TABLE, **more)
        label = tr("Or their sizes, as forest=120000; mire=4500\nIn m², or in units of a list.")
        yield p.text(POST_SIZES, label, advanced=True)
        label = tr(
            "Known totals, such as stems=52000\n"
            "Of fields with amounts, for the regression estimator."
        )
        yield p.text(KNOWN_TOTALS, label, advanced=True)
        label = tr(
            "Known means, such as height=14.2\n"
            "Of fields with map values, for the regression estimator."
        )
        yield p.text(KNOWN_MEANS, label, advanced=True)
        yield from sample_parameters()
        yield from common.estimate_outputs(tr("Estimated totals"))
        yield from common.estimate_numbers("TOTAL", tr("Total"))
        yield from common.estimate_numbers("MEAN", tr("Mean per m² or unit, or proportion"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.totals import estimate_total

        return estimate_total.execute(run)
