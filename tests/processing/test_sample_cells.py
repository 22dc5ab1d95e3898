"""Sampling the cells of rasters. All data are simulated."""

import numpy as np
import pytest
from pyproj import Geod

from support.processing import X0, Y0, box, column, make_layer, make_raster, points, refusal, run

VALUES = np.arange(600.0).reshape(20, 30)


@pytest.fixture
def height(tmp_path):
    return make_raster(tmp_path / "height.tif", np.where(VALUES < 500, VALUES, -9), nodata=-9)


def test_zero_is_a_value_and_nodata_is_not(height):
    cells = run("samplecells", RASTERS=[height], N=500)["OUTPUT"]
    values = column(cells, "height")
    assert sorted(values) == list(range(500))
    centres = np.column_stack([X0 + 5 + 10 * (values % 30), Y0 + 195 - 10 * (values // 30)])
    assert points(cells) == pytest.approx(centres, abs=1e-6)
    assert list(column(cells, "cell_row") * 30 + column(cells, "cell_col")) == list(values)
    assert "at most 500" in refusal("samplecells", RASTERS=[height], N=501)


def test_weights_serve_values_per_cell_and_areas(height):
    cells = run("samplecells", RASTERS=[height], N=25, SIZE_RASTER=height, SEED=1)
    assert "1 of 500 units have size 0" in cells.warnings
    total = run("estimatetotal", PLOTS=cells["OUTPUT"], VALUE_FIELDS=["height"])["TOTAL"]
    assert total == pytest.approx(sum(range(500)))
    equal = run("samplecells", RASTERS=[height], N=25)["OUTPUT"]
    assert column(equal, "weight").sum() == pytest.approx(500 * 100)
    assert column(equal, "cell_area") == pytest.approx(100)


def test_cells_in_degrees_have_their_true_area(tmp_path):
    path = make_raster(tmp_path / "d.tif", VALUES, origin=(15, 60), cell=0.01, crs="EPSG:4326")
    cells = run("samplecells", RASTERS=[path], N=600)["OUTPUT"]
    lon = np.linspace(15, 15.3, 50)
    area = Geod(ellps="WGS84").polygon_area_perimeter([*lon, *lon[::-1]], [60] * 50 + [60.2] * 50)[
        0
    ]
    assert column(cells, "weight").sum() == pytest.approx(area, rel=1e-5)


def test_other_grids_strata_and_a_region(height, tmp_path):
    classes = make_raster(tmp_path / "classes.tif", [[0.0, 4, 9], [0, 4, 4]], cell=100, nodata=9)
    region = make_layer([box(0, 50, 300, 200)])
    result = run("samplecells", RASTERS=[height], N=12, STRATUM_RASTER=classes, REGION=region)
    stratum, prob = (column(result["OUTPUT"], name) for name in ("stratum", "prob"))
    sizes = {label: (1 / prob[stratum == label]).sum() for label in set(stratum)}
    assert sizes == pytest.approx({"0": 150, "4": 200, "unclassified": 100})
    assert "100 cells have no class" in result.warnings
    stacked = run("samplecells", RASTERS=[height, classes], N=400)
    assert set(column(stacked["OUTPUT"], "classes")) == {0, 4}
    assert "100 cells of 'height' have no value" in stacked.warnings
    assert "in 100 cells" in refusal("samplecells", RASTERS=[height], SIZE_RASTER=classes)


def test_the_sample_covers_the_range_of_the_values(tmp_path):
    noise = make_raster(tmp_path / "noise.tif", np.random.default_rng(1).random((60, 60)))
    cells = run("samplecells", RASTERS=[noise], N=50, GEOGRAPHY=False, SEED=1)["OUTPUT"]
    assert np.abs(np.sort(column(cells, "noise")) - np.linspace(0.01, 0.99, 50)).max() < 0.05


def test_existing_plots_keep_their_cells(height):
    old = make_layer(np.array([[X0 + 12, Y0 + 198], [X0 + 310, Y0 + 198]]))
    result = run("samplecells", RASTERS=[height], N=10, EXISTING=old)
    cells = result["OUTPUT"]
    assert list(column(cells, "height")[column(cells, "existing") == 1]) == [1]
    assert "outside the frame" in result.warnings


def test_an_empty_raster_is_refused(tmp_path):
    empty = make_raster(tmp_path / "empty.tif", np.zeros((3, 3)), nodata=0)
    assert "No cell has a value" in refusal("samplecells", RASTERS=[empty])


def test_cells_are_plots_that_tile_the_ground(height):
    plants = np.random.default_rng(1).uniform((X0, Y0 + 40), (X0 + 300, Y0 + 200), (300, 2))
    cells = run("samplecells", RASTERS=[height], N=500)["OUTPUT"]
    counted = run("observepopulation", PLOTS=cells, POPULATION=make_layer(plants))["OUTPUT"]
    result = run("estimatetotal", PLOTS=counted, VALUE_FIELDS=["count"])
    assert (result["TOTAL"], result["TOTAL_SE"]) == pytest.approx((300, 0))
