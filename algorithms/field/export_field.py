"""Hand a sample to a crew: a project for a field app, a book, a sheet and waypoints."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputFile,
    QgsProcessingParameterFolderDestination,
)

from ...provider.algorithm import Algorithm, Help
from ...provider.parameters import common
from ...provider.parameters import declare as p
from ...provider.resources import tr
from ...provider.topics.fieldwork import parameters as names

if TYPE_CHECKING:
    from ...provider.run import Run


class ExportField(Algorithm):
    ID = "exportfield"
    TITLE = tr("Export for the field")
    TAGS = tr(
        "gps, gpx, kml, waypoints, qfield, mergin maps, form, sheet, excel, csv, crew, pdf, book, route"
    )
    HELP = Help(
        summary=tr(
            "Writes a crew's kit into one folder: a project for a field app, a field book, a sheet "
            "and waypoints."
        ),
        when=tr(
            "When the sample is ready: plots, their parts, transects, or a round of an adaptive "
            "survey. Name the species to mark as present or absent, and the numbers to measure. "
            "Choose an empty folder, and copy it to the phone or tablet."
        ),
        assumes=tr(
            "The crew keeps every row and column, and moves no plot. A species that is 'not yet "
            "recorded' and an empty number are missing, never absent or 0: write 0 for none."
        ),
        gives=tr(
            "A GeoPackage with a project for QField or Mergin Maps, which has the form and your "
            "background offline. A PDF with a map and a paper form for each plot or tract. A sheet, "
            "and GPX and KML waypoints. All follow a short route, with the reserves last. Where "
            "plots are marked for counting, the forms ask for counts there.\n\n"
            "The filled-in GeoPackage or sheet goes straight into the estimators. 'Merge the "
            "crews' files' joins several, and checks where the plots were measured."
        ),
    )

    def declare(self) -> Iterator[Any]:
        yield p.source(names.PLOTS, tr("Plots, parts or transects"), p.ANY_GEOMETRY)
        listed = tr("Separated by commas. Each name becomes a column.")
        yield p.text(names.SPECIES, tr("Species to mark as present or absent"), help=listed)
        yield p.text(
            names.RING_RADII,
            tr("Ring radii (m), for rings, such as 1; 2; 5"),
            help=tr("For each species the crew then records the first ring with a plant."),
        )
        label = tr("Numbers to record, such as stems, cover")
        yield p.text(names.MEASUREMENTS, label, help=listed)
        yield p.flag(names.RECORD_TABLE, tr("A row for each tree or find"), False, optional=True)
        yield p.text(
            names.RECORD_MEASUREMENTS,
            tr("Numbers for each of those, such as diameter"),
            help=tr("With such a table, the species are a list to choose from in each row."),
        )
        label = tr("Region, to show on the crew's map")
        yield p.source(names.REGION, label, p.POLYGONS, optional=True)
        yield p.layers(
            names.BACKGROUND,
            tr("Background layers, from the top down"),
            QgsProcessing.SourceType.TypeMapLayer,
            optional=True,
            help=tr("They are drawn as they are styled, and saved as pictures that work offline."),
        )
        yield p.flag(names.BOOK, tr("A field book (PDF) in the folder"), True, optional=True)
        label = tr("Replace files that exist, and keep a copy of each")
        yield p.flag(names.REPLACE, label, advanced=True)
        yield from common.design_fields(names.PLOTS, "plot_id")
        label = tr("Folder for the whole kit")
        yield QgsProcessingParameterFolderDestination(names.OUTPUT_FOLDER, label, optional=True)
        for name, label, pattern in (
            (common.OUTPUT, tr("GeoPackage and project, if elsewhere"), "GeoPackage (*.gpkg)"),
            (names.OUTPUT_SHEET, tr("Sheet, if elsewhere"), "Excel (*.xlsx);;CSV (*.csv)"),
            (names.OUTPUT_GPX, tr("Waypoints for a GPS, if elsewhere"), "GPX (*.gpx)"),
            (names.OUTPUT_KML, tr("Waypoints for a map app, if elsewhere"), "KML (*.kml)"),
        ):
            yield p.file_output(name, label, pattern, optional=True, by_default=False)
        yield QgsProcessingOutputFile(names.OUTPUT_PROJECT, tr("Project for QField or Mergin Maps"))
        yield QgsProcessingOutputFile(names.OUTPUT_BOOK, tr("Field book"))

    def execute(self, run: Run) -> dict[str, Any]:
        from ...provider.topics.fieldwork import export_field

        return export_field.execute(run)
