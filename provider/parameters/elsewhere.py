"""The parameters that state the design of a survey from elsewhere. ``read_survey`` applies them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..resources import tr
from . import declare as p
from .stratum_sizes import STRATUM_SIZES, stratum_size_parameters
from .units import UNIT_LABELS

DESIGN_LAYER = "DESIGN_LAYER"
ESTIMATION_UNIT_FIELD = "ESTIMATION_UNIT_FIELD"
UNIT_AREA_FIELD = "UNIT_AREA_FIELD"
FRAME_SIZE_FIELD = "FRAME_SIZE_FIELD"
TRACT_SIZE_FIELD = "TRACT_SIZE_FIELD"
WEIGHT_UNIT = "WEIGHT_UNIT"

COLUMNS = {
    "n_in_frame": FRAME_SIZE_FIELD,
    "n_in_tract": TRACT_SIZE_FIELD,
    "est_unit": ESTIMATION_UNIT_FIELD,
}
_MORE: dict[str, Any] = {"optional": True, "advanced": True}


def design_layer() -> p.Parameter:
    help = tr(
        "For a sheet that has only ids and values. Its rows are matched to this layer's by "
        "'plot_id', and by 'part' where plots are divided."
    )
    return p.source(
        DESIGN_LAYER,
        tr("Layer with the design, if the sheet has none"),
        p.TABLE,
        help=help,
        **_MORE,
    )


def strata(parent: str, *, advanced: bool = True) -> Iterator[p.Parameter]:
    """Weights that are not in m², or the strata's sizes instead; and post-strata within units.

    The table of sizes alone need not be ``advanced``.
    """
    units = {"plain": tr("Square metres, or units of a list"), **UNIT_LABELS}
    yield p.choice(WEIGHT_UNIT, tr("The design weights are in"), units, **_MORE)
    yield from stratum_size_parameters(advanced=advanced)
    label = tr(
        "Estimation unit, for post-strata\nFor strata that were made within such "
        "units after the plots were placed, as in the US forest inventory."
    )
    yield p.field(ESTIMATION_UNIT_FIELD, label, parent, **_MORE)
    label = tr(
        "Sizes: field with the estimation unit's area\nIt is shared among the unit's strata in "
        "proportion to their sizes, such as numbers of pixels."
    )
    yield p.field(UNIT_AREA_FIELD, label, STRATUM_SIZES, **_MORE)


def stages(parent: str) -> Iterator[p.Parameter]:
    label = tr(
        "Tracts or units in the population: field\nThe number in the row's stratum. It gives the "
        "finite-population correction, and the weights if there are none."
    )
    yield p.field(FRAME_SIZE_FIELD, label, parent, **_MORE)
    label = tr(
        "Two stages: units in the whole tract\nThe number that the row's tract has, of "
        "which some were drawn at random."
    )
    yield p.field(TRACT_SIZE_FIELD, label, parent, **_MORE)
