"""Catch columns that are not what their names say, and rows that are not plots."""

from __future__ import annotations

import re
from collections.abc import Iterable
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from ..arrays import factorize, first_rows, group_codes
from ..errors import QuadratError, listing
from ..monitor import warn
from ..sample import RECORDS_REMEDY, Sample
from .reading import Reading
from .table import Table, called, is_empty, is_ours

_TWIN = re.compile(r"(weight|fraction|plot_area)[_. ]?\(?\d\)?|(prob|certain)(\.1|_?2)")
_PLOT = re.compile(r"(plot|plt|quadrat)[_. ]?(id|no|nr|num|number|cn|name|code)?")
_TREE = re.compile(r"(tree|stem)([_. ]?(id|no|nr|num|number|tag))?|tre_cn|dbh|dia|spcd")
_CONFIRM = "If it is your own, rename it; if it is the design's, choose it as such under Advanced."


def fields_to_check(names: Iterable[str]) -> list[str]:
    """The fields beside the design's that these checks look at."""
    return [n for n in names if any(rule.fullmatch(n.lower()) for rule in (_TWIN, _PLOT, _TREE))]


def without_impostors(table: Table, reading: Reading, columns: dict[str, Any]) -> dict[str, Any]:
    """The design ``columns``, less those that the others contradict. Doubtful ones are named."""
    _check_twins(table, reading)
    columns, where = dict(columns), f"In {called(table)},"
    if "prob" in columns and "weight" in columns and "design_1" not in columns:
        product = (columns["prob"] * columns["weight"])[columns["weight"] > 0]
        units = [1.0, *([np.median(columns["plot_area"])] if "plot_area" in columns else [])]
        if len(product) and not any(0.5 <= np.median(product) / unit <= 2 for unit in units):
            warn(f"{where} 'prob' is not 1 / weight, and is not taken for the design's.")
            del columns["prob"]
    if "certain" in columns:
        bound = columns["prob"] > 0.999 if "prob" in columns else columns.get("weight", 2) < 1.001
        if ((columns["certain"] != 0) & ~np.asarray(bound)).any():
            warn(
                f"{where} 'certain' marks units that were not bound to be drawn, and is not taken "
                "for the design's."
            )
            del columns["certain"]
    if not table.find("design") and not reading.find(table, "n_tracts"):
        _warn_of_guesses(table, reading, columns)
    return columns


def check_weights(table: Table, reading: Reading, sample: Sample) -> None:
    """Weights of plots are m², and so about the frame's area over the number of plots."""
    used = sample.ground > 0
    if sample.plot_area is None or sample.relative or reading.purpose != "total" or not used.any():
        return
    if sample.frame_area is not None and sample.design_1 is None:
        plots = np.bincount(sample.tracts[0][sample.plots[1]]).max()
        ratio = np.median((sample.weight * plots * sample.drawn / sample.frame_area)[used])
        odd = ratio < 0.05 or ratio > 20
    else:
        odd = sample.frame_area is None and np.median(sample.expansion[used]) < 0.5
    if not odd or reading.equal_weights is not None:
        return
    problem = (
        "cannot be the m² that each plot stands for: it is about "
        f"{np.median(sample.weight[used]):.4g}."
    )
    if field := reading.find(table, "weight"):
        warn(
            f"In {called(table)}, '{field}' {problem} If a column of your own has taken its place, "
            "restore the design weights."
        )
    else:
        warn(f"In {called(table)}, the weight {problem} Check the unit of the strata's sizes.")


def check_equal_weights(table: Table, columns: dict[str, Any]) -> None:
    """For a table whose ground is said to have had the same chance everywhere."""
    name = "weight" if "weight" in columns else "prob"
    given = columns.get(name, np.ones(1))
    given = given[given > 0]
    if len(given) and np.ptp(given) > 0.01 * given.max():
        problem = (
            f"All ground is said to have had the same chance, but '{name}' of {called(table)} runs "
            f"from {given.min():.4g} to {given.max():.4g}."
        )
        if table.find("design") and table.find("n_tracts"):
            raise QuadratError(f"{problem} Do not ask for equal weights.")
        warn(f"{problem} If that is the design's, the estimate is biased: use it as the weight.")
    elif np.ndim(columns.get("stratum", 0)) and name not in columns:
        warn(
            f"With equal weights, the strata of {called(table)} count in proportion to their "
            "numbers of plots. If some were sampled more densely than others, the estimate is "
            "biased: give each plot its stratum's area over its number of plots as the weight."
        )


