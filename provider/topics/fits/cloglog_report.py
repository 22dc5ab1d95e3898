"""The report of a presence/absence or count model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ....estimation.errors import listing
from ....estimation.figures import p_words, rounded
from ....estimation.models.calibration import Calibration
from ....estimation.models.model import AMOUNTS, DensityModel
from ....estimation.models.paired import ASSUMPTION, EITHER_WAY
from ...run import Run
from ...writing.charts import Chart, literal
from ...writing.palette import COLOURS
from ...writing.report import write_report
from ...writing.results import the_species
from ...writing.tables import Listing
from .model_outputs import coefficient_listing

_MOST_CHARTS = 12
_MOST_CAUTIONS = 3


def write_fit_report(
    run: Run,
    models: Sequence[DensityModel],
    calibrations: Sequence[Calibration],
    failures: Mapping[str, str],
) -> None:
    """Log the models' cautions and the answer, and write the report."""
    _warn(run, models)
    first = models[0]
    tests = [_test_row(model) for model in models if "paired_test" in model.details]
    species = [_species_row(run, model) for model in models]
    species += [{"Species": name, "Note": run.worded(reason)} for name, reason in failures.items()]
    write_report(
        run,
        answer=_answer(run, first) if len(species) == 1 else _summary(models, len(species)),
        methods=_methods(models),
        listings=[
            Listing("Species", species if len(species) > 1 else []),
            coefficient_listing(run, models),
            Listing("Paired-subplot test of independence", tests),
        ],
        charts=map(partial(_calibration_chart, run), models[:_MOST_CHARTS], calibrations),
    )


def _warn(run: Run, models: Sequence[DensityModel]) -> None:
    """Each caution; of many species, one for all that share it."""
    shared: dict[str, list[str]] = {}
    for model in models:
        for caution in model.caveats:
            if len(models) > _MOST_CAUTIONS:
                caution = caution.replace(f"'{model.response}'", "the species")
            shared.setdefault(caution, []).append(model.response)
    for caution, names in shared.items():
        named = len(models) > _MOST_CAUTIONS or (
            len(names) < len(models) and names[0] not in caution
        )
        run.warn(f"{listing(names)}: {caution}" if named else caution)


def _answer(run: Run, model: DensityModel) -> str:
    found = f"{the_species(model.response)} was found on {model.details['presences']:,} of {model.fitted_to}"
    terms = f"{len(model.terms)} coefficient{'s' * (len(model.terms) > 1)}"
    if model.kind == AMOUNTS:
        return f"{found}. The model of its amount has {terms}."
    if "counted" in model.details:
        corrected, plain = _densities(run, model)
        alone = f"gives {rounded(plain)}" if plain else "gives no model"
        return (
            f"{found}, and was counted on {model.details['counted']:,}. The model has {terms}, and "
            f"puts {rounded(corrected)} plants per {run.area_unit.symbol} on these plots. Presence "
            f"alone, which assumes independent plants, {alone}."
        )
    if model.kind == "poisson":
        return (
            f"{found}, with {model.details['plants']:,} plants. The model has {terms}. The counts "
            f"vary {model.details['dispersion']:.1f} times as much as those of independent plants, "
            "which the standard errors allow for."
        )
    test = model.details.get("paired_test", {})
    if test.get("rejected"):
        verdict = "The paired-subplot test rejects it, so do not rely on its density."
    elif _unchecked(model):
        verdict = "Whether the plants grow independently is unchecked."
    else:
        verdict = (
            f"The paired-subplot test finds no sign of clumps ({p_words(test['p_value'])}), but "
            "often misses an error of a quarter."
        )
    return (
        f"{found}; its model assumes independent plants, and its density {EITHER_WAY}. The model "
        f"has {terms} and an AIC of {model.aic:,.1f}. {verdict}"
    )


def _unchecked(model: DensityModel) -> bool:
    return any(ASSUMPTION in caution for caution in model.cautions)


def _densities(run: Run, model: DensityModel) -> list[float | None]:
    """On the plots, with the counts and from presence alone."""
    both = model.details["density"], model.details["plain_density"]
    return [value and value * run.area_unit.square_metres for value in both]


def _summary(models: Sequence[DensityModel], species: int) -> str:
    rejected = [m.response for m in models if m.details.get("paired_test", {}).get("rejected")]
    verdict = f" The paired-subplot test rejects those of {listing(rejected)}." if rejected else ""
    alone = sum(model.assumes_independence for model in models)
    assumed = (
        f"; the density from presence alone ({alone:,} of them) assumes independent plants, and "
        f"{EITHER_WAY}"
    )
    return f"Models were fitted to {len(models):,} of {species:,} species{assumed * bool(alone)}.{verdict}"


