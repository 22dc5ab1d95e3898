"""The design of a sample, row by row: all that an estimator needs besides the observations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from .arrays import Array, factorize, finite, group_codes, per_row
from .errors import QuadratError, listing
from .geometry.footprints import Footprints
from .geometry.polygons import Polygons
from .monitor import checkpoint

Column = Any
"""One value a row. A single value given for all rows is stored as an array too."""

FRACTION_TOLERANCE = 1e-4
"""How far fractions may be off after a spreadsheet has rounded them."""

RECORDS_REMEDY = (
    "If there is a row for each tree or find, use 'Estimate from records' (estimaterecords), with "
    "the plots in a table of their own."
)

_S = TypeVar("_S", bound="Sample")


@dataclass(frozen=True, eq=False)
class Sample:
    """The design columns of a sample layer. Only ``weight`` is required.

    A row is a unit of a list, a plot or one part of a divided plot. A total is
    Σ weight × value / plot_area, and an area is Σ weight × fraction. Ids count within a stratum.
    """

    weight: Column
    """m² that the plot stands for; for a list, 1 / inclusion probability."""
    plot_area: Column = None
    """Nominal area of the whole plot, m². None for units that have no area."""
    fraction: Column = 1.0
    """Share of the plot that the row covers."""
    plot_id: Column = None
    """By default each row is a plot."""
    tract_id: Column = None
    """The sampling unit that was drawn. By default each plot is one."""
    n_tracts: Column = None
    """Units drawn in the row's stratum; those without a row count as zeros."""
    stratum: Column = None
    """The row's stratum. By default there is one."""
    design: Column = "random"
    """The name of the design that drew it, which selects the variance estimator."""
    position: Column = None
    """n × 2: the centre of the row's tract, in metres."""
    spread: Column = None
    """n × d: the space that the sample was spread in, where that is not ``position``."""
    prob: Column = None
    """The unit's probability of being drawn from its list; in two phases, from the first."""
    certain: Column = False
    """Whether the unit was bound to be in the sample, and so adds no sampling error."""
    design_1: Column = None
    """In two phases, the first one's ``design``."""
    n_tracts_1: Column = None
    """Its ``n_tracts``."""
    stratum_1: Column = None
    """Its ``stratum``."""
    frame_area: Column = None
    """m² of the frame that the stratum's tracts were drawn from, buffer included."""
    spacing: Column = None
    """The side of a cell, where the design has a grid."""
    n_excess: Column = None
    """On a grid, the share of the weight that is too much where the grid happened to fall."""
    resp_rate: Column = None
    """The share of the stratum's units that were reached, where some were not."""
    excluded: Column = None
    """Share of the plot that is in the region but not in the population, and not in ``fraction``."""
    treated_as: Column = None
    """What the row was settled to be: measured, outside, unreachable, ineligible or unused."""
    account: Any = None
    """The :class:`Account` of the plots, for a sample that was read from a table."""
    count_here: Column = None
    """Whether plants are to be counted on the plot. None if no plots are marked."""
    count_prob: Column = None
    """The chance that the plot had of being marked."""
    caution: Column = None
    """What every estimate from the sample must say."""
    cover_area: Column = None
    """The m² of the region that the sample covers, where that is not all of it."""
    n_in_tract: Column = None
    """In two stages, the plots or units that the row's tract has in the population."""
    est_unit: Column = None
    """The estimation unit, if the strata were made within it after the draw."""
    relative: bool = False
    """Whether the weights only say how the rows compare, which gives means but no totals."""
    sized: bool = False
    """Whether the weights were scaled to each stratum's known size, which makes totals ratios."""
    var_factor: Column = None
    """What the stratum's variance is multiplied by, where reserves were used until it was full."""
    variance: str = "design"
    """The variance estimator: that of the ``design``, ``stevens_olsen``, ``independent``, or the
    design's with a ``finite``-population correction in the local mean too."""
    excluded_1: Column = None
    """In two phases, the share of the region in tracts that the first found not to be in the
    population. The second has no rows for them."""

    @staticmethod
    def from_table(
        table: Any,
        *,
        columns: Mapping[str, str] | None = None,
        values: Sequence[str] = (),
        lost_rows: str = "zeros",
        panels: Sequence[int] = (),
        words: Mapping[str, Iterable[str]] | None = None,
        allow_uncovered: bool = False,
        weights: str = "required",
        equal_weights: float | None = None,
        stratum_sizes: Mapping[Any, float] | None = None,
        sizes_count: bool = False,
        subsampled: bool = False,
        design: str = "",
        plot_area: float | None = None,
        variance: str = "design",
    ) -> Sample:
        """The survey that a table holds, read as QGIS reads it, with one row for each of its rows.

        A ``status`` column, reserves and panels are applied. Rows that are not in the sample get
        weight 0, so any column of the table can be given to an estimator as it is.

        Args:
            table: A DataFrame, a GeoDataFrame, or a dict of columns.
            columns: The table's own names for design columns, as ``{"weight": "wgt"}``. They may
                also name ``status``, ``reserve``, and ``stratum_area`` in place of weights;
                ``n_in_frame``, the tracts that the stratum has in the population, and for two stages
                ``n_in_tract``; and ``est_unit``, if the strata are post-strata within such units.
            values: The columns with the records. They tell which plots are without a value, and
                which were measured although their status is empty.
            lost_rows: Whether rows that the table has lost are ``zeros`` or ``not_measured``.
            panels: The panels to estimate from; by default those that were visited.
            words: The crew's own words, as ``{"unreachable": ["cliff"]}``.
            allow_uncovered: Whether to leave out strata in which nothing was measured.
            weights: ``optional`` gives each row weight 1 if the table has no weights, which
                serves for means, densities and fits, but not for totals.
            equal_weights: The region's m², if all ground had the same chance.
            stratum_sizes: Each stratum's m², or its number of units, in place of weights. Where
                strata's names repeat in estimation units, the keys are pairs (unit, stratum).
            sizes_count: Whether those sizes count the sampling units, which were drawn without
                replacement. That applies the finite-population correction.
            subsampled: Whether only some rows were to be measured, as for ``estimate_assisted``.
                Rows that were not visited or not reached then keep their weight.
            design: The design's name, if the table has none or a wrong one.
            plot_area: The m² of every plot, if the table does not have it.
            variance: Another estimator than the design's: ``stevens_olsen``, ``independent`` or
                ``finite``.

        Example:
            >>> status = ["measured", "measured", "no access"]
            >>> table = {"status": status, "weight": 1e4, "plot_area": 100, "design": "random"}
            >>> sample = Sample.from_table(table)
            >>> print(sample.account)
            3 drawn = 2 measured + 1 not reached
            >>> sample.weight.tolist()
            [15000.0, 15000.0, 0.0]
        """
        sample: Sample = _survey("from_python").from_table(
            table,
            columns=columns or {},
            values=values,
            lost_rows=lost_rows,
            panels=panels,
            words=words or {},
            allow_uncovered=allow_uncovered,
            weights=weights,
            equal_weights=equal_weights,
            stratum_sizes=stratum_sizes,
            sizes_count=sizes_count,
            subsampled=subsampled,
            design=design,
            plot_area=plot_area,
            variance=variance,
        )
        return sample

    def to_table(self) -> dict[str, Array]:
        """The design columns, for ``pandas.DataFrame``. :meth:`from_table` reads them back."""
        return dict(_survey("columns").to_table(self))

    def __post_init__(self) -> None:
        size = len(np.atleast_1d(self.weight))
        if not size:
            raise QuadratError("The sample has no rows.")
        for field in fields(Sample):
            value = getattr(self, field.name)
            if value is not None and field.name not in _OF_THE_WHOLE:
                read = per_row if field.name in (*_LABELS, "frame_area", "spacing") else finite
                self._set(field.name, read(value, field.name, size))
        self._set("certain", self.certain.astype(bool))
        if self.plot_id is None:
            self._set("plot_id", np.arange(1, size + 1))
        if self.tract_id is None:
            self._set("tract_id", self.plot_id)
        if self.stratum is None:
            self._set("stratum", per_row(np.array(None), "stratum", size))
        self._refuse(self.weight < 0, "'weight' is negative")
        self._refuse(self.fraction < 0, "'fraction' is negative")
        self._refuse(self.fraction > 1 + FRACTION_TOLERANCE, "'fraction' is above 1")
        if self.plot_area is not None:
            self._refuse(self.plot_area <= 0, "'plot_area' is not above zero")
        if self.resp_rate is not None:
            self._refuse((self.resp_rate < 0) | (self.resp_rate > 1), "'resp_rate' is not a share")
        if self.excluded_1 is not None:
            odd = (self.excluded_1 < 0) | (self.excluded_1 >= 1)
            self._refuse(odd, "'excluded_1' is not a share below 1")
        if self.prob is not None:
            self._refuse((self.prob <= 0) | (self.prob > 1 + 1e-9), "'prob' is not a probability")

    def __len__(self) -> int:
        return len(self.weight)

    def __repr__(self) -> str:
        plots = self.account or f"{len(self.plots[1]):,} plots or units"
        design = listing(factorize(self.design)[0])
        return f"<{type(self).__name__} of {len(self):,} rows, design {design}: {plots}>"

    def take(self: _S, rows: Array) -> _S:
        """The given ``rows``, by position. Units that lose all their rows then count as zeros."""
        columns = {
            f.name: getattr(self, f.name) for f in fields(self) if f.name not in _OF_THE_WHOLE
        }
        columns["n_tracts"] = self.drawn
        return replace(self, **{name: _take(column, rows) for name, column in columns.items()})

    @cached_property
    def tracts(self) -> tuple[Array, Array]:
        """Each row's sampling unit, numbered from 0, and each unit's first row."""
        return group_codes(self.stratum, self.tract_id)

    @cached_property
    def plots(self) -> tuple[Array, Array]:
        """Each row's plot, numbered from 0, and each plot's first row."""
        if self.plot_id is self.tract_id:
            return self.tracts
        return group_codes(self.tracts[0], self.plot_id)

    @cached_property
    def drawn(self) -> Array:
        """``n_tracts``, or where that is not given the number of units in the row's stratum."""
        if self.n_tracts is not None:
            return np.asarray(self.n_tracts)
        stratum = factorize(self.stratum)[1]
        return np.bincount(stratum[self.tracts[1]])[stratum]

    @property
    def expansion(self) -> Array:
        """What to multiply a row's observed value by to get its share of the total."""
        return np.asarray(self.weight if self.plot_area is None else self.weight / self.plot_area)

    @property
    def ground(self) -> Array:
        """The m² (for a list, the number of units) that each row stands for."""
        return np.asarray(self.weight * self.fraction)

    @property
    def area(self) -> Array:
        """The m² that each row covers."""
        if self.plot_area is None:
            raise QuadratError("The sample has no 'plot_area'. Give the areas that were searched.")
        return np.asarray(self.plot_area * self.fraction)

    @property
    def in_region(self) -> Array:
        """``fraction``, with the ground that turned out not to be in the population."""
        return np.asarray(self.fraction if self.excluded is None else self.fraction + self.excluded)

    @property
    def region_ground(self) -> Array:
        """Like ``ground``, but adding up to the region rather than to the population."""
        return np.asarray(self.weight * self.in_region / (1 - self.without_rows))

    @property
    def without_rows(self) -> float:
        """The share of the region that no row stands for, as a first phase has excluded it."""
        return 0.0 if self.excluded_1 is None else float(self.excluded_1[0])

    @property
    def has_excluded(self) -> bool:
        """Whether the population is smaller than the region, by a share that must be estimated."""
        in_rows = self.excluded is not None and bool((self.weight * self.excluded).any())
        return in_rows or self.without_rows > 0

    @cached_property
    def on_grid(self) -> bool:
        """Whether the units are the points of a grid on the ground, whose number is random."""
        grids = {"systematic", "gridcell"} & {
            str(name).lower() for name in factorize(self.design)[0]
        }
        return bool(grids) and self.plot_area is not None and self.prob is None

    def covered(self, region_area: float) -> float:
        """The m² that the sample was drawn to cover, of a region of ``region_area`` m²."""
        return float(
            region_area if self.cover_area is None else min(region_area, self.cover_area[0])
        )

    def check_no_repeats(self) -> None:
        """Refuse plots whose rows cover more than the whole plot, as after a one-to-many join."""
        plot = self.plots[0]
        repeated = np.bincount(plot, weights=self.fraction)[plot] > 1 + 10 * FRACTION_TOLERANCE
        self._refuse(
            repeated,
            "The fractions add up to more than 1",
            "A join or a merge has probably repeated rows: keep one row for each plot or part. "
            + RECORDS_REMEDY,
        )

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _refuse(self, bad: Array, problem: str, remedy: str = "Correct these rows.") -> None:
        if bad.any():
            raise QuadratError(
                f"{problem} for plot {listing(factorize(self.plot_id[bad])[0])}. {remedy}"
            )


