"""Seeded properties that hold for any input: sums, invariance, and model files."""

import json
from dataclasses import replace

import numpy as np
import pytest
from shapely import affinity
from shapely.geometry import Point, box

from quadrat import estimation as q
from quadrat.estimation.designs.registry import LIST_DESIGNS
from quadrat.estimation.monitor import collected

SEEDS = range(5)


@pytest.fixture(autouse=True)
def quietly():
    with collected():
        yield


class World:
    """A random region, map, population and two surveys, which can be moved as a whole."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        blobs = [Point(*rng.uniform(100, 300, 2)).buffer(rng.uniform(80, 150), 3) for _ in range(2)]
        self.region = blobs[0].union(blobs[1]).difference(Point(200, 200).buffer(20, 2))
        cuts = np.r_[-200, np.sort(rng.uniform(100, 300, 3)), 600]
        self.stands = [box(a, -200, b, 600) for a, b in zip(cuts, cuts[1:])]
        self.wet = np.array([0.1, 0.9, 0.4, 0.7])
        self.plants = rng.uniform(-50, 450, (2500, 2))
        self.logs = self.plants[:400], self.plants[:400] + rng.normal(0, 8, (400, 2))
        self.plots = q.place_plots(self.region, 120, 6, rng=rng)
        self.more = q.place_plots(self.region, 40, 9, design="random", rng=rng)
        self.transects = q.place_transects(self.region, 30, n=50, design="lpm1", rng=rng)

    def estimates(self, *, turn=0.0, shift=(0.0, 0.0), unit=1.0, shuffle=False):
        """Each estimator's total and standard error, in the original unit of length."""
        cos, sin = unit * np.cos(turn), unit * np.sin(turn)

        def moved(xy):
            return xy @ np.array([[cos, sin], [-sin, cos]]) + shift

        def shape(old):
            return affinity.affine_transform(old, [cos, -sin, sin, cos, *shift])

        def order(count):
            return self.rng.permutation(count) if shuffle else np.arange(count)

        def design(old, **more):
            sizes = {"weight": old.weight * unit**2, "frame_area": old.frame_area * unit**2}
            return replace(old, position=moved(old.position), **sizes, **more)

        def plots(old):
            ground = q.Footprints(moved(old.xy), old.footprints.radius * unit)
            return design(old, footprints=ground, plot_area=None).take(order(len(old)))

        region, plants = q.Region(shape(self.region)), moved(self.plants)[order(len(self.plants))]
        first, second, area = plots(self.plots), plots(self.more), region.area
        parts = q.divide_plots(first, [shape(stand) for stand in self.stands], region=region)
        seen, wet = q.observe_population(parts, plants), {"wet": self.wet[parts.polygon]}
        model = q.fit_cloglog(seen.present, area=parts.area, covariates=wet, solver="builtin")
        searched = q.PresencePlots(parts.area, parts, nominal=parts.plot_area)
        surveys = [q.Survey(first, region), q.Survey(second, region)]
        logs = q.Lines.from_segments(*map(moved, self.logs))
        crossed = q.find_crossings(self.transects.lines.transformed(moved), logs).transect
        lines = q.estimate_transects(design(self.transects.sample), 30 * unit, crossed)
        results = [
            q.estimate_total(parts, seen.count, region_area=area),
            q.estimate_density(model, parts, wet, region_area=area).total,
            q.presence_density(seen.present, searched).scaled(area),
            q.combine_surveys(surveys, plants),
            lines.scaled(1 / unit),
        ]
        return np.array([(result.estimate, result.se) for result in results])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "change",
    [{"shuffle": True}, {"shift": (7e5, 6.5e6)}, {"turn": 1.1}, {"unit": 1 / 0.3048}],
    ids=["row order", "translation", "rotation", "unit"],
)
def test_estimates_do_not_change(seed, change):
    world = World(seed)
    assert world.estimates(**change) == pytest.approx(world.estimates(), rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_parts_sum_to_the_plot(seed):
    world = World(seed)
    parts = q.divide_plots(world.plots, world.stands[1:], region=world.region)
    covered = np.bincount(parts.source, parts.fraction, len(world.plots))
    assert covered == pytest.approx(world.plots.fraction, abs=1e-9)


@pytest.mark.parametrize("design", [design.name for design in LIST_DESIGNS])
def test_probabilities_sum_to_n_and_n_units_are_drawn(design):
    rng = np.random.default_rng(1)
    for _ in range(15):
        count = int(rng.integers(8, 120))
        size = rng.lognormal(0, rng.uniform(0, 4), count) * (np.arange(count) % 7 > 0)
        n, stratum = int(rng.integers(4, np.count_nonzero(size) + 1)), np.arange(count) % 2
        frame = q.ListFrame(count, xy=rng.random((count, 2)).round(1), size=size, stratum=stratum)
        drawn = q.select_sample(frame, n, design=design, rng=rng)
        assert drawn.prob.sum() == pytest.approx(n) and drawn.prob.max() <= 1
        assert len(set(drawn.sample.unit)) == n and size[drawn.sample.unit].all()


def fitted(seed):
    rng = np.random.default_rng(seed)
    x = {"höjd 中": rng.lognormal(5, 1, 300), "kind": rng.choice(["a'", 'b"', "<c>"], 300)}
    present = rng.poisson(x["höjd 中"] ** -0.5 * 10) > 0
    return q.fit_cloglog(present, area=1.0, covariates=x, curves=seed % 2, solver="builtin"), x


@pytest.mark.parametrize("seed", SEEDS)
def test_model_files_round_trip(seed, tmp_path):
    (model, x), first, second = fitted(seed), tmp_path / "a.json", tmp_path / "b.json"
    q.save_models([model], first)
    loaded = q.load_model(first)
    q.save_models([loaded], second)
    assert first.read_bytes() == second.read_bytes()
    assert (loaded.intensity(x) == model.intensity(x)).all()
    assert (loaded.covariance == model.covariance).all()


def mutations(value):
    """``value`` with each of its parts, in turn, dropped or replaced by something else."""
    yield from (None, True, -1, 0, 1e308, 10**400, "x", [], {}, [[]])
    if isinstance(value, dict):
        for key, item in value.items():
            yield {k: v for k, v in value.items() if k != key}
            yield from ({**value, key: changed} for changed in mutations(item))
    elif isinstance(value, list):
        for at, item in enumerate(value):
            yield value[:at] + value[at + 1 :]
            yield from ([*value[:at], changed, *value[at + 1 :]] for changed in mutations(item))


def test_mutated_model_files_work_or_are_refused(tmp_path):
    (model, x), path, rng = fitted(1), tmp_path / "model.json", np.random.default_rng(1)
    q.save_models([model], path)
    sound, sample = path.read_bytes(), q.Sample(np.full(300, 100.0), plot_area=1.0)
    damaged = [json.dumps(document).encode() for document in mutations(json.loads(sound))]
    for at in rng.integers(len(sound), size=200):
        damaged += [sound[:at], sound[:at] + rng.bytes(1) + sound[at + 1 :]]
    worked = 0
    for data in damaged:
        path.write_bytes(data)
        try:
            result = q.estimate_density(q.load_model(path), sample, x)
        except q.QuadratError:
            continue
        assert np.isfinite([result.estimate, result.se]).all(), data
        worked += 1
    assert 0 < worked < len(damaged) / 2
