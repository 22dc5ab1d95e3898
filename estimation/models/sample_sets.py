"""The rows of a survey as sets of rings (a row each) or of subplots (a row a subplot)."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, floats, per_row
from ..errors import QuadratError
from ..estimators.values import plots_named
from ..monitor import note, warn
from ..sample import FRACTION_TOLERANCE, Sample
from ..survey.table import is_missing
from .covariates import Covariates, as_covariates
from .layouts import Layout, Rings
from .ring_hazard import whole_rings


def rows_by_tract(sample: Sample, place: Array) -> Array:
    """Tracts × subplots, from each row's ``place`` in its tract; −1 where a subplot has no row."""
    rows = np.full((len(sample.tracts[1]), place.max() + 1), -1)
    rows[sample.tracts[0], place] = np.arange(len(sample))
    return rows


def usable_sets(sample: Sample, rows: Array, rings: Rings | None) -> tuple[Array, Array]:
    """The sets that are whole, or have some of their ``rings`` whole; and those that are cut.

    Which sets the border cuts does not depend on the plants, so the fit to the rest is valid.
    """
    share = np.r_[np.where(sample.weight > 0, sample.fraction, 0), 0][rows]
    whole = (share > 1 - FRACTION_TOLERANCE).all(axis=1)
    if rings is not None:
        whole = whole_rings(rings, share[:, 0]) > 0
    return np.asarray(whole), np.asarray(~whole & share.any(axis=1))


def design_of_sets(
    sample: Sample, rows: Array, covariates: dict[str, Array], categorical: Collection[str] = ()
) -> dict[str, Any]:
    """What :func:`fit_clustered` takes for each of the sets in ``rows``, besides the records."""
    return {
        "covariates": {
            name: _of_set(values, rows, name in categorical) for name, values in covariates.items()
        },
        "tracts": sample.tracts[0][rows[:, 0]],
        "weights": sample.weight[rows].mean(axis=1),
        "strata": factorize(sample.stratum)[1][rows[:, 0]],
        "fractions": sample.fraction[rows].min(axis=1),
    }


def sets_to_fit(
    sample: Sample,
    records: ArrayLike,
    layout: Layout,
    covariates: Covariates | None,
    *,
    name: str,
    subplot: ArrayLike | None,
    keep_cut: bool,
    categorical: Collection[str],
) -> tuple[Array, dict[str, Any], Array]:
    """The records and the design of the sets that can be used, and which rows have every value."""
    if len(sample.plots[1]) < len(sample):
        raise QuadratError("The plots of the 'sample' are divided. Use the undivided plots.")
    rings = layout if isinstance(layout, Rings) else None
    rows = sample.plots[1][:, None] if rings else _subplot_rows(sample, layout, subplot)
    whole, cut = usable_sets(sample, rows, rings if keep_cut else None)
    if cut.any():
        note(f"{cut.sum():,} sets are cut by the border or lack a subplot, and were left out.")
    y = floats(records, name, len(sample))
    columns = {k: per_row(v, k, len(sample)) for k, v in as_covariates(covariates).items()}
    used, known = np.isin(np.arange(len(sample)), rows[whole]), np.ones(len(sample), dtype=bool)
    for field, values in [(name, y), *columns.items()]:
        known &= ~is_missing(values)
        if (missing := used & is_missing(values)).any():
            warn(
                f"'{field}' is missing for {plots_named(sample, missing)}. Their sets were left "
                "out of the fit."
            )
    rows = rows[whole & known[rows].all(axis=1)]
    if not len(rows):
        raise QuadratError("No set that lies wholly in the region has all its values.")
    return (
        y[rows[:, 0]] if rings else 1.0 * (y[rows] > 0),
        design_of_sets(sample, rows, columns, categorical),
        known,
    )


def _subplot_rows(sample: Sample, layout: Any, subplot: ArrayLike | None) -> Array:
    subplot = getattr(sample, "subplot", None) if subplot is None else subplot
    if subplot is None:
        raise QuadratError("Give 'subplot', the place of each row in its tract.")
    rows = rows_by_tract(sample, factorize(per_row(subplot, "subplot", len(sample)))[1])
    if (rows >= 0).sum() < len(sample) or rows.shape[1] != len(layout.offsets):
        raise QuadratError(
            f"'subplot' must number the layout's {len(layout.offsets)} subplots in the same way in "
            "every tract, each once."
        )
    return rows


def _of_set(values: Array, rows: Array, classes: bool) -> Array:
    """One value a set: the mean of its subplots' numbers, or their commonest class."""
    if values.dtype.kind in "iufb" and not classes:
        return np.asarray(values[rows].mean(axis=1))
    codes = factorize(values)[1][rows]
    votes = (codes[:, :, None] == codes[:, None]).sum(axis=2)
    return np.asarray(values[rows[np.arange(len(rows)), votes.argmax(axis=1)]])
