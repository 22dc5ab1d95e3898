"""The exceptions and the warning that Quadrat raises on purpose."""

from __future__ import annotations

from collections.abc import Iterable


class QuadratError(ValueError):
    """Input that cannot give a sound result. The message names the cause and the remedy."""


class Cancelled(Exception):
    """The user asked the running work to stop."""


class QuadratWarning(UserWarning):
    """The result stands, but the user should know something about it."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items for a message, with a count of the rest."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown
