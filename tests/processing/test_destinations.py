"""An output never replaces an input, and what it replaces stays until the run has succeeded."""

import csv
import gc
import os
import stat
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsProperty,
    QgsRemappingSinkDefinition,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
    QgsVectorLayerUtils,
)

from quadrat.provider.compat import make_field
from quadrat.provider.gdal_files import STYLES_TABLE, open_dataset
from quadrat.provider.writing import layers
from support.disk import room_for
from support.processing import X0, Y0, box, column, make_layer, make_raster, refusal, rows, run


@pytest.fixture(autouse=True)
def empty_project():
    yield
    QgsProject.instance().clear()


def table(path, name):
    return "ogr:dbname='{}' table=\"{}\" (geom)".format(str(path).replace("'", "\\'"), name)


def place(output, n=5):
    return {"REGION": make_layer([box(0, 0, 300, 300)]), "N": n, "OUTPUT": output}


def select(frame, output):
    return {"FRAME": frame, "N": 2, "OUTPUT": output}


def fail_after(output, folder):
    """A run that writes ``output``, and then cannot write its next."""
    frame, unwritable = make_layer(np.zeros((9, 2)), k=1), folder / "absent" / "frame.gpkg"
    assert "OUTPUT_FRAME" in refusal(
        "selectsample", **select(frame, output), OUTPUT_FRAME=unwritable
    )


def contents(folder):
    """The bytes of every file, by name."""
    return {str(f.relative_to(folder)): f.is_file() and f.read_bytes() for f in folder.rglob("*")}


def sizes(path):
    file = open_dataset(str(path))
    tables = map(file.GetLayer, range(file.GetLayerCount()))
    return {x.GetName(): x.GetFeatureCount() for x in tables if x.GetName() != STYLES_TABLE}


@pytest.fixture
def survey(tmp_path):
    """A GeoPackage of two tables, with an apostrophe in its path."""
    path = tmp_path / "Ann's" / "survey.gpkg"
    path.parent.mkdir()
    run("placeplots", **place(table(path, "first"), 5))
    run("placeplots", **place(table(path, "second"), 6))
    return path


def linked(link, path):
    link(path, path.with_name("link.gpkg"))
    return path.with_name("link.gpkg")


