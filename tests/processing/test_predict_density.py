"""Maps and totals from a model, against sums that are worked out by hand."""

import numpy as np
import pyproj
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)

from quadrat.estimation.models.covariates import Categorical, Numeric
from quadrat.estimation.models.model import DensityModel
from quadrat.estimation.models.model_file import save_models
from quadrat.estimation.models.prediction import predict_density
from support.disk import room_for
from support.processing import (
    UTM,
    X0,
    Y0,
    Log,
    box,
    column,
    find_row,
    make_layer,
    make_raster,
    refusal,
    run,
)

BETA = np.array([-5.0, 0.3, 0.8])
COVARIANCE = np.array([[0.04, -0.005, -0.01], [-0.005, 0.002, 0], [-0.01, 0, 0.03]])
ELEV = np.random.default_rng(1).uniform(0, 4, (530, 600))
SOIL = np.random.default_rng(2).integers(1, 3, (265, 300)).astype("u1")
FINE_SOIL = SOIL.repeat(2, 0).repeat(2, 1)
CODES = "1=Dry, 2=wet"


def model(name="moss", shift=0.0, elev=None, **more):
    covariates = (elev or Numeric("elev", 0, 4), Categorical("soil", ("dry", "wet")))
    coefficients = BETA + np.array([shift, 0, 0])
    return DensityModel("poisson", covariates, coefficients, COVARIANCE, name, **more)


def saved(folder, *models):
    save_models(models, folder / "model.json")
    return folder / "model.json"


def by_hand(elev, wet, area):
    """Each cell's density and its error, and the total and its error."""
    x = np.stack(np.broadcast_arrays(1.0, elev, wet), axis=-1)
    density = np.exp(x @ BETA)
    slope = np.nansum(((density * area)[..., None] * x).reshape(-1, 3), axis=0)
    se = density * np.sqrt((x @ COVARIANCE * x).sum(axis=-1))
    return density, se, slope[0], np.sqrt(slope @ COVARIANCE @ slope)


def read(path):
    values = gdal.Open(str(path)).ReadAsArray()
    return np.where(values == -9999, np.nan, values)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    rasters = [
        make_raster(folder / "soil.tif", SOIL, cell=20),
        make_raster(folder / "elev.tif", ELEV),
    ]
    return {"MODEL": saved(folder, model()), "RASTERS": rasters, "CLASSES": CODES}


def test_rasters_of_two_grids_over_several_tiles(inputs, tmp_path):
    paths = {name: tmp_path / f"{name}.tif" for name in ("OUTPUT_DENSITY", "OUTPUT_SE")}
    result = run("predictdensity", **inputs, **paths, OUTPUT_HTML=tmp_path / "r.html")
    density, se, total, total_se = by_hand(ELEV, FINE_SOIL == 2, 100)
    np.testing.assert_allclose(read(result["OUTPUT_DENSITY"]), 1e4 * density, rtol=1e-6)
    np.testing.assert_allclose(read(result["OUTPUT_SE"]), 1e4 * se, rtol=1e-6)
    assert (result["TOTAL"], result["TOTAL_SE"]) == pytest.approx((total, total_se))
    assert result["DENSITY"] == pytest.approx(density.mean())
    layer = QgsRasterLayer(result["OUTPUT_DENSITY"])
    assert layer.crs().authid() == UTM
    assert layer.extent() == QgsRasterLayer(inputs["RASTERS"][1]).extent()
    assert not result.warnings
    assert "<img" in (tmp_path / "r.html").read_text()


def test_the_library_gives_the_same_totals():
    soil = np.where(FINE_SOIL[0] == 2, "wet", "dry")
    result = predict_density(model(), {"elev": ELEV[0], "soil": soil}, area=100, zones=soil)
    wet = result.domains["wet"].total
    assert (wet.estimate, wet.se) == pytest.approx(by_hand(ELEV[0], 1, 100 * (soil == "wet"))[2:])
    assert result.total.se == pytest.approx(by_hand(ELEV[0], soil == "wet", 100)[3])


