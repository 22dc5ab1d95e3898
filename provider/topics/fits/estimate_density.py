"""The steps of 'Estimate density with a model'."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....estimation.arrays import factorize
from ....estimation.errors import QuadratError, listing
from ....estimation.estimators.hybrid import DensityEstimate, estimate_density
from ....estimation.estimators.rows import NO_DOMAIN
from ....estimation.labels import label_key
from ....estimation.models.model import DensityModel
from ....estimation.models.open_limits import density_unit
from ....estimation.monitor import stage
from ....estimation.survey.table import naming
from ...reading import observations
from ...reading.design import read_survey
from ...reading.table import Table
from ...run import Run
from ...writing import charts
from ...writing.report import write_report
from ...writing.results import as_outputs, of_species, write_results
from .own_records import OwnRecords
from .parameters import DOMAIN_FIELD, PLOTS, REGION, ZERO_FIELD, ZERO_VALUES

_OWN_PLOTS = (
    " Each domain's prediction was multiplied by the ratio of the plants on its own plots, estimated "
    "from presence and counts in two phases, to the model's on them (Särndal et al. 1992). Its "
    "interval is that of the counts, after Fay and Feuer (1997)."
)


def execute(run: Run) -> dict[str, Any]:
    models = observations.read_models(run)
    fields = [c.name for model in models for c in model.covariates]
    domain_field = run.text(DOMAIN_FIELD)
    with stage(0, 0.7):
        records = OwnRecords(run, models if domain_field else [])
        wanted = [*fields, *records.fields, domain_field, run.text(ZERO_FIELD)]
        survey = read_survey(run, PLOTS, wanted, region=REGION)
        table, sample, area = survey.table, survey.sample, survey.region_area
        domain = table.labels(domain_field, missing_ok=True) if domain_field else None
        modelled = _modelled(run, table) & (sample.ground > 0)
        own = records.read(survey)

    estimates = []
    for model in models:
        covariates = observations.read_model_covariates(table, model)
        consequence = "They were given the mean density of the other rows."
        known = observations.complete_rows(table, covariates, modelled, consequence)
        with naming(table):
            estimates.append(
                estimate_density(
                    model,
                    sample,
                    covariates,
                    region_area=area,
                    domain=domain,
                    modelled=modelled,
                    missing=modelled & ~known,
                    **own.get(model.response, {}),
                )
            )

    results = [r for m, estimate in zip(models, estimates) for r in estimate.results(m.response)]
    densities = [result for result in results if result.quantity == "density"]
    first, species = estimates[0], of_species(models[0].response)
    write_results(run, results)
    write_report(
        run,
        answer=(
            f"The density{species} is {results[0].in_words(run)}, "
            f"which makes {results[1].in_words(run)} in all{models[0].proviso}.{_alone(models[0])}"
        ),
        methods=_methods(models[0], first, "ratio" not in first.method),
        results=results,
        charts=[
            charts.sample_map(
                sample.position,
                first.intensity * run.area_unit.square_metres,
                density_unit(models[0], run.area_unit.symbol),
                region=survey.outline,
                caption=f"The model's density{species} at the sampling units.",
            ),
            charts.interval_chart(run, densities),
            charts.variance_chart(run, densities),
        ],
    )
    return {**as_outputs("DENSITY", first), **as_outputs("TOTAL", first.total)}


def _alone(model: DensityModel) -> str:
    """For a model with counts on some plots: how far off presence alone was."""
    if not model.details.get("plain_density"):
        return ""
    ratio = model.details["plain_density"] / model.details["density"]
    return f" On the model's own plots, presence alone gives {ratio:.2f} times its density."


def _modelled(run: Run, table: Table) -> Any:

    field, words = run.text(ZERO_FIELD), run.words(ZERO_VALUES)
    if not field and not words:
        return True
    if not field or not words:
        raise QuadratError(f"Give both {run.label(ZERO_FIELD)} and {run.label(ZERO_VALUES)}.")
    levels, codes = factorize(table.labels(field, missing_ok=True))
    keys = [label_key(level) or NO_DOMAIN for level in levels]
    unused = [word for word in words if label_key(word) not in keys]
    if unused:
        run.warn(f"No row has '{field}' = {listing(unused)}. Its values are {listing(keys, 20)}.")
    zero = np.isin(keys, [str(label_key(word)) for word in words])[codes]
    run.note(f"{zero.sum():,} rows are outside the model's domain, and count as zeros.")
    return ~zero


def _methods(model: DensityModel, density: DensityEstimate, known_area: bool) -> str:
    area = "the region's known area" if known_area else "the area estimated from the same plots"
    counted = any(each.counted for each in density.domains.values())
    return (
        f"Density was estimated by hybrid inference (Gozé et al. 2023). {model.description}, "
        "predicted the density on a probability sample of "
        f"{density.n:,} sampling units. The weighted sum of the predictions estimates the expected "
        f"{model.total_name}, which was divided by {area}. The variance is the sum of a design part "
        f"and a model part from the covariance of the coefficients (estimators: {density.method}). "
        f"Intervals use Student's t on the logarithmic scale.{_OWN_PLOTS if counted else ''}"
    )
