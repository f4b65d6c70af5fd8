"""How work in other threads learns that it is no longer wanted, after Ctrl-C or an error.

Python raises KeyboardInterrupt in the main thread alone. So `threads` gives the threads of each
call one flag, which long work looks at from time to time.
"""

from contextvars import ContextVar

import numpy as np

from xctw.conventions.constants import Mask

#: The flag of the call that this thread works for. It is an array, so that kernels can read it.
FLAG: ContextVar[Mask | None] = ContextVar("stop", default=None)


class Stopped(BaseException):
    """Ends a task whose result nobody waits for. It never reaches the user."""


def stop_flag() -> Mask:
    """Return an array of one bool, for a long kernel to return early when it turns true."""
    flag = FLAG.get()
    return np.zeros(1, dtype=bool) if flag is None else flag


def stop_if_asked() -> None:
    """End the present task if its call has been given up."""
    flag = FLAG.get()
    if flag is not None and flag[0]:
        raise Stopped
