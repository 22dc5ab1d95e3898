"""Place plots, or tracts of plots, over a region."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Seed, positive
from ..errors import QuadratError
from ..geometry.footprints import Footprints, rotated
from ..geometry.region import Region, as_region
from ..geometry.shapes import Shape
from ..limits import MAX_PLOTS, check_limit
from ..monitor import stage
from ..sample import Plots
from .area import draw_points
from .registry import find_design
from .tracts import checked_offsets


def place_plots(
    region: Region | Shape,
    n: int,
    radius: float,
    *,
    design: str = "lpm1",
    square: bool = False,
    offsets: ArrayLike = ((0.0, 0.0),),
    rotate: bool = False,
    rng: Seed = None,
) -> Plots:
    """Draw ``n`` tracts, each with a plot at every one of ``offsets`` (see ``tract_offsets``).

    Centres are drawn from the region and a buffer round it, so that all ground is equally likely
    to be on a plot (Gregoire and Valentine 2007). Plots outside the region are kept, with a
    ``fraction`` of 0. A square's ``radius`` is half its side. ``rotate`` turns each tract at
    random. For the grid designs, ``n`` is the expected number.
    """
    region, generator = as_region(region), np.random.default_rng(rng)
    radius = float(positive(radius, "radius"))
    if n < 1 or n != int(n):
        raise QuadratError(f"'n' must be a whole number of at least 1, and is {n}.")
    layout = checked_offsets(offsets, radius, square)
    check_limit(n * len(layout), MAX_PLOTS, "plots", "Ask for fewer.")

    frame = tract_frame(region, layout, radius * (np.sqrt(2) if square else 1), rotate)
    with stage(0.1, 0.7):
        centres = draw_points(frame, n, design=design, rng=generator)
    drawn = len(centres.xy)
    bearing = generator.uniform(0, 360, drawn) if rotate else np.zeros(drawn)
    tract, subplot = np.divmod(np.arange(drawn * len(layout)), len(layout))
    xy = centres.xy[tract] + rotated(layout[subplot], bearing[tract])
    footprints = Footprints(xy, radius, square, bearing[tract])
    with stage(0.7, 1):
        fraction = footprints.share_inside(region)
    return Plots(
        weight=1 / (centres.density[tract] * len(layout)),
        fraction=fraction,
        tract_id=tract + 1,
        n_tracts=drawn,
        design=find_design(design).name,
        position=centres.xy[tract],
        footprints=footprints,
        subplot=subplot + 1,
        frame_area=frame.area,
        spacing=centres.spacing,
    )


def tract_frame(region: Region, offsets: Array, reach: float, rotate: bool) -> Region:
    """Every centre from which a tract can touch the region, and as little else as possible."""
    if rotate:
        return region.frame(reach + float(np.hypot(*offsets.T).max()))
    return region.frame(reach, offsets)
