"""The steps of 'Estimate change from presence/absence'."""

from __future__ import annotations

from typing import Any

from ....estimation.estimators.presence_change import PresenceChange, presence_change
from ....estimation.monitor import stage
from ....estimation.survey.table import naming
from ...each_species import for_each_species
from ...run import Run
from .outputs import change_outputs
from .parameters import METHOD, PLOTS, THRESHOLD
from .report import write_changes
from .revisits import are_permanent, read_revisits


def execute(run: Run) -> dict[str, Any]:
    with stage(0, 0.5):
        visits = read_revisits(run, PLOTS)
    species = visits.before.presence

    def estimate(name: str, before: Any) -> PresenceChange:
        after = visits.after.presence[name]
        permanent = are_permanent(run, visits, name, before, after)
        with naming(visits.first.table):
            return presence_change(
                before,
                after,
                visits.first.plots,
                later_plots=None if permanent else visits.second.plots,
                method=run.choice(METHOD),
                threshold=run.number(THRESHOLD) / 100,
                counts_before=visits.before.counts.get(name),
                counts_after=visits.after.counts.get(name),
                smallest=[date.smallest.get(name) for date in (visits.before, visits.after)],
            )

    with stage(0.5, 0.9):
        outcomes = for_each_species(species, estimate)
    write_changes(run, species, outcomes, visits.first)
    return change_outputs(run, outcomes.results.get(next(iter(species))))
