"""Void probabilities and Theorem 1 of Ekström et al. (2020)."""

import numpy as np
import pytest
from scipy.integrate import dblquad

from quadrat.estimation.designs.tracts import tract_offsets
from quadrat.estimation.errors import QuadratError
from quadrat.estimation.models.dispersal import PROCESSES, share_on_circle, share_on_square
from quadrat.estimation.models.layouts import Rings, Subplots
from quadrat.estimation.models.voids import (
    effective_areas,
    outcome_probabilities,
    void_probability,
)
from support.clusters import NINE, QUADRATS, TEN_RINGS, simulated_records
from support.simulation import assert_frequencies

KERNELS = {
    "thomas": lambda d2: np.exp(-d2 / 2) / (2 * np.pi),
    "cauchy": lambda d2: (1 + d2) ** -1.5 / (2 * np.pi),
}


def test_matern_void_probabilities_match_the_reference(expected):
    reference = expected["matern_void_probability"]
    for case in reference["cases"]:
        ours = void_probability(
            Rings(reference["radii"]), case["parents"], case["offspring"], case["radius"]
        )
        assert ours == pytest.approx(case["values"], abs=2e-8)


@pytest.mark.parametrize("process", KERNELS)
@pytest.mark.parametrize("distance", [0.0, 0.7, 1.2, 4.0])
def test_shares_match_direct_integration(process, distance):
    def density(y, x):
        return KERNELS[process](((x - distance) ** 2 + y**2) / 0.8**2) / 0.8**2

    def edge(x):
        return np.sqrt(1.2**2 - x**2)

    circle = dblquad(density, -1.2, 1.2, lambda x: -edge(x), edge)[0]
    square = dblquad(density, -1.2, 1.2, -1.2, 1.2)[0]
    assert share_on_circle(process, 0.8, 1.2, np.array(distance)) == pytest.approx(circle, 1e-6)
    assert share_on_square(process, 0.8, 1.2, np.array([0, distance])) == pytest.approx(
        square, 1e-6
    )


@pytest.mark.parametrize(
    ("layout", "process", "truth"),
    [
        *((TEN_RINGS, process, (0.5, 5, 0.3)) for process in PROCESSES),
        *((QUADRATS, process, (0.2, 5, 0.7)) for process in PROCESSES),
        *((NINE, process, (0.004, 60, 3.0)) for process in ("matern", "thomas")),
        (NINE, "cauchy", (0.01, 20, 0.6)),
        (Rings([0.3, 0.6, 1], square=True), "matern", (0.3, 4, 0.4)),
        (Subplots([(0, 0), (1, 0), (0, 3), (2, 2)], 0.5), "thomas", (0.1, 8, 0.2)),
    ],
)
def test_outcomes_are_as_frequent_as_among_simulated_plants(layout, process, truth):
    sets = 3000 if process == "cauchy" else 20_000
    records = simulated_records(layout, *truth, process, sets, np.random.default_rng(5))
    counts = np.bincount(
        layout.classes[layout.outcomes(records, "x")], minlength=len(layout.labels)
    )
    chances = outcome_probabilities(layout, *truth, process=process)
    assert chances.sum() == pytest.approx(1)
    assert_frequencies(counts, chances, sets)


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("square", [False, True])
def test_distant_subplots_are_independent(process, square):
    one = void_probability(Rings([0.5], square), 0.1, 20, 0.2, process=process)[0]
    both = void_probability(
        Subplots([(0, 0), (400, 0)], 0.5, square), 0.1, 20, 0.2, process=process
    )
    assert both == pytest.approx([one, one, one**2], rel=1e-4)


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("scale", [0.05, 0.4, 0.9, 6.0])
def test_four_quadrats_make_one_square(process, scale):
    whole = void_probability(Rings([1.0], square=True), 0.02, 30, scale, process=process)
    parts = void_probability(QUADRATS, 0.02, 30, scale, process=process)
    assert np.log(parts[-1]) == pytest.approx(np.log(whole[0]), rel=3e-3)


def test_nine_subplots_give_the_papers_eight_events():
    h = dict(enumerate(void_probability(NINE, 0.002, 100, 5.0), start=1))
    b3, b0, b23, b01, b13, b02, b03 = (h[k] for k in (8, 1, 12, 3, 14, 7, 15))
    papers = [
        b03,
        b13 - b03,
        3 * (b02 - b03),
        3 * (b23 - b02 - b13 + b03),
        3 * (b01 - 2 * b02 + b03),
        3 * (b3 - 2 * b23 - b01 + b13 + 2 * b02 - b03),
        b0 - 3 * b01 + 3 * b02 - b03,  # the paper misprints the second term
    ]
    ours = outcome_probabilities(NINE, 0.002, 100, 5.0)
    assert sorted(ours) == pytest.approx(sorted([*papers, 1 - sum(papers)]), abs=1e-6)


@pytest.mark.parametrize("process", PROCESSES)
def test_the_table_matches_the_integrals(process):
    table = effective_areas(TEN_RINGS, process)
    for shape in np.random.default_rng(1).uniform(table.lower, table.upper, (20, 2)):
        size, scale = np.exp(shape)
        direct = -np.log(void_probability(TEN_RINGS, 1 / size, size, scale, process=process))
        assert table(shape)[1:, 0, 0] == pytest.approx(direct, rel=1e-3)


def test_many_subplots_are_joined_in_six_groups():
    layout = Subplots(tract_offsets("line", spacing=2, size=12), 0.5)
    assert len(set(layout.groups)) == 6
    assert list(layout.groups) == sorted(layout.groups)


def test_impossible_layouts_are_refused():
    with pytest.raises(QuadratError, match="increase"):
        Rings([1, 3, 2])
    with pytest.raises(QuadratError, match="overlap"):
        Subplots([(0, 0), (0.5, 0)], 0.5)
