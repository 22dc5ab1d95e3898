"""The way in for tables in Python."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from ..arrays import positive
from ..errors import QuadratError, listing
from ..geometry.foreign import centres_in_metres
from ..sample import Sample
from .columns import CLASSES, IDS, NUMBERS
from .design import has_weights
from .finite import FRAME, TRACT
from .footprints import on_the_ground
from .reading import Reading
from .settle import settle
from .stratum_sizes import UNIT
from .table import PlainTable

_MAPPED = (*IDS, *NUMBERS, *CLASSES, "status", "reserve", "stratum_area", FRAME, TRACT, UNIT)


def from_table(data: Any, *, values: Sequence[str], weights: str, **options: Any) -> Sample:
    """See :meth:`Sample.from_table`."""
    if unknown := [name for name in options["columns"] if name not in _MAPPED]:
        raise QuadratError(f"'columns' names {listing(unknown)}, and knows {listing(_MAPPED, 30)}.")
    if options["lost_rows"] not in ("zeros", "not_measured"):
        raise QuadratError("'lost_rows' must be zeros or not_measured.")
    if weights not in ("required", "optional"):
        raise QuadratError("'weights' must be required or optional.")
    for name in ("plot_area", "equal_weights"):
        if options[name] is not None:
            options[name] = float(positive(options[name], name))
    if options["stratum_sizes"] is not None:
        options["stratum_sizes"] = dict(options["stratum_sizes"])
    table = PlainTable(data)
    centres = cache(lambda: centres_in_metres(data))
    reading = Reading(
        values=[table.require(name) for name in ([values] if isinstance(values, str) else values)],
        purpose="total" if weights == "required" else "mean",
        centres=centres,
        **options,
    )
    sample = settle(table, reading).sample
    counts_plots = reading.sizes_count and sample.plot_area is not None
    if counts_plots and sample.prob is None and not has_weights(table, reading):
        raise QuadratError(
            "The sizes count units, which does not say how much ground tracts of several plots "
            "stand for. Give the sizes in m², or the plots that each tract has as 'n_in_tract'."
        )
    if not (_is_weighted(table, reading) or reading.subsampled):
        sample = replace(sample, relative=True)
    return on_the_ground(table, sample, centres)


def _is_weighted(table: PlainTable, reading: Reading) -> bool:
    given = (reading.equal_weights, reading.stratum_sizes, reading.columns.get("stratum_area"))
    return any(given) or has_weights(table, reading) or FRAME in reading.columns
