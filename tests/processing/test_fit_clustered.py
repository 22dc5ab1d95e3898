"""Rings and subplots, from placing the plots to the density."""

import numpy as np
import pytest
from shapely import wkt

from quadrat.estimation.designs.plots import place_plots
from quadrat.estimation.estimators.hybrid import estimate_density
from quadrat.estimation.geometry.region import Region
from quadrat.estimation.models.clustered import fit_clustered, mean_density
from quadrat.estimation.models.layouts import Rings
from quadrat.estimation.models.model_file import load_model
from quadrat.estimation.monitor import collected
from quadrat.estimation.simulation.observe import observe_population
from quadrat.estimation.simulation.populations import clustered_points
from support.clusters import NINE, QUADRATS, TEN_RINGS, simulated_records
from support.processing import X0, Y0, box, column, find_row, make_layer, points, refusal, rows, run
from support.simulation import Z

REGION = box(0, 0, 700, 700)
TYPED = "0,1 0,2 0,3 0,4 0,5 0,6 0,7 0,8 0,9 1"


@pytest.fixture(scope="module")
def survey():
    """Surveys a simulated population of 0.04 plants per m²."""
    region = make_layer([REGION])
    plants = make_layer(clustered_points(wkt.loads(REGION), 0.005, 8, 4, process="matern", rng=1))

    def observed(n, radius, rings=None, **layout):
        plots = run("placeplots", REGION=region, N=n, RADIUS=radius, SEED=1, **layout)["OUTPUT"]
        return run("observepopulation", PLOTS=plots, POPULATION=plants, RINGS=rings)["OUTPUT"]

    return observed


@pytest.fixture(scope="module")
def ringed(survey):
    return survey(1500, 5, 10)


@pytest.fixture(scope="module")
def crew():
    return simulated_records(TEN_RINGS, 0.5, 8, 0.8, "matern", 1000, np.random.default_rng(2))


def library_density(records, layout):
    with collected():
        return pytest.approx(mean_density(fit_clustered(records, layout)).estimate, rel=1e-3)


@pytest.mark.parametrize(("shape", "second"), [("circle", 3), ("square", 2)])
def test_the_first_ring_is_recorded(shape, second):
    origin = np.array([X0, Y0])
    plots = make_layer(
        np.add(origin, [(0, 0), (50, 0), (100, 0), (150, 0)]), radius=4.0, plot_shape=shape
    )
    plants = make_layer(np.add(origin, [(3.5, 0), (1, 0), (51.8, 1.8), (103.5, 0), (155, 0)]))
    seen = run("observepopulation", PLOTS=plots, POPULATION=plants, RINGS=4)["OUTPUT"]
    assert list(column(seen, "ring")) == [1, second, 4, 0]
    assert set(column(seen, "ring_radii")) == {"1; 2; 3; 4"}
    seen = run("observepopulation", PLOTS=plots, POPULATION=plants, RING_RADII="0.5, 3")["OUTPUT"]
    assert list(column(seen, "ring")) == [2, 2, 0, 0]
    assert list(column(seen, "count")) == [2, 1, 1, 0]
    assert "only 4 m" in refusal(
        "observepopulation", PLOTS=plots, POPULATION=plants, RING_RADII="1 5"
    )


def test_rings_give_the_density_and_a_model_for_the_estimator(ringed, tmp_path):
    fit = run(
        "fitclustered",
        PLOTS=ringed,
        PRESENCE_FIELD="ring",
        ESTIMATES="TEMPORARY_OUTPUT",
        OUTPUT_HTML=tmp_path / "report.html",
    )
    whole = column(ringed, "fraction") > 0.9999
    assert abs(fit["DENSITY"] - 0.04) < Z * fit["DENSITY_SE"] < 0.02
    assert fit["AIC"] < fit["POISSON_AIC"] - 10
    assert "cut by the border" in fit.notes
    density = find_row(fit["ESTIMATES"], quantity="density")
    assert (density["estimate"], density["n"]) == (pytest.approx(1e4 * fit["DENSITY"]), whole.sum())
    radius = find_row(fit["ESTIMATES"], quantity="cluster radius")
    assert abs(radius["estimate"] - 4) < Z * radius["se"]
    assert "Matérn cluster model" in (tmp_path / "report.html").read_text(encoding="utf-8")
    hybrid = run("estimatedensity", PLOTS=ringed, MODEL=fit["OUTPUT_MODEL"])
    for name in ("DENSITY", "DENSITY_SE"):
        assert hybrid[name] == pytest.approx(fit[name])


