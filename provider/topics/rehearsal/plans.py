"""The plans that 'Compare designs' tries, and the population that it tries them on."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....estimation.arrays import Array
from ....estimation.designs.expansion import Rule
from ....estimation.errors import QuadratError
from ....estimation.geometry.region import Region
from ....estimation.simulation.comparison import SimulatedPopulation, survey_plans
from ....estimation.simulation.scenario import Clusters
from ....estimation.simulation.trials import SurveyPlan
from ...plane import Plane
from ...reading.population import read_population
from ...reading.rings import typed_radii
from ...run import Run

_DEFAULT_SIZE = 1000
_CLUSTERS = {
    "matern": "in Matérn clusters of {0.size:g} with a radius of {0.scale:g} m",
    "thomas": "in Thomas clusters of {0.size:g} with a standard deviation of {0.scale:g} m",
}


@dataclass(frozen=True, eq=False)
class Target:
    population: Array | SimulatedPopulation
    values: Array | None
    description: str
    """What was surveyed, for the methods paragraph."""


def read_plans(run: Run) -> list[SurveyPlan]:
    radii = typed_radii(run, "RADII")
    if not radii:
        raise QuadratError(f"Give at least one radius in {run.label('RADII')}.")
    sizes = re.findall(r"[^;,\s]+", run.text("SIZES"))
    if not sizes or not all(re.fullmatch(r"[1-9]\d{0,15}(\.0*)?", size) for size in sizes):
        raise QuadratError(
            f"{run.label('SIZES')} is '{run.text('SIZES')}'. Give whole numbers without a "
            "thousands separator, such as 50; 100; 1000."
        )
    return survey_plans(
        [int(float(size)) for size in sizes],
        radii,
        designs=run.choices("DESIGNS"),
        methods=run.choices("METHODS"),
        rule=Rule(run.number("THRESHOLD"), max_steps=run.integer("MAX_STEPS")),
        spacing=run.optional_positive("SPACING"),
        count_share=run.positive("COUNT_SHARE") / 100,
        rings=run.integer("RINGS"),
    )


def read_target(run: Run, region: Region, plane: Plane) -> Target:
    """The mapped population, or else the one to simulate."""
    field = run.text("VALUE_FIELD")
    if not run.given("POPULATION"):
        if field:
            raise QuadratError(f"{run.label('VALUE_FIELD')} needs a mapped population.")
        return _simulated(run, region)
    if run.given("POPULATION_SIZE") or run.given("DENSITY") or run.choice("PROCESS") != "poisson":
        run.warn("A mapped population is given, so the settings for a simulated one were not used.")
    plants = read_population(run, "POPULATION", plane, field)
    if plants.values is not None:
        unknown = plants.row[np.isnan(plants.values) & region.contains(plants.xy)]
        if len(unknown):
            rows = plants.table.name_rows(np.isin(np.arange(len(plants.table)), unknown))
            raise QuadratError(
                f"'{field}' is missing in {rows} of layer '{plants.table.name}', so the true total "
                "is unknown. Fill it in, or filter those objects out."
            )
    what = f"the total of '{field}'" if field else "the number of objects"
    return Target(plants.xy, plants.values, f"{what} in layer '{plants.table.name}'")


def _simulated(run: Run, region: Region) -> Target:
    if run.given("POPULATION_SIZE") and run.given("DENSITY"):
        raise QuadratError(
            f"Give {run.label('POPULATION_SIZE')} or {run.label('DENSITY')}, not both."
        )
    size = run.positive("POPULATION_SIZE") if run.given("POPULATION_SIZE") else _DEFAULT_SIZE
    density = run.positive("DENSITY") if run.given("DENSITY") else size / region.area
    process: Any = run.choice("PROCESS")
    clusters, pattern = None, "independent of each other"
    if process != "poisson":
        clusters = Clusters(run.positive("CLUSTER_SIZE"), run.positive("CLUSTER_SCALE"), process)
        pattern = _CLUSTERS[process].format(clusters)
    plants = f"about {density * region.area:,.0f} plants, {pattern}"
    run.note(f"No population was given, so each replicate simulates {plants}.")
    description = f"the number in a simulated population, new for each replicate, of {plants}"
    return Target(SimulatedPopulation(density, clusters), None, description)