@dataclass(frozen=True, eq=False, repr=False)
class Plots(Sample):
    """A sample of plots, or of their parts, that knows where each row lies."""

    footprints: Any = None
    """:class:`Footprints`: the whole plot of each row."""
    outlines: Any = None
    """:class:`Polygons`: each row's own ground. None while the plots are undivided."""
    subplot: Column = None
    """The plot's place in its tract, from 1."""

    def __post_init__(self) -> None:
        if not isinstance(self.footprints, Footprints):
            raise QuadratError("'footprints' must say where the plots are.")
        self._set("weight", per_row(self.weight, "weight", len(self.footprints)))
        if self.plot_area is None:
            self._set("plot_area", self.footprints.area)
        super().__post_init__()
        if self.subplot is not None:
            self._set("subplot", per_row(self.subplot, "subplot", len(self)))

    @property
    def xy(self) -> Array:
        """The centre of each row's plot."""
        return np.asarray(self.footprints.xy)


def copied_to_parts(sample: Sample, values: Array) -> Array:
    """The divided plots with a value above zero, if each has the same one on all its parts.

    Parts differ in size, so true records of so many plots would not all agree by chance.
    """
    plot, first = sample.plots
    known = np.nan_to_num(values)
    divided = np.bincount(plot, weights=sample.fraction > 0) > 1
    found = np.flatnonzero(divided & (np.bincount(plot, weights=known != 0) > 0))
    differs = np.isin(plot, found) & (known != known[first][plot])
    # Two counts, and two presences still more, can well agree; measurements hardly do.
    enough = 20 if known.max() <= 1 and (known % 1 == 0).all() else 5
    return found if len(found) >= enough and not differs.any() else found[:0]


_LABELS = (
    *("plot_id", "tract_id", "stratum", "design", "certain", "design_1", "stratum_1"),
    *("treated_as", "count_here", "caution", "est_unit"),
)
_OF_THE_WHOLE = ("account", "relative", "sized", "variance")


def _survey(module: str) -> Any:
    """A module of the way in. That is built on this one, and so cannot be imported above."""
    return import_module(f".survey.{module}", __package__)


def _take(column: Any, rows: Array) -> Any:
    checkpoint()
    if isinstance(column, (Footprints, Polygons)):
        return column.take(rows)
    if column is None:
        return None
    if column.strides == (0,) and len(rows):  # one value for all rows stays one value
        return np.broadcast_to(column[:1], len(rows))
    return column[rows]
