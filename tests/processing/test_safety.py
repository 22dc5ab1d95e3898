"""No algorithm changes its inputs, leaves half a result, or lets a user's text become markup."""

import hashlib
import os
from pathlib import Path

import pytest
from qgis.core import QgsProcessingOutputLayerDefinition, QgsRemappingSinkDefinition

from quadrat.estimation.designs import threads
from quadrat.estimation.simulation import replicates
from quadrat.provider.writing import geopackage
from support.cases import outlines
from support.processing import Log, rows
from support.variants import Contents

each_algorithm = pytest.mark.parametrize("name", [case.name for case in outlines()])


class Cancelling(Log):
    """Counts how often it is asked, and cancels from the ``at``-th time."""

    def __init__(self, at=float("inf")):
        super().__init__()
        self.at, self.asked = at, 0

    def isCanceled(self):
        self.asked += 1
        return self.asked >= self.at


@pytest.fixture
def no_polling(monkeypatch):
    """Wait for other threads without a timeout, so that no clock sets how often a run asks."""
    for module in (threads, replicates, geopackage):
        monkeypatch.setattr(module, "_POLL_SECONDS", None)


@pytest.fixture
def as_on_windows(monkeypatch):
    """No file can be moved while it is open. Linux lists those that are."""
    rename = os.rename

    def unless_open(old, new):
        assert os.path.realpath(old) not in map(os.path.realpath, Path("/proc/self/fd").glob("*"))
        rename(old, new)

    monkeypatch.setattr(os, "rename", unless_open)


def digests(case):
    paths = []
    case.changed(case.inputs(), lambda path, _: paths.append(Path(path)))
    return [hashlib.sha256(path.read_bytes()).hexdigest() for path in paths]


def new_folder(parent, name):
    (parent / name).mkdir()
    return parent / name


@each_algorithm
@pytest.mark.usefixtures("no_polling", "as_on_windows")
def test_a_cancelled_run_leaves_nothing_and_no_run_changes_its_inputs(case, tmp_path):
    before, whole = digests(case), Cancelling()
    case.run()  # the first run of some has more to do
    case.run(log=whole, **case.outputs(new_folder(tmp_path, "whole")))
    assert list((tmp_path / "whole").iterdir())
    for at in {1, whole.asked // 2, whole.asked}:
        folder = new_folder(tmp_path, str(at))
        assert "Cancelled" in case.refusal(log=Cancelling(at), **case.outputs(folder))
        assert not list(folder.iterdir())
    assert digests(case) == before


@pytest.mark.parametrize("name", ["exportfield"])
@pytest.mark.usefixtures("as_on_windows")
def test_the_field_book_closes_its_layers_before_they_are_moved(case, tmp_path):
    case.run(**case.outputs(tmp_path), BOOK=True)
    assert list(tmp_path.glob("*.pdf"))


@each_algorithm
def test_an_output_that_cannot_be_written_fails_the_run_and_takes_back_the_rest(case, tmp_path):
    (tmp_path / "file").touch()
    for output, path in case.outputs(tmp_path / "file").items():
        folder = new_folder(tmp_path, output)
        message = case.refusal(**{**case.outputs(folder), output: path})
        assert "unexpected" not in message and str(tmp_path / "file") in message, output
        assert not list(folder.iterdir()), output


@pytest.mark.parametrize("name", [c.name for c in outlines() if c.inputs("sample", "region")])
def test_an_output_never_replaces_an_input(case):
    before, paths = digests(case), []
    case.changed(case.inputs("sample", "region"), lambda path, _: paths.append(path))
    replacing = {"REPLACE": True} if "REPLACE" in case.parameter_names else {}
    assert "overwrite" in case.refusal(OUTPUT=paths[0], **replacing)
    assert digests(case) == before


@pytest.mark.parametrize("name", [case.name for case in outlines() if case.inputs()])
def test_text_stays_text_in_reports(case, tmp_path):
    attack = "<script>alert('$x^$')</script>"

    def marked(path, _):
        fields = ["kind", "stratum", "species"]
        return Contents.of(path).with_cells(fields, lambda v, i: v and v + attack).layer(attack)

    layers = case.changed(case.inputs("sample", "region", "map", "objects", "table"), marked)
    case.run(**layers, **case.outputs(tmp_path))
    for page in (*tmp_path.glob("*.html"), *tmp_path.glob("*.kml"), *tmp_path.glob("*.gpx")):
        text = page.read_text("utf-8")
        assert "<script" not in text
        assert page.suffix != ".html" or "&lt;script&gt;" in text


@pytest.mark.parametrize("name", ["estimatetotal"])
def test_a_failed_run_keeps_a_layer_that_it_was_appending_to(case, tmp_path):
    earlier = case.run(OUTPUT=tmp_path / "all.gpkg")["OUTPUT"]
    count, mapping = earlier.featureCount(), QgsRemappingSinkDefinition()
    mapping.setDestinationFields(earlier.fields())
    mapping.setDestinationWkbType(earlier.wkbType())
    appending = QgsProcessingOutputLayerDefinition(str(tmp_path / "all.gpkg"))
    appending.setRemappingDefinition(mapping)
    log, unwritable = Log(), tmp_path / "all.gpkg" / "report.html"
    case.refusal(log=log, OUTPUT=appending, OUTPUT_HTML=unwritable)
    assert len(rows(tmp_path / "all.gpkg")) >= count and "appended" in log.warnings[-1]
