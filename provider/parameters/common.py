"""Parameters that mean the same in many algorithms, declared once.

The modules in ``reading`` and ``writing`` look them up by these names.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ...estimation.designs.registry import VARIANCES
from ..resources import tr
from . import declare as p
from . import elsewhere
from .units import UNIT_LABELS

SEED = "SEED"
OUTPUT = "OUTPUT"
OUTPUT_HTML = "OUTPUT_HTML"
OUTPUT_MODEL = "OUTPUT_MODEL"
MODEL = "MODEL"
SPECIES = "SPECIES"
COUNTED = "COUNTED"
UNIT = "UNIT"
AREA_FIELD = "AREA_FIELD"
AREA_UNIT = "AREA_UNIT"
CONFIDENCE = "CONFIDENCE"
EQUAL_WEIGHTS = "EQUAL_WEIGHTS"
STATUS_FIELD = "STATUS_FIELD"
LOST_ROWS = "LOST_ROWS"
SYMMETRIC = "SYMMETRIC"
VARIANCE_ESTIMATOR = "VARIANCE_ESTIMATOR"
PLOT_ID_FIELD = "PLOT_ID_FIELD"
PLOT_RADIUS = "PLOT_RADIUS"
PRESENT_WORDS = "PRESENT_WORDS"
ABSENT_WORDS = "ABSENT_WORDS"
EMPTY_IS_ABSENT = "EMPTY_IS_ABSENT"
MISSING_CODES = "MISSING_CODES"

MODEL_FILES = tr("Quadrat models (*.json)")


PATTERNS = {
    "poisson": tr("Independent (Poisson)"),
    "matern": tr("In round clusters (Matérn)"),
    "thomas": tr("In clusters that fade outwards (Thomas)"),
}
"""The processes that a population can be simulated by."""

COLUMN_PARAMETERS = {
    "plot_id": (PLOT_ID_FIELD, tr("Plot id")),
    "tract_id": ("TRACT_FIELD", tr("Tract id")),
    "n_tracts": ("N_TRACTS_FIELD", tr("Tracts drawn")),
    "stratum": ("STRATUM_FIELD", tr("Stratum")),
    "design": ("DESIGN_FIELD", tr("Name of the design")),
    "weight": ("WEIGHT_FIELD", tr("Design weight")),
    "plot_area": ("PLOT_AREA_FIELD", tr("Plot area (m²)")),
    "fraction": ("FRACTION_FIELD", tr("Share of the plot")),
}
"""For each design column, the parameter that maps it to another field."""


def seed(*, advanced: bool = False) -> p.Parameter:
    return p.integer(
        SEED,
        tr("Random seed"),
        minimum=0,
        optional=True,
        advanced=advanced,
        help=tr("The same seed gives the same result. If it is empty, one is chosen and logged."),
    )


def design_fields(parent: str, *columns: str) -> Iterator[p.Parameter]:
    """Advanced parameters that map design columns, all by default, for surveys from elsewhere."""
    for column in columns or COLUMN_PARAMETERS:
        name, label = COLUMN_PARAMETERS[column]
        label = tr("{}, if not in '{}'").format(label, column)
        yield p.field(name, label, parent, optional=True, advanced=True)


def survey_fields(parent: str, *, fit: bool = False, sizes: bool = True) -> Iterator[p.Parameter]:
    """What every estimator and fit may be told of the field work, and of a design from elsewhere.

    A ``fit`` cannot use lost rows. Without ``sizes``, the algorithm has its own use for a table of them.
    """
    yield from field_work(parent)
    yield from elsewhere.strata(parent) if sizes else ()
    yield from elsewhere.stages(parent)
    if not fit:
        yield lost_rows()
        yield variance_estimator()


def field_work(parent: str) -> Iterator[p.Parameter]:
    """The part of :func:`survey_fields` that also suits a design that only Quadrat draws."""
    yield elsewhere.design_layer()
    label = tr("Status of the plots, if not in 'status'")
    help = tr("Measured, not reachable, not in the population, or unused reserve.")
    yield p.field(STATUS_FIELD, label, parent, optional=True, advanced=True, help=help)


def variance_estimator() -> p.Parameter:
    help = tr("Change it to reproduce figures from another tool, or for a large part of a list.")
    label = tr("Variance estimator")
    return p.choice(VARIANCE_ESTIMATOR, label, VARIANCES, optional=True, advanced=True, help=help)


def lost_rows() -> p.Parameter:
    options = {"zeros": tr("Empty: true zeros"), "not_measured": tr("Not measured")}
    label = tr("Plots in the region that have no row were")
    help = tr("A join, a filter or a selection can lose rows. That always gets a warning.")
    return p.choice(LOST_ROWS, label, options, optional=True, advanced=True, help=help)


def equal_weights() -> p.Parameter:
    return p.flag(
        EQUAL_WEIGHTS,
        tr("No weights: all ground had the same chance"),
        advanced=True,
        help=tr("For plots placed by another tool. They share the region's area equally."),
    )


def plot_radius() -> p.Parameter:
    label = tr("Plot radius (m), if there is no 'plot_area'")
    return p.number(PLOT_RADIUS, label, minimum=0, optional=True, advanced=True)


def footprint_fields(parent: str) -> Iterator[p.Parameter]:
    """For algorithms that need the ground that each plot covers."""
    label = tr("Plot radius (m), if there is no 'plot_area'\nA field 'radius' serves too.")
    yield p.number(PLOT_RADIUS, label, minimum=0, optional=True, advanced=True)
    yield from design_fields(parent, "plot_id", "plot_area", "fraction")


def area_field(parent: str) -> p.Parameter:
    return p.field(
        AREA_FIELD,
        tr("Area searched (m²), if not in 'plot_area'"),
        parent,
        optional=True,
        help=tr("Leave it empty for Quadrat's plots: it is then plot_area × fraction."),
    )


def counted() -> p.Parameter:
    help = tr("In the plural, such as nests or dung piles. Units and reports then use that word.")
    return p.text(COUNTED, tr("What is counted, if not plants"), help=help)


def value_units() -> p.Parameter:
    help = tr("For the table and the report: one for each field, in order, without 'per hectare'.")
    return p.text(UNIT, tr("Units of the values, such as stems, kg"), help=help)


def presence_words() -> Iterator[p.Parameter]:
    known = tr("Separated by commas. 1/0, true/false, yes/no and present/absent are always known.")
    yield p.text(PRESENT_WORDS, tr("Other words for present"), advanced=True, help=known)
    yield p.text(ABSENT_WORDS, tr("Other words for absent"), advanced=True, help=known)
    yield p.flag(
        EMPTY_IS_ABSENT,
        tr("An empty cell means absent"),
        advanced=True,
        help=tr("For sheets marked with an x. Otherwise it means that the plot was not recorded."),
    )


def missing_codes() -> p.Parameter:
    """Every algorithm that reads fields or rasters has it."""
    help = tr(
        "Such as -9999; 999; nd. They hold in every table and raster of the run, but not for ids "
        "and design columns. If this is empty, a code such as -9999 that lies far below the other "
        "values is read as missing, with a warning. Enter 'none' to keep it as a value."
    )
    return p.text(MISSING_CODES, tr("Codes for a missing value"), advanced=True, help=help)


def model_input() -> Iterator[p.Parameter]:
    yield p.model_file(MODEL, tr("Fitted model"), MODEL_FILES)
    yield p.text(SPECIES, tr("Only this species of the model file"), advanced=True)


def model_output() -> p.Parameter:
    return p.file_output(OUTPUT_MODEL, tr("Fitted model"), MODEL_FILES)


def area_unit() -> p.Parameter:
    return p.choice(AREA_UNIT, tr("Area unit in the table and report"), UNIT_LABELS, advanced=True)


def confidence() -> p.Parameter:
    label = tr("Confidence level (%)")
    return p.number(CONFIDENCE, label, 95, minimum=50, maximum=99.99, advanced=True)


def report_output() -> p.Parameter:
    return p.file_output(OUTPUT_HTML, tr("Report"), tr("HTML files (*.html)"), optional=True)


def estimate_outputs(label: str) -> Iterator[Any]:
    """The unit, the kind of interval, the table called ``label`` and the report."""
    yield area_unit()
    yield confidence()
    help = tr(
        "The estimate ± 1.96 standard errors at 95%, as in most official tables. For clumped or "
        "rare things it lies too low."
    )
    yield p.flag(SYMMETRIC, tr("Symmetric intervals"), optional=True, advanced=True, help=help)
    yield p.sink(OUTPUT, label, p.TABLE, optional=True)
    yield report_output()


def estimate_numbers(name: str, label: str) -> Iterator[Any]:
    """The numeric outputs ``name`` and ``name``_SE."""
    yield p.number_output(name, label)
    yield p.number_output(f"{name}_SE", tr("{}: standard error").format(label))
