"""Place plots or tracts over a region."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...estimation.designs.registry import AREA_DESIGNS
from ...estimation.errors import QuadratError
from ...provider import common, references
from ...provider import parameters as p
from ...provider.algorithm import Algorithm, Help
from ...provider.resources import tr

if TYPE_CHECKING:
    from ...provider.run import Run

REGION = "REGION"
N = "N"
RADIUS = "RADIUS"
DESIGN = "DESIGN"
LAYOUT = "LAYOUT"
SHAPE = "SHAPE"
PLOT_SPACING = "PLOT_SPACING"
TRACT_SIZE = "TRACT_SIZE"
OFFSETS = "OFFSETS"
ROTATE = "ROTATE"

LAYOUTS = {
    "single": tr("Single plot"),
    "pair": tr("Pair"),
    "line": tr("Line"),
    "square": tr("Square"),
    "nine": tr("Nine subplots on three arms"),
    "offsets": tr("Typed offsets"),
}
SHAPES = {"circle": tr("Circle"), "square": tr("Square (the radius is half its side)")}


class PlacePlots(Algorithm):
    ID = "placeplots"
    TITLE = tr("Place plots")
    TAGS = tr("sample, random points, grid, tract, cluster, spatially balanced, lpm, inventory")
    HELP = Help(
        summary=tr("Draws plots, or tracts of several plots, over a region."),
        when=tr(
            "At the start of any plot survey. The default design spreads the plots evenly, which "
            "usually gives a smaller error than random points for the same field work. The two "
            "grid designs give the number of plots that you ask for on average; the others give "
            "it exactly. Use pairs if you will fit a presence/absence model: they let Quadrat "
            "test whether the plants cluster."
        ),
        assumes=tr(
            "Some centres fall just outside the region, on purpose: otherwise plants at the "
            "border would be found less often than others. On such a plot, record only what is "
            "inside the region. A plot with a 'fraction' of 0 needs no visit. Do not move plots."
        ),
        gives=tr(
            "A point for each plot, with columns that describe the design. Keep them: the "
            "estimators read their weights and the right variance formula from them."
        ),
        references=(references.GRAFSTROM_2012_PIVOTAL, references.GREGOIRE_VALENTINE_2007),
    )

    def declare(self) -> Iterator[Any]:
        yield p.source(REGION, tr("Region"), p.POLYGONS)
        yield p.integer(N, tr("Number of plots or tracts"), 100, minimum=1)
        yield p.number(RADIUS, tr("Plot radius (m)"), 10, minimum=0)
        yield p.choice(DESIGN, tr("Design"), {d.name: tr(d.label) for d in AREA_DESIGNS})
        yield p.choice(LAYOUT, tr("Plots in a tract"), LAYOUTS)
        yield common.seed()
        yield p.choice(SHAPE, tr("Plot shape"), SHAPES, advanced=True)
        label = tr("Distance between plot centres in a tract (m); empty: the plots touch")
        yield p.number(PLOT_SPACING, label, minimum=0, optional=True, advanced=True)
        label = tr("Plots along a line (4) or along each side of a square (2)")
        yield p.integer(TRACT_SIZE, label, minimum=2, optional=True, advanced=True)
        label = tr("Typed offsets: metres east and north, such as 0 0; 25 0; 0 25")
        yield p.text(OFFSETS, label, advanced=True)
        yield p.flag(ROTATE, tr("Rotate each tract at random"), advanced=True)
        yield p.sink(common.OUTPUT, tr("Plots"), p.POINTS)

    def execute(self, run: Run) -> dict[str, Any]:
        from ...estimation.designs.plots import place_plots
        from ...estimation.monitor import stage
        from ...provider.reading.geometry import plane_for, region_of
        from ...provider.reading.layers import read_table
        from ...provider.writing import styles
        from ...provider.writing.design import plot_columns
        from ...provider.writing.layers import Columns, Geometries, write_layer

        with stage(0, 0.1):
            table = read_table(run.source(REGION), only=())
            plane = plane_for(run, table)
            region = region_of(table, plane)
        with stage(0.1, 0.6):
            plots = place_plots(
                region,
                run.integer(N),
                run.positive(RADIUS),
                design=run.choice(DESIGN),
                square=run.choice(SHAPE) == "square",
                offsets=_offsets(run),
                rotate=run.flag(ROTATE),
                rng=run.rng,
            )
        outside = int((plots.fraction == 0).sum())
        run.note(
            f"Placed {len(plots):,} plots in {region.area / 1e4:,.2f} ha: "
            f"{int((plots.fraction < 1).sum()) - outside:,} are on the border and {outside:,} outside."
        )
        with stage(0.6, 1):
            write_layer(
                run,
                common.OUTPUT,
                Columns(len(plots)).add(plot_columns(plots, plane, run.seed)),
                Geometries.points(plots.xy, plane, table.crs),
                style=styles.labelled(styles.plain()),
            )
        return {}


def _offsets(run: Run) -> Any:
    from ...estimation.designs.tracts import tract_offsets

    layout, typed = run.choice(LAYOUT), run.text(OFFSETS)
    if layout != "offsets" and not typed:
        spacing = run.optional_number(PLOT_SPACING) or 2 * run.positive(RADIUS)
        return tract_offsets(layout, spacing=spacing, size=run.optional_integer(TRACT_SIZE))
    if layout not in ("offsets", "single"):
        raise QuadratError(f"Choose either a layout or {run.label(OFFSETS)}, not both.")
    pairs = [pair.split() for pair in re.split(r"[;\n]", typed) if pair.strip()]
    # With spaces between the numbers a comma is a decimal mark; without, it separates them.
    pairs = [pair[0].split(",") if len(pair) == 1 else pair for pair in pairs]
    try:
        offsets = [[float(n.strip(",").replace(",", ".")) for n in pair] for pair in pairs]
    except ValueError:
        offsets = []
    if not offsets or any(len(offset) != 2 for offset in offsets):
        raise QuadratError(
            f"{OFFSETS} is '{typed}'. Give two numbers for each plot, metres east and north of the "
            "tract's centre, with semicolons between the plots: 0 0; 25 0; 0 25."
        )
    return offsets
