"""Reports as a reader meets them: their rows, their digits and their words."""

import ast
import html
import re
from collections import Counter
from pathlib import Path

import pytest

from quadrat.estimation.figures import to_error
from quadrat.estimation.models.model_file import load_model
from quadrat.provider.writing.charts import Chart
from support.cases import make_case
from support.processing import find_row, refusal, rows, run


@pytest.fixture
def reported(simulated_survey, tmp_path, monkeypatch):
    """Runs a case, and gives its outputs and its report without the settings."""
    monkeypatch.setattr(Chart, "data_url", lambda chart: "")

    def report(name, **changes):
        path = tmp_path / "report.html"
        outputs = make_case(name, simulated_survey).run(OUTPUT_HTML=path, **changes)
        return outputs, html.unescape(path.read_text("utf-8").partition("To repeat this run")[0])

    return report


def with_error(row):
    return f"{to_error(row['estimate'], row['se'])} ± {to_error(row['se'], row['se'])}"


def test_a_domain_has_one_row_with_total_density_and_area(reported):
    outputs, page = reported("estimatetotal", UNIT="stems, kg")
    (line,) = re.findall("<tr><td>count</td><td>bog</td>.*", page)
    for variable, quantity in (("count", "total"), ("count", "density"), ("(population)", "area")):
        row = find_row(outputs["OUTPUT"], variable=variable, domain="bog", quantity=quantity)
        assert with_error(row) in line and row["estimate"] != round(row["estimate"], 6)
    assert "stems per ha" in line
    assert (
        find_row(outputs["OUTPUT"], variable="sum", domain="bog", quantity="total")["unit"] == "kg"
    )


def test_every_estimate_is_in_the_report(reported):
    outputs, page = reported("estimatetotal", PERCENTILES="10;50;90", RATIO_FIELD="count")
    cells = Counter(re.findall('<td class="number">([^<]*)', page))
    uncertain = [row for row in rows(outputs["OUTPUT"]) if row["se"]]
    assert len(uncertain) > 30 and not Counter(map(with_error, uncertain)) - cells


def test_parts_are_not_called_plots(reported, simulated_survey, tmp_path):
    parts = run(
        "observepopulation", PLOTS=simulated_survey.parts, POPULATION=simulated_survey.plants
    )
    given, model = {"PLOTS": parts["OUTPUT"]}, tmp_path / "model.json"
    count = sum(row["fraction"] > 0 for row in rows(parts["OUTPUT"]))
    for _, page in (
        reported("presencedensity", **given),
        reported("fitcloglog", **given, OUTPUT_MODEL=model),
        reported("predictdensity", MODEL=model),
    ):
        assert count > 150 and f"{count} plot parts" in page and f"{count} plots" not in page


def test_units_must_be_as_many_as_the_fields(simulated_survey):
    assert "one unit for each" in make_case("estimatetotal", simulated_survey).refusal(UNIT="kg")


def test_the_users_word_travels_in_the_model_file(reported, tmp_path):
    model = tmp_path / "model.json"
    fit = reported("fitcloglog", COUNTED="dung piles", OUTPUT_MODEL=model)
    assert load_model(model).unit == "dung piles"
    assert "The species was found on" in fit[1] and "< 0.0001" in fit[1]
    later = [
        reported("estimatedensity", MODEL=model),
        reported("predictdensity", MODEL=model),
        reported("presencedensity", COUNTED="dung piles"),
    ]
    for outputs, page in (fit, *later):
        unquoted = page.replace("'Fit a model of clustered plants'", "")
        assert "dung piles per" in page and "plants" not in unquoted.partition('"references"')[0]
        assert "independent dung piles" in outputs.warnings and not re.search(r"\de-\d", page)
    for outputs, _ in later:
        assert rows(outputs["OUTPUT"])[0]["unit"] == "dung piles per ha"


def test_each_report_has_its_own_name_in_the_results_viewer(provider):
    outputs = [output for a in provider.algorithms() for output in a.outputDefinitions()]
    names = [output.description() for output in outputs if output.type() == "outputHtml"]
    assert len(set(names)) == len(names) > 20
    assert "Report: Estimate totals and means" in names


def test_help_and_messages_name_tools_by_their_whole_titles(provider):
    titles = {algorithm.displayName() for algorithm in provider.algorithms()}
    verbs = "Estimate|Fit|Place|Predict|Map|Select|Divide|Add|Plan|Density|Expand|Export|Observe"
    ids = "|".join(algorithm.name() for algorithm in provider.algorithms())
    named = re.compile(rf"(?<!\w)'((?:{verbs}) .*?|{ids})'(?!\w)")
    found = {
        name
        for folder in ("algorithms", "provider", "estimation")
        for path in (Path(__file__).parents[2] / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        for name in named.findall(node.value)
    }
    assert len(found) > 10 and not found - titles


@pytest.mark.parametrize("method", ["presence", "counts", "rings"])
def test_the_users_word_travels_in_a_table_of_densities(reported, method):
    table = reported("presencedensity", COUNTED="nests")[0]["OUTPUT"]
    assert not any("plants" in (row["note"] or "") for row in rows(table))
    given = {"SPECIES_TABLE": table, "NAME_FIELD": None, "DENSITY_FIELD": None}
    page = reported("planpresence", **given, METHOD=method)[1].partition('"references"')[0]
    assert "nests" in page and "plants" not in page.lower()


def test_a_refusal_has_the_users_word(simulated_survey):
    case = make_case("fitclustered", simulated_survey)
    message = case.refusal(PRESENCE_FIELD=["present"], COUNTED="nests")
    assert "the first ring with a find" in message


def test_a_map_with_nothing_to_go_by_names_the_region_too(simulated_survey):
    assert "(REGION) is enough" in refusal("predictdensity", MODEL=simulated_survey.model)
