"""Real surveys in their owners' own columns, through Processing, beside other tools' answers.

Each function in ``SURVEYS`` takes the folder of the surveys and the answers for its own one. It
yields a :func:`pair` for each figure.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication

from support.application import start_qgis
from support.processing import find_row, make_layer
from support.processing import run as process

from .inventories import api, fia_ri
from .sites import shared_folder
from .study import Finding, Study, pair
from .waters import api_change, nla_pnw, nrsa_epa7


def grisons(folder: Path, answers: dict[str, Any]) -> Iterator[Finding]:
    known = answers["known_means"]
    typed = "; ".join(f"{name}={mean}" for name, mean in known["all"].items())
    areas = {"DOMAIN_FIELD": "smallarea"}
    by_area = make_layer(
        **{key: [row[key] for row in known["by_area"]] for key in known["by_area"][0]}
    )
    cases: dict[str, tuple[str, dict[str, Any]]] = {
        "two_phase": ("two phases", {}),
        "two_phase_boundary_weights": ("boundary weights", {"BOUNDARY_FIELD": "boundary_weights"}),
        "two_phase_known_means": ("known means", {"KNOWN_MEANS": typed}),
        "small_area_extended": ("extended", areas),
        "small_area_residual_corrected": (
            "residual-corrected",
            {**areas, "SMALL_AREAS": "residual"},
        ),
        "small_area_synthetic": ("synthetic", {**areas, "SMALL_AREAS": "synthetic"}),
        "small_area_extended_known_means": (
            "extended, known means",
            {**areas, "AREA_MEANS": by_area},
        ),
    }
    survey = {"PLOTS": folder / "grisons.csv", "VALUE_FIELD": "tvol", "COVARIATES": [*known["all"]]}
    for key, (name, options) in cases.items():
        table = process("estimateassisted", **survey, **options)["OUTPUT"]
        for theirs in answers[key]:
            ours = find_row(table, quantity="mean", domain=theirs.get("area", "(all)"))
            case = f"Grisons, {name}" + (f", area {theirs['area']}" if "area" in theirs else "")
            g = math.sqrt(theirs["g_variance"])
            yield pair(case, "m³/ha", theirs["estimate"], ours["estimate"])
            yield pair(case, "g-weight error (`se_g`)", g, ours["se_g"])
            if theirs["ext_variance"] is not None:
                external = math.sqrt(theirs["ext_variance"])
                yield pair(case, "external error (`se_ext`)", external, ours["se_ext"])
            yield pair(case, "their g-weight error, our `se`", g, ours["se"], same=False)


def olofsson(folder: Path, answers: dict[str, Any]) -> Iterator[Finding]:
    outputs = process(
        "assessmap",
        PLOTS=folder / "olofsson_sample.csv",
        MAP_FIELD="map_class",
        REFERENCE_FIELD="reference_class",
        STRATUM_SIZES=folder / "olofsson_strata.csv",
    )
    overall = answers["overall_accuracy"]
    yield pair("Olofsson", "overall accuracy", overall["estimate"], outputs["ACCURACY"])
    yield pair("Olofsson", "its standard error", overall["se"], outputs["ACCURACY_SE"])
    quantities = {"area_ha": "area", "users": "user's accuracy", "producers": "producer's accuracy"}
    for theirs in answers["classes"]:
        case = f"Olofsson, {theirs['class'].lower()}"
        for key, quantity in quantities.items():
            ours = find_row(outputs["OUTPUT"], domain=theirs["class"], quantity=quantity)
            named = f"{quantity}, {ours['unit']}" if ours["unit"] else quantity
            yield pair(case, named, theirs[key], ours["estimate"])
            yield pair(case, "its standard error", theirs[f"{key}_se"], ours["se"])


SURVEYS = (grisons, olofsson, fia_ri, api, api_change, nla_pnw, nrsa_epa7)


def compare(survey: Any, shared: Path) -> list[Finding]:
    folder = shared / "surveys"
    answers = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    return list(survey(folder, answers[survey.__name__.removesuffix("_change")]))


def run(quick: bool = False) -> Study:
    if QgsApplication.instance() is None:
        start_qgis()
    findings = [finding for survey in SURVEYS for finding in compare(survey, shared_folder())]
    # The tests compare every small area; the page shows the first.
    listed = [f for f in findings if f.listed or f.holds is False]
    shown = [f for f in listed if f.holds is False or not f.case.endswith(("B", "C", "D"))]
    return Study(
        "Real surveys, beside other tools",
        "Each survey is read through Processing from its owners' file, with no preparation. Grisons "
        "is a two-phase forest inventory by the canton's forest service (Mandallaz, Breschan and "
        "Hill 2013), beside forestinventory 1.0.0; one of its four small areas is shown. Olofsson "
        "is the worked example of Olofsson et al. (2014), beside mapaccuracy 0.1.2. Rhode Island "
        "is the USDA Forest Service's inventory, filtered to one evaluation, beside rFIA 1.1.4; the "
        "first owner, species and size class are shown, and the tests compare all. The schools are "
        "the California Department of Education's samples, beside survey 4.1-1. The lakes and "
        "streams are surveys by the US Environmental Protection Agency, beside spsurvey 5.6.0, with "
        "symmetric intervals and each of its two variances; the tests compare every class, state, "
        "threshold and percentile, with their limits.",
        shown,
        "For two phases, Quadrat's own standard error corrects for leverage and follows any design. "
        "[The simulation](#two-phases-small-areas-and-map-accuracy) shows that it holds. On "
        "revisited streams spsurvey gives the shared sites equal weights in the covariance, and "
        "Quadrat their design weights, which [holds too](#change-trend-and-quantiles). Its "
        "variance of independent units takes the two surveys as domains of one sample of all the "
        "sites. Quadrat takes each survey's size as fixed, as both tools do for one survey alone.",
        source="other tool",
        digits=8,
    )
