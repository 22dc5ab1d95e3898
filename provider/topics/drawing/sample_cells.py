"""The steps of 'Sample raster cells'."""

from __future__ import annotations

from typing import Any

from ....estimation.designs.lists import as_cells, select_sample
from ....estimation.monitor import stage
from ...parameters import common
from ...run import Run
from ...writing.columns import Columns, unreserved
from ...writing.geometries import Geometries
from . import parameters as drawing
from .parameters import RASTERS, REGION, SPREAD_IN_VALUES
from .raster_frame import read_cells
from .raster_strata import cell_areas
from .sample_layer import drawn_columns, write_sample
from .scheme import read_scheme


def execute(run: Run) -> dict[str, Any]:
    scheme, n = read_scheme(run), run.integer(drawing.N)
    with stage(0, 0.5):
        cells = read_cells(run, RASTERS, REGION, spread_in_values=run.flag(SPREAD_IN_VALUES))
    with stage(0.5, 0.9):
        design = run.choice(drawing.DESIGN)
        sample = select_sample(cells.frame, n, design=design, scheme=scheme, rng=run.rng).sample
    run.note(f"Selected {len(sample):,} of {cells.frame.count:,} cells.")
    grid, position = cells.bands[0], cells.position(sample.unit)
    sample = as_cells(sample, cell_areas(grid, position, cells.plane))
    names = [unreserved(band.name) for band in cells.bands]
    columns = Columns(len(sample)).add(dict(zip(names, cells.values[sample.unit].T)))
    columns.add(drawn_columns(run, sample, scheme, cells.plane)).add(
        {
            "cell_col": position[:, 0],
            "cell_row": position[:, 1],
            "cell_area": sample.plot_area,
            "plot_shape": "square",
            "radius": sample.plot_area**0.5 / 2,
        }
    )
    with stage(0.9, 1):
        points = Geometries.points(sample.position, cells.plane, grid.crs)
        write_sample(run, common.OUTPUT, sample, columns, points)
    return {}
