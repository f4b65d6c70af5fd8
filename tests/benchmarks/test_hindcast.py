"""The hindcast against sixteen modes with scattering, and against the size of the problem."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hindcasts import simulated
from made_up import relief_sections
from planted import clock, signal
from timing import best_times

pytestmark = pytest.mark.benchmark

RECORD = 9 * 1461


def long_coast():
    sections = relief_sections("peru", lat=slice(-1.5, -43), width=200e3)
    return sections.isel(section=sections.y.values <= 5000e3)


def wind_along(coast, count):
    return (0.03 * signal(0)(clock(count, "6h")) * np.cos(coast.y / 1e6)).drop_attrs()


def in_a_fresh_process(function):
    """Return the numbers that a function of this file returns, and keep its memory out of ours."""
    folders = [str(Path(__file__).parent), str(Path(__file__).parents[1] / "helpers")]
    script = (
        f"import sys; sys.path[:0] = {folders}; import test_hindcast; "
        f"print(*test_hindcast.{function.__name__}())"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return map(float, done.stdout.split())


def times_on_the_peru_run():
    sections = simulated("peru", "shore").drop_vars(["u", "v"]).load()
    wind, first = sections.wind_stress, sections.isel(section=0)
    amplitude = sections.isel(section=[0]).ctw.project(sections.isel(section=[0]).ctw.modes(16))
    return best_times(
        lambda: sections.ctw.modes(16).ctw.propagate(
            wind_stress=wind, inflow=amplitude.amplitude, scattering=True
        ),
        lambda: sections.ctw.hindcast(wind_stress=wind, inflow=first),
    )


def test_against_sixteen_modes_with_scattering():
    modal, whole = in_a_fresh_process(times_on_the_peru_run)
    print(f"\nPeru: {whole:.2f} s against {modal:.2f} s, or {modal / whole:.1f} times as fast")
    assert modal > 10 * whole


def test_the_cost_is_linear_in_the_coast_and_the_record():
    coast = long_coast()
    half = coast.isel(section=slice(coast.sizes["section"] // 2))
    cases = [(half, RECORD // 4), (coast, RECORD // 4), (half, RECORD // 2), (half, RECORD)]
    runs = [(one, wind_along(one, count)) for one, count in cases]
    base, longer_coast, twice, four_times = best_times(
        *(lambda one=one, wind=wind: one.ctw.hindcast(wind_stress=wind) for one, wind in runs),
        repeats=3,
    )
    print(
        f"\n{base:.1f} s; twice the coast takes {longer_coast / base:.2f} times as long, and twice "
        f"and four times the record {twice / base:.2f} and {four_times / base:.2f} times"
    )
    assert longer_coast < 2.4 * base
    assert four_times < 2.4 * twice < 2.4**2 * base


def nine_years():
    coast = long_coast()
    wind, start = wind_along(coast, RECORD), time.perf_counter()
    run = coast.ctw.hindcast(wind_stress=wind)
    seconds = time.perf_counter() - start
    assert np.isfinite(run.sea_level).all()
    assert coast.y[-1] > 4990e3
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    peak = 1024 * int(status.split("VmHWM:")[1].split()[0])
    return seconds, peak, run.sizes["section"], run.sizes["depth"]


def test_nine_years_along_5000_km_fit_in_memory():
    seconds, peak, sections, depths = in_a_fresh_process(nine_years)
    print(f"\n{sections:.0f} sections, {depths:.0f} depths: {seconds:.0f} s, {peak / 1e9:.2f} GB")
    assert peak < 1.5e9
