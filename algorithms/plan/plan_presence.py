"""Plan the size and number of presence/absence plots."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.parameters.units import UNIT_LABELS
from ...provider.resources import tr
from ...provider.topics.planning.parameters import (
    AREA,
    CHANGE,
    CLUMPING,
    CLUMPINGS,
    COUNT_COST,
    COUNT_SHARE,
    DENSITY,
    DENSITY_FIELD,
    DENSITY_UNIT,
    DISPERSION,
    MARGIN,
    METHOD,
    METHODS,
    NAME_FIELD,
    PILOT_AREA,
    POWER,
    RINGS,
    SPECIES_TABLE,
    SURVIVAL,
)

if TYPE_CHECKING:
    from ...provider.run import Run


class PlanPresence(Algorithm):
    ID = "planpresence"
    TITLE = tr("Plan a presence/absence survey")
    TAGS = tr("plot size, quadrat size, sample size, power, precision, frequency, counts, rings")
    HELP = Help(
        summary=tr(
            "Finds the plot size, the share of plots to count on or the radii of rings, and the "
            "number of plots, for a wanted precision of a species' density and its change."
        ),
        when=tr(
            "Before the field work, with a rough guess of the density and of how the plants grow. "
            "If in doubt, choose the stronger clumping. For many species, give a table with a row "
            "for each; the table from 'Estimate density from presence/absence' works as it is. If "
            "the plot size is already decided, give it to see which species it serves: those that "
            "need at most twice as many plots as with their own best size."
        ),
        assumes=tr(
            "Plots are placed one by one and at random; evenly spread ones do as well or better. "
            "With counts, a wrong guess of the clumping changes the precision, but brings no "
            "bias. Presence alone needs plants that grow independently of each other: however "
            "many plots there are, its density is too low for clumped plants and too high for "
            "evenly spaced ones."
        ),
        gives=tr(
            "A table with the plot size and the plots needed, for each species and for density "
            "and change; and a report with the alternatives. PLOT_AREA (m²) is the size to use "
            "for density or, for many species, the one that serves the most. Rings are planned "
            "for density only, and for each species by itself; the outputs are the first one's."
        ),
        references=(references.STAHL_2017, references.SARNDAL_1992),
    )

    def declare(self) -> Iterator[Any]:
        label = tr("Expected density (plants per m²)")
        yield p.number(DENSITY, label, minimum=0, optional=True, help=tr("100 per ha is 0.01."))
        yield p.source(SPECIES_TABLE, tr("Or a table of species"), p.TABLE, optional=True)
        method = p.choice(METHOD, tr("What the crew records"), METHODS, optional=True)
        method.setGuiDefaultValueOverride(list(METHODS).index("counts"))
        yield method
        label = tr("How the plants grow\nFor counts and rings.")
        yield p.choice(CLUMPING, label, CLUMPINGS, "clumped", optional=True)
        label = tr("Wanted margin of error (± % of the density)")
        yield p.number(MARGIN, label, 20, minimum=0.01, maximum=100)
        label = tr("Change to detect (%, negative for a decline)")
        yield p.number(CHANGE, label, -20, minimum=-99, maximum=1000)
        yield p.number(
            SURVIVAL,
            tr("Plants that survive between the visits (%)"),
            50,
            minimum=0,
            maximum=99.9,
            help=tr("On permanent plots. Use 0 if each visit has new plots."),
        )
        yield p.number(AREA, tr("Plot area (m²), if already decided"), minimum=0, optional=True)
        label = tr("Plots to count on (%), if already decided")
        yield p.number(COUNT_SHARE, label, minimum=0, maximum=100, optional=True)
        more: dict[str, Any] = {"optional": True, "advanced": True}
        label = tr(
            "Time of a count, in visits to a plot\nHow many plots could be reached and searched "
            "in the time that it takes to count on one. It decides the share to count."
        )
        yield p.number(COUNT_COST, label, 10, minimum=0, **more)
        label = tr(
            "Pilot: variance ÷ mean of its counts\nIt takes the place of how the plants grow."
        )
        yield p.number(DISPERSION, label, minimum=0, **more)
        yield p.number(PILOT_AREA, tr("Pilot: area of its plots (m²)"), minimum=0, **more)
        yield p.integer(RINGS, tr("Number of rings"), 10, minimum=3, maximum=25, **more)
        yield p.number(POWER, tr("Power (%)"), 80, minimum=50, maximum=99.9, advanced=True)
        for name, label in (
            (NAME_FIELD, tr("Table: the species, if not in 'species'")),
            (DENSITY_FIELD, tr("Table: the density, if not in 'density'")),
        ):
            yield p.field(name, label, SPECIES_TABLE, optional=True, advanced=True)
        label = tr("Table: the area unit of its densities, if not in 'unit'")
        yield p.choice(DENSITY_UNIT, label, UNIT_LABELS, "m2", advanced=True)
        yield common.confidence()
        yield p.sink(common.OUTPUT, tr("Plot sizes"), p.TABLE, optional=True)
        yield common.report_output()
        yield p.number_output("PLOT_AREA", tr("Best plot area for density, m²"))
        yield p.number_output("RADIUS", tr("Radius of that plot, m"))
        yield p.number_output("N", tr("Plots needed for the margin of error"))
        yield p.number_output("CHANGE_PLOT_AREA", tr("Best plot area for change, m²"))
        yield p.number_output("CHANGE_N", tr("Plots needed at each date to detect the change"))
        yield p.number_output("SHARE", tr("Plots to mark for counting, %"))
        yield p.number_output("COUNTED", tr("Marked plots that will have plants to count"))
        yield p.text_output("RING_RADII", tr("Radii of the rings, m"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.planning import plan_presence

        return plan_presence.execute(run)
