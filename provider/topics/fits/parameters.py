"""The names and choices that this topic's dialogs and steps share."""

from __future__ import annotations

from collections.abc import Iterator

from ...parameters import common
from ...parameters import declare as p
from ...resources import tr

RING_RADII = "RING_RADII"
LAYOUT = "LAYOUT"
OFFSETS = "OFFSETS"
SUBPLOT_FIELD = "SUBPLOT_FIELD"
PLANT_RADIUS = "PLANT_RADIUS"
USE_WEIGHTS = "USE_WEIGHTS"
PLOTS = "PLOTS"
COVARIATES = "COVARIATES"
CATEGORICAL = "CATEGORICAL"
CLUSTER = "CLUSTER"
RESPONSE = "RESPONSE"
CURVES = "CURVES"
BOOTSTRAPS = "BOOTSTRAPS"
PROCESS = "PROCESS"
INTERVAL = "INTERVAL"
ESTIMATES = "ESTIMATES"
REGION = "REGION"
DOMAIN_FIELD = "DOMAIN_FIELD"
ZERO_FIELD = "ZERO_FIELD"
ZERO_VALUES = "ZERO_VALUES"

_LAYOUTS = {
    "auto": tr("The layer's rings, or else its subplots"),
    "subplots": tr("Subplots, where the layer has them"),
    "nine": tr("Nine circular subplots on three arms"),
    "quadrats": tr("2 × 2 touching squares, numbered round the block"),
}


def layout_parameters(parent: str) -> Iterator[p.Parameter]:
    """How a set of plots is laid out. ``plot_sets`` reads them."""
    yield p.text(
        RING_RADII,
        tr("Ring radii (m), such as 0.5; 1; 1.5; 2"),
        help=tr("Leave it empty for subplots, or if the layer has them in 'ring_radii'."),
    )
    yield p.choice(LAYOUT, tr("Layout of a set"), _LAYOUTS, advanced=True)
    label = tr("Or offsets (m), such as 0 0; 2 0; 0 5; 9 0\nEast and north, for each subplot.")
    yield p.text(OFFSETS, label, advanced=True)
    label = tr("Subplot number, if not in 'subplot'")
    yield p.field(SUBPLOT_FIELD, label, parent, optional=True, advanced=True)
    yield p.number(
        PLANT_RADIUS,
        tr("Plant radius (m), if any part of a plant counted"),
        0,
        minimum=0,
        advanced=True,
        help=tr("It is added to the radius of every ring or subplot."),
    )
    yield p.flag(USE_WEIGHTS, tr("Use the design weights, if there are any"), True, advanced=True)
    yield from common.footprint_fields(parent)
    yield from common.design_fields(parent, "tract_id", "stratum", "weight")
    yield from common.survey_fields(parent, fit=True)


def response_parameter() -> p.Parameter:
    recorded = {
        "presence": tr("Presence or absence"),
        "count": tr("Number of plants"),
        "amount": tr("An amount on the plot, such as biomass"),
        "per_ha": tr("An amount per hectare"),
    }
    return p.choice(RESPONSE, tr("What was recorded"), recorded)
