"""Select a sample from a list: features, raster cells, or the units of an earlier sample."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Seed, factorize, group_sum
from ..errors import QuadratError
from ..monitor import note, warn
from ..sample import Sample
from .drawing import draw_units
from .frame import ListFrame
from .registry import LIST_DESIGNS, Design, find_design
from .scheme import Scheduled, Scheme, unused_reserves


@dataclass(frozen=True, eq=False)
class Selection:
    """A sample whose ``unit`` points into the frame, and every frame row's probability."""

    sample: Scheduled
    """The units that were drawn, with their design."""
    prob: Array
    """The inclusion probability of every row of the frame."""


def select_sample(
    frame: ListFrame,
    n: int,
    *,
    design: str = "lpm1",
    scheme: Scheme | None = None,
    rng: Seed = None,
) -> Selection:
    """Draw ``n`` distinct units, with probabilities proportional to size within each stratum.

    Proportional allocation follows the strata's total size.

    Args:
        frame: The list, and what is known of its units.
        n: The sample size, with any existing units.
        design: One of those of :func:`select_units`.
        scheme: The allocation among strata, and any reserves, panels and least distance.
        rng: A seed or a NumPy generator. None gives another result each time.

    Example:
        >>> frame = ListFrame(6, size=[1, 1, 1, 1, 2, 2])
        >>> drawn = select_sample(frame, 2, design="srs", rng=1)
        >>> len(drawn.sample), drawn.prob.tolist()
        (2, [0.25, 0.25, 0.25, 0.25, 0.5, 0.5])
    """
    scheme, chosen = scheme or Scheme(), find_design(design, LIST_DESIGNS)
    if chosen.spreads and frame.xy is None and frame.spread is None:
        warn(
            "The frame has neither coordinates nor variables to spread the sample in, so a simple "
            "random sample was drawn."
        )
        chosen = find_design("srs")
    check_variables(chosen, frame.spread is not None, frame.balance is not None)
    if frame.order is not None and chosen.name != "systematic":
        warn("Only the systematic design follows an order, so the order was not used.")
    labels = frame.strata[0]
    counts = _counts(frame, n, scheme)
    draw, prob = draw_units(frame, counts, chosen, scheme, np.random.default_rng(rng))
    units = draw.unit
    certain = prob[units] >= 1
    if frame.size is not None and certain.any():
        note(f"{certain.sum():,} units are so large that they were certain to be drawn.")
    sample = Scheduled(
        weight=1 / prob[units],
        n_tracts=counts[0][draw.stratum],
        stratum=np.array(labels, dtype=object)[draw.stratum],
        design=chosen.name,
        position=None if frame.xy is None else frame.xy[units],
        spread=_spread(frame, units, chosen, scheme),
        prob=prob[units],
        certain=certain,
        unit=units,
        reserve=draw.reserve,
        panel=draw.panel,
        existing=-1 if frame.existing is None else np.where(frame.existing[units], units, -1),
    )
    return Selection(sample.with_existing_caution(), prob)


def select_second_phase(
    first: Sample,
    rows: ListFrame,
    n: int,
    *,
    design: str = "lpm1",
    scheme: Scheme | None = None,
    rng: Seed = None,
) -> Selection:
    """Draw ``n`` whole tracts of a sample. The weights of the two phases multiply.

    A tract's size is the sum over its rows, its stratum that of its largest row, and its other
    variables are means over its ground. Rows with no ground count for nothing, and tracts with none
    are not drawn, nor are unused reserves. Särndal, Swensson and Wretman (1992), Model Assisted
    Survey Sampling, ch. 9.

    Args:
        first: The first phase.
        rows: What is known of each of its rows.
        n: The number of tracts.
        design: One of those of :func:`select_units`.
        scheme: The allocation among strata, and any reserves, panels and least distance.
        rng: A seed or a NumPy generator. None gives another result each time.
    """
    if first.design_1 is not None:
        raise QuadratError("This sample already has two phases. Draw from its first phase instead.")
    tract, spare = first.tracts[0], unused_reserves(first)
    inside = np.bincount(tract, first.ground) > 0
    usable = inside & ~spare[first.tracts[1]]
    if not inside.all():
        where = "region or the population" if first.has_excluded else "region"
        note(f"{np.count_nonzero(~inside):,} first-phase units lie outside the {where}: left out.")
    if spare.any():
        note("The reserves of the first phase are not in its sample, and were left out.")
    frame = _tract_frame(first, rows, usable)
    second = select_sample(frame, n, design=design, scheme=scheme, rng=rng)
    slot, prob = np.full(len(usable), -1), np.zeros(len(usable))
    slot[np.flatnonzero(usable)[second.sample.unit]] = np.arange(len(second.sample))
    prob[usable] = second.prob
    kept = np.flatnonzero(slot[tract] >= 0)
    kept = kept[np.argsort(slot[tract[kept]], kind="stable")]
    old, new = first.take(kept), second.sample.take(slot[tract[kept]])
    # Ids count within a stratum, and the second phase has strata of its own.
    distinct = len(factorize(first.tract_id)[0]) == len(usable)
    region = first.region_ground * ~spare
    left_out = region[~inside[tract]].sum()
    sample = replace(
        new,
        weight=old.weight * new.weight,
        plot_area=old.plot_area,
        fraction=old.fraction,
        excluded=old.excluded,
        excluded_1=left_out / region.sum() if left_out else None,
        plot_id=old.plot_id,
        tract_id=old.tract_id if distinct else tract[kept] + 1,
        design_1=old.design,
        n_tracts_1=old.drawn,
        stratum_1=None if old.stratum[0] is None else old.stratum,
        n_excess=old.n_excess,
        count_here=old.count_here,
        count_prob=old.count_prob,
        cover_area=old.cover_area,
        unit=kept,
    )
    if old.caution is not None and old.caution[0]:
        sample = sample.cautioned(old.caution[0])
    return Selection(sample, prob[tract])


