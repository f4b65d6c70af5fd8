"""How numerical loops are compiled with Numba, so that all share the same options.

A `kernel` is called from Python. A `helper`, a `helper_without_refcounts` or an `inlined` function
is called from a kernel. Call kernels through `threads`, so that Ctrl-C can stop them.

With ``NUMBA_DISABLE_JIT=1`` all of them run as plain Python, for a debugger to step through.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba import extending
from numba.core import event
from numba.extending import register_jitable

from xctw.compute import interrupts, progress
from xctw.compute.cache import cache_for

Function = TypeVar("Function", bound=Callable)

# Sums may be reordered and fused, but NaN and infinity keep their meaning in comparisons. So test
# for them by comparing: math.isfinite works by x - x, which the compiler would replace by zero.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a serial kernel that releases the GIL, and cache it wherever that is possible."""
    if numba.config.DISABLE_JIT:  # compiled code makes NaN and infinity without a warning
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(function, **_OPTIONS)
    dispatcher._cache = cache_for(function)  # where cache=True would put Numba's own
    return dispatcher


def helper(function: Function) -> Function:
    """Mark a function that only kernels call. It compiles faster, with no way in from Python."""
    return register_jitable(**_OPTIONS)(function)


def helper_without_refcounts(function: Function) -> Function:
    """Mark a `helper` that makes no array, and so need not count references to those it gets.

    The counts are atomic, and threads that share an array would wait on each other for them.
    """
    return register_jitable(**_OPTIONS, _nrt=False)(function)


def inlined(function: Function) -> Function:
    """Mark a small function to be written into each kernel that calls it."""
    return numba.njit(function, inline="always", **_OPTIONS)


def intrinsic(twin: Callable) -> Callable[[Callable], Any]:
    """Mark a function that writes LLVM code, and give the ``twin`` that does the same in Python."""
    return lambda writer: twin if numba.config.DISABLE_JIT else extending.intrinsic(writer)


class _CompilerWatch(event.Listener):
    """Counts compilations for the progress bars, and begins none for a call that was given up."""

    def on_start(self, _: Any) -> None:
        counts = progress.compilations
        if counts.begun == counts.ended:  # to stop one within another would upset Numba
            interrupts.stop_if_asked()
        counts.begun += 1

    def on_end(self, _: Any) -> None:
        counts = progress.compilations
        counts.ended = min(counts.ended + 1, counts.begun)  # Numba also ends one that was stopped


event.register("numba:compile", _CompilerWatch())
