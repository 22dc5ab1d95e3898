"""What QGIS gives besides a total, for a sample that was read from a table in Python."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import factorize, floats, per_row
from ..monitor import collected
from ..sample import Sample
from .total_results import TotalEstimate

MOST_STRATA = 100
"""More strata than this get no rows of their own, unless they are the domains."""


def with_breakdown(
    total: TotalEstimate,
    sample: Sample,
    values: ArrayLike,
    domain: ArrayLike | None,
    estimator_for: Callable[[ArrayLike | None], Any],
) -> TotalEstimate:
    """The ``total`` with that of each stratum, and with the proportion of amounts that are 0 or 1.

    ``estimator_for`` makes a :class:`TotalEstimator` for some domains.
    """
    labels, stratum = factorize(sample.stratum)
    are_domains = domain is not None and np.array_equal(
        stratum, factorize(per_row(domain, "domain", len(sample)))[1]
    )
    by_stratum = 1 < len(labels) <= MOST_STRATA and not are_domains

    def with_strata(estimate: TotalEstimate) -> TotalEstimate:
        if not by_stratum:
            return estimate
        each = estimator_for(sample.stratum).total(values, kind=estimate.kind, name=total.name)
        return replace(estimate, strata=each.domains)

    found = floats(values, total.name, len(sample))[sample.ground > 0]
    found = found[~np.isnan(found)]
    with collected():  # the total itself has warned
        if (
            total.kind == "amount"
            and total.on_ground
            and found.any()
            and np.isin(found, (0, 1)).all()
        ):
            shares = estimator_for(domain).total(values, kind="share", name=total.name)
            total = replace(total, as_share=with_strata(shares))
        return with_strata(total)
