"""Threads that are kept from one call to the next, as starting one costs a fifth of a solve.

The standard library's pool takes locks in Python code, where Ctrl-C can leave them taken. Here
every exchange is one operation on a list or a `queue.SimpleQueue`, which cannot be cut in two.
"""

import atexit
import contextvars
import os
import queue
import threading
import time
from collections.abc import Callable

from xctw.compute import interrupts
from xctw.conventions.constants import Mask

#: Where threads put the error that ended their work, or None.
Outcomes = queue.SimpleQueue[BaseException | None]

_idle: list[queue.SimpleQueue] = []  # the inbox of each thread that has no work
_busy: dict[int, Mask] = {}  # the stop flag of each of the others


def start(work: Callable[[], object], stop: Mask, outcomes: Outcomes) -> None:
    """Give ``work`` to an idle thread, or else to a new one."""
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = queue.SimpleQueue()
        threading.Thread(target=_serve, args=(inbox,), name="xctw", daemon=True).start()
    # With the caller's context, the thread has its doubts and its settings for NumPy's errors.
    inbox.put((contextvars.copy_context(), work, stop, outcomes))


def _serve(inbox: queue.SimpleQueue) -> None:
    while True:
        _do_next(inbox)  # in a function, so that an idle thread holds on to no arrays


def _do_next(inbox: queue.SimpleQueue) -> None:
    context, work, stop, outcomes = inbox.get()
    _busy[threading.get_ident()] = stop
    outcome = None
    try:
        context.run(interrupts.FLAG.set, stop)
        context.run(work)
        context.run(interrupts.stop_if_asked)  # a kernel that returned early has not succeeded
    except BaseException as error:
        outcome = error
    del _busy[threading.get_ident()], work
    _idle.append(inbox)
    outcomes.put(outcome)


@atexit.register
def _finish() -> None:
    """Wait for any thread that is still in the compiler, which would crash as Python shuts down."""
    while _busy:
        for stop in list(_busy.values()):
            stop[0] = True
        time.sleep(0.01)


if hasattr(os, "register_at_fork"):  # a forked process has none of its parent's threads
    os.register_at_fork(after_in_child=_idle.clear)
    os.register_at_fork(after_in_child=_busy.clear)
