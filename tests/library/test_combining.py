"""Combined surveys: exact by enumeration on a lattice, and by simulation elsewhere."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from shapely.geometry import box

from quadrat.estimation.designs.plots import place_plots
from quadrat.estimation.designs.scheme import Scheme
from quadrat.estimation.designs.strata import Strata
from quadrat.estimation.designs.zones import Zones
from quadrat.estimation.errors import QuadratError
from quadrat.estimation.estimators.combining import Combination, combine_surveys
from quadrat.estimation.estimators.matching import match_units
from quadrat.estimation.estimators.surveys import Survey
from quadrat.estimation.estimators.zone_variance import CombinedDesign
from quadrat.estimation.geometry.footprints import Footprints
from quadrat.estimation.geometry.region import Region
from quadrat.estimation.monitor import collected
from quadrat.estimation.sample import Plots
from quadrat.estimation.simulation.observe import observe_population
from support.simulation import assert_frequencies, assert_unbiased

WHOLE, WEST = Region(box(0, 0, 200, 100)), Region(box(0, 0, 100, 100))

# With square plots of side 2 and units at whole metres, all centres within one square metre find
# the same units. So the middles of those squares, equally likely, are every possible sample.
UNITS = np.array([(0, 0), (1, 0), (1, 1), (3, 0), (4, 1)], dtype=float)
VALUES = np.array([3.0, 1, 4, 2, 7])
ALL, LEFT = Region(box(0, 0, 4, 1)), Region(box(0, 0, 1, 1))


def middles(columns, rows):
    return np.array(list(product(columns, rows))) + 0.5


def squares(xy, weight, design, region):
    plots = Plots(weight=weight, design=design, footprints=Footprints(xy, 1, True), position=xy)
    return Survey(plots, region)


@pytest.fixture(autouse=True)
def warnings():
    with collected() as messages:
        yield messages


@pytest.fixture(scope="module")
def tiny_surveys():
    """Every sample, with its chance: a grid over all, and two independent points on the left."""
    with collected():
        grids = [
            (squares(middles([x - 3, x, x + 3], [y - 3, y]), 9.0, "systematic", ALL), 1 / 9)
            for x, y in product(range(3), repeat=2)
        ]
        centres = middles(range(-1, 2), range(-1, 2))
        points = [
            (squares(centres[[i, j]], 4.5, "random", LEFT), (1 + (i != j)) / 81)
            for i in range(9)
            for j in range(i + 1)
        ]
    return grids, points


def test_every_sample_of_a_tiny_population(tiny_surveys):
    mean = {"single": 0, "multiple": 0}
    for (grid, p), (points, q) in product(*tiny_surveys):
        both = Combination([grid, points], UNITS)
        for method in mean:
            result = both.estimate(VALUES, method=method)
            assert result.combination == method
            mean[method] += p * q * result.estimate
    assert mean == pytest.approx({"single": 17, "multiple": 17}, rel=1e-12)


def test_variances_over_every_sample():
    """Two independent points over all the ground, and a grid on the left only."""
    zones = [Zones("independent", 8 / 18, 2, 1, True), Zones("systematic", 4 / 9, 1, 1, True)]
    covers, patch = np.array([[True, True], [True, False]]), np.array([0, 0, 0, 1, 1])

    def on(centres):
        return (np.abs(centres[:, None] - UNITS).max(axis=2) < 1).astype(int)

    points = on(middles(range(-1, 5), range(-1, 2)))
    grids = [
        on(middles([x - 3, x], [y - 3, y])).sum(axis=0) * (patch == 0)
        for x, y in product(range(3), repeat=2)
    ]
    outcomes = np.array([(a + b, c) for a, b, c in product(points, points, grids)])
    rows = []
    distinct, weight = np.unique(outcomes, axis=0, return_counts=True)
    for first, second in distinct:
        times = first + second
        seen = times > 0
        if not seen.any():
            rows.append(np.zeros(8))
            continue
        design = CombinedDesign(zones, covers, UNITS[seen], patch[seen])
        once, often = VALUES[seen, None], (VALUES * times)[seen, None]
        pooled = design.pooled_variances(often * (patch[seen, None] == 0))[0][0]
        rows.append(
            [
                (VALUES * seen) @ (1 / design.probability[patch]),
                (VALUES * times) @ (1 / design.expected[patch]),
                (VALUES * first)[:3].sum() / zones[0].expected,
                (VALUES * second).sum() / zones[1].expected,
                design.single_count_variance(once)[0],
                design.multiple_count_variance(often)[0],
                *pooled,
            ]
        )
    estimates, variances = np.split(np.array(rows), 2, axis=1)
    truth = np.array([17, 17, 8, 8])
    assert np.average(estimates, 0, weight) == pytest.approx(truth, rel=1e-12)
    assert np.average(variances, 0, weight) == pytest.approx(
        np.average((estimates - truth) ** 2, 0, weight), rel=1e-10
    )


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ("random", {"offsets": [(0, 0), (25, 0)]}),
        ("systematic", {}),
        ("gridcell", {}),
    ],
)
def test_design_properties_match_the_draws(design, options):
    region, rng, draws = Region(box(0, 0, 60, 60)), np.random.default_rng(4), 1000
    xy = np.array([(0, 0), (6, 3), (19, 0), (27, 4), (40, 1), (60, 60)], dtype=float)
    times = []
    for _ in range(draws):
        plots = place_plots(region, 5, 10, design=design, rng=rng, **options)
        times.append(np.bincount(plots.footprints.hits(xy)[1], minlength=len(xy)))
    zones, times = Zones.of(plots), np.array(times)
    assert zones.exact and zones.pairs_known
    joint = zones.probability**2 + zones.inclusion_covariance(xy - xy[0])
    assert_frequencies((times > 0).sum(axis=0), zones.probability, draws)
    assert_frequencies((times * times[:, :1] > 0).sum(axis=0), joint, draws)
    for unit, covariance in enumerate(zones.count_covariance(xy - xy[0])):
        assert_unbiased(times[:, 0] * times[:, unit], round(zones.expected**2 + covariance, 12))


def test_one_in_each_cell_against_the_closed_form():
    """A square of side b lies in four cells; the sums of powers of its parts integrate exactly."""
    b = 0.6
    start = (np.arange(2000) + 0.5) / 2000
    x, y = np.meshgrid(*[np.minimum(start, b)] * 2)
    missed = (1 - x * y) * (1 - (b - x) * y) * (1 - x * (b - y)) * (1 - (b - x) * (b - y))
    zones = Zones("cell", b**2, 10, 7.0, square=True)
    assert zones.probability == pytest.approx(1 - missed.mean(), rel=3e-4)


@pytest.mark.parametrize("design", ["lpm1", "grts"])
def test_the_approximation_for_spread_designs(design, warnings):
    rng = np.random.default_rng(11)
    plots = place_plots(WHOLE, 1500, 0.8, design=design, rng=rng)
    times = np.bincount(plots.footprints.hits(WHOLE.random_points(100_000, rng))[1])
    zones = Zones.of(plots)
    assert not zones.exact and zones.expected > 0.14
    assert (times > 0).sum() / times.sum() == pytest.approx(
        zones.probability / zones.expected, rel=0.01
    )
    dense = [Survey(place_plots(WHOLE, 80, r, design=design, rng=rng), WHOLE) for r in (3, 8)]
    assert combine_surveys(dense, dense[0].plots.xy).combination == "multiple"
    assert "in place of the single count" in warnings[-1]


def test_random_plots_that_were_kept_apart_are_not_taken_as_independent():
    grid = place_plots(WHOLE, 60, 4, design="systematic", rng=1)
    zones = Zones.of(replace(grid, design="random"))
    assert zones.probability == zones.expected and not zones.exact


def test_strata_with_different_densities(trees):
    (xy, values), rng = trees, np.random.default_rng(12)
    strata = Strata({"south": box(0, 0, 200, 40), "north": box(0, 40, 200, 100)})
    scheme, results = Scheme(allocation="given", per_stratum={"south": 20, "north": 5}), []
    for _ in range(80):
        surveys = two_surveys(rng, "random", "random", strata=strata, scheme=scheme)
        results.append(combine_surveys(surveys, xy, values))
    assert results[0].combination == "multiple"
    assert_unbiased([result.estimate for result in results], values.sum())


@pytest.fixture(scope="module")
def trees():
    rng = np.random.default_rng(5)
    xy = (rng.uniform(0, (200, 100), (40, 1, 2)) + rng.normal(0, 9, (40, 8, 2))).reshape(-1, 2)
    xy = xy[WHOLE.contains(xy)]
    return xy, rng.lognormal(0, 0.5, len(xy))


def two_surveys(rng, first="systematic", second="lpm1", **options):
    return [
        Survey(place_plots(WHOLE, 24, 8, design=first, rng=rng, **options), WHOLE, "grid"),
        Survey(place_plots(WEST, 30, 5, design=second, rng=rng), WEST, "top-up"),
    ]


def test_independent_surveys_and_both_variances(trees):
    (xy, values), rng = trees, np.random.default_rng(6)
    asked = [("single", "auto"), ("multiple", "auto"), ("multiple", "plots")]
    results = []
    for _ in range(200):
        both = Combination(two_surveys(rng, "random", "random"), xy)
        results.append([both.estimate(values, method=m, variance=v) for m, v in asked])
    assert [r.method for r in results[0]] == ["inclusion zones"] * 2 + ["independent"]
    for estimates in zip(*results):
        assert_unbiased([e.estimate for e in estimates], values.sum())
        assert_unbiased([e.variance - (e.estimate - values.sum()) ** 2 for e in estimates], 0)


def test_turned_tracts_unequal_weights_and_plot_totals(trees, warnings):
    (xy, values), rng = trees, np.random.default_rng(7)
    results = []
    for _ in range(100):
        surveys = two_surveys(rng, "random", offsets=[(-9, 0), (9, 0)], rotate=True)
        totals = [
            replace(s, totals=observe_population(s.plots, xy, values=values, region=s.region).sum)
            for s in surveys
        ]
        # A second phase that keeps a third of the top-up's northern plots.
        plots = surveys[1].plots
        chance = np.where(plots.xy[:, 1] > 50, 1 / 3, 1)
        kept = np.flatnonzero(rng.random(len(plots)) < chance)
        thinned = Survey(replace(plots, weight=plots.weight / chance).take(kept), WEST)
        unequal = combine_surveys([surveys[0], thinned], xy, values)
        results.append([combine_surveys(surveys, xy, values), combine_surveys(totals), unequal])
    for estimates in zip(*results):
        assert_unbiased([e.estimate for e in estimates], values.sum())
    assert [r.combination for r in results[0]] == ["single", "multiple", "multiple"]
    assert any("differ in weight" in message for message in warnings)


def test_totals_equal_the_multiple_count_on_one_region(trees):
    (xy, values), rng = trees, np.random.default_rng(8)
    plots = [place_plots(WHOLE, 20, radius, rng=rng) for radius in (4, 9)]
    surveys = [Survey(p, WHOLE, totals=observe_population(p, xy, values=values).sum) for p in plots]
    from_units = combine_surveys(surveys, xy, values, method="multiple")
    from_totals = combine_surveys(surveys)
    assert (from_totals.estimate, from_totals.se) == pytest.approx(
        (from_units.estimate, from_units.se)
    )


def test_doubtful_variances_are_reported_and_not_used(trees, warnings):
    surveys = two_surveys(np.random.default_rng(9))
    lone = surveys[1].plots.xy[surveys[1].plots.fraction == 1][:1]
    pooled = combine_surveys(surveys, lone, method="pooled")
    assert "pooled variances are unstable" in warnings[-1]
    assert pooled.estimate == combine_surveys(surveys, lone, method="multiple").estimate

    # In an orchard every plot holds about as much, and the terms of the pooled variance cancel.
    orchard, seen = middles(range(0, 200, 3), range(0, 100, 3)), set()
    for seed in range(12):
        surveys = [Survey(place_plots(WHOLE, 6, r, rng=seed + r), WHOLE) for r in (2, 7)]
        warnings.clear()
        pooled = combine_surveys(surveys, orchard, method="pooled")
        if any("pooled variances are negative" in message for message in warnings):
            seen.add(seed)
            assert pooled.estimate == combine_surveys(surveys, orchard, method="multiple").estimate
    assert seen

    surveys = two_surveys(np.random.default_rng(9))
    assert combine_surveys(surveys, trees[0], variance="zones").method == "local mean"
    assert "only a systematic grid" in warnings[-1]
    combine_surveys(surveys, trees[0], method="naive")
    assert "biased" in warnings[-1]


def test_matching_by_id_and_by_distance(warnings):
    ground = Region(box(-50, -50, 50, 50))
    surveys = [
        Survey(Plots(weight=1e4, footprints=Footprints([centre], 10)), ground)
        for centre in ((0, 0), (12, 0))
    ]
    # Two stems seen by both crews; two stems close together on one plot only; one on no plot.
    xy = [(6, 0), (6.3, 0), (6.1, 0), (6.4, 0), (-5, 0), (-5.1, 0), (40, 40)]
    values = [1, 2, np.nan, 2, 5, 6, 7]
    for options in ({"ids": list("ababcde")}, {"distance": 0.5}):
        units = match_units(surveys, xy, values, **options)
        assert sorted(units.values) == [1, 2, 5, 6]
        assert units.unit[0] == units.unit[2] != units.unit[1] and units.unit[-1] == -1
    assert len(match_units(surveys, xy[:2], distance=0.5, source=["a", "a"]).xy) == 2
    match_units(surveys, [(6, 0), (6, 0)])
    assert "same spot" in warnings[-1]
    with pytest.raises(QuadratError, match="not one unit"):
        match_units(surveys, [(6, 0), (-9, 0)], ids=[1, 1])


def test_refusals():
    grid, top_up = two_surveys(np.random.default_rng(10))
    with pytest.raises(QuadratError, match="reaches beyond"):
        Survey(top_up.plots, WHOLE)
    with pytest.raises(QuadratError, match="same places"):
        combine_surveys([grid, grid], UNITS)
    with pytest.raises(QuadratError, match="at least two"):
        combine_surveys([grid], UNITS)
    with pytest.raises(QuadratError, match="or the totals of 'grid'"):
        combine_surveys([grid, top_up])
