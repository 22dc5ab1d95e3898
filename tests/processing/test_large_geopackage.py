"""A large GeoPackage, which is read past QGIS, gives what QGIS itself would see."""

import numpy as np
import pytest
from qgis.core import QgsProcessingContext, QgsProcessingFeatureSource, QgsVectorLayer

from quadrat.provider.compat import make_field
from quadrat.provider.reading.geopackage import read_columns
from quadrat.provider.reading.sources import VectorSource
from support.processing import make_layer, rows, run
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
    ids, *columns = read_columns(VectorSource(features, layer, checked=True), names)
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
