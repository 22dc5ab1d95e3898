"""A national tree list, from layer to table, beside iterating over it in PyQGIS."""

from __future__ import annotations

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import ogr
from qgis.core import QgsVectorLayer

from support.application import start_qgis
from support.processing import box, make_layer, run

from .layers import _best, _row
from .processes import peak_gigabytes

TREES, PLOTS = 1_000_000, 30_000


def measure() -> Iterator[dict[str, Any]]:
    start_qgis()
    with tempfile.TemporaryDirectory() as folder:
        trees = write_trees(Path(folder) / "trees.gpkg")

        def iterate() -> None:
            for _ in QgsVectorLayer(str(trees)).getFeatures():
                pass

        theirs = _best(iterate, 2)
        for design in ("random", "lpm1"):
            given = parameters(trees, design)
            ours = _best(lambda given=given: run("estimaterecords", **given), 2)  # type: ignore[misc]
            peak = peak_gigabytes()
            work = f"`estimaterecords`, {TREES:,} trees, 100 species × 10 sizes, {design}"
            met = ours < 2 * theirs and peak < 2
            row = _row(work, ours, "iterating over the records", theirs, "within 2 ×, 2 GB", met)
            yield {**row, "remark": f"{peak:.2f} GB"}


def parameters(trees: Path, design: str) -> dict[str, Any]:
    """The numbers and the basal area, on simulated plots in a GeoPackage."""
    region = make_layer([box(0, 0, 100_000, 100_000)])
    placing = {"N": PLOTS, "RADIUS": 10, "DESIGN": design, "SEED": 1}
    plots = trees.with_name(f"{design}.gpkg")
    run("placeplots", REGION=region, **placing, OUTPUT=plots)
    groups = {"GROUP_FIELDS": ["species"], "DIAMETER_FIELD": "dbh", "CLASS_WIDTH": 5}
    return {"PLOTS": plots, "RECORDS": trees, **groups}


def write_trees(path: Path) -> Path:
    """Simulated trees, of which every species and size is as likely on every plot."""
    file = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = file.CreateLayer("trees", geom_type=ogr.wkbNone)
    kinds = {"plot_id": ogr.OFTInteger64, "species": ogr.OFTString, "dbh": ogr.OFTReal}
    for name, kind in kinds.items():
        layer.CreateField(ogr.FieldDefn(name, kind))
    del layer, file
    rng = np.random.default_rng(1)
    plot = np.sort(rng.integers(1, PLOTS + 1, TREES))
    species = np.char.add("species ", rng.integers(0, 100, TREES).astype(str))
    dbh = rng.integers(50, 550, TREES) / 10
    with closing(sqlite3.connect(path)) as database, database:
        insert = "INSERT INTO trees (plot_id, species, dbh) VALUES (?, ?, ?)"
        database.executemany(insert, zip(plot.tolist(), species.tolist(), dbh.tolist()))
    return path
