"""The columns of the field form, by which its readers find what a crew has recorded."""

from __future__ import annotations

STATUS, NOTES, PART = "status", "notes", "part"
VISIT_NO, DATE, OBSERVER, PHOTO = "visit_no", "visit_date", "observer", "photo"
LATITUDE, LONGITUDE = "actual_lat", "actual_lon"
COUNT_HERE = "count_here"
SPECIES, COUNT = "species", "count"
"""In a table of records. A row's count is empty where nobody counted."""
UNIT_ID, HITS, ALSO_ON = "unit_id", "hits", "also_on"
"""Of a plant that has one record: its id, the plots that it is on, and all but the first, as '7; 9'.
Where plots are divided, each has its part: '7/2'."""


def count_column(species: str) -> str:
    """The column with the counts of the species whose presence is in the column ``species``."""
    return f"{COUNT}_{species}"
