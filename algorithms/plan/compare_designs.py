"""Compare survey designs by rehearsing them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...estimation.designs.registry import AREA_DESIGNS
from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.rehearsal.parameters import (
    BUDGET,
    COSTS,
    POPULATION,
    REGION,
    REPLICATES,
    THREADS,
)

if TYPE_CHECKING:
    from ...provider.run import Run


METHODS = {
    "count": tr("Count or measure every plant"),
    "presence": tr("Presence/absence"),
    "adaptive": tr("Adaptive clusters"),
    "subsample": tr("Presence/absence, with counts on some plots"),
    "rings": tr("Rings: the first one with a plant"),
}


class CompareDesigns(Algorithm):
    ID = "comparedesigns"
    TITLE = tr("Compare designs")
    TAGS = tr("simulation, monte carlo, rehearse, bias, rmse, coverage, cost, plot size, budget")
    HELP = Help(
        summary=tr(
            "Repeats whole surveys of a known population, and shows which design, plot size and "
            "kind of survey gives the smallest error for the money."
        ),
        when=tr(
            "Before field work. Give a map of every plant, such as a census or the output of "
            "'Simulate a population'. Without one, a new population is simulated for each "
            "replicate: set its number and pattern under Advanced. Every combination of your "
            "choices is tried, so start with few."
        ),
        assumes=tr(
            "The population is like the one that you will survey, and the crew misses nothing. "
            "The ranking depends on the costs: put in your own under Advanced, in any one unit. "
            "To compare at equal cost, more plots are taken to divide the variance and to leave "
            "the bias as it is. That is rough, so the best plan is tried again with the plots "
            "that the budget pays for.\n\n"
            "Presence/absence alone gives too low a number for clumped plants, and too high a one "
            "for evenly spaced plants; the bias shows by how much. Counts on some of the plots "
            "remove it, and pay where counting is costly. Rings need hundreds of plots that hold "
            "at most 0.6 plants on average. Adaptive surveys start from LPM1 or from a simple "
            "random sample."
        ),
        gives=tr(
            "A table, best plan first, with the bias and the root mean squared error (RMSE) in % "
            "of the true total, how often the interval holds the truth, spatial balance and cost. "
            "Each has its Monte Carlo error, which more replicates reduce; 'tied_with' names the "
            "ranks that cannot be told apart. Surveys that failed, found nothing or gave only a "
            "bound are counted. The report charts it all."
        ),
        references=(
            references.MORRIS_2019,
            references.PRENTIUS_2022,
            references.STEVENS_OLSEN_2004,
        ),
    )

    def declare(self) -> Iterator[Any]:
        yield p.source(REGION, tr("Region"), p.POLYGONS)
        label = tr("Mapped population; empty: simulate one")
        yield p.source(POPULATION, label, p.POINTS, optional=True)
        label = tr("Value to add up\nEmpty: count the plants.")
        yield p.field("VALUE_FIELD", label, POPULATION, optional=True)
        yield p.choice("METHODS", tr("Kinds of survey"), METHODS, ["count"])
        designs = {design.name: tr(design.label) for design in AREA_DESIGNS}
        yield p.choice("DESIGNS", tr("Designs"), designs, ["lpm1", "random", "systematic"])
        yield p.text("RADII", tr("Plot radii (m), such as 2; 5; 10"), "5; 10")
        yield p.text("SIZES", tr("Numbers of plots, such as 50; 100"), "100")
        yield p.integer(REPLICATES, tr("Simulated surveys for each plan"), 200, minimum=10)
        yield common.seed()

        more: dict[str, Any] = {"minimum": 0, "advanced": True}
        label = tr("Simulated: expected number of plants\nEmpty: 1,000.")
        yield p.number("POPULATION_SIZE", label, optional=True, **more)
        label = tr("Simulated: or their density (per m²)")
        yield p.number("DENSITY", label, optional=True, **more)
        yield p.choice("PROCESS", tr("Simulated: pattern"), common.PATTERNS, advanced=True)
        yield p.number("CLUSTER_SIZE", tr("Simulated: plants in an average cluster"), 10, **more)
        label = tr("Simulated: cluster scale (m)\nMatérn's radius, or Thomas's standard deviation.")
        yield p.number("CLUSTER_SCALE", label, 10, maximum=1e6, **more)
        label = tr("Plots marked for counting (%)")
        yield p.number("COUNT_SHARE", label, 30, maximum=100, optional=True, **more)
        label = tr("Number of rings\nThey are equally wide, out to the plot's radius.")
        yield p.integer("RINGS", label, 10, minimum=3, maximum=25, optional=True, advanced=True)
        label = tr("Adaptive: distance between plot centres (m)\nEmpty: the plots touch.")
        yield p.number("SPACING", label, optional=True, **more)
        yield p.number("THRESHOLD", tr("Adaptive: expand from plots above this value"), 0, **more)
        yield p.integer("MAX_STEPS", tr("Adaptive: most steps from an initial plot"), 3, **more)
        for name, (label, default) in COSTS.items():
            yield p.number(name, label, default, **more)
        label = tr("Budget to compare at\nEmpty: the plans' median cost.")
        yield p.number(BUDGET, label, optional=True, **more)
        yield common.confidence()
        label = tr("Threads\nThe result does not depend on them.")
        yield p.integer(THREADS, label, minimum=1, maximum=64, optional=True, advanced=True)

        yield p.sink(common.OUTPUT, tr("Comparison of designs"), p.TABLE, optional=True)
        yield common.report_output()
        yield p.text_output("BEST_METHOD", tr("Best plan: kind of survey"))
        yield p.text_output("BEST_DESIGN", tr("Best plan: design"))
        yield p.number_output("BEST_RADIUS", tr("Best plan: plot radius, m"))
        yield p.number_output("BEST_N", tr("Best plan: plots that the budget pays for"))
        yield p.number_output("BEST_RMSE", tr("Best plan: RMSE for the budget, %"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.rehearsal import compare_designs

        return compare_designs.execute(run)
