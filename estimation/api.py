"""The library's public names."""

from __future__ import annotations

from .designs.access import Access
from .designs.allocation import allocate
from .designs.balance import BalanceMeasures, SpatialBalance, spatial_balance, voronoi_balance
from .designs.count_plan import CountPlan, Pattern, plan_counts
from .designs.expansion import AdaptiveSurvey, Rule, expand_clusters, recorded
from .designs.frame import ListFrame
from .designs.lattice import Lattice, LatticeSample, place_lattice
from .designs.lists import Selection, select_sample, select_second_phase
from .designs.networks import LineSample, Network, place_on_lines
from .designs.parts import Parts, divide_plots
from .designs.plots import PlacedPlots, place_plots
from .designs.presence_plan import Goal, Need, Precision, PresencePlan, plan_presence
from .designs.probabilities import inclusion_probabilities
from .designs.ring_plan import RingPlan, plan_rings
from .designs.scheme import Scheduled, Scheme
from .designs.select import select_units
from .designs.strata import Strata
from .designs.surfaces import Surface, Variables
from .designs.tracts import tract_offsets
from .designs.transects import Transects, place_transects, second_phase_sizes
from .errors import QuadratError, QuadratWarning
from .estimators.accuracy import assess_map
from .estimators.accuracy_results import Accuracy, ClassAssessment, MapAssessment
from .estimators.adaptive import AdaptiveEstimate, Costs, estimate_adaptive
from .estimators.adaptive_table import estimate_lattice
from .estimators.adjustment import Adjustment, Panels, adjust_weights
from .estimators.assisted import estimate_assisted
from .estimators.assisted_results import AssistedEstimate
from .estimators.calibration import KnownTotals
from .estimators.change import Occasion, estimate_change, estimate_trend
from .estimators.change_results import ChangeEstimate, Course, Difference
from .estimators.combining import Combination, combine_surveys
from .estimators.combining_results import CombinedEstimate
from .estimators.counts import Counts
from .estimators.distribution import Distribution, Quantile, crossed, estimate_distribution
from .estimators.hybrid import DensityEstimate, estimate_density
from .estimators.joint import sen_yates_grundy
from .estimators.matching import Units, match_units
from .estimators.presence_change import PresenceChange, presence_change
from .estimators.presence_check import Independence
from .estimators.presence_density import PresenceDensity, presence_density
from .estimators.presence_plots import PresencePlots, enlarged_area
from .estimators.presence_tests import ChangeTests
from .estimators.record_results import RecordsEstimate
from .estimators.records import PlotParts, estimate_records
from .estimators.result import Estimate
from .estimators.sample_size import (
    SampleSizePlan,
    plan_map_sample,
    plan_sample_size,
    sample_size_from_cv,
)
from .estimators.surveys import Survey
from .estimators.tally import angle_count_area, basal_area, nested_area, size_classes
from .estimators.total import RatioEstimate, TotalEstimate, TotalEstimator, estimate_total
from .estimators.transects import TransectEstimate, cross_section, estimate_transects
from .estimators.visits import occasions_from_table
from .geometry.crossings import Crossings, find_crossings
from .geometry.footprints import Footprints
from .geometry.lines import Lines
from .geometry.polygons import Polygons
from .geometry.region import Region
from .models.amounts import fit_amounts
from .models.calibration import Calibration, calibrate
from .models.cloglog import fit_cloglog, fit_counts
from .models.clustered import ClusteredDensity, fit_clustered, mean_density
from .models.layouts import Rings, Subplots
from .models.model import DensityModel
from .models.model_file import load_model, load_models, save_models
from .models.paired import PairedTest, Pairs, find_pairs, paired_test
from .models.prediction import Prediction, Predictor, predict_density
from .models.voids import outcome_probabilities, void_probability
from .sample import Plots, Sample
from .simulation.adaptive import mapped, simulate_adaptive
from .simulation.comparison import Comparison, SimulatedPopulation, compare_designs, survey_plans
from .simulation.landscape import Landscape, simulate_landscape
from .simulation.logs import Logs, simulate_logs
from .simulation.observe import Observations, observe_population
from .simulation.performance import Figure, Performance
from .simulation.scenario import Clusters, DensityMap, simulate_points
from .simulation.trials import FieldCosts, SurveyPlan
from .survey.account import Account

