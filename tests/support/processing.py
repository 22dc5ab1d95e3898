"""Make layers, run algorithms in QGIS and read what they wrote."""

import numpy as np
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)

from quadrat.provider.compat import make_field, without_nulls

UTM = "EPSG:32633"
X0, Y0 = 500_000, 6_000_000
"""Where test geometries are put: on the central meridian of UTM zone 33."""


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings, self.notes, self.debug = [], [], []

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.warnings.append(text)

    def pushInfo(self, text):
        self.notes.append(text)

    def pushDebugInfo(self, text):
        self.debug.append(text)


class Outputs(dict):
    """An algorithm's outputs, vector ones as layers, with what it logged."""

    warnings = notes = ""


def run(name, *, log=None, context=None, **parameters):
    """Run ``quadrat:name``, or another provider's algorithm by its full id."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(
        name if ":" in name else f"quadrat:{name}"
    )
    log = log or Log()
    if context is None:
        context = QgsProcessingContext()
        context.setProject(QgsProject.instance())
    parameters = {key: _plain(value) for key, value in parameters.items()}
    if algorithm.parameterDefinition("OUTPUT") is not None:
        parameters.setdefault("OUTPUT", "TEMPORARY_OUTPUT")
    unknown = [key for key in parameters if algorithm.parameterDefinition(key) is None]
    assert not unknown, f"{name} has no parameter {unknown}"
    ok, message = algorithm.checkParameterValues(parameters, context)
    if not ok:
        raise QgsProcessingException(message)
    try:
        results, ok = algorithm.run(parameters, context, log, {}, False)
    finally:
        assert not any("Traceback" in text for text in log.debug), "\n".join(log.debug)
    assert ok
    outputs = Outputs(results)
    for output in algorithm.outputDefinitions():
        if output.type() == "outputVector" and isinstance(results.get(output.name()), str):
            layer = QgsProcessingUtils.mapLayerFromString(results[output.name()], context)
            outputs[output.name()] = context.takeResultLayer(layer.id()) or layer
    outputs.warnings, outputs.notes = "\n".join(log.warnings), "\n".join(log.notes)
    return outputs


def refusal(name, **parameters):
    """The message with which the algorithm refuses these parameters."""
    try:
        run(name, **parameters)
    except QgsProcessingException as error:
        assert "Traceback" not in str(error), str(error)
        return str(error)
    raise AssertionError(f"{name} did not refuse")


def make_layer(geometries=None, *, crs=UTM, name="layer", **columns):
    """A memory layer from WKT, shapely geometries or an n × 2 array; a table without any."""
    if isinstance(geometries, np.ndarray):
        geometries = [f"POINT ({x!r} {y!r})" for x, y in geometries.tolist()]
    shapes = [QgsGeometry.fromWkt(getattr(g, "wkt", g) or "") for g in geometries or ()]
    kinds = sorted({g.constGet().wktTypeStr() for g in shapes if not g.isNull()}, key=len)
    kind = "None" if geometries is None else kinds[-1] if kinds else "Point"
    layer = QgsVectorLayer(f"{kind}?crs={crs}", name, "memory")
    if not crs:
        layer.setCrs(type(layer.crs())())
    columns = {key: _plain(values) for key, values in columns.items()}
    size = len(shapes) or max(len(v) for v in [[], *columns.values()] if isinstance(v, list))
    columns = {k: v if isinstance(v, list) else [v] * size for k, v in columns.items()}
    layer.dataProvider().addAttributes([make_field(k, _kind(v)) for k, v in columns.items()])
    layer.updateFields()
    features = [QgsFeature(layer.fields()) for _ in range(size)]
    for row, feature in enumerate(features):
        feature.setAttributes([v[row] if v[row] == v[row] else None for v in columns.values()])
        if shapes:
            feature.setGeometry(shapes[row])
    assert layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return layer


def box(xmin, ymin, xmax, ymax):
    """WKT for a rectangle, in metres from (X0, Y0)."""
    return polygon([(xmin, ymin), (xmax, ymin), (xmax, ymax), (xmin, ymax)])


def polygon(*rings):
    """WKT for a shell and its holes, from their corners in metres from (X0, Y0)."""
    closed = (np.add([*ring, ring[0]], (X0, Y0)).tolist() for ring in rings)
    texts = (", ".join(f"{x} {y}" for x, y in ring) for ring in closed)
    return "POLYGON (({}))".format("), (".join(texts))


def make_raster(path, values, *, origin=(X0, Y0), cell=10.0, crs=UTM, nodata=None):
    """A GeoTIFF from rows × columns (or bands of them), with its lower left corner at ``origin``."""
    from osgeo import gdal, gdal_array, osr

    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(bands.dtype.type)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *bands.shape[::-1], kind)
    dataset.SetGeoTransform((origin[0], cell, 0, origin[1] + cell * bands.shape[1], 0, -cell))
    if crs:
        reference = osr.SpatialReference()
        reference.SetFromUserInput(crs)
        dataset.SetProjection(reference.ExportToWkt())
    for number, band in enumerate(bands, start=1):
        dataset.GetRasterBand(number).WriteArray(band)
        if nodata is not None:
            dataset.GetRasterBand(number).SetNoDataValue(nodata)
    dataset.FlushCache()
    return str(path)


def rows(layer):
    """A mapping for each feature, with None for NULL."""
    layer = _opened(layer)
    names = layer.fields().names()
    return [dict(zip(names, without_nulls(f.attributes()))) for f in layer.getFeatures()]


def column(layer, name):
    """A field as an array; NULL is NaN among numbers."""
    layer = _opened(layer)
    values = without_nulls([feature[name] for feature in layer.getFeatures()])
    field = layer.fields().at(layer.fields().lookupField(name))
    return np.array(values, dtype=float if field.isNumeric() else object)


def points(layer):
    """The centroid of each feature, n × 2."""
    centres = [f.geometry().centroid().asPoint() for f in _opened(layer).getFeatures()]
    return np.array([(point.x(), point.y()) for point in centres])


def find_row(layer, **wanted):
    """The one row with these values."""
    (row,) = [r for r in rows(layer) if all(r[key] == value for key, value in wanted.items())]
    return row


def _opened(layer):
    return layer if isinstance(layer, QgsVectorLayer) else QgsVectorLayer(str(layer), "file", "ogr")


def _plain(value):
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    return str(value) if hasattr(value, "__fspath__") else value


def _kind(values):
    kinds = set(map(type, values)) - {type(None)}
    return int if kinds <= {int, bool} else float if kinds <= {int, float} else str
