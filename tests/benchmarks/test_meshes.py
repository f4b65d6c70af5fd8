"""Sections and amplitudes from a made-up mesh of 100,000 nodes, and from one of a million."""

import subprocess
import sys

import meshes
import numpy as np
import pytest

pytestmark = pytest.mark.benchmark

SCRIPT = """
import re, sys, time, xarray as xr, xctw
def job(path):
    ds = xr.open_dataset(path)
    sections = ds.ctw.sections(lat=slice(-28, -32), spacing=10e3, follow=sys.argv[1])
    return sections.ctw.project(sections.ctw.modes(2)).amplitude
job(sys.argv[2])  # so that imports and compilation are not timed
began = time.perf_counter()
assert job(sys.argv[3]).notnull().all()
peak = re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1]
print(time.perf_counter() - began, peak)
"""


def write(path, side):
    """The same 600 km of sea on side × side nodes, which are numbered at random."""
    sea = meshes.Sea(count=(side, side), step=600e3 / side)
    order = np.random.default_rng(0).permutation(side**2)
    edges = -(np.linspace(0, 1, 21) ** 2)
    sigma, named = (edges[1:] + edges[:-1]) / 2, {"standard_name": "ocean_sigma_coordinate"}
    theta = sea.warmth(-sigma[:, None] * sea.h)[..., order].astype("f4")
    meshes.topology(sea.lon[order], sea.lat[order], np.argsort(order)[sea.faces]).assign(
        h=("n_node", sea.h[order]),
        ssh=(("time", "n_node"), sea.zeta[:, order]),
        temp=(("time", "layer", "n_node"), theta, meshes.TEMPERATURE),
        salt=(("time", "layer", "n_node"), 35 + 0 * theta),
        layer=("layer", sigma, named),
        time=sea.time,
    ).to_netcdf(path)
    return str(path)


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")
    return [write(folder / f"{side}.nc", side) for side in (60, 317, 1000)]


@pytest.mark.parametrize("follow", ["shore", "slope"])
def test_a_million_nodes_cost_no_more_than_n_log_n(paths, follow):
    first, small, large = paths
    command = [sys.executable, "-c", SCRIPT, follow, first]
    (short, _), (long, peak) = (
        map(float, subprocess.check_output([*command, path]).split()) for path in (small, large)
    )
    print(f"\n{short:.1f} s and {long:.1f} s: {long / short:.1f} times, in {peak / 1e6:.2f} GB")
    assert long / short < 1e6 * np.log(1e6) / (317**2 * np.log(317**2))
    assert peak * 1024 < 2e9
