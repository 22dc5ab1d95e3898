"""The crew's kit: the folder, the book, the order, and the forms for counts, rings and records."""

import shutil
import subprocess
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsDatumTransform,
    QgsExpression,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayerUtils,
)
from qgis.PyQt.QtCore import QEventLoop

from quadrat.estimation.route import route_length
from support.field import GPX, fill_in, opened
from support.optional import lacking
from support.processing import (
    X0,
    Y0,
    Log,
    box,
    column,
    make_layer,
    make_raster,
    points,
    refusal,
    rows,
    run,
)

SHEET = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"


@pytest.fixture(scope="module")
def region():
    return make_layer([box(0, 0, 900, 600)], name="region")


@pytest.fixture(scope="module")
def plots(region):
    design = {"N": 30, "RADIUS": 6, "RESERVES": 3, "COUNT_SHARE": 40, "SEED": 1}
    return run("placeplots", REGION=region, **design)["OUTPUT"]


def kit(layer, folder, **more):
    return run("exportfield", PLOTS=layer, OUTPUT=None, OUTPUT_FOLDER=folder, BOOK=False, **more)


def worksheet(path):
    with zipfile.ZipFile(path) as book:
        return ElementTree.fromstring(book.read("xl/worksheets/sheet1.xml"))


def is_valid(layer, feature, name):
    return QgsVectorLayerUtils.validateAttribute(layer, feature, layer.fields().indexOf(name))[0]


def evaluated(expression, layer, feature, **variables):
    context = layer.createExpressionContext()
    context.setFeature(feature)
    for name, value in variables.items():
        context.lastScope().setVariable(name, value)
    expression = QgsExpression(expression)
    value = expression.evaluate(context)
    assert not expression.hasEvalError(), expression.evalErrorString()
    return value


def is_asked(layer, feature, name):
    (group,) = [x for x in layer.editFormConfig().tabs()[0].children() if x.name() == name]
    return bool(evaluated(group.visibilityExpression().data().expression(), layer, feature))


def test_the_sheet_and_the_waypoints_follow_a_short_route_with_reserves_last(tmp_path, plots):
    made = kit(plots, tmp_path, SPECIES="moss")
    assert made.warnings == "" and made["OUTPUT_FOLDER"] == str(tmp_path)
    assert {path.suffix for path in tmp_path.iterdir()} == {
        ".gpkg",
        ".qgz",
        ".xlsx",
        ".gpx",
        ".kml",
    }
    sheet, ids = tmp_path / "survey.xlsx", column(plots, "plot_id").tolist()
    assert column(tmp_path / "survey.gpkg", "plot_id").tolist() == ids
    assert column(sheet, "visit_no")[:30].tolist() == list(range(1, 31))
    assert column(sheet, "reserve").tolist() == [0] * 30 + [1, 2, 3]
    order = [ids.index(plot) for plot in column(sheet, "plot_id")]
    # The shortest path through 30 evenly spread plots has legs of about √(area / 30).
    assert route_length(points(plots)[order[:30]]) < 29 * np.sqrt(900 * 600 / 30)
    gpx = ElementTree.parse(tmp_path / "survey.gpx")
    for tag, count in (("wpt", 33), ("rtept", 30)):
        names = [float(point.findtext(f"{GPX}name")) for point in gpx.iter(GPX + tag)]
        assert names == column(sheet, "plot_id")[:count].tolist()
    told = ["COUNT HERE" in point.findtext(f"{GPX}desc") for point in gpx.iter(f"{GPX}wpt")]
    assert told == (column(sheet, "count_here") == 1).tolist()

    xml = worksheet(sheet)
    hidden = [col.get("hidden") == "1" for col in xml.iter(f"{SHEET}col")]
    shown = [name for name, out_of_sight in zip(rows(sheet)[0], hidden) if not out_of_sight]
    assert " ".join(shown) == (
        "plot_id visit_no count_here reserve latitude longitude status moss count_moss notes "
        "visit_date observer actual_lat actual_lon photo"
    )
    assert xml.find(f"{SHEET}pageSetup").get("fitToWidth") == "1"
    assert xml.find(f"{SHEET}rowBreaks/{SHEET}brk").get("id") == "31"
    assert "may hold a crew's records" in refusal(
        "exportfield", PLOTS=plots, OUTPUT=None, OUTPUT_FOLDER=tmp_path
    )


