"""The advanced parameters that ``read_surveyed`` applies."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ....estimation.designs.registry import DESIGNS
from ...parameters import common
from ...parameters import declare as p
from ...resources import tr
from .parameters import DESIGN, FRAME_SIZE, PLOTS


def sample_parameters() -> Iterator[p.Parameter]:
    more: dict[str, Any] = {"optional": True, "advanced": True}
    yield p.integer(FRAME_SIZE, tr("Units in the population: their number"), minimum=1, **more)
    designs = {"layer": tr("As the layer says"), **{k: d.label for k, d in DESIGNS.items()}}
    yield p.choice(DESIGN, tr("Design, for a sample from another tool"), designs, advanced=True)
    yield common.equal_weights()
    label = tr("Plot radius (m), if there is no 'plot_area'")
    yield p.number(common.PLOT_RADIUS, label, minimum=0, **more)
    yield from common.survey_fields(PLOTS)
    yield from common.design_fields(PLOTS)
