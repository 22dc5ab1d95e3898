"""Rows that pass between a GeoPackage and Python in bulk are those that QGIS reads and writes."""

import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from qgis.PyQt.QtCore import QDate

from quadrat.provider.compat import make_field
from quadrat.provider.gdal_files import contents
from quadrat.provider.reading import geopackage
from quadrat.provider.reading import layers as reading
from quadrat.provider.reading.sources import VectorSource
from quadrat.provider.writing import layers as writing
from quadrat.provider.writing import sinks, staging
from quadrat.provider.writing.geopackage import OpenTable
from support.processing import X0, Y0, Log, box, make_layer, make_raster, refusal, rows, run
from support.survey import save

SIZE = 24
CELLS = {
    "whole:long": [2**63 - 1, None, -(2**63), 0, 7],
    "small:integer": [2**31 - 1, -1, None],
    "höjd 'm':double": [0.1 + 0.2, None, 5e-324, 1.7e308, float("inf"), 3.0, -1e-7],
    "note:string": ["å", None, "中🌲", "", " x ", "007", "1e3", "a'b\"c\n", "=1+1"],
    "code:string(3)": ["abc", "å"],
    "same:double": [0.1],
    "nothing:double": [None],
}
SQUARE = "((0 0, 9 0, 9 9, 0 9, 0 0), (1 1, 1 2, 2 2, 1 1))"
BULK_SHAPES = {
    "Point": ["Point (1 2)", "Point (0 0)", "Point (3.3 7)"],
    "PointZ": ["PointZ (1 2 3)"],
    "MultiPoint": ["MultiPoint ((1 2))", "MultiPoint ((1 2), (3 4))"],
    "LineString": ["LineString (0 0, 5 5, 9 1)"],
    "Polygon": [f"Polygon {SQUARE}"],
    "MultiPolygon": [f"MultiPolygon ({SQUARE})"],
}
OTHER_SHAPES = {
    "Point": ["Point (1 2)", "Point EMPTY"],
    "Polygon": [f"Polygon {SQUARE}", None],
    "PointM": ["PointM (1 2 3)"],
    "MultiPolygon": [f"MultiPolygon ({SQUARE})", f"Polygon {SQUARE}", "MultiPolygon EMPTY"],
    "CurvePolygon": ["CurvePolygon (CircularString (0 0, 8 8, 0 0))"],
}
OTHER_CELLS = {
    "day:date": [QDate(2024, 2, 29), None],
    "flag:boolean": [True, False, None],
    "rounded:double(10,2)": [1 / 3],
}


@pytest.fixture
def paths(monkeypatch):
    """Runs some work on the plain path and on the fast one, and tells which bulk calls it made."""

    def both(work):
        taken = set()

        def spy(module, name):
            real = getattr(module, name)

            def call(*arguments, **options):
                result = real(*arguments, **options)
                taken.update([name] if result else [])
                return result

            patch.setattr(module, name, call)

        plain = work("plain")
        with monkeypatch.context() as patch:
            patch.setattr(geopackage, "_FEWEST_ROWS", 20)
            patch.setattr(staging, "FEWEST_ROWS", 20)
            for module in (geopackage, staging, sinks):
                patch.setattr(module, "_BATCH", 7)
            spy(reading, "_read_quickly")
            spy(staging, "fill")
            assert work("fast") == plain
        return taken

    return both


def plots(kind="Point", shapes=("Point (1 2)",), cells=CELLS, crs="EPSG:32633"):
    fields = "".join(f"&field={field}" for field in cells)
    layer = QgsVectorLayer(f"{kind}?crs={crs}&field=row:integer{fields}", "plots", "memory")
    features = [QgsFeature(layer.fields()) for _ in range(SIZE)]
    for row, feature in enumerate(features):
        feature.setAttributes([row, *(values[row % len(values)] for values in cells.values())])
        if wkt := shapes[row % len(shapes)]:
            shape = QgsGeometry.fromWkt(wkt)
            shape.translate(X0 + 10 * row, Y0)
            feature.setGeometry(shape)
    assert layer.dataProvider().addFeatures(features)[0]
    return layer


