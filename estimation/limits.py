"""The largest jobs that Quadrat takes on, checked before memory is taken."""

from __future__ import annotations

from .errors import QuadratError

MAX_FRAME_UNITS = 50_000_000
MAX_PLOTS = 10_000_000


def check_limit(count: float, limit: int, what: str, remedy: str) -> None:
    """Refuse ``count`` of ``what`` (a plural noun) when it is above ``limit``."""
    if not count <= limit:
        raise QuadratError(
            f"This would take {count:,.0f} {what}, and the limit is {limit:,}. {remedy}"
        )
