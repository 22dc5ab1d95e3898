"""Plots that are divided, or drawn from again, after their weights were adjusted."""

import pytest

from support.processing import X0, box, find_row, make_layer, points, rows, run


@pytest.fixture
def region():
    return make_layer([box(0, 0, 400, 300)], name="region")


@pytest.fixture
def adjusted(region):
    placed = run("placeplots", REGION=region, N=200, RADIUS=5, SEED=1)["OUTPUT"]
    xy, table = points(placed), rows(placed)
    status = ["not in the population" if x < X0 + 20 else "measured" for x in xy[:, 0]]
    columns = {name: [row[name] for row in table] for name in table[0]}
    return run("adjustweights", PLOTS=make_layer(xy, **columns, status=status, wood=1.0))["OUTPUT"]


def wooded(plots, region):
    found = run(
        "estimatetotal", PLOTS=plots, VALUE_FIELDS=["wood"], VALUE_KIND="share", REGION=region
    )
    row = find_row(found["OUTPUT"], variable="wood", quantity="area", domain="(all)")
    return (row["estimate"], row["se"]), found.warnings


def test_ground_that_is_not_in_the_population_stays_in_the_region(region, adjusted):
    halves = make_layer([box(-50, -50, 200, 350), box(200, -50, 450, 350)], side=["W", "E"])
    parts = run("divideplots", PLOTS=adjusted, POLYGONS=halves, REGION=region)["OUTPUT"]
    whole, (divided, warnings) = wooded(adjusted, region)[0], wooded(parts, region)
    assert whole[0] == pytest.approx(11.4, abs=0.25)
    assert divided == pytest.approx(whole)
    assert "missing" not in warnings


def test_a_second_phase_stands_for_the_population_and_not_for_the_region(region, adjusted):
    second = run("selectsample", FRAME=adjusted, N=40, SEED=1)["OUTPUT"]
    (area, se), warnings = wooded(second, region)
    own = sum(row["weight"] * row["fraction"] for row in rows(second)) / 1e4
    assert area == pytest.approx(own)
    assert abs(area - 11.4) < 3 * se < 1
    assert not warnings