def cover(xmin, ymin, xmax, ymax):
    """The m² of each cell that is in a box."""
    across, up = (
        np.diff(np.clip(10.0 * np.arange(cells + 1), low, high))
        for cells, low, high in ((600, xmin, xmax), (530, ymin, ymax))
    )
    return np.outer(up[::-1], across)


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_zones_take_their_exact_share_of_each_cell(inputs, tmp_path, crs):
    boxes = [(13, 27, 5555, 5281), (5555, 27, 5802, 104), (5901, 31, 5904, 33)]
    zones = make_layer([box(*b) for b in boxes], name="zones", owner=["state", "farm", "State"])
    zones = run("native:reprojectlayer", INPUT=zones, TARGET_CRS=UTM)["OUTPUT"]
    dense = run("native:densifygeometriesgivenaninterval", INPUT=zones, INTERVAL=50)["OUTPUT"]
    result = run(
        "predictdensity",
        **inputs,
        POLYGONS=run("native:reprojectlayer", INPUT=dense, TARGET_CRS=crs)["OUTPUT"],
        ZONE_FIELD="owner",
        OUTPUT_POLYGONS="TEMPORARY_OUTPUT",
        OUTPUT_DENSITY=tmp_path / "d.tif",
    )
    areas = [cover(*b) for b in boxes]
    each = np.array([by_hand(ELEV, FINE_SOIL == 2, area)[2:] for area in areas])
    assert column(result["OUTPUT_POLYGONS"], "total") == pytest.approx(each[:, 0], rel=1e-5)
    assert column(result["OUTPUT_POLYGONS"], "total_se") == pytest.approx(each[:, 1], rel=1e-5)
    farm = find_row(result["OUTPUT"], domain="farm", quantity="total")
    assert (farm["estimate"], farm["se"]) == pytest.approx(each[1], rel=1e-5)
    assert result["TOTAL_SE"] == pytest.approx(by_hand(ELEV, FINE_SOIL == 2, sum(areas))[3])
    assert np.array_equal(np.isnan(read(tmp_path / "d.tif")), (sum(areas) == 0)[1:-2, 1:591])
    assert not result.warnings


def test_overlapping_zones_count_once_and_missing_ground_is_named(inputs):
    zones = [box(0, 0, 200, 100), box(100, 0, 300, 100), box(-100, 0, 100, 100), box(-90, 0, -9, 9)]
    layer = make_layer(zones, zone=["a", "a", "edge", "off"])
    result = run("predictdensity", **inputs, POLYGONS=layer, ZONE_FIELD="zone")
    total = by_hand(ELEV, FINE_SOIL == 2, cover(0, 0, 300, 100))[2]
    assert result["TOTAL"] == pytest.approx(total)
    assert find_row(result["OUTPUT"], domain="a", quantity="total")["estimate"] == pytest.approx(
        total
    )
    assert find_row(result["OUTPUT"], domain="off", quantity="total")["estimate"] is None
    assert "(all) 25.00%, edge 50.00%, off 100.00%" in result.warnings


@pytest.mark.parametrize(
    ("crs", "origin", "cell"),
    [
        ("EPSG:4326", (15, 60), 0.001),
        ("EPSG:4326", (179, 78), 0.05),
        ("EPSG:3857", (1.6e6, 8.4e6), 400),
        ("EPSG:3857", (0, 0), 30),
        ("EPSG:2263", (1e6, 2e5), 30),
    ],
)
def test_cell_areas_are_true(tmp_path, crs, origin, cell):
    raster = make_raster(tmp_path / "any.tif", np.ones((40, 50)), origin=origin, cell=cell, crs=crs)
    flat = DensityModel("cloglog", (), np.zeros(1), np.eye(1))
    result = run("predictdensity", MODEL=saved(tmp_path, flat), RASTERS=[raster])
    corners, along = np.array([(0, 0), (50, 0), (50, 40), (0, 40), (0, 0)]), np.arange(0, 4, 0.001)
    x, y = (o + cell * np.interp(along, range(5), c) for o, c in zip(origin, corners.T))
    lonlat = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)
    area = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*lonlat)[0]
    assert result["TOTAL"] == pytest.approx(area, rel=2e-5)