def _species_row(run: Run, model: DensityModel) -> dict[str, Any]:
    rows = model.details.get("rows", "plots").capitalize()
    row = {"Species": model.response, rows: model.n, "Present on": model.details["presences"]}
    if model.kind == AMOUNTS:
        return {**row, "Note": ""}
    if "counted" in model.details:
        heads = f"Plants per {run.area_unit.symbol}", "From presence alone"
        densities = dict(zip(heads, _densities(run, model)))
        return {**row, "Counted on": model.details["counted"], **densities, "Note": ""}
    if model.kind == "poisson":
        return {**row, "Dispersion": model.details["dispersion"], "Note": ""}
    rejected = model.details.get("paired_test", {}).get("rejected")
    state = "rejected" if rejected else "unchecked" if _unchecked(model) else "not rejected"
    return {**row, "AIC": model.aic, "Note": f"Independence {state}."}


def _test_row(model: DensityModel) -> dict[str, Any]:
    test = model.details["paired_test"]
    return {
        "Species": model.response,
        "Pairs": test["pairs"],
        "S": test["statistic"],
        "df": test["df"],
        "p, χ²": test["p_chi2"],
        "p, bootstrap": test["p_bootstrap"],
        "Replicates": test["bootstraps"],
        "Density from pairs ÷ from plots": test["density_ratio"],
    }


def _methods(models: Sequence[DensityModel]) -> str:
    model, plots = models[0], max(models, key=lambda m: m.n).fitted_to
    if model.kind == AMOUNTS:
        text = (
            f"Amounts on {plots} were modelled by Poisson quasi-likelihood, with a log link "
            "and the logarithm of the plot's area as an offset, which assumes only the form of the "
            "mean. The covariance of the coefficients is a sandwich estimate, corrected for "
            f"leverage ({model.covariance_method})."
        )
    elif "counted" in model.details:
        text = (
            f"Presence was recorded on {plots}, and the plants were counted on some of those "
            "with the species. Two-phase estimates of each plot's count (Särndal et al. 1992) were "
            "modelled by Poisson quasi-likelihood, with a log link and the logarithm of the plot's "
            "area as an offset, which assumes nothing of the plants' pattern. The covariance is a "
            "sandwich estimate, corrected for leverage and with the most influential units counted "
            f"twice ({model.covariance_method})."
        )
    elif model.kind == "poisson":
        text = (
            f"Counts on {plots} were modelled by a Poisson generalised linear model with a "
            "log link and the logarithm of the plot's area as an offset. To allow for "
            "overdispersion, the covariance of the coefficients is a sandwich estimate, corrected "
            f"for leverage ({model.covariance_method})."
        )
    else:
        text = (
            f"Presence on {plots} was modelled by a binomial generalised linear model "
            "with a complementary log-log link and the logarithm of the plot's area as an "
            "offset, as follows from an inhomogeneous Poisson process (Gozé et al. 2023). "
            f"The covariance of the coefficients is {model.covariance_method}."
        )
    if model.details["weighted"]:
        text += " The likelihood was weighted by the design weights."
    if model.details["curves"]:
        text += (
            " Numeric covariates entered as fractional polynomials of up to two powers, chosen by "
            "the closed test at the 5% level (Sauerbrei and Royston 1999); the standard errors "
            "take the chosen form as given."
        )
    if any("paired_test" in m.details for m in models):
        text += (
            " The Poisson assumption was tested by comparing the fit to single plots with that to "
            "pairs of plots (Gozé et al. 2023, Appendix C)."
        )
    return text


def _calibration_chart(run: Run, model: DensityModel, groups: Calibration) -> Chart:
    counts, each = model.kind != "cloglog", literal(run.worded(model.unit) or "amount")
    unit, what = (1, f"{each} on a plot") if counts else (100, "% of plots with presence")

    def draw(axes: Any) -> None:
        expected, observed = unit * groups.expected, unit * groups.observed
        margin = 2 * unit * groups.se
        top = 1.05 * max((expected + margin).max(), observed.max())
        axes.plot([0, top], [0, top], color="#999999", linewidth=0.8)
        axes.vlines(expected, expected - margin, expected + margin, color="#bbbbbb", linewidth=4)
        axes.plot(expected, observed, "o", color=COLOURS[0], clip_on=False)
        axes.set(xlim=(0, top), ylim=(0, top), title=literal(model.response))
        axes.set(xlabel=f"expected, {what}", ylabel=f"found, {what}")

    caption = (
        f"Calibration of '{model.response}', with the plots grouped by what the model expects. "
        "Points outside the grey bars (two standard errors) suggest a missing curve or covariate."
    )
    return Chart(caption + ("" if counts else " Clumps do not show here."), draw, 3.8)
