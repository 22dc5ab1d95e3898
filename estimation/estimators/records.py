"""Totals and densities from a row for each tree or find, joined to the plots by id."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, finite, floats, per_row, positive
from ..errors import QuadratError, listing
from ..sample import Sample
from ..survey.keys import match
from .record_results import RecordsEstimate
from .record_table import Ground, estimate_table

_KEYS = ("plot_id", "tract_id", "stratum")


@dataclass(frozen=True, eq=False)
class PlotParts:
    """The parts of the plots, such as those in different stands or land uses.

    Args:
        part: What each part is called within its plot.
        plot_id: Each part's plot, as for the records. By default the parts are the sample's rows.
        share: The share of its plot that each part covers, for parts with a ``plot_id``.

    Example:
        >>> parts = PlotParts(part=[1, 2, 1], plot_id=[7, 7, 8], share=[0.4, 0.6, 1])
    """

    part: ArrayLike
    plot_id: Any = None
    share: ArrayLike = 1.0


def estimate_records(
    sample: Sample,
    plot_id: Any,
    values: ArrayLike | None = None,
    *,
    groups: Mapping[str, ArrayLike] | None = None,
    domains: Mapping[str, ArrayLike] | None = None,
    within: ArrayLike = True,
    count: ArrayLike = 1.0,
    area: ArrayLike | None = None,
    parts: PlotParts | None = None,
    part: ArrayLike | None = None,
    region_area: float | None = None,
) -> RecordsEstimate:
    """The total, the density and the mean of records. A measured plot without any is a zero.

    Args:
        sample: The plots, as from :meth:`Sample.from_table`.
        plot_id: Each record's plot. Where ids start again in each stratum or tract, a dict with
            ``plot_id`` and ``stratum`` or ``tract_id``. A record with no plot is an error.
        values: Of one individual in each record; by default they are counted. NaN is missing, and
            gets the mean of its group and domain.
        groups: Each record's class by name, such as species and size. All are crossed.
        domains: Classes of the ground by name, one for each row of the sample or of ``parts``. A
            density is per m² of its own domain.
        within: Which of those rows the estimates are about, such as the forest.
        count: The individuals that each record holds.
        area: The m² on which each record was sought, if that is not its plot's. See
            :func:`nested_area` and :func:`angle_count_area`; for a factor per hectare, 10,000 / it.
        parts: The parts of divided plots.
        part: Each record's part, with ``parts``.
        region_area: The m² that divide the overall densities. Without it the area is estimated.

    Example:
        >>> plots = {"plot_id": [1, 2, 3], "weight": 1000, "plot_area": 100, "design": "random"}
        >>> trees = {"plot_id": [1, 1, 3], "volume": [0.5, 1.5, 1], "species": ["oak", "ash", "oak"]}
        >>> sample, groups = Sample.from_table(plots), {"species": trees["species"]}
        >>> result = estimate_records(sample, trees["plot_id"], trees["volume"], groups=groups)
        >>> result.estimate, result.domains["oak"].estimate, result.per_record.estimate
        (30.0, 15.0, 1.0)
    """
    if (parts is None) != (part is None):
        raise QuadratError("Give both 'parts' and each record's 'part', or neither.")
    own, wanted = _keys(sample, plot_id)
    size, row, share = len(wanted[0]), np.arange(len(sample)), np.ones(len(sample))
    if parts is not None and part is not None:
        if parts.plot_id is not None:
            plot, row = _matched(*_keys(sample, parts.plot_id), "'parts' has")
            if plot.max() + 1 < len(sample):
                raise QuadratError("'parts' with a 'plot_id' need a sample with one row a plot.")
            row, share = np.argsort(plot)[row], finite(parts.share, "share", len(row))
        own = [*(column[row] for column in own), per_row(parts.part, "parts", len(row))]
        wanted.append(per_row(part, "part", size))
    inside = per_row(within, "within", len(row)).astype(bool)
    ground = Ground(row, share, inside, _columns(domains, len(row)))
    piece = ground.locate(sample, *_matched(own, wanted, "The records have"))
    counts = finite(count, "count", size)
    if (counts < 0).any() or (share < 0).any():
        raise QuadratError("'count' and 'share' must not be negative.")
    name = "records" if values is None else str(getattr(values, "name", None) or "values")
    return estimate_table(
        sample,
        ground,
        piece,
        {name: None if values is None else _numbers(values, size)},
        groups=_columns(groups, size),
        count=counts,
        area=None if area is None else positive(area, "area", size),
        region_area=region_area,
    )[name]


def _keys(sample: Sample, ids: Any) -> tuple[list[Array], list[Array]]:
    """The sample's columns that ``ids`` name, and the columns of ``ids``."""
    given = ids if hasattr(ids, "columns") or isinstance(ids, Mapping) else {"plot_id": ids}
    if "plot_id" not in given or set(given) - set(_KEYS):
        raise QuadratError("A dict of ids has 'plot_id', and may have 'stratum' and 'tract_id'.")
    own = [getattr(sample, name) for name in given]
    if match(own, own)[0].max() + 1 < len(sample.plots[1]):
        raise QuadratError("The plots' ids repeat. Give a dict with 'stratum' or 'tract_id' too.")
    size = len(given["plot_id"])
    return own, [per_row(given[name], name, size) for name in given]


def _matched(own: list[Array], wanted: list[Array], subject: str) -> tuple[Array, Array]:
    ours, found = match(own, wanted)
    if (found < 0).any():
        keys = dict.fromkeys(zip(*(column[found < 0].tolist() for column in wanted)))
        named = listing(" / ".join(map(str, key)) for key in keys)
        raise QuadratError(
            f"{subject} ids that no plot or part has: {named}. Correct or drop them."
        )
    return ours, found


def _columns(named: Mapping[str, ArrayLike] | None, size: int) -> dict[str, Array]:
    return {} if named is None else {str(k): per_row(v, str(k), size) for k, v in named.items()}


def _numbers(values: ArrayLike, size: int) -> Array:
    numbers = floats(values, "values", size)
    if np.isinf(numbers).any():
        raise QuadratError("'values' is infinite. Correct it.")
    return numbers
