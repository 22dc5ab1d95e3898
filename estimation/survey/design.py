"""The design that a table's columns describe, before anything that happened in the field."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, factorize, first_rows
from ..errors import QuadratError, listing
from ..estimators.adjustment import Panels
from ..labels import label_key
from ..monitor import note, warn
from ..sample import Sample
from . import checks, finite
from .columns import (
    BASE_COLUMNS,
    GRID,
    IDS,
    read_columns,
    read_excluded,
    read_position,
    read_spread,
)
from .reading import Reading
from .stratum_sizes import UNIT, read_units, stratum_sizes
from .table import Table, called, is_empty, is_ours, naming, own_numbers

_MARKED = ("1", "true", "yes", "x")


def read_design(table: Table, reading: Reading, order: Array) -> Sample:
    """The sample as the columns have it. ``order`` is above 0 for a reserve that is not yet used."""
    weighted = reading.equal_weights is not None or has_weights(table, reading)
    weighted = weighted or finite.is_stated(reading)
    wanted: tuple[str, ...] = ()
    if reading.purpose == "fit":
        wanted = (*IDS, "stratum", "fraction", "n_tracts", *(("weight", "prob") * weighted))
    elif reading.purpose == "mean" and not (weighted or reading.subsampled):
        wanted = (*IDS, "stratum", "fraction")
    columns = _trusted(table, reading, read_columns(table, reading, wanted))
    if not wanted and "plot_area" not in columns and reading.plot_area is not None:
        columns["plot_area"] = reading.plot_area
    if is_ours(table, "frame_len"):
        columns.pop("plot_area", None)
    if (excluded := read_excluded(table, columns.get("fraction", 1))) is not None:
        columns["excluded"] = excluded
    if "weight" in columns and reading.weight_unit != 1:
        columns["weight"] = columns["weight"] * reading.weight_unit
    read_units(table, reading, columns)
    columns.update(_marks(table))
    staged = not wanted or finite.is_stated(reading)
    if not (staged and finite.read_stages(table, reading, columns, order == 0)):
        columns["weight"] = _weights(table, reading, columns, order == 0)
    if not wanted and not reading.afresh:
        _name_design(table, reading, columns)
        columns.update(own_numbers(table, GRID))
        columns.update(_coverage(table))
        columns.update(position=read_position(table, reading, columns), spread=read_spread(table))
    with naming(table):
        sample = Sample(**columns, variance=reading.variance)
        sample.check_no_repeats()
    checks.check_rows_are_plots(table, reading, sample)
    checks.check_weights(table, reading, sample)
    return sample


def _trusted(table: Table, reading: Reading, columns: dict[str, Any]) -> dict[str, Any]:
    """In two stages ``prob`` is the tract's, and so is not 1 / weight."""
    census = {"tract_id", "prob"} <= columns.keys() and (columns["prob"] == 1).all()
    if "prob" in columns and "weight" in columns and (census or reading.find(table, finite.TRACT)):
        rest = {name: column for name, column in columns.items() if name != "prob"}
        return {**checks.without_impostors(table, reading, rest), "prob": columns["prob"]}
    return checks.without_impostors(table, reading, columns)


def _marks(table: Table) -> dict[str, Array]:
    """The plots that were marked for counting. A spreadsheet may have turned 1 into a word."""
    if not table.find("count_here"):
        return {}
    words, codes = factorize(table.labels("count_here", missing_ok=True))
    marks = {"count_here": np.array([label_key(word) in _MARKED for word in words])[codes]}
    if table.find("count_prob"):
        marks["count_prob"] = np.nan_to_num(table.numbers("count_prob", missing_ok=True))
    return marks if marks["count_here"].any() else {}


def _coverage(table: Table) -> dict[str, Any]:
    """What the draw said of the ground that the sample covers."""
    columns: dict[str, Any] = {
        name: np.nanmax(area) for name, area in own_numbers(table, ["cover_area"]).items()
    }
    if (
        is_ours(table, "caution")
        and not is_empty(said := table.labels("caution", missing_ok=True)).all()
    ):
        columns["caution"] = said
    return columns


def has_weights(table: Table, reading: Reading) -> bool:
    return bool(reading.find(table, "weight") or table.find("prob"))


def as_drawn(table: Table, adjusted: Sample) -> Sample:
    """The design that an adjusted table started from."""
    note(
        f"The weights of {called(table)} were adjusted before. This run starts from the drawn ones."
    )
    columns: dict[str, Any] = dict.fromkeys(("excluded", "resp_rate", "var_factor"))
    columns["fraction"] = adjusted.in_region
    for name in ("weight", "n_tracts", "prob", "certain"):
        if getattr(adjusted, name) is not None and table.find(BASE_COLUMNS[name]):
            base = table.numbers(BASE_COLUMNS[name], missing_ok=True)
            columns[name] = np.where(np.isnan(base), getattr(adjusted, name), base)
    with naming(table):
        return replace(adjusted, **columns)


def read_reserves(table: Table, reading: Reading) -> Array:
    """Each row's order as a reserve; 0 in the base sample."""
    if not (reading.columns.get("reserve") or is_ours(table, "reserve")):
        return np.zeros(len(table))
    field = str(reading.find(table, "reserve"))
    order = np.nan_to_num(table.numbers(field, missing_ok=True))
    table.refuse((order < 0) | (order % 1 != 0), f"'{field}' is not an order", _ORDER)
    return order


def check_reserves(table: Table, sample: Sample, order: Array) -> None:
    stratum, first = factorize(sample.stratum)[1], sample.tracts[1]
    spare = first[order[first] > 0]
    repeated = len(set(zip(stratum[spare].tolist(), order[spare].tolist()))) < len(spare)
    table.refuse((order > 0) & repeated, "the reserves' order repeats within a stratum", _ORDER)


