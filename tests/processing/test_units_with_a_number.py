"""Units such as 'per 100 m²' and '1000 ha', whose last word alone would give another size."""

import pytest

from support.processing import make_layer, refusal, run


def planned_area(density, unit):
    table = make_layer(species=["herb"], density=[density], unit=[unit])
    return run("planpresence", SPECIES_TABLE=table)["PLOT_AREA"]


@pytest.mark.parametrize(
    ("density", "unit"),
    [
        (5000, "plants per ha"),
        (50, "plants per 100 m²"),
        (50, "stems/100 m2"),
        (50, "n/100m2"),
        (0.125, "per 0,25 m²"),
        (500, "per 0.1 ha"),
        (500, "per 1 000 m2"),
        (5, "1000 stems/ha"),
        (5, "thousand per ha"),
        (5000, "1/ha"),
        (5000, "stems per forest ha"),
    ],
)
def test_a_density_is_per_the_whole_of_its_unit(density, unit):
    assert planned_area(density, unit) == pytest.approx(planned_area(0.5, "m2"))


@pytest.mark.parametrize(
    "unit",
    ["per 1,000 m2", "per hundred m2", "per 1.000 m2", "per 10 x 10 m2", "per 0 m2", "per plot"],
)
def test_a_unit_that_is_not_plain_is_refused(unit):
    table = make_layer(species=["herb"], density=[1.0], unit=[unit])
    assert "'unit' is not known" in refusal("planpresence", SPECIES_TABLE=table)


def total(field, sizes, **options):
    plots = make_layer(stratum=["a", "a", "b", "b"], stems=[1, 3, 5, 7], plot_area=100.0)
    table = make_layer(stratum=["a", "b"], **{field: sizes})
    outputs = run(
        "estimatetotal", PLOTS=plots, VALUE_FIELDS=["stems"], STRATUM_SIZES=table, **options
    )
    return outputs["TOTAL"]


@pytest.mark.parametrize(
    ("field", "sizes"),
    [
        ("area_ha", [2000, 3000]),
        ("area_2000_ha", [2000, 3000]),
        ("area_1000_ha", [2, 3]),
        ("area_1000ha", [2, 3]),
        ("area_21000_ha", [2000, 3000]),
        ("Area (1 000 ha)", [2, 3]),
        ("Area (1,000 hectares)", [2, 3]),
        ("Area, 10 000 ha", [0.2, 0.3]),
        ("area_x1000_ha", [2, 3]),
        ("area1000ha", [2, 3]),
        ("Area ('000 ha)", [2, 3]),
        ("Area [1000 ha]", [2, 3]),
        ("area_10_000_ha", [0.2, 0.3]),
        ("area_mio_ha", [0.002, 0.003]),
        ("thousand ha", [2, 3]),
        ("Area, million ha", [0.002, 0.003]),
    ],
)
def test_strata_in_thousands_of_hectares(field, sizes):
    assert total(field, sizes) == pytest.approx(2000 * 200 + 3000 * 600)


def test_thousands_stay_thousands_when_the_unit_is_stated_too():
    stated = total("area_1000_ha", [2, 3], STRATUM_SIZE_UNIT="ha")
    assert stated == pytest.approx(total("area_ha", [2000, 3000]))
