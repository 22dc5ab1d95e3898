"""comparedesigns in QGIS."""

import threading

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from quadrat.estimation.simulation import comparison
from support.processing import X0, Y0, Log, box, find_row, make_layer, refusal, rows, run
from support.simulation import Z

SMALL = {"DESIGNS": ["random"], "RADII": "5", "SIZES": "20", "REPLICATES": 10, "SEED": 1}


def region():
    return make_layer([box(0, 0, 200, 100)])


def compare(**parameters):
    return run("comparedesigns", **{"REGION": region(), **SMALL, **parameters})


def refused(**parameters):
    return refusal("comparedesigns", **{"REGION": region(), **SMALL, **parameters})


def plants(count=300, **columns):
    xy = np.random.default_rng(1).random((count, 2)) * (200, 100) + (X0, Y0)
    return make_layer(xy, name="<b>plants</b>", **columns)


def test_the_region_alone_is_enough():
    result = run("comparedesigns", REGION=region(), REPLICATES=10)
    table = rows(result["OUTPUT"])
    assert [row["rank"] for row in table] == [1, 2, 3, 4, 5, 6]
    assert (result["BEST_DESIGN"], result["BEST_RMSE"]) == (table[0]["design"], table[0]["eq_rmse"])
    assert max(map(len, table[0])) <= 10
    assert "simulates about 1,000 plants" in result.notes


def test_every_kind_of_survey_on_clumps(tmp_path):
    result = compare(
        METHODS=["count", "presence", "adaptive"],
        DESIGNS=["random", "systematic"],
        PROCESS="thomas",
        CLUSTER_SCALE=2,
        POPULATION_SIZE=400,
        SIZES="40",
        REPLICATES=30,
        OUTPUT_HTML=tmp_path / "report.html",
    )
    table = result["OUTPUT"]
    presence = find_row(table, method="presence", design="random")
    adaptive = find_row(table, method="adaptive", design="srs")
    assert len(rows(table)) == 5 and "not systematic" in result.notes
    assert presence["bias"] < -50 and presence["eq_rmse"] >= 0.99 * abs(presence["bias"])
    assert abs(adaptive["bias"]) <= Z * adaptive["bias_mc"]
    assert result["BEST_METHOD"] != "presence"
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<figure>") == 4 and "Thomas clusters" in page


def test_a_mapped_value_in_text_and_any_number_of_threads(tmp_path):
    options = {"POPULATION": plants(volume="2,5"), "VALUE_FIELD": "volume"}
    one = rows(compare(THREADS=1, OUTPUT_HTML=tmp_path / "r.html", **options)["OUTPUT"])
    assert one[0]["true_total"] == 750
    assert one == rows(compare(THREADS=3, **options)["OUTPUT"])
    assert "<b>plants" not in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_population_in_degrees():
    degrees = run("native:reprojectlayer", INPUT=plants(), TARGET_CRS="EPSG:4326")["OUTPUT"]
    first, second = (rows(compare(POPULATION=p)["OUTPUT"])[0] for p in (plants(), degrees))
    assert first == pytest.approx(second)


def test_plans_without_a_number_keep_their_rows(tmp_path):
    result = compare(
        METHODS=["count", "presence", "adaptive"],
        RADII="30",
        OUTPUT_HTML=tmp_path / "r.html",
        DENSITY=10,  # so that even a sliver of a plot at the border has a plant
    )
    assert find_row(result["OUTPUT"], method="presence")["bounded"] == 10
    adaptive = find_row(result["OUTPUT"], method="adaptive")
    assert (adaptive["failed"], adaptive["rank"], adaptive["rmse"]) == (10, None, None)
    assert "cannot be drawn" in adaptive["note"] and "10 failed" in result.warnings


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"SIZES": "1,000"}, "SIZES"),
        ({"SIZES": "many"}, "SIZES"),
        ({"SIZES": "1"}, "from 2 up"),
        ({"SIZES": "1000000000"}, "limit"),
        ({"RADII": "-1"}, "RADII"),
        ({"REPLICATES": 10**8}, "limit"),
        ({"DENSITY": 1e6}, "per m²"),
        ({"DENSITY": 1, "POPULATION_SIZE": 5}, "not both"),
        ({"BUDGET": 5, "COST_FIXED": 10}, "fixed cost"),
        ({"COST_TRAVEL": 0, "COST_CHECK": 0, "COST_SEARCH": 0}, "must cost"),
        ({"METHODS": ["adaptive"], "SPACING": 3}, "overlap"),
        ({"METHODS": ["presence"], "RADII": "30", "DENSITY": 0.5}, "every plot"),
    ],
)
def test_refusals(parameters, message):
    assert message in refused(**parameters)


def test_populations_that_have_no_known_total_are_refused():
    assert "missing" in refused(POPULATION=plants(3, v=[1, None, 2]), VALUE_FIELD="v")
    assert "CRS" in refused(POPULATION=make_layer(np.array([[X0 - 500.0, Y0]])))
    assert "Presence" in refused(POPULATION=plants(v=1), VALUE_FIELD="v", METHODS=["presence"])


def test_cancelling_stops_the_threads(monkeypatch):
    log, started, trial = Log(), [], comparison.run_trial

    def cancel_and_go_on(*arguments, **options):
        started.append(threading.current_thread())
        log.cancel()
        return trial(*arguments, **options)

    monkeypatch.setattr(comparison, "run_trial", cancel_and_go_on)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        compare(log=log, REPLICATES=1_000_000)
    for thread in set(started):
        thread.join(30)
        assert thread is not threading.current_thread() and not thread.is_alive()
    assert 0 < len(started) < 5_000  # the size of one batch
