"""Ground and jobs that could hang or fill the memory end at once, with a result or a reason."""

import math

import numpy as np
import pytest

from support.processing import (
    X0,
    Y0,
    box,
    column,
    make_layer,
    make_raster,
    points,
    polygon,
    refusal,
    run,
)


def county():
    return make_layer([box(0, 0, 60_000, 40_000)])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("placetransects", {"SPACING": 0.001}),
        ("placelattice", {"SPACING": 0.001}),
        ("placeplots", {"N": 2_000_000_000}),
        ("placeplots", {"N": 5_000_000, "LAYOUT": "nine", "RADIUS": 1}),
        ("simulatepopulation", {"DENSITY": 100}),
        ("comparedesigns", {"SIZES": "1000000000"}),
    ],
)
def test_a_job_above_the_limit_is_refused_with_the_limit(name, options):
    assert "the limit is" in refusal(name, REGION=county(), **options)


def test_a_stratum_of_one_pixel(tmp_path):
    classes = np.ones((400, 600), dtype="uint8")
    classes[200, 300] = 2
    strata = make_raster(tmp_path / "classes.tif", classes, cell=100)
    plots = run("placeplots", REGION=county(), STRATUM_RASTER=strata, N=50, SEED=1)["OUTPUT"]
    small = column(plots, "stratum").astype(float) == 2
    assert small.sum() == 2 and column(plots, "weight")[small].sum() == pytest.approx(100**2)
    cells = run("samplecells", RASTERS=[strata], STRATUM_RASTER=strata, N=50, SEED=1)["OUTPUT"]
    assert column(cells, "prob")[column(cells, "stratum").astype(float) == 2].tolist() == [1]


def test_a_raster_that_is_nearly_empty(tmp_path):
    values = np.full((400, 600), -1, dtype="float32")
    values[[3, 200, 390], [5, 300, 10]] = 0.001
    raster = make_raster(tmp_path / "few.tif", values, cell=100, nodata=-1)
    assert run("samplecells", RASTERS=[raster], N=3)["OUTPUT"].featureCount() == 3
    assert "at most 3" in refusal("samplecells", RASTERS=[raster], N=4)
    plants = run("simulatepopulation", REGION=county(), RASTERS=[raster], N=30, SEED=1)["OUTPUT"]
    east, north = ((points(plants) - (X0, Y0)) // 100).astype(int).T
    assert len(east) and (values[399 - north, east] > 0).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("placeplots", {"N": 200, "RADIUS": 1}),
        ("placeplots", {"N": 200, "RADIUS": 1, "DESIGN": "bas"}),
        ("placetransects", {"N": 200, "LENGTH": 2, "DESIGN": "lpm1"}),
        ("placelattice", {"N": 200, "SPACING": 2}),
    ],
)
def test_a_thin_diagonal_region(name, options):
    strip = make_layer([polygon([(0, 0), (2, 0), (40_002, 40_000), (40_000, 40_000)])])
    sample = run(name, REGION=strip, SEED=1, **options)["OUTPUT"]
    ground = column(sample, "weight") * column(sample, "fraction")
    error = math.sqrt((ground**2).sum())  # above that of independent points
    assert ground.sum() == pytest.approx(80_000, abs=3 * error)


def test_a_round_region_and_a_sliver_beside_it():
    arc = [(0, 0), (400, 0), (0, 0)]
    disc = f"CURVEPOLYGON (CIRCULARSTRING ({', '.join(f'{X0 + x} {Y0 + y}' for x, y in arc)}))"
    sliver = box(400, -50, 400.00001, 50).replace("POLYGON", "CURVEPOLYGON")
    region = make_layer([disc, sliver])
    plots = run("placeplots", REGION=region, N=20, SEED=1)["OUTPUT"]
    table = run("estimatetotal", PLOTS=plots, VALUE_FIELDS=["radius"], REGION=region)
    assert table["TOTAL"] / table["MEAN"] == pytest.approx(math.pi * 200**2, rel=1e-6)