def test_a_raster_in_another_crs_is_read_at_the_cell_centres(inputs, tmp_path):
    elev = np.random.default_rng(3).uniform(0, 4, (100, 150))
    raster = make_raster(
        tmp_path / "dem.tif", elev, origin=(14.99, 54.12), cell=1e-3, crs="EPSG:4326"
    )
    rasters = {"RASTERS": [raster, inputs["RASTERS"][0]], "NAMES": "ELEV = dem"}
    result = run("predictdensity", **{**inputs, **rasters}, OUTPUT_DENSITY=tmp_path / "d.tif")
    x, y = np.meshgrid(X0 + 10 + 20 * np.arange(300), Y0 + 10 + 20 * np.arange(265)[::-1])
    lon, lat = pyproj.Transformer.from_crs(UTM, "EPSG:4326", always_xy=True).transform(x, y)
    there = elev[((54.22 - lat) * 1e3).astype(int), ((lon - 14.99) * 1e3).astype(int)]
    agree = np.isclose(read(result["OUTPUT_DENSITY"]), 1e4 * by_hand(there, SOIL == 2, 1)[0])
    assert agree.mean() > 0.999  # centres within millimetres of a cell's edge may go either way


def test_gaps_zeros_extrapolation_cautions_and_species(tmp_path):
    elev, soil = np.array([[0.0, 1, -9999, 9, -9999]]), np.array([[1, 2, 1, 1, 3]], dtype="i2")
    models = model(cautions=("It is too low.",)), model("fern", shift=1)
    result = run(
        "predictdensity",
        MODEL=saved(tmp_path, *models),
        RASTERS=[make_raster(tmp_path / "both.tif", np.stack([elev, soil]), nodata=-9999)],
        NAMES="elev=both_1; soil=both_2",
        CLASSES="soil:1=dry, soil:2=wet, 3=lake",
        ZERO_FIELD="soil",
        ZERO_VALUES="lake, road",
        AREA_UNIT="m2",
        OUTPUT_DENSITY=tmp_path / "d.tif",
    )
    density = np.exp([-5, -3.9, np.nan, -2.3, -np.inf])
    np.testing.assert_allclose(read(tmp_path / "d.tif")[:, 0], [density, np.e * density], rtol=1e-6)
    assert result["DENSITY"] == pytest.approx(np.nanmean(density))
    for said in (
        "It is too low.",
        "'both_1' is NoData in 1 cells",
        "extrapolated on 25.0% of the area, for 78.8% of the total of 'fern'",
        "'soil' is road nowhere",
    ):
        assert said in result.warnings


def test_cells_where_a_curve_is_undefined_are_left_empty(tmp_path):
    curve = model(elev=Numeric("elev", 1, 4, (0.0,)))
    stands = make_layer([box(0, 0, 10, 10), box(10, 0, 20, 10)], elev=[2, 0], soil="dry")
    result = run("predictdensity", MODEL=saved(tmp_path, curve), POLYGONS=stands)
    assert result["TOTAL"] == pytest.approx(100 * np.exp(-5) * 2**0.3)
    assert "must be above 0. It is not in 1 cells" in result.warnings