SPELLINGS = {
    "no suffix": lambda path: path.with_suffix(""),
    "detour": lambda path: path.parent / ".." / path.parent.name / path.name,
    "symbolic link": lambda path: linked(os.symlink, path),
    "hard link": lambda path: linked(os.link, path),
    "table": lambda path: table(path, "FIRST"),
    "layer name": lambda path: f"{path}|layername=first",
    "expression": lambda path: QgsProperty.fromExpression(
        "'{}' || '.gpkg'".format(str(path.with_suffix("")).replace("'", "''"))
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_an_input_is_not_replaced_under_another_spelling(survey, spelling):
    assert "overwrite" in refusal("selectsample", **select(survey, SPELLINGS[spelling](survey)))
    assert sizes(survey) == {"first": 5, "second": 6}


def joined(source):
    frame, join = make_layer(plot_id=[1, 2, 3]), QgsVectorLayerJoinInfo()
    join.setJoinLayer(source)
    join.setJoinFieldName("plot_id")
    join.setTargetFieldName("plot_id")
    frame.addJoin(join)
    return frame


def computed(source):
    frame = make_layer(plot_id=[1, 2, 3])
    frame.addExpressionField("aggregate('crew', 'sum', \"weight\")", make_field("sum", float))
    return frame


def behind_vrt(source):
    path = Path(source.source().split("|")[0])
    path.with_suffix(".vrt").write_text(
        '<OGRVRTDataSource><OGRVRTLayer name="second"><SrcDataSource relativeToVRT="1">'
        f"{path.name}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    return path.with_suffix(".vrt")


def behind_view(source):
    path = source.source().split("|")[0]
    file = gdal.OpenEx(path, gdal.OF_UPDATE)
    file.ExecuteSQL("CREATE VIEW seen AS SELECT fid, plot_id FROM second")
    file.ExecuteSQL(
        "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('seen','attributes')"
    )
    return f"{path}|layername=seen"


def queried(source):
    return QgsVectorLayer("?query=SELECT plot_id FROM crew", "query", "virtual")


@pytest.mark.parametrize("reach", [joined, computed, queried, behind_vrt, behind_view])
def test_what_an_input_draws_on_is_not_replaced(survey, reach):
    source = QgsProject.instance().addMapLayer(QgsVectorLayer(f"{survey}|layername=second", "crew"))
    assert "overwrite" in refusal("selectsample", **select(reach(source), table(survey, "second")))
    assert sizes(survey)["second"] == 6


def test_a_raster_behind_two_vrts_is_not_replaced(tmp_path, simulated_survey):
    raster = gdal.Translate(str(tmp_path / "a.tif"), simulated_survey.moisture).GetDescription()
    gdal.BuildVRT(str(tmp_path / "b.vrt"), [raster])
    gdal.BuildVRT(str(tmp_path / "moisture.vrt"), [str(tmp_path / "b.vrt")])
    inputs = {"MODEL": simulated_survey.model, "RASTERS": [tmp_path / "moisture.vrt"]}
    assert "overwrite" in refusal("predictdensity", **inputs, OUTPUT_DENSITY=raster)


def test_a_part_of_a_shapefile_is_not_replaced_but_a_namesake_may_be_written(tmp_path):
    run("placeplots", **place(tmp_path / "a.shp"))
    assert "overwrite" in refusal("selectsample", **select(tmp_path / "a.shp", tmp_path / "a.dbf"))
    run("selectsample", **select(tmp_path / "a.shp", tmp_path / "a.csv"))
    assert len(rows(tmp_path / "a.shp")) == 5 and (tmp_path / "a.prj").exists()


@pytest.mark.parametrize("other", ["a", "A.gpkg", "a.gpkg|layername=b"])
def test_two_outputs_cannot_share_a_place(tmp_path, other):
    outputs = {"REGION": tmp_path / "a.gpkg", "STANDS": tmp_path / other}
    assert "another output" in refusal("createexample", **outputs)
    assert not contents(tmp_path)


@pytest.mark.parametrize("name", ["createexample", "fitcloglog", "predictdensity"])
def test_a_run_that_fails_at_its_last_step_leaves_every_earlier_file(case, tmp_path, monkeypatch):
    outputs = case.outputs(tmp_path)
    for path in outputs.values():
        Path(path).write_text(f"earlier {path}")
    before, rename, placed = contents(tmp_path), os.rename, []

    def as_on_windows(old, new):
        if str(old) in outputs.values() and old not in placed:
            placed.append(old)
            if len(placed) == len(outputs):
                raise PermissionError(13, "The file is being used by another process")
        rename(old, new)

    monkeypatch.setattr(os, "rename", as_on_windows)
    assert "Close it" in case.refusal(**outputs)
    assert contents(tmp_path) == before


def test_a_shapefile_is_replaced_as_a_set_or_not_at_all(tmp_path):
    run("placeplots", **place(tmp_path / "a.shp"))
    (tmp_path / "a.qix").write_text("an index of the earlier plots")
    before = contents(tmp_path)
    fail_after(tmp_path / "a.shp", tmp_path)
    assert contents(tmp_path) == before
    assert run("placeplots", **place(tmp_path / "a.shp", 7))["OUTPUT"].featureCount() == 7
    assert set(contents(tmp_path)) == set(before) - {"a.qix"}


def test_a_table_is_replaced_only_by_a_run_that_succeeds_while_its_file_is_open(survey):
    frame = QgsProject.instance().addMapLayer(QgsVectorLayer(f"{survey}|layername=first", "frame"))
    for name in ("second", "third"):
        fail_after(table(survey, name), survey.parent)
        assert sizes(survey) == {"first": 5, "second": 6}
    result = run("selectsample", **select(frame, table(survey, "Second")))
    QgsProject.instance().addMapLayer(result["OUTPUT"])
    assert len(rows(frame)) == 5
    assert result["OUTPUT"].source() == f"{survey}|layername=Second" and not result.warnings
    assert sizes(survey) == {"first": 5, "Second": 2} and len(rows(result["OUTPUT"])) == 2


def test_a_failed_run_leaves_no_new_geopackage(tmp_path):
    fail_after(table(tmp_path / "new.gpkg", "plots"), tmp_path)
    assert not contents(tmp_path)


def test_rows_are_appended_only_by_a_run_that_succeeds(tmp_path):
    earlier = run("placeplots", **place(tmp_path / "all.gpkg"))["OUTPUT"]
    QgsProject.instance().addMapLayer(earlier)
    mapping = QgsRemappingSinkDefinition()
    mapping.setDestinationFields(earlier.fields())
    mapping.setDestinationWkbType(earlier.wkbType())
    appending = QgsProcessingOutputLayerDefinition(str(tmp_path / "all.gpkg"))
    appending.setRemappingDefinition(mapping)
    fail_after(appending, tmp_path)
    assert sizes(tmp_path / "all.gpkg") == {"all": 5}
    run("placeplots", **place(appending))
    assert sizes(tmp_path / "all.gpkg") == {"all": 10}


def test_a_large_file_with_a_name_beyond_ascii_gets_its_index(tmp_path, monkeypatch):
    monkeypatch.setattr(layers, "INDEX_AFTERWARDS", 1)
    for output in (tmp_path / "plöts 中.gpkg", table(tmp_path / "å.gpkg", "plöts 中")):
        result = run("placeplots", **place(output))
        plots = result["OUTPUT"]
        assert plots.hasSpatialIndex() == plots.SpatialIndexPresence.SpatialIndexPresent
        assert list(sizes(plots.source().split("|")[0])) == ["plöts 中"] and not result.warnings


def test_a_table_with_a_name_beyond_ascii_is_an_input_like_any(tmp_path):
    path = tmp_path / "å.gpkg"
    for name in ("plöts", "plöts", "Ö"):
        run("placeplots", **place(table(path, name)))
    run("selectsample", **select(f"{path}|layername=plöts", table(path, "Ö")))
    assert sizes(path) == {"plöts": 5, "Ö": 2}


def test_a_link_and_its_permissions_outlast_the_file(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch()
    real.chmod(0o664)
    link.symlink_to(real)
    run("placeplots", **place(link))
    assert link.is_symlink() and len(rows(real)) == 5
    assert stat.S_IMODE(real.stat().st_mode) == 0o664


def test_text_that_looks_like_a_formula_stays_text_in_a_csv_file(tmp_path):
    frame = make_layer(**{"=name": ["=1+1", "@x"], "code": ["-5", "+a"], "size": [-1.5, 2.0]})
    run("selectsample", **select(frame, tmp_path / "s.csv"))
    with open(tmp_path / "s.csv", encoding="utf-8-sig") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert {"\u00a0=name", "\u00a0=1+1", "\u00a0@x", "\u00a0+a", "-5", "-1.5"} <= cells


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="lists open files as Linux does")
def test_a_run_closes_its_rasters(tmp_path):
    raster = make_raster(tmp_path / "r.tif", np.ones((9, 9)))
    run("addcovariates", PLOTS=make_layer(np.array([[X0 + 5.0, Y0 + 5]]), k=1), RASTERS=[raster])
    gc.collect()
    assert raster not in map(os.path.realpath, Path("/proc/self/fd").iterdir())


def test_a_feature_that_is_not_saved_yet_is_written(survey):
    frame = QgsVectorLayer(f"{survey}|layername=first", "frame")
    frame.startEditing()
    shape, plot_id = next(frame.getFeatures()).geometry(), frame.fields().indexOf("plot_id")
    frame.addFeature(QgsVectorLayerUtils.createFeature(frame, shape, {plot_id: 99}))
    raster = make_raster(survey.with_name("r.tif"), np.ones((40, 40)), origin=(X0 - 50, Y0 - 50))
    assert 99 in column(run("addcovariates", PLOTS=frame, RASTERS=[raster])["OUTPUT"], "plot_id")
    frame.rollBack()


@pytest.mark.parametrize("suffix", ["gpkg", "sqlite", "fgb", "shp", "geojson", "xlsx", "csv"])
def test_a_file_that_is_cut_short_replaces_nothing(tmp_path, suffix):
    """Most formats write their last bytes as they close, and tell nobody if that fails."""
    given = {**place(tmp_path / f"plots.{suffix}"), "N": 20}
    run("placeplots", **given)
    earlier = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with room_for(min(max(map(len, earlier.values())) - 100, 60_000)):
        assert "OUTPUT" in refusal("placeplots", **given)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == earlier


def test_a_message_of_gdal_that_is_not_utf8_does_not_fail_the_run(tmp_path):
    frame = make_layer(np.eye(2), höjdöverhavet=[1.5, 2.5], långtext=["中", "å" * 300])
    written = run("selectsample", FRAME=frame, N=2, OUTPUT=tmp_path / "s.tab")["OUTPUT"]
    assert len(rows(written)) == 2


def test_a_table_without_geometry_goes_into_a_geopackage_whole_or_not_at_all(tmp_path):
    path = tmp_path / "survey.gpkg"
    given = {"FRAME": make_layer(size=list(range(4_000))), "OUTPUT": table(path, "chosen")}
    run("selectsample", **given, N=2)
    with room_for(path.stat().st_size + 50_000):
        assert "OUTPUT could not be written" in refusal("selectsample", **given, N=3_000)
    assert sizes(path)["chosen"] == 2


def test_a_table_whose_rows_are_not_committed_is_an_error(tmp_path):
    path = tmp_path / "survey.gpkg"
    run("placeplots", **place(table(path, "plots")))
    with room_for(path.stat().st_size + 100_000):
        message = refusal("placeplots", **{**place(table(path, "plots")), "N": 2_000})
    assert "OUTPUT could not be written" in message and sizes(path)["plots"] == 5


def test_flatgeobuf_loses_no_row_for_want_of_a_geometry(tmp_path):
    frame = make_layer([f"POINT ({X0 + 5} {Y0 + 5})", None], plot=[1, 2])
    given = {"PLOTS": frame, "RASTERS": [make_raster(tmp_path / "wet.tif", np.ones((3, 3)))]}
    assert "GeoPackage" in refusal("addcovariates", **given, OUTPUT=tmp_path / "plots.fgb")
    assert not list(tmp_path.glob("plots*"))
