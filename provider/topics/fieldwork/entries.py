"""What a crew is asked to record, on a plot's row and in a table of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ....estimation.errors import QuadratError
from ....estimation.survey.columns import DESIGN_COLUMNS
from ....estimation.survey.lattice_table import is_own_column
from ....estimation.survey.status import FORM_WORDS
from ...reading import form_columns as c
from ...reading.field_names import name_key
from ...reading.rings import RADII_COLUMN

STATUSES = FORM_WORDS
WAITING, MEASURED = STATUSES[:2]
# These words are data that the estimators read back, so they are never translated.
PRESENCE = ("not yet recorded", "present", "absent")

_ALSO_DESIGN = "fid subplot frame_area spacing part_area seed count_prob"
_DESIGN = {*DESIGN_COLUMNS, *_ALSO_DESIGN.split(), RADII_COLUMN, c.COUNT_HERE}
_TAKEN = {c.STATUS, c.NOTES, c.PART, "latitude", "longitude"}


@dataclass(frozen=True)
class Entry:
    """A column to fill in. The first of any ``choices`` means that nobody has yet."""

    name: str
    kind: type = str
    choices: tuple[str, ...] = ()
    radii: tuple[float, ...] = ()
    """For the number of the first ring with a plant."""
    counts: Entry | None = None
    """For a count on the marked plots: the entry that says whether the species is there."""
    offered: tuple[str, ...] = ()
    """Names to choose from, where others may be typed too."""

    @property
    def is_species(self) -> bool:
        return self.choices == PRESENCE or bool(self.radii)


STATUS = Entry(c.STATUS, str, STATUSES)
NOTES = Entry(c.NOTES)
VISIT = (
    Entry(c.DATE),
    Entry(c.OBSERVER),
    Entry(c.LATITUDE, float),
    Entry(c.LONGITUDE, float),
    Entry(c.PHOTO),
)


@dataclass(frozen=True)
class Request:
    """What the user wants recorded."""

    species: Sequence[str]
    measurements: Sequence[str]
    radii: Sequence[float]
    per_record: Sequence[str] | None
    """The measurements of each tree or find, if these get a table."""


def is_fixed_column(name: str) -> bool:
    """Whether it was set when the sample was drawn, and no crew may change it."""
    return name.lower() in _DESIGN or name.lower().startswith("spread_")


def species_entries(names: Sequence[str], radii: Sequence[float], counted: bool) -> list[Entry]:
    """Presence or the first ring for each species, followed by its count if plots are marked."""
    entries = []
    for name in names or ["ring"] * bool(radii):
        found = Entry(name, int, radii=tuple(radii)) if radii else Entry(name, str, PRESENCE)
        entries += [found, Entry(c.count_column(name), int, counts=found)] if counted else [found]
    return entries


def checked(wanted: Sequence[Entry], on_lattice: bool = False) -> list[Entry]:
    """Each entry once. A name that the survey needs, or that means two things, is refused."""
    entries: dict[str, Entry] = {}
    for entry in wanted:
        key = name_key(entry.name)
        if key in _TAKEN or is_fixed_column(key) or (on_lattice and is_own_column(key)):
            raise QuadratError(
                f"'{entry.name}' is the name of one of the survey's own columns. Give the species "
                "or measurement another name."
            )
        if entries.setdefault(key, entry).kind is not entry.kind:
            raise QuadratError(f"'{entry.name}' is both a species and a measurement. Rename one.")
    return list(entries.values())