def test_polygons_with_covariate_fields(inputs):
    shapes = [box(0, 0, 100, 100), box(100, 0, 300, 100), box(300, 0, 400, 100)]
    stands = make_layer(shapes, ELEV=["1,5", "3", ""], Soil=["WET ", "dry", "dry"], total=7)
    outputs = {"OUTPUT_POLYGONS": "TEMPORARY_OUTPUT", "OUTPUT_DENSITY": "TEMPORARY_OUTPUT"}
    result = run("predictdensity", MODEL=inputs["MODEL"], POLYGONS=stands, **outputs)
    density, se, *total = by_hand(np.array([1.5, 3, np.nan]), [1, 0, 0], np.array([1e4, 2e4, 1e4]))
    assert (result["TOTAL"], result["TOTAL_SE"]) == pytest.approx(total)
    np.testing.assert_allclose(column(result["OUTPUT_POLYGONS"], "density"), 1e4 * density)
    np.testing.assert_allclose(column(result["OUTPUT_POLYGONS"], "density_se"), 1e4 * se)
    assert column(result["OUTPUT_POLYGONS"], "total_in").tolist() == [7, 7, 7]
    assert "'ELEV' is missing in 1 row" in result.warnings
    twice = make_layer([shapes[0], *shapes], elev=1, soil="dry")
    assert "counts twice" in refusal("predictdensity", MODEL=inputs["MODEL"], POLYGONS=twice)


def test_refusals_name_the_cause_and_leave_no_raster(inputs, tmp_path):
    soil, elev = inputs["RASTERS"]
    void = make_raster(tmp_path / "elev.tif", np.zeros((5, 5)), nodata=0)
    output = tmp_path / "d.tif"
    for change, message in (
        ({"RASTERS": []}, "Give 'Covariate rasters'"),
        ({"RASTERS": [soil]}, "'elev' is needed, and is not among the rasters' bands: soil"),
        ({"RASTERS": [soil, void]}, "'elev' is NoData wherever"),
        ({"CLASSES": "1=dry"}, "no coefficient for 'soil' = 2"),
        ({"CLASSES": "dry"}, "left=right"),
        ({"NAMES": "dem=elev"}, "covariate on the left"),
        ({"POLYGONS": make_layer([box(-900, 0, -800, 10)])}, "misses the polygons"),
        ({"OUTPUT_SE": elev}, "would overwrite"),
        ({"OUTPUT_SE": tmp_path / "se.png"}, "End its name in .tif"),
        ({"OUTPUT_SE": tmp_path / "no" / "folder" / "se.tif"}, "OUTPUT_SE could not be written"),
    ):
        assert message in refusal("predictdensity", **{**inputs, **change}, OUTPUT_DENSITY=output)
        assert not output.exists()


def test_a_full_disk_is_an_error(inputs, tmp_path):
    with room_for(600_000):
        message = refusal("predictdensity", **inputs, OUTPUT_DENSITY=tmp_path / "d.tif")
    assert "OUTPUT_DENSITY could not be written" in message
    assert not (tmp_path / "d.tif").exists()


def test_cancelling_leaves_no_raster(inputs, tmp_path):
    log = Log()
    log.progressChanged.connect(lambda done: log.cancel() if done > 50 else None)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("predictdensity", **inputs, OUTPUT_DENSITY=tmp_path / "d.tif", log=log)
    assert not list(tmp_path.iterdir())


def test_the_map_loads_on_viridis(inputs):
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    loaded = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", QgsProject.instance())
    path = run("predictdensity", **inputs, OUTPUT_DENSITY=loaded, context=context)["OUTPUT_DENSITY"]
    layer = QgsRasterLayer(path)
    assert list(context.layersToLoadOnCompletion()) == [path]
    context.layerToLoadOnCompletionDetails(path).postProcessor().postProcessLayer(
        layer, context, Log()
    )
    colours = layer.renderer().shader().rasterShaderFunction()
    items = colours.colorRampItemList()
    assert [items[0].color.name(), items[-1].color.name()] == ["#440154", "#fde725"]
    assert items[0].value == pytest.approx(np.nanmin(read(path)))
    assert colours.legendSettings().minimumLabel().endswith("plants per ha")
