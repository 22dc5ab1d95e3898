"""What bootstraps need: the paired test beside a loop of statsmodels fits, and a Matérn fit.

The loop is spared the test statistic: it only draws each replicate and makes its two fits, started
from the survey's own coefficients as ours are.
"""

from __future__ import annotations

import importlib.util
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from quadrat.estimation.arrays import Array
from quadrat.estimation.models.clustered import fit_clustered
from quadrat.estimation.models.layouts import Rings
from quadrat.estimation.models.paired import paired_test
from quadrat.estimation.models.voids import outcome_probabilities
from quadrat.estimation.monitor import collected

_PAIRS, _BOOTSTRAPS, _AREA = 1000, 999, 0.25
_SPEED_UP = 20


def measure() -> Iterator[dict[str, Any]]:
    yield _paired()
    yield _matern()


def _matern() -> dict[str, Any]:
    rng, rings, times = np.random.default_rng(1), Rings(np.arange(1, 11) / 10), []
    chances = outcome_probabilities(rings, 2.0, 3.0, 0.3)
    for _ in range(21):
        records = rng.choice(len(chances), 2000, p=chances)
        start = time.perf_counter()
        with collected():
            fit_clustered(records, rings, interval="delta")
        times.append(time.perf_counter() - start)
    seconds = float(np.median(times))
    return {
        "work": "Matérn fit, 2,000 sets of ten rings",
        "ours": seconds,
        "peer": None,
        "peer_seconds": None,
        "target": "milliseconds",
        "met": seconds < 0.1,
        "remark": f"the median of {len(times)}; the first took {times[0]:.2g} s",
    }


def _paired() -> dict[str, Any]:
    rng = np.random.default_rng(1)
    x = rng.normal(size=(_PAIRS, 2)).repeat(2, axis=0)
    present = rng.poisson(_AREA * np.exp(0.7 + x @ (0.4, -0.3))) > 0
    tracts, covariates = np.arange(2 * _PAIRS) // 2, {"a": x[:, 0], "b": x[:, 1]}
    times = []
    for _ in range(3):
        start = time.perf_counter()
        test = paired_test(
            present, area=_AREA, pairs=tracts, covariates=covariates, bootstraps=_BOOTSTRAPS, rng=2
        )
        times.append(time.perf_counter() - start)
    seconds = _loop(present, x) if importlib.util.find_spec("statsmodels") else None
    return {
        "work": "paired test, 999 bootstraps of 1,000 pairs",
        "ours": min(times),
        "peer": "a loop of statsmodels fits" if seconds else "statsmodels is not installed",
        "peer_seconds": seconds,
        "target": f"{_SPEED_UP} × faster",
        "met": None if seconds is None else _SPEED_UP * min(times) <= seconds,
        "remark": f"three coefficients; {test.bootstraps} replicates fitted",
    }


def _loop(present: Array, x: Array) -> float:
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    rng, family = np.random.default_rng(2), families.Binomial(families.links.CLogLog())
    matrix, offset = np.column_stack([np.ones(len(x)), x]), np.full(len(x), np.log(_AREA))
    start = time.perf_counter()
    fitted = GLM(present * 1.0, matrix, family, offset=offset).fit()
    for _ in range(_BOOTSTRAPS):
        y = (rng.random(len(x)) < fitted.mu) * 1.0
        GLM(y, matrix, family, offset=offset).fit(fitted.params)
        either = np.maximum(y[::2], y[1::2])
        GLM(either, matrix[::2], family, offset=offset[::2] + np.log(2)).fit(fitted.params)
    return time.perf_counter() - start
