"""The accuracy of a map of classes, and the classes' true areas, from a reference sample."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, group_codes, group_sum, per_row
from ..errors import QuadratError, listing
from ..labels import label_key, label_text
from ..limits import check_limit
from ..monitor import checkpoint, collected, warn
from ..sample import Sample
from ..survey.account import account_for
from .accuracy_results import Accuracy, ClassAssessment, MapAssessment
from .calibration import KnownTotals, calibrated_ground
from .missing import Gaps
from .result import Estimate, common_fields
from .total import TotalEstimator
from .values import plots_named

_MOST_CLASSES = 200


def assess_map(
    sample: Sample,
    mapped: ArrayLike,
    reference: ArrayLike,
    *,
    known: KnownTotals | None = None,
    region_area: float | None = None,
) -> MapAssessment:
    """The error matrix, accuracies and corrected areas of Olofsson et al. (2014).

    They are ratios of design-based totals, so any probability sample serves, and its strata need
    not be the map's classes (Stehman 2014). For weights from the strata's sizes, see
    :meth:`Sample.from_table`.

    Args:
        sample: The design of the reference sample.
        mapped: The map's class on each row.
        reference: The true class. A row with None or NaN is taken to be like the others of its
            stratum and map class.
        known: Sizes of classes to post-stratify by, such as the map's own.
        region_area: The m² of the whole map (for a list, its units). Otherwise the weights give it.

    Example:
        >>> mapped = ["mire", "mire", "wood", "wood"]
        >>> table = {"stratum": mapped, "design": "random"}
        >>> sample = Sample.from_table(table, stratum_sizes={"mire": 10, "wood": 90})
        >>> result = assess_map(sample, mapped, ["mire", "wood", "wood", "wood"])
        >>> round(result.estimate, 2), round(result.classes["wood"].area.estimate)
        (0.95, 95)
    """
    inside = sample.ground > 0
    names, on_map, true = _classes(sample, mapped, reference)
    missing, size = inside & (true < 0), len(names)
    if missing.any():
        warn(
            f"The reference class is missing in {missing.sum():,} of {inside.sum():,} rows "
            f"({plots_named(sample, missing)}). They were taken to be like the others of their "
            "stratum and map class. If they were the hard ones, the accuracy is too high."
        )
    estimator = TotalEstimator(sample, region_area=region_area, known=known)
    with collected():
        by_class = TotalEstimator(sample, domain=on_map, region_area=region_area, known=known)
    weight = calibrated_ground(sample, known, region_area)
    # Only rows with gaps need the map's classes as cells, and those cost an estimate each.
    estimator = by_class if missing.any() else estimator

    by_chance = weight * (1 - estimator.engine.finite_share)

    def indicator(rows: Array) -> Array:
        return np.where(missing, np.nan, rows)

    def accuracy(estimate: Estimate, among: float, rows: Array) -> Accuracy:
        heaviest = by_chance[rows].max(initial=0)
        return _accuracy(estimate, among / heaviest if heaviest else math.inf)

    def jackknifed(is_true: Array, is_mapped: Array, found: float, area: float) -> float:
        """Leaving a unit out shrinks the denominator too, by the unit's share of the class."""
        if not area > 0:
            return math.nan
        tract = sample.tracts[0]
        share = np.bincount(tract, by_chance * is_true)[tract] / (weight @ is_true)
        moves = is_true * (is_mapped - found) / np.maximum(1 - share, 1e-6)
        return math.sqrt(estimator.total(indicator(moves), kind="level").variance) / area

    by_row = np.where(missing[:, None], np.nan, true[:, None] == np.arange(size))
    cell = group_codes(sample.stratum, on_map)[0]
    filled = Gaps(sample, by_row, missing, cell).filled[inside]
    areas = group_sum(on_map[inside], weight[inside, None] * filled, size)
    classes = {}
    with collected():
        correct = estimator.total(indicator(on_map == true), kind="share")
        users = by_class.total(indicator(on_map == true), kind="share").domains
        scale = correct.area.estimate / areas.sum()
        for code, name in enumerate(names):
            checkpoint(code / size)
            is_true, is_mapped = true == code, inside & (on_map == code)
            area = estimator.total(indicator(is_true), kind="share")
            found = estimator.ratio(
                indicator(is_true & is_mapped), indicator(is_true), kind="share"
            )
            right = users[code].mean if code in users else Estimate(math.nan, math.nan)
            classes[name] = ClassAssessment(
                accuracy(right, areas[code].sum(), is_mapped),
                accuracy(replace(found, n=area.found), areas[:, code].sum(), inside & ~is_mapped),
                replace(area, domains={}),
                area.mean,
                float(scale * areas[code].sum()),
                jackknifed(is_true, is_mapped, found.estimate, area.estimate),
            )
    _warn_of_unseen_omissions(classes, on_map, by_chance)
    checked = inside & ~missing
    counts = np.bincount(on_map[checked] * size + true[checked], minlength=size**2)
    return MapAssessment(
        **vars(accuracy(correct.mean, areas.sum(), inside)),
        classes=classes,
        matrix=areas / areas.sum(),
        counts=counts.reshape(size, size),
        on_ground=sample.plot_area is not None,
        account=account_for(sample, ~missing),
    )