__all__ = [
    "Access",
    "Account",
    "Accuracy",
    "AdaptiveEstimate",
    "AdaptiveSurvey",
    "Adjustment",
    "AssistedEstimate",
    "BalanceMeasures",
    "Calibration",
    "ChangeEstimate",
    "ChangeTests",
    "ClassAssessment",
    "ClusteredDensity",
    "Clusters",
    "Combination",
    "CombinedEstimate",
    "Comparison",
    "Costs",
    "CountPlan",
    "Counts",
    "Course",
    "Crossings",
    "DensityEstimate",
    "DensityMap",
    "DensityModel",
    "Difference",
    "Distribution",
    "Estimate",
    "FieldCosts",
    "Figure",
    "Footprints",
    "Goal",
    "Independence",
    "KnownTotals",
    "Landscape",
    "Lattice",
    "LatticeSample",
    "LineSample",
    "Lines",
    "ListFrame",
    "Logs",
    "MapAssessment",
    "Need",
    "Network",
    "Observations",
    "Occasion",
    "PairedTest",
    "Pairs",
    "Panels",
    "Parts",
    "Pattern",
    "Performance",
    "PlacedPlots",
    "PlotParts",
    "Plots",
    "Polygons",
    "Precision",
    "Prediction",
    "Predictor",
    "PresenceChange",
    "PresenceDensity",
    "PresencePlan",
    "PresencePlots",
    "QuadratError",
    "QuadratWarning",
    "Quantile",
    "RatioEstimate",
    "RecordsEstimate",
    "Region",
    "RingPlan",
    "Rings",
    "Rule",
    "Sample",
    "SampleSizePlan",
    "Scheduled",
    "Scheme",
    "Selection",
    "SimulatedPopulation",
    "SpatialBalance",
    "Strata",
    "Subplots",
    "Surface",
    "Survey",
    "SurveyPlan",
    "TotalEstimate",
    "TotalEstimator",
    "TransectEstimate",
    "Transects",
    "Units",
    "Variables",
    "adjust_weights",
    "allocate",
    "angle_count_area",
    "assess_map",
    "basal_area",
    "calibrate",
    "combine_surveys",
    "compare_designs",
    "cross_section",
    "crossed",
    "divide_plots",
    "enlarged_area",
    "estimate_adaptive",
    "estimate_assisted",
    "estimate_change",
    "estimate_density",
    "estimate_distribution",
    "estimate_lattice",
    "estimate_records",
    "estimate_total",
    "estimate_transects",
    "estimate_trend",
    "expand_clusters",
    "find_crossings",
    "find_pairs",
    "fit_amounts",
    "fit_cloglog",
    "fit_clustered",
    "fit_counts",
    "inclusion_probabilities",
    "load_model",
    "load_models",
    "mapped",
    "match_units",
    "mean_density",
    "nested_area",
    "observe_population",
    "occasions_from_table",
    "outcome_probabilities",
    "paired_test",
    "place_lattice",
    "place_on_lines",
    "place_plots",
    "place_transects",
    "plan_counts",
    "plan_map_sample",
    "plan_presence",
    "plan_rings",
    "plan_sample_size",
    "predict_density",
    "presence_change",
    "presence_density",
    "recorded",
    "sample_size_from_cv",
    "save_models",
    "second_phase_sizes",
    "select_sample",
    "select_second_phase",
    "select_units",
    "sen_yates_grundy",
    "simulate_adaptive",
    "simulate_landscape",
    "simulate_logs",
    "simulate_points",
    "size_classes",
    "spatial_balance",
    "survey_plans",
    "tract_offsets",
    "void_probability",
    "voronoi_balance",
]
