"""placeplots, divideplots, addcovariates and observepopulation."""

import numpy as np
import pytest
from pyproj import Geod, Transformer
from qgis.core import QgsCoordinateReferenceSystem

from support.processing import (
    X0,
    Y0,
    box,
    column,
    make_layer,
    make_raster,
    points,
    refusal,
    rows,
    run,
)

GEOD = Geod(ellps="WGS84")


@pytest.fixture
def region():
    return make_layer([box(0, 0, 400, 300)], name="region")


@pytest.fixture
def halves():
    return make_layer(
        [box(-50, -50, 200, 350), box(200, -50, 450, 350)], name="stands", side=["W", "E"]
    )


def plots_at(*xy, radius=10.0, **columns):
    return make_layer(
        np.array(xy, dtype=float) + np.array([X0, Y0]), radius=radius, name="plots", **columns
    )


def test_the_contract_parameters_alone_give_the_design_columns(region):
    placed = run("placeplots", REGION=region, N=40, RADIUS=7)
    plots = placed["OUTPUT"]
    assert column(plots, "plot_id").tolist() == list(range(1, 41))
    assert set(column(plots, "design")) == {"lpm1"}
    assert column(plots, "plot_area") == pytest.approx(49 * np.pi)
    assert column(plots, "weight") * 40 == pytest.approx(120_000 + 7 * 1400 + 49 * np.pi, rel=1e-3)
    assert max(map(len, plots.fields().names())) <= 10
    seed = int(column(plots, "seed")[0])
    assert f"Random seed: {seed}" in placed.notes
    again = run("placeplots", REGION=region, N=40, RADIUS=7, SEED=seed)["OUTPUT"]
    assert np.array_equal(points(again), points(plots))


@pytest.mark.parametrize("typed", ["0 0; 25 0; 0 12.5", "0,0;25,0;0,12.5", "0 0\n25 0\n0 12,5"])
def test_typed_offsets(region, typed):
    xy = points(run("placeplots", REGION=region, N=1, RADIUS=2, OFFSETS=typed)["OUTPUT"])
    assert xy - xy[0] == pytest.approx(np.array([[0, 0], [25, 0], [0, 12.5]]))
    assert "two numbers" in refusal("placeplots", REGION=region, OFFSETS="0 0; 25")


@pytest.mark.parametrize(
    ("crs", "lon", "lat", "tolerance"),
    [
        ("EPSG:4326", 18, 64, 1e-5),
        ("EPSG:3857", 18, 64, 1e-5),
        ("EPSG:3857", 10, 0, 1e-5),
        ("EPSG:4326", 179.99, -17, 1e-5),
        ("EPSG:4326", 20, 80, 1e-5),
        ("EPSG:2263", -73.9, 40.7, 1e-4),  # feet, in a projection that is used as it is
    ],
)
def test_distances_and_areas_are_true_in_any_crs(crs, lon, lat, tolerance):
    lons = (lon + np.array([0, 0.02, 0.02, 0, 0]) + 180) % 360 - 180
    lats = lat + np.array([0, 0, 0.01, 0.01, 0])
    to_crs = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    ring = ", ".join(f"{x!r} {y!r}" for x, y in np.transpose(to_crs.transform(lons, lats)).tolist())
    region = make_layer([f"POLYGON (({ring}))"], crs=crs)
    plots = run(
        "placeplots", REGION=region, N=300, RADIUS=15, LAYOUT="pair", PLOT_SPACING=50, SEED=1
    )["OUTPUT"]
    assert plots.crs() == QgsCoordinateReferenceSystem(crs)
    x, y = to_crs.transform(*points(plots).T, direction="INVERSE")
    assert GEOD.inv(x[::2], y[::2], x[1::2], y[1::2])[2] == pytest.approx(50, rel=tolerance)

    parts = run("divideplots", PLOTS=plots, POLYGONS=region)["OUTPUT"]
    inside = column(plots, "fraction")
    assert parts.crs() == plots.crs()
    assert column(parts, "fraction") == pytest.approx(inside[inside > 0], abs=1e-9)
    outline = next(f for f in parts.getFeatures() if f["fraction"] == 1).geometry().vertices()
    corners = to_crs.transform(
        *np.transpose([(v.x(), v.y()) for v in outline]), direction="INVERSE"
    )
    assert abs(GEOD.polygon_area_perimeter(*corners)[0]) == pytest.approx(225 * np.pi, rel=1e-3)

    seen = run("observepopulation", PLOTS=plots, POPULATION=plots)["OUTPUT"]
    model = run("fitcloglog", PLOTS=make_layer(p=[0, 1] * 9, plot_area=1.0), PRESENCE_FIELD="p")
    estimate = run("estimatedensity", PLOTS=seen, MODEL=model["OUTPUT_MODEL"], REGION=region)
    area = abs(GEOD.polygon_area_perimeter(lons, lats)[0])
    assert estimate["TOTAL"] / estimate["DENSITY"] == pytest.approx(area, rel=2 * tolerance)


