"""The library's public names."""

from __future__ import annotations

from .designs.parts import Parts, divide_plots
from .designs.plots import place_plots
from .designs.tracts import tract_offsets
from .errors import QuadratError, QuadratWarning
from .estimators.hybrid import DensityEstimate, estimate_density
from .estimators.result import Estimate
from .geometry.footprints import Footprints
from .geometry.region import Region
from .models.cloglog import fit_cloglog
from .models.model import DensityModel
from .models.model_file import load_model, load_models, save_models
from .sample import Plots, Sample
from .simulation.observe import Observations, observe_population

__all__ = [
    "DensityEstimate",
    "DensityModel",
    "Estimate",
    "Footprints",
    "Observations",
    "Parts",
    "Plots",
    "QuadratError",
    "QuadratWarning",
    "Region",
    "Sample",
    "divide_plots",
    "estimate_density",
    "fit_cloglog",
    "load_model",
    "load_models",
    "observe_population",
    "place_plots",
    "save_models",
    "tract_offsets",
]
