"""Outputs load in an order that hides nothing, and a GeoPackage keeps their style."""

import numpy as np
import pytest
from processing.gui import Postprocessing
from qgis.core import (
    QgsApplication,
    QgsExpression,
    QgsExpressionContext,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from quadrat.provider.writing import styles
from quadrat.provider.writing.classes import amount_classes
from support.background import run_in_background
from support.cases import make_case
from support.processing import Log, box, make_layer, refusal, run


def load(name, project, outputs, **parameters):
    """Run an algorithm, and load its outputs as a dialog does."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"quadrat:{name}")
    context = QgsProcessingContext()
    context.setProject(project)
    for output in outputs:
        parameters[output] = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project)
    assert algorithm.run(parameters, context, Log())[1]
    assert Postprocessing.handleAlgorithmResults(algorithm, context, Log())


def test_the_density_raster_lies_on_top(simulated_survey, monkeypatch):
    monkeypatch.setattr(Postprocessing, "iface", None, raising=False)  # there is no window
    project = QgsProject()
    load("placeplots", project, ["OUTPUT"], REGION=simulated_survey.region, N=20)
    outputs = ["OUTPUT", "OUTPUT_POLYGONS", "OUTPUT_SE", "OUTPUT_DENSITY"]
    load(
        "predictdensity",
        project,
        outputs,
        **make_case("predictdensity", simulated_survey).parameters,
    )
    layers = [node.layer() for node in project.layerTreeRoot().findLayers()]
    assert [layer.name() for layer in layers[2:]] == [
        "Density by polygon",
        "Predicted totals",
        "Plots",
    ]
    assert isinstance(layers[0], QgsRasterLayer) and "OUTPUT_DENSITY" in layers[0].source()
    assert len(project.mapLayers()) == 5
    project.clear()


def test_many_plots_are_labelled_only_where_there_is_room(tmp_path):
    region, limits = make_layer([box(0, 0, 2000, 2000)]), {}
    for n in (20, 100, 1200):
        path = tmp_path / f"{n}.gpkg"
        run("placeplots", REGION=region, N=n, SEED=1, OUTPUT=path)
        layer = QgsVectorLayer(str(path))
        labels = layer.labeling().settings()
        limits[n] = labels.minimumScale if labels.scaleVisibility else np.inf
    whole_region = 10_000  # on 20 cm of screen
    assert limits[1200] < whole_region / 2 < whole_region < limits[100] < limits[20]


def place(stands, output, **more):
    return run("placeplots", REGION=stands, STRATUM_FIELD="kind", N=30, OUTPUT=output, **more)


def legend(source):
    layer = QgsVectorLayer(source)
    return [category.label() for category in layer.renderer().categories()]


def test_a_geopackage_from_qgis_process_reopens_styled(qgis_process, simulated_survey, tmp_path):
    path = str(tmp_path / "plots.gpkg")
    qgis_process(
        "placeplots", REGION=simulated_survey.stands, STRATUM_FIELD="kind", N=30, OUTPUT=path
    )
    assert legend(path)[:3] == ["bog", "pine", "spruce"]
    layer = QgsVectorLayer(path)
    assert layer.labelsEnabled() and layer.featureCount() == 30
    assert "share" in layer.attributeDisplayName(layer.fields().indexOf("fraction"))


def test_a_table_gets_its_new_style_but_keeps_a_users_own(simulated_survey, tmp_path):
    table = f"{tmp_path / 'survey.gpkg'}|layername=plots"
    run("placeplots", REGION=simulated_survey.region, N=5, OUTPUT=table)
    assert not place(simulated_survey.stands, table).warnings
    assert legend(table)[0] == "bog"

    layer = QgsVectorLayer(table)
    layer.renderer().updateCategoryLabel(0, "mire")
    layer.saveStyleToDatabase("mine", "", True, "")
    del layer
    place(simulated_survey.stands, table)
    assert legend(table)[0] == "mire"


def test_a_task_saves_the_style(simulated_survey, tmp_path):
    path = str(tmp_path / "plots.gpkg")
    run_in_background(
        "quadrat:placeplots",
        REGION=simulated_survey.stands,
        STRATUM_FIELD="kind",
        N=30,
        OUTPUT=path,
    )
    assert legend(path)[0] == "bog"


def test_classes_are_of_one_species_and_hold_the_extremes_of_a_large_layer(monkeypatch):
    density = [*range(1, 41), *range(1001, 1041)]
    layer = make_layer(np.zeros((80, 2)), species=["Ann's"] * 40 + ["b"] * 40, density=density)
    styles.by_amount("density", only=("species", "Ann's"))(layer)
    assert layer.renderer().ranges()[-1].upperValue() == 40
    scope = QgsExpressionContext()
    scope.setFields(layer.fields())
    shown = []
    for feature in layer.getFeatures():
        scope.setFeature(feature)
        shown.append(QgsExpression(layer.renderer().classAttribute()).evaluate(scope))
    assert [value for value in shown if value] == density[:40]

    monkeypatch.setattr(styles, "_MOST_VALUES", 30)
    styles.by_amount("density")(layer)
    ranges = layer.renderer().ranges()
    assert (ranges[0].lowerValue(), ranges[-1].upperValue(), len(ranges)) == (1, 1040, 6)


def test_a_run_that_fails_saves_no_style(simulated_survey, tmp_path):
    table = f"{tmp_path / 'survey.gpkg'}|layername=plots"
    place(simulated_survey.stands, table)
    (tmp_path / "taken.html").mkdir()
    refusal(
        "placeplots",
        REGION=simulated_survey.region,
        N=5,
        OUTPUT=table,
        OUTPUT_HTML=tmp_path / "taken.html",
    )
    assert legend(table)[0] == "bog"


@pytest.mark.parametrize(
    "values",
    [
        np.random.default_rng(1).lognormal(4, 2, 500),
        np.random.default_rng(2).normal(0, 1e-4, 500),
        np.random.default_rng(3).poisson(np.repeat([0.05, 12], [450, 50])).astype(float),
        1000 + np.random.default_rng(4).random(500),
        np.repeat([12.5, 12.5 + 1e-13, 80.0, np.nan], 40),
        np.full(9, 3.0),
    ],
)
def test_every_class_is_used_and_every_value_has_a_class(values):
    classes, known = amount_classes(values), values[~np.isnan(values)]
    first = [next(i for i, (a, b, _) in enumerate(classes) if a <= x <= b) for x in known]
    assert set(first) == set(range(len(classes)))
    assert len({label for *_, label in classes}) == len(classes)
    assert len(classes) >= min(5, len(set(known.round(9))))


def test_a_density_raster_opens_with_its_style_and_leaves_a_users_own(simulated_survey, tmp_path):
    case, path = make_case("predictdensity", simulated_survey), tmp_path / "density.tif"

    def top_label():
        layer = QgsRasterLayer(str(path))
        shader = layer.renderer().shader().rasterShaderFunction()
        return shader.colorRampItemList()[-1].label

    case.run(OUTPUT_DENSITY=path, OUTPUT_POLYGONS=tmp_path / "density.shp")
    assert top_label().endswith("plants per ha")
    namesake = QgsVectorLayer(str(tmp_path / "density.shp"))
    assert namesake.renderer().type() == "singleSymbol"
    case.run(OUTPUT_DENSITY=path, AREA_UNIT="m2")
    assert top_label().endswith("plants per m²")

    own = QgsRasterLayer(str(path))
    own.renderer().setOpacity(0.5)
    assert own.saveDefaultStyle()[1]
    del own
    assert "was kept" in case.run(OUTPUT_DENSITY=path).notes
    reopened = QgsRasterLayer(str(path))
    assert reopened.renderer().opacity() == 0.5


def test_a_refused_map_leaves_no_style(simulated_survey, tmp_path):
    case = make_case("predictdensity", simulated_survey)
    case.refusal(OUTPUT_DENSITY=tmp_path / "density.tif", OUTPUT_HTML=tmp_path / "no" / "r.html")
    assert not list(tmp_path.glob("density.*"))
