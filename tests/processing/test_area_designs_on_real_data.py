"""Repeated plot surveys of two mapped populations."""

import numpy as np
import pytest
from qgis.core import QgsVectorLayer

from quadrat.estimation.designs.plots import place_plots
from quadrat.estimation.geometry import shapes
from quadrat.estimation.geometry.region import Region
from quadrat.estimation.simulation.observe import observe_population
from support.processing import points
from support.simulation import assert_unbiased


@pytest.mark.parametrize(
    ("site", "objects", "radius", "truth"),
    [("bci", "trees", 30, 3604), ("kagwene", "nests", 200, 647)],
)
def test_spread_designs_are_unbiased_and_beat_random(shared, site, objects, radius, truth):
    folder = shared / "data" / site
    layer = QgsVectorLayer(str(folder / "region.gpkg"), "region", "ogr")
    region = Region(shapes.from_wkb(bytes(f.geometry().asWkb())) for f in layer.getFeatures())
    population, rng, variance = points(folder / f"{objects}.gpkg"), np.random.default_rng(1), {}
    for design in ("random", "lpm1", "bas"):
        drawn = (place_plots(region, 80, radius, design=design, rng=rng) for _ in range(80))
        totals = [plots.expansion @ observe_population(plots, population).count for plots in drawn]
        assert_unbiased(totals, truth)
        variance[design] = np.var(totals)
    assert max(variance["lpm1"], variance["bas"]) < 0.7 * variance["random"]
