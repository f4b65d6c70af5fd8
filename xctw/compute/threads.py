"""Serial kernels on all cores, while the main thread waits for them and for Ctrl-C.

No kernel should run in the main thread. Python raises KeyboardInterrupt there, and if that happens
while Numba hands back a kernel's arrays, it becomes a SystemError or a crash.
"""

import contextlib
import contextvars
import os
import queue
import threading
import time
from collections.abc import Callable
from typing import TypeVar

import numba
import numpy as np

from xctw.compute import interrupts, progress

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
    """Run ``work`` in each of ``count`` new threads. The first error, or Ctrl-C, stops them all."""
    stop = np.zeros(1, dtype=bool)
    outcomes: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()

    def report() -> None:
        interrupts.FLAG.set(stop)
        try:
            work()
        except BaseException as error:
            outcomes.put(error)
        else:
            outcomes.put(None)

    # With the caller's context, a thread has its doubts and its settings for NumPy's errors.
    threads = [
        threading.Thread(target=contextvars.copy_context().run, args=(report,), name=f"xctw {call}")
        for _ in range(count)
    ]
    try:
        with progress.compilation_notice(call) as say_if_compiling:
            for thread in threads:
                thread.start()
            while count:
                with contextlib.suppress(queue.Empty):
                    if (error := outcomes.get(timeout=_POLL)) is not None:
                        raise error
                    count -= 1
                interrupts.stop_if_asked()  # this may itself be a task of another call
                say_if_compiling()
                show_progress()
    except BaseException:
        stop[0] = True
        deadline = time.monotonic() + _GRACE
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(max(deadline - time.monotonic(), 0))
        raise
