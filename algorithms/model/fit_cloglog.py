"""Fit the presence/absence model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider import common, references
from ...provider import parameters as p
from ...provider.algorithm import Algorithm, Help
from ...provider.resources import tr

if TYPE_CHECKING:
    from ...provider.run import Run

PLOTS = "PLOTS"
PRESENCE_FIELD = "PRESENCE_FIELD"
COVARIATES = "COVARIATES"
CATEGORICAL = "CATEGORICAL"
CLUSTER = "CLUSTER"
USE_WEIGHTS = "USE_WEIGHTS"


class FitCloglog(Algorithm):
    ID = "fitcloglog"
    TITLE = tr("Fit a presence/absence model")
    TAGS = tr("glm, regression, cloglog, binomial, occurrence, poisson, covariates")
    HELP = Help(
        summary=tr(
            "Fits a model of plant density to presence and absence on plots: a binomial GLM with "
            "the complementary log-log link, and the plot's area as an offset."
        ),
        when=tr(
            "When the crew noted only whether the species is on each plot, and you know "
            "covariates such as elevation or forest type there. Give the fitted model to "
            "'Estimate density'. Text fields are classes, and number fields are numbers."
        ),
        assumes=tr(
            "Plants grow independently of each other once the covariates are allowed for, and "
            "none is overlooked. If they grow in clumps the density comes out too low, the more "
            "so the larger the plots, and the interval does not show it."
        ),
        gives=tr(
            "A model file, a table of coefficients and a report. A coefficient is the change in "
            "the natural logarithm of plants per m²."
        ),
        references=(references.GOZE_2023,),
    )

    def declare(self) -> Iterator[Any]:
        yield p.source(PLOTS, tr("Plots with presence and covariates"), p.TABLE)
        yield p.field(PRESENCE_FIELD, tr("Presence"), PLOTS)
        yield p.field(COVARIATES, tr("Covariates"), PLOTS, optional=True, many=True)
        yield common.area_field(PLOTS)
        label = tr("Covariates whose numbers are codes for classes")
        yield p.field(CATEGORICAL, label, PLOTS, optional=True, many=True, advanced=True)
        yield p.flag(CLUSTER, tr("Cluster the covariance by tract"), True, advanced=True)
        yield p.flag(USE_WEIGHTS, tr("Use the design weights"), advanced=True)
        yield from common.presence_words()
        yield from common.design_fields(
            PLOTS, "tract_id", "stratum", "weight", "plot_area", "fraction"
        )
        yield common.confidence()
        yield common.model_output()
        yield p.sink(common.OUTPUT, tr("Coefficients"), p.TABLE, optional=True)
        yield common.report_output()
        yield p.number_output("AIC", tr("AIC"))
        yield p.number_output("LOG_LIKELIHOOD", tr("Log-likelihood"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...estimation.models.cloglog import fit_cloglog
        from ...estimation.monitor import stage
        from ...provider.reading import observations
        from ...provider.reading.design import naming_layer, read_sample_table, read_units
        from ...provider.writing.models import coefficient_listing, write_models
        from ...provider.writing.report import write_report

        species = run.text(PRESENCE_FIELD)
        names = list(dict.fromkeys(run.fields(COVARIATES) + run.fields(CATEGORICAL)))
        with stage(0, 0.5):
            table = read_sample_table(run, PLOTS, [species, run.text(common.AREA_FIELD), *names])
            units = read_units(run, table, weighted=run.flag(USE_WEIGHTS))
            present = observations.read_presence(run, table, species)
            area = observations.read_area(run, table)
            covariates = observations.read_covariates(table, names, run.fields(CATEGORICAL))
        rows = observations.complete_rows(
            table,
            {species: present, tr("area"): area, **covariates},
            observations.rows_with_ground(table, units),
            "They were left out of the fit.",
        )
        observations.refuse_if_copied_to_parts(table, units, species, present)
        with stage(0.5, 0.9), naming_layer(table):
            model = fit_cloglog(
                present[rows],
                area=area[rows],
                covariates={name: values[rows] for name, values in covariates.items()},
                tracts=units.tracts[0][rows] if run.flag(CLUSTER) else None,
                weights=units.weight[rows] if run.flag(USE_WEIGHTS) else None,
                response=species,
            )

        write_models(run, [model])
        write_report(
            run,
            answer=(
                f"'{species}' is present on {model.details['presences']:,} of {model.n:,} plots. "
                f"The model has {len(model.terms)} coefficients and an AIC of {model.aic:,.1f}."
            ),
            methods=(
                f"Presence on {model.n:,} plots was modelled by a binomial generalised linear model "
                "with a complementary log-log link and the logarithm of the plot's area as an "
                "offset, as follows from an inhomogeneous Poisson process (Gozé et al. 2023). "
                f"The covariance of the coefficients is {model.covariance_method}."
            ),
            listings=[coefficient_listing(run, [model])],
        )
        return {"AIC": model.aic, "LOG_LIKELIHOOD": model.log_likelihood}
