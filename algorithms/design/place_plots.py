"""Place plots or tracts over a region."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...estimation.designs.registry import AREA_DESIGNS
from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.drawing import parameters as drawing
from ...provider.topics.drawing.parameters import (
    LAYOUT,
    OFFSETS,
    PLOT_SPACING,
    RADIUS,
    REGION,
    ROTATE,
    SHAPE,
    TRACT_SIZE,
)

if TYPE_CHECKING:
    from ...provider.run import Run


LAYOUTS = {
    "single": tr("Single plot"),
    "pair": tr("Pair"),
    "line": tr("Line"),
    "square": tr("Square"),
    "nine": tr("Nine subplots on three arms"),
    "offsets": tr("At the offsets typed below"),
}
SHAPES = {"circle": tr("Circle"), "square": tr("Square (the radius is half its side)")}


class PlacePlots(Algorithm):
    ID = "placeplots"
    TITLE = tr("Place plots")
    TAGS = tr(
        "sample, random points, grid, tract, cluster, spatially balanced, lpm, inventory, "
        "stratified, grts, bas, stream, panel"
    )
    HELP = Help(
        summary=tr("Draws plots, or tracts of several plots, over a region or along lines."),
        when=tr(
            "At the start of any plot survey. The default design spreads the plots evenly, which "
            "usually gives a smaller error than random points for the same field work. The two "
            "grid designs give the number of plots that you ask for on average; the others give "
            "it exactly. For presence/absence, mark about 30% of the plots for counting: the "
            "density then holds whether or not the plants grow in clumps.\n\n"
            "Under Advanced, in this order: the seed, fields to copy, tracts, strata from a "
            "raster, roads, existing plots, panels, and variables that steer the sample."
        ),
        assumes=tr(
            "Some centres fall just outside the region, on purpose: otherwise plants at the "
            "border would be found less often than others. On such a plot, record only what is "
            "inside the region. A plot with a 'fraction' of 0 needs no visit. Do not move plots."
            "\n\nA plot belongs to the stratum of its centre, and is measured whole even where "
            "it crosses into another. So is one at the limit of reach from a road.\n\n"
            "On lines, such as streams or roads, plots are placed evenly by length, and 'weight' "
            "is metres of line. Record values per metre of line: a width then totals to m², and "
            "a 1 or 0 to the metres of line in that state. Such plots give no total for an area."
        )
        + f"\n\n{drawing.OPTIONS_HELP}",
        gives=tr(
            "A point for each plot, with columns that describe the design. Keep them: the "
            "estimators read their weights and the right variance formula from them. 'count_here' "
            "is 1 on the plots that are marked for counting. The report has a map, the plots in "
            "each stratum, their spread and a methods paragraph."
        ),
        references=(
            references.GRAFSTROM_2012_PIVOTAL,
            references.GREGOIRE_VALENTINE_2007,
            references.ROBERTSON_2013,
            references.STEVENS_OLSEN_2004,
        ),
    )

    def declare(self) -> Iterator[Any]:
        yield p.source(REGION, tr("Region, or lines"), p.POLYGONS, p.LINES)
        yield p.integer(drawing.N, tr("Number of plots or tracts"), 100, minimum=1)
        yield p.number(RADIUS, tr("Plot radius (m)"), 10, minimum=0)
        yield p.choice(SHAPE, tr("Plot shape"), SHAPES)
        yield drawing.design(AREA_DESIGNS)
        yield from drawing.fields(REGION, "STRATUM", advanced=False)
        yield drawing.allocation()
        yield drawing.reserves()
        label = tr(
            "Plots marked for counting (%)\n"
            "For presence/absence surveys. The crew counts a species only on marked plots where "
            "it occurs, which corrects the density for clumping. About 30 suits most surveys."
        )
        yield p.number(drawing.COUNT_SHARE, label, 0, minimum=0, maximum=100, optional=True)

        yield common.seed(advanced=True)
        label = tr("Fields of the region to copy to the plots\nFrom the polygon under each centre.")
        yield p.field(drawing.COPY_FIELDS, label, REGION, optional=True, many=True, advanced=True)
        yield from _tracts()
        yield from _strata()
        yield from _roads()
        yield drawing.existing_points()
        label = tr("Region of the existing plots, if another\nThe one that they were placed in.")
        yield p.source(drawing.EXISTING_REGION, label, p.POLYGONS, optional=True, advanced=True)
        yield from drawing.panels_and_distance()
        yield from _field_or_raster("SIZE", "SPREAD", "BALANCE")
        yield drawing.geography()
        yield p.sink(common.OUTPUT, tr("Plots"), p.POINTS)
        yield common.report_output()

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.drawing import place_plots

        return place_plots.execute(run)


def _tracts() -> Iterator[Any]:
    yield p.choice(LAYOUT, tr("Tracts: several plots at each place"), LAYOUTS, advanced=True)
    label = tr(
        "Distance between plots in a tract (m)\nFrom centre to centre. By default they touch."
    )
    yield p.number(PLOT_SPACING, label, minimum=0, optional=True, advanced=True)
    label = tr("Plots along a tract's line or side\nBy default 4 along a line, and 2 along a side.")
    yield p.integer(TRACT_SIZE, label, minimum=2, optional=True, advanced=True)
    label = tr(
        "Offsets (m), such as 0 0; 25 0; 0 25\nEast and north of the tract's centre, for each plot."
    )
    yield p.text(OFFSETS, label, advanced=True)
    yield p.flag(ROTATE, tr("Rotate each tract at random"), advanced=True)


def _strata() -> Iterator[Any]:
    yield from drawing.rasters("STRATUM")
    label = tr(
        "Cut that raster into so many strata\n"
        "For a raster of measurements, such as height. It is cut at its quantiles, so the strata "
        "have equal areas. They are numbered from the lowest values up."
    )
    yield p.integer(drawing.QUANTILES, label, minimum=2, maximum=100, optional=True, advanced=True)
    yield from drawing.per_stratum()
    yield from _field_or_raster("NEYMAN")
    yield drawing.least_per_stratum()


def _roads() -> Iterator[Any]:
    label = tr("Only within reach of these roads\nEstimates then hold for that ground alone.")
    yield p.source(drawing.ROADS, label, p.LINES, optional=True, advanced=True)
    label = tr("Reach from a road (m)\nIn a straight line, to the centre of a plot or tract.")
    yield p.number(drawing.ROAD_DISTANCE, label, 500, minimum=0, optional=True, advanced=True)


def _field_or_raster(*variables: str) -> Iterator[Any]:
    for variable in variables:
        yield from drawing.fields(REGION, variable)
        yield from drawing.rasters(variable)
