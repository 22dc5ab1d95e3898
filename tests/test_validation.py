"""The published studies and the table of coverage, with few replicates."""

import pytest

from validation.page import PAGE, STUDIES, as_markdown, run_study


@pytest.mark.parametrize("name", STUDIES)
def test_a_quick_run_meets_the_requirements(name):
    study = run_study(name, quick=True)
    assert any(finding.holds for finding in study.findings)
    assert not [finding for finding in study.findings if finding.holds is False]
    assert as_markdown(study).split("\n")[0] in PAGE.read_text(encoding="utf-8")
