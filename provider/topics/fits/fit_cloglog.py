"""The steps of 'Fit a presence/absence model'."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....estimation.arrays import Array
from ....estimation.errors import QuadratError
from ....estimation.estimators.counts import Counts
from ....estimation.models.amounts import fit_amounts
from ....estimation.models.calibration import Calibration, calibrate
from ....estimation.models.cloglog import fit_cloglog, fit_counts
from ....estimation.models.model import DensityModel
from ....estimation.models.weighting import with_weights_checked
from ....estimation.monitor import stage
from ....estimation.survey.table import naming
from ...each_species import for_each_species
from ...parameters import common
from ...parameters.species import (
    COUNT_FIELD,
    PRESENCE_FIELD,
    RECORD_COUNT_FIELD,
    RECORD_VALUE_FIELD,
    RECORDS,
)
from ...reading import observations
from ...reading.counts import count_fields, read_counts
from ...reading.design import design_field, read_survey
from ...reading.pairs import PairFinder
from ...reading.plots import PLOT_CENTRE
from ...reading.species import read_species, species_fields
from ...resources import tr
from ...run import Run
from .cloglog_report import write_fit_report
from .model_outputs import write_models
from .own_records import with_fields
from .parameters import (
    BOOTSTRAPS,
    CATEGORICAL,
    CLUSTER,
    COVARIATES,
    CURVES,
    PLOTS,
    RESPONSE,
    USE_WEIGHTS,
)

_HA = 1e4
_FITS: dict[str, Callable[..., DensityModel]] = {"presence": fit_cloglog, "count": fit_counts}


def execute(run: Run) -> dict[str, Any]:
    names = list(dict.fromkeys(run.fields(COVARIATES) + run.fields(CATEGORICAL)))
    response = run.choice(RESPONSE)
    counted, measured = response != "presence", response in ("amount", "per_ha")
    if measured and run.given(RECORDS) and not run.given(RECORD_VALUE_FIELD):
        raise QuadratError(f"Choose the amounts in {run.label(RECORD_VALUE_FIELD)}.")
    if counted and (run.given(COUNT_FIELD) or run.given(RECORD_COUNT_FIELD)):
        raise QuadratError(
            f"Counts on some plots go with presence. Choose that in {run.label(RESPONSE)}."
        )
    with stage(0, 0.3):
        fields = [*species_fields(run), run.text(common.AREA_FIELD), *names, *PLOT_CENTRE]
        chosen = run.fields(COUNT_FIELD)
        fields += count_fields(run.fields(PRESENCE_FIELD), chosen)
        survey = read_survey(run, PLOTS, fields, values=run.fields(PRESENCE_FIELD), purpose="fit")
        table, units = survey.table, survey.sample
        recorded = read_species(run, table, "count" if counted else "presence")
        own = {} if run.given(RECORDS) else {name: name for name in recorded}
        subsample = {} if counted else read_counts(run, table, units, own, chosen)
        has_area = run.given(common.AREA_FIELD) or design_field(run, table, "plot_area")
        per_ha = response == "per_ha"
        area = (
            _HA * units.fraction if per_ha and not has_area else observations.read_area(run, table)
        )
        covariates = observations.read_covariates(table, names, run.fields(CATEGORICAL))
        finder = None if counted else PairFinder(run, table, units, area)
    left_out = "They were left out of the fit."
    usable = observations.complete_rows(
        table,
        {tr("area"): area, **covariates},
        observations.rows_with_ground(table, units),
        left_out,
    )

    def fit(name: str, records: Array) -> tuple[DensityModel, Calibration]:
        rows = observations.complete_rows(table, {name: records}, usable, left_out)
        table.refuse(~rows & ~rows.any(), f"'{name}' or a covariate is missing", "Fill it in.")
        observations.refuse_if_copied_to_parts(table, units, name, records)
        records = records * area / _HA if per_ha else records
        with naming(table):
            counts = Counts.in_rows(subsample.get(name), records[rows], units, rows)
        # Scripts rely on the unweighted default for presence alone; counts need the weights.
        unstated = run.values.get(USE_WEIGHTS) is None
        weighted = survey.weighted and (run.flag(USE_WEIGHTS) or (unstated and counts is not None))
        plots: dict[str, Any] = {
            "area": area[rows],
            "covariates": {field: values[rows] for field, values in covariates.items()},
        }
        options: dict[str, Any] = {
            "tracts": units.tracts[0][rows] if run.flag(CLUSTER) else None,
            "weights": units.weight[rows] if weighted else None,
            "curves": run.flag(CURVES),
            "response": name,
        }
        if counts is not None:
            options["counts"] = counts
        elif finder is not None and finder.seed is not None:
            options.update(
                pairs=finder.among(rows), bootstraps=run.integer(BOOTSTRAPS), rng=finder.seed
            )
        if measured:
            options["unit"] = run.text(common.UNIT).strip()

        def fitted(**changed: Any) -> DensityModel:
            with naming(table):
                return _FITS.get(response, fit_amounts)(records[rows], **plots, **options | changed)

        model, found, weights = fitted(), records[rows], units.weight[rows]
        if counts is not None:
            found = counts.stand_ins(weights, area[rows], counts.stratum).plants
            model = with_fields(run, model, dict(zip(own, chosen)).get(name))
        if survey.weighted and not weighted:
            refit = partial(fitted, weights=weights) if unstated else None
            tracts = units.tracts[0][rows]
            model = with_weights_checked(model, found, weights, tracts, **plots, refit=refit)
        if len(np.unique(units.plots[0][rows])) < model.n:
            model = replace(model, details={**model.details, "rows": "plot parts"})
        return model, calibrate(model, found, **plots)

    with stage(0.3, 0.9):
        outcomes = for_each_species(recorded, fit)
    models, calibrations = zip(*outcomes.results.values())
    write_models(run, models, outcomes.failures)
    write_fit_report(run, models, calibrations, outcomes.failures)
    return {
        "AIC": models[0].aic,
        "LOG_LIKELIHOOD": models[0].log_likelihood,
        "PAIRED_P": models[0].details.get("paired_test", {}).get("p_value"),
    }
