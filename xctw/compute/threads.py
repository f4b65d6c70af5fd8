"""Serial kernels on all cores, while the main thread waits for them and for Ctrl-C.

No kernel should run in the main thread. Python raises KeyboardInterrupt there, and if that happens
while Numba hands back a kernel's arrays, it becomes a SystemError or a crash.
"""

import contextlib
import os
import queue
import threading
import time
from collections.abc import Callable
from typing import TypeVar

import numba
import numpy as np

from xctw.compute import interrupts, pool, progress

Result = TypeVar("Result")

# The waiting thread wakes this often (s), since not every system lets Ctrl-C end a wait.
_POLL = 0.05
# After Ctrl-C, threads get this long (s) to stop. One that is compiling then finishes unwatched.
_GRACE = 0.3


def worker_count(workers: int | None) -> int:
    """Return the number of threads asked for, or by default one for each core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return workers or min(cores or 1, numba.config.NUMBA_NUM_THREADS)


def run_all(
    call: str, task: Callable[[int], None], total: int, workers: int | None, unit: str
) -> None:
    """Call ``task`` for every number below ``total``, with a progress bar if that takes long.

    A task that can take more than a moment should heed `interrupts`.
    """
    waiting = iter(range(total))
    finished: list[int] = []

    def work() -> None:
        for k in waiting:
            interrupts.stop_if_asked()
            task(k)
            finished.append(k)

    count = min(worker_count(workers), total)
    if total < 2:  # a bar could say nothing
        _run_in_threads(call, work, count, lambda: None)
        return
    with progress.bar(call, total, unit) as bar:
        _run_in_threads(call, work, count, lambda: bar.update(len(finished) - bar.n))


def run_one(call: str, task: Callable[[], Result]) -> Result:
    """Return the result of ``task``, which is run anywhere but in the main thread."""
    if threading.current_thread() is not threading.main_thread():
        return task()
    results = []
    _run_in_threads(call, lambda: results.append(task()), 1, lambda: None)
    return results[0]


def _run_in_threads(
    call: str, work: Callable[[], None], count: int, show_progress: Callable[[], None]
) -> None:
    """Run ``work`` in each of ``count`` threads. The first error, or Ctrl-C, stops them all."""
    stop, outcomes, running = np.zeros(1, dtype=bool), pool.Outcomes(), 0
    try:
        with progress.compilation_notice(call) as say_if_compiling:
            while running < count:
                pool.start(work, stop, outcomes)
                running += 1
            while running:
                try:
                    error = outcomes.get(timeout=_POLL)
                except queue.Empty:
                    say_if_compiling()
                else:
                    running -= 1
                    if error is not None:
                        raise error
                interrupts.stop_if_asked()  # this may itself be a task of another call
                show_progress()
    except BaseException:
        stop[0] = True
        deadline = time.monotonic() + _GRACE
        with contextlib.suppress(queue.Empty):
            for _ in range(running):
                outcomes.get(timeout=max(deadline - time.monotonic(), 0))
        raise