@pytest.fixture(scope="module")
def quadrats(survey):
    return survey(900, 1.5, LAYOUT="square", SHAPE="square", ROTATE=True)


@pytest.mark.parametrize("suffix", ["csv", "shp"])
@pytest.mark.parametrize(("name", "field"), [("ringed", "ring"), ("quadrats", "present")])
def test_round_trips_give_the_same_estimate(request, tmp_path, suffix, name, field):
    layer = request.getfixturevalue(name)
    kept = [row for row in rows(layer) if row["fraction"] > 0][::-1]
    columns = {key.upper(): [row[key] for row in kept] for key in kept[0]}
    xy = np.column_stack([columns["PLOT_X"], columns["PLOT_Y"]])
    path = str(tmp_path / f"plots.{suffix}")
    run("native:savefeatures", INPUT=make_layer(xy, **columns), OUTPUT=path)
    before = run("fitclustered", PLOTS=layer, PRESENCE_FIELD=field)
    after = run("fitclustered", PLOTS=path, PRESENCE_FIELD=field.upper())
    assert abs(before["DENSITY"] - 0.04) < Z * before["DENSITY_SE"]
    for output in ("DENSITY", "DENSITY_SE"):
        assert after[output] == pytest.approx(before[output], rel=1e-3)


def test_nine_subplots_are_recognised_from_the_map(survey):
    layer = survey(700, 0.9, LAYOUT="nine", ROTATE=True)
    fit = run("fitclustered", PLOTS=layer, PRESENCE_FIELD="present", PROCESS="thomas")
    assert "9 circular subplots of 2.54 m² in 4 groups" in fit.notes
    assert abs(fit["DENSITY"] - 0.04) < Z * fit["DENSITY_SE"] < 0.02


def test_a_crews_table_of_many_species(crew):
    text = [str(ring) for ring in crew]
    table = make_layer(none="0", daisy=text, gap=["", *text[1:]], typo=["12", *text[1:]])
    fit = run(
        "fitclustered",
        PLOTS=table,
        PRESENCE_FIELD=["none", "daisy", "gap", "typo"],
        RING_RADII=TYPED,
        ESTIMATES="TEMPORARY_OUTPUT",
    )
    assert fit["DENSITY"] == library_density(crew, TEN_RINGS)
    found = {r["variable"]: r for r in rows(fit["ESTIMATES"]) if r["quantity"] == "density"}
    assert found["none"]["estimate"] is None and "absent from all" in found["none"]["note"]
    assert "holds 12" in found["typo"]["note"]
    assert found["gap"]["n"] == 999 and "'gap' is missing in 1 row" in fit.warnings


def test_a_long_table_of_rings_with_a_plant_radius(crew):
    found = np.flatnonzero(crew)
    fit = run(
        "fitclustered",
        PLOTS=make_layer(plot_id=np.arange(1000)),
        RECORDS=make_layer(plot_id=found, species="daisy", ring=crew[found]),
        RECORD_VALUE_FIELD="ring",
        RING_RADII=TYPED,
        PLANT_RADIUS=0.05,
    )
    assert fit["DENSITY"] == library_density(crew, Rings(np.add(TEN_RINGS.radii, 0.05)))


