"""modes(structures=False): what it gives, what takes it, and what asks for more."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

KEPT = ["phase_speed", "wind_coupling", "friction", "burger", "flag"]
SLOPE = xr.Dataset(
    {"h": ("x", [100, 4000]), "N2": ("depth", [1e-5])}, {"x": [0, 100e3], "depth": [0], "lat": 30}
)


@pytest.fixture(scope="module")
def slim(peru):
    return peru[0].ctw.modes(4, structures=False)


def test_the_numbers_are_those_of_the_full_modes(peru, slim):
    modes = peru[1]
    assert set(slim.dims) == {"section", "mode", "mode_in"}
    xr.testing.assert_identical(slim[KEPT], modes[KEPT])
    np.testing.assert_allclose(slim.coastal_pressure, modes.pressure.isel(x=0, level=0), 1e-11)


def test_no_structures_are_ever_held():
    sections = SLOPE.expand_dims(copy=60)
    full = sections.isel(copy=0).ctw.modes().nbytes * 60
    tracemalloc.start()
    sections.ctw.modes(structures=False, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < full / 4


@pytest.mark.parametrize("mode", [slice(None), 2])
def test_propagate_gives_the_same_sea_level_also_from_a_file(peru, slim, tmp_path, mode):
    sections, modes, _ = peru
    slim.to_netcdf(tmp_path / "modes.nc")
    gauge, stress = sections.sea_level.isel(section=0, x=0), sections.wind_stress.load()
    ours, expected = (
        m.sel(mode=mode).ctw.propagate(wind_stress=stress, inflow=m.ctw.inflow(gauge, mode=2))
        for m in (xr.load_dataset(tmp_path / "modes.nc"), modes)
    )
    xr.testing.assert_allclose(ours.sea_level, expected.sea_level, rtol=1e-9)


def test_an_unsolved_section_has_no_coastal_pressure():
    modes = SLOPE.assign_coords(lat=[0, 30])
    solved = modes.ctw.modes(1, structures=False).coastal_pressure.notnull()
    assert solved.values.tolist() == [[False], [True]]


@pytest.mark.parametrize(
    "call",
    [
        lambda sections, waves, modes: sections.ctw.project(modes),
        lambda sections, waves, modes: waves.ctw.reconstruct(modes),
        lambda sections, waves, modes: sections.ctw.virtual_moorings(sea_level=[0]).ctw.invert(
            modes
        ),
        lambda sections, waves, modes: modes.ctw.scattering(),
        lambda sections, waves, modes: modes.ctw.propagate(inflow=waves, scattering=True),
        lambda sections, waves, modes: modes.isel(section=0).ctw.design_array(
            errors={"v": 0.01}, budget=4
        ),
        lambda sections, waves, modes: modes.isel(section=0).ctw.plot.structures(),
        lambda sections, waves, modes: modes.isel(section=0).ctw.plot.boundary(),
    ],
)
def test_a_call_that_needs_structures_says_how_to_get_them(peru, slim, call):
    with pytest.raises(ValueError, match=r"made with structures=False.*sections\.ctw\.modes\(n\)"):
        call(peru[0], peru[2], slim)


def test_the_limit_on_memory_counts_only_what_is_kept():
    many = SLOPE.expand_dims(copy=100_000)
    with pytest.raises(ValueError, match=r"limit is 8 GB.*Pass structures=False"):
        many.ctw.modes()
    # With no water, they are refused only after the check on memory has let them pass.
    with pytest.raises(ValueError, match="Depths are positive down"):
        many.assign(h=-many.h).ctw.modes(structures=False)
    with pytest.raises(ValueError, match=r"coefficients of 30 modes.*limit is 8 GB"):
        many.expand_dims(more=100).ctw.modes(30, structures=False)
    with pytest.raises(ValueError, match="structures must be True or False"):
        many.ctw.modes(structures="no")
