"""Plots that are divided after their weights were adjusted."""

import pytest

from support.processing import X0, box, find_row, make_layer, points, rows, run


def test_ground_that_is_not_in_the_population_stays_in_the_region():
    region = make_layer([box(0, 0, 400, 300)], name="region")
    halves = make_layer([box(-50, -50, 200, 350), box(200, -50, 450, 350)], side=["W", "E"])
    placed = run("placeplots", REGION=region, N=200, RADIUS=5, SEED=1)["OUTPUT"]
    xy, table = points(placed), rows(placed)
    status = ["not in the population" if x < X0 + 20 else "measured" for x in xy[:, 0]]
    columns = {name: [row[name] for row in table] for name in table[0]}
    adjusted = run("adjustweights", PLOTS=make_layer(xy, **columns, status=status, wood=1.0))
    parts = run("divideplots", PLOTS=adjusted["OUTPUT"], POLYGONS=halves, REGION=region)

    def wooded(plots):
        found = run(
            "estimatetotal", PLOTS=plots, VALUE_FIELDS=["wood"], VALUE_KIND="share", REGION=region
        )
        assert "missing" not in found.warnings
        return find_row(found["OUTPUT"], variable="wood", quantity="area", domain="(all)")

    whole, divided = wooded(adjusted["OUTPUT"]), wooded(parts["OUTPUT"])
    assert whole["estimate"] == pytest.approx(11.4, abs=0.25)
    assert (divided["estimate"], divided["se"]) == pytest.approx((whole["estimate"], whole["se"]))
