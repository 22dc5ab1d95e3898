"""The manual's commands run, and what is generated is current."""

import re
import subprocess
from pathlib import Path

import pytest

from quadrat.provider.provider import algorithm_classes
from scripts import reference
from scripts.headless import ROOT, Headless
from support.processing import find_row

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def number(text):
    return float(text.replace(",", ""))


def test_the_tutorial_finds_the_shrubs(tmp_path):
    tutorial = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    commands = "".join(re.findall(r"```sh\n(.*?)```", tutorial, re.DOTALL))
    qgis = Headless(tmp_path)
    script = f'set -e\nqgis_process() {{ command {qgis.program} "$@"; }}\n{commands}'
    done = subprocess.run(
        ["bash", "-c", script], cwd=tmp_path, env=qgis.environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    truth = number(re.search(r"([\d,]+) shrubs", done.stdout)[1])
    for table in ("density.csv", "estimate.csv"):
        total = find_row(tmp_path / table, domain="(all)", quantity="total")
        assert float(total["ci_low"]) < truth < float(total["ci_high"])
    assert re.search(r"use ([\d,]+ plots)", done.stdout)[1] in tutorial
    assert (tmp_path / "density.tif").exists()


def test_the_demo_prints_the_plain_and_the_corrected_estimate_beside_the_truth(tmp_path):
    done = subprocess.run([ROOT / "scripts" / "demo", tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    plain, truth = map(number, re.findall(r"(?:Plain|Truth).* ([\d,]+)\n", done.stdout))
    corrected = re.findall(r"Corrected.* ([\d,]+) ± ([\d,]+)\n", done.stdout)
    assert plain < 0.7 * truth and len(corrected) == 2
    for estimate, error in corrected:
        assert abs(number(estimate) - truth) < 3 * number(error) < 0.4 * truth
    assert (tmp_path / "demo.gpkg").exists() and (tmp_path / "report.html").exists()


def test_the_reference_is_current():
    current = reference.PAGE.read_text(encoding="utf-8") == reference.page()
    assert current, "run scripts/python scripts/reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = Path(page.parent, path) if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_settings_are_named_as_the_dialogs_name_them():
    """Words in italics that start with a capital begin a label or an option."""
    labels = []
    for kind in algorithm_classes():
        algorithm = kind()
        algorithm.initAlgorithm()
        for parameter in algorithm.parameterDefinitions():
            labels += [parameter.description(), *getattr(parameter, "options", list)()]
    others = ("README.md", "api.md", "reference.md", "validation.md")
    text = " ".join(page.read_text("utf-8") for page in PAGES if page.name not in others)
    prose = re.sub(r"```.*?```|`[^`]*`", "", " ".join(text.split()))
    named = set(re.findall(r"(?<![\w*])\*([A-Z][^*]+)\*(?!\*)", prose))
    unknown = {name for name in named if not any(label.startswith(name) for label in labels)}
    assert len(named) > 50 and unknown == {"Field book: plots"}  # a print layout


def test_the_guide_leads_to_every_tool_by_its_title():
    guide = (ROOT / "docs" / "choosing.md").read_text("utf-8")
    assert not [kind.ID for kind in algorithm_classes() if f"[{kind.TITLE}](" not in guide]
