"""Line intersect sampling: crossings, the design and the estimator."""

import numpy as np
import pytest
from shapely.geometry import LineString, Polygon, box

from quadrat.estimation.designs.transects import place_transects, second_phase_sizes
from quadrat.estimation.errors import QuadratError, QuadratWarning
from quadrat.estimation.estimators.transects import cross_section, estimate_transects
from quadrat.estimation.geometry.crossings import clip_lines, find_crossings
from quadrat.estimation.geometry.footprints import rotated
from quadrat.estimation.geometry.lines import Lines
from quadrat.estimation.geometry.region import Region
from quadrat.estimation.monitor import collected
from quadrat.estimation.sample import Sample
from support.simulation import assert_unbiased

EAST = [[(0, 0), (10, 0)]]
CORNER = [[(0, 0), (10, 0), (10, 10)]]
CLOSED = [[(0, 0), (10, 0), (5, 8), (0, 0)]]
ARMS = [[(0, 0), (0, 5)], [(0, 0), (4, -3)], [(0, 0), (-4, -3)]]
HOLED = Polygon(
    [(0, 0), (100, 0), (100, 40), (30, 100), (0, 100)], [[(20, 20), (50, 20), (30, 50)]]
)


def lines(paths, one_owner=False):
    start = np.cumsum([0, *map(len, paths)])
    owner = np.zeros(len(paths), dtype=int) if one_owner else np.arange(len(paths))
    return Lines(np.concatenate(paths).astype(float), start, owner, owner.max() + 1)


@pytest.mark.parametrize(
    ("transect", "objects", "count"),
    [
        (EAST, [[(5, -1), (5, 0), (6, 1)]], 1),  # through a vertex
        (EAST, [[(4, 1), (5, 0), (6, 1)]], 1),  # touched by a vertex
        (EAST, [[(5, -1), (5, 0), (5, 0), (6, 1)]], 1),  # a repeated vertex
        (EAST, [[(5, -1), (5, 0)], [(5, 0), (6, 1)]], 1),  # a vertex of two features
        (EAST, [[(5, -1), (5, 0)]], 1),
        (EAST, [[(2, -1), (3, 1), (4, -1)]], 2),  # one line twice
        (EAST, [[(4, -1), (6, 1)], [(6, -1), (4, 1)]], 2),  # two logs across each other
        (EAST, [[(4, -1), (5, 0), (6, 1)], [(6, -1), (5, 0), (4, 1)]], 2),
        (EAST, [[(2, 0), (8, 0)]], 0),  # along the transect
        (EAST, [[(11, -1), (11, 1)]], 0),
        (CORNER, [[(8, 2), (12, -2)]], 1),
        (CORNER, [[(8, 2), (10, 0), (12, -2)]], 1),
        (CORNER, [[(7, -1), (11, 3)]], 2),
        (CLOSED, [[(-1, 1), (1, -1)]], 1),
        (ARMS, [[(-3, 0.5), (3, -0.5)]], 1),
    ],
)
def test_crossings_at_vertices(transect, objects, count):
    for bearing, shift in ((0, 0), (37.3, 6e6), (211.9, 5e5)):
        ours, theirs = (
            x.transformed(lambda xy: rotated(xy, bearing) + shift)  # noqa: B023
            for x in (lines(transect, one_owner=True), lines(objects))
        )
        assert len(find_crossings(ours, theirs)) == count


def test_crossings_and_clipping_agree_with_shapely():
    rng = np.random.default_rng(1)
    ours = [LineString(p) for p in rng.uniform(-20, 120, (30, 3, 2))]
    steps = rng.normal(size=(150, 4, 2)) * rng.lognormal(1, 1.2, (150, 1, 1))
    theirs = [LineString(p) for p in rng.uniform(0, 100, (150, 1, 2)) + steps.cumsum(axis=1)]
    expected = np.zeros((30, 150), dtype=int)
    for i, j in np.ndindex(expected.shape):
        met = ours[i].intersection(theirs[j]).intersection(HOLED)
        expected[i, j] = 0 if met.is_empty else len(getattr(met, "geoms", [met]))

    whole, objects, region = Lines.from_shapes(ours), Lines.from_shapes(theirs), Region(HOLED)
    clipped = clip_lines(whole, region)
    assert clipped.length == pytest.approx([line.intersection(HOLED).length for line in ours])
    for found in (find_crossings(whole, objects, region=region), find_crossings(clipped, objects)):
        counts = np.bincount(found.transect * 150 + found.line, minlength=expected.size)
        assert expected.max() > 1 and (counts == expected.ravel()).all()


