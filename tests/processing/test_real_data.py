"""The main chain through qgis_process, on complete maps of real populations."""

import numpy as np
import pytest

from support.processing import column


def estimate(qgis_process, data, folder, plots, population, covariates):
    plots = qgis_process(
        "observepopulation", PLOTS=plots, POPULATION=data / population, OUTPUT=folder / "seen.gpkg"
    )["OUTPUT"]
    model = qgis_process(
        "fitcloglog",
        PLOTS=plots,
        PRESENCE_FIELD="present",
        COVARIATES=covariates,
        OUTPUT_MODEL=folder / "model.json",
    )["OUTPUT_MODEL"]
    return qgis_process(
        "estimatedensity",
        PLOTS=plots,
        MODEL=model,
        REGION=data / "region.gpkg",
        OUTPUT_HTML=folder / "report.html",
    )


def test_bci_with_both_rasters(qgis_process, shared, tmp_path):
    data = shared / "data" / "bci"
    plots = qgis_process(
        "placeplots",
        REGION=data / "region.gpkg",
        N=2000,
        RADIUS=5,
        SEED=1,
        OUTPUT=tmp_path / "a.gpkg",
    )["OUTPUT"]
    plots = qgis_process(
        "addcovariates",
        PLOTS=plots,
        RASTERS=[data / "elevation.tif", data / "gradient.tif"],
        OUTPUT=tmp_path / "b.gpkg",
    )["OUTPUT"]
    result = estimate(qgis_process, data, tmp_path, plots, "trees.gpkg", ["elevation", "gradient"])
    print(f"bci: {result['TOTAL']:.0f} ± {result['TOTAL_SE']:.0f} trees, truth 3604")
    # The trees cluster, so the Poisson model is known to be 35% too low with these plots.
    assert abs(result["TOTAL"] - 0.65 * 3604) < 3 * result["TOTAL_SE"]
    assert result["DENSITY"] == pytest.approx(result["TOTAL"] / 500_000)
    assert "plants per ha" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_kagwene_divided_by_stands(qgis_process, shared, tmp_path):
    data = shared / "data" / "kagwene"
    region = data / "region.gpkg"
    plots = qgis_process(
        "placeplots", REGION=region, N=4000, RADIUS=25, SEED=1, OUTPUT=tmp_path / "a.gpkg"
    )["OUTPUT"]
    parts = qgis_process(
        "divideplots",
        PLOTS=plots,
        POLYGONS=data / "stands.gpkg",
        REGION=region,
        OUTPUT=tmp_path / "b.gpkg",
    )["OUTPUT"]
    shares = np.bincount(column(parts, "plot_id").astype(int), column(parts, "fraction"), 4001)
    assert shares[1:] == pytest.approx(column(plots, "fraction"), abs=1e-9)
    parts = qgis_process(
        "addcovariates", PLOTS=parts, RASTERS=data / "elevation.tif", OUTPUT=tmp_path / "c.gpkg"
    )["OUTPUT"]
    # The rare classes hold too few nests for coefficients of their own.
    parts = qgis_process(
        "native:fieldcalculator",
        INPUT=parts,
        FIELD_NAME="cover",
        FIELD_TYPE=2,
        FORMULA="if(vegetation in ('Primary', 'Disturbed'), vegetation, 'Other')",
        OUTPUT=tmp_path / "d.gpkg",
    )["OUTPUT"]
    result = estimate(qgis_process, data, tmp_path, parts, "nests.gpkg", ["elevation", "cover"])
    print(f"kagwene: {result['TOTAL']:.0f} ± {result['TOTAL_SE']:.0f} nest sites, truth 647")
    # Nest sites cluster too: the estimate is low, though less so than that of the trees.
    assert 0.65 * 647 < result["TOTAL"] < 647 + 2 * result["TOTAL_SE"]
