"""The steps of 'Select a sample of features'."""

from __future__ import annotations

from typing import Any

from ....estimation.designs.lists import select_sample, select_second_phase
from ....estimation.monitor import stage
from ...parameters import common
from ...reading.layers import read_table
from ...run import Run
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from . import parameters as drawing
from .list_frame import read_first_phase, read_frame
from .parameters import FRAME, OUTPUT_FRAME
from .sample_layer import drawn_columns, second_phase_columns, write_marked_frame, write_sample
from .scheme import read_scheme


def execute(run: Run) -> dict[str, Any]:
    scheme, n = read_scheme(run), run.integer(drawing.N)
    with stage(0, 0.5):
        table, first = read_first_phase(run, read_table(run.source(FRAME), passing_on=True))
        frame, plane = read_frame(run, table, first)
    options: dict[str, Any] = {"design": run.choice(drawing.DESIGN), "rng": run.rng}
    with stage(0.5, 0.8):
        if first is None:
            selection = select_sample(frame, n, scheme=scheme, **options)
        else:
            run.note(f"Layer '{table.name}' is a sample, so this is its second phase.")
            selection = select_second_phase(first, frame, n, scheme=scheme, **options)
    sample = selection.sample
    run.note(f"Selected {len(sample):,} of {len(table):,} features.")
    with stage(0.8, 1):
        rows, ours = table.take(sample.unit), drawn_columns(run, sample, scheme, plane)
        if first is None:
            columns = Columns(len(rows)).join(rows, foreign=True).add(ours)
        else:
            columns = second_phase_columns(rows, ours)
        write_sample(run, common.OUTPUT, sample, columns, Geometries.of(rows))
        write_marked_frame(run, OUTPUT_FRAME, table, selection)
    return {}
