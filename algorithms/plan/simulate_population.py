"""Simulate a population of plants or fallen logs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.rehearsal.parameters import (
    CLUSTER_SCALE,
    CLUSTER_SIZE,
    DENSITY,
    DENSITY_FIELD,
    LOG_BEARING,
    LOG_BEARING_SD,
    LOG_DIAMETER,
    LOG_LENGTH,
    LOG_VARIATION,
    OBJECTS,
    POLYGONS,
    PROCESS,
    RASTERS,
    REGION,
    N,
)

if TYPE_CHECKING:
    from ...provider.run import Run


class SimulatePopulation(Algorithm):
    ID = "simulatepopulation"
    TITLE = tr("Simulate a population")
    TAGS = tr("random points, poisson, matérn, thomas, clustered, logs, dead wood, rehearse")
    HELP = Help(
        summary=tr("Makes a simulated population of plants or fallen logs in a region."),
        when=tr(
            "To rehearse a survey with a known answer, in 'Observe a mapped population', 'Find "
            "crossings' or 'Compare designs'. Give the expected number or the density; with "
            "neither, there are about 1,000.\n\n"
            "Under Advanced, the density can follow a raster, a field of polygons, or a fitted "
            "model whose covariates are rasters (by layer name) and polygon fields. The map's "
            "values are objects per m², unless you also give a number or density to scale it to."
        ),
        assumes=tr(
            "The population goes on beyond the border, so clusters and logs also reach in from "
            "outside. Where the map is high, clusters are larger, not more numerous. Ground where "
            "the map has no value stays empty. Logs are straight cylinders."
        ),
        gives=tr(
            "Points or lines, with 'source' = simulated. Logs are cut at the border, and have a "
            "'diameter', 'length' and 'volume' in metres and m³. COUNT, and for logs LENGTH and "
            "VOLUME, are the true totals that a survey should find."
        ),
        references=(references.WAAGEPETERSEN_2007,),
    )

    def declare(self) -> Iterator[Any]:
        yield p.source(REGION, tr("Region"), p.POLYGONS)
        yield p.choice(
            OBJECTS,
            tr("Objects"),
            {"points": tr("Plants (points)"), "logs": tr("Fallen logs (lines)")},
        )
        yield p.choice(PROCESS, tr("Pattern"), common.PATTERNS)
        yield p.number(N, tr("Expected number of objects"), minimum=0, optional=True)
        yield p.number(DENSITY, tr("Or the mean density (per m²)"), minimum=0, optional=True)
        yield p.number(CLUSTER_SIZE, tr("Objects in an average cluster"), 10, minimum=0)
        label = tr("Cluster scale (m)\nIts radius (Matérn) or standard deviation (Thomas).")
        yield p.number(CLUSTER_SCALE, label, 10, minimum=0, maximum=1e6)
        yield common.seed()
        more: dict[str, Any] = {"optional": True, "advanced": True}
        yield p.layers(RASTERS, tr("Raster of density, or the model's rasters"), p.RASTERS, **more)
        yield p.source(POLYGONS, tr("Polygons with a density or covariates"), p.POLYGONS, **more)
        yield p.field(DENSITY_FIELD, tr("The polygons' density"), POLYGONS, **more)
        yield p.model_file(common.MODEL, tr("Fitted model"), common.MODEL_FILES, **more)
        yield p.text(common.SPECIES, tr("Species in the model file"), advanced=True)
        for name, label, default, most in (
            (LOG_LENGTH, tr("Logs: mean length (m)"), 8, 1e5),
            (LOG_DIAMETER, tr("Logs: mean diameter (m)"), 0.25, 10),
            (LOG_VARIATION, tr("Logs: coefficient of variation of both (%)"), 40, 100),
        ):
            yield p.number(name, label, default, minimum=0, maximum=most, advanced=True)
        label = tr("Logs: prevailing bearing (degrees)")
        yield p.number(LOG_BEARING, label, minimum=-360, maximum=360, **more)
        label = tr("Logs: standard deviation of the bearing (degrees)")
        yield p.number(LOG_BEARING_SD, label, 20, minimum=0, maximum=360, advanced=True)
        yield p.sink(common.OUTPUT, tr("Simulated population"), p.ANY_GEOMETRY)
        yield p.number_output("COUNT", tr("Objects simulated"))
        yield p.number_output("LENGTH", tr("Length of the logs, m"))
        yield p.number_output("VOLUME", tr("Volume of the logs, m³"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.rehearsal import simulate_population

        return simulate_population.execute(run)
