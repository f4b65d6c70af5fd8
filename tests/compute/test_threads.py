"""Work in other threads: errors, Ctrl-C, and what is shown while waiting."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import pytest
import xarray as xr
from made_up import case
from numba.core import event

from xctw.compute import interrupts, jit, pool, progress  # noqa: F401  (jit watches the compiler)
from xctw.compute.threads import run_all, run_one
from xctw.models import basin, relaxation_stability, shallow_water

# No machine is so slow that a thread needs this long (s) to notice a flag.
PATIENCE = 20


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@contextlib.contextmanager
def ctrl_c_when(condition):
    """Press Ctrl-C once ``condition`` holds, and expect it to end the block and all its threads."""

    def press():
        wait_until(condition)
        signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGINT, previous)
    wait_until(lambda: not pool._busy)


@pytest.mark.parametrize(("total", "workers"), [(1, 1), (9, 1), (9, 4)])
def test_every_task_runs_once_and_none_in_the_main_thread(total, workers):
    seen = []
    run_all("work", lambda k: seen.append((k, threading.get_ident())), total, workers, "task")
    numbers, threads = zip(*seen, strict=True)
    assert sorted(numbers) == list(range(total))
    assert threading.get_ident() not in {*threads, run_one("work", threading.get_ident)}


def test_an_error_reaches_the_caller_and_stops_the_other_threads():
    begun = []

    def task(k):
        begun.append(k)
        if k == 1:
            raise ZeroDivisionError
        wait_until(lambda: interrupts.stop_flag()[0])

    with pytest.raises(ZeroDivisionError):
        run_all("work", task, 50, 2, "task")
    wait_until(lambda: not pool._busy)
    assert sorted(begun) == [0, 1]


def test_ctrl_c_reaches_the_tasks_of_tasks_and_spares_the_next_call():
    flags = []

    def inner(_):
        flags.append(interrupts.stop_flag())
        wait_until(lambda: interrupts.stop_flag()[0])

    with ctrl_c_when(lambda: len(flags) == 4):
        run_all("outer", lambda _: run_all("inner", inner, 9, 2, "task"), 9, 2, "task")
    assert [flag[0] for flag in flags] == [True] * 4
    assert not run_one("next", interrupts.stop_flag)[0]


def test_ctrl_c_does_not_wait_for_a_task_that_cannot_stop():
    release, finished = threading.Event(), []
    with ctrl_c_when(lambda: pool._busy):
        try:
            run_one("work", lambda: finished.append(release.wait(PATIENCE)))
        finally:
            release.set()
    assert finished == [True]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_forked_process_does_not_wait_for_its_parents_threads():
    run_one("work", int)
    child = multiprocessing.get_context("fork").Process(target=run_one, args=("work", int))
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child.start()
    child.join(PATIENCE)
    child.kill()
    assert child.exitcode == 0


def test_a_compilation_is_announced_once_and_left_out_of_the_forecast(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.1)
    monkeypatch.setattr(progress.time, "time", lambda real=time.time: real() + lost[0])
    monkeypatch.setattr("tqdm.std.time", time.time)
    lost = [0]

    def task(k):
        if k == 0:
            with event.trigger_event("numba:compile"):
                time.sleep(0.4)
                lost[0] = 3600
        time.sleep(0.03)

    run_all("work", task, 20, 1, "task")
    notice, *bars = (line for line in capsys.readouterr().err.split("\r") if line.strip())
    assert notice.startswith("work: compiling")
    assert bars
    assert all("[00:" in bar and "<00:" in bar for bar in bars)


def propagate(long):
    """Over so long a coast the record is one piece, and so one call of the kernel."""
    modes = case("A").ctw.modes(8).assign_coords(y=("section", [0, 2e4 + 1e6 * long]))
    times = np.datetime64("2000-01-01", "ns") + np.arange(200 + 60_000 * long) * np.timedelta64(
        100, "s"
    )
    modes.ctw.propagate(wind_stress=xr.DataArray(np.full(len(times), 0.1), {"time": times}))


def hindcast(long):
    """With only two sections, the whole coast is two calls of the kernel."""
    shelf = case("A").assign_coords(y=[0, 2e4 + 2e7 * long])
    times = np.datetime64("2000-01-01", "ns") + np.arange(50 + 20_000 * long) * np.timedelta64(
        1, "h"
    )
    wind = xr.DataArray(np.full(len(times), 0.1), {"time": times})
    shelf.ctw.hindcast(wind_stress=wind, shortest_period="1D")


# Each takes a moment if its argument is 0, and far longer than PATIENCE if it is 1.
LONG_CALLS = {
    "propagate": propagate,
    "hindcast": hindcast,
    "modes": lambda long: (
        case("A").expand_dims(copy=1 + 9999 * long).ctw.modes(12, tolerance=1e-4, structures=False)
    ),
    "dispersion": lambda long: (
        case("A")
        .expand_dims(copy=3)
        .ctw.dispersion(wavenumber=np.linspace(0, 1e-6, 2 + 50_000 * long), workers=3)
    ),
    "shallow_water": lambda long: shallow_water(
        basin(lon=(0, 20), lat=(10, 30), spacing=0.1),
        workers=2,
        **dict.fromkeys(("duration", "every"), f"{1 + 9999 * long}D"),
    ),
    "relaxation_stability": lambda long: relaxation_stability(
        fast=np.linspace(100, 200, 1 + 200_000 * long), slow=20, window=300
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LONG_CALLS)
def test_ctrl_c_ends_the_work_of_a_long_call(name):
    LONG_CALLS[name](0)
    begun = time.monotonic()
    with ctrl_c_when(lambda: pool._busy and time.monotonic() > begun + 1):
        LONG_CALLS[name](1)


@pytest.mark.slow
def test_ctrl_c_in_the_first_compilation_does_no_harm(tmp_path):
    script = """
import signal, threading, time, xarray, xctw
from xctw.compute.progress import compilations

def press():
    while compilations.begun < 3:
        time.sleep(0.01)
    signal.raise_signal(signal.SIGINT)

cast = xarray.Dataset({"N2": ("depth", [1e-5, 1e-5])}, {"depth": [0, 1000], "lat": 30})
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=press).start()
try:
    cast.ctw.dynamic_modes(1)
except KeyboardInterrupt:
    print(cast.ctw.dynamic_modes(1, rigid_lid=True).phase_speed.values[-1])
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
    assert float(printed) == pytest.approx(1e-5**0.5 * 1000 / np.pi)
