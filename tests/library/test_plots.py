"""Every place is equally likely to be on a plot."""

import numpy as np
import pytest
from shapely.geometry import LineString, MultiPolygon, Point, box

from quadrat.estimation import QuadratError, Region, observe_population, place_plots, tract_offsets
from quadrat.estimation.geometry import trapezoids
from support.simulation import Z, assert_unbiased

REGION = Region(
    MultiPolygon([box(0, 0, 100, 60).difference(box(30, 20, 60, 40)), box(130, 0, 134, 40)])
)
CORNERS_AND_MIDDLE = np.array([[0, 0], [30, 20], [134, 40], [132, 20], [80, 30]], dtype=float)


@pytest.mark.parametrize(
    "options",
    [
        {"design": "lpm1"},
        {"design": "random"},
        {"design": "systematic"},
        {"design": "gridcell"},
        {"design": "random", "offsets": [[0, 0], [25, 0], [0, 30]]},
        {"design": "random", "offsets": tract_offsets("line", spacing=15), "rotate": True},
    ],
    ids=str,
)
def test_a_plant_at_the_border_counts_as_much_as_any(options):
    rng, estimates = np.random.default_rng(1), []
    for _ in range(300):
        plots = place_plots(REGION, 60, 6, rng=rng, **options)
        seen = observe_population(plots, CORNERS_AND_MIDDLE)
        each = np.bincount(seen.unit, weights=plots.expansion[seen.row], minlength=5)
        estimates.append([*each, plots.ground.sum() / REGION.area])
    for column in np.transpose(estimates):
        assert_unbiased(column, 1)


def test_rotated_squares_reach_the_corners_too():
    plots = place_plots(REGION, 4000, 6, design="random", square=True, rotate=True, rng=2)
    seen = observe_population(plots, CORNERS_AND_MIDDLE)
    hits, expected = np.bincount(seen.unit), 4000 * 144 / plots.frame_area[0]
    assert np.abs(hits - expected).max() < Z * np.sqrt(expected)
    assert_unbiased(plots.ground * 4000, REGION.area)


@pytest.mark.parametrize(
    ("layout", "size"), [("single", 1), ("pair", 2), ("square", 4), ("nine", 9)]
)
def test_exactly_n_tracts_and_the_seed_repeats_them(layout, size):
    first, again = (
        place_plots(REGION, 37, 0.5, offsets=tract_offsets(layout, spacing=2), rng=5) for _ in "12"
    )
    assert np.bincount(first.tract_id)[1:].tolist() == [size] * 37
    assert first.weight == pytest.approx(first.frame_area / (37 * size))
    assert np.array_equal(first.xy, again.xy)


def test_layouts():
    ring = tract_offsets("square", spacing=10, size=3)
    assert sorted(map(tuple, ring)) == [
        (x, y) for x in (-10, 0, 10) for y in (-10, 0, 10) if x or y
    ]
    assert np.hypot(*tract_offsets("nine").T) == pytest.approx([3, 3, 3, 5, 7, 5, 7, 5, 7])
    with pytest.raises(QuadratError, match="at most 5 m"):
        place_plots(REGION, 5, 6, offsets=tract_offsets("pair", spacing=10))


@pytest.mark.parametrize("design", ["lpm1", "systematic", "gridcell"])
def test_a_thin_diagonal_region(design):
    region = LineString([(0, 0), (80_000, 49_443)]).buffer(0.05)
    plots = place_plots(region, 500, 0.5, design=design, rng=1)
    assert abs(len(plots) - 500) < 100
    assert (plots.fraction > 0).mean() > 0.98


def test_points_are_uniform_when_the_polygon_must_be_split(monkeypatch):
    monkeypatch.setattr(trapezoids, "_MOST_CROSSINGS", 40)
    region = Region(Point(0, 0).buffer(10).difference(Point(3, 1).buffer(4)))
    xy = region.random_points(40_000, np.random.default_rng(1))
    assert region.contains(xy).all()
    for axis, centre in zip(xy.T, region.shape.centroid.coords[0]):
        assert_unbiased(axis, centre)
    assert_unbiased(xy[:, 1] > 8, region.shape.intersection(box(-9, 8, 9, 11)).area / region.area)
