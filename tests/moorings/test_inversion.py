"""Inversion of made-up instruments with known amplitudes, and of the simulated Peru run."""

import numpy as np
import pytest
import xarray as xr
from made_up import case, flagged, section
from measures import coverage
from numpy.testing import assert_allclose
from planted import ARRAY, KINDS, clock, dropping_out, planted_array, red_noise

import xctw
from xctw import Flag
from xctw.moorings import instruments


@pytest.fixture(scope="module")
def modes():
    return case("B").ctw.modes(3)


def test_kelvin_waves_typed_by_hand():
    """Over a flat bottom the fields are known without xctw's structures."""
    f, depth, n = 1e-4, 1000.0, xr.DataArray([1, 2], {"mode": [1, 2]})
    speed, level = 5e-3 * depth / (n * np.pi), 0.02 * red_noise(0, 30, 0.5, mode=2)
    mooring = xr.Dataset(
        coords={"x": ("x", [4.0, 11.0], {"units": "km"}), "depth": [80.0, 333.0, 870.0]}
    )
    eta = level * np.exp(-f * mooring.x * 1e3 / speed)
    current = (9.81 / speed * eta * np.cos(n * np.pi * mooring.depth / depth)).sum("mode")
    mooring["v"] = (100 * current).assign_attrs(units="cm/s")
    mooring["bottom_pressure"] = (eta * (-1) ** n).sum("mode").assign_attrs(units="m")
    mooring["sea_level"] = (1e3 * level.sum("mode")).assign_attrs(units="mm")
    flat = section(np.arange(0, 60, 0.5), np.full(120, depth), 25e-6, f=f)
    waves = mooring.ctw.invert(flat.ctw.modes(2, rigid_lid=True))
    assert_allclose(waves.sea_level, level.T, atol=2e-4)
    assert waves.explained_variance > 0.9999
    assert (waves.instrument_count == 9).all()


def test_known_amplitudes_come_back_exactly(modes):
    amplitude, array = planted_array(modes, 40)
    for data in (array, array[["v"]], array[["sea_level", "bottom_pressure"]], array.isel(time=3)):
        waves = data.ctw.invert(modes)
        assert_allclose(waves.amplitude, amplitude.sel(time=data.time), rtol=1e-8)
        assert waves.residual < 1e-10
        assert_allclose(waves.resolution, 1)
    second = amplitude.sel(mode=2).to_dataset(name="amplitude").ctw.reconstruct(modes)
    alone = second.ctw.virtual_moorings(sea_level=0).ctw.invert(modes.sel(mode=2))
    assert_allclose(alone.amplitude, amplitude.sel(mode=[2]))
    whole = amplitude[:4].to_dataset(name="amplitude").ctw.reconstruct(modes)
    assert_allclose(whole.transpose("level", ...).ctw.invert(modes).amplitude, amplitude[:4])


def test_instruments_that_drop_out(modes):
    amplitude, array = planted_array(modes, 60)
    array = dropping_out(array, 0, 0.3).where(
        (array.time != array.time[7]) | (array.instrument < 2)
    )
    with pytest.warns(xctw.FlagWarning, match="too few instruments at some times"):
        waves = array.ctw.invert(modes)
    assert_allclose(waves.amplitude, amplitude.where(array.time != array.time[7]), rtol=1e-7)
    assert flagged(waves, Flag.TOO_FEW_INSTRUMENTS)
    assert (
        waves.instrument_count == array[KINDS].to_dataarray().count(["variable", "instrument"])
    ).all()


def test_datums_are_removed_without_a_step_where_an_instrument_fails(modes):
    amplitude, array = planted_array(modes, 60)
    array["bottom_pressure"] = (array.bottom_pressure + 1e6 * array.instrument)[:35]
    array["sea_level"] += 2
    with pytest.raises(ValueError, match=r"sea_level has a mean of 2.*remove_mean=True"):
        array.ctw.invert(modes)
    waves = array.ctw.invert(modes, remove_mean=True)
    assert_allclose(waves.amplitude, amplitude - amplitude.mean("time"), atol=1e-3)


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("share", [0, 0.2])
def test_errors_cover_the_truth_as_often_as_they_claim(given, share):
    within_one, within_two = coverage(given, share)
    assert_allclose(within_one, 0.683, atol=0.035)
    assert_allclose(within_two, 0.954, atol=0.02)


