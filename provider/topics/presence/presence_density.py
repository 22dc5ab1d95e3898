"""The steps of 'Estimate density from presence/absence'."""

from __future__ import annotations

from typing import Any

from ....estimation.estimators.presence_density import PresenceDensity, presence_density
from ....estimation.monitor import stage
from ....estimation.survey.table import naming
from ...each_species import for_each_species
from ...parameters.species import COUNT_FIELD, PRESENCE_FIELD
from ...reading.species import species_fields
from ...run import Run
from .outputs import interval_outputs, plain_output
from .parameters import CORRECT_BIAS, METHOD, PLOTS, REGION, THRESHOLD
from .plots import read_presence_plots
from .report import write_densities


def execute(run: Run) -> dict[str, Any]:
    with stage(0, 0.6):
        species_fields(run)  # refuses a run that names no species
        fields, counts = run.fields(PRESENCE_FIELD), run.fields(COUNT_FIELD)
        survey = read_presence_plots(run, PLOTS, fields, counts, REGION)
        visit = survey.recorded(run, {f: f for f in map(survey.table.require, fields)}, counts)
        recorded = visit.presence
    with naming(survey.table):
        _ = survey.plots.engine  # a faulty design is refused once, and not for each species

    def estimate(name: str, present: Any) -> PresenceDensity:
        survey.check(name, present)
        with naming(survey.table):
            return presence_density(
                present,
                survey.plots,
                method=run.choice(METHOD),
                threshold=run.number(THRESHOLD) / 100,
                correct_bias=run.flag(CORRECT_BIAS),
                counts=visit.counts.get(name),
                smallest=visit.smallest.get(name),
                region_area=survey.region_area,
            )

    with stage(0.6, 0.9):
        outcomes = for_each_species(recorded, estimate)
    write_densities(run, recorded, outcomes, survey, recorded[next(iter(outcomes.results))])
    first = outcomes.results.get(next(iter(recorded)))
    total = first.total if first else None
    return {
        **interval_outputs(run, "DENSITY", first),
        **interval_outputs(run, "TOTAL", total),
        **plain_output("PLAIN_DENSITY", first),
    }