def test_parts_have_exact_areas_and_both_sets_of_attributes(halves, tmp_path):
    plots = plots_at((200, 100), (100, 100), (195, 200), side=["a", "b", "c"], fid=[7, 7, 9])
    parts = run("divideplots", PLOTS=plots, POLYGONS=halves, OUTPUT=tmp_path / "parts.gpkg")[
        "OUTPUT"
    ]
    cap = 100 * (np.pi / 3 - np.sqrt(3) / 4)
    assert [(r["plot_id"], r["src_fid"], r["side"], r["side_in"]) for r in rows(parts)] == [
        (1, 7, "a", "W"),
        (1, 7, "a", "E"),
        (2, 7, "b", "W"),
        (3, 9, "c", "W"),
        (3, 9, "c", "E"),
    ]
    exact = [50 * np.pi, 50 * np.pi, 100 * np.pi, 100 * np.pi - cap, cap]
    assert column(parts, "part_area") == pytest.approx(exact, abs=1e-9 * 100 * np.pi)


def test_dividing_again_after_reprojection(halves):
    first = run("divideplots", PLOTS=plots_at((200, 100)), POLYGONS=halves)["OUTPUT"]
    first = run("native:reprojectlayer", INPUT=first, TARGET_CRS="EPSG:4326")["OUTPUT"]
    north = make_layer([box(0, 100, 400, 300)], weight=[3.5])
    second = run("divideplots", PLOTS=first, POLYGONS=north)
    assert [(r["side"], r["src_weight"]) for r in rows(second["OUTPUT"])] == [
        ("W", 3.5),
        ("W", None),
        ("E", 3.5),
        ("E", None),
    ]
    assert column(second["OUTPUT"], "fraction") == pytest.approx(0.25, abs=1e-9)
    assert "empty attributes" in second.warnings


def test_a_map_that_reaches_past_the_region_needs_it(region, halves):
    plots = run("placeplots", REGION=region, N=100, RADIUS=15, SEED=1)["OUTPUT"]
    assert "REGION" in refusal("divideplots", PLOTS=plots, POLYGONS=halves)
    parts = run("divideplots", PLOTS=plots, POLYGONS=halves, REGION=region)["OUTPUT"]
    assert column(parts, "fraction").sum() == pytest.approx(
        column(plots, "fraction").sum(), abs=1e-9
    )
    assert parts.extent().area() == pytest.approx(120_000)


def test_covariates_at_the_centre_and_as_a_mean(tmp_path, halves):
    west_east = np.tile(np.where(np.arange(40) < 20, 0, 8), (30, 1)).astype("int16")
    west_east[:5] = -1
    rasters = [
        make_raster(tmp_path / "height.tif", west_east, nodata=-1),
        make_raster(tmp_path / "wet.tif", np.stack([west_east * 0.5, west_east + 1.0])),
    ]
    plots = plots_at((195, 100), (300, 280), (-500, 0), (300, 250.5))
    centre = run("addcovariates", PLOTS=plots, RASTERS=rasters)
    assert column(centre["OUTPUT"], "height") == pytest.approx(
        [0, np.nan, np.nan, np.nan], nan_ok=True
    )
    assert column(centre["OUTPUT"], "wet_2") == pytest.approx([1, 0, np.nan, 0], nan_ok=True)
    assert "'height' is NoData, and so empty, in 3 rows" in centre.warnings

    mean = run("addcovariates", PLOTS=plots, RASTERS=rasters[:1], METHOD="mean")["OUTPUT"]
    east = (np.pi / 3 - np.sqrt(3) / 4) / np.pi
    assert column(mean, "height") == pytest.approx(
        [8 * east, np.nan, np.nan, 8], rel=1e-3, nan_ok=True
    )
    parts = run("divideplots", PLOTS=plots_at((195, 100)), POLYGONS=halves)["OUTPUT"]
    for method in ("centre", "mean"):
        values = run("addcovariates", PLOTS=parts, RASTERS=rasters[:1], METHOD=method)["OUTPUT"]
        assert column(values, "height") == pytest.approx([0, 8], abs=1e-9)
    assert "misses" in refusal("addcovariates", PLOTS=plots_at((-500, 0)), RASTERS=rasters)


def test_covariates_from_a_raster_in_another_crs(tmp_path):
    lon, lat = Transformer.from_crs("EPSG:32633", "EPSG:4326", always_xy=True).transform(X0, Y0)
    grid = np.arange(100.0).reshape(10, 10)
    raster = make_raster(
        tmp_path / "r.tif", grid, origin=(lon - 0.035, lat - 0.025), cell=0.01, crs="EPSG:4326"
    )
    for method in ("centre", "mean"):
        values = run("addcovariates", PLOTS=plots_at((0, 0)), RASTERS=[raster], METHOD=method)
        assert column(values["OUTPUT"], "r") == pytest.approx([grid[7, 3]])


def test_observing_parts_counts_each_object_once_and_only_in_the_region(region, halves):
    xy = np.array([(200, 5), (195, 3), (204, 9), (203, -2), (200, 14.999), (200, 15.001)])
    plants = make_layer(xy + np.array([X0, Y0]), mass=[1.0, 2, 4, 8, 16, 32])
    plots = plots_at((200, 5))
    whole = run(
        "observepopulation",
        PLOTS=plots,
        POPULATION=plants,
        VALUE_FIELD="mass",
        REGION=region,
        UNITS="TEMPORARY_OUTPUT",
    )
    assert [(r["count"], r["present"], r["sum"]) for r in rows(whole["OUTPUT"])] == [(4, 1, 23)]
    assert column(whole["UNITS"], "mass").tolist() == [1, 2, 4, 16]
    parts = run("divideplots", PLOTS=plots, POLYGONS=halves, REGION=region)["OUTPUT"]
    seen = run("observepopulation", PLOTS=parts, POPULATION=plants, VALUE_FIELD="mass")["OUTPUT"]
    assert column(seen, "sum").tolist() == [19, 4]
