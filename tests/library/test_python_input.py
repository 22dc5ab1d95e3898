"""What scripts hand to the library: lists with gaps, pandas objects, and samples made of others."""

import math

import numpy as np
import pytest
from shapely.geometry import box

from quadrat import estimation as q
from quadrat.estimation.arrays import factorize
from quadrat.estimation.monitor import collected

pytestmark = pytest.mark.filterwarnings("ignore::quadrat.estimation.errors.QuadratWarning")
REGION = box(0, 0, 400, 400)
HALVES = [box(0, 0, 200, 400), box(200, 0, 400, 400)]


def area_of(sample, **options):
    return q.estimate_total(sample, np.ones(len(sample)), kind="share", **options).estimate


def with_a_barren_strip(n):
    plots = q.place_plots(REGION, n, 3, rng=3)
    status = np.where(plots.xy[:, 0] < 60, "not in the population", "measured")
    return q.Sample.from_table({**plots.to_table(), "status": status})


@pytest.mark.parametrize(
    "domain",
    [
        ["a", math.nan] * 20,
        np.array([1, math.nan] * 20),
        np.array([float("nan") if i % 2 else "a" for i in range(40)], dtype=object),
        ["a", None, "a", math.nan] * 10,
    ],
)
def test_nan_is_the_empty_domain(domain):
    sample, found = q.Sample([1e3] * 40, 100), [1, 0, 0, 1] * 10
    total = q.estimate_total(sample, found, domain=domain)
    assert list(total.domains) == [domain[0], None]
    assert total.domains[None].estimate == pytest.approx(100)
    density = q.presence_density(found, q.PresencePlots(100, sample, domain))
    assert list(density.domains) == [domain[0], None]


def test_labels_that_differ_only_in_case_have_one_order():
    words = [word for letter in "abcdefgh" for word in (letter.upper(), letter)]
    assert factorize(np.array(words[::-1], dtype=object))[0] == words


def test_records_without_a_numeric_id_are_not_one_unit():
    drawn = [q.place_plots(REGION, 30, 20, rng=seed) for seed in (1, 2)]
    xy = drawn[0].xy[drawn[0].fraction == 1][0] + np.array([[0, 0], [3, 0], [0, 4], [-3, 0]])
    surveys = [q.Survey(plots, REGION) for plots in drawn]
    assert len(q.match_units(surveys, xy, ids=[1, math.nan, math.nan, math.nan]).xy) == 4


def test_a_covariate_with_a_gap_stays_a_number():
    sample, wet = q.Sample([1e3] * 41, 100), [1.0, 2.0, 3.0, 4.0] * 10
    counts = np.random.default_rng(1).poisson(3, 41)
    options = {"area": 100, "solver": "builtin"}
    model = q.fit_counts(counts, covariates={"wet": [*wet, None]}, sample=sample, **options)
    without = q.fit_counts(counts[:40], covariates={"wet": wet}, **options)
    assert model.terms == ["intercept", "wet"]
    assert model.coefficients == pytest.approx(without.coefficients)


def test_pandas_objects_serve_as_mappings():
    pandas = pytest.importorskip("pandas")
    model = q.fit_counts([1, 3, 7, 9], area=100, covariates={"wet": [0, 0, 1, 1]}, solver="builtin")
    mapped = q.predict_density(model, pandas.DataFrame({"wet": [0, 1]}), area=[3000, 1000])
    assert mapped.total.estimate == pytest.approx(140)
    sizes = pandas.Series({"a": 10, "b": 20})
    sample = q.Sample.from_table({"stratum": list("aabb")}, stratum_sizes=sizes)
    assert sample.weight.tolist() == [5, 5, 10, 10]


def test_a_crew_s_one_word_needs_no_list():
    table = {"status": ["ok", "ok", "cliff"], "weight": 1e4}
    assert q.Sample.from_table(table, words={"unreachable": "cliff"}).account.unreachable == 1


def test_a_wrong_length_is_called_that():
    with pytest.raises(q.QuadratError, match="has 3 values for 4 rows"):
        q.estimate_change(q.Sample([1.0] * 4), [1, 2, 3], [1, 2, 3, 4])


def test_a_table_gives_back_the_plots_ground():
    offsets = q.tract_offsets("pair", spacing=30)
    plots = q.place_plots(REGION, 10, 10, square=True, rotate=True, offsets=offsets, rng=3)
    back = q.Sample.from_table(plots.to_table())
    points = np.random.default_rng(1).uniform(0, 400, (5000, 2))
    counts = [q.observe_population(own, points).count.tolist() for own in (plots, back)]
    assert counts[0] == counts[1]
    assert back.subplot.tolist() == plots.subplot.tolist()


def test_parts_keep_their_reserves_and_panels():
    scheme = q.Scheme(reserves=3, panels=2)
    plots = q.place_plots(REGION, 40, 15, scheme=scheme, design="random", rng=3)
    parts = q.divide_plots(plots, HALVES, region=REGION)
    for panels in ([], [2]):
        whole, divided = (q.Sample.from_table(s.to_table(), panels=panels) for s in (plots, parts))
        assert area_of(divided) == pytest.approx(area_of(whole))


@pytest.mark.parametrize("largest_only", [False, True])
def test_parts_keep_the_ground_that_is_not_in_the_population(largest_only):
    plots = with_a_barren_strip(200)
    parts = q.divide_plots(plots, HALVES, region=REGION, largest_only=largest_only)
    expected = area_of(plots, region_area=REGION.area)
    assert expected < 0.9 * REGION.area
    for sample in (parts, q.Sample.from_table(parts.to_table())):
        assert area_of(sample, region_area=REGION.area) == pytest.approx(expected)


def test_a_second_phase_leaves_out_the_first_one_s_reserves():
    plots = q.place_plots(REGION, 100, 2, scheme=q.Scheme(reserves=30), rng=3)
    second = q.select_second_phase(plots, q.ListFrame(len(plots), plots.xy), 40, rng=1).sample
    assert not plots.reserve[second.unit].any()
    base = (plots.reserve == 0) & (plots.fraction > 0)
    assert second.weight.sum() == pytest.approx(plots.weight[base].sum())


def test_reserves_are_not_counted_in_silence():
    plots = q.place_plots(REGION, 60, 60, scheme=q.Scheme(reserves=3), design="random", rng=3)
    with collected() as warnings:
        area_of(plots.take(np.arange(5, len(plots))))
        assert ["still has its reserves" in warning for warning in warnings] == [True]
        area_of(q.adjust_weights(plots, reserve=plots.reserve).sample)
        assert len(warnings) == 1


def test_counts_of_units_are_not_taken_for_square_metres():
    table = {"stratum": "a", "tract_id": [1, 1, 2, 2, 3, 3], "plot_area": 100, "design": "srs"}
    with pytest.raises(q.QuadratError, match="how much ground tracts of several plots"):
        q.Sample.from_table(table, stratum_sizes={"a": 1000}, sizes_count=True)


def test_relative_weights_give_no_total():
    sample = q.Sample.from_table({"plot_area": [100] * 8}, weights="optional")
    model = q.fit_counts([1, 3, 7, 9], area=100, solver="builtin")
    for area in (None, 1e6):
        density = q.estimate_density(model, sample, region_area=area, domain=[1, 2] * 4)
        assert density.estimate == pytest.approx(0.05)
        assert math.isnan(density.total.estimate) and math.isnan(density.domains[1].total.estimate)
        assert density.to_table()
    assert q.Sample.from_table(sample.to_table(), weights="optional").relative

    crossed = q.estimate_transects(sample, 100, [0, 1, 2, 3], region_area=1e6)
    assert math.isnan(crossed.estimate)
    assert crossed.density.estimate == pytest.approx(np.pi / 2 * 4 / 800)
    values = [1, 2, 3, 5, 4, math.nan, math.nan, 2]
    assert math.isnan(q.estimate_assisted(sample, values, {"x": range(8)}).total.estimate)


def test_a_known_area_does_not_cost_relative_weights_their_mean():
    counts = [4, 6, 5, 7, 0, 2]
    sample = q.Sample.from_table({"count": counts}, weights="optional")
    total = q.estimate_total(sample, counts, region_area=1e6)
    assert (total.mean.estimate, total.mean.se) == pytest.approx(
        (4, np.std(counts, ddof=1) / 6**0.5)
    )
    assert math.isnan(total.estimate)


def test_a_map_is_assessed_on_the_ground_that_the_sample_covers():
    sample, classes = q.Sample([10.0] * 20, 1, cover_area=200.0), list("ab" * 10)
    known = q.KnownTotals(classes, {"a": 120, "b": 80})
    result = q.assess_map(sample, classes, classes, known=known, region_area=400)
    assert result.classes["a"].area.estimate == pytest.approx(120)


def test_codes_that_were_made_objects_or_categories_stay_classes():
    codes = np.arange(90) % 3 + 1
    present = np.arange(90) % 7 < np.array([0, 2, 6, 1])[codes]

    def terms(values):
        return len(q.fit_cloglog(present, area=1.0, covariates={"c": values}).coefficients)

    assert terms(codes.astype(object)) == 3
    assert terms((codes / 2).astype(object)) == 2
    assert terms(pytest.importorskip("pandas").Series(codes, dtype="category")) == 3
