"""Fits of vertical modes to made-up moorings, in water whose modes are cosines."""

import numpy as np
import pytest
import xarray as xr

from xctw import Flag, FlagWarning

SENSORS = np.array([10.0, 25, 45, 70, 90])
PLANTED = np.random.default_rng(0).normal(0, 0.1, (40, 3))


def cosines(depth, bottom=100):
    return np.cos(np.pi * np.arange(3) * depth[..., None] / bottom) * [1, 2**0.5, 2**0.5]


def mooring(sensors=SENSORS):
    return xr.Dataset(
        {"N2": ("depth", [1e-4, 1e-4]), "v": (("time", "z"), PLANTED @ cosines(sensors).T)},
        {"depth": [0, 100], "z": -sensors, "lat": 45, "time": xr.date_range("2000", periods=40)},
    )


def test_moving_gaps_and_repeated_times(tmp_path):
    ds = mooring()
    ds["time"] = ds.time.values[np.arange(40) // 2]
    ds.v.values[np.arange(40), np.arange(40) % 5] = np.nan
    ds.v.values[7, :3] = np.nan
    before = ds.copy(deep=True)
    with pytest.warns(FlagWarning, match="too few instruments") as caught:
        fit = ds.ctw.dynamic_modes(2, fit="v")
    assert len(caught) == 1
    expected = np.where(np.arange(40)[:, None] == 7, np.nan, PLANTED)
    np.testing.assert_allclose(fit.amplitude, expected, atol=1e-9)
    np.testing.assert_array_equal(fit.instrument_count, ds.v.count("z"))
    np.testing.assert_array_equal(fit.time, ds.time)
    assert fit.residual < 1e-8
    assert fit.flag == Flag.TOO_FEW_INSTRUMENTS
    xr.testing.assert_identical(ds, before)
    fit.to_netcdf(tmp_path / "fit.nc")


def test_amplitudes_and_residual_are_those_of_the_paper():
    ds = mooring()
    fit, v, design = ds.ctw.dynamic_modes(1, fit="v"), ds.v.values, cosines(SENSORS)[:, :2]
    amplitude = np.linalg.lstsq(design, v.T)[0].T
    np.testing.assert_allclose(fit.amplitude, amplitude, atol=1e-9)
    relative = np.sqrt((v - amplitude @ design.T) ** 2 / np.mean(v**2, axis=0))
    np.testing.assert_allclose(fit.residual, relative.mean())
    np.testing.assert_allclose(fit.condition, np.linalg.cond(design))


def test_a_list_on_the_axis_of_n2(tmp_path):
    v = mooring().v.assign_coords(z=SENSORS).rename(z="depth").reindex(depth=np.arange(0.0, 101, 5))
    ds = xr.Dataset(
        {"N2": 1e-4 + 0 * v.depth, "v": v, "u": (-200 * v.T).assign_attrs(units="cm/s")}
    )
    fit = ds.ctw.dynamic_modes(2, fit=["u", "v"])
    np.testing.assert_allclose(fit.amplitude.sel(component="v"), PLANTED, atol=1e-9)
    np.testing.assert_allclose(fit.amplitude.sel(component="u"), -2 * PLANTED, atol=1e-9)
    assert fit.residual.dims == ("component",)
    assert fit.amplitude.units == "m s-1"
    fit.to_netcdf(tmp_path / "fit.nc")


def test_moorings_of_their_own_depths_that_are_knocked_down():
    bottom = np.array([100.0, 160.0])
    depth = SENSORS * bottom[:, None, None] / 100 + np.linspace(0, 9, 40)[:, None]
    v = np.einsum("stim,tm->sti", cosines(depth, bottom[:, None, None, None]), PLANTED)
    dims = ("site", "time", "sensor")
    fields = {
        "N2": ("z", [1e-4] * 2),
        "h": ("site", bottom),
        "v": (dims, v),
        "depth": (dims, depth),
    }
    ds = xr.Dataset(fields, {"z": [0, -200], "lat": 45}).transpose("sensor", "time", ...)
    fit = ds.ctw.dynamic_modes(2, fit="v")
    np.testing.assert_allclose(fit.amplitude, [PLANTED, PLANTED], atol=1e-9)
    ds["depth"].values[-1, :, 0] = 120
    with pytest.warns(FlagWarning, match="40 values outside the water"):
        fit = ds.ctw.dynamic_modes(2, fit="v")
    np.testing.assert_allclose(fit.amplitude, [PLANTED, PLANTED], atol=1e-9)


def test_instruments_close_together_cannot_separate_the_modes():
    with pytest.warns(FlagWarning, match="cannot separate modes 0 to 2"):
        fit = mooring(np.array([70.0, 80, 90, 95])).ctw.dynamic_modes(2, fit="v")
    assert fit.flag == Flag.MODES_NOT_SEPARATED
    assert mooring().ctw.dynamic_modes(2, fit="v").flag == 0


@pytest.mark.parametrize(
    ("ds", "n", "message"),
    [
        (mooring(), 5, "need 6 instruments.* n=4 or fewer"),
        (mooring(np.array([20.0, 60, 110])), 1, "110 m, below the bottom"),
        (mooring(np.array([20.0, 20, 60])), 2, "cannot tell modes 0 to 2 apart"),
        (mooring().isel(z=0), 1, "one depth"),
        (mooring().rename(v="w"), 1, "no v in the Dataset"),
        (mooring().assign(v=lambda ds: ds.v * np.nan), 1, "never has more than 0"),
        (mooring().assign(v=lambda ds: ds.v.assign_attrs(units="K")), 1, "unit of speed"),
        (mooring().drop_vars("z"), 1, "no depth or pressure"),
    ],
)
def test_mistakes_are_named(ds, n, message):
    with pytest.raises(ValueError, match=message):
        ds.ctw.dynamic_modes(n, fit="v")


def test_heights_above_the_bottom_and_fill_values():
    above = xr.Variable("z", 100 - SENSORS, {"standard_name": "height_above_sea_floor"})
    with pytest.raises(ValueError, match="height above the bottom"):
        mooring().assign_coords(z=above).ctw.dynamic_modes(1, fit="v")
    ds = mooring()
    ds.v.values[3, 1] = -8.88
    with pytest.warns(FlagWarning, match="count as gaps"):
        np.testing.assert_allclose(ds.ctw.dynamic_modes(2, fit="v").amplitude, PLANTED, atol=1e-9)
