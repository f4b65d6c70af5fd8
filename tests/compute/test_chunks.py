"""Lazy results, and any part of them, can be saved to Zarr."""

import numpy as np
import pytest
import xarray as xr

import xctw

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(scope="module")
def sections():
    run = xctw.tutorial.open_dataset("peru_roms").chunk(ocean_time=5)
    return run.isel(ocean_time=slice(2, 15)).ctw.sections(lat=slice(-9.5, -16))


@pytest.mark.parametrize("seed", range(3))
def test_a_selection_of_sections_comes_back_from_zarr(sections, seed, tmp_path):
    random = np.random.default_rng(seed)
    part = sections[["sea_level", "wind_stress"]]
    part = part.isel(time=slice(random.integers(1, 4), None), x=slice(random.integers(1, 15), None))
    part = part.isel(section=np.sort(random.permutation(part.sizes["section"])[:80]))
    part.to_zarr(tmp_path / "part")
    xr.testing.assert_allclose(xr.open_zarr(tmp_path / "part"), part)


def test_what_is_made_from_them_has_chunks_that_zarr_takes(sections, tmp_path):
    modes = sections.ctw.modes(1)
    waves = sections.ctw.project(modes)
    results = [waves, waves.ctw.reconstruct(modes), waves.isel(time=slice(3, None))]
    for k, result in enumerate(results):
        result.to_zarr(tmp_path / str(k), compute=False)
    both = waves.amplitude + waves.amplitude.chunk(time=2) - np.negative(waves.amplitude)
    xr.testing.assert_allclose(both[:2, :2], 3 * waves.amplitude[:2, :2].compute())
