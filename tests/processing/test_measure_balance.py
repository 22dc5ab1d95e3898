"""The algorithm 'Measure spatial balance'."""

import numpy as np
import pytest

from support.processing import X0, Y0, find_row, make_layer, refusal, run


def test_matches_balancedsampling(shared, expected):
    path = shared / "reference" / "list_frame.csv"
    data = np.genfromtxt(path, delimiter=",", names=True)
    marks = {"SELECTED_FIELD": "selected", "PROBABILITY_FIELD": "prob"}
    xy = np.column_stack([data["x"] + X0, data["y"] + Y0])
    layer = make_layer(xy, selected=data["selected"], prob=data["prob"])
    for result in (
        run("spatialbalance", FRAME=layer, **marks),
        run("spatialbalance", FRAME=path, SPREAD_FIELDS=["x", "y"], STANDARDISE=False, **marks),
    ):
        reference = expected["list_frame"]
        assert result["VORONOI"] == pytest.approx(reference["voronoi_balance"], rel=1e-6)
        assert result["LOCAL_BALANCE"] == pytest.approx(reference["local_balance"], rel=1e-6)


def test_a_spread_sample_beats_simple_random(tmp_path):
    frame = make_layer(np.random.default_rng(1).uniform(0, 900, (2000, 2)) + np.array([X0, Y0]))
    marked = run("selectsample", FRAME=frame, N=80, OUTPUT_FRAME="TEMPORARY_OUTPUT", SEED=1)
    result = run(
        "spatialbalance",
        FRAME=marked["OUTPUT_FRAME"],
        SELECTED_FIELD="selected",
        PROBABILITY_FIELD="prob",
        OUTPUT_HTML=tmp_path / "report.html",
        SEED=1,
    )
    assert result["VORONOI"] < result["VORONOI_SRS"] / 2
    assert result["MORAN"] < result["MORAN_SRS"] - 0.1
    assert find_row(result["OUTPUT"], measure="moran")["sample"] == result["MORAN"]
    assert "80 among 2,000" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_refusals():
    frame = make_layer(np.eye(2) + np.array([X0, Y0]), all=[1, 1], one=[1, 0], size=[3.0, 1.0])
    assert "whole frame" in refusal("spatialbalance", FRAME=frame, SELECTED_FIELD="all")
    options = {"SELECTED_FIELD": "one", "PROBABILITY_FIELD": "size"}
    assert "from 0 to 1" in refusal("spatialbalance", FRAME=frame, **options)
    table = make_layer(one=[1, 0])
    assert "no geometry" in refusal("spatialbalance", FRAME=table, SELECTED_FIELD="one")
