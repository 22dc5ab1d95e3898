"""Divide plots by a map (Gozé et al. 2023, Appendix B)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..arrays import Array, first_rows, group_sum
from ..errors import QuadratError, listing
from ..geometry.overlay import NO_POLYGON, SLIVER, Pieces, overlay
from ..geometry.polygons import Polygons, as_polygons
from ..geometry.region import Region, as_region
from ..geometry.shapes import Shape
from ..monitor import note, warn
from ..sample import FRACTION_TOLERANCE, Column, Plots
from .scheme import Scheduled


@dataclass(frozen=True, eq=False)
class Parts(Plots):
    """Divided plots: a row for each plot and polygon, with its outline."""

    source: Column = None
    """The row of the plots that the part is from."""
    polygon: Column = None
    """The polygon that it is in; −1 for ground in the region that no polygon covers."""


@dataclass(frozen=True, eq=False)
class ScheduledParts(Scheduled, Parts):
    """The parts of new plots, with their reserves, panels and existing ones marked."""


def divide_plots(
    plots: Plots,
    polygons: Polygons | Iterable[Shape],
    *,
    region: Region | Shape | None = None,
    largest_only: bool = False,
    names: Sequence[object] | None = None,
) -> Parts:
    """Cut plots by a map. Fractions are shares of the true circle.

    The parts keep their plots' design, with any reserves and panels.

    Args:
        plots: Whole plots, or earlier parts.
        polygons: The map, in metres. Where polygons overlap, the first one gets the ground.
        region: Ground outside it is never counted. It is needed only where the polygons reach past
            it.
        largest_only: Whether each plot keeps one part, whose weight grows so that it stands for the
            whole plot's ground.
        names: What messages call the polygons.

    Example:
        >>> from shapely.geometry import box
        >>> plots = Plots(weight=1000, footprints=Footprints([[0, 0]], radius=10))
        >>> parts = divide_plots(plots, [box(-50, -50, 5, 50), box(5, -50, 50, 50)])
        >>> parts.polygon.tolist(), parts.fraction.round(3).tolist()
        ([0, 1], [0.804, 0.196])
    """
    # Ground that is not in the population is divided too, since it is a part of the region.
    barren = plots.in_region > plots.fraction
    if plots.excluded is not None:
        plots = replace(plots, fraction=plots.in_region, excluded=None)
    inside = np.flatnonzero(plots.fraction > 0)
    ground = None if plots.outlines is None else plots.outlines.take(inside)
    pieces, overlaps = overlay(
        plots.footprints.take(inside),
        ground,
        as_polygons(polygons),
        None if region is None else as_region(region),
    )
    pieces = replace(pieces, row=inside[pieces.row])
    if region is None:
        pieces = _fitted_to_fractions(plots, pieces)
    else:
        _check_region(plots, pieces)
    if not (pieces.polygon != NO_POLYGON).any():
        raise QuadratError(
            "No plot meets any of the polygons in the region. Check that they are the right "
            "layers, and that each has the right CRS."
        )
    _report(plots, pieces, [(inside[row], *pair) for row, *pair in overlaps], names)

    kept = plots.take(pieces.row)
    kind = ScheduledParts if isinstance(plots, Scheduled) else Parts
    columns: dict[str, Any] = {
        field.name: getattr(kept, field.name, None) for field in fields(kind)
    }
    columns.update(
        fraction=pieces.share, outlines=pieces.outlines, source=pieces.row, polygon=pieces.polygon
    )
    parts = _largest(kind(**columns)) if largest_only else kind(**columns)
    if not barren.any():
        return parts
    excluded = parts.fraction * barren[parts.source]
    return replace(parts, fraction=parts.fraction - excluded, excluded=excluded)


def _fitted_to_fractions(plots: Plots, pieces: Pieces) -> Pieces:
    """Without the region, only ``fraction`` tells how much of a border plot is inside."""
    is_gap = pieces.polygon == NO_POLYGON
    covered = group_sum(pieces.row, pieces.share * ~is_gap, len(plots))
    beyond = covered > plots.fraction + FRACTION_TOLERANCE
    if beyond.any():
        raise QuadratError(
            f"The polygons reach past the region on plot {_named(plots, beyond)}, and ground "
            "outside it must not be counted. Give the region (REGION), so that it can be cut off."
        )
    bare = plots.fraction - covered
    excess = group_sum(pieces.row, pieces.share, len(plots)) - plots.fraction
    outside = excess > SLIVER
    bare[outside & (bare < FRACTION_TOLERANCE)] = 0
    unsure = (excess > FRACTION_TOLERANCE) & (bare > 0)
    if unsure.any():
        warn(
            f"On border plot {_named(plots, unsure)}, the polygons do not cover all "
            "that is in the region. They were taken to stay inside it, and the outline of the "
            "uncovered part includes ground outside. Give the region (REGION) to be exact."
        )
    share = np.where(is_gap & outside[pieces.row], bare[pieces.row], pieces.share)
    total = group_sum(pieces.row, share, len(plots))[pieces.row]
    share *= plots.fraction[pieces.row] / np.where(total > 0, total, 1)
    return replace(pieces, share=share).take(np.flatnonzero(share > 0))


def _check_region(plots: Plots, pieces: Pieces) -> None:
    change = group_sum(pieces.row, pieces.share, len(plots)) - plots.fraction
    if (change > 0.01).any():
        raise QuadratError(
            f"More of plot {_named(plots, change > 0.01)} is in the region than its 'fraction' "
            "says. Give the region that the plots were placed in: ground beyond it had too small "
            "a chance of being sampled."
        )
    if (change < -0.01).any():
        note(f"The region cut off a part of plot {_named(plots, change < -0.01)}.")


def _report(
    plots: Plots, pieces: Pieces, overlaps: list[tuple[int, ...]], names: Sequence[object] | None
) -> None:
    if overlaps:
        pairs = dict.fromkeys(
            " and ".join(str(index + 1 if names is None else names[index]) for index in pair)
            for _, *pair in overlaps
        )
        warn(
            f"Polygons overlap ({listing(pairs)}) on plot "
            f"{_named(plots, [row for row, *_ in overlaps])}. The shared ground counts once, for "
            "the polygon that comes first."
        )
    bare = pieces.row[pieces.polygon == NO_POLYGON]
    if len(bare):
        warn(
            f"No polygon covers some ground on plot {_named(plots, bare)}. It is kept, as "
            "parts with empty attributes."
        )
    gone = np.setdiff1d(np.arange(len(plots)), pieces.row)
    if len(gone):
        note(
            f"{len(gone):,} rows are outside the region and have no part (plot "
            f"{_named(plots, gone)}). They still count as zeros, through 'n_tracts'."
        )


def _largest(parts: Parts) -> Parts:
    plot = parts.plots[0]
    by_size = np.lexsort((-parts.fraction, plot))
    largest = np.sort(by_size[first_rows(plot[by_size])])
    ground = np.bincount(plot, weights=parts.ground)[plot[largest]]
    if len(largest) < len(parts):
        warn(
            f"{len(parts) - len(largest):,} smaller parts were left out, and each plot's weight "
            "was given to its largest part. Records must now be of that part alone, and classes "
            "that are seldom the largest are under-represented."
        )
    kept = parts.take(largest)
    return replace(kept, weight=ground / kept.fraction)


def _named(plots: Plots, rows: Array | list[int]) -> str:
    return listing(dict.fromkeys(plots.plot_id[rows].tolist()))
