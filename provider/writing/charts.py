"""Charts for the reports, as SVG images. They use no pyplot, which is not safe in a thread."""

from __future__ import annotations

import base64
import io
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ...estimation.arrays import Array
from ...estimation.estimators.rows import OVERALL, Result
from ...estimation.geometry.lines import Lines
from ...estimation.geometry.polygons import Polygons
from ...estimation.geometry.region import Region
from ..run import Run
from .palette import COLOURS

_MOST_ROWS = 30
_MOST_POINTS = 20_000
_drawing = threading.Lock()  # matplotlib's font cache is shared by all figures


@dataclass(frozen=True)
class Chart:
    """A caption, and a function that draws on matplotlib axes when the report is written."""

    caption: str
    draw: Callable[[Any], object]
    height: float = 3.2
    """Inches."""

    def data_url(self) -> str:
        from matplotlib.figure import Figure

        with _drawing:
            figure = Figure(figsize=(7.5, self.height), constrained_layout=True)
            axes = figure.subplots()
            axes.set_prop_cycle(color=COLOURS)
            for side in ("top", "right"):
                axes.spines[side].set_visible(False)
            self.draw(axes)
            image = io.BytesIO()
            figure.savefig(image, format="svg", dpi=130, metadata={"Date": None, "Creator": None})
        return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


class MapFrame:
    """Puts places in metres on a map's axes, which start at the lower left of all ``places``."""

    def __init__(self, *places: Array) -> None:
        xy = np.concatenate(places)
        self._origin, self._span = xy.min(axis=0), np.maximum(np.ptp(xy, axis=0), 1)
        self._unit, self._metres = ("km", 1000) if self._span.max() > 5000 else ("m", 1)

    def on_axes(self, xy: Array) -> Array:
        return np.asarray((xy - self._origin) / self._metres)

    def draw_paths(self, axes: Any, paths: Polygons | Lines, **look: Any) -> Any:
        """Returns the line that was drawn."""
        xy = np.insert(self.on_axes(paths.xy), paths.start[1:], np.nan, axis=0)
        return axes.plot(*xy.T, linewidth=0.8, rasterized=len(xy) > _MOST_POINTS, **look)[0]

    def chart(self, caption: str, draw: Callable[[Any], object]) -> Chart:
        """With named axes of equal scale, and a height that suits the ground."""

        def labelled(axes: Any) -> None:
            draw(axes)
            axes.set(aspect="equal", xlabel=f"east, {self._unit}", ylabel=f"north, {self._unit}")

        height = 0.7 + 5.5 * self._span[1] / self._span[0]
        return Chart(caption, labelled, float(np.clip(height, 2.5, 5.5)))


def thinned(count: int) -> slice:
    """As many of so many points as a map can show."""
    return slice(None, None, count // _MOST_POINTS + 1)


def literal(text: object) -> str:
    """A user's text for a chart, where $ would start a formula."""
    text = str(text)
    return (text if len(text) <= 40 else text[:39] + "…").replace("$", r"\$")


def legend_beside(axes: Any, **look: Any) -> None:
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, **look)


def interval_chart(run: Run, results: Sequence[Result], caption: str = "") -> Chart:
    """Estimates of one quantity side by side, each with its interval."""
    rows = [result.row(run) for result in results[:_MOST_ROWS]]

    def draw(axes: Any) -> None:
        for y, row in enumerate(rows):
            colour = COLOURS[row["domain"] == OVERALL and len(rows) > 1]
            axes.plot([row["ci_low"], row["ci_high"]], [y, y], color=colour, linewidth=2)
            axes.plot(row["estimate"], y, "o", color=colour)
        _name_rows(axes, rows)
        axes.set_xlabel(literal(rows[0]["unit"] or rows[0]["quantity"]))
        if axes.get_xlim()[0] > 0:
            axes.set_xlim(left=0)

    caption = (
        caption or f"{rows[0]['quantity'].capitalize()}, with {rows[0]['level']:g}% intervals."
    )
    return Chart(caption + _cut_note(results), draw, 0.9 + 0.3 * len(rows))


def variance_chart(run: Run, results: Sequence[Result]) -> Chart:
    """How much of each estimate's variance is from the design and how much from the model."""
    rows = [result.row(run) for result in results[:_MOST_ROWS]]

    def draw(axes: Any) -> None:
        parts = np.array([[row["design_var"], row["model_var"]] for row in rows])
        design, model = 100 * parts.T / np.maximum(parts.sum(axis=1), 1e-300)
        axes.barh(range(len(rows)), design, 0.6, label="design")
        axes.barh(range(len(rows)), model, 0.6, left=design, label="model")
        _name_rows(axes, rows)
        axes.set(xlabel="% of the variance", xlim=(0, 100))
        legend_beside(axes)

    caption = (
        "Where the uncertainty comes from. More covariate plots reduce the design's part; more "
        "presence/absence plots reduce the model's."
    )
    return Chart(caption + _cut_note(results), draw, 0.9 + 0.3 * len(rows))


def sample_map(
    xy: Array | None,
    values: Array | None = None,
    label: str = "",
    *,
    region: Region | None = None,
    caption: str = "The sample.",
) -> Chart | None:
    """Points in metres, coloured by ``values``, within a ``region`` in the same plane."""
    if xy is None or not len(xy):
        return None
    shown = thinned(len(xy))
    points = xy[shown]
    frame = MapFrame(points) if region is None else MapFrame(points, region.polygons.xy)

    def draw(axes: Any) -> None:
        if region is not None:
            frame.draw_paths(axes, region.polygons, color="#777777")
        size = float(np.clip(8000 / len(points), 2, 28))
        colours = {} if values is None else {"c": values[shown], "cmap": "viridis"}
        dots = axes.scatter(
            *frame.on_axes(points).T, s=size, linewidths=0, rasterized=True, **colours
        )
        if values is not None:
            axes.figure.colorbar(dots, ax=axes, label=literal(label), shrink=0.8)

    return frame.chart(caption, draw)


def _name_rows(axes: Any, rows: list[dict[str, Any]]) -> None:
    varying = [key for key in ("variable", "domain") if len({row[key] for row in rows}) > 1]
    names = [", ".join(row[key] for key in varying or ["variable"]) for row in rows]
    axes.set_yticks(range(len(rows)))
    axes.set_yticklabels([literal(name) for name in names])
    axes.set_ylim(len(rows) - 0.4, -0.6)


def _cut_note(results: Sequence[Result]) -> str:
    return f" The first {_MOST_ROWS} are shown." if len(results) > _MOST_ROWS else ""
