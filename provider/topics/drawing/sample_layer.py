"""The columns and the look of a newly drawn sample."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from ....estimation.arrays import Array, factorize
from ....estimation.designs.lists import Selection
from ....estimation.designs.scheme import Scheduled, Scheme
from ....estimation.survey.columns import BASE_COLUMNS, sample_columns
from ...plane import Plane
from ...reading.table import Table
from ...resources import tr
from ...run import Run
from ...writing import styles
from ...writing.columns import Columns
from ...writing.geometries import Geometries
from ...writing.layers import write_layer
from ...writing.palette import COLOURS, GREY

_ALIASES = {
    "reserve": tr("order of use; 0 is the base sample"),
    "existing": tr("1 if kept from before"),
    "old_id": tr("id among the existing plots"),
    "certain": tr("1 if bound to be drawn"),
    "cell_area": tr("m²"),
    "count_here": tr("1 if plants are counted here"),
    "count_prob": tr("chance of being marked for counting"),
    "caution": tr("what every estimate must say"),
    "cover_area": tr("m² of the region that the sample covers"),
    "frame_len": tr("the stratum's lines, m"),
}
_OF_ONE_PHASE = ("prob", "certain", "reserve", "panel", "existing", "seed")


def drawn_columns(
    run: Run, sample: Scheduled, scheme: Scheme, plane: Plane | None
) -> dict[str, Any]:
    """The design columns, with those of reserves, panels and existing units where there are any."""
    columns = sample_columns(sample)
    if scheme.reserves:
        columns["reserve"] = sample.reserve
    if scheme.panels > 1:
        columns["panel"] = [panel or None for panel in sample.panel.tolist()]
        columns["n_panels"] = scheme.panels
    if (sample.existing >= 0).any():
        columns["existing"] = sample.existing >= 0
    for name in ("count_here", "count_prob", "caution", "cover_area"):
        if getattr(sample, name) is not None:
            columns[name] = getattr(sample, name)
    return {**columns, "plane": plane.name if plane else "", "seed": run.seed}


def existing_ids(sample: Scheduled, ids: Array | None) -> dict[str, Any]:
    """The id that each existing plot had in its own layer."""
    if ids is None:
        return {}
    padded = [*ids.tolist(), None]
    return {"old_id": [padded[position] for position in sample.existing.tolist()]}


def second_phase_columns(table: Table, ours: dict[str, Any]) -> Columns:
    """A first phase's columns, with ``ours`` in place of those that described its design."""
    stale = {*_OF_ONE_PHASE, "n_panels", "n_strata", "treated_as", *BASE_COLUMNS.values()}
    kept = {
        name: values
        for name, values in table.columns.items()
        if name.lower() not in stale and not re.fullmatch(r"spread_\d+", name.lower())
    }
    # These say which plot a row is and where, and that has not changed.
    same = ("plot_id", "plot_area", "plane", "tract_x", "tract_y")
    ours = {name: v for name, v in ours.items() if not (name in same and table.find(name))}
    ours.update({f"{name}_1": table.raw(name) for name in _OF_ONE_PHASE if table.find(name)})
    return Columns.of(replace(table, columns=kept)).add(ours, replacing=ours)


def write_sample(
    run: Run,
    name: str,
    sample: Scheduled,
    columns: Columns,
    geometries: Geometries,
    aliases: dict[str, str] | None = None,
) -> None:
    """Write the sample, in colours that tell strata or else panels apart, with the reserves in grey."""
    write_layer(
        run,
        name,
        columns,
        geometries,
        style=styles.labelled(_style(sample)),
        aliases={**_ALIASES, **(aliases or {})},
    )


def write_marked_frame(run: Run, name: str, table: Table, selection: Selection) -> None:
    """Write the whole frame with its probabilities and the base sample marked, if it is wanted."""
    if not run.destinations.wanted(name):
        return
    selected = np.zeros(len(table), dtype=np.int64)
    selected[selection.sample.unit[selection.sample.reserve == 0]] = 1
    columns = Columns(len(table)).join(table, foreign=True)
    columns.add({"selected": selected, "prob": selection.prob})
    classes = {1: (tr("selected"), COLOURS[0]), 0: (tr("not selected"), GREY)}
    write_layer(
        run, name, columns, Geometries.of(table), style=styles.by_class("selected", classes)
    )


def class_colours(labels: list[Any]) -> list[str]:
    """A colour for each stratum or panel. Grey is kept for the reserves."""
    return [colour for _, colour in zip(labels, cycle(COLOURS[:-1]))]


def _style(sample: Scheduled) -> styles.Style:
    strata, panels = factorize(sample.stratum)[0], list(range(1, int(sample.panel.max()) + 1))
    if len(strata) > 1:
        expression, keys, names = '"stratum"', strata, list(map(str, strata))
    elif len(panels) > 1:
        expression, keys, names = '"panel"', panels, list(map(tr("panel {}").format, panels))
    elif sample.reserve.any():
        expression, keys, names = "1", [1], [tr("base sample")]
    else:
        return styles.plain()
    classes = dict(zip(keys, zip(names, class_colours(keys))))
    if sample.reserve.any():
        classes["(reserve)"] = (tr("reserve"), GREY)
        expression = f"""if("reserve" > 0, '(reserve)', {expression})"""

    def apply(layer: Any) -> None:
        styles.by_class("stratum", classes)(layer)
        layer.renderer().setClassAttribute(expression)

    return apply
