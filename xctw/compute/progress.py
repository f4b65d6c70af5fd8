"""Progress bars, which appear only once work has taken a few seconds."""

import contextlib
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from tqdm import TqdmWarning, tqdm

# In a notebook this import asks for widgets, which these bars of text do not use.
with warnings.catch_warnings(action="ignore", category=TqdmWarning):
    from tqdm.dask import TqdmCallback

QUIET_SECONDS = 3.0


class _Compilations:
    """How many compilations have begun and ended in this process. `jit` does the counting."""

    begun = ended = 0


compilations = _Compilations()


class _Bar(tqdm):
    """A bar whose clock starts again after a compilation, which would spoil its forecast."""

    n: int
    start_t: float
    last_print_t: float

    def __init__(self, **options: Any) -> None:
        self._compiled = compilations.ended
        super().__init__(**options)

    def update(self, n: int = 1) -> None:
        """Count ``n`` more as done."""
        if self.disable or self._compiled == compilations.begun:
            if n:  # tqdm would take the time of an empty update out of its rate
                super().update(n)
            return
        self._compiled = compilations.ended
        self.n = self.initial = self.last_print_n = self.n + n
        if self.last_print_t >= self.start_t + self.delay:  # it has been drawn
            self.clear()
        self.start_t = self.last_print_t = time.time()


def bar(description: str, total: int, unit: str) -> Any:
    """Return a bar to use as a context manager and to ``update()``."""
    return _Bar(total=total, desc=description, unit=unit, delay=QUIET_SECONDS, leave=False)


@contextlib.contextmanager
def compilation_notice(call: str) -> Iterator[Callable[[], None]]:
    """Give a function to call while waiting, which says once if the wait is for the compiler.

    The notice is a bar with only a title, so it comes and goes where and when bars do.
    """
    due = time.monotonic() + QUIET_SECONDS
    words = f"{call}: compiling for its first use, which can take half a minute"
    notice, last_seen = None, 0.0

    def check() -> None:
        nonlocal notice, last_seen
        now = time.monotonic()
        if compilations.begun > compilations.ended:
            last_seen = now
            if notice is None and now >= due:
                notice = tqdm(desc=words, bar_format="{desc}", leave=False, position=0)
        elif notice is not None and now > last_seen + QUIET_SECONDS / 2:  # make way for the bar
            notice.close()

    try:
        yield check
    finally:
        if notice is not None:
            notice.close()


def dask_bar(description: str) -> Any:
    """Return a context manager that shows the progress of what dask computes within it."""
    return TqdmCallback(desc=description, tqdm_class=tqdm, delay=QUIET_SECONDS, leave=False)
