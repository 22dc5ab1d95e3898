"""What was released keeps working: its names, and the simulated files in tests/released.

Never edit those files or take a line out of names.txt. A new format gets a new file beside them.
"""

import pytest
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingUtils,
)

from quadrat.provider.parameters.declare import is_optional
from support import contract
from support.cases import CASES
from support.contract import RELEASED
from support.processing import X0, Y0, column, find_row, make_layer, run

PIN = "pin the new names with: scripts/python -m support.contract"


def test_algorithms_and_the_library_keep_their_names():
    pinned = {name for name in contract.pinned() if " column " not in name}
    current = {*contract.algorithm_names(), *contract.library_names()}
    assert not pinned - current
    assert not current - pinned, PIN


@pytest.mark.parametrize("name", CASES)
def test_outputs_keep_their_columns(case, tmp_path):
    pinned = {n for n in contract.pinned() if n.startswith(f"quadrat:{case.name} column ")}
    current = set(contract.column_names(case, tmp_path))
    assert not pinned - current
    assert not current - pinned, PIN


def test_a_parameter_that_is_added_must_be_optional(provider):
    """Or QGIS would find every stored chain that uses the algorithm incomplete."""
    required = {
        f"{algorithm.id()} {parameter.name()}"
        for algorithm in provider.algorithms()
        for parameter in algorithm.parameterDefinitions()
        if not is_optional(parameter) and not parameter.isDestination()
    }
    released = (RELEASED / "required.txt").read_text(encoding="utf-8").splitlines()
    known = {line.split()[0] for line in released}
    assert {name for name in required if name.split()[0] in known} <= set(released)


@pytest.mark.parametrize(
    ("name", "files", "more", "total", "error"),
    [
        (
            "estimatetotal",
            {"PLOTS": "parts.csv"},
            {"VALUE_FIELDS": ["count"]},
            1938.216664,
            254.7005387,
        ),
        (
            "estimatedensity",
            {"PLOTS": "parts.csv", "MODEL": "model.json"},
            {},
            2652.509609,
            559.1957214,
        ),
        ("estimateadaptive", {"LATTICE": "lattice.geojson"}, {}, 265.9033465, 147.9308014),
        (
            "estimatetransects",
            {"TRANSECTS": "transects.geojson", "CROSSINGS": "crossings.csv"},
            {},
            5908.921028,
            1806.518949,
        ),
        (
            "estimatetotal",
            {"PLOTS": "filled.csv"},
            {"VALUE_FIELDS": ["count"]},
            3581.114039,
            1103.926168,
        ),
        (
            "estimatetotal",
            {"PLOTS": "second_phase.csv", "REGION": "region.geojson"},
            {"VALUE_FIELDS": ["count"]},
            2188.18378,
            311.899265,
        ),
        (
            "presencedensity",
            {"PLOTS": "counted.csv", "REGION": "region.geojson"},
            {"PRESENCE_FIELD": ["present"], "COUNT_FIELD": ["counted"]},
            4412.373943,
            540.4002593,
        ),
        (
            "estimatedensity",
            {"PLOTS": "parts.csv", "MODEL": "counts_model.json"},
            {},
            4336.732001,
            615.2741215,
        ),
        (
            "estimatedensity",
            {"PLOTS": "parts.csv", "MODEL": "rings_model.json"},
            {},
            4006.27318,
            718.3800544,
        ),
    ],
)
def test_stored_samples_and_models_give_their_estimates(name, files, more, total, error):
    result = run(name, **{key: RELEASED / file for key, file in files.items()}, **more)
    assert (result["TOTAL"], result["TOTAL_SE"]) == pytest.approx((total, error), rel=1e-8)


def test_stored_plots_and_lattices_can_be_worked_on():
    plots, region = RELEASED / "plots.geojson", RELEASED / "region.geojson"
    parts = run("divideplots", PLOTS=plots, POLYGONS=region, REGION=region)["OUTPUT"]
    assert column(parts, "fraction").sum() == pytest.approx(column(plots, "fraction").sum())
    again = run("expandclusters", LATTICE=RELEASED / "lattice.geojson")
    assert again["TO_VISIT"] == 0 and not again.warnings


def test_a_stored_chain_runs():
    chain, context = QgsProcessingModelAlgorithm(), QgsProcessingContext()
    assert chain.fromFile(str(RELEASED / "chain.model3")) and chain.validate() == (True, [])
    everywhere = [
        f"POINT ({X0 + x} {Y0 + y})" for x in range(0, 600, 10) for y in range(0, 600, 10)
    ]
    (table,) = [p for p in chain.destinationParameterDefinitions() if p.description() == "Estimate"]
    values = {"REGION": str(RELEASED / "region.geojson"), "POPULATION": make_layer(everywhere)}
    values.update({"N": 50, "SPACING": 20, "MAX_STEPS": 1, "SEED": 1, table.name(): "memory:"})
    results, ok = chain.run(values, context, QgsProcessingFeedback(), {}, False)
    estimate = QgsProcessingUtils.mapLayerFromString(results[table.name()], context)
    density = find_row(estimate, quantity="density")
    assert ok and density["ci_low"] < 100 < density["ci_high"]


def test_a_stored_model_reads_presence_in_the_words_of_its_fit():
    """The two surveys differ only in how presence is written."""

    def by_domain(plots, model):
        given = {"PLOTS": RELEASED / plots, "MODEL": RELEASED / model}
        result = run("estimatedensity", **given, DOMAIN_FIELD="count_here")
        assert "were not used" not in result.notes
        return column(result["OUTPUT"], "estimate")

    plain = by_domain("counted.csv", "counts_model.json")
    assert by_domain("worded.csv", "worded_model.json") == pytest.approx(plain, nan_ok=True)