@pytest.mark.parametrize(
    ("shape", "design"),
    [
        ("line", "systematic"),
        ("L", "random"),
        ("triangle", "gridcell"),
        ("square", "lpm1"),
        ("Y", "systematic"),
    ],
)
def test_lines_at_the_border_are_recovered(shape, design):
    """Parallel logs along the border and the hole, and one that lies mostly outside."""
    region, rng = Region(HOLED), np.random.default_rng(2)
    logs = lines([[(1, 0.5), (99, 0.5)], [(20, 19), (50, 19)], [(-50, 99), (10, 99)]])
    totals = []
    for _ in range(120):
        drawn = place_transects(region, 60, spacing=14, shape=shape, design=design, rng=rng)
        found = find_crossings(drawn.lines, logs)
        with collected():
            totals.append(estimate_transects(drawn.sample, 60, found.transect).estimate)
    assert_unbiased(totals, 98 + 30 + 10)
    assert drawn.lines.length.max() == pytest.approx(60)


def test_volume_pieces_and_their_variances():
    rng, region = np.random.default_rng(3), Region(box(0, 0, 200, 200))
    first, size = rng.uniform(15, 185, (300, 2)), rng.uniform(2, 15, 300)
    step = rotated(np.column_stack([0 * size, size]), rng.normal(40, 20, 300))
    logs, section = Lines.from_segments(first, first + step), cross_section(size / 30)
    results = []
    for _ in range(300):
        drawn = place_transects(region, 40, n=80, design="random", rng=rng)
        found = find_crossings(drawn.lines, logs)
        results.append(
            [
                estimate_transects(drawn.sample, 40, found.transect, values[found.line])
                for values in (section, 1 / size)
            ]
        )
    for estimates, truth in zip(zip(*results), (section @ size, 300)):
        assert_unbiased([e.estimate for e in estimates], truth)
        assert_unbiased([e.variance - (e.estimate - truth) ** 2 for e in estimates], 0)


def test_van_wagners_formula_with_empty_transects():
    """V = π² Σ d² / (8 L), with a third transect that has no crossing and a fourth with no row."""
    diameter = np.array([0.1, 0.2, 0.3])
    sample = Sample(np.full(3, 2500.0), n_tracts=4)
    with pytest.warns(QuadratWarning, match="Only 2"):
        volume = estimate_transects(
            sample, 50, [0, 0, 1], cross_section(diameter), classes=["a", "b", "b"], region_area=1e4
        )
    each = np.pi**2 * np.array([0.05, 0.09, 0, 0]) / (8 * 50)
    assert volume.density.estimate == pytest.approx(each.mean())
    assert volume.density.se == pytest.approx(each.std(ddof=1) / 2)
    assert volume.classes["a"].estimate == pytest.approx(volume.estimate / 14)


def test_a_missing_value_is_not_a_zero():
    sample = Sample(np.full(12, 100.0))
    values = np.r_[np.full(11, 0.5), np.nan]
    length = estimate_transects(sample, 10, np.arange(12))
    assert estimate_transects(sample, 10, np.arange(12), values).estimate == pytest.approx(
        length.estimate / 2
    )
    with pytest.raises(QuadratError, match="No crossing has a value"):
        estimate_transects(sample, 10, [0], [np.nan])


def test_every_transect_keeps_a_chance_in_the_second_phase():
    assert second_phase_sizes([0, 0, 0, 8]) == pytest.approx([0.5, 0.5, 0.5, 2.5])
    assert (second_phase_sizes([0, 0]) == 1).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spacing": 0.001}, "the limit is"),
        ({"spacing": 1e6}, "less than one transect"),
        ({"spacing": 10, "n": 5}, "either"),
        ({"spacing": 10, "shape": "Z"}, "not known"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(QuadratError, match=message):
        place_transects(box(0, 0, 1e4, 1e4), 50, **options)
