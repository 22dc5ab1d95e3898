"""The report of 'Place plots': a map, the plots in each stratum, their spread, and the methods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....estimation.arrays import Array, factorize, first_rows
from ....estimation.designs.access import distances_to_plots
from ....estimation.designs.networks import Network
from ....estimation.designs.scheme import Scheduled, Scheme
from ....estimation.designs.surfaces import Variables
from ....estimation.errors import listing
from ....estimation.geometry.lines import Lines
from ....estimation.geometry.polygons import Polygons
from ....estimation.geometry.region import Region
from ...parameters import common
from ...run import Run
from ...writing.charts import Chart, MapFrame, legend_beside, literal, thinned
from ...writing.palette import GREY
from ...writing.report import write_report
from ...writing.tables import Listing
from . import parameters as drawing
from .sample_layer import class_colours

_MOST_IN_LEGEND = 12
_DESIGNS = {
    "lpm1": "by the local pivotal method, LPM1 (Grafström et al. 2012)",
    "lpm2": "by the local pivotal method, LPM2 (Grafström et al. 2012)",
    "random": "independently and at random",
    "systematic": "at equal distances from a random start",
    "gridcell": "at random, one in each cell of a randomly placed grid",
    "scps": "by spatially correlated Poisson sampling (Grafström 2012)",
    "lcps": "by locally correlated Poisson sampling (Prentius 2023)",
    "cube": "by the cube method (Deville and Tillé 2004)",
    "localcube": "by the local cube method (Grafström and Tillé 2013)",
    "grts": "by generalised random tessellation stratified sampling (Stevens and Olsen 2004)",
    "bas": "by balanced acceptance sampling (Robertson et al. 2013)",
}
_ALLOCATIONS = {
    "proportional": "in proportion to their size",
    "equal": "equally",
    "neyman": "by Neyman allocation",
    "given": "in fixed numbers",
}


@dataclass(frozen=True, eq=False)
class Placed:
    """A new sample, with each plot's centre and what it was drawn from."""

    sample: Scheduled
    xy: Array
    outline: Polygons | Lines
    covered: Region | Network
    variables: Variables

    @property
    def base(self) -> Array:
        return np.asarray(self.sample.reserve == 0)

    @property
    def extent(self) -> str:
        if isinstance(self.covered, Network):
            return f"along {self.covered.measure / 1e3:,.3f} km of line"
        return f"in {self.covered.area / 1e4:,.2f} ha"


def write_design_report(run: Run, placed: Placed, scheme: Scheme) -> None:
    answer = _answer(run, placed)
    if not run.destinations.wanted(common.OUTPUT_HTML):
        run.note(answer)
        return
    write_report(
        run,
        answer=answer,
        methods=" ".join(_methods(run, placed, scheme)),
        listings=[Listing("Plots", list(_strata(placed))), Listing("Spread", _spread(placed))],
        charts=[_map(placed)],
        cited_only=True,
    )


def _plots(run: Run, placed: Placed) -> str:
    """Such as '100 plots of radius 50 m'."""
    radius, count = run.number(drawing.RADIUS), int(placed.base.sum())
    square = run.choice(drawing.SHAPE) == "square"
    size = f"of {2 * radius:g} by {2 * radius:g} m" if square else f"of radius {radius:g} m"
    tracts = int(placed.base[placed.sample.tracts[1]].sum())
    return f"{count:,} plots {size}" + (f", in {tracts:,} tracts," if tracts < count else "")


def _answer(run: Run, placed: Placed) -> str:
    answer, fraction = f"Placed {_plots(run, placed)} {placed.extent}", placed.sample.fraction
    if not placed.base.all():
        answer += f", and {np.sum(~placed.base):,} plots in reserve"
    outside = np.sum(placed.base & (fraction == 0))
    border = np.sum(placed.base & (fraction < 1)) - outside
    if border:
        answer += f". The border cuts {border:,} of them"
    if outside:
        answer += f". Outside the region, with no need of a visit: {outside:,}"
    return f"{answer}."


def _strata(placed: Placed) -> Iterator[dict[str, Any]]:
    sample, base = placed.sample, placed.base
    labels, codes = factorize(sample.stratum)
    in_area = isinstance(placed.covered, Region)
    heading, unit, size = ("Area with buffer", "ha", 1e4) if in_area else ("Length", "km", 1e3)
    frame = sample.frame_area if in_area else vars(sample)["frame_len"]
    groups = [(label, codes == code) for code, label in enumerate(labels) if len(labels) > 1]
    for label, rows in [*groups, (None, np.ones(len(sample), dtype=bool))]:
        row: dict[str, Any] = {"Stratum": "(all)" if label is None else str(label)}
        one_each = first_rows(codes[rows])
        if label is not None or not np.any(sample.existing >= 0):  # old and new frames overlap
            row[f"{heading}, {unit}"] = float(frame[rows][one_each].sum() / size)
        counts = {"Plots": base, "To visit": base & (sample.fraction > 0)}
        optional = {
            "Existing": sample.existing >= 0,
            "To count on": counts["To visit"] & np.equal(sample.count_here, 1),
            "Reserves": ~base,
        }
        counts.update({name: mask for name, mask in optional.items() if mask.any()})
        row.update({name: int(np.sum(rows & mask)) for name, mask in counts.items()})
        yield {**row, f"A plot stands for, {unit}": float(sample.weight[rows & base].mean() / size)}


def _spread(placed: Placed) -> list[dict[str, Any]]:
    sample, covered = placed.sample, placed.covered
    first = sample.tracts[1]
    uniform = covered.independent if isinstance(covered, Network) else covered.random_points
    ours, random = distances_to_plots(sample.position[first[placed.base[first]]], uniform)
    nearest = "plot" if len(first) == len(sample) else "tract"
    return [
        {
            f"Distance to the nearest {nearest} (lower is more even)": name,
            "This sample, m": round(float(measure(ours)), 1),
            "Random points, m": round(float(measure(random)), 1),
        }
        for name, measure in (
            ("on average over the ground", np.mean),
            ("exceeded on 1% of the ground", lambda distance: np.quantile(distance, 0.99)),
        )
    ]


def _methods(run: Run, placed: Placed, scheme: Scheme) -> Iterator[str]:
    sample, variables = placed.sample, placed.variables
    method = _DESIGNS[run.choice(drawing.DESIGN)]
    yield f"{_plots(run, placed)} were placed {placed.extent} {method}."
    if isinstance(placed.covered, Region):
        yield (
            "Centres were drawn from the region and a buffer round it, so that ground at the "
            "border had the same chance as any other (Gregoire and Valentine 2007)."
        )
    if run.flag(drawing.ROTATE):
        yield "Each was turned at random."
    if run.given(drawing.ROADS):
        distance = run.number(drawing.ROAD_DISTANCE)
        yield f"They were limited to {distance:g} m from a road, and represent that ground alone."
    field, raster = run.text(drawing.field_name("STRATUM")), drawing.raster_name("STRATUM")
    if field or run.given(raster):
        by = f"'{field or run.rasters(raster)[0].name}'"
        by = f"the quantiles of {by}" if run.given(drawing.QUANTILES) else by
        yield f"Strata were defined by {by}, and shared the sample {_ALLOCATIONS[scheme.allocation]}."
    for surfaces, sentence in (
        ([variables.size] if variables.size else [], "The chance of selection was proportional to"),
        (variables.spread, "The sample was spread in"),
        (variables.balance, "It was balanced on"),
    ):
        if surfaces:
            names = dict.fromkeys(f"'{surface.name}'" for surface in surfaces)
            yield f"{sentence} {listing(names, len(names))}."
    if kept := np.sum(sample.existing >= 0):
        yield f"Of the plots, {kept:,} were kept from an earlier survey."
    if scheme.min_distance:
        yield f"Centres were kept at least {scheme.min_distance:g} m apart."
    if scheme.panels > 1:
        yield f"The sample was divided into {scheme.panels} panels."
    if scheme.reserves:
        yield f"Another {np.sum(~placed.base):,} plots were drawn as reserves, to be used in order."
    if sample.count_here is not None:
        yield (
            f"A spread subsample, in which every plot had a chance of {100 * sample.count_prob[0]:g}"
            "%, was marked in advance for counting."
        )
    yield f"The random seed was {run.seed}."


def _map(placed: Placed) -> Chart:
    sample, outline = placed.sample, placed.outline
    frame, shown = MapFrame(placed.xy, outline.xy), np.zeros(len(sample), dtype=bool)
    shown[thinned(len(sample))] = True
    size = float(np.clip(6000 / shown.sum(), 2, 26))
    labels, codes = factorize(sample.stratum)

    def draw(axes: Any) -> None:
        def dots(rows: Array, **look: Any) -> None:
            if rows.any():
                xy = frame.on_axes(placed.xy[rows & shown])
                axes.scatter(*xy.T, **{"s": size, "linewidths": 0, "rasterized": True, **look})

        if sample.cover_area is not None and isinstance(placed.covered, Region):
            reach = {"color": "#b5651d", "linestyle": "--", "label": "within reach"}
            frame.draw_paths(axes, placed.covered.polygons, zorder=0, **reach)
        frame.draw_paths(axes, outline, zorder=0, color="#777777")
        for code, (label, colour) in enumerate(zip(labels, class_colours(labels))):
            name = "plot" if label is None else literal(f"stratum {label}")
            named = {"label": name} if code < _MOST_IN_LEGEND else {}
            dots(placed.base & (codes == code), color=colour, **named)
        dots(~placed.base, color=GREY, edgecolors="#888888", linewidths=0.4, label="reserve")
        ring = {"s": 3 * size, "facecolors": "none", "edgecolors": "black", "linewidths": 0.6}
        dots(placed.base & np.equal(sample.count_here, 1), label="count here", **ring)
        axes.set(adjustable="datalim")
        legend_beside(axes, fontsize=8)

    return frame.chart("The plots.", draw)
