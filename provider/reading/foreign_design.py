"""What a run says of a design from elsewhere, as the choices of the way in."""

from __future__ import annotations

import re
from typing import Any

from ...estimation.errors import QuadratError
from ...estimation.sample import Sample
from ...estimation.survey.design import has_weights
from ...estimation.survey.finite import FRAME
from ...estimation.survey.reading import Reading
from ...estimation.survey.stratum_sizes import UNIT
from ..parameters import common
from ..parameters.elsewhere import ESTIMATION_UNIT_FIELD, WEIGHT_UNIT
from ..parameters.stratum_sizes import SIZE_UNIT
from ..parameters.units import AREA_UNITS
from ..run import Run
from .stratum_sizes import StratumSizes, read_stratum_sizes
from .table import Table

_NO_UNITS = re.compile(r"area|pixel|cell|share|prop|weight|perc|pct", re.IGNORECASE)


def stated_design(
    run: Run, table: Table, reading: Reading, *, with_sizes: bool = True
) -> tuple[StratumSizes | None, dict[str, Any]]:
    """The table of the strata's sizes if there is one, and the options of a :class:`Reading`."""
    if not run.declares(ESTIMATION_UNIT_FIELD):
        return None, {}
    options: dict[str, Any] = {}
    if run.choice(WEIGHT_UNIT) in AREA_UNITS:
        if not reading.find(table, "weight") or table.find("n_inside"):
            raise QuadratError(
                f"{run.label(WEIGHT_UNIT)} is for a field of weights from another tool. Choose that "
                "field, or the first option."
            )
        options["weight_unit"] = AREA_UNITS[run.choice(WEIGHT_UNIT)].square_metres
    stratum, unit = (reading.find(table, column) or "" for column in ("stratum", UNIT))
    sizes = read_stratum_sizes(run, stratum, unit_field=unit) if with_sizes else None
    if sizes is None:
        return None, options
    if not stratum and table.find(sizes.label_field):
        raise QuadratError(
            f"Choose '{sizes.label_field}', or whichever field of '{table.name}' has each plot's "
            f"stratum, as {run.label(common.COLUMN_PARAMETERS['stratum'][0])}."
        )
    counts = not unit and _count_units(run, sizes, _has_areas(run, table, reading))
    return sizes, {**options, "stratum_sizes": sizes.sizes, "sizes_count": counts}


def check_sizes(
    run: Run,
    table: Table,
    reading: Reading,
    sample: Sample,
    sizes: StratumSizes | None,
    lists: bool,
    purpose: str,
) -> bool:
    """Whether weights that were made of sizes are what the estimator needs for totals."""
    if has_weights(table, reading) or not (sizes or FRAME in reading.columns):
        return True
    if purpose == "fit" or (sizes is not None and sizes.are_areas):
        return True
    on_ground = sample.plot_area is not None
    if (on_ground and sample.prob is not None) or (lists and not on_ground):
        return True
    problem = f"The plots of '{table.name}' stand for areas, but the sizes are not known as areas."
    remedy = f"Give their unit in {run.label(SIZE_UNIT)}." if sizes else "Give the plots' areas."
    if purpose == "total" and not lists:
        raise QuadratError(f"{problem} {remedy}")
    run.warn(f"{problem} So there are means, but no totals. {remedy}")
    return False


def _has_areas(run: Run, table: Table, reading: Reading) -> bool:
    given = run.given(common.PLOT_RADIUS) or run.given(common.AREA_FIELD)
    return given or bool(reading.find(table, "plot_area"))


def _count_units(run: Run, sizes: StratumSizes, on_ground: bool) -> bool:
    """Whether the sizes are numbers of the very units that were drawn."""
    if sizes.are_areas:
        return False
    if run.choice(SIZE_UNIT) == "count":
        return not (on_ground and _NO_UNITS.search(sizes.field))
    if on_ground:
        return False
    counts = not _NO_UNITS.search(sizes.field) and all(n % 1 == 0 for n in sizes.sizes.values())
    if not sizes.unit:
        run.warn(
            f"'{sizes.field}' of '{sizes.table.name}' was taken to be "
            + ("the number of units in each stratum" if counts else "in a unit of its own")
            + f", and a total is the sum of size × mean. Say what it is in {run.label(SIZE_UNIT)}."
        )
    return counts