@pytest.mark.parametrize(
    ("layout", "truth", "options"),
    [
        (NINE, (0.004, 80, 5.0), {"LAYOUT": "nine", "PLOT_RADIUS": NINE.radius}),
        (QUADRATS, (0.1, 5, 1.2), {"LAYOUT": "quadrats", "PLOT_RADIUS": 0.5}),
    ],
)
def test_a_crews_table_of_subplots(layout, truth, options):
    present = simulated_records(layout, *truth, "matern", 800, np.random.default_rng(3))
    tract, subplot = np.divmod(np.arange(1, present.size), present.shape[1])
    table = make_layer(site=tract, no=subplot + 1, daisy=np.where(present.ravel()[1:], "yes", "no"))
    fields = {"PRESENCE_FIELD": "daisy", "TRACT_FIELD": "site", "SUBPLOT_FIELD": "no"}
    fit = run("fitclustered", PLOTS=table, **fields, **options)
    assert fit["DENSITY"] == library_density(present[1:], layout)
    assert "lack a subplot" in fit.notes
    assert "positions" in refusal("fitclustered", PLOTS=table, PLOT_RADIUS=0.2, **fields)
    typed = {"OFFSETS": "0 0; 1 0; 0 1", "PLOT_RADIUS": 0.2}
    assert "the layout has 3" in refusal("fitclustered", PLOTS=table, **fields, **typed)


def test_covariates_and_cautions_reach_the_estimator(ringed):
    fit = run("fitclustered", PLOTS=ringed, PRESENCE_FIELD="ring", COVARIATES=["plot_x"])
    hybrid = run("estimatedensity", PLOTS=ringed, MODEL=fit["OUTPUT_MODEL"])
    assert list(column(fit["OUTPUT"], "term")) == ["intercept", "plot_x"]
    assert hybrid["DENSITY"] == pytest.approx(fit["DENSITY"], rel=0.01)
    solid = simulated_records(TEN_RINGS, 0.3, 500, 0.2, "matern", 500, np.random.default_rng(4))
    vague = run(
        "fitclustered", PLOTS=make_layer(ring=solid), PRESENCE_FIELD="ring", RING_RADII=TYPED
    )
    assert "They show only that it is at least" in vague.notes
    hybrid = run("estimatedensity", PLOTS=ringed, MODEL=vague["OUTPUT_MODEL"])
    assert load_model(vague["OUTPUT_MODEL"]).cautions[0] in hybrid.warnings


def test_refusals(ringed, crew):
    table = make_layer(ring=crew)
    for message, plots, options in [
        ("presence or counts", ringed, {"PRESENCE_FIELD": "present"}),
        ("presence or counts", ringed, {"PRESENCE_FIELD": "count"}),
        ("neither rings nor tracts", table, {}),
        ("increasing radii", table, {"RING_RADII": "1; 3; 2"}),
        ("from 1 to 3", table, {"RING_RADII": "1,2,3"}),
        ("differs between rows", make_layer(ring=[1, 2], ring_radii=["1; 2; 3", "2; 4; 6"]), {}),
        ("wholly in the region", make_layer(ring=crew, fraction=0.5), {"RING_RADII": TYPED}),
    ]:
        assert message in refusal(
            "fitclustered", PLOTS=plots, **{"PRESENCE_FIELD": "ring", **options}
        )


def test_median_bias_on_the_real_census(shared):
    from osgeo import gdal
    from qgis.core import QgsVectorLayer

    folder = shared / "data" / "bci"
    trees = points(folder / "trees.gpkg")
    outline = next(QgsVectorLayer(str(folder / "region.gpkg")).getFeatures()).geometry()
    region = Region(wkt.loads(outline.asWkt()))
    rasters = {name: gdal.Open(str(folder / f"{name}.tif")) for name in ("elevation", "gradient")}

    def covariates(xy, names):
        left, width, _, top, _, height = rasters["elevation"].GetGeoTransform()
        i, j = ((xy[:, 1] - top) // height).astype(int), ((xy[:, 0] - left) // width).astype(int)
        return {name: rasters[name].ReadAsArray()[i, j] for name in names}

    layout, estimates = Rings(np.arange(1, 11) / 2), {(): [], tuple(rasters): []}
    for seed in range(50):
        plots = place_plots(region, 2000, 5, rng=seed)
        ring = observe_population(plots, trees, rings=10).ring
        whole, inside = plots.fraction == 1, plots.take(np.flatnonzero(region.contains(plots.xy)))
        for names, found in estimates.items():
            with collected():
                known = covariates(plots.xy[whole], names)
                model = fit_clustered(ring[whole], layout, covariates=known, interval="delta")
                found.append(estimate_density(model, inside, covariates(inside.xy, names)).estimate)
    for found in estimates.values():
        assert np.median(found) == pytest.approx(len(trees) / region.area, rel=0.12)
