"""Map a model's density."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...provider import references
from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.maps.parameters import (
    CLASSES,
    NAMES,
    OUTPUT_DENSITY,
    OUTPUT_POLYGONS,
    OUTPUT_SE,
    POLYGONS,
    RASTERS,
    REGION,
    ZERO_FIELD,
    ZERO_VALUES,
    ZONE_FIELD,
)

if TYPE_CHECKING:
    from ...provider.run import Run


class PredictDensity(Algorithm):
    ID = "predictdensity"
    TITLE = tr("Map density with a model")
    TAGS = tr("predict, raster, wall-to-wall, zones, total, abundance, standard error, stands")
    HELP = Help(
        summary=tr(
            "Maps the density that a fitted model predicts, with its standard error, and adds up "
            "the plants in the whole map and in each zone."
        ),
        when=tr(
            "When the model's covariates are known everywhere. If they are known only on plots, "
            "use 'Estimate density with a model'.\n\n"
            "Give a raster for each covariate, named as the covariate is; other names can be "
            "matched under Advanced. The rasters may differ in cell size and CRS, and the map gets "
            "the finest cells. A region limits the map, and polygons get totals of their own. A "
            "covariate that no raster has, such as a stand's forest type, is taken from the "
            "polygons' fields. If they hold them all, you need no raster."
        ),
        assumes=tr(
            "The model holds everywhere on the map, and the covariates mean what they did on the "
            "plots. The standard error is that of the expected density: the actual number in a "
            "cell or a small zone varies far more. A zone's figure follows from its covariates "
            "alone, so it is wrong, beyond its interval, where the zone differs in other ways. "
            "Ground that lacks a covariate is left out of the totals, with a warning. For "
            "clumped plants the interval is a little too often below the truth."
        ),
        gives=tr(
            "Rasters of the density and its standard error, with a band for each species, in "
            "plants per hectare unless you choose another unit; the polygons with their "
            "densities and totals; a table of totals; and a report. The numeric output DENSITY "
            "is per m²."
        ),
        references=(references.GOZE_2023,),
    )

    def declare(self) -> Iterator[Any]:
        model, species = common.model_input()
        yield model
        yield p.layers(RASTERS, tr("Covariate rasters"), p.RASTERS, optional=True)
        label = tr(
            "Polygons: zones, or covariates\nTheir fields hold the covariates that no raster has."
        )
        yield p.source(POLYGONS, label, p.POLYGONS, optional=True)
        yield p.source(REGION, tr("Region, to keep the map within"), p.POLYGONS, optional=True)
        yield p.field(ZONE_FIELD, tr("Also add up for each value of"), POLYGONS, optional=True)
        label = tr("Other names on the map, such as elev=dem")
        several = tr("A raster with several bands gives its name followed by _1, _2 and so on.")
        yield p.text(NAMES, label, advanced=True, help=several)
        label = tr("Codes of classes, such as 1=forest, 2=bog")
        several = tr(
            "With several class rasters, name the covariate too: soil:1=peat, veg:1=forest"
        )
        yield p.text(CLASSES, label, advanced=True, help=several)
        label = tr(
            "Map that marks ground with no plants\n"
            "The name of a raster or a field, for ground outside the model's domain."
        )
        yield p.text(ZERO_FIELD, label, advanced=True)
        label = tr("Its values that count as no plants\nSuch as: water, road, 0")
        yield p.text(ZERO_VALUES, label, advanced=True)
        yield species
        yield p.raster_output(OUTPUT_DENSITY, tr("Density"), optional=True)
        yield p.raster_output(OUTPUT_SE, tr("Standard error of the density"), optional=True)
        yield p.sink(OUTPUT_POLYGONS, tr("Density by polygon"), p.POLYGONS, optional=True)
        yield from common.estimate_outputs(tr("Predicted totals"))
        yield from common.estimate_numbers("DENSITY", tr("Plants, or amount, per m²"))
        yield from common.estimate_numbers("TOTAL", tr("Number of plants, or amount"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.maps import predict_density

        return predict_density.execute(run)
