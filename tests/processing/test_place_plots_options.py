"""Strata, rasters, lines and monitoring options of 'Place plots'. All data are simulated."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from quadrat.estimation.designs.registry import AREA_DESIGNS
from support.processing import (
    X0,
    Y0,
    box,
    column,
    make_layer,
    make_raster,
    points,
    refusal,
    run,
)

ORIGIN = np.array([X0, Y0])


@pytest.fixture(scope="module")
def region():
    halves = [box(0, 0, 300, 400), box(300, 0, 400, 400)]
    return make_layer(halves, name="stands", kind=["forest", "mire"], volume=[10, 90])


@pytest.fixture(scope="module")
def streams():
    lines = [
        f"LINESTRING ({X0} {Y0}, {X0 + 100} {Y0}, {X0 + 100} {Y0 + 200})",
        f"LINESTRING ({X0 + 200} {Y0 + 50}, {X0 + 300} {Y0 + 50})",
    ]
    return make_layer(lines, name="streams", river=["Aa", "Bb"], width=[1, 7], weight=[5, 6])


def by_stratum(plots, name):
    stratum = column(plots, "stratum")
    return {label: column(plots, name)[stratum == label] for label in set(stratum)}


@pytest.mark.parametrize("design", [design.name for design in AREA_DESIGNS])
def test_strata_share_the_buffered_frame(region, design):
    options = {"REGION": region, "N": 40, "RADIUS": 10, "DESIGN": design, "SEED": 1}
    whole = column(run("placeplots", **options)["OUTPUT"], "frame_area")[0]
    plots = run("placeplots", STRATUM_FIELD="kind", ALLOCATION="equal", **options)["OUTPUT"]
    areas = {label: values[0] for label, values in by_stratum(plots, "frame_area").items()}
    assert sum(areas.values()) == pytest.approx(whole)
    assert areas["mire"] == pytest.approx(110 * 420, rel=0.005)
    assert column(plots, "weight") == pytest.approx(column(plots, "frame_area") / 20)
    x = points(plots)[:, 0] - X0
    assert ((column(plots, "stratum") == "mire") == (x > 300))[np.abs(x - 300) > 4].all()


def test_ground_with_no_class_becomes_a_stratum(region, tmp_path):
    classes = np.zeros((40, 40), dtype=np.uint8)
    classes[:, 20:30], classes[:, 30:], classes[5, 5] = 1, 255, 7
    raster = make_raster(tmp_path / "classes.tif", classes, nodata=255)
    result = run("placeplots", REGION=region, N=30, RADIUS=0.01, STRATUM_RASTER=raster, SEED=1)
    areas = {k: v[0] for k, v in by_stratum(result["OUTPUT"], "frame_area").items()}
    wanted = {"0": 79_900, "1": 40_000, "7": 100, "unclassified": 40_000}
    assert areas == pytest.approx(wanted, rel=0.002)
    assert "40,000 m² lie in no stratum" in result.warnings


@pytest.mark.parametrize("outside", [None, 0])
def test_a_size_raster_does_not_thin_the_buffer(region, tmp_path, outside):
    size = np.full((40, 40), 5.0) if outside is None else np.pad(np.full((40, 40), 5.0), 10)
    origin = ORIGIN - (0 if outside is None else 100)
    raster = make_raster(tmp_path / "size.tif", size, origin=origin)
    result = run("placeplots", REGION=region, N=50, RADIUS=50, SIZE_RASTER=raster, SEED=1)
    plots = result["OUTPUT"]
    assert column(plots, "weight") == pytest.approx(column(plots, "frame_area") / 50)
    assert not result.warnings


def test_size_and_spread_from_fields(region):
    plots = run(
        "placeplots", REGION=region, RADIUS=1, SIZE_FIELD="volume", SPREAD_FIELDS=["kind"], SEED=1
    )["OUTPUT"]
    mire, weight = points(plots)[:, 0] > X0 + 300, column(plots, "weight")
    assert np.median(weight[~mire]) == pytest.approx(9 * np.median(weight[mire]))
    assert list(column(plots, "spread_4") > 0) == list(mire)


def test_a_monitoring_programme(region):
    old = make_layer(ORIGIN + np.array([[50, 50], [350, 200], [9000, 0]]), plot_id=["a", "b", "c"])
    result = run(
        "placeplots",
        REGION=region,
        N=30,
        STRATUM_FIELD="kind",
        EXISTING=old,
        RESERVES=8,
        PANELS=3,
        MIN_DISTANCE=40,
        SEED=1,
    )
    plots = result["OUTPUT"]
    kept = column(plots, "existing") == 1
    assert points(plots)[kept] == pytest.approx(points(old)[:2])
    assert list(column(plots, "old_id")[kept]) == ["a", "b"]
    assert pdist(points(plots)).min() >= 40 - 1e-6
    assert list(by_stratum(plots, "reserve")["mire"]) == [0] * 8 + [1, 2]
    assert [np.sum(column(plots, "panel") == panel) for panel in (1, 2, 3)] == [10, 10, 10]
    assert "1 existing plots lie outside" in result.warnings
    assert "weights are not corrected" in result.warnings


@pytest.mark.parametrize("design", [design.name for design in AREA_DESIGNS])
def test_plots_on_lines_weigh_metres(streams, design):
    plots = run("placeplots", REGION=streams, N=20, DESIGN=design, SEED=1)["OUTPUT"]
    assert column(plots, "weight") == pytest.approx([20] * 20)
    assert plots.fields().lookupField("plot_area") == -1
    x, y = (points(plots) - ORIGIN).T
    assert (np.isclose(y, 0) | np.isclose(x, 100) | np.isclose(y, 50)).all()
    assert list(column(plots, "river") == "Bb") == list(x > 150)
    assert list(column(plots, "src_weight")) == list(np.where(x > 150, 6, 5))


def test_strata_and_sizes_on_lines(streams, tmp_path):
    plots = run("placeplots", REGION=streams, N=20, SIZE_FIELD="width", SEED=1)["OUTPUT"]
    assert column(plots, "weight") @ column(plots, "width") == pytest.approx(1000)
    classes = make_raster(tmp_path / "c.tif", [[1.0, 2]], origin=ORIGIN - 150, cell=400)
    plots = run("placeplots", REGION=streams, N=20, STRATUM_RASTER=classes)["OUTPUT"]
    lengths = {label: weight.sum() for label, weight in by_stratum(plots, "weight").items()}
    assert lengths == pytest.approx({1: 350, 2: 50})


def test_refusals(region, streams, tmp_path):
    far = make_raster(tmp_path / "far.tif", np.ones((2, 2)), origin=ORIGIN + 5000)
    ramp = make_raster(tmp_path / "ramp.tif", [[0.5, -2.5]], cell=400, origin=ORIGIN - (200, 0))
    for options, words in [
        ({"SIZE_RASTER": far}, "no values in the region"),
        ({"STRATUM_RASTER": far}, "no values in the region"),
        ({"STRATUM_RASTER": ramp}, "not classes"),
        ({"SIZE_RASTER": ramp}, "negative"),
        ({"SIZE_RASTER": ramp, "SIZE_FIELD": "volume"}, "not both"),
        ({"MIN_DISTANCE": 5000}, "no room"),
        ({"MIN_DISTANCE": 48}, "No room"),
        ({"DESIGN": "systematic", "RESERVES": 3}, "cannot have reserves"),
        ({"DESIGN": "gridcell", "SIZE_FIELD": "volume"}, "cannot follow a size"),
        ({"REGION": streams, "LAYOUT": "pair"}, "single"),
    ]:
        assert words in refusal("placeplots", **{"REGION": region, **options})


def test_strata_from_a_raster_in_another_crs(region, tmp_path):
    classes = np.random.default_rng(1).integers(1, 3, (12, 16), dtype=np.uint8)
    path = make_raster(
        tmp_path / "c.tif", classes, origin=(14.995, 54.145), cell=0.001, crs="EPSG:4326"
    )
    whole = column(run("placeplots", REGION=region)["OUTPUT"], "frame_area")[0]
    result = run("placeplots", REGION=region, STRATUM_RASTER=path, SEED=1)
    assert set(column(result["OUTPUT"], "stratum")) == {1, 2}
    assert column(result["OUTPUT"], "weight").sum() == pytest.approx(whole)
    assert not result.warnings


def test_plots_on_lines_give_a_length_and_no_area_total(streams):
    plots = run("placeplots", REGION=streams, N=20, DESIGN="systematic")["OUTPUT"]
    result = run("estimatetotal", PLOTS=plots, VALUE_FIELDS=["width"])
    assert result["TOTAL"] == pytest.approx(300 * 1 + 100 * 7)
    assert "metres of line" in result.warnings
    found = make_layer(present=[1, 0] * 10, plot_area=1.0)
    model = run("fitcloglog", PLOTS=found, PRESENCE_FIELD="present")["OUTPUT_MODEL"]
    assert "along lines" in refusal("estimatedensity", PLOTS=plots, MODEL=model)
