"""Domains that a model cannot tell apart, and their densities from their own plots."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, factorize, group_codes, per_row
from ..errors import QuadratError, listing
from ..models.covariates import Categorical, Covariates
from ..models.model import DensityModel
from ..monitor import collected, warn
from .counted_mean import warn_of_counts
from .counts import Counts
from .presence_density import presence_density
from .presence_plots import FEWEST_PLOTS, PresencePlots
from .presence_result import PresenceDensity

MODELLED = "The model's figure: it shows only the differences that the covariates explain."
_SLIGHT = 0.05


def are_covariate(model: DensityModel, values: Covariates, domain: Array) -> bool:
    """Whether the model has a density for each domain, as each is some classes of one covariate."""
    for covariate in (c for c in model.covariates if c.name in values):
        classes, code = factorize(np.asarray(values[covariate.name]))
        in_classes = isinstance(covariate, Categorical) or len(classes) == 2
        if in_classes and len(group_codes(code, domain)[1]) == len(classes):
            return True
    return len(np.unique(domain)) == 1


def warn_of_modelled(model: DensityModel, parts: str, remedy: str) -> None:
    """Counts make a model's overall density right for any pattern, but not that of its ``parts``."""
    if "counted" in model.details:
        warn(
            f"The model of '{model.response}' assumes that {parts} differ only in its covariates. "
            f"If they differ otherwise, their figures and intervals are wrong. {remedy}"
        )


def from_own_plots(
    model: DensityModel,
    plots: PresencePlots | None,
    present: ArrayLike | None,
    counts: ArrayLike | None,
    intensity: Array,
    modelled: Mapping[Any, Any],
) -> dict[Any, PresenceDensity]:
    """The ``modelled`` domains' densities, each times its counts over the model's on its plots.

    This is the ratio estimator with the model as its auxiliary variable (Särndal, Swensson and
    Wretman 1992, chapter 10). It needs the records that the model was fitted to, and leaves out
    the domains with too few of them. ``intensity`` is the model's, and NaN in rows not to be used.
    """
    usable = None
    if plots is not None and present is not None and "counted" in model.details:
        # The fit has said what is wrong with its records. Any that are refused are not those.
        with collected(), suppress(QuadratError):
            records = np.where(intensity > 0, plots.records(present), np.nan)
            usable = Counts.of(counts, records, plots.sample)
    fitted = model.details.get("presences"), model.details.get("counted")
    if plots is None or usable is None or (usable.found.sum(), usable.plots()) != fitted:
        warn_of_modelled(
            model,
            "the domains",
            "Give the plots with the records and counts of the fit, and each domain gets its own; "
            "or fit the model with the domain among its covariates.",
        )
        return {}

    recorded, ground, found = ~np.isnan(records), plots.sample.ground, {}
    code = factorize(per_row(plots.domain, "domain", len(recorded)))[1]
    domains = plots.cells_by_domain(recorded & (np.bincount(code, recorded) >= FEWEST_PLOTS)[code])
    with collected():
        direct = presence_density(records, plots, counts=counts).domains
    for name, cells in domains.items():
        expected = sum(
            cell.share * np.average(intensity[cell.recorded], weights=ground[cell.recorded])
            for cell in cells
        )
        found[name] = direct[name].scaled(modelled[name].estimate / expected)
    warn_of_counts(replace(usable, cautions=()), domains)
    if few := [name for name in modelled if name not in found and modelled[name].estimate > 0]:
        parts = f"domains with fewer than {FEWEST_PLOTS} records ({listing(few)})"
        warn_of_modelled(model, parts, "Merge each with a similar one.")
        return found
    return _adding_up(model, found, modelled)


def _adding_up(
    model: DensityModel, found: dict[Any, PresenceDensity], modelled: Mapping[Any, Any]
) -> dict[Any, PresenceDensity]:
    """The domains scaled to the model's total, if only noise lies between that and their sum."""
    totals = [own.scaled(modelled[name].area.estimate) for name, own in found.items()]
    summed = sum(total.estimate for total in totals)
    noise = np.sqrt(np.nansum([total.variance for total in totals]))
    whole = sum(each.total.estimate for each in modelled.values())
    if abs(whole - summed) <= max(noise, _SLIGHT * summed):
        return {name: own.scaled(whole / summed) for name, own in found.items()}
    warn(
        f"The model's total of '{model.response}' is {whole / summed:.2f} times the sum of the "
        "domains, which are from their own plots. Trust these. Fit the model with the design "
        "weights, and without the ground that counts as having no plants."
    )
    return found