def seen(layer):
    """All that QGIS and SQLite show of a table."""
    path, _, table = layer.source().partition("|layername=")
    with closing(sqlite3.connect(path)) as file:
        (own,) = [table] if table else file.execute("SELECT * FROM gpkg_contents").fetchone()[:1]
        names = ", ".join(f'quote("{name}")' for name in layer.fields().names())
        if layer.isSpatial():
            shape = file.execute("SELECT * FROM gpkg_geometry_columns WHERE table_name = ?", [own])
            names += f', "{shape.fetchone()[1]}" IS NULL'
        stored = file.execute(f'SELECT {names} FROM "{own}"').fetchall()
        attached = "SELECT type, name FROM sqlite_master WHERE tbl_name = ? AND name != tbl_name"
        parts = sorted(
            (kind, re.sub(f"{re.escape(own)}|[a-z0-9_]*[0-9a-f]{{8}}", "", name))
            for kind, name in file.execute(attached, [own])
        )
        counted = "SELECT feature_count FROM gpkg_ogr_contents WHERE table_name = ?"
        assert file.execute(counted, [own]).fetchone() in ((len(stored),), (None,))
    corner = QgsRectangle(X0, Y0, X0 + 55, Y0 + 55)
    return {
        "stored": stored,
        "triggers": parts,
        "rows": rows(layer),
        "shapes": [(f.id(), bytes(f.geometry().asWkb())) for f in layer.getFeatures()],
        "fields": [(f.name(), f.typeName(), f.length(), f.alias()) for f in layer.fields()],
        "layer": (layer.wkbType(), layer.crs().toWkt(), layer.featureCount()),
        "extent": layer.extent().toString(4),
        "index": (layer.hasSpatialIndex(), sorted(f.id() for f in layer.getFeatures(corner))),
    }


def read(layer):
    features = QgsProcessingFeatureSource(layer, QgsProcessingContext())
    table = reading.read_table(VectorSource(features, layer, invalid=None))
    shapes = [bytes(shape.asWkb()) for shape in table.geometries or ()]
    cells = repr({name: table.raw(name) for name in table.columns})
    return cells, table.feature_ids.tolist(), shapes, table.wkb_type, table.crs


def copied(layer, folder):
    """Work that passes the layer through an algorithm."""
    raster = make_raster(folder / "wet.tif", np.arange(900.0).reshape(30, 30))

    def work(name):
        output = folder / f"{name} Öå'.gpkg"
        return seen(run("addcovariates", PLOTS=layer, RASTERS=[raster], OUTPUT=output)["OUTPUT"])

    return work


def stored(layer, folder):
    saved = QgsVectorLayer(save(layer, folder / "plots.gpkg"), "plots")
    assert saved.dataProvider().deleteFeatures([1, 7])
    return saved


@pytest.mark.parametrize("kind", BULK_SHAPES)
def test_every_plain_value_and_shape_goes_in_bulk(paths, tmp_path, kind):
    layer = stored(plots(kind, BULK_SHAPES[kind]), tmp_path)
    assert paths(lambda _: read(layer)) == {"_read_quickly"}
    assert paths(copied(layer, tmp_path)) == {"_read_quickly", "fill"}


def test_shapes_that_end_in_zero_bytes_and_missing_ones_are_read_in_bulk(paths, tmp_path):
    layer = stored(make_layer(np.zeros((SIZE, 2)), count=1), tmp_path)
    assert paths(lambda _: read(layer)) == {"_read_quickly"}
    assert layer.dataProvider().changeGeometryValues({3: QgsGeometry()})
    assert paths(lambda _: read(layer)) == {"_read_quickly"}


@pytest.mark.parametrize("kind", OTHER_SHAPES)
def test_unusual_shapes_are_the_same(paths, tmp_path, kind):
    layer = plots(kind, OTHER_SHAPES[kind], cells={})  # so that the shapes alone choose the path
    paths(copied(layer, tmp_path))
    saved = stored(layer, tmp_path)
    assert saved.dataProvider().changeGeometryValues({3: QgsGeometry()})
    paths(lambda _: read(saved))


@pytest.mark.parametrize("field", OTHER_CELLS)
def test_values_that_qgis_converts_are_left_to_it(paths, tmp_path, field):
    layer = plots(cells={field: OTHER_CELLS[field]})
    assert not paths(copied(layer, tmp_path))
    saved = stored(layer, tmp_path)
    paths(lambda _: read(saved))


