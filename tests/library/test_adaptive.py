"""Adaptive cluster sampling: the lattice, the expansion and the estimators."""

from itertools import combinations

import numpy as np
import pytest
from shapely.geometry import Point, Polygon, box

from quadrat.estimation.designs.expansion import MET, NOT_MET, Rule, expand_clusters, recorded
from quadrat.estimation.designs.lattice import (
    Lattice,
    LatticeSample,
    Runs,
    place_lattice,
    plot_keys,
    rows_and_columns,
)
from quadrat.estimation.designs.outline import pack_outline, unpack_outline
from quadrat.estimation.errors import QuadratError
from quadrat.estimation.estimators.adaptive import Costs, estimate_adaptive
from quadrat.estimation.geometry.region import Region
from quadrat.estimation.monitor import collected
from quadrat.estimation.simulation.adaptive import mapped, simulate_adaptive
from support.simulation import assert_frequencies, assert_unbiased

SQUARES, CIRCLES = Lattice((0, 0), 1, 0.5, square=True), Lattice((0, 0), 1, 0.4)
TINY = np.array([[4, 2, 7, 0], [0, 0, 3, 1], [5, 0, 0, 9]], dtype=float)
RULES = [Rule(), Rule(1), Rule(neighbours=8), Rule(max_steps=1), Rule(1, 8, 1), Rule(max_steps=2)]
JAGGED = Polygon([(0, 0), (90, 7), (41, 33), (97, 88), (3, 61)], [[(9, 9), (33, 14), (15, 45)]])


@pytest.fixture(autouse=True)
def warnings_given():
    with collected() as messages:
        yield messages


def survey_of(grid, initial, rule=None, lattice=SQUARES, design="srs"):
    """The survey of a grid of values that starts from plots given by flat position."""
    keys = plot_keys(*np.indices(grid.shape)).ravel()
    starts = keys[:: grid.shape[1]]
    frame = Runs(starts, starts + grid.shape[1])
    sample = LatticeSample(lattice, grid.size, keys[list(initial)], design, frame)
    return expand_clusters(sample, recorded(keys, grid.ravel()), rule)


def cells(keys):
    return set(zip(*(axis.tolist() for axis in rows_and_columns(keys))))


@pytest.mark.parametrize("estimator", ["hansen-hurwitz", "horvitz-thompson"])
@pytest.mark.parametrize("rule", RULES, ids=str)
def test_every_sample_of_a_tiny_lattice_averages_to_the_total_and_its_variance(rule, estimator):
    results = [
        estimate_adaptive(survey_of(TINY, initial, rule, CIRCLES), estimator=estimator)
        for initial in combinations(range(TINY.size), 3)
    ]
    y = TINY.ravel() / CIRCLES.plot_area
    estimates = [r.estimate for r in results]
    assert np.mean(estimates) == pytest.approx(y.sum(), rel=1e-12)
    assert np.mean([r.sample_variance for r in results]) == pytest.approx(np.var(estimates))
    assert np.mean([r.lattice_variance for r in results]) == pytest.approx(len(y) * y.var(ddof=1))
    assert min(r.variance for r in results) >= 0


def cluster_matrix(grid, rule):
    """Whether plot j is in the cluster of plot i, from the whole population."""
    at, met = np.indices(grid.shape).reshape(2, -1).T, grid.ravel() > rule.threshold
    apart = np.abs(at[:, None] - at)
    near = (apart.sum(axis=2) if rule.neighbours == 4 else apart.max(axis=2)) == 1
    step = (near & met & met[:, None]) + np.eye(grid.size)
    return (np.linalg.matrix_power(step, rule.max_steps or grid.size) > 0).astype(float)


@pytest.mark.parametrize("design", ["srs", "lpm1"])
@pytest.mark.parametrize("rule", RULES, ids=str)
def test_the_equations_of_the_paper_written_out_in_full(rule, design):
    rng = np.random.default_rng(2)
    grid = rng.integers(1, 6, (9, 8)) * (rng.random((9, 8)) < 0.5)
    size, n = grid.size, 9
    initial = rng.choice(size, n, replace=False)
    member, y = cluster_matrix(grid, rule), grid.ravel() / CIRCLES.plot_area
    m, e = member[:, initial].sum(axis=1), member.sum(axis=1) * n / size
    if design == "srs":
        pairs = np.where(np.eye(size), n / size, n * (n - 1) / size / (size - 1))
        e2 = member @ pairs @ member.T
    else:
        e2 = (n - 1) / n * np.outer(e, e) + n / size * member @ member.T
    eq6 = (y * m / e) @ ((e2 - np.outer(e, e)) / e2) @ (y * m / e)
    eq11 = y**2 @ (m / e) - (y * m) @ ((1 - np.eye(size)) / e2) @ (y * m) / (size - 1)

    total = estimate_adaptive(survey_of(grid, initial, rule, CIRCLES, design))
    assert total.estimate == pytest.approx(y @ (m / e))
    assert (total.sample_variance, total.lattice_variance) == pytest.approx((eq6, eq11))
    assert total.variance == pytest.approx(eq6 + eq11)


