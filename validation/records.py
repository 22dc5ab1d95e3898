"""Tree lists and designs from elsewhere, repeated on a simulated forest with a known truth."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial import cKDTree

from quadrat.estimation import Sample, angle_count_area, basal_area, estimate_records, nested_area
from quadrat.estimation.arrays import Array, expand_ranges

from .assisted import findings_of
from .study import Outcomes, Study

_SIDE, _STEP, _PLOTS = 1000, 10, 120
_PLACES = (_SIDE // _STEP) ** 2


class Forest:
    """Clumped trees, and those that would be recorded from each place of a 10 m grid."""

    def __init__(self, rng: Generator) -> None:
        clumps = rng.uniform(0, _SIDE, (800, 2))
        clump = rng.integers(len(clumps), size=30_000)
        self._xy = clumps[clump] + rng.normal(0, 15, (len(clump), 2))
        self.diameter = np.minimum(0.04 + rng.gamma(2, 0.07, len(clump)), 0.9)
        self.rare = clump < 80
        self.places = (np.column_stack(np.divmod(np.arange(_PLACES), _SIDE // _STEP)) + 0.5) * _STEP
        self.owned = self.places[:, 0] < 0.4 * _SIDE
        self.nested = self._tally(nested_area(self.diameter, {0: 4, 0.15: 10}))
        self.angle = self._tally(angle_count_area(self.diameter, 2))
        self.dense = np.bincount(self.nested[0], minlength=_PLACES) + rng.normal(0, 3, _PLACES) > 6

    def _tally(self, area: Array) -> tuple[Array, Array, Array]:
        """Each record's place in order, its tree, and the trees' areas."""
        seen = cKDTree(self.places).query_ball_point(self._xy, np.sqrt(area / np.pi))
        place = np.concatenate(seen).astype(np.int64)
        order = np.argsort(place, kind="stable")
        return place[order], np.repeat(np.arange(len(area)), list(map(len, seen)))[order], area

    def truth(self, tally: tuple[Array, Array, Array], values: Array, within: Any = True) -> float:
        """The total that measuring every place would give."""
        place, tree, area = tally
        inside = np.broadcast_to(within, _PLACES)[place]
        return float((values / area)[tree] @ inside * _STEP**2)

    def estimate(
        self, tally: Any, sample: Sample, places: Array, values: Array, **more: Any
    ) -> Any:
        start, stop = (np.searchsorted(tally[0], places, side) for side in ("left", "right"))
        plot, record = expand_ranges(start, stop - start)
        tree = tally[1][record]
        more.update(groups={"rare": self.rare[tree]}, area=tally[2][tree])
        return estimate_records(sample, plot + 1, values[tree], **more)


def surveys(forest: Forest, rng: Generator) -> Outcomes:
    places, basal = rng.integers(_PLACES, size=_PLOTS), basal_area(forest.diameter)
    sample = Sample(np.full(_PLOTS, _SIDE**2 / _PLOTS), plot_area=1)
    owned = forest.truth(forest.nested, basal, forest.owned)
    result = forest.estimate(forest.nested, sample, places, basal, within=forest.owned[places])
    yield "nested circles, per area of a domain", result.mean, owned / (0.4 * _SIDE**2)
    stems = forest.truth(forest.nested, np.ones(len(basal)), forest.owned)
    yield "nested circles, mean per tree", result.per_record, owned / stems
    result = forest.estimate(forest.angle, sample, places, basal)
    yield "angle count", result, forest.truth(forest.angle, basal)
    rare = forest.truth(forest.angle, basal * forest.rare) / _SIDE**2
    yield "angle count, a species in a tenth of the clumps", result.domains[True].mean, rare

    total = forest.truth(forest.nested, basal)
    sizes = {int(kind): np.mean(forest.dense == kind) * _SIDE**2 for kind in (False, True)}
    table = {"stratum": 1 * forest.dense[places], "est_unit": 1, "plot_area": 1}
    sample = Sample.from_table(table, stratum_sizes=sizes)
    yield "post-strata", forest.estimate(forest.nested, sample, places, basal), total

    rows = rng.choice(100, 30, replace=False)
    places = np.concatenate([100 * row + rng.choice(100, 4, replace=False) for row in rows])
    table = {"tract_id": places // 100, "all": 100, "n_in_tract": 100, "plot_area": _STEP**2}
    sample = Sample.from_table(table, columns={"n_in_frame": "all"})
    yield "two stages", forest.estimate(forest.nested, sample, places, basal), total


def run(quick: bool = False) -> Study:
    rng, replicates = np.random.default_rng(2005), 40 if quick else 1500
    forest, outcomes = Forest(rng), defaultdict(list)
    for _ in range(replicates):
        for name, estimate, truth in surveys(forest, rng):
            low, high = estimate.interval()
            error, variance = estimate.estimate / truth - 1, estimate.variance / truth**2
            outcomes[name].append((error, variance, np.nan, low <= truth <= high))
    return Study(
        "Tree lists, post-strata and two stages",
        f"{replicates:,} surveys of each kind, with {_PLOTS} plots, of the basal area of 30,000 "
        "simulated trees in clumps. The domain is 40% of the ground. Two stages take 30 of 100 "
        "strips, and 4 of the 100 places in each.",
        [f for name, rows in outcomes.items() for f in findings_of(name, rows, quick)],
    )
