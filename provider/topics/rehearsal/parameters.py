"""The names and choices that this topic's dialogs and steps share."""

from __future__ import annotations

from ...resources import tr

REGION = "REGION"
REPLICATES = "REPLICATES"
BUDGET = "BUDGET"
THREADS = "THREADS"
STANDS = "STANDS"
MOISTURE = "MOISTURE"
HERB = "HERB"
ORCHID = "ORCHID"
SHRUB = "SHRUB"
LOGS = "LOGS"
OBJECTS = "OBJECTS"
PROCESS = "PROCESS"
N = "N"
DENSITY = "DENSITY"
RASTERS = "RASTERS"
POLYGONS = "POLYGONS"
DENSITY_FIELD = "DENSITY_FIELD"
CLUSTER_SIZE = "CLUSTER_SIZE"
CLUSTER_SCALE = "CLUSTER_SCALE"
LOG_LENGTH = "LOG_LENGTH"
LOG_DIAMETER = "LOG_DIAMETER"
LOG_VARIATION = "LOG_VARIATION"
LOG_BEARING = "LOG_BEARING"
LOG_BEARING_SD = "LOG_BEARING_SD"
PLOTS = "PLOTS"
POPULATION = "POPULATION"
VALUE_FIELD = "VALUE_FIELD"
RINGS = "RINGS"
RING_RADII = "RING_RADII"
UNITS = "UNITS"

COSTS = {
    "COST_FIXED": (tr("Fixed cost"), 0.0),
    "COST_TRAVEL": (tr("Cost of reaching a plot (adaptive: an initial plot)"), 1.0),
    "COST_MEASURE": (tr("Cost of counting or measuring on a plot with plants"), 1.0),
    "COST_CHECK": (tr("Cost of laying out any plot"), 0.1),
    "COST_SEARCH": (tr("Cost of searching 1 m²"), 0.005),
}
