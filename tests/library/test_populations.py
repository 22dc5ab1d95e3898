"""Simulated populations have the right density everywhere, and the right clustering."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from shapely.geometry import box

from quadrat.estimation.errors import QuadratError, QuadratWarning
from quadrat.estimation.geometry.crossings import clip_lines
from quadrat.estimation.geometry.region import Region
from quadrat.estimation.simulation.logs import simulate_logs
from quadrat.estimation.simulation.scenario import Clusters, DensityMap, simulate_points
from support.simulation import assert_unbiased

REGION = Region(box(0, 0, 100, 60).difference(box(30, 20, 60, 40)))
RIM = Region(REGION.shape.difference(REGION.shape.buffer(-2)))
PATTERNS = [None, Clusters(5, 8, "matern"), Clusters(5, 5, "thomas")]


@pytest.mark.parametrize("clusters", PATTERNS)
def test_the_density_holds_at_the_border(clusters):
    rng = np.random.default_rng(1)
    runs = [simulate_points(REGION, 0.5, clusters=clusters, rng=rng) for _ in range(60)]
    assert REGION.contains(runs[0]).all()
    assert_unbiased([len(xy) for xy in runs], 0.5 * REGION.area)
    assert_unbiased([RIM.contains(xy).sum() for xy in runs], 0.5 * RIM.area)


@pytest.mark.parametrize(
    ("process", "within"), [("thomas", 1 - np.exp(-1 / 4)), ("matern", 1 - 3**1.5 / (4 * np.pi))]
)
def test_clusters_have_their_size_and_scale(process, within):
    """A point has ``size`` siblings on average, a known share of them within ``scale``."""
    rng, neighbours = np.random.default_rng(2), []
    for _ in range(40):
        xy = simulate_points(box(0, 0, 404, 404), 0.02, clusters=Clusters(6, 2, process), rng=rng)
        inner = xy[(abs(xy - 202) < 200).all(axis=1)]
        neighbours.append((cKDTree(inner).count_neighbors(cKDTree(xy), 2) - len(inner)) / 3200)
    assert_unbiased(neighbours, 0.02 * np.pi * 4 + 6 * within)


@pytest.mark.parametrize("clusters", PATTERNS)
def test_points_follow_a_map(clusters):
    square, rng = Region(box(0, 0, 100, 100)), np.random.default_rng(3)
    slope = DensityMap.of(square, lambda xy: xy[:, 0] / 1000)
    assert slope.mean == pytest.approx(0.05, rel=0.007)
    runs = [
        simulate_points(square, density_map=slope, clusters=clusters, rng=rng) for _ in range(80)
    ]
    assert_unbiased([(xy[:, 0] < 50).sum() for xy in runs], 125)
    assert_unbiased([(xy[:, 0] > 90).sum() for xy in runs], 95)


def test_logs_have_the_right_length_and_volume_at_the_border():
    rng = np.random.default_rng(4)
    runs = [simulate_logs(REGION, 0.1, length=10, diameter=0.3, rng=rng) for _ in range(60)]
    assert_unbiased([logs.length.sum() for logs in runs], REGION.area)
    assert_unbiased([clip_lines(logs.lines, RIM).length.sum() for logs in runs], RIM.area)
    assert_unbiased([logs.volume.sum() for logs in runs], REGION.area * np.pi / 4 * 0.09 * 1.16)
    assert (runs[0].length <= runs[0].whole_length + 1e-9).all()
    assert REGION.contains(runs[0].lines.xy).all()


def test_logs_fall_in_the_given_direction():
    logs = simulate_logs(REGION, 0.01, bearing=90, bearing_sd=0, variation=0, rng=1)
    assert np.diff(logs.lines.xy[:, 1])[::2] == pytest.approx(0, abs=1e-9)
    assert set(logs.whole_length) == {8}
    assert len(simulate_logs(REGION, 1e-12, rng=1).lines) == 0


def test_bad_maps_and_sizes():
    with pytest.raises(QuadratError, match="negative"):
        DensityMap.of(REGION, lambda xy: xy[:, 0] - 1)
    with pytest.warns(QuadratWarning, match="missing on"):
        DensityMap.of(REGION, lambda xy: np.where(xy[:, 0] < 10, np.nan, 1))
    with pytest.raises(QuadratError, match="limit"):
        simulate_points(REGION, 1e9)
