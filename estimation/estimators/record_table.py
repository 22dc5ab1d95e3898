"""From records on pieces of ground to a table of estimates, by domain and group."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array, factorize, group_sum, positive
from ..errors import QuadratError
from ..monitor import checkpoint, warn
from ..sample import Sample
from ..survey.account import account_for
from .area_check import check_area
from .record_cells import Crossing, Entries, crossed
from .record_results import RecordsEstimate
from .values import plots_named
from .variance import VarianceEngine


@dataclass(frozen=True, eq=False)
class Ground:
    """The pieces of ground that records lie on: the sample's rows, or parts of them."""

    row: Array
    share: Array
    """Of the row's own ground."""
    within: Array
    """Whether the piece is in the domain that the whole table is about."""
    domains: Mapping[str, Array] = field(default_factory=dict)

    def locate(self, sample: Sample, own: Array, found: Array) -> Array:
        """Each record's piece, from the pieces' ``own`` keys and those ``found`` for the records.

        Pieces that share a key must be alike, since a record could be on any of them.
        """
        order = np.lexsort((sample.ground[self.row] * self.share, own))
        largest = order[np.flatnonzero(np.append(np.diff(own[order]), 1))]
        differs = np.zeros(len(own), dtype=bool)
        codes = [factorize(labels)[1] for labels in self.domains.values()]
        for column in (self.within, sample.weight[self.row], *codes):
            differs |= column != column[largest][own]
        differs &= (sample.fraction[self.row] > 0) & (np.bincount(found, minlength=len(own)) > 0)[
            own
        ]
        if differs.any():
            raise QuadratError(
                f"The records of {plots_named(sample, self.row[differs])} do not say which part they "
                "are on, and the parts differ in domain or status. Give the records their 'part'."
            )
        piece = np.asarray(largest[found])
        if (stray := (sample.ground[self.row] == 0)[piece]).any():
            warn(
                f"{stray.sum():,} records are on {plots_named(sample, self.row[piece[stray]])}, which "
                "by status, weight or fraction is not measured ground of the population. They were "
                "left out."
            )
        return piece


def estimate_table(
    sample: Sample,
    ground: Ground,
    piece: Array,
    variables: Mapping[str, Array | None],
    *,
    groups: Mapping[str, Array],
    count: Array,
    area: Array | None,
    region_area: float | None,
) -> dict[str, RecordsEstimate]:
    """Each variable of the records that lie on a ``piece``, and were sought on ``area`` m².

    A NaN among the values is missing. A variable without values counts the individuals.
    """
    if twice := set(groups) & set(ground.domains):
        raise QuadratError(f"'{min(twice)}' is both a domain and a group. Keep one of them.")
    inside = ground.within & (sample.ground[ground.row] > 0)
    if not inside.any():
        raise QuadratError("No measured plot has ground in the domain. Check its filter.")
    engine, kept = VarianceEngine(sample), np.flatnonzero(inside[piece])
    row = ground.row[piece[kept]]
    expansion = sample.expansion[row] if area is None else sample.weight[row] / area[kept]
    table = Entries(
        sample,
        engine,
        ground_row=ground.row[inside],
        ground=(sample.ground[ground.row] * ground.share)[inside],
        domains={name: factorize(labels[inside]) for name, labels in ground.domains.items()},
        piece=(np.cumsum(inside) - 1)[piece[kept]],
        row=row,
        weight=expansion * count[kept],
        groups={name: factorize(labels[kept]) for name, labels in groups.items()},
        on_ground=area is not None or sample.plot_area is not None,
        known_area=_known_area(sample, engine, ground, region_area),
    )
    amounts = {
        name: (table.weight, False) if values is None else _amounts(table, name, values[kept])
        for name, values in variables.items()
    }
    crossings = dict.fromkeys([(), *((name,) for name in table.by), tuple(table.domains), table.by])
    cells: dict[str, dict[Any, RecordsEstimate]] = {name: {} for name in variables}
    of_ground: list[Any] = []
    for done, names in enumerate(crossings):
        checkpoint(done / len(crossings))
        crossing = Crossing(table, names)
        keys = [key[0] if len(key) == 1 else key for key in crossing.keys]
        of_ground += [] if set(names) & set(groups) else keys
        for name, (z, signed) in amounts.items():
            cells[name].update(zip(keys, crossing.estimates(z, signed, variables[name] is None)))
    whole: dict[str, Any] = {"by": table.by, "of_ground": frozenset(of_ground)}
    whole["account"] = account_for(sample)
    return {
        name: replace(parts.pop(next(iter(parts))), domains=parts, name=name, **whole)
        for name, parts in cells.items()
    }


def _known_area(
    sample: Sample, engine: VarianceEngine, ground: Ground, region_area: float | None
) -> float | None:
    """The area that divides the overall densities, if the table is about all of the region."""
    if region_area is None or sample.relative:
        return None
    area = sample.covered(float(positive(region_area, "region_area")))
    check_area(sample, engine, area)
    covered = group_sum(ground.row, ground.share * ground.within, len(sample))
    whole = np.allclose(covered[sample.ground > 0], 1, atol=1e-3)
    return area if whole and not sample.has_excluded else None


def _amounts(table: Entries, name: str, values: Array) -> tuple[Array, bool]:
    """Each record's part of the total, and whether any value is negative.

    A missing value gets the mean of its cell, or of all records if the cell has none. The others'
    deviations from that mean grow by what they stand in for, which linearises the estimate.
    """
    weight, missing, signed = table.weight, np.isnan(values), bool((values < 0).any())
    if not missing.any():
        return weight * values, signed
    known, own = weight * ~missing, np.where(missing, 0, values)
    if not known.any():
        raise QuadratError(f"'{name}' is empty in all the records. Fill it in.")
    warn(
        f"'{name}' is missing in {missing.sum():,} of {len(own):,} records (on "
        f"{plots_named(table.sample, table.row[missing])}). They were given the mean of the "
        "others in their group and domain, not zero."
    )
    factors = [(levels, codes[table.piece]) for levels, codes in table.domains.values()]
    cell = crossed([*factors, *table.groups.values()], len(own))[1]
    have, need, sums = (np.bincount(cell, a)[cell] for a in (known, weight, known * own))
    overall, bare = known @ own / known.sum(), have == 0
    mean = np.where(bare, overall, sums / np.where(bare, 1, have))
    z = weight * mean + known * (own - mean) * need / np.where(bare, 1, have)
    return z + known * (own - overall) * weight[bare].sum() / known.sum(), signed