def as_cells(sample: Scheduled, area: Array) -> Scheduled:
    """A list sample whose units are plots of ``area`` m², such as raster cells.

    The total is still Σ value / prob. The weights become m², so densities and areas follow too.
    """
    return replace(sample, weight=sample.weight * area, plot_area=area)


def check_variables(design: Design, spread: bool, balance: bool) -> None:
    """Say so when variables were chosen that the design cannot use."""
    if balance and not design.balances:
        raise QuadratError(
            f"The design '{design.name}' cannot balance on variables. Use cube or local cube."
        )
    if spread and not design.spreads and (balance or not design.balances):
        warn(f"The design '{design.name}' does not spread in variables, so they were not used.")


def _counts(frame: ListFrame, n: int, scheme: Scheme) -> tuple[Array, Array]:
    labels, members = frame.strata
    totals = np.array([frame.sizes(units).sum() for units in members])
    caps = np.array([np.count_nonzero(frame.sizes(units)) for units in members])
    if caps.sum() < frame.count:
        warn(
            f"{frame.count - caps.sum():,} of {frame.count:,} units have size 0. They cannot be "
            "drawn, so estimates will leave them out."
        )
    kept = None if frame.existing is None else np.array([frame.existing[u].sum() for u in members])
    sd = None
    if frame.proxy is not None:
        sd = np.array([neyman_sd(frame.proxy[units], frame.sizes(units)) for units in members])
    return scheme.counts(n, labels, totals, caps=caps, kept=kept, sd=sd)


def neyman_sd(proxy: Array, size: Array) -> float:
    """The standard deviation of proxy / size, for one unit drawn in proportion to size."""
    proxy, size = proxy[size > 0], size[size > 0]
    if not len(size):
        return 0.0
    return float(np.sqrt(np.average((proxy / size - proxy.sum() / size.sum()) ** 2, weights=size)))


def _spread(frame: ListFrame, units: Array, design: Design, scheme: Scheme) -> Array | None:
    if design.name == "systematic":
        if frame.order is None:
            return units[:, None] + 1.0
        rank = np.empty(frame.count)
        rank[np.argsort(factorize(frame.order)[1], kind="stable")] = np.arange(1, frame.count + 1)
        return np.asarray(rank[units, None])
    if frame.spread is None or not design.spreads:
        return None
    return frame.space(units, geography=scheme.geography)


def _tract_frame(first: Sample, rows: ListFrame, usable: Array) -> ListFrame:
    tract, share = first.tracts[0], first.fraction
    by_size = np.lexsort((-share, tract))
    largest = by_size[np.searchsorted(tract[by_size], np.flatnonzero(usable))]

    def total(values: Array) -> Array:
        return np.asarray(group_sum(tract, values, len(usable))[usable])

    def mean(values: Array | None) -> Array | None:
        return None if values is None else (total((values.T * share).T).T / total(share)).T

    def main(values: Array | None) -> Array | None:
        return None if values is None else values[largest]

    # What is to be reproduced is the first phase's estimate, so balance on weighted sums.
    weighted = None if rows.balance is None else total(rows.balance * first.ground[:, None])
    return ListFrame(
        len(largest),
        xy=main(first.position) if first.position is not None else mean(rows.xy),
        size=None if rows.size is None else total(rows.size * (share > 0)),
        stratum=main(rows.stratum),
        spread=mean(rows.spread),
        balance=weighted,
        order=main(rows.order),
        proxy=None if rows.proxy is None else total(rows.proxy * first.ground),
        existing=None if rows.existing is None else total(rows.existing) > 0,
    )