def test_errors_allow_for_noise_that_instruments_share(modes):
    """Ten copies of every instrument, noise and all, are no better than one."""
    _, array = planted_array(modes, 400)
    array = array[["v"]].isel(instrument=slice(6, None))
    array["v"] = array.v + 0.01 * red_noise(1, 400, 0, instrument=6)
    copies = array.isel(instrument=np.tile(np.arange(6), 10)).drop_vars("instrument")
    once, often = (data.ctw.invert(modes).amplitude_error for data in (array, copies))
    assert_allclose(often, once, rtol=0.1)


def test_weights_and_rank_against_numpy(modes):
    _, array = planted_array(modes, 5)
    each = xr.Dataset({"amplitude": (("time", "mode"), np.eye(3))}, {"mode": [1, 2, 3]})
    matrix = each.ctw.reconstruct(modes).ctw.virtual_moorings(v=ARRAY["v"]).v.values.T
    array = array[["v"]].isel(instrument=slice(6, None))
    array["v"] = array.v + 0.05 * red_noise(1, 5, 0, instrument=6)
    error = xr.DataArray(
        np.arange(1.0, 7), {"instrument": array.instrument}, attrs={"units": "cm/s"}
    )
    weighted = matrix / error.values[:, None]
    for rank in (3, 2):
        waves = array.ctw.invert(modes, errors={"v": error[::-1]}, rank=rank)
        inverse = np.linalg.pinv(
            weighted, 0.999 * np.linalg.svdvals(weighted)[rank - 1] / np.linalg.norm(weighted, 2)
        )
        assert_allclose(waves.amplitude, (array.v / error).values @ inverse.T)
        assert_allclose(waves.amplitude_error[0], 0.01 * np.linalg.norm(inverse, axis=1))
        assert_allclose(waves.resolution[0], np.diag(inverse @ weighted))


def test_an_offshore_mode_takes_up_an_eddy(modes):
    amplitude, array = planted_array(modes, 2000)
    eddy = 0.3 * red_noise(5, 2000, 0.9) * np.exp((array.x - 80e3) / 25e3)
    array["v"] = array.v + eddy
    plain, helped = (
        (array.ctw.invert(modes, offshore=offshore).amplitude - amplitude).std()
        for offshore in (False, True)
    )
    assert helped < plain / 5
    chosen = array.ctw.invert(modes, offshore=(79e3, 900))
    assert_allclose((chosen.amplitude - amplitude).std(), helped)


def test_an_array_that_cannot_tell_modes_apart(modes):
    fields = planted_array(modes, 20)[0].to_dataset(name="amplitude").ctw.reconstruct(modes)
    huddled = fields.ctw.virtual_moorings(bottom_pressure=[0, 1e3, 2e3, 3e3])
    with pytest.warns(xctw.FlagWarning, match=r"mode \d looks like mode \d"):
        assert flagged(huddled.ctw.invert(modes), Flag.MODES_NOT_SEPARATED)
    assert not flagged(
        fields.ctw.virtual_moorings(**ARRAY).ctw.invert(modes), Flag.MODES_NOT_SEPARATED
    )
    with pytest.raises(ValueError, match="cannot tell the modes apart"):
        fields.ctw.virtual_moorings(bottom_pressure=[5e3] * 4).ctw.invert(modes)
    with pytest.warns(xctw.FlagWarning, match="amplitude_error needs errors="):
        waves = fields.ctw.virtual_moorings(bottom_pressure=[0, 25e3, 40e3]).ctw.invert(modes)
    assert waves.amplitude_error.isnull().all()


def test_bad_instruments(modes):
    array = planted_array(modes, 20)[1]
    for data, options, message in (
        (array.isel(instrument=[0, 1]), {}, "3 unknowns, and at most 2.*rank=2"),
        (array, {"rank": 5}, "more than the 3 unknowns"),
        (array * np.nan, {}, "NaN at every time"),
        (array.drop_vars("depth"), {}, "no coordinate depth"),
        (array.assign_coords(depth=-array.depth), {}, "positive down"),
        (array.assign_coords(x=array.x / 1e3).drop_attrs(), {}, "looks like kilometres"),
        (array.assign_coords(x=array.x * 9), {}, "past the end of the modes"),
        (array.assign_coords(depth=array.depth * 9), {}, "the modes' bottom there is at"),
        (array, {"errors": {"v": 0.01}}, "one for each of"),
        (array[["v"]], {"errors": {"v": 0}}, "error of v must be a positive"),
        (array, {"offshore": "yes"}, "offshore must be"),
        (array.isel(time=0), {"remove_mean": True}, "two times or more"),
        (array.rename(dict.fromkeys(["v"], "u"))[["u"]], {}, "no instruments"),
        (modes, {}, "holds modes"),
        (array.assign(v=array.v.where(array.time != array.time[3], -888)), {}, "-888 m/s"),
    ):
        with pytest.raises(ValueError, match=message):
            data.ctw.invert(modes, **options)


