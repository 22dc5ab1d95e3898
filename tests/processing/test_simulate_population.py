"""simulatepopulation in QGIS."""

import numpy as np
import pytest

from quadrat.estimation.models.covariates import Categorical, Numeric
from quadrat.estimation.models.model import DensityModel
from quadrat.estimation.models.model_file import save_models
from support.processing import X0, box, column, make_layer, make_raster, points, refusal, run
from support.simulation import Z


def simulate(**parameters):
    return run("simulatepopulation", REGION=make_layer([box(0, 0, 200, 100)]), SEED=1, **parameters)


def assert_halves(result, west, east):
    is_east = points(result["OUTPUT"])[:, 0] > X0 + 100
    for count, wanted in zip(((~is_east).sum(), is_east.sum()), (west, east)):
        assert abs(count - wanted) <= Z * np.sqrt(wanted)


def halves(**columns):
    return make_layer([box(0, 0, 100, 100), box(100, 0, 200, 100)], **columns)


def test_the_region_alone_is_enough():
    result = simulate()
    assert_halves(result, 500, 500)
    assert set(column(result["OUTPUT"], "source")) == {"simulated"}
    assert (points(simulate()["OUTPUT"]) == points(result["OUTPUT"])).all()


def test_a_raster_as_it_is_or_scaled(tmp_path):
    raster = make_raster(tmp_path / "d.tif", np.array([[0.02, 0.08]]), cell=100)
    assert_halves(simulate(RASTERS=[raster]), 200, 800)
    assert_halves(simulate(RASTERS=[raster], N=2000), 400, 1600)


def test_one_cell_among_nodata(tmp_path):
    values = np.full((50, 100), -1.0)
    values[3, 7] = 50
    result = simulate(RASTERS=[make_raster(tmp_path / "d.tif", values, cell=2, nodata=-1)])
    assert_halves(result, 200, 0)
    assert "missing on 99.9" in result.warnings


def test_a_polygon_field():
    assert_halves(simulate(POLYGONS=halves(d=["0,05", "0"]), DENSITY_FIELD="d"), 500, 0)


def test_a_model_with_a_raster_and_a_class(tmp_path):
    covariates = (Numeric("wet", 0, 2), Categorical("soil", ("clay", "sand")))
    model = DensityModel("cloglog", covariates, np.log([0.01, 2, 3]), np.eye(3), n=10)
    save_models([model], tmp_path / "m.json")
    raster = make_raster(tmp_path / "wet.tif", np.array([[1.0, 2.0]]), cell=100)
    options = {"MODEL": tmp_path / "m.json", "RASTERS": [raster]}
    assert_halves(simulate(POLYGONS=halves(soil=["clay", "Sand"]), **options), 200, 1200)
    assert "soil" in refusal("simulatepopulation", REGION=halves(), **options)


def test_clustered_logs_in_degrees():
    region = make_layer(
        ["POLYGON ((15 60, 15.004 60, 15.004 60.002, 15 60.002, 15 60))"], crs="EPSG:4326"
    )
    result = run("simulatepopulation", REGION=region, OBJECTS="logs", PROCESS="thomas", SEED=1)
    length, diameter = (column(result["OUTPUT"], name) for name in ("length", "diameter"))
    assert result["VOLUME"] == pytest.approx(length @ (np.pi / 4 * diameter**2))
    assert column(result["OUTPUT"], "whole_len").mean() == pytest.approx(8, rel=0.06)
    assert result["OUTPUT"].extent().width() <= 0.00401


def test_too_many_objects_are_refused():
    assert "per m²" in refusal("simulatepopulation", REGION=halves(), DENSITY=1e6)
