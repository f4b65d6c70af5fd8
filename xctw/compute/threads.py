"""Serial kernels on all cores, and small linear algebra that stays on one."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from scipy.linalg import lapack

from xctw.compute import progress
from xctw.conventions.constants import Array

#: OpenBLAS keeps a product of matrices on one thread if it takes no more multiplications than this.
SERIAL_PRODUCT = 2**18


def worker_count(workers: int | None) -> int:
    """Return the number of threads asked for, or by default one for each core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return workers or min(cores or 1, numba.config.NUMBA_NUM_THREADS)


def run_all(
    call: str, task: Callable[[int], None], total: int, workers: int | None, unit: str
) -> None:
    """Call ``task`` for every number below ``total``, with a progress bar if that takes long."""
    workers = min(worker_count(workers), total)
    waiting = iter(range(total))
    with progress.bar(call, total, unit) as bar:

        def work() -> None:
            try:
                for k in waiting:
                    task(k)
                    bar.update()
            finally:  # after an error or Ctrl-C in one thread, the others stop too
                for _ in waiting:
                    pass

        with ThreadPoolExecutor(max(workers - 1, 1)) as pool:
            helpers = [pool.submit(work) for _ in range(workers - 1)]
            work()
            for helper in helpers:
                helper.result()


def serial_product(tall: Array, small: Array) -> Array:
    """Return ``tall @ small``, a few rows at a time, so that BLAS does not wake its threads.

    In a loop over sections, on a machine with other work, waiting for them can take ten times as
    long as all the arithmetic.
    """
    product = np.empty((len(tall), small.shape[1]))
    rows = max(SERIAL_PRODUCT // small.size, 8)
    for start in range(0, len(tall), rows):
        np.matmul(tall[start : start + rows], small, out=product[start : start + rows])
    return product


def serial_eigh(matrix: Array) -> tuple[Array, Array]:
    """Return what ``np.linalg.eigh`` does, by the QR method, which does not wake those threads."""
    values, vectors, failed = lapack.dsyev(matrix)
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge.")
    return values, vectors
