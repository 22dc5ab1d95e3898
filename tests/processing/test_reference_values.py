"""The values that R gives, through the Processing algorithms."""

import pytest

from support.processing import column, find_row, run


def fit(shared, **options):
    plots = shared / "reference" / "model_plots.csv"
    return run(
        "fitcloglog", PLOTS=plots, PRESENCE_FIELD="present", COVARIATES=["elev", "grad"], **options
    )


@pytest.fixture(scope="module")
def hybrid(shared):
    return run(
        "estimatedensity",
        PLOTS=shared / "reference" / "covariate_parts.csv",
        MODEL=fit(shared, CLUSTER=False)["OUTPUT_MODEL"],
        REGION=shared / "data" / "bci" / "region.gpkg",
        DOMAIN_FIELD="domain",
        AREA_UNIT="m2",
    )


@pytest.mark.parametrize(("cluster", "errors"), [(True, "se_clustered_by_tract"), (False, "se")])
def test_cloglog_fit(shared, expected, cluster, errors):
    reference = expected["cloglog"]
    fitted = fit(shared, CLUSTER=cluster, AREA_FIELD="plot_area")
    assert list(column(fitted["OUTPUT"], "term")) == reference["terms"]
    assert column(fitted["OUTPUT"], "estimate") == pytest.approx(
        reference["coefficients"], rel=1e-6
    )
    assert column(fitted["OUTPUT"], "se") == pytest.approx(reference[errors], rel=1e-6)
    assert fitted["LOG_LIKELIHOOD"] == pytest.approx(reference["log_likelihood"], rel=1e-6)
    assert fitted["AIC"] == pytest.approx(reference["aic"], rel=1e-6)


def test_hybrid_estimate_with_known_area(hybrid, expected):
    total = find_row(hybrid["OUTPUT"], domain="(all)", quantity="total")
    ours = {
        "area": find_row(hybrid["OUTPUT"], domain="(all)", quantity="area")["estimate"],
        "total": hybrid["TOTAL"],
        "design_variance": total["design_var"],
        "model_variance": total["model_var"],
        "density": hybrid["DENSITY"],
        "density_se": hybrid["DENSITY_SE"],
    }
    assert ours == pytest.approx(expected["hybrid_known_area"], rel=1e-6, abs=0)


def test_hybrid_estimate_for_a_domain(hybrid, expected):
    west = find_row(hybrid["OUTPUT"], domain="west", quantity="density")
    ours = {
        "density": west["estimate"],
        "design_variance": west["design_var"],
        "model_variance": west["model_var"],
    }
    assert ours == pytest.approx(expected["hybrid_domain_west"], rel=1e-6, abs=0)