def test_the_reference_totals(expected):
    reference = expected["adaptive_cluster"]
    grid = np.zeros((20, reference["lattice_plots"] // 20))
    for row, size, total in zip((2, 8), reference["network_sizes"], reference["network_totals"]):
        grid[row, :size] = [total - size + 1, *[1] * (size - 1)]
    survey = survey_of(grid, [41, 163, *range(300, 298 + reference["initial_plots"])])
    assert estimate_adaptive(survey).estimate == pytest.approx(reference["hansen_hurwitz_total"])
    by_network = estimate_adaptive(survey, estimator="horvitz-thompson")
    assert by_network.estimate == pytest.approx(reference["horvitz_thompson_total"])


def test_a_negative_variance_gives_way_to_the_one_between_initial_plots():
    grid = np.array([[3.0, 3, 3, 3, 0, 3, 3, 3, 3, 0, 2, 2, 2, 2]])
    total = estimate_adaptive(survey_of(grid, [0, 5, 10]))
    assert total.sample_variance < 0
    assert total.variance == pytest.approx(14 * 11 * np.var([3, 3, 2], ddof=1) / 3)
    assert "between initial plots" in total.method


@pytest.mark.parametrize("design", ["srs", "lpm1"])
def test_a_census_of_squares_has_no_variance(design):
    total = estimate_adaptive(survey_of(TINY, range(TINY.size), design=design))
    assert (total.estimate, total.variance) == (pytest.approx(TINY.sum()), 0)


def test_a_step_limit_measures_to_that_distance_and_checks_to_twice_it():
    survey = survey_of(np.r_[np.ones(20), np.zeros(5)][None], [10, 23], Rule(max_steps=2))
    assert cells(survey.keys) == {(0, c) for c in [*range(6, 15), 23]}
    assert cells(survey.keys[survey.counted]) == {(0, c) for c in [*range(8, 13), 23]}
    total = estimate_adaptive(survey)
    assert (total.measured, total.visited, total.finds) == (5, 10, 1)
    assert total.cost(Costs(100, 10, 3, 0.5)) == 100 + 2 * 10 + 5 * 3 + 10 * 0.5


def test_plots_that_are_only_checked_need_no_value():
    grid, rule = np.array([[2.0, 3, 4, 5, 0, 0, 1, 0]]), Rule(max_steps=1)
    checked = np.array([[2.0, 3, MET, np.nan, np.nan, NOT_MET, 1, NOT_MET]])
    full, brief = (estimate_adaptive(survey_of(g, [0, 6], rule)) for g in (grid, checked))
    assert brief == full
    assert cells((s := survey_of(checked, [0, 1], rule)).keys[s.to_measure]) == {(0, 2)}
    assert cells(s.keys[s.to_check]) == {(0, 3)}


def test_an_unvisited_plot_is_never_a_zero():
    with pytest.raises(QuadratError, match=r"not finished: 1 plots .* \(0, 1\)"):
        estimate_adaptive(survey_of(np.array([[2, np.nan, 0, 0]]), [0, 3]))


def test_another_variable_keeps_the_clusters_of_the_condition():
    survey = survey_of(np.array([[2.0, 6, 0, 0, 0, 0]]), [0, 4])
    other = np.array([0.0, 1, 8, np.nan])  # the initial plots, the neighbour, the edge plot
    assert estimate_adaptive(survey, other).estimate == pytest.approx(6 / 2 * (8 / 2 + 1))


def test_few_finds_are_warned_of(warnings_given):
    assert estimate_adaptive(survey_of(TINY, [3, 4])).estimate == 0
    estimate_adaptive(survey_of(TINY, [0, 4]))
    assert "Nothing was found" in warnings_given[0] and "Only 1 of" in warnings_given[1]


@pytest.mark.parametrize("rotate", [False, True])
@pytest.mark.parametrize("radius", [None, 3.5, 1.0])
def test_the_lattice_is_exactly_the_plots_that_touch_the_region(radius, rotate):
    region = Region([JAGGED, box(120, 20, 120.1, 70)])
    sample = place_lattice(region, 5, 7, radius, rotate=rotate, design="srs", rng=3)
    keys = plot_keys(*(np.indices((61, 61)).reshape(2, -1) - 30))
    touches = sample.lattice.footprints(keys).share_inside(region) > 0
    assert np.array_equal(sample.frame.contains(keys), touches)
    assert np.array_equal(sample.frame.keys_at(np.arange(sample.size)), keys[touches])

    xy = region.random_points(500, np.random.default_rng(1))
    plot, point = sample.lattice.footprints(keys).hits(xy)
    by_overlay = np.bincount(plot, weights=point, minlength=len(keys))
    assert np.array_equal(mapped(sample.lattice, xy, np.arange(500))(keys), by_overlay)


@pytest.mark.parametrize("design", ["srs", "lpm1"])
def test_a_lattice_of_a_hundred_million_plots_is_not_spelled_out(design):
    sample = place_lattice(box(0, 0, 1e4, 1e4), 50, 1, design=design, rng=1)
    assert sample.size == 10_001**2 and len(sample.frame.start) == 10_001
    assert sample.frame.contains(sample.initial).all() and len(sample.initial) == 50


@pytest.mark.parametrize("design", ["srs", "lpm1"])
def test_every_plot_has_the_same_chance(design):
    region, rng, counts = Region(box(0, 0, 4, 3)), np.random.default_rng(4), np.zeros(20)
    for _ in range(300):
        sample = place_lattice(region, 5, 1, design=design, rng=rng)
        counts += np.isin(sample.frame.keys_at(np.arange(20)), sample.initial)
    assert_frequencies(counts, 0.25, 300)


@pytest.mark.parametrize("radius", [None, 4])
def test_objects_at_the_border_count_in_full_and_those_outside_not_at_all(radius):
    along = np.linspace(0.5, 39.5, 25)
    inside = np.r_[np.c_[along, 0 * along + 0.1], np.c_[0 * along + 39.9, along]]
    xy, region = np.r_[inside, np.c_[along, 0 * along - 0.1]], Region(box(0, 0, 40, 40))
    rng, rule = np.random.default_rng(5), Rule(max_steps=1)
    totals = [
        simulate_adaptive(region, xy, 12, 10, radius, values=2, rule=rule, design="srs", rng=rng)
        for _ in range(400)
    ]
    assert_unbiased([total.estimate for total in totals], 100)


def test_an_outline_comes_back_from_its_pieces_in_any_order():
    region = Region([JAGGED, Point(500_000.1234, 6e6).buffer(900, 32)])
    pieces = pack_outline(region, 50)
    outline = unpack_outline([None, *pieces[::-1], ""])
    assert outline.exact and len(pieces) > 1 and max(map(len, pieces)) <= 254
    assert outline.region.shape.hausdorff_distance(region.shape) < 0.001
    for damaged in (pieces[1:], pieces[:-1], [pieces[0][:99], *pieces[1:]], []):
        with pytest.raises(QuadratError, match="damaged"):
            unpack_outline(damaged)


def test_an_outline_without_room_still_holds_the_whole_region():
    centres = np.random.default_rng(6).uniform(0, 5000, (150, 2))
    region = Region(Point(*xy).buffer(60) for xy in centres)
    pieces = pack_outline(region, 2)
    outline = unpack_outline(pieces)
    assert len(pieces) <= 2 and not outline.exact and outline.region.shape.contains(region.shape)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: place_lattice(JAGGED, 10, 7, 4), "at least twice the radius"),
        (lambda: place_lattice(JAGGED, 1000, 7), "cannot be drawn"),
        (lambda: place_lattice(JAGGED, 1, 7), "from 2 up"),
        (lambda: place_lattice(JAGGED, 10, 7, design="cube"), "lpm1, srs"),
        (lambda: place_lattice(box(0, 0, 5e4, 5e4), 10, 0.001), "wider spacing"),
        (lambda: Rule(-1), "0 or more"),
        (lambda: Rule(neighbours=6), "4 or 8"),
        (
            lambda: simulate_adaptive(JAGGED, [[5, 5]], 9, 7, estimator="horvitz-thompson"),
            "needs a simple random",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(QuadratError, match=message):
        call()
