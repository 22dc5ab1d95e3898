"""The thousands or millions that stand before a unit, as official tables write them."""

from __future__ import annotations

import re

_WORDS = {
    **dict.fromkeys(("thousand", "tsd", "1e3"), 10**3),
    **dict.fromkeys(("million", "mio", "mln", "1e6"), 10**6),
}
_THOUSANDS = r"(?<!\d)10{0,2}(?:[ ,._]?000)+"
_BARE = r"(?<!\d)(?<!\d[ ,._])000"
MULTIPLE = rf"(?P<multiple>{_THOUSANDS}|{_BARE}|(?<![^\W_])(?:{'|'.join(_WORDS)}))s?"
"""A pattern, in lower case. Any other number is more likely a year."""


def multiple_of(found: re.Match[str] | None) -> int:
    """The number that a match of ``MULTIPLE`` stands for; 1 without one."""
    if found is None:
        return 1
    return _WORDS.get(found["multiple"]) or int(10 ** found["multiple"].count("0"))
