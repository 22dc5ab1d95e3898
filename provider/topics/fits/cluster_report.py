"""Cluster fits as a table of estimates and a report."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from ....estimation.errors import listing
from ....estimation.estimators.result import Estimate
from ....estimation.estimators.rows import Result
from ....estimation.figures import to_error
from ....estimation.models.cluster_inference import POISSON
from ....estimation.models.clustered import INTERVALS, mean_density
from ....estimation.models.dispersal import PROCESSES
from ....estimation.models.model import DensityModel
from ....estimation.models.ring_fit import ANY
from ...run import Run
from ...writing.charts import Chart, interval_chart
from ...writing.report import write_report
from ...writing.results import of_species
from ...writing.tables import Figure, Listing
from .cluster_charts import MOST_CHARTED, model_charts
from .model_outputs import coefficient_listing


def cluster_results(models: Sequence[DensityModel], failures: Mapping[str, str]) -> list[Result]:
    """Each species' density and clusters, or the reason why it has none."""
    return [
        *(result for model in models for result in mean_density(model).results()),
        *(
            Result(
                name,
                "density",
                Estimate(math.nan, math.nan),
                unit="plants",
                area_power=-1,
                note=reason,
            )
            for name, reason in failures.items()
        ),
    ]


def write_cluster_report(
    run: Run, models: Sequence[DensityModel], results: Sequence[Result], sample_map: Chart | None
) -> None:
    densities = [r for r in results if r.quantity == "density" and not r.note]
    methods, table = (
        (_ring_methods, _extrapolations) if models[0].kind == ANY else (_methods, _comparison)
    )
    write_report(
        run,
        answer=_answer(run, models[0], results[0]),
        methods=methods(models[0]),
        results=results,
        listings=[
            table(run, models),
            coefficient_listing(run, models),
        ],
        charts=[
            sample_map,
            interval_chart(run, densities) if len(densities) > 1 else None,
            *(chart for model in models[:MOST_CHARTED] for chart in model_charts(run, model)),
        ],
    )


def _answer(run: Run, model: DensityModel, density: Result) -> str:
    name, row = of_species(model.response), density.row(run)
    if not model.details["identified"]:
        return (
            f"The data cannot identify the density{name}. They show only that it is at least "
            f"{to_error(row['ci_low'], row['se'])} {row['unit']}, with {row['level']:g}% confidence."
        )
    subject = f"The density{name}" + (" over the plots" if model.covariates else "")
    if model.kind == POISSON:
        return (
            f"{subject} is {density.in_words(run)} by the Poisson model. No clusters were found, "
            "and the upper limit allows for those that the data cannot exclude."
        )
    poisson = model.details["densities"][POISSON] * run.area_unit.square_metres
    if model.kind == ANY:
        return (
            f"{subject} is {density.in_words(run)}, with no pattern assumed. Taking the plants as "
            f"independent would give {to_error(poisson, row['se'])}."
        )
    return (
        f"{subject} is {density.in_words(run)} by the {PROCESSES[model.kind]} cluster model. "
        f"Ignoring the clusters would give {to_error(poisson, row['se'])}."
    )


def _methods(model: DensityModel) -> str:
    details = model.details
    fitted = [PROCESSES[name] for name in details["aic"] if name != POISSON]
    terms = (
        f"The density of clusters was log-linear in {listing(model.terms[1:], 30)}, and the density "
        "given is the model's mean over the sets, with the model's uncertainty only. "
    )
    return (
        f"Presence was recorded on {model.n:,} sets of {details['layout']}, each wholly in the "
        f"region. Neyman–Scott cluster processes ({listing(fitted)}) were fitted by maximum "
        "likelihood (Ekström et al. 2020), and compared with the Poisson process by AIC; the "
        f"{PROCESSES.get(model.kind, 'Poisson')} process was kept. {terms if model.covariates else ''}"
        f"The covariance is {model.covariance_method}, and the interval for the density is by the "
        f"{INTERVALS[details['interval']]}. The fit was tested by Pearson's χ², after merging "
        "outcomes that were expected in fewer than five sets."
    )


def _ring_methods(model: DensityModel) -> str:
    details, terms = model.details, ["the ring's mean radius", *model.terms[1:]]
    mean = " It is the model's mean over the sets, with the model's uncertainty only."
    return (
        f"The first ring with a plant was recorded on {model.n:,} sets of {details['layout']}. Each "
        "ring that was reached, and lay wholly in the region, was a trial in a binomial model with "
        "a complementary log-log link, the ring's area as offset, and terms for "
        f"{listing(terms, 30)}. The weights of the inner {details['rings']['used']} rings fell "
        "linearly with the radius. The density is the fitted chance of a first plant per unit area "
        f"at radius 0, which holds for any pattern of distinct plants.{mean * bool(model.covariates)} "
        f"The covariance is {model.covariance_method}: that is a quarter of the correction, or what "
        "a quadratic term changes beyond chance if that is more. The interval is by the "
        f"{INTERVALS[details['interval']]}, on the log scale."
    )


def _extrapolations(run: Run, models: Sequence[DensityModel]) -> Listing:
    unit, rows = run.area_unit, []
    for model in models:
        details, rings = model.details, model.details["rings"]
        se = mean_density(model).se * unit.square_metres
        own, poisson = (
            Figure(to_error(density * unit.square_metres, se))
            for density in (details["density"], details["densities"][POISSON])
        )
        rows.append(
            {
                **({"Species": model.response} if len(models) > 1 else {}),
                f"Plants per {unit.symbol}": own,
                "If independent": poisson,
                "Rings used": rings["used"],
                "Sampling error, %": round(100 * rings["sampling_se"]),
                "Allowed for bias, %": round(100 * rings["bias_se"]),
                "p of no bend": details["fit_test"]["p"],
            }
        )
    return Listing("The extrapolation, and the two parts of its standard error", rows)


def _comparison(run: Run, models: Sequence[DensityModel]) -> Listing:
    unit, rows = run.area_unit, []
    for model in models:
        details, test = model.details, model.details["fit_test"]
        fit = {"χ²": test["chi2"], "df": test["df"], "p": test["p"]}
        rows += [
            {
                **({"Species": model.response} if len(models) > 1 else {}),
                "Process": PROCESSES.get(kind, "Poisson") + " (used)" * (kind == model.kind),
                f"Plants per {unit.symbol}": (details["densities"][kind] or math.nan)
                * unit.square_metres,
                "AIC": f"{aic:,.1f}",
                **(fit if kind == model.kind else {}),
            }
            for kind, aic in details["aic"].items()
        ]
    return Listing("The processes compared, and the test of fit", rows)
