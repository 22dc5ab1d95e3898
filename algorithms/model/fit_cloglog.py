"""Fit the presence/absence model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common, species
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.fits.parameters import (
    BOOTSTRAPS,
    CATEGORICAL,
    CLUSTER,
    COVARIATES,
    CURVES,
    PLOTS,
    USE_WEIGHTS,
    response_parameter,
)

if TYPE_CHECKING:
    from ...provider.run import Run


class FitCloglog(Algorithm):
    ID = "fitcloglog"
    TITLE = tr("Fit a presence/absence model")
    TAGS = tr(
        "glm, regression, cloglog, binomial, occurrence, poisson, counts, biomass, "
        "volume, covariates, paired test"
    )
    HELP = Help(
        summary=tr(
            "Fits a model of plant density to presence and absence on plots: a binomial GLM with "
            "the complementary log-log link, and the plot's area as an offset. It fits counts, "
            "amounts such as biomass, and many species in one run."
        ),
        when=tr(
            "When the crew noted only whether the species is on each plot, and you know "
            "covariates such as elevation or forest type there. Give the fitted model to "
            "'Estimate density with a model'. Text fields are classes, and number fields are "
            "numbers. If the plants were counted, say so under 'What was recorded': counts are not "
            "misled by clumps."
        ),
        assumes=tr(
            "The covariates describe the mean density, and no plant is overlooked. Counts on plots "
            "that were marked in advance need nothing more. Presence alone also needs plants that "
            "grow independently of each other. Few do, and the density may then be too low or too "
            "high. Pairs of neighbouring plots are tested for that, but the test often misses it. "
            "Every estimate from the model repeats its cautions."
        ),
        gives=tr(
            "A model file, a table of coefficients, and a report with the test and a chart of what "
            "was found against what the model expects. A coefficient is the change in the natural "
            "logarithm of plants per m². A species that cannot be fitted gets a row with the reason."
        ),
        references=(references.GOZE_2023,),
    )

    def declare(self) -> Iterator[Any]:
        yield p.source(PLOTS, tr("Plots with presence and covariates"), p.TABLE)
        yield from species.species_parameters(
            PLOTS, tr("What was found: one field for each species")
        )
        yield response_parameter()
        yield from species.count_parameters(PLOTS)
        label = tr("Fields that explain density (covariates)")
        yield p.field(COVARIATES, label, PLOTS, optional=True, many=True)
        yield common.area_field(PLOTS)
        yield common.counted()
        label = tr("Or the unit of the amount, such as kg\nWithout 'per hectare'.")
        yield p.text(common.UNIT, label)
        label = tr("Covariates whose numbers are classes")
        yield p.field(CATEGORICAL, label, PLOTS, optional=True, many=True, advanced=True)
        yield p.flag(CLUSTER, tr("Allow for the plots of a tract being alike"), True, advanced=True)
        weights = p.flag(USE_WEIGHTS, tr("Use the design weights, if there are any"), advanced=True)
        weights.setGuiDefaultValueOverride(True)
        yield weights
        yield p.flag(
            CURVES,
            tr("Let numbers enter as curves (fractional polynomials)"),
            advanced=True,
            help=tr("A curve is used only where it fits clearly better than a straight line."),
        )
        yield p.integer(
            BOOTSTRAPS,
            tr("Bootstrap replicates of the paired-subplot test"),
            999,
            minimum=0,
            maximum=100_000,
            advanced=True,
            help=tr("At least 99, or 0 for the quicker but rougher χ² test alone."),
        )
        yield common.seed(advanced=True)
        yield from common.survey_fields(PLOTS, fit=True)
        yield from common.design_fields(
            PLOTS, "plot_id", "tract_id", "stratum", "weight", "plot_area", "fraction"
        )
        yield common.confidence()
        yield common.model_output()
        yield p.sink(common.OUTPUT, tr("Coefficients"), p.TABLE, optional=True)
        yield common.report_output()
        yield p.number_output("AIC", tr("AIC"))
        yield p.number_output("LOG_LIKELIHOOD", tr("Log-likelihood"))
        yield p.number_output("PAIRED_P", tr("p-value of the paired-subplot test"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.fits import fit_cloglog

        return fit_cloglog.execute(run)
