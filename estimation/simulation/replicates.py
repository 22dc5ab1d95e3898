"""Run the replicates of a simulation here or on any executor, with the same results."""

from __future__ import annotations

import hashlib
from concurrent.futures import FIRST_EXCEPTION, Executor, Future, wait
from typing import Callable, TypeVar

import numpy as np

from ..monitor import Monitor, checkpoint, collected, monitored

Result = TypeVar("Result")

_POLL_SECONDS = 0.1


def stream(entropy: int, name: str, replicate: int) -> np.random.SeedSequence:
    """Random numbers that depend on these three alone, and are independent of all others."""
    key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:16], "big")
    return np.random.SeedSequence(entropy, spawn_key=(replicate, key))


def run_replicates(
    work: Callable[[int], Result], count: int, executor: Executor | None, batches: int
) -> list[Result]:
    """``work(0)`` to ``work(count − 1)``, in order, handed out in at most so many ``batches``.

    Their warnings are not shown. Cancelling returns at once and withdraws the batches that wait.
    Those that run stop at their next checkpoint on a thread, and at their end in another process.
    """
    if executor is None:
        results = []
        for replicate in range(count):
            checkpoint(replicate / count)
            with collected():
                results.append(work(replicate))
        return results
    signal, size = _Signal(), -(-count // batches)
    futures: list[Future[list[Result]]] = []
    try:
        for start in range(0, count, size):
            checkpoint()
            futures.append(executor.submit(_batch, work, start, min(start + size, count), signal))
        waiting = set(futures)
        while waiting:
            finished, waiting = wait(waiting, _POLL_SECONDS, FIRST_EXCEPTION)
            checkpoint(1 - len(waiting) / len(futures))
            for future in finished:
                future.result()  # raises a worker's error without waiting for the rest
        return [result for future in futures for result in future.result()]
    finally:
        signal.stop = True
        for future in futures:
            future.cancel()


class _Signal(Monitor):
    """A worker's monitor. The caller's own is out of a thread's sight, and cannot be sent away."""

    stop = False

    def cancelled(self) -> bool:
        return self.stop


def _batch(work: Callable[[int], Result], start: int, stop: int, signal: _Signal) -> list[Result]:
    with monitored(signal), collected():
        results = []
        for replicate in range(start, stop):
            checkpoint()
            results.append(work(replicate))
        return results
