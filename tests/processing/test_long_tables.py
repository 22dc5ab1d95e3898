"""A row for each plot and species, or for each crossing, where a row is not just one find."""

import numpy as np
import pytest

from support.processing import X0, Y0, box, column, make_layer, refusal, run

PLOTS = 20
UNUSED = "though it has 'count'"


def plots():
    return make_layer(plot_id=list(range(1, PLOTS + 1)), plot_area=1.0)


def herb(**columns):
    """A row for each of the first ten plots."""
    return make_layer(plot_id=list(range(1, 11)), species="herb", **columns)


def density(records, **options):
    return run("presencedensity", PLOTS=plots(), RECORDS=records, **options)


def from_presence(found):
    return pytest.approx(-np.log(1 - found / PLOTS))


def test_a_count_of_zero_is_not_a_presence_in_silence():
    records, zero = herb(count=[3, 1, 0, 0, 0, 2, 0, 1, 0, 5]), "though 'count' is 0"
    plain, chosen = density(records), density(records, RECORD_VALUE_FIELD="count")
    assert plain["DENSITY"] == from_presence(10) and zero in plain.warnings
    assert chosen["DENSITY"] == from_presence(5) and zero not in chosen.warnings
    assert zero not in density(herb(count=[3, "many", *[None] * 8])).warnings


def test_a_fit_to_counts_does_not_pass_over_a_field_of_counts(tmp_path):
    def fit(counts, **options):
        given = {"PLOTS": plots(), "RECORDS": herb(count=counts), "RESPONSE": "count"}
        return run("fitcloglog", **given, OUTPUT_MODEL=tmp_path / "model.json", **options)

    counts = [3, 1, 4, 1, 5, 9, 2, 6, 5, 4]
    assert UNUSED in fit(counts).warnings and "RECORD_VALUE_FIELD" in fit(counts).warnings
    assert UNUSED not in fit(1).warnings
    chosen = fit(counts, RECORD_VALUE_FIELD="count")
    assert UNUSED not in chosen.warnings
    assert column(chosen["OUTPUT"], "estimate")[0] == pytest.approx(np.log(40 / PLOTS))


def test_a_tally_of_crossings_is_not_passed_over(simulated_survey):
    given = {"TRANSECTS": simulated_survey.transects}
    ids = column(simulated_survey.transects, "plot_id")[:3].astype(int)
    given["CROSSINGS"] = make_layer(plot_id=ids, count=[4, 2, 6])
    plain = run("estimatetransects", **given)
    tallied = run("estimatetransects", **given, COUNT_FIELD="count")
    assert UNUSED in plain.warnings and UNUSED not in tallied.warnings
    assert tallied["TOTAL"] == pytest.approx(4 * plain["TOTAL"])


@pytest.mark.parametrize("divided", [False, True])
def test_a_plant_on_several_plots_is_present_on_each(divided):
    region = make_layer([box(0, 0, 30, 100), box(30, 0, 100, 100)], stand=["a", "b"])
    placed = run("placeplots", REGION=region, N=60, RADIUS=8, DESIGN="random", SEED=1)["OUTPUT"]
    if divided:
        placed = run("divideplots", PLOTS=placed, POLYGONS=region, REGION=region)["OUTPUT"]
    xy = np.random.default_rng(1).uniform(0, 100, (40, 2)) + np.array([X0, Y0])
    population = make_layer(xy, species="herb")
    seen = run("observepopulation", PLOTS=placed, POPULATION=population, UNITS="TEMPORARY_OUTPUT")
    assert column(seen["UNITS"], "hits").max() > 1
    wide = run("presencedensity", PLOTS=seen["OUTPUT"], PRESENCE_FIELD=["present"])
    long = run("presencedensity", PLOTS=seen["OUTPUT"], RECORDS=seen["UNITS"])
    assert long["DENSITY"] == pytest.approx(wide["DENSITY"])


def test_divided_plots_need_records_that_name_their_part():
    parts = make_layer(plot_id=[1, 1, 2, 3], plot_area=1.0, fraction=[0.5, 0.5, 1, 1])
    records = make_layer(plot_id=[1, 2], species="herb")
    assert "'plot_id' is repeated" in refusal("presencedensity", PLOTS=parts, RECORDS=records)


def test_a_pin_frame_s_hits_are_not_plants_on_several_plots():
    records = herb(unit_id=[1] * 5 + [2] * 5, hits=[3, 1, 4, 1, 5, 9, 2, 6, 5, 4])
    assert density(records)["DENSITY"] == from_presence(10)
