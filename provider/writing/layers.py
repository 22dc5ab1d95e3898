"""Write columns and geometries to an output layer, with every write checked."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from qgis.core import QgsFeatureSink, QgsField, QgsFields
from qgis.PyQt import sip

from ...estimation.errors import QuadratError
from ...estimation.monitor import warn
from ..gdal_files import open_dataset
from ..reading.sources import TEXT_FILES
from ..run import Run
from . import staging
from .columns import Columns
from .destinations import Destinations
from .geometries import Geometries
from .geopackage import OpenTable, open_table
from .loading import show_on_load
from .saved_styles import save_style, style_text
from .sinks import fill_sink
from .spatial_index import INDEX_AFTERWARDS, add_index
from .styles import Look, Style
from .text_cells import never_formula


def write_layer(
    run: Run,
    name: str,
    columns: Columns,
    geometries: Geometries | None = None,
    *,
    style: Style | None = None,
    aliases: Mapping[str, str] | None = None,
) -> None:
    """Write the output ``name``, if it is wanted. It loads with ``style`` and field ``aliases``.

    A GeoPackage keeps them.
    """
    destinations, shapes = run.destinations, geometries or Geometries()

    def write() -> None:
        filled = _write(destinations, name, columns, shapes)
        own = {column.name(): column.alias() for column in columns.fields if column.alias()}
        look = Look(style, aliases, own)
        show_on_load(run, name, look)
        if style and shapes.items is not None and destinations.is_new_geopackage_layer(name):
            text, new_file = style_text(filled, look), not destinations.address(name).provider
            destinations.when_in_place(
                partial(save_style, destinations.written[name], text, new_file=new_file)
            )

    if destinations.wanted(name):
        destinations.when_safe(name, write)


def _write(destinations: Destinations, name: str, columns: Columns, geometries: Geometries) -> str:
    """Returns the layer that was filled, which may be a draft."""
    if destinations.is_new_geopackage_layer(name):
        return _write_geopackage(destinations, name, columns, geometries)
    text_file = destinations.address(name).suffix in TEXT_FILES
    fields = QgsFields()
    for column in map(QgsField, columns.fields):
        # QGIS warns of each that the format cannot hold. The layer gets them as it loads.
        column.setAlias("")
        column.setComment("")
        if text_file:
            column.setName(never_formula(column.name()))
        fields.append(column)
    sink, filled = destinations.sink(name, fields, geometries.wkb_type, geometries.crs)
    if cause := fill_sink(sink, fields, columns, geometries, text_file=text_file):
        raise _not_written(name, cause, "Check the free space, or write to a GeoPackage.")
    if destinations.address(name).suffix == ".fgb" and _rows_in(filled) < columns.size:
        cause = "FlatGeobuf has left out the rows without a geometry"
        raise _not_written(name, cause, "Write to a GeoPackage.")
    return filled


def _write_geopackage(
    destinations: Destinations, name: str, columns: Columns, geometries: Geometries
) -> str:
    fields, new_file = QgsFields(), not destinations.address(name).provider
    for column in columns.fields:
        fields.append(column)
    free, spatial = columns.free_name("geom"), geometries.items is not None
    naming = [] if free == "geom" else [f"GEOMETRY_NAME={free}"]

    def create(*, indexed: bool) -> tuple[QgsFeatureSink, str]:
        options = naming if indexed else [*naming, "SPATIAL_INDEX=NO"]
        return destinations.sink(name, fields, geometries.wkb_type, geometries.crs, options)

    def index(table: OpenTable) -> None:
        if spatial and not add_index(table):
            warn(
                f"'{destinations.written[name]}' is whole, but will be slow to draw. Run 'Create "
                "spatial index' on it."
            )

    if columns.size >= staging.FEWEST_ROWS and columns.fields:
        sink, filled = create(indexed=not spatial)
        sip.delete(sink)  # closes the file
        with open_table(filled, new_file=new_file) as table:
            if staging.fill(table, columns, geometries):
                index(table)
                return filled
    afterwards = spatial and columns.size > INDEX_AFTERWARDS
    sink, filled = create(indexed=not afterwards)
    if cause := fill_sink(sink, fields, columns, geometries):
        raise _not_written(name, cause, "Check the free space.")
    with open_table(filled, new_file=new_file) as table:
        # QGIS 3.22 does not tell if it could not commit rows to a table beside others.
        if not new_file and not table.has_rows(columns.size):
            raise _not_written(name, "rows are missing", "Check the free space.")
        if afterwards:
            index(table)
    return filled


def _rows_in(identifier: str) -> int:
    file = open_dataset(identifier.partition("|")[0])
    return 0 if file is None else int(file.GetLayer(0).GetFeatureCount())


def _not_written(name: str, cause: str, remedy: str) -> QuadratError:
    return QuadratError(f"The output {name} could not be written: {cause}. {remedy}")
