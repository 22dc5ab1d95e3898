"""The measures of spread, against outside values and the published matrix formulas."""

import numpy as np
import pytest

from quadrat.estimation.designs import balance
from quadrat.estimation.designs.balance import spatial_balance, voronoi_balance
from quadrat.estimation.designs.probabilities import inclusion_probabilities
from quadrat.estimation.designs.select import select_units
from quadrat.estimation.errors import QuadratError
from support import sequential
from support.simulation import assert_unbiased

GRID = np.indices((12, 10)).reshape(2, -1).T * 0.1
FRAMES = {
    "scattered": np.random.default_rng(0).random((120, 2)),
    "grid": GRID,
    "duplicates": GRID[np.random.default_rng(1).integers(15, size=120)],
    "line": GRID[:, :1] + 12 * GRID[:, 1:],
    "collinear": GRID[:, [0, 0]],
    "five axes": np.random.default_rng(2).random((120, 5)),
}


def test_matches_the_reference_frame(shared, expected):
    frame = np.genfromtxt(shared / "reference" / "list_frame.csv", delimiter=",", names=True)
    want = expected["list_frame"]
    prob = inclusion_probabilities(frame["size"], frame["selected"].sum())
    assert prob == pytest.approx(frame["prob"], abs=1e-12)
    assert np.count_nonzero(prob == 1) == want["units_with_probability_one"]
    xy = np.column_stack([frame["x"], frame["y"]])
    result = spatial_balance(prob, xy, frame["selected"] == 1, repeats=0)
    assert result.voronoi == pytest.approx(want["voronoi_balance"], abs=1e-9)
    assert result.local_balance == pytest.approx(want["local_balance"], abs=1e-9)
    assert result.simple_random is None


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("power", [0, 1, 5])
def test_matches_the_matrix_formulas(frame, power):
    x, rng = FRAMES[frame], np.random.default_rng(power)
    prob = inclusion_probabilities(rng.random(len(x)) ** power, 22)
    for sample in (select_units(prob, spread=x, rng=rng), np.arange(30)):
        result = spatial_balance(prob, x, sample, repeats=0)
        assert (result.voronoi, result.local_balance) == pytest.approx(
            sequential.voronoi_and_local(prob, x, sample)
        )
        assert result.moran == pytest.approx(sequential.moran(prob, x, sample))
        assert voronoi_balance(prob, x, sample) == result.voronoi


def test_ties_survive_the_rounding_of_map_coordinates():
    prob, sample = np.full(120, 0.1), np.arange(3, 120, 10)
    near = spatial_balance(prob, GRID, sample, repeats=0)
    far = spatial_balance(prob, GRID + np.array([712_345.6, 7_012_345.6]), sample, repeats=0)
    assert vars(far) == pytest.approx(vars(near), abs=1e-6)


def test_moran_spans_spread_to_clustered_and_is_undefined_for_a_census():
    couples = np.array([0, 1, 10, 11, 20, 21, 30, 31])
    half = np.full(8, 0.5)
    assert spatial_balance(half, couples, [0, 2, 5, 7]).moran == pytest.approx(-1)
    assert spatial_balance(half, couples, [0, 1, 2, 3]).moran == pytest.approx(1)
    census = spatial_balance(np.ones(8), couples, np.arange(8))
    assert np.isnan(census.moran)
    assert census.voronoi == census.simple_random.voronoi == 0


def test_a_spread_sample_beats_the_yardstick():
    x, prob = np.random.default_rng(3).random((2000, 2)), np.full(2000, 0.05)
    result = spatial_balance(prob, x, select_units(prob, spread=x, rng=1), repeats=20)
    random = result.simple_random
    assert (result.sample_size, result.frame_size, result.repeats) == (100, 2000, 20)
    assert 0.27 < random.voronoi < 0.4  # 0.28 for Poisson cells, and more by edges and counts
    assert abs(random.moran) < 0.03
    assert result.voronoi < random.voronoi / 3
    assert result.moran < -0.2
    assert result.local_balance < random.local_balance / 1.5


def test_moran_from_a_part_of_a_large_frame_is_close_and_says_so(monkeypatch, caplog):
    rng = np.random.default_rng(4)
    x, prob = rng.random((4000, 2)), inclusion_probabilities(rng.random(4000) + 0.2, 100)
    sample = select_units(prob, spread=x, rng=rng)
    exact = spatial_balance(prob, x, sample, repeats=0).moran
    monkeypatch.setattr(balance, "_EXACT_MORAN_WORK", 1e7)
    with caplog.at_level("INFO", "quadrat"):
        parts = [spatial_balance(prob, x, sample, repeats=0, rng=i).moran for i in range(20)]
    assert "estimated from a random part" in caplog.text
    assert 0 < np.std(parts) < 0.05 * abs(exact)
    assert_unbiased(parts, exact)


@pytest.mark.parametrize(
    ("selected", "message"),
    [
        ([], "No unit is selected"),
        ([0, 1, 0, 1], "distinct positions"),
        ([4], "distinct positions"),
        ([0.5], "distinct positions"),
        ([True, False], "2 values for 4 rows"),
        ([0, 3], "Row 4 is selected but has probability 0"),
    ],
)
def test_refuses_an_impossible_sample(selected, message):
    with pytest.raises(QuadratError, match=message):
        spatial_balance([0.5, 0.5, 1, 0], np.arange(4), selected)