def read_panel(table: Table, reading: Reading) -> Array:
    """Each row's panel; 0 where it has none."""
    if not (reading.panels or (table.find("n_panels") and table.find("panel"))):
        return np.zeros(len(table))
    field = table.require("panel", "Choose no panels.")
    return np.asarray(np.nan_to_num(table.numbers(field, missing_ok=True)))


def choose_panels(table: Table, reading: Reading, panel: Array, visited: Array) -> Panels | None:
    """The chosen panels; by default those with a ``visited`` row, if that is not all of them."""
    if not (reading.panels or panel.any()):
        return None
    counts = table.find("base_pan") or table.find("n_panels")
    count = int(table.numbers(counts).max()) if counts else len(np.unique(panel[panel > 0]))
    seen = np.unique(panel[visited & (panel > 0)]).astype(np.int64).tolist()
    if not reading.panels and not 0 < len(seen) < count:
        return None
    numbers = sorted(set(reading.panels)) or seen
    note(f"The weights are for panel {listing(numbers)} of {count}, taken alone.")
    return Panels(panel, numbers, max(count, 1))


def in_square_metres(table: Table, sample: Sample) -> Sample:
    """Units of a list that are cells of a raster stand for an area, as plots do."""
    if sample.plot_area is not None or not is_ours(table, "cell_area"):
        return sample
    area = table.numbers("cell_area")
    return replace(sample, weight=sample.weight * area, plot_area=area)


_ORDER = "Use 0 for the base sample, and 1, 2, 3 … for the reserves of each stratum."


def _weights(table: Table, reading: Reading, columns: dict[str, Any], base: Array) -> Array:
    """From the first of: equal weights, the strata's areas, ``weight``, ``prob``."""
    share = base * (columns.get("fraction", 1.0) + columns.get("excluded", 0.0))
    if reading.equal_weights is not None:
        checks.check_equal_weights(table, columns)
        if table.find("treated_as") and "weight" in columns:
            share = share * (columns["weight"] > 0)
            base = columns["weight"] > 0
        else:
            base = np.ones(len(table), dtype=bool)
        columns["sized"] = len(factorize(np.atleast_1d(columns.get("stratum", 0)))[0]) == 1
        weight = reading.equal_weights / max(share.sum(), 1e-300)
        note(f"Every plot was given the same weight, {weight:,.1f} m².")
        return np.asarray(weight * base)
    corrects = reading.sizes_count and {"weight", "prob"} <= columns.keys()
    if reading.columns.get("stratum_area") or not (reading.stratum_sizes is None or corrects):
        columns["sized"] = True
        return _from_stratum_areas(table, reading, columns, share)
    if "weight" in columns:
        return np.asarray(columns["weight"])
    if "prob" in columns:
        table.refuse(columns["prob"] <= 0, "'prob' is not above zero", "Keep only the sample.")
        return np.asarray(1 / columns["prob"])
    optional = reading.weights_optional and not is_ours(table, "n_tracts")
    if reading.purpose in ("total", "design") and not optional:
        table.require(
            "weight",
            "Use a sample drawn by Quadrat, or under Advanced choose the field with the design "
            "weights, give the sizes of the strata, or say that all ground had the same chance.",
        )
    if optional:
        columns["relative"] = True
        warn(
            f"There are no weights in {called(table)}, so all plots were taken to have had the same "
            "chance, and there are means but no totals. Under Advanced, give the weights, the "
            "sizes of the strata, or the region with equal weights."
        )
    elif reading.purpose == "mean":
        note(f"There are no weights in {called(table)}, so all ground had one chance.")
    if reading.purpose != "fit" and np.ndim(columns.get("stratum", 0)):
        warn(
            "The strata count in proportion to their numbers of plots. If some were sampled "
            "more densely than others, give their areas (STRATUM_SIZES)."
        )
    return np.ones(len(table))


def _from_stratum_areas(table: Table, reading: Reading, columns: Any, share: Array) -> Array:
    if has_weights(table, reading):
        raise QuadratError(
            f"The design weights of {called(table)} already give the strata their areas. "
            "Give no sizes of strata (STRATUM_AREA_FIELD or STRATUM_SIZES)."
        )
    stratum = factorize(np.broadcast_to(columns.get("stratum", 0), len(table)))[1]
    plots = np.bincount(stratum, weights=share)
    plots = np.where(plots > 0, plots, 1)[stratum]
    if reading.stratum_sizes is not None:
        return np.asarray(stratum_sizes(table, reading, columns) / plots)
    field = reading.columns["stratum_area"]
    size, first = table.numbers(field), first_rows(stratum)
    table.refuse(size <= 0, f"'{field}' is not above zero", "Correct it.")
    table.refuse(
        size != size[first][stratum],
        f"'{field}' differs from the rest of the stratum",
        "Give each plot the area of its whole stratum, and choose the stratum under Advanced.",
    )
    return np.asarray(size / plots)


def _name_design(table: Table, reading: Reading, columns: dict[str, Any]) -> None:
    start = called(table)[0].upper() + called(table)[1:]
    if reading.design:
        columns["design"] = reading.design
    elif "design" not in columns and UNIT in columns:
        columns["design"] = "random"  # as the variance of post-strata takes it to be
    elif "design" not in columns:
        columns["design"] = "srs" if "prob" in columns else "random"
        warn(
            f"{start} has no 'design' column, so the variance is that of a random sample. For a "
            "grid or a spread sample it is probably too large."
        )
    if "n_tracts" not in columns:
        note(f"{start} has no 'n_tracts', so every drawn unit is taken to have a row.")