def test_a_byte_order_mark_makes_no_label_of_its_own(paths, tmp_path):
    layer = stored(plots(cells={"kind:string": ["oak"]}), tmp_path)
    file = ogr.Open(str(tmp_path / "plots.gpkg"), update=True)
    table = file.GetLayer(0).GetName()
    file.ExecuteSQL(f"UPDATE \"{table}\" SET kind = char(65279) || 'oak' WHERE fid = 9")
    del file
    assert not paths(lambda _: read(layer))


@pytest.mark.parametrize(("columns", "bulk"), [("kind", True), ("kind, size", False)])
def test_an_index_leaves_the_rows_in_the_same_order(paths, tmp_path, columns, bulk):
    """A seed's sample depends on that order."""
    cells = {"kind": ["b", "a", "c"] * 8, "size": [1.5] * SIZE, "note": ["long " * 99] * SIZE}
    path = save(make_layer(**cells), tmp_path / "frame.gpkg")
    with closing(sqlite3.connect(path)) as file:
        (table,) = file.execute("SELECT table_name FROM gpkg_contents").fetchone()
        file.execute(f'CREATE INDEX sorted ON "{table}" ({columns})')
    layer = QgsVectorLayer(str(path), "frame")
    features = QgsProcessingFeatureSource(layer, QgsProcessingContext())
    source = VectorSource(features, layer, invalid=None)
    taken = paths(lambda _: reading.read_table(source, only=["kind", "size"]).feature_ids.tolist())
    assert bool(taken) == bulk


