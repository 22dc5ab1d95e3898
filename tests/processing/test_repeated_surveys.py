"""Transects and combined surveys, drawn again and again on complete maps of real populations."""

import numpy as np
from qgis.core import QgsVectorLayer
from shapely.geometry import box

from quadrat.estimation.designs.frame import ListFrame
from quadrat.estimation.designs.lists import select_second_phase
from quadrat.estimation.designs.plots import place_plots
from quadrat.estimation.designs.transects import place_transects, second_phase_sizes
from quadrat.estimation.estimators.combining import combine_surveys
from quadrat.estimation.estimators.surveys import Survey
from quadrat.estimation.estimators.transects import estimate_transects
from quadrat.estimation.geometry import shapes
from quadrat.estimation.geometry.crossings import find_crossings
from quadrat.estimation.geometry.lines import Lines
from quadrat.estimation.geometry.region import Region
from quadrat.estimation.monitor import collected
from support.processing import points
from support.simulation import Z, assert_unbiased, coverage


def geometries(path):
    layer = QgsVectorLayer(str(path), path.stem, "ogr")
    return [shapes.from_wkb(bytes(f.geometry().asWkb())) for f in layer.getFeatures()]


def check(estimates, truth):
    """Unbiased and covering. Local means overstate the variance of clumps, but not many times."""
    totals = [estimate.estimate for estimate in estimates]
    assert_unbiased(totals, truth)
    covered = coverage([estimate.interval() for estimate in estimates], truth)
    assert covered >= 0.95 - Z * np.sqrt(0.95 * 0.05 / len(totals))
    assert np.mean([estimate.variance for estimate in estimates]) < 4 * np.var(totals)
    return np.var(totals)


def test_transects_recover_the_faults_of_murchison(shared):
    data, rng = shared / "data" / "murchison", np.random.default_rng(1)
    region = Region(geometries(data / "region.gpkg"))
    faults = Lines.from_shapes(geometries(data / "faults.gpkg"))
    one, two = [], []
    for _ in range(80):
        drawn = place_transects(region, 8000, spacing=8000, rng=rng)
        crossed = find_crossings(drawn.lines, faults).transect
        one.append(estimate_transects(drawn.sample, 8000, crossed))
        counts = np.bincount(crossed, minlength=len(drawn.sample))
        frame = ListFrame(len(counts), size=second_phase_sizes(counts))
        second = select_second_phase(drawn.sample, frame, 150, rng=rng).sample
        two.append(estimate_transects(second, 8000, range(150), count=counts[second.unit]))
    check(one, 3_403_261)
    check(two, 3_403_261)


def test_a_top_up_of_one_half_of_bci_beats_either_survey(shared):
    data, rng = shared / "data" / "bci", np.random.default_rng(2)
    whole, trees = Region(geometries(data / "region.gpkg")), points(data / "trees.gpkg")
    xmin, ymin, xmax, ymax = whole.bounds
    west = Region(box(xmin, ymin, (xmin + xmax) / 2, ymax))
    results = []
    with collected():
        for _ in range(120):
            grid = place_plots(whole, 150, 10, design="systematic", rng=rng)
            top_up = place_plots(west, 150, 8, rng=rng)
            results.append(combine_surveys([Survey(grid, whole), Survey(top_up, west)], trees))
    assert check(results, 3604) < check([result.alone[0] for result in results], 3604)
    in_west = west.contains(trees).sum()
    assert check([result.within[1] for result in results], in_west) < check(
        [result.alone[1] for result in results], in_west
    )
