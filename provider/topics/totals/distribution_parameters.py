"""The parameters that ask for a distribution, and for crossed domains."""

from __future__ import annotations

from collections.abc import Iterator

from ...parameters import declare as p
from ...resources import tr
from .parameters import PLOTS

SECOND_DOMAIN_FIELD = "SECOND_DOMAIN_FIELD"
PERCENTILES = "PERCENTILES"
THRESHOLDS = "THRESHOLDS"


def distribution_parameters() -> Iterator[p.Parameter]:
    label = tr(
        "Cross the domains with a second field\nEach pair of values gets an estimate, and so does "
        "each value alone."
    )
    yield p.field(SECOND_DOMAIN_FIELD, label, PLOTS, optional=True, advanced=True)
    label = tr("Percentiles, such as 10; 50; 90\nThe median is 50. Counts are taken for each plot.")
    yield p.text(PERCENTILES, label, advanced=True)
    label = tr(
        "Share at or below each of these values\nSuch as 5; 5.5; 6, in the field's own unit. This "
        "is the distribution function."
    )
    yield p.text(THRESHOLDS, label, advanced=True)