def test_a_field_may_have_the_name_of_the_geometry_column(paths, tmp_path):
    work = copied(plots(cells={"Geom:string": ["a", "b"]}), tmp_path)
    assert paths(work) == {"fill"}
    written = work("again")
    assert [row["Geom"] for row in written["rows"]] == ["a", "b"] * (SIZE // 2)
    assert all(shape for _, shape in written["shapes"])


def test_selections_filters_edits_and_joins_count(paths, tmp_path):
    layer, other = stored(plots(), tmp_path), make_layer(row=list(range(SIZE)), soil="peat")
    QgsProject.instance().addMapLayers([layer, other])
    layer.selectByIds(list(range(3, SIZE + 1)))
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    assert paths(copied(selected, tmp_path)) == {"fill"}
    layer.setSubsetString("fid > 2")
    assert not paths(lambda _: read(layer))
    layer.setSubsetString("")
    layer.startEditing()
    layer.changeGeometry(9, QgsGeometry.fromWkt(f"Point ({X0 + 5} {Y0 + 99})"))
    assert not paths(lambda _: read(layer))
    layer.rollBack()
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(other)
    join.setJoinFieldName("row")
    join.setTargetFieldName("row")
    assert layer.addJoin(join)
    layer.addExpressionField('"row" * 3', make_field("triple", int))
    assert paths(copied(layer, tmp_path)) == {"fill"}
    QgsProject.instance().removeAllMapLayers()


def placing(crs="EPSG:32633"):
    region = make_layer([box(0, 0, 200, 200)])
    region.setCrs(QgsCoordinateReferenceSystem(crs))
    return {"REGION": region, "N": SIZE, "RADIUS": 9, "SEED": 1}


@pytest.mark.parametrize(
    ("crs", "afterwards"),
    [("EPSG:32633", True), ("PROJ:+proj=tmerc +lon_0=7 +x_0=500000 +ellps=GRS80", False)],
)
def test_new_plots_and_parts_beside_other_tables(paths, tmp_path, monkeypatch, crs, afterwards):
    monkeypatch.setattr(writing, "INDEX_AFTERWARDS", 1 if afterwards else 1000)
    given = placing(crs)

    def work(name):
        path = save(make_layer(np.zeros((1, 2))), tmp_path / f"{name}.gpkg")
        output = f"ogr:dbname='{path}' table=\"{{}}\" (geom)".format
        before = seen(run("placeplots", **given, OUTPUT=output("plöts 1"))["OUTPUT"])
        placed = run("placeplots", **given, OUTPUT=output("Östra"))["OUTPUT"]
        again = seen(placed)
        parts = run("divideplots", PLOTS=placed, POLYGONS=given["REGION"], OUTPUT=output("parts"))
        return before, again, seen(parts["OUTPUT"])

    assert paths(work) == {"_read_quickly", "fill"}


def test_a_table_without_geometry(paths, tmp_path):
    sample = make_layer(weight=2.0, design="random", y=[1.0, 2.5] * 20, kind=list(range(10)) * 4)
    given = {"PLOTS": stored(sample, tmp_path), "VALUE_FIELDS": ["y"], "DOMAIN_FIELD": "kind"}
    taken = paths(
        lambda name: seen(run("estimatetotal", **given, OUTPUT=tmp_path / f"{name}.gpkg")["OUTPUT"])
    )
    assert taken == {"_read_quickly", "fill"}


def test_qgis_writes_if_gdal_lacks_the_functions(paths, tmp_path, monkeypatch):
    execute = OpenTable.execute
    monkeypatch.setattr(
        OpenTable, "execute", lambda file, sql: execute(file, sql.replace("AsGPB", "Lacking"))
    )
    assert not paths(copied(plots(), tmp_path))


@pytest.mark.parametrize("output", ["{}.gpkg", "{}.gpkg|layername=plots"])
def test_qgis_starts_again_at_a_late_cell_that_it_would_convert(paths, tmp_path, output):
    layer = plots(cells={"rounded:double(10,2)": [None] * (SIZE - 1) + [1 / 3]})
    raster = make_raster(tmp_path / "wet.tif", np.arange(900.0).reshape(30, 30))

    def work(name):
        place = tmp_path / output.format(name)
        return seen(run("addcovariates", PLOTS=layer, RASTERS=[raster], OUTPUT=place)["OUTPUT"])

    assert not paths(work)
    assert len(contents(tmp_path / "fast.gpkg")) == 1 and not list(tmp_path.glob(".unfinished*"))


def test_cancel_while_copying_keeps_the_earlier_file(tmp_path, monkeypatch):
    path, log, execute = tmp_path / "plots.gpkg", Log(), OpenTable.execute
    run("placeplots", **{**placing(), "N": 3}, OUTPUT=path)
    earlier = path.read_bytes()

    def interrupted(table, sql):
        if sql.startswith("INSERT"):
            log.cancel()
        return execute(table, sql)

    monkeypatch.setattr(staging, "FEWEST_ROWS", 1)
    monkeypatch.setattr(staging, "_BATCH", 7)
    monkeypatch.setattr(OpenTable, "execute", interrupted)
    assert "Cancelled" in refusal("placeplots", log=log, **placing(), OUTPUT=path)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == earlier


@pytest.mark.parametrize("output", ["TEMPORARY_OUTPUT", "{}.gpkg", "{}.geojson", "{}.shp"])
def test_cells_that_are_passed_on_unconverted_are_the_same(tmp_path, monkeypatch, output):
    cells = {**CELLS, **OTHER_CELLS, "höjd 'm':double": [0.1 + 0.2, None], "wet:double": [0.5]}
    del cells["code:string(3)"]
    layer = plots(cells={**cells, "whole:long": [2**40, None]})
    raster = make_raster(tmp_path / "wet.tif", np.arange(900.0).reshape(30, 30))
    copies, calls = sinks._copies, []
    monkeypatch.setattr(sinks, "_BATCH", 7)
    monkeypatch.setattr(sinks, "_copies", lambda *given: calls.append(1) or copies(*given))

    def work(name):
        place = tmp_path / output.format(name) if "." in output else output
        written = run("addcovariates", PLOTS=layer, RASTERS=[raster], OUTPUT=place)["OUTPUT"]
        return rows(written), [(f.id(), f.geometry().asWkt()) for f in written.getFeatures()]

    before, passed_on = rows(layer), work("passed")
    monkeypatch.setattr(sinks, "_passed_on", lambda values: [])
    assert passed_on == work("converted") and len(calls) == 1 and rows(layer) == before


def test_a_text_that_is_longer_than_its_field_is_kept_whole(paths, tmp_path):
    layer = stored(plots(cells={"code:string(3)": ["abc"]}), tmp_path)
    file = ogr.Open(str(tmp_path / "plots.gpkg"), update=True)
    file.ExecuteSQL(f"UPDATE \"{file.GetLayer(0).GetName()}\" SET code = 'oak 🌲' WHERE fid = 9")
    del file
    work = copied(layer, tmp_path)
    assert "fill" in paths(work)
    assert {row["code"] for row in work("again")["rows"]} == {"abc", "oak 🌲"}
