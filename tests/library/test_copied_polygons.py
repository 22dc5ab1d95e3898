"""Polygons can be copied, and so pickled, also after they were used."""

import copy

from shapely.geometry import box

from quadrat.estimation.geometry.polygons import Polygons


def test_polygons_can_be_copied_after_giving_their_shapes():
    polygons = Polygons.from_shapes([box(0, 0, 1, 2), box(5, 5, 6, 8)])
    written = polygons.wkb()
    again = copy.deepcopy(polygons)
    assert again.wkb() == written and again.shape(1).equals(box(5, 5, 6, 8))
