"""Large GeoPackages are read and indexed past QGIS, with the result that QGIS would give."""

import numpy as np
import pytest
from qgis.core import QgsProcessingContext, QgsProcessingFeatureSource, QgsRectangle, QgsVectorLayer

from quadrat.provider.compat import make_field
from quadrat.provider.reading.geopackage import read_columns
from quadrat.provider.reading.sources import VectorSource
from quadrat.provider.writing import spatial_index
from support.processing import X0, Y0, Log, box, make_layer, points, refusal, rows, run
from support.survey import save

SIZE = 12_000
NAME = 'höjd "m"'


@pytest.fixture
def layer(tmp_path):
    row = np.arange(SIZE)
    columns = {NAME: np.where(row % 50, row / 4, np.nan), "kind": ["å", None, "中"] * (SIZE // 3)}
    design = {"weight": 2.0, "design": "random", "tract_x": row * 1.0, "tract_y": 0.0}
    table = make_layer(np.zeros((SIZE, 2)), count=row % 2, **columns, **design)
    saved = QgsVectorLayer(save(table, tmp_path / "plöts #1.gpkg"), "plots")
    assert saved.dataProvider().deleteFeatures([1, 7])
    return saved


def total(layer, field="count"):
    return run("estimatetotal", PLOTS=layer, VALUE_FIELDS=[field])["TOTAL"]


def test_the_cells_are_those_of_qgis(layer):
    features = QgsProcessingFeatureSource(layer, QgsProcessingContext())
    names, table = [NAME, "kind", "count"], rows(layer)
    ids, *columns = read_columns(VectorSource(features, layer, invalid=None), names)
    assert ids == [feature.id() for feature in layer.getFeatures()]
    assert columns == [[row[name] for row in table] for name in names]
    assert total(layer) == pytest.approx(SIZE)


def test_filters_virtual_fields_and_unsaved_edits_count(layer):
    layer.addExpressionField('"count" * 3', make_field("triple", int))
    assert total(layer, "triple") == pytest.approx(3 * SIZE)
    layer.setSubsetString("fid <= 11000")
    assert total(layer) == pytest.approx(11_000)
    layer.setSubsetString("")
    layer.startEditing()
    layer.changeAttributeValue(2, layer.fields().indexOf("count"), 101)
    assert total(layer) == pytest.approx(SIZE + 200)
    layer.rollBack()


def many_plots():
    region = make_layer([box(0, 0, 5000, 5000)])
    return {"REGION": region, "N": spatial_index.INDEX_AFTERWARDS + 1, "DESIGN": "random"}


@pytest.mark.parametrize("as_table", [False, True])
def test_a_large_output_gets_its_spatial_index(tmp_path, as_table):
    path = save(make_layer(np.zeros((1, 2))), tmp_path / "many.gpkg")
    output = f"ogr:dbname='{path}' table=\"plöts\" (geom)" if as_table else path
    result = run("placeplots", OUTPUT=output, **many_plots())
    plots = result["OUTPUT"]
    assert plots.hasSpatialIndex() == plots.SpatialIndexPresence.SpatialIndexPresent
    corner = QgsRectangle(X0 - 100, Y0 - 100, X0 + 500, Y0 + 500)
    wanted = (points(plots) <= (X0 + 500, Y0 + 500)).all(axis=1).sum()
    assert len(list(plots.getFeatures(corner))) == wanted > 0 and not result.warnings


def test_cancelling_the_index_leaves_no_file(tmp_path, monkeypatch):
    log, create = Log(), spatial_index._create

    def cancelled(*arguments):
        log.cancel()
        return create(*arguments)

    monkeypatch.setattr(spatial_index, "_create", cancelled)
    assert "Cancelled" in refusal("placeplots", log=log, OUTPUT=tmp_path / "a.gpkg", **many_plots())
    assert not list(tmp_path.iterdir())
