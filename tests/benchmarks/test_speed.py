"""Speed, as ratios measured in one run. Run with `pytest -m benchmark -s` on an idle machine."""

import os
import subprocess
import sys

import pytest
import xarray as xr
from baseline import baseline_speeds
from made_up import relief_sections
from threadpoolctl import threadpool_limits
from timing import best_times

pytestmark = pytest.mark.benchmark


def python(script, **environment):
    return subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | environment, text=True
    )


@pytest.fixture(scope="module")
def coast():
    sections = relief_sections("peru", lat=slice(-5, -38), width=200e3)
    sections.ctw.modes(4)
    return sections


def test_modes_against_scipy(coast):
    sample = [coast.isel(section=k) for k in range(0, coast.sizes["section"], 45)]
    sample = [(s.x.values, s.h.values, s.depth.values, s.N2.values, float(s.f)) for s in sample]
    with threadpool_limits(1):
        ours, theirs = best_times(
            lambda: coast.ctw.modes(4, workers=1), lambda: [baseline_speeds(*s) for s in sample]
        )
    ours, theirs = ours / coast.sizes["section"], theirs / len(sample)
    print(
        f"\na section: {ours * 1e3:.2f} ms, SciPy {theirs * 1e3:.0f} ms: {theirs / ours:.0f} times"
    )
    assert theirs / ours >= 25


def test_modes_on_two_cores(coast):
    if (os.cpu_count() or 1) < 2:
        pytest.skip("this machine has one core")
    one, two = best_times(*(lambda n=n: coast.ctw.modes(4, workers=n) for n in (1, 2)), repeats=9)
    print(f"\ntwo cores: {one / two:.2f} times as fast as one")
    assert one / two >= 1.7


def test_one_typed_section_against_its_share_of_many():
    """What a slider waits for, beyond the solve."""
    one = xr.Dataset(
        {"h": ("x", [30, 250, 4000]), "N2": ("depth", [1e-4, 5e-6, 5e-7])},
        {"x": [0, 80e3, 200e3], "depth": [0, 1000, 4000], "lat": -27},
    )
    many = one.expand_dims(copy=50)
    apart, together = best_times(
        lambda: [one.ctw.modes().sizes for _ in range(50)],
        lambda: many.ctw.modes(workers=1),
        repeats=20,
    )
    print(f"\none section: {apart * 20:.2f} ms alone, {together * 20:.2f} ms among many")
    assert apart / together < 2.5


def test_whole_job_against_loading(full_run):
    def job():
        with full_run("peru") as ds:
            sections = ds.ctw.sections(lat=slice(-9.5, -16))
            sections.ctw.project(sections.ctw.modes(4)).load()

    def load():
        with full_run("peru") as ds:
            ds[["temp", "salt", "zeta"]].load()

    ours, loading = best_times(job, load)
    print(f"\nwhole job: {ours:.2f} s, loading {loading:.2f} s: {ours / loading:.2f} times")
    assert ours / loading <= 3


def test_import_against_xarray():
    ours, theirs = best_times(lambda: python("import xctw"), lambda: python("import xarray"))
    print(f"\nimport: {ours:.2f} s, xarray {theirs:.2f} s: {ours / theirs:.2f} times")
    assert ours / theirs <= 2


def test_kernels_compile_once(tmp_path):
    script = (
        "import xarray, xctw; xarray.Dataset({'h': ('x', [50, 3000]), 'N2': ('depth', [1e-5])},"
        "{'x': [0, 1e5], 'depth': [0], 'lat': 30}).ctw.modes()"
    )
    seconds, caches = [], []
    for _ in range(2):
        seconds += [*best_times(lambda: python(script, NUMBA_CACHE_DIR=str(tmp_path)), repeats=1)]
        caches.append({path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")})
    print(f"\nfirst run, compiling: {seconds[0]:.1f} s; second: {seconds[1]:.1f} s")
    assert seconds[0] < 30
    assert caches[0]
    assert caches[1] == caches[0]