def test_a_real_mooring_with_its_position_and_a_gauge(peru):
    modes = peru[1].isel(section=30, mode=[0, 1])
    amplitude = peru[2][["amplitude"]].isel(section=30, mode=[0, 1])
    fields = amplitude.ctw.reconstruct(modes)
    depths = [10.0, 30, 50, 70]
    adcp = fields.ctw.virtual_moorings(v=[(30e3, depth) for depth in depths]).v
    mooring = xr.Dataset(
        {
            "sea_level": ("time", fields.sea_level[:, 0].values),
            "v": (("time", "depth"), adcp.values),
        },
        {"time": fields.time.values, "depth": depths, "x": 30e3, "lon": -77.4, "lat": -12.1},
    )
    with pytest.raises(ValueError, match="sea_level_x=0"):
        mooring.ctw.invert(modes)
    mooring = mooring.assign_coords(sea_level_x=0)
    assert_allclose(mooring.ctw.invert(modes).amplitude, amplitude.amplitude, atol=1e-3)
    with pytest.raises(ValueError, match="km from the modes' section"):
        mooring.assign_coords(lat=12.1).ctw.invert(modes)
    mooring.v.attrs["standard_name"] = "northward_sea_water_velocity"
    with pytest.raises(ValueError, match="labelled northward"):
        mooring.ctw.invert(modes)


def test_virtual_moorings_interpolate_and_stay_in_the_water():
    ds = xr.Dataset(coords={"x": np.linspace(0, 1e5, 11), "level": np.arange(5), "section": [0, 1]})
    ds.coords["level_depth"] = (100 + ds.x / 100 * (1 + ds.section)) * ds.level / 4
    ds["pressure"] = ds["v"] = clock(2) / 86400 * (ds.x / 1e3 + ds.level_depth)
    with pytest.warns(xctw.FlagWarning, match="1 of 6 instruments are outside"):
        array = ds.ctw.virtual_moorings(bottom_pressure=25e3, v=[(33e3, 77), (33e3, 500)])
    assert_allclose(array.bottom_pressure[1, :, 0], [375, 625])
    assert_allclose(array.v[1, :, 1:], [[110, np.nan], [110, 533]])
    for options, message in (
        ({}, "no instruments"),
        ({"v": [(33e3, 5000)]}, "under the bottom"),
        ({"v": [1.0, 2, 3]}, "pairs"),
        ({"bottom_pressure": 30}, "kilometres"),
        ({"sea_level": 0}, "no sea_level"),
    ):
        with pytest.raises(ValueError, match=message):
            ds.ctw.virtual_moorings(**options)


def test_the_simulated_peru_run(peru, monkeypatch):
    sections, modes, projected = peru
    sections = sections.isel(section=slice(2, None, 11)).load()
    first = projected.amplitude.sel(mode=1)
    whole = sections.ctw.invert(modes)
    assert xr.corr(whole.amplitude.sel(mode=1), first, "time").min() > 0.8
    array = sections.ctw.virtual_moorings(sea_level=0, bottom_pressure=np.arange(1, 13) * 1e4)
    assert xr.corr(array.ctw.invert(modes).amplitude.sel(mode=1), first, "time").min() > 0.8
    assert abs(array.sea_level.mean("time")).max() < 1e-12

    monkeypatch.setattr(instruments, "_READ_BYTES", 5e6)
    backward = sections.isel(section=slice(None, None, -1)).chunk(time=50).ctw.invert(modes)
    xr.testing.assert_allclose(backward.sortby("y"), whole)
    with pytest.raises(ValueError, match="modes have no section at"):
        sections.ctw.invert(modes.isel(section=[0, 1]))
    with pytest.raises(ValueError, match="do not say which is theirs"):
        array.isel(section=0).reset_coords(["section", "lon", "lat"], drop=True).ctw.invert(modes)
