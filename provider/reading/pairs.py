"""The pairs of neighbouring plots in a layer."""

from __future__ import annotations

import numpy as np

from ...estimation.arrays import Array, group_sum
from ...estimation.models.paired import Pairs, find_pairs
from ...estimation.sample import Sample
from ..run import Run
from .geometry import geometry_kind, plane_for, read_positions
from .plots import stated_centres
from .table import Table


class PairFinder:
    """Pairs up any subset of a table's rows, as each species may lack other records."""

    def __init__(self, run: Run, table: Table, units: Sample, area: Array) -> None:
        self._tract, self._plot = units.tracts[0], units.plots[0]
        self._run = run
        self.has_pairs = len(units.plots[1]) > len(units.tracts[1])
        self._xy = _centres(run, table) if self.has_pairs else None
        searched = group_sum(self._plot, np.nan_to_num(area), len(units.plots[1]))
        self._radius = np.sqrt(searched / np.pi)[self._plot]

    @property
    def seed(self) -> int | None:
        """For the bootstrap; None where no tract holds two plots."""
        return self._run.seed if self.has_pairs else None

    def among(self, rows: Array) -> Pairs:
        xy = None if self._xy is None or np.isnan(self._xy[rows]).any() else self._xy[rows]
        return find_pairs(
            self._tract[rows], plots=self._plot[rows], xy=xy, radius=self._radius[rows]
        )


def _centres(run: Run, table: Table) -> Array | None:
    if (xy := stated_centres(table)) is not None:
        return xy
    if geometry_kind(table) is None or not table.crs.isValid():
        return None
    return read_positions(table, plane_for(run, table))
