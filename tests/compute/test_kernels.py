"""The dense algebra against NumPy, and the cache of compiled kernels."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import xctw
from xctw.compute import dense


@pytest.mark.parametrize("size", [4, 12, 20])
def test_factor_and_solves_match_numpy(size):
    rng = np.random.default_rng(size)
    root = rng.normal(size=(3 * size, 3 * size))
    matrix, load = root @ root.T + np.eye(3 * size), rng.normal(size=3 * size)
    work, panels = matrix.copy(), np.zeros((2, 2 * size, 3 * size))
    assert dense.cholesky_rows(work, 2 * size)
    panels[0], panels[1, :size, :size] = work[: 2 * size], work[2 * size :, 2 * size :]
    assert dense.cholesky_rows(panels[1, :size], size)
    solution = load.copy()
    dense.forward_substitute(panels, size, solution)
    dense.back_substitute(panels, size, solution)
    assert_allclose(solution, np.linalg.solve(matrix, load), rtol=1e-9)
    assert not dense.cholesky_rows(-matrix, 3 * size)


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_kernels_are_cached_when_the_package_is_read_only(tmp_path, home_is_writable):
    package = tmp_path / "site" / "xctw"
    shutil.copytree(
        Path(xctw.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__", "*.nc")
    )
    # A file in a folder's place stops root too, which permissions would not.
    (package / "compute" / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if home_is_writable else home.touch()
    environment = {
        k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    }
    environment |= {"HOME": str(home), "TMPDIR": str(tmp_path)}
    script = (
        "import numpy; from xctw.compute import dense;"
        "dense.inner_product(numpy.ones(2), numpy.ones(2));"
        "print(dense.__file__, sum(dense.inner_product.stats.cache_hits.values()))"
    )
    for hits in ("0", "1"):
        printed = subprocess.check_output(
            [sys.executable, "-c", script], env=environment, cwd=package.parent, text=True
        )
        assert printed.split() == [str(package / "compute" / "dense.py"), hits]


EVERY_KERNEL = """
import pickle, sys, warnings, xarray as xr, xctw
warnings.simplefilter("error", RuntimeWarning)
warnings.simplefilter("ignore", xctw.FlagWarning)
sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=[-11, -12], width=100e3)
modes = sections.ctw.modes(1)
sea = xctw.models.basin(lon=(0, 5), lat=(10, 15), spacing=0.5, land=lambda x, y: x - y > -8)
wind = xctw.models.steady_wind(sea, northward=-0.05)
results = [
    modes,
    modes.ctw.propagate(wind_stress=sections.wind_stress),
    sections[["pressure"]].isel(time=[0]).load(),
    sections.ctw.hindcast(wind_stress=sections.wind_stress, levels=10).drop_vars("bottom_pressure"),
    sections[["N2"]].ctw.dynamic_modes(1),
    xctw.models.shallow_water(sea, wind_stress=wind, duration="1D", sponge=1.5e5),
    xctw.models.relaxation_stability(fast=200, slow=20),
]
pickle.dump(results, sys.stdout.buffer)
"""


@pytest.mark.slow
def test_the_kernels_give_the_same_as_plain_python():
    compiled, plain = (
        pickle.loads(
            subprocess.check_output(
                [sys.executable, "-c", EVERY_KERNEL], env=os.environ | {"NUMBA_DISABLE_JIT": off}
            )
        )
        for off in "01"
    )
    for ours, theirs in zip(compiled, plain, strict=True):
        for name, field in ours.data_vars.items():
            size = float(abs(field.where(np.isfinite(field))).max())
            assert_allclose(theirs[name], field, rtol=0, atol=1e-6 * size, err_msg=name)
