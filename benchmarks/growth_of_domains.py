"""How the time of each estimator grows with ten times the plots and ten times the domains.

Work in proportion to the plots gives about 10, and work in proportion to plots × domains up to 100.
The times are the processor's, of the library alone, on simulated plots.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from quadrat import estimation as q
from quadrat.estimation.monitor import collected

_PLOTS, _DOMAINS = 3_000, 30
_WEIGHT, _AREA = 1e6, 100.0
_MOST = 15


def measure() -> Iterator[dict[str, Any]]:
    usual, large = (
        {design: jobs(times * _PLOTS, times * _DOMAINS, design) for design in ("random", "lpm1")}
        for times in (1, 10)
    )
    for name in usual["random"]:
        row: dict[str, Any] = {"estimator": name}
        ratios = []
        for design in usual:
            tenth, whole = _seconds(usual[design][name], 3), _seconds(large[design][name], 2)
            ratios.append(whole / tenth)
            row[f"{design}, {10 * _PLOTS:,} plots, s"] = f"{whole:.2f}"
            row[f"{design}, over a tenth"] = f"{ratios[-1]:.1f} ×"
        yield {**row, "target": f"{_MOST} ×", "met": max(ratios) <= _MOST}


def jobs(n: int, domains: int, design: str) -> dict[str, Callable[[], Any]]:
    """Each estimator for ``n`` plots. A fifth of them are measured or counted, where some are."""
    rng = np.random.default_rng(0)
    domain, cover, chosen = rng.integers(0, domains, n), rng.integers(0, 5, n), rng.random(n) < 0.2
    position, height = rng.uniform(0, 1e5, (n, 2)), rng.gamma(4, 4, n)
    sample = q.Sample(
        np.full(n, _WEIGHT), _AREA, design=design, position=position, count_here=chosen
    )
    y, later = (height * rng.gamma(4, 1, n) for _ in range(2))
    gapped, some = np.where(rng.random(n) < 0.05, np.nan, y), np.where(chosen, y, np.nan)
    plants = rng.poisson(height / 20, (2, n))
    present, counts = plants > 0, np.where(chosen, plants, np.nan)
    region, covariates = n * _WEIGHT, {"height": height}
    classes = {"classes": cover, "class_sizes": dict.fromkeys(range(5), region / 5)}
    known = q.KnownTotals(**classes, auxiliary=covariates, means={"height": 16})  # type: ignore[arg-type]
    on, trees = rng.integers(0, n, 5 * n), rng.random(5 * n)
    with collected():
        model = q.fit_cloglog(
            present[0], area=_AREA, covariates=covariates, counts=counts[0], sample=sample
        )

    def plots() -> q.PresencePlots:
        return q.PresencePlots(np.full(n, _AREA), sample, domain)

    def records(groups: Any, classes: Any) -> Any:
        return q.estimate_records(sample, sample.plot_id[on], trees, groups=groups, domains=classes)

    total = partial(q.estimate_total, sample, domain=domain)
    assisted = partial(q.estimate_assisted, sample, some, covariates, domain=domain)
    density = partial(q.estimate_density, model, sample, covariates, domain=domain)
    return {
        "totals": lambda: total(y),
        "totals, known totals": lambda: total(y, known=known),
        "totals, known totals and gaps": lambda: total(gapped, known=known),
        "totals, Stevens and Olsen": lambda: q.estimate_total(
            q.Sample(
                sample.weight, _AREA, design=design, position=position, variance="stevens_olsen"
            ),
            y,
            domain=domain,
        ),
        "percentiles": lambda: q.estimate_distribution(sample, y, quantiles=[0.5], domain=domain),
        "change": lambda: q.estimate_change(sample, y, later, domain=domain),
        "records by species": lambda: records({"species": domain[on[::-1]]}, None),
        "records by domain and size": lambda: records({"size": trees > 0.5}, {"domain": domain}),
        "model-assisted, extended": assisted,
        "model-assisted, residual": lambda: assisted(small_areas="residual"),
        "transects": lambda: q.estimate_transects(sample, 100, on, trees, classes=domain[on]),
        "presence": lambda: q.presence_density(present[0], plots()),
        "presence with counts": lambda: q.presence_density(present[0], plots(), counts=counts[0]),
        "change in presence": lambda: q.presence_change(present[0], present[1], plots()),
        "change in presence with counts": lambda: q.presence_change(
            present[0], present[1], plots(), counts_before=counts[0], counts_after=counts[1]
        ),
        "accuracy of a map, a class for three domains": lambda: q.assess_map(
            sample, domain // 3, np.where(chosen, domain[::-1], domain) // 3
        ),
        "density with a model": density,
        "density with a model and counts": lambda: density(present=present[0], counts=counts[0]),
    }


def _seconds(job: Callable[[], Any], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        with collected():
            job()
        times.append(time.process_time() - start)
    return min(times)