def check_rows_are_plots(table: Table, reading: Reading, sample: Sample) -> None:
    """Without plot ids, a row for each tree would pass for so many plots."""
    if reading.find(table, "plot_id"):
        return
    # A sample from a list may well be one of trees.
    listed = sample.plot_area is None and bool(table.find("prob") or is_ours(table, "n_tracts"))
    listed = listed or reading.subsampled  # its rows have a mean, and may well hold 'stem' per ha
    signs = [f"it has '{f}'" for f in table.fields if _TREE.fullmatch(f.lower()) and not listed]
    for field in filter(lambda name: _PLOT.fullmatch(name.lower()), table.fields):
        labels = table.labels(field, missing_ok=True)
        known = ~is_empty(labels)
        keys = [sample.tract_id] if reading.find(table, "tract_id") else []
        keys = [key[known] for key in (sample.stratum, labels, *keys)]
        if known.any() and len(group_codes(*keys)[1]) == known.sum():
            return
        signs += [f"'{field}' repeats"] if known.any() and not listed else []
    if signs:
        warn(
            f"Each row of {called(table)} was taken as a plot, but {listing(signs)}. "
            f"{RECORDS_REMEDY} If each row is a plot, choose the plot id under Advanced."
        )


def check_strata(table: Table, sample: Sample) -> None:
    """A slip in a stratum's name would add a stratum whose other units all count as zeros."""
    if sample.n_tracts is None:
        return
    labels, stratum = factorize(sample.stratum)
    first = first_rows(stratum)
    units = sample.tracts[1][sample.weight[sample.tracts[1]] > 0]
    present = np.bincount(stratum[units], minlength=len(labels))
    drawn, weight = sample.drawn[first], sample.weight[first]
    few = (present > 0) & (present < drawn) & (present <= np.maximum(drawn / 10, 1))
    for odd in np.flatnonzero(few)[:50]:
        fits = (drawn == drawn[odd]) & (present > present[odd]) & (present + present[odd] <= drawn)
        for other in np.flatnonzero(fits)[:50]:
            alike = SequenceMatcher(None, str(labels[odd]), str(labels[other])).ratio() > 0.7
            completes = present[odd] + present[other] == drawn[odd]
            table.refuse(
                (stratum == odd) & completes & (alike or weight[odd] == weight[other]),
                f"the stratum is '{labels[odd]}', which seems a slip for '{labels[other]}',",
                f"Together they hold the {drawn[odd]:g} units of one stratum. Correct it.",
            )


def _check_twins(table: Table, reading: Reading) -> None:
    for twin in table.fields:
        match = _TWIN.fullmatch(twin.lower())
        name = match and (match[1] or match[2])
        own = name and not reading.columns.get(name) and table.find(name)
        if own and table.raw(own) != table.raw(twin):
            warn(
                f"'{own}' occurs twice in {called(table)}, the second time as '{twin}', with other "
                f"values. The first was taken for the design's. {_CONFIRM}"
            )


def _warn_of_guesses(table: Table, reading: Reading, columns: dict[str, Any]) -> None:
    """In a table from elsewhere, only its name says that a column belongs to the design."""
    meanings = {"fraction": "the share of each plot that lies in the region"}
    if reading.equal_weights is None and reading.purpose != "fit":
        meanings["weight" if "weight" in columns else "prob"] = "the design's, and sets the weights"
    for name, meaning in meanings.items():
        if name not in columns or reading.columns.get(name):
            continue
        values = columns[name]
        groups = group_codes(np.broadcast_to(columns.get("stratum", 0), len(values)), values)[1]
        strata = len(factorize(np.atleast_1d(columns.get("stratum", 0)))[0])
        if (values != 1).mean() > 0.5 if name == "fraction" else len(groups) > strata:
            warn(f"In {called(table)}, '{name}' was taken to be {meaning}. {_CONFIRM}")
