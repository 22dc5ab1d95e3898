"""The parameters that the estimators for presence/absence share. ``plots`` reads them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ... import references
from ...parameters import common
from ...parameters import declare as p
from ...resources import tr

METHOD = "METHOD"
DOMAIN_FIELD = "DOMAIN_FIELD"
THRESHOLD = "THRESHOLD"
NOMINAL_AREA = "NOMINAL_AREA"
PLANT_RADIUS = "PLANT_RADIUS"
PLOT_SHAPE = "PLOT_SHAPE"
SUBPLOTS = "SUBPLOTS"
STRATUM_AREA_FIELD = "STRATUM_AREA_FIELD"
POOL_STRATA = "POOL_STRATA"
BEFORE_FIELD = "BEFORE_FIELD"
AFTER_FIELD = "AFTER_FIELD"
AFTER_COUNT_FIELD = "AFTER_COUNT_FIELD"
LATER_PLOTS = "LATER_PLOTS"
LATER_FIELD = "LATER_FIELD"
LATER_RECORDS = "LATER_RECORDS"
INDEPENDENT = "INDEPENDENT"
PLOTS = "PLOTS"
REGION = "REGION"
CORRECT_BIAS = "CORRECT_BIAS"

METHODS = {
    "regression": tr("Regression on each plot's area (recommended)"),
    "recalculation": tr("Recalculation of absences to the whole plot"),
    "threshold": tr("Threshold: small plots are left out"),
    "classwise": tr("Classwise: an average of size classes"),
    "baseline": tr("Baseline: every plot counts as whole"),
}

ASSUMES = tr(
    "With counts on plots that were marked in advance: only that no plant is overlooked. From "
    "presence alone: also that plants grow independently of each other (a Poisson pattern), equally "
    "densely throughout each stratum or class. Few do, and the density may then be too low or too "
    "high, easily by a quarter, which neither its interval nor a test that finds nothing shows."
)
REFERENCES = (
    references.STAHL_2017,
    references.STAHL_2020,
    references.GOZE_2023,
    references.KORN_GRAUBARD_1998,
    references.SARNDAL_1992,
    references.FAY_FEUER_1997,
)


def plot_parameters(parent: str) -> Iterator[p.Parameter]:
    """The plots' areas, classes and design, and what to do where their sizes vary."""
    yield common.area_field(parent)
    yield p.choice(METHOD, tr("Method, if the plots vary in size"), METHODS, advanced=True)
    yield p.field(
        DOMAIN_FIELD,
        tr("Estimate separately for each value of"),
        parent,
        optional=True,
        help=tr("Such as habitat. The overall estimate is their average, and so less biased."),
    )
    yield p.number(
        PLANT_RADIUS,
        tr("Plant radius (m), if any part of a plant counted"),
        0,
        minimum=0,
        advanced=True,
        help=tr("Leave it at 0 if a plant counts only where it is rooted."),
    )
    shapes = {"circle": tr("Circle"), "square": tr("Square")}
    label = tr("Plot shape, if not in 'plot_shape'\nFor the plant radius.")
    yield p.choice(PLOT_SHAPE, label, shapes, advanced=True)
    label = tr("Equal subplots that make up one plot\nFor the plant radius.")
    yield p.integer(SUBPLOTS, label, 1, minimum=1, advanced=True)
    label = tr("Nominal plot area (m²)\nBy default that of the largest plots.")
    yield p.number(NOMINAL_AREA, label, minimum=0, optional=True, advanced=True)
    label = tr("Threshold (% of the nominal area)")
    yield p.number(THRESHOLD, label, 90, minimum=1, maximum=100, advanced=True)
    label = tr("Area of the plot's stratum\nIf the plots have no weights.")
    yield p.field(STRATUM_AREA_FIELD, label, parent, optional=True, advanced=True)
    yield p.flag(POOL_STRATA, tr("All strata have the same density"), advanced=True)
    yield from common.survey_fields(parent)
    yield from common.design_fields(parent)


def interval_numbers(name: str, label: str) -> Iterator[Any]:
    """The numeric outputs ``name``, with its standard error and its confidence limits."""
    yield from common.estimate_numbers(name, label)
    yield p.number_output(f"{name}_LOW", tr("{}: lower limit").format(label))
    yield p.number_output(f"{name}_HIGH", tr("{}: upper limit").format(label))