def _accuracy(estimate: Estimate, least_n: float) -> Accuracy:
    """``least_n`` is the effective size if the sample saw no variation: its heaviest row's worth."""
    share = min(estimate.estimate, 1.0)
    plain = common_fields(estimate)
    n = share * (1 - share) / estimate.variance if estimate.se > 1e-9 else least_n
    return Accuracy(**{**plain, "estimate": share, "df": max(estimate.n - 1, 1)}, effective_n=n)


def _classes(
    sample: Sample, mapped: ArrayLike, reference: ArrayLike
) -> tuple[list[str], Array, Array]:
    """The classes of both columns, and each row's position among them in each; −1 if empty."""
    inside = sample.ground > 0
    names: dict[str | None, str | None] = {}
    columns = []
    for values, name in ((mapped, "mapped"), (reference, "reference")):
        labels = per_row(values, name, len(sample)).astype(object)
        levels, codes = factorize(np.where(inside, labels, np.array(None)))
        for level in levels:
            names.setdefault(label_key(level), label_text(level))
        columns.append((list(map(label_key, levels)), codes))
    names.pop(None, None)
    check_limit(len(names), _MOST_CLASSES, "classes", "Choose the fields that hold the classes.")
    position = {key: code for code, key in enumerate(names)}
    on_map, true = (
        np.array([position.get(key, -1) for key in keys], dtype=np.int64)[codes]
        for keys, codes in columns
    )
    if (unmapped := inside & (on_map < 0)).any():
        raise QuadratError(
            f"The map's class is empty, for {plots_named(sample, unmapped)}. Fill it in; if the "
            "map has gaps, give them a class such as 'unmapped'."
        )
    if not (true >= 0).any():
        raise QuadratError("The reference class is empty on every row. Fill it in.")
    texts = [str(name) for name in names.values()]
    only_mapped, only_true = (
        listing(texts[code] for code in np.setdiff1d(a[a >= 0], b))
        for a, b in ((on_map, true), (true, on_map))
    )
    if not np.intersect1d(on_map[inside], true).size:
        raise QuadratError(
            f"The map has the classes {only_mapped}, and the reference has {only_true}. None is "
            "in both: give them the same names or codes."
        )
    if only_true:
        warn(
            f"The reference has the class {only_true}, which the map has on no row, so it counts "
            "as an error everywhere. If it is a slip or means 'unknown', correct or empty it."
        )
    return texts, on_map, true


def _warn_of_unseen_omissions(
    classes: Mapping[str, ClassAssessment], on_map: Array, weight: Array
) -> None:
    """A rare class can hide in a large, thinly sampled stratum."""
    fragile = [
        name
        for code, (name, result) in enumerate(classes.items())
        if weight[on_map != code].max(initial=0)
        > max(2 * math.sqrt(result.area.variance), 0.05 * result.area.estimate)
    ]
    if fragile:
        warn(
            f"One more unit of {listing(fragile)} that the map has missed could move its area by "
            "more than two standard errors, so its interval may be too short. Sample more units "
            "in the large strata, best near the class."
        )
