"""The steps of 'Merge the crews' files'."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsGeometry

from ....estimation.errors import QuadratError, listing
from ....estimation.monitor import stage
from ...parameters import common
from ...reading import form_columns as c
from ...run import Run
from ...writing import styles
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from ...writing.layers import write_layer
from . import parameters as names
from .merging import Check, Merged, Row, merge_plots, merge_records, record_cells, typed_columns
from .offsets import read_offsets
from .returned import Returned, check_unique, key_text, read_returned

OFFSET = "offset_m"


def execute(run: Run) -> dict[str, Any]:
    with stage(0, 0.3):
        files = read_returned(run.sources(names.SURVEYS))
    if not files:
        raise QuadratError(f"Choose {run.label(names.SURVEYS)}.")
    for file in files:
        check_unique(file)
        file.columns.pop(OFFSET, None)  # of an earlier merge
    with stage(0.3, 0.7):
        merged = merge_plots(files, run.flag(names.PREFER_FIRST))
    if merged.disputes:
        outcome = (
            "The first file's value was kept."
            if run.flag(names.PREFER_FIRST)
            else (
                "Those cells were left empty, but a plot that one crew measured counts as measured."
            )
        )
        which = (f"{key_text(x.key)} ({x.column}: {x.found})" for x in merged.disputes)
        run.warn(f"The crews recorded these plots differently: {listing(which, 5)}. {outcome}")
    offsets, far = _check_positions(run, files, merged)
    disputes = [*merged.disputes, *_write_records(run, files, merged)]

    with stage(0.7, 1):
        columns = typed_columns(files, merged.cells)
        if not np.isnan(offsets).all():
            columns.add({OFFSET: np.round(offsets, 1)})
        style = styles.by_class(c.STATUS) if c.STATUS in merged.cells else None
        shapes = _geometries(run, files, merged.rows.values())
        write_layer(run, common.OUTPUT, columns, shapes, style=style)
        _write_checks(run, [*disputes, *far])
    run.note(f"Merged {len(files)} files into {len(merged.rows):,} rows.")
    return {"DISPUTED": _plots(disputes), "FAR": _plots(far)}


def _check_positions(
    run: Run, files: list[Returned], merged: Merged
) -> tuple[list[float], list[Check]]:
    """The offset of each plot's merged position, and every crew's that is too large."""
    limit = run.number(names.MAX_DISTANCE)
    by_file = {file: read_offsets(run, file.table, file.name) for file in files}
    offsets, far = [], []
    for key, rows in merged.rows.items():
        known = [(file, by_file[file][at]) for file, at in rows if not np.isnan(by_file[file][at])]
        offsets.append(known[0][1] if known else np.nan)
        far += [Check(key, "(position)", f"{f.name}: {m:,.0f} m") for f, m in known if m > limit]
    if far:
        which = listing(f"{key_text(check.key)} ({check.found})" for check in far)
        run.warn(
            f"These plots were measured more than {limit:g} m from their place: {which}. A plot that "
            "was moved to easier ground biases the estimates: ask the crew, and if so mark it 'not "
            "reachable'."
        )
    return offsets, far


def _write_records(run: Run, files: list[Returned], merged: Merged) -> list[Check]:
    sources = run.sources(names.RECORDS)
    if not sources:
        return []
    if len(sources) != len(files):
        raise QuadratError(
            f"Give one table in {run.label(names.RECORDS)} for each file of plots, in the same "
            f"order, even if it is empty: there are {len(sources)} for {len(files)}."
        )
    if not run.destinations.wanted(names.OUTPUT_RECORDS):
        run.warn(f"The merged records were not saved. Choose {run.label(names.OUTPUT_RECORDS)}.")
    tables = read_returned(sources, merged.rows)
    rows, disputes = merge_records(merged, dict(zip(files, tables)))
    if disputes:
        which = listing((f"{key_text(check.key)} ({check.found})" for check in disputes), 5)
        run.warn(
            f"The crews' tables of records differ on these plots: {which}. Only the records of the "
            "first crew that measured each were kept."
        )
    columns = typed_columns(tables, record_cells(tables, rows))
    shapes = _geometries(run, tables, ([row] for row in rows))
    write_layer(run, names.OUTPUT_RECORDS, columns, shapes)
    return disputes


def _geometries(run: Run, files: list[Returned], rows: Iterable[Sequence[Row]]) -> Geometries:
    """For each output row, that of the first of its rows that has one."""
    spatial = [file for file in files if file.table.geometries is not None]
    if not spatial:
        return Geometries()
    first, context = spatial[0].table, run.context.transformContext()
    transforms = {f: QgsCoordinateTransform(f.table.crs, first.crs, context) for f in spatial}
    shapes = []
    for some in rows:
        shapes.append(QgsGeometry())
        for file, at in some:
            if file.table.geometries and not file.table.geometries[at].isEmpty():
                shapes[-1] = QgsGeometry(file.table.geometries[at])
                shapes[-1].transform(transforms[file])
                break
    return Geometries(shapes, first.wkb_type, first.crs)


def _write_checks(run: Run, checks: list[Check]) -> None:
    columns = {
        "plot_id": [check.key[0] for check in checks],
        c.PART: [check.key[1] or None for check in checks],
        "field": [check.column for check in checks],
        "found": [check.found for check in checks],
        "kept": [check.kept or None for check in checks],
    }
    write_layer(run, names.OUTPUT_CHECKS, Columns(len(checks)).add(columns))


def _plots(checks: list[Check]) -> int:
    return len({check.key[0] for check in checks})
