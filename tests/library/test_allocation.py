"""Sharing a sample size among strata."""

import numpy as np
import pytest
from scipy.optimize import minimize

from quadrat.estimation.designs.allocation import allocate
from quadrat.estimation.errors import QuadratError


@pytest.mark.parametrize(
    ("n", "sizes", "options", "counts"),
    [
        (100, [500, 300, 200], {}, [50, 30, 20]),
        (10, [1, 1, 1], {}, [4, 3, 3]),
        (9, [500, 3, 0, 2], {"method": "equal"}, [3, 3, 0, 3]),
        (60, [100, 100, 200], {"method": "neyman", "sd": [1, 3, 1]}, [10, 30, 20]),
        (20, [980, 10, 10], {"minimum": 3}, [14, 3, 3]),
        (30, [100, 4, 1], {"method": "equal", "minimum": 2, "caps": [100, 4, 1]}, [25, 4, 1]),
        (9, [3, 20, 40], {"method": "neyman", "sd": [5, 0, 0], "caps": [3, 20, 40]}, [3, 2, 4]),
    ],
)
def test_worked_examples(n, sizes, options, counts):
    assert allocate(n, sizes, **options).tolist() == counts


def test_sums_exactly_within_any_bounds():
    rng = np.random.default_rng(1)
    for _ in range(500):
        caps = rng.integers(0, 30, rng.integers(1, 12))
        low = np.minimum(caps, 2)
        n = int(rng.integers(low.sum(), caps.sum() + 1))
        sd = rng.lognormal(0, 3, len(caps)) * (rng.random(len(caps)) < 0.8)
        counts = allocate(n, caps, method="neyman", sd=sd, minimum=2, caps=caps)
        assert counts.sum() == n
        assert ((low <= counts) & (counts <= caps)).all()


def test_bounded_neyman_is_the_least_variance():
    size, sd = np.array([20.0, 400, 900, 50, 300]), np.array([90, 4, 1, 0.1, 7])
    best = minimize(
        lambda n: np.log(np.sum((size * sd) ** 2 / n)),
        [10, 60, 60, 10, 60],
        bounds=[(5, cap) for cap in size],
        constraints={"type": "eq", "fun": lambda n: n.sum() - 200},
        tol=1e-14,
    ).x
    counts = allocate(200, size, method="neyman", sd=sd, minimum=5, caps=size)
    assert np.abs(counts - best).max() < 1


@pytest.mark.parametrize(
    ("options", "words"),
    [({"minimum": 4}, "minimum"), ({"caps": 3}, "at most 9"), ({"method": "neyman"}, "'sd'")],
)
def test_refusals(options, words):
    with pytest.raises(QuadratError, match=words):
        allocate(10, [5, 5, 5], **options)
