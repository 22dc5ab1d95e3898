"""The names and choices that this topic's dialogs and steps share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ....estimation.designs.registry import DESIGNS
from ...parameters import common
from ...parameters import declare as p
from ...parameters.stratum_sizes import STRATUM_SIZES, size_table
from ...resources import tr

VALUE_KIND = "VALUE_KIND"
PLOTS = "PLOTS"
VALUE_FIELDS = "VALUE_FIELDS"
DOMAIN_FIELD = "DOMAIN_FIELD"
REGION = "REGION"
RATIO_FIELD = "RATIO_FIELD"
BY_STRATUM = "BY_STRATUM"
FRAME_SIZE = "FRAME_SIZE"
DESIGN = "DESIGN"
PRECISION = "PRECISION"
CV = "CV"
ALLOCATION = "ALLOCATION"
MIN_PER_STRATUM = "MIN_PER_STRATUM"
SECOND_DOMAIN_FIELD = "SECOND_DOMAIN_FIELD"
PERCENTILES = "PERCENTILES"
THRESHOLDS = "THRESHOLDS"
EXPECTED_ACCURACY = "EXPECTED_ACCURACY"
ACCURACY_FIELD = "ACCURACY_FIELD"
MAP_MARGIN = "MAP_MARGIN"
MIN_PER_CLASS = "MIN_PER_CLASS"
POST_FIELD = "POST_FIELD"
POST_MAP = "POST_MAP"
POST_SIZES = "POST_SIZES"
KNOWN_TOTALS = "KNOWN_TOTALS"
KNOWN_MEANS = "KNOWN_MEANS"
KINDS = {
    "amount": tr("Counts or sums on each row"),
    "plot_amount": tr("Of the whole plot, repeated on its parts"),
    "per_ha": tr("Amounts per hectare"),
    "per_m2": tr("Amounts per m²"),
    "share": tr("Yes/no, or shares of the ground from 0 to 1"),
    "percent": tr("Percentages of the ground, such as cover"),
    "level": tr("Levels with a mean but no total, such as pH"),
    "classes": tr("Classes, to find the area of each"),
    "braun_blanquet": tr("Cover on the Braun-Blanquet scale (r, +, 1–5)"),
    "domin": tr("Cover on the Domin scale (+, 1–10)"),
    "daubenmire": tr("Cover on the Daubenmire scale (1–6)"),
    "hult": tr("Cover on the Hult–Sernander–Du Rietz scale (1–5)"),
    "auto": tr("Counts or sums, unless the field shows it is cover"),
}


def value_kind() -> p.Parameter:
    help = tr(
        "A field of words is always read as yes/no or as classes. The codes of a cover scale count "
        "as the mid-points of their classes, which the log lists."
    )
    return p.choice(VALUE_KIND, tr("The values are"), KINDS, left_out="auto", help=help)


def distribution_parameters() -> Iterator[p.Parameter]:
    """The parameters that ask for a distribution, and for crossed domains."""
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


def map_parameters() -> Iterator[p.Parameter]:
    """The parameters with which 'Plan the sample size' plans the check of a map."""
    more: dict[str, Any] = {"optional": True, "advanced": True}
    yield from size_table(tr("Or, to check a map: the sizes of its classes"), advanced=False)
    label = tr("Map: margin of the accuracy (± points)")
    yield p.number(MAP_MARGIN, label, 2, minimum=0.01, maximum=50, **more)
    label = tr("Map: expected user's accuracy (%)")
    yield p.number(EXPECTED_ACCURACY, label, 80, minimum=1, maximum=99.9, **more)
    label = tr("Map: or the field with that of each class\nIn per cent, or as a share.")
    yield p.field(ACCURACY_FIELD, label, STRATUM_SIZES, **more)
    label = tr("Map: smallest sample in a class")
    yield p.integer(MIN_PER_CLASS, label, 50, minimum=2, maximum=1_000_000, **more)


def sample_parameters() -> Iterator[p.Parameter]:
    """The advanced parameters that ``read_surveyed`` applies."""
    label = tr("Units in the population: their number")
    yield p.integer(FRAME_SIZE, label, minimum=1, optional=True, advanced=True)
    designs = {"layer": tr("As the layer says"), **{k: d.label for k, d in DESIGNS.items()}}
    yield p.choice(DESIGN, tr("Design, for a sample from another tool"), designs, advanced=True)
    yield common.equal_weights()
    yield common.plot_radius()
    yield from common.survey_fields(PLOTS)
    yield from common.design_fields(PLOTS)
