"""The parameters that the three ways of drawing a sample share, declared once.

Each variable can come from fields, from rasters or from both. Its parameter is called after the
variable and the source: ``SIZE_FIELD`` and ``SIZE_RASTER``, ``SPREAD_FIELDS`` and ``SPREAD_RASTERS``.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from ....estimation.designs.registry import Design
from ...parameters import declare as p
from ...resources import tr

N = "N"
DESIGN = "DESIGN"
ALLOCATION = "ALLOCATION"
PER_STRATUM = "PER_STRATUM"
PER_STRATUM_TABLE = "PER_STRATUM_TABLE"
MIN_PER_STRATUM = "MIN_PER_STRATUM"
GEOGRAPHY = "GEOGRAPHY"
RESERVES = "RESERVES"
PANELS = "PANELS"
EXISTING = "EXISTING"
EXISTING_FIELD = "EXISTING_FIELD"
EXISTING_REGION = "EXISTING_REGION"
ROADS = "ROADS"
ROAD_DISTANCE = "ROAD_DISTANCE"
QUANTILES = "QUANTILES"
COPY_FIELDS = "COPY_FIELDS"
ORDER_FIELD = "ORDER_FIELD"
MIN_DISTANCE = "MIN_DISTANCE"
REGION = "REGION"
RADIUS = "RADIUS"
LAYOUT = "LAYOUT"
SHAPE = "SHAPE"
PLOT_SPACING = "PLOT_SPACING"
TRACT_SIZE = "TRACT_SIZE"
OFFSETS = "OFFSETS"
ROTATE = "ROTATE"
COUNT_SHARE = "COUNT_SHARE"
RASTERS = "RASTERS"
SPREAD_IN_VALUES = "SPREAD_IN_VALUES"
FRAME = "FRAME"
OUTPUT_FRAME = "OUTPUT_FRAME"
SELECTED_FIELD = "SELECTED_FIELD"
PROBABILITY_FIELD = "PROBABILITY_FIELD"
SPREAD_FIELDS = "SPREAD_FIELDS"
STANDARDISE = "STANDARDISE"
REPEATS = "REPEATS"

MEASURES = {
    "voronoi": ("VORONOI", tr("Voronoi balance")),
    "moran": ("MORAN", tr("Moran's I")),
    "local_balance": ("LOCAL_BALANCE", tr("Local balance")),
}

ALLOCATIONS = {
    "proportional": tr("In proportion to their size"),
    "equal": tr("The same number in each"),
    "neyman": tr("More where the variation is larger (Neyman)"),
    "given": tr("A number for each, given under Advanced"),
}

OPTIONS_HELP = tr(
    "Strata, probabilities proportional to a size, spread and balance in other variables, reserves "
    "and panels all keep the weights exact. A minimum distance does not, and the log says so. "
    "Existing units whose own design is unknown get the weights of new ones, and every estimate "
    "says so.\n\n"
    "Use reserves in the order of 'reserve' within their stratum, and record each unit's 'status'. "
    "The estimators correct the weights by it, and by the panels that were measured."
)


class Variable(NamedTuple):
    label: str
    help: str
    many: bool = False


VARIABLES = {
    "STRATUM": Variable(tr("Strata"), tr("Each class gets a sample of its own.")),
    "SIZE": Variable(
        tr("Chance in proportion to"),
        tr("It pays where what you will measure is roughly proportional to this size."),
    ),
    "SPREAD": Variable(
        tr("Spread the sample in"),
        tr("The sample then covers the range of each variable. They are standardised first."),
        many=True,
    ),
    "BALANCE": Variable(
        tr("Balance the sample on"),
        tr(
            "For the cube designs, which reproduce the totals of these variables. If it is empty, "
            "they balance on what the sample is spread in."
        ),
        many=True,
    ),
    "NEYMAN": Variable(
        tr("Or more where this varies (Neyman)"),
        tr("A variable that varies much as what you will measure does."),
    ),
}


def field_name(variable: str) -> str:
    return f"{variable}_FIELD" + "S" * VARIABLES[variable].many


def raster_name(variable: str) -> str:
    return f"{variable}_RASTER" + "S" * VARIABLES[variable].many


def design(designs: tuple[Design, ...]) -> p.Parameter:
    return p.choice(
        DESIGN, tr("How the sample is laid out"), {d.name: tr(d.label) for d in designs}
    )


def fields(parent: str, *variables: str, advanced: bool = True) -> Iterator[p.Parameter]:
    for name in variables:
        label, text, many = VARIABLES[name]
        label = (tr("{}: fields") if many else tr("{}: field")).format(label)
        yield p.field(
            field_name(name), label, parent, optional=True, many=many, advanced=advanced, help=text
        )


def rasters(*variables: str, advanced: bool = True) -> Iterator[p.Parameter]:
    for name in variables:
        label, text, many = VARIABLES[name]
        more: dict[str, Any] = {"optional": True, "advanced": advanced, "help": text}
        if many:
            yield p.layers(raster_name(name), tr("{}: rasters").format(label), p.RASTERS, **more)
        else:
            yield p.raster(raster_name(name), tr("{}: raster").format(label), **more)


def geography() -> p.Parameter:
    label = tr("Spread in geography as well as in the variables")
    return p.flag(GEOGRAPHY, label, True, advanced=True)


def existing_points() -> p.Parameter:
    return p.source(
        EXISTING,
        tr("Existing plots to keep"),
        p.POINTS,
        optional=True,
        advanced=True,
        help=tr("They count towards the sample size, and the new ones are spread round them."),
    )


def allocation() -> p.Parameter:
    return p.choice(ALLOCATION, tr("How the strata share the sample"), ALLOCATIONS)


def reserves() -> p.Parameter:
    label = tr(
        "Reserves, beyond the sample size\nThey replace units that cannot be reached, in order."
    )
    return p.integer(RESERVES, label, 0, minimum=0)


def per_stratum() -> Iterator[p.Parameter]:
    yield p.text(
        PER_STRATUM,
        tr("Sample sizes, such as forest=40; mire=10"),
        advanced=True,
        help=tr("Sample sizes, which replace the total; for Neyman, standard deviations."),
    )
    yield p.source(
        PER_STRATUM_TABLE,
        tr("Or a table with 'stratum' and 'n'\nFor Neyman allocation, with 'sd' in place of 'n'."),
        p.TABLE,
        optional=True,
        advanced=True,
    )


def least_per_stratum() -> p.Parameter:
    return p.integer(
        MIN_PER_STRATUM, tr("Smallest sample in a stratum"), 2, minimum=0, advanced=True
    )


def panels_and_distance() -> Iterator[p.Parameter]:
    label = tr("Panels, visited in turn\nEach is a spread sample of its own, such as for one year.")
    yield p.integer(PANELS, label, 1, minimum=1, maximum=1000, advanced=True)
    yield p.number(MIN_DISTANCE, tr("Minimum distance (m)"), 0, minimum=0, advanced=True)
