"""Every list design keeps its probabilities and its size, on awkward frames too."""

import threading
import time

import numpy as np
import pytest

from quadrat.estimation.designs import pivotal, select
from quadrat.estimation.designs.probabilities import inclusion_probabilities
from quadrat.estimation.designs.registry import LIST_DESIGNS
from quadrat.estimation.designs.select import select_units
from quadrat.estimation.designs.threads import on_threads
from quadrat.estimation.errors import Cancelled, QuadratError, QuadratWarning
from quadrat.estimation.monitor import Monitor, checkpoint, monitored
from support.simulation import assert_frequencies

NAMES = [design.name for design in LIST_DESIGNS]
SPREADING = [design.name for design in LIST_DESIGNS if design.spreads]
GRID = np.indices((4, 4)).reshape(2, -1).T.astype(float)
FRAMES = {
    "scattered": np.random.default_rng(0).random((16, 2)) * 3,
    "grid": GRID,
    "duplicates": GRID[[0] * 7 + [1] * 4 + [5, 5, 10, 15, 15]],
}
UNEQUAL = np.array(
    [0, 1, 0.9, 0.05, 0.3, 0.5, 0.02, 0.75, 0.1, 0.2, 0.6, 0.08, 0.4, 0.7, 0.15, 0.25]
)


def draw(design, prob, x, rng, **options):
    return select_units(prob, design=design, spread=x, balance=x, rng=rng, **options)


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("design", NAMES)
def test_selection_frequencies_match_the_probabilities(design, frame):
    # Distant copies of the frame take the batched paths, and give many draws at once.
    copies = 1 if design in ("systematic", "grts") else 100
    offsets = 10 * np.indices((10, 10)).reshape(2, -1).T[:copies]
    x, prob = (offsets[:, None] + FRAMES[frame]).reshape(-1, 2), np.tile(UNEQUAL, copies)
    draws = 500 if copies == 1 else 20
    rng, counts = np.random.default_rng(1), np.zeros(16)
    for _ in range(draws):
        sample = draw(design, prob, x, rng)
        assert len(sample) == 6 * copies
        assert (np.diff(sample) > 0).all()
        counts += np.bincount(sample % 16, minlength=16)
    assert_frequencies(counts, UNEQUAL, draws * copies)


@pytest.mark.parametrize("design", NAMES)
def test_a_fractional_sum_is_rounded_at_random(design):
    prob, rng = np.array([0.9, 0.1, 0.35, 0.6, 0, 0.45]), np.random.default_rng(2)
    samples = [draw(design, prob, GRID[:6], rng) for _ in range(600)]
    assert {len(sample) for sample in samples} == {2, 3}
    assert_frequencies(np.bincount(np.concatenate(samples), minlength=6), prob, 600)


@pytest.mark.parametrize("design", NAMES)
def test_the_smallest_frames(design):
    for prob in ([], [0], [1], [1, 0, 1], [0, 0], [1, 1]):
        assert draw(design, prob, GRID[: len(prob)], 1).tolist() == np.flatnonzero(prob).tolist()
    rng = np.random.default_rng(3)
    assert_frequencies([sum(len(draw(design, [0.3], [5], rng)) for _ in range(200))], [0.3], 200)
    assert len(draw(design, [0.5, 0.5], [7, 7], rng)) == 1


@pytest.mark.parametrize("design", ["lpm1", "lpm2", "scps", "lcps", "grts"])
def test_ties_are_broken_in_no_favoured_direction(design):
    # Two of a square's corners: the sides are equally likely, even at rounded map coordinates.
    x = GRID[[0, 1, 4, 5]] * 0.1 + [712_345.6, 7_012_345.6]
    rng = np.random.default_rng(4)
    pairs = [tuple(draw(design, np.full(4, 0.5), x, rng)) for _ in range(500)]
    sides = [pairs.count(side) for side in ((0, 1), (0, 2), (1, 3), (2, 3))]
    assert_frequencies(sides, np.full(4, 0.25), sum(sides))


def awkward_frames():
    rng, index = np.random.default_rng(5), np.arange(3000)
    yield np.zeros((3000, 2))
    yield np.where(index[:, None] < 2500, 0.5, rng.random((3000, 2)))
    yield index**2
    yield np.column_stack([index, index])
    yield rng.normal(size=(3000, 2)) * 10.0 ** rng.integers(-6, 6, size=(3000, 1))
    yield rng.integers(2, size=(3000, 6))


@pytest.mark.parametrize("design", SPREADING)
def test_awkward_frames_give_exactly_n(design):
    prob = inclusion_probabilities(np.random.default_rng(6).lognormal(0, 2, 3000), 400)
    for x in awkward_frames():
        sample = draw(design, prob, x, 1)
        assert len(sample) == 400
        assert np.isin(np.flatnonzero(prob == 1), sample).all()


@pytest.mark.parametrize("design", ["lpm1", "lpm2", "scps", "localcube"])
def test_threads_do_not_change_the_sample(design, monkeypatch):
    monkeypatch.setattr(pivotal, "_TILE_UNITS", 3000)
    x, prob = np.random.default_rng(7).random((36_000, 2)), np.full(36_000, 0.1)
    one = draw(design, prob, x, 1, workers=1)
    assert np.array_equal(one, draw(design, prob, x, 1, workers=3))


