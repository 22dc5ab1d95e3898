"""The order of a dialog's parameters: the same rarely needed ones end every estimator's."""

from __future__ import annotations

from collections.abc import Sequence

from . import common, elsewhere, stratum_sizes
from .declare import Parameter

_LAST = (
    (common.AREA_UNIT, common.CONFIDENCE, common.SYMMETRIC, common.VARIANCE_ESTIMATOR),
    (common.STATUS_FIELD, common.LOST_ROWS, common.MISSING_CODES),
    (
        elsewhere.DESIGN_LAYER,
        "DESIGN",
        common.EQUAL_WEIGHTS,
        "WEIGHT_FIELD",
        elsewhere.WEIGHT_UNIT,
        "DESIGN_FIELD",
        common.PLOT_ID_FIELD,
        common.PLOT_RADIUS,
        "PLOT_AREA_FIELD",
        "FRACTION_FIELD",
        "TRACT_FIELD",
        "N_TRACTS_FIELD",
        elsewhere.TRACT_SIZE_FIELD,
        "FRAME_SIZE",
        elsewhere.FRAME_SIZE_FIELD,
        "STRATUM_FIELD",
    ),
    (
        stratum_sizes.STRATUM_SIZES,
        stratum_sizes.SIZE_FIELD,
        stratum_sizes.SIZE_UNIT,
        stratum_sizes.CELL_AREA,
        elsewhere.ESTIMATION_UNIT_FIELD,
        elsewhere.UNIT_AREA_FIELD,
    ),
)
"""How results are shown, what became of the plots, a design from elsewhere, and its strata.

A group stays where it was declared if its first parameter is not advanced.
"""


def in_dialog_order(parameters: Sequence[Parameter]) -> list[Parameter]:
    """As declared, but for the advanced parameters of an algorithm that reads a survey."""
    names = {p.name() for p in parameters}
    front = {p.name() for p in parameters if not p.flags() & Parameter.Flag.FlagAdvanced}
    groups = _LAST if elsewhere.DESIGN_LAYER in names else ()
    last = [name for group in groups if group[0] not in front for name in group]
    place = {name: number for number, name in enumerate(last, start=1) if name not in front}
    return sorted(parameters, key=lambda p: (p.isDestination(), place.get(p.name(), 0)))
