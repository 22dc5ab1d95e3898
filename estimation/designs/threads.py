"""Run the long calls of a draw on other threads, while the caller's thread stays cancellable."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from numbers import Integral
from typing import TypeVar

from ..errors import QuadratError
from ..monitor import Monitor, checkpoint, monitored

Result = TypeVar("Result")

_POLL_SECONDS = 0.1


class _Relay(Monitor):
    """Holds the progress of work on other threads, and tells it when to stop."""

    def __init__(self) -> None:
        self.done: float | None = None
        self.stop = False

    def progress(self, done: float) -> None:
        self.done = done

    def cancelled(self) -> bool:
        return self.stop


def thread_count(workers: int | None) -> int:
    """The threads to use: ``workers``, or for None one a core up to eight."""
    if workers is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return min(len(affinity(0)) if affinity else os.cpu_count() or 1, 8)
    if not isinstance(workers, Integral) or workers < 1:
        raise QuadratError(f"'workers' must be a whole number from 1 up, and is {workers!r}.")
    return int(workers)


def on_threads(tasks: Sequence[Callable[[], Result]], workers: int) -> list[Result]:
    """The results of ``tasks``, in order. They may call ``checkpoint``, but not warn or note.

    One k-d tree or sort of millions of units takes seconds and cannot be interrupted. Cancelling
    therefore returns at once, and leaves running tasks to end at their next checkpoint.
    """
    relay = _Relay()

    def run(task: Callable[[], Result]) -> Result:
        with monitored(relay):
            checkpoint()
            return task()

    executor = ThreadPoolExecutor(workers, thread_name_prefix="quadrat")
    try:
        futures = [executor.submit(run, task) for task in tasks]
        while True:
            finished, running = wait(futures, _POLL_SECONDS, FIRST_EXCEPTION)
            checkpoint(relay.done if len(futures) == 1 else len(finished) / len(futures))
            results = {future: future.result() for future in finished}
            if not running:
                return [results[future] for future in futures]
    finally:
        relay.stop = True
        executor.shutdown(wait=False, cancel_futures=True)


def cancellable(task: Callable[[], Result], units: int, dimensions: int = 1) -> Result:
    """The result of ``task``, run aside if its frame is so large that single calls are slow."""
    large = units * 2 ** min(dimensions, 12) > 1_000_000 and units > 2_000
    return on_threads([task], 1)[0] if large else task()
