"""Combining surveys in QGIS."""

import numpy as np
import pytest
from qgis.core import QgsVectorLayer

from support.processing import X0, Y0, box, find_row, make_layer, points, refusal, run


@pytest.fixture(scope="module")
def stems():
    rng = np.random.default_rng(1)
    xy = rng.uniform(-20, (420, 220), (2500, 2)) + np.array([X0, Y0])
    return make_layer(xy, name="stems", volume=rng.lognormal(0, 0.5, 2500))


@pytest.fixture(scope="module")
def surveys(stems):
    """The parameters for a grid and a top-up of its western half, and the units of each."""
    regions = [make_layer([box(0, 0, width, 200)], name="region") for width in (400, 200)]
    plots, units = [], []
    for seed, (name, design, radius) in enumerate([("grid", "systematic", 12), ("top", "lpm1", 8)]):
        placed = run(
            "placeplots", REGION=regions[seed], N=40, RADIUS=radius, DESIGN=design, SEED=seed
        )
        seen = run(
            "observepopulation",
            PLOTS=placed["OUTPUT"],
            POPULATION=stems,
            VALUE_FIELD="volume",
            REGION=regions[seed],
            UNITS="TEMPORARY_OUTPUT",
        )
        seen["OUTPUT"].setName(name)
        plots.append(seen["OUTPUT"])
        units.append(seen["UNITS"])
    return {"SURVEYS": plots, "REGIONS": regions}, units


def numbers(result):
    return result["TOTAL"], result["TOTAL_SE"]


def test_bci_with_a_top_up_of_one_half(qgis_process, shared, tmp_path):
    data = shared / "data" / "bci"
    whole = QgsVectorLayer(str(data / "region.gpkg"), "region", "ogr")
    half = whole.extent()
    half.setXMaximum(half.center().x())
    west = make_layer([half.asWktPolygon()], crs=whole.crs().authid())
    regions = [data / "region.gpkg", tmp_path / "west.gpkg"]
    run("native:savefeatures", INPUT=west, OUTPUT=regions[1])
    plots = [tmp_path / "national.gpkg", tmp_path / "local.shp"]
    qgis_process("placeplots", REGION=regions[0], N=150, RADIUS=10, SEED=1, OUTPUT=plots[0])
    run("placeplots", REGION=regions[1], N=150, RADIUS=8, SEED=2, OUTPUT=plots[1])
    result = qgis_process(
        "combinesurveys",
        SURVEYS=plots,
        REGIONS=regions,
        UNITS=data / "trees.gpkg",
        OUTPUT=tmp_path / "table.gpkg",
        OUTPUT_HTML=tmp_path / "report.html",
    )
    assert abs(result["TOTAL"] - 3604) < 3 * result["TOTAL_SE"] < 0.5 * 3604
    alone = find_row(result["OUTPUT"], survey="national", quantity="total")
    assert result["TOTAL_SE"] < alone["se"]
    assert "local alone" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_stem_map_and_merged_records_agree(surveys, stems):
    given, units = surveys
    mapped = run("combinesurveys", **given, UNITS=stems, VALUE_FIELD="volume")
    assert "were ignored" in mapped.notes and not mapped.warnings
    merged = run("native:mergevectorlayers", LAYERS=units)["OUTPUT"]
    for matching in ({}, {"MATCH_DISTANCE": 0.01}):
        result = run("combinesurveys", **given, UNITS=merged, VALUE_FIELD="volume", **matching)
        assert numbers(result) == pytest.approx(numbers(mapped))
    unmatched = run("combinesurveys", **given, UNITS=make_layer(points(merged)))
    assert "same spot" in unmatched.warnings


def test_each_survey_alone_is_its_own_estimate(surveys, stems):
    given, _ = surveys
    table = run("combinesurveys", **given, UNITS=stems, VALUE_FIELD="volume")["OUTPUT"]
    for plots in given["SURVEYS"]:
        row = find_row(table, survey=plots.name(), quantity="total")
        own = run("estimatetotal", PLOTS=plots, VALUE_FIELDS=["sum"])
        assert (row["estimate"], row["se"]) == pytest.approx(numbers(own))
    assert find_row(table, survey="(combined)", domain="top", quantity="total")["se"] < row["se"]


def test_every_method_and_plot_totals(surveys, stems):
    given, _ = surveys
    xy = points(stems) - (X0, Y0)
    truth = ((xy > 0) & (xy < (400, 200))).all(axis=1).sum()
    results = {
        method: run("combinesurveys", **given, UNITS=stems, METHOD=method)
        for method in ("single", "multiple", "pooled", "naive")
    }
    results["totals"] = run("combinesurveys", **given)
    for name, result in results.items():
        assert abs(result["TOTAL"] - truth) < 3 * result["TOTAL_SE"] < 0.2 * truth
        assert ("biased" in result.warnings) == (name == "naive")
    assert len({result["TOTAL"] for result in results.values()}) >= 4
    by_value, by_total = (
        run("combinesurveys", **given, **{name: "sum"}) for name in ("VALUE_FIELD", "TOTAL_FIELD")
    )
    assert by_value["TOTAL"] == by_total["TOTAL"] != results["totals"]["TOTAL"]


def test_surveys_in_different_planes(surveys, stems):
    given, _ = surveys
    degrees = run("native:reprojectlayer", INPUT=given["REGIONS"][1], TARGET_CRS="EPSG:4326")
    region = degrees["OUTPUT"]
    placed = run("placeplots", REGION=region, N=40, RADIUS=8, SHAPE="square", SEED=5)["OUTPUT"]
    plots, regions = [given["SURVEYS"][0], placed], [given["REGIONS"][0], region]
    one = run("combinesurveys", SURVEYS=plots, REGIONS=regions, UNITS=stems)
    other = run("combinesurveys", SURVEYS=plots[::-1], REGIONS=regions[::-1], UNITS=stems)
    assert numbers(one) == pytest.approx(numbers(other), rel=1e-4)


def test_refusals(surveys, stems):
    given, _ = surveys
    plots, regions = given["SURVEYS"], given["REGIONS"]
    for wrong in (regions[::-1], regions[:1]):
        assert "its own region" in refusal(
            "combinesurveys", SURVEYS=plots, REGIONS=wrong, UNITS=stems
        )
    assert "at least two" in refusal("combinesurveys", SURVEYS=plots[:1], REGIONS=regions[:1])
    assert "need the units" in refusal("combinesurveys", **given, METHOD="pooled")
    assert "no field 'trees'" in refusal("combinesurveys", **given, TOTAL_FIELD="trees")
    nothing = run("combinesurveys", **given, UNITS=make_layer(np.array([[X0 - 50.0, Y0]])))
    assert nothing["TOTAL"] == 0 and "No unit is on any plot" in nothing.warnings
