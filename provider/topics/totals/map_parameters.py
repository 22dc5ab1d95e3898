"""The parameters with which 'Plan the sample size' plans the check of a map."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ...parameters import declare as p
from ...parameters.stratum_sizes import STRATUM_SIZES, size_table
from ...resources import tr

EXPECTED_ACCURACY = "EXPECTED_ACCURACY"
ACCURACY_FIELD = "ACCURACY_FIELD"
MAP_MARGIN = "MAP_MARGIN"
MIN_PER_CLASS = "MIN_PER_CLASS"


def map_parameters() -> Iterator[p.Parameter]:
    more: dict[str, Any] = {"optional": True, "advanced": True}
    yield from size_table(tr("Or, to check a map: the sizes of its classes"), advanced=False)
    label = tr("Map: margin of the accuracy (± points)")
    yield p.number(MAP_MARGIN, label, 2, minimum=0.01, maximum=50, **more)
    label = tr("Map: expected user's accuracy (%)")
    yield p.number(EXPECTED_ACCURACY, label, 80, minimum=1, maximum=99.9, **more)
    label = tr("Map: or the field with that of each class\nIn per cent, or as a share.")
    yield p.field(ACCURACY_FIELD, label, STRATUM_SIZES, **more)
    label = tr("Map: smallest sample in a class")
    yield p.integer(MIN_PER_CLASS, label, 50, minimum=2, maximum=1_000_000, **more)
