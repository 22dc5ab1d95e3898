"""What plots of two sizes show, for the report."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from statistics import median

from ....estimation.estimators.presence_check import Independence
from ...run import Run
from ...writing.tables import Listing


def sizes_listing(run: Run, checks: Mapping[str, Independence]) -> Listing:
    """A row for each species whose sizes could be compared."""
    unit = run.area_unit
    rows = [
        {
            "Species": name,
            "Small plot, m²": sizes.small_area,
            "Large plot, m²": sizes.large_area,
            f"Plants per {unit.symbol}, small": sizes.small * unit.square_metres,
            f"Plants per {unit.symbol}, large": sizes.large * unit.square_metres,
            "Large ÷ small": sizes.ratio,
            "p": sizes.p_value,
        }
        for name, check in checks.items()
        if (sizes := check.sizes)
    ]
    return Listing("Two plot sizes: independent plants would give both one density", rows)


def all_sizes(checks: Iterable[Independence]) -> str:
    """A sentence on all species, if there are several."""
    found = [check.sizes for check in checks if check.sizes]
    if len(found) < 2:
        return ""
    clumped, even = (sum(s.differ and (s.ratio < 1) == low for s in found) for low in (True, False))
    return (
        f" Over {len(found):,} species, the larger plots give a median "
        f"{median(sizes.ratio for sizes in found):.2f} times the density of the smaller; "
        f"{clumped:,} clearly grow in clumps, and {even:,} keep apart."
    )
