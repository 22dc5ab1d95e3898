"""What the shared columns mean, as the attribute table shows it."""

from __future__ import annotations

from ..resources import tr

ALIASES = {
    "n_tracts": tr("units drawn in the stratum"),
    "weight": tr("m² or units that it stands for"),
    "plot_area": tr("whole plot, m²"),
    "fraction": tr("share of the plot"),
    "part_area": tr("m²"),
    "prob": tr("inclusion probability"),
    "radius": tr("m"),
    "rotation": tr("degrees"),
    "frame_area": tr("with the buffer, m²"),
    "spacing": tr("grid cell, m"),
    "n_excess": tr("share of the weight that this position of the grid has too much"),
    "excluded_1": tr("share of the region that the first phase excluded"),
    "resp_rate": tr("share of the stratum that was reached"),
    "var_factor": tr("factor for the stratum's variance"),
    "plane": tr("CRS of the x and y columns"),
    "se": tr("standard error"),
    "ci_low": tr("lower limit"),
    "ci_high": tr("upper limit"),
    "level": tr("confidence, %"),
    "design_var": tr("variance from the design"),
    "model_var": tr("variance from the model"),
}
