"""The steps of 'Fit a model of clustered plants'."""

from __future__ import annotations

from functools import partial
from typing import Any

from ....estimation.arrays import Array
from ....estimation.models.cluster_inference import POISSON
from ....estimation.models.clustered import fit_clustered, mean_density
from ....estimation.models.layouts import Rings
from ....estimation.models.model import DensityModel
from ....estimation.models.ring_fit import ANY
from ....estimation.models.sample_sets import design_of_sets
from ....estimation.monitor import stage
from ...each_species import for_each_species
from ...parameters import common
from ...reading.observations import read_covariates
from ...reading.species import read_species, species_fields
from ...run import Run
from ...writing.charts import sample_map
from ...writing.results import as_outputs, write_results
from .cluster_charts import MOST_CHARTED
from .cluster_report import cluster_results, write_cluster_report
from .model_outputs import write_models
from .parameters import (
    BOOTSTRAPS,
    CATEGORICAL,
    COVARIATES,
    ESTIMATES,
    INTERVAL,
    PLOTS,
    PROCESS,
)
from .plot_sets import PlotSets, read_sets


def execute(run: Run) -> dict[str, Any]:
    names = list(dict.fromkeys(run.fields(COVARIATES) + run.fields(CATEGORICAL)))
    with stage(0, 0.3):
        sets = read_sets(run, PLOTS, [*species_fields(run), *names], run.choice(PROCESS) == ANY)
        kind: Any = "ring" if isinstance(sets.layout, Rings) else "presence"
        species = read_species(run, sets.table, kind)
        covariates = read_covariates(sets.table, names, run.fields(CATEGORICAL))
    charted = list(species)[:MOST_CHARTED] if run.destinations.wanted(common.OUTPUT_HTML) else []
    with stage(0.3, 0.9):
        fits = for_each_species(species, partial(_fit, run, sets, covariates, charted))

    models = list(fits.results.values())
    first, results = models[0], cluster_results(models, fits.failures)
    write_models(run, models, fits.failures)
    write_results(run, results, ESTIMATES)
    shown, label = sets.mapped(species[first.response])
    caption = f"The sets, and where '{first.response}' was found."
    write_cluster_report(
        run, models, results, sample_map(sets.xy, shown, run.worded(label), caption=caption)
    )
    return {
        **as_outputs("DENSITY", mean_density(first)),
        "DENSITY_LOW": first.details["density_low"],
        "DENSITY_HIGH": first.details["density_high"],
        "AIC": first.aic,
        "POISSON_AIC": first.details.get("aic", {}).get(POISSON),
        "FIT_P": first.details["fit_test"]["p"],
    }


def _fit(
    run: Run,
    sets: PlotSets,
    covariates: dict[str, Array],
    charted: list[str],
    name: str,
    records: Array,
) -> DensityModel:
    chosen = sets.complete({name: records, **covariates})
    interval: Any = run.choice(INTERVAL)
    return fit_clustered(
        sets.records(name, records, chosen),
        sets.layout,
        process=run.choice(PROCESS),
        **design_of_sets(sets.sample, sets.rows[chosen], covariates),
        interval=interval,
        level=run.level,
        replicates=run.integer(BOOTSTRAPS),
        response=name,
        # Where the bootstrap only draws a chart, a run repeats without a seed.
        rng=run.seed if interval == "bootstrap" else run.optional_integer(common.SEED) or 0,
        distributions=name in charted,
    )
