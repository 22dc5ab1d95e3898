"""Model-assisted estimates in two phases, and for small areas."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.assisted import parameters as names
from ...provider.topics.assisted.parameters import PLOTS
from ...provider.topics.totals.parameters import value_kind

if TYPE_CHECKING:
    from ...provider.run import Run

_SMALL_AREAS = {
    "extended": tr("Give each a term in the model (extended)"),
    "residual": tr("Add each one's mean residual (residual-corrected)"),
    "synthetic": tr("Trust the model (synthetic)"),
}


class EstimateAssisted(Algorithm):
    ID = "estimateassisted"
    TITLE = tr("Estimate with laser or map data")
    TAGS = tr(
        "two-phase, double sampling, regression estimator, model-assisted, greg, lidar, "
        "small area, stands, synthetic, remote sensing, forest inventory"
    )
    HELP = Help(
        summary=tr(
            "Makes a field survey more precise with laser or map data, for the whole region and "
            "for small areas such as stands or districts."
        ),
        when=tr(
            "When the field plots are a part of a larger sample with covariates, such as canopy "
            "height: give all plots in one layer, with the value empty where nobody measured. Or "
            "when rasters cover the whole region: give those, and the field plots are enough. "
            "The plots need no weights if all ground had the same chance."
        ),
        assumes=tr(
            "A probability sample, whose measured plots were chosen at random within each stratum. "
            "An empty value means not measured, so enter 0 where nothing was found. The model "
            "need not be right: a poor one only gains less.\n\n"
            "A small area needs about six measured plots. One without any gets the synthetic "
            "estimate, whose interval leaves out that the model may be wrong there."
        ),
        gives=tr(
            "A table with the mean, and the total where the area or the weights are known, overall "
            "and for each small area; the small areas as a map; and a report. MEAN is per m² for "
            "amounts on plots with an area, and for values that you say are per hectare; otherwise "
            "it has the unit of the field."
        ),
        references=(
            references.MANDALLAZ_2008,
            references.MANDALLAZ_2013,
            references.MANDALLAZ_2013_PARTIAL,
        ),
    )

    def declare(self) -> Iterator[Any]:
        more: dict[str, Any] = {"optional": True, "advanced": True}
        yield p.source(PLOTS, tr("All plots, measured or not"), p.TABLE)
        yield p.field(names.VALUE_FIELD, tr("Measured value, empty on the others"), PLOTS)
        yield value_kind()
        label = tr("Fields known on all plots (covariates)")
        yield p.field(names.COVARIATES, label, PLOTS, optional=True, many=True)
        label = tr(
            "Or rasters of the whole region\nEach band is a covariate with a known mean. The plots' "
            "values are those of the field with its name, or else of the cell under their centre."
        )
        yield p.layers(names.RASTERS, label, p.RASTERS, optional=True)
        yield p.source(
            names.REGION, tr("Region, for totals and rasters"), p.POLYGONS, optional=True
        )
        yield p.field(
            names.DOMAIN_FIELD,
            tr("Small area (such as a stand) of each plot"),
            PLOTS,
            optional=True,
        )
        label = tr(
            "Small areas as polygons\nFor the map, their totals and the rasters' means. Plots that "
            "do not name their small area get the one that holds their centre."
        )
        yield p.source(names.AREAS, label, p.POLYGONS, optional=True)
        label = tr("The polygons' names, if in another field")
        yield p.field(names.AREA_NAME_FIELD, label, names.AREAS, **more)
        yield p.choice(names.SMALL_AREAS, tr("For small areas"), _SMALL_AREAS, advanced=True)
        label = tr("Covariates whose numbers are classes")
        yield p.field(names.CATEGORICAL, label, PLOTS, many=True, **more)
        label = tr(
            "Known means, such as height=14.2\nFor classes, the share or area of each: "
            "stage:young=0.3; stage:old=0.7."
        )
        yield p.text(names.KNOWN_MEANS, label, advanced=True)
        label = tr(
            "Table of known means in the small areas\nA row for each area, with the plots' field "
            "names; for classes, a field such as stage:young with each one's share."
        )
        yield p.source(names.AREA_MEANS, label, p.TABLE, **more)
        label = tr(
            "Boundary weight\nThe share of the covariates' window that is in the population."
        )
        yield p.field(names.BOUNDARY_FIELD, label, PLOTS, **more)
        label = tr("Plots to measure were chosen within each\nIf not within the strata alone.")
        yield p.field(names.GROUP_FIELD, label, PLOTS, **more)
        label = tr("Chance of being chosen for measuring\nIf it differed between plots.")
        yield p.field(names.CHANCE_FIELD, label, PLOTS, **more)
        yield common.equal_weights()
        yield from common.design_fields(PLOTS)
        yield from common.survey_fields(PLOTS)
        yield from common.estimate_outputs(tr("Assisted estimates"))
        yield p.sink(names.OUTPUT_AREAS, tr("Small areas"), p.POLYGONS, optional=True)
        yield from common.estimate_numbers("MEAN", tr("Mean"))
        yield from common.estimate_numbers("TOTAL", tr("Total"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.assisted import estimate_assisted

        return estimate_assisted.execute(run)
