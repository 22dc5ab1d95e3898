"""How running work talks to whoever started it: warnings, notes, progress and cancellation.

Library code calls :func:`warn`, :func:`note` and :func:`checkpoint`, and needs no callback
arguments. By default warnings go to :mod:`warnings` and notes to :mod:`logging`; QGIS installs
its own :class:`Monitor` with :func:`monitored`. The monitor is a context variable, so work that
is handed to another thread must run in ``contextvars.copy_context()`` to stay cancellable.
"""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import Cancelled, QuadratWarning


class Monitor:
    """Receives what running work has to say. Subclass it to show that somewhere else."""

    def warn(self, message: str) -> None:
        warnings.warn(message, QuadratWarning, stacklevel=4)

    def note(self, message: str) -> None:
        logging.getLogger("quadrat").info(message)

    def progress(self, done: float) -> None:
        """Take the share of the work that is done, from 0 to 1."""

    def cancelled(self) -> bool:
        return False


class _Nested(Monitor):
    """Passes everything on, with progress squeezed into a part of the outer range."""

    def __init__(self, outer: Monitor, start: float = 0.0, end: float = 1.0) -> None:
        self._outer, self._start, self._end = outer, start, end

    def warn(self, message: str) -> None:
        self._outer.warn(message)

    def note(self, message: str) -> None:
        self._outer.note(message)

    def progress(self, done: float) -> None:
        self._outer.progress(self._start + done * (self._end - self._start))

    def cancelled(self) -> bool:
        return self._outer.cancelled()


class _Collector(_Nested):
    def __init__(self, outer: Monitor) -> None:
        super().__init__(outer)
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def note(self, message: str) -> None:
        pass

    def progress(self, done: float) -> None:
        pass


_DEFAULT = Monitor()
_current: ContextVar[Monitor] = ContextVar("quadrat_monitor", default=_DEFAULT)


@contextmanager
def monitored(monitor: Monitor) -> Iterator[None]:
    """Send the messages of the work inside the block to ``monitor``."""
    token = _current.set(monitor)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def stage(start: float, end: float) -> Iterator[None]:
    """Count the work inside the block as the progress from ``start`` to ``end``."""
    checkpoint(start)
    with monitored(_Nested(_current.get(), start, end)):
        yield
    checkpoint(end)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather the block's warnings in a list instead of showing them. It stays cancellable."""
    collector = _Collector(_current.get())
    with monitored(collector):
        yield collector.warnings


def warn(message: str) -> None:
    """Tell the user something that bears on how far the result can be trusted."""
    _current.get().warn(message)


def note(message: str) -> None:
    """Record what was done with the input."""
    _current.get().note(message)


def checkpoint(done: float | None = None) -> None:
    """Report progress, and stop if the user has cancelled. Call it at least once a second."""
    monitor = _current.get()
    if monitor.cancelled():
        raise Cancelled
    if done is not None:
        monitor.progress(done)
