"""Charts of a fit to rings or subplots."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....estimation.models.clustered import SCALES
from ....estimation.models.model import DensityModel
from ....estimation.models.ring_fit import ANY
from ...run import Run
from ...writing.charts import Chart, legend_beside, literal
from ...writing.palette import COLOURS

MOST_CHARTED = 6
"""Species."""


def model_charts(run: Run, model: DensityModel) -> Iterator[Chart]:
    yield _hazard_chart(run, model) if model.kind == ANY else _fit_chart(model)
    if model.details["bootstrap"]:
        yield _bootstrap_chart(model)


def _hazard_chart(run: Run, model: DensityModel) -> Chart:
    details, unit = model.details, run.area_unit
    rings, density = details["rings"], details["density"] * unit.square_metres
    radius, reached, found = (np.array(rings[key]) for key in ("radius", "reached", "found"))
    seen = found < reached
    hazard = -np.log1p(-found[seen] / reached[seen]) / np.array(rings["area"])[seen]
    hazard *= unit.square_metres
    limits = np.array([details["density_low"], details["density_high"]]) * unit.square_metres

    def draw(axes: Any) -> None:
        error = hazard / np.sqrt(np.maximum(found[seen], 1))
        axes.errorbar(radius[seen], hazard, error, fmt="o", label="a ring, ± standard error")
        along = np.linspace(0, radius[rings["used"] - 1], 50)
        axes.plot(along, density * np.exp(rings["slope"] * along), color=COLOURS[1], label="fitted")
        label = f"density, {100 * run.level:g}% interval"
        axes.errorbar(
            0, density, abs(limits - density)[:, None], fmt="s", color=COLOURS[1], label=label
        )
        axes.set(
            xlabel="m from the centre", ylabel=f"first finds per {unit.symbol}", ylim=(0, None)
        )
        legend_beside(axes)

    caption = (
        f"How often the first plant of '{model.response}' was met on each ring's ground. That falls "
        "outwards for clumped plants and rises for evenly spaced ones; at the centre it is the density."
    )
    if model.covariates:
        caption += (
            " The dots pool all sets, and so fall faster than the line, which is for like sets."
        )
    return Chart(caption, draw)


def _bootstrap_chart(model: DensityModel) -> Chart:
    found = model.details["bootstrap"]
    names = {"parents": "cluster density", "size": "cluster size", "scale": SCALES.get(model.kind)}

    def draw(axes: Any) -> None:
        figure = axes.figure
        axes.remove()
        for panel, (key, bins) in zip(
            figure.subplots(1, len(found), squeeze=False)[0], found.items()
        ):
            edges = np.log(bins["ratios"])
            panel.bar(edges[:-1], bins["counts"], np.diff(edges), align="edge", color=COLOURS[0])
            panel.axvline(0, color=COLOURS[1])
            ticks = np.linspace(edges[0], edges[-1], 3)
            panel.set(
                xticks=ticks, yticks=[], title=names.get(key, key), xlabel="× the fitted value"
            )
            panel.set_xticklabels([f"{np.exp(tick):.2g}" for tick in ticks])
            for side in ("top", "right", "left"):
                panel.spines[side].set_visible(False)

    caption = (
        f"Bootstrap distributions for '{model.response}', from {sum(found['density']['counts']):,} "
        "resamples, on a log scale that ends at 20 times either way. One narrow hump about the line "
        "is a well-determined parameter. Two humps, or a pile at an end, show that it is not."
    )
    return Chart(caption, draw, 2.2)


def _fit_chart(model: DensityModel) -> Chart:
    test = model.details["fit_test"]

    def draw(axes: Any) -> None:
        place = np.arange(len(test["cells"]))
        axes.barh(place - 0.2, test["observed"], 0.4, label="observed")
        axes.barh(place + 0.2, test["expected"], 0.4, label="expected")
        axes.set_yticks(place)
        axes.set_yticklabels([literal(cell) for cell in test["cells"]])
        axes.set(xscale="log", xlabel="sets", xlim=(1, None), ylim=(len(place) - 0.4, -0.6))
        legend_beside(axes)

    caption = (
        f"Where '{model.response}' was found, and what the model expects. A pattern of subplots "
        "includes its turned and mirrored copies."
    )
    if "subplots" not in model.details["layout"]:
        caption = f"The first ring with '{model.response}', and what the model expects."
    return Chart(caption, draw, 0.9 + 0.3 * len(test["cells"]))