@pytest.mark.parametrize("design", NAMES)
def test_the_seed_decides_and_the_input_is_untouched(design):
    x, prob = np.random.default_rng(8).random((200, 2)), np.full(200, 0.02)
    x.flags.writeable = prob.flags.writeable = False
    assert np.array_equal(draw(design, prob, x, 1), draw(design, prob, x, 1))
    assert len({tuple(draw(design, prob, x, seed)) for seed in range(4)}) > 1


def test_systematic_follows_the_order_given():
    assert set(np.diff(select_units(np.full(70, 1 / 7), design="systematic", rng=1))) == {7}


def test_srs_makes_every_sample_equally_likely():
    rng = np.random.default_rng(9)
    codes = [np.sum(2 ** select_units([0.4] * 5, design="srs", rng=rng)) for _ in range(1500)]
    counts = np.unique(codes, return_counts=True)[1]
    assert len(counts) == 10
    assert_frequencies(counts, np.full(10, 0.1), 1500)


@pytest.mark.parametrize("design", ["cube", "localcube"])
def test_balancing_meets_class_totals_despite_redundant_variables(design):
    rng = np.random.default_rng(10)
    kind, prob = np.repeat(np.arange(4), [100, 200, 300, 400]), np.full(1000, 0.05)
    variables = np.column_stack([prob, np.zeros(1000), 1e9 * np.eye(4)[kind]])
    for _ in range(5):
        x = rng.random((1000, 2))
        sample = select_units(prob, design=design, spread=x, balance=variables, rng=rng)
        assert np.bincount(kind[sample]).tolist() == [5, 10, 15, 20]


class Cancelling(Monitor):
    def __init__(self, after):
        self.left = after

    def cancelled(self):
        self.left -= 1
        return self.left < 0


@pytest.mark.parametrize("design", [*SPREADING, "cube"])
def test_a_draw_can_be_cancelled_under_way(design):
    x = np.random.default_rng(11).random((3000, 2))
    with monitored(Cancelling(3)), pytest.raises(Cancelled):
        draw(design, np.full(3000, 0.1), x, 1)


def test_cancelling_does_not_wait_for_a_long_call_and_ends_the_task():
    started, release, ended = (threading.Event() for _ in range(3))

    def task():
        started.set()
        release.wait(60)
        try:
            for _ in range(6000):
                checkpoint()
                time.sleep(0.01)
        except Cancelled:
            ended.set()

    monitor = Monitor()
    monitor.cancelled = started.is_set
    with monitored(monitor), pytest.raises(Cancelled):
        on_threads([task], 1)
    assert not ended.is_set()
    release.set()
    assert ended.wait(60)


def test_a_slow_design_says_so_beforehand(monkeypatch):
    monkeypatch.setitem(select._SLOW_ABOVE, "scps", 100)
    with pytest.warns(QuadratWarning, match="about 8 neighbours for each of 16 units"):
        draw("scps", np.full(16, 1 / 8), GRID, 1)


@pytest.mark.parametrize(
    ("prob", "options", "message"),
    [
        ([0.5, 1.5], {}, "from 0 to 1, and does not in row 2"),
        ([0.5, None], {}, "'prob' is missing or infinite in row 2"),
        ([[0.5, 0.5]], {}, "one probability for each unit"),
        ([0.5, 0.5], {}, "needs 'spread'"),
        ([0.5, 0.5], {"spread": [1, 2, 3]}, "3 values for 2 rows"),
        ([0.5, 0.5], {"spread": [[1, 2], [np.nan, 3]]}, "'spread' is missing .* row 2"),
        ([0.5, 0.5], {"design": "cube", "balance": [np.inf, 1]}, "'balance' is missing"),
        ([0.5, 0.5], {"design": "bas"}, "not known here"),
        ([0.5, 0.5], {"design": "srs", "workers": 0}, "'workers' must be"),
    ],
)
def test_refusals(prob, options, message):
    with pytest.raises(QuadratError, match=message):
        select_units(prob, **options)


def test_probabilities_are_capped_until_none_is_above_one():
    assert inclusion_probabilities([100, 10, 1, 3, 0], 3) == pytest.approx([1, 1, 0.25, 0.75, 0])
    assert inclusion_probabilities([5, 0, 1], 2).tolist() == [1, 0, 1]
    assert inclusion_probabilities([5, 1], 0).tolist() == [0, 0]
    assert inclusion_probabilities([1e308, 1e308], 1.5).tolist() == [0.75, 0.75]


@pytest.mark.parametrize(
    ("size", "n", "message"),
    [
        ([1, -2, 3], 1, "negative in row 2"),
        ([1, np.nan], 1, "missing or infinite in row 2"),
        ([1, 2, 0], 3, "from 2 units with a size above zero"),
        ([1, 2], -1, "zero or above"),
    ],
)
def test_impossible_probabilities_are_refused(size, n, message):
    with pytest.raises(QuadratError, match=message):
        inclusion_probabilities(size, n)
