"""Whether surveys can be combined, and by which method."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..errors import QuadratError
from ..monitor import note, warn
from .surveys import Survey

_KINDS = {
    "independent": "independent points",
    "systematic": "one systematic grid",
    "cell": "one plot in each cell of a grid",
}
MULTIPLE = {"single": "multiple", "pooled_single": "pooled"}
"""Each method of single counts, and the like one of multiple counts."""


def refuse_repeats(surveys: Sequence[Survey]) -> None:
    """Plots that are in two surveys would pass for twice the information."""
    for d, survey in enumerate(surveys):
        for other in surveys[:d]:
            ours, theirs = (np.round(s.plots.xy, 3) @ (1, 1j) for s in (survey, other))
            shared = len(np.intersect1d(ours, theirs))
            if shared >= 3:
                raise QuadratError(
                    f"'{other.name}' and '{survey.name}' have {shared:,} plots in the same places. "
                    "The surveys must be drawn independently: each with its own seed, and without "
                    "keeping the plots of another."
                )


def usable_method(method: str, surveys: Sequence[Survey], *, has_units: bool) -> str:
    """The method, or the multiple count where the single count cannot be derived."""
    if method == "naive":
        warn(
            "Weights from each survey's own variance are biased: a survey that happens to "
            "find little gets much weight, so the total is usually too low and the interval "
            "too narrow. Use the combined design or pooled variances."
        )
    if not has_units and method.startswith("pooled"):
        raise QuadratError("Pooled variances need the units. Give them, or use another method.")
    if not has_units and method == "single":
        note("Without the units' positions, the multiple count was used.")
        method = "multiple"
    for survey in surveys:
        if not survey.zones.equal and method != "naive":
            warn(
                f"The plots of '{survey.name}' differ in weight or size, so a unit's chance in "
                "it is not known. Each plot kept its own weight, and the survey's mean density "
                "stood in when the surveys were weighed against each other. That costs some "
                "precision, and allows no single count."
            )
        elif method in MULTIPLE and math.isnan(survey.zones.probability):
            warn(
                f"The plots of '{survey.name}' can overlap, and its design does not say how often. "
                "The multiple count, which is unbiased, was used in place of the single count."
            )
    if method not in MULTIPLE:
        return method
    if any(math.isnan(survey.zones.probability) for survey in surveys):
        return MULTIPLE[method]
    for survey in surveys:
        if not survey.zones.exact:
            like = "plots that never overlap" if survey.zones.repels else _KINDS[survey.zones.kind]
            note(
                f"For the single count, the design of '{survey.name}' was approximated by "
                f"{like}. The multiple count needs no approximation."
            )
    return method