def test_a_task_prints_the_book_and_the_project_keeps_layout_and_background(tmp_path):
    if not shutil.which("pdftotext"):
        lacking("pdftotext is not installed")
    region = make_layer([box(0, 0, 2700, 1800)])
    design = {"N": 2, "RESERVES": 1, "LAYOUT": "pair", "RADIUS": 5, "SEED": 3}
    plots = run("placeplots", REGION=region, **design)["OUTPUT"]
    east = np.tile(np.arange(90, dtype=np.uint8), (60, 1))
    background = QgsRasterLayer(make_raster(tmp_path / "east.tif", east, cell=30.0), "east")
    values = {"PLOTS": plots, "SPECIES": "moss", "BACKGROUND": [background]}
    values["OUTPUT_FOLDER"] = str(tmp_path / "kit")
    context, log, loop, results = QgsProcessingContext(), Log(), QEventLoop(), {}
    algorithm = QgsApplication.processingRegistry().algorithmById("quadrat:exportfield")
    task = QgsProcessingAlgRunnerTask(algorithm, values, context, log)
    task.executed.connect(lambda _, made: (results.update(made), loop.quit()))
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    assert log.warnings == []

    command = ["pdftotext", "-layout", results["OUTPUT_BOOK"], "-"]
    pages = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split("\f")
    titles = [page.split("·")[0].split("\n")[0].strip() for page in pages[:-1]]
    assert titles == ["Field book: survey", "Visit 1 of 2", "Visit 2 of 2", "RESERVE 1"]
    for row in rows(results["OUTPUT_SHEET"]):
        page = pages[row["visit_no"] or 3]
        assert (f"{row['latitude']:.4f}"[:-1] in page) or row["fraction"] == 0
    visited = (column(plots, "fraction") > 0).sum()
    assert sum(page.count("present / absent") for page in pages) == visited

    shutil.move(tmp_path / "kit", tmp_path / "phone")
    project, layers = opened(tmp_path / "phone" / "survey.qgz")
    assert all(layer.isValid() and "phone" in layer.source() for layer in layers.values())
    atlas = project.layoutManager().layoutByName("Field book: plots").atlas()
    assert atlas.enabled() and atlas.updateFeatures() == 3
    for x, y in points(plots)[column(plots, "fraction") == 1]:
        for name in ("Background", "Close-ups"):
            grey = layers[name].dataProvider().sample(QgsPointXY(x, y), 1)[0]
            assert grey == pytest.approx((x - X0) // 30 / 89 * 255, abs=8)


def test_a_run_that_is_cancelled_within_the_book_leaves_nothing(tmp_path, plots):
    class CancelsInTheBook(Log):
        def isCanceled(self):
            return any(tmp_path.glob("*/survey.pdf"))

    outputs = {"OUTPUT": None, "OUTPUT_FOLDER": tmp_path}
    assert "Cancelled" in refusal("exportfield", PLOTS=plots, log=CancelsInTheBook(), **outputs)
    assert not list(tmp_path.iterdir())


def test_a_count_is_asked_only_on_marked_plots_where_the_species_is(tmp_path, plots):
    kit(plots, tmp_path, SPECIES="Poa annua, fern")
    assert np.isnan(column(tmp_path / "survey.gpkg", "count_Poa annua")).all()
    _project, layers = opened(tmp_path / "survey.qgz")
    layer = layers["Plots"]
    feature = next(layer.getFeatures())
    for marked, record, count, asked, valid in [
        (1, "present", None, True, False),
        (1, "present", 0, True, False),
        (1, "present", 3, True, True),
        (1, "absent", None, False, True),
        (1, "absent", 3, True, False),
        (0, "present", None, False, True),
        (0, "present", 3, True, False),
    ]:
        feature["count_here"], feature["fern"], feature["count_fern"] = marked, record, count
        assert is_asked(layer, feature, "count_fern") == asked
        assert is_valid(layer, feature, "count_fern") == valid


def test_the_device_fills_in_the_visit_once(tmp_path, plots):
    kit(plots, tmp_path)
    _project, layers = opened(tmp_path / "survey.qgz")
    layer = layers["Plots"]
    feature, here = next(layer.getFeatures()), QgsGeometry.fromWkt("POINT (15.5 54.25)")

    def default(name, **variables):
        definition = layer.defaultValueDefinition(layer.fields().indexOf(name))
        assert definition.applyOnUpdate()
        return evaluated(definition.expression(), layer, feature, **variables)

    assert not default("actual_lat", position_coordinate=here)
    feature["status"] = "measured"
    assert not default("actual_lat") and not default("visit_date")
    assert default("actual_lat", position_coordinate=here) == 54.25
    assert default("actual_lon", position_coordinate=here) == 15.5
    assert len(default("visit_date", position_coordinate=here)) == 10
    feature["actual_lat"] = 54.0
    assert default("actual_lat", position_coordinate=here) == 54


@pytest.mark.parametrize("suffix", ["gpkg", "xlsx"])
def test_rings_come_back_to_the_fit(tmp_path, region, suffix):
    plots = run("placeplots", REGION=region, N=120, RADIUS=8, SEED=1)["OUTPUT"]
    plants = make_layer(
        np.random.default_rng(1).uniform(0, (900, 600), (5_000, 2)) + np.array([X0, Y0])
    )
    radii = {"RING_RADII": "2; 4; 6; 8"}
    seen = run("observepopulation", PLOTS=plots, POPULATION=plants, **radii)["OUTPUT"]
    kit(plots, tmp_path, SPECIES="moss", **radii)
    back, ring = (
        tmp_path / f"survey.{suffix}",
        dict(zip(column(seen, "plot_id"), column(seen, "ring"))),
    )
    fill_in(back, moss=[int(ring[plot]) for plot in column(back, "plot_id")])
    fit = {"PROCESS": "matern", "OUTPUT_HTML": None}
    direct = run("fitclustered", PLOTS=seen, PRESENCE_FIELD="ring", **fit)["DENSITY"]
    returned = run("fitclustered", PLOTS=back, PRESENCE_FIELD="moss", **fit)["DENSITY"]
    assert returned == pytest.approx(direct, rel=1e-4) and direct > 0
    assert "beyond the plot's 'radius'" in refusal("exportfield", PLOTS=plots, RING_RADII="3; 6; 9")


def test_records_are_a_child_table_and_a_sheet(tmp_path, region, plots):
    stands = make_layer(
        [box(20 * i, 0, 20 * i + 20, 600) for i in range(45)], stand=list(range(45))
    )
    parts = run("divideplots", PLOTS=plots, POLYGONS=stands, REGION=region)["OUTPUT"]
    kit(parts, tmp_path, SPECIES="pine, fir", MEASUREMENTS="slope", RECORD_MEASUREMENTS="dbh")
    headings = ["plot_id", "part", "species", "count", "dbh", "notes"]
    with zipfile.ZipFile(tmp_path / "survey.xlsx") as book:
        cells = ElementTree.fromstring(book.read("xl/worksheets/sheet2.xml")).iter(f"{SHEET}t")
    assert [cell.text for cell in cells] == headings
    project = QgsProject.instance()  # where expressions look for layers
    assert project.read(str(tmp_path / "survey.qgz"))
    (records,), (parents,) = map(project.mapLayersByName, ("Records", "Plots"))
    assert records.fields().names() == ["fid", *headings]
    assert "slope" in parents.fields().names() and "pine" not in parents.fields().names()
    relation = project.relationManager().relation("records")
    for marked in (0, 1):
        parent = next(parents.getFeatures(f"part = 2 AND count_here = {marked}"))
        tree = QgsFeature(records.fields())
        tree["plot_id"], tree["part"], tree["species"] = parent["plot_id"], 2, "fir"
        assert records.dataProvider().addFeature(tree)
        assert len(list(relation.getRelatedFeatures(parent))) == 1
        assert relation.getReferencedFeature(tree).id() == parent.id()
        assert is_asked(records, tree, "count") == bool(marked)
    assert evaluated(records.displayExpression(), records, tree) == "fir"
    project.clear()


def test_the_form_keeps_its_records_when_the_book_is_added(tmp_path):
    plot = make_layer([f"POINT ({X0} {Y0})"], x=1)
    made = run("exportfield", PLOTS=plot, RECORD_TABLE=True, OUTPUT=None, OUTPUT_FOLDER=tmp_path)
    assert Path(made["OUTPUT_BOOK"]).exists()
    with zipfile.ZipFile(made["OUTPUT_PROJECT"]) as project:
        xml = ElementTree.fromstring(project.read("survey.qgs"))
    assert [x.get("relation") for x in xml.iter("attributeEditorRelation")] == ["records"]


def test_the_project_keeps_the_chosen_datum_transformation(tmp_path):
    grid, wgs = map(QgsCoordinateReferenceSystem, ("EPSG:27700", "EPSG:4326"))
    (chosen,) = [x for x in QgsDatumTransform.operations(grid, wgs) if x.name.endswith("84 (8)")]
    context = QgsProcessingContext()
    transformations = context.transformContext()
    transformations.addCoordinateOperation(grid, wgs, chosen.proj)
    context.setTransformContext(transformations)
    made = kit(
        make_layer(["POINT (434000 233000)"], crs="EPSG:27700", x=1), tmp_path, context=context
    )
    (point,) = ElementTree.parse(Path(made["OUTPUT_GPX"])).iter(f"{GPX}wpt")
    lonlat = float(point.get("lon")), float(point.get("lat"))
    apart = [
        QgsCoordinateTransform(wgs, grid, project).transform(*lonlat).distance(434000, 233000)
        for project in (opened(made["OUTPUT_PROJECT"])[0], QgsProject())
    ]
    assert apart[0] < 0.05 < apart[1]


def test_divided_plots_with_two_counted_species_print_one_page_across(tmp_path):
    kinds = ["Old spruce forest on peat", "Pine heath"]
    stands = make_layer([box(0, 0, 130, 300), box(130, 0, 300, 300)], stand=kinds)
    design = {"STRATUM_FIELD": "stand", "RESERVES": 4, "COUNT_SHARE": 40, "SEED": 1}
    plots = run("placeplots", REGION=stands, N=20, RADIUS=15, **design)["OUTPUT"]
    parts = run("divideplots", PLOTS=plots, POLYGONS=stands, REGION=stands)["OUTPUT"]
    sheet, species = tmp_path / "sheet.xlsx", "Vaccinium myrtillus, Linnaea borealis"
    run("exportfield", PLOTS=parts, SPECIES=species, OUTPUT=None, OUTPUT_SHEET=sheet)
    assert column(sheet, "part").max() == 2
    assert worksheet(sheet).find(f"{SHEET}pageSetup").get("fitToWidth") == "1"
