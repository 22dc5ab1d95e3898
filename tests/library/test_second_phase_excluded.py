"""A second phase of a sample that found some ground not to be in the population."""

import numpy as np
import pytest
from shapely.geometry import box

from quadrat import estimation as q
from quadrat.estimation.monitor import collected

REGION = box(0, 0, 400, 400)
POPULATION = 280 * 400


def two_phases(seed, edge=120, **options):
    """West of ``edge`` is water. Also gives the x of the second phase's plots."""
    plots = q.place_plots(REGION, 200, 0.1, design="random", rng=seed, **options)
    status = np.where(plots.xy[:, 0] < edge, "not in the population", "measured")
    first = q.Sample.from_table({**plots.to_table(), "status": status})
    second = q.select_second_phase(first, q.ListFrame(len(first)), 50, design="srs", rng=seed)
    return first, second.sample, first.xy[second.sample.unit, 0]


@pytest.mark.parametrize("options", [{}, {"offsets": [(-30, 0), (30, 0)]}])
def test_areas_and_totals_are_those_of_the_population(options):
    found = []
    with collected():
        for seed in range(120):
            _, second, x = two_phases(seed, **options)
            area, total = (
                q.estimate_total(second, y, kind=kind, region_area=REGION.area)
                for y, kind in ((x > 0, "share"), (x, "per_area"))
            )
            plots = q.PresencePlots(second.area, second)
            presence = q.presence_density(x % 2 < 1, plots, region_area=REGION.area)
            implied = presence.total.estimate / presence.estimate
            found.append([area.estimate, total.estimate, implied, area.se, total.se])
    estimates, errors = np.hsplit(np.array(found), [3])
    spread = estimates.std(axis=0)
    bias = estimates.mean(axis=0) - np.array([1, 260, 1]) * POPULATION
    assert (abs(bias) < 3.5 * spread / np.sqrt(len(found))).all()
    assert np.sqrt((errors**2).mean(axis=0)) == pytest.approx(
        spread[:2], rel=3.5 / np.sqrt(2 * len(found))
    )


def test_the_table_keeps_the_share_and_nothing_is_warned_of():
    _, second, x = two_phases(1, offsets=[(-30, 0), (30, 0)])
    with collected() as warnings:
        own, back = (
            q.estimate_total(sample, x, kind="per_area", region_area=REGION.area)
            for sample in (second, q.Sample.from_table(second.to_table()))
        )
    assert (back.estimate, back.se) == pytest.approx((own.estimate, own.se))
    assert not warnings


def test_known_totals_are_used_only_if_they_are_the_population_s():
    _, second, x = two_phases(2)

    def area(west):
        known = q.KnownTotals(x < 200, {True: west * 400, False: 200 * 400})
        return q.estimate_total(second, x > 0, kind="share", known=known).estimate

    with collected() as warnings:
        assert area(200) == pytest.approx(second.ground.sum())
    assert "were not used" in "".join(warnings)
    with collected():
        assert area(80) == pytest.approx(POPULATION)


def test_an_assisted_total_is_for_the_population():
    _, second, x = two_phases(3)
    y = np.where(np.arange(len(x)) % 2, x, np.nan)
    with collected():
        found = q.estimate_assisted(second, y, {"x": x}, kind="per_area", region_area=REGION.area)
    assert found.total.estimate == pytest.approx(second.ground @ x)


def test_a_map_s_error_matrix_leaves_out_the_known_totals_that_its_areas_do():
    _, second, x = two_phases(2)
    known = q.KnownTotals(x < 200, {True: 200 * 400, False: 200 * 400})
    with collected():
        plain, given = (q.assess_map(second, x < 200, x < 220, known=k) for k in (None, known))
    assert given.matrix == pytest.approx(plain.matrix)
