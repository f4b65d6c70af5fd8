"""Awkward inputs to the models of layers, in the sea and in the air."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xctw
from xctw.models import (
    basin,
    layer_channel,
    layer_modes,
    pressure_pulse,
    shallow_water,
    steady_wind,
    wind_burst,
)  # fmt: skip

BOX = {"lon": (-25, -15), "lat": (10, 20), "spacing": 1}
SEA = basin(**BOX, land=lambda lon, lat: lon > -17)
PLANE = basin(x=(0, 2e5), y=(0, 2e5), spacing=2e4, f=1e-4, beta=2e-11)
BURST = wind_burst(SEA, centre=(-18, 13), size=500e3, duration="1D", northward=-0.06)
AIR = {"interface_heights": [200, 400], "potential_temperature": [290, 300, 310]}


def given(value, units):
    return xr.DataArray(value, attrs={"units": units})


def day(sea, **options):
    return shallow_water(sea, duration="1D", **options)


@pytest.fixture(scope="module")
def run():
    return day(SEA, wind_stress=BURST)


def test_a_mask_whose_label_may_mislead_is_never_read_in_silence():
    lsm = (0.9 - 0.7 * SEA.mask).drop_attrs(deep=False).rename("lsm")
    with pytest.warns(xctw.FlagWarning, match="1 on land"):
        assert (day(lsm).mask == SEA.mask).all()
    with pytest.warns(xctw.FlagWarning, match="1 on land"):
        day(lsm < 0.5)
    with pytest.warns(xctw.FlagWarning, match="other sense"):
        basin(**BOX, land=SEA.mask)
    assert basin(**BOX, land=SEA.mask == 0).mask.equals(SEA.mask)


def test_options_are_converted_by_their_units():
    attrs = day(
        SEA, thickness=given(0.1, "km"), reduced_gravity=given(3, "cm s-2"), drag=given(1, "mm/s")
    ).attrs
    assert [attrs[n] for n in ("mean_thickness", "reduced_gravity", "drag")] == [100, 0.03, 1e-3]
    assert steady_wind(SEA, northward=given(1, "dyn cm-2")).max() == 0.1
    size = given(500, "km")
    assert wind_burst(SEA, centre=(-18, 13), size=size, duration="1D", northward=-0.06).equals(
        BURST
    )
    ends = given([0, 200], "km")
    assert basin(x=ends, y=ends, spacing=given(20, "km"), f=1e-4, beta=2e-11).equals(PLANE)


def test_beta_survives_the_loss_of_attributes_and_may_be_made_from_y():
    for sea in (PLANE.drop_attrs(), PLANE.assign(f=1e-4 + 2e-11 * PLANE.y)):
        np.testing.assert_allclose(day(sea).f, 1e-4 + 2e-11 * np.linspace(0, 2e5, 11))
    with pytest.raises(ValueError, match="needs f"):
        day(PLANE.assign(f=("row", [1e-4, 2e-4])))


def test_a_start_made_from_axes_in_km_is_in_metres():
    axes = {name: (name, PLANE[name].values / 1e3, {"units": "km"}) for name in "xy"}
    sea = PLANE.drop_vars(["f", "y_v"]).assign_coords(axes).assign(f=1e-4)
    start = day(sea.assign(thickness_anomaly=np.exp(-(((sea.x - 10) / 50) ** 2))))
    assert start.thickness_anomaly[0].max().item() == pytest.approx(1)


def test_a_run_starts_from_a_sea_level():
    level = 0.01 * np.exp(-((SEA.lat - 15.5) ** 2))
    start = day(SEA.assign(sea_level=level)).thickness_anomaly[0]
    assert start.max().item() == pytest.approx(0.01 * 9.81 / 0.02, rel=1e-3)
    first = day(SEA, wind_stress=BURST, keep="sea_level")
    whole = shallow_water(SEA, wind_stress=BURST, duration="2D")
    assert day(first).thickness[-1].equals(whole.thickness[-1])


def assert_same(first, second):
    # Not .equals, which under pandas 2 tells times apart by their resolution.
    np.testing.assert_array_equal(first, second)
    np.testing.assert_array_equal(first.time, second.time)


def test_restarts_of_reordered_undecoded_and_cut_runs(run, tmp_path):
    run.to_netcdf(tmp_path / "run.nc")
    undecoded = xr.load_dataset(tmp_path / "run.nc", decode_timedelta=False)
    for earlier in (run.isel(time=slice(None, None, -1)), undecoded):
        assert_same(day(earlier).thickness, day(run).thickness)
    for part in (run.sel(lat=slice(11, 16)), run.sel(lat=slice(11, 16), lat_v=slice(11, 16))):
        with pytest.warns(xctw.FlagWarning, match="new walls"):
            day(part)
    with pytest.raises(ValueError, match="lost rest_thickness"):
        day(run[["thickness", "u", "v", "mask"]])


def test_a_buoy_that_repeats_its_position_blows_after_a_spin_up(run):
    time = pd.date_range("2003-01-01", periods=4)
    buoy = xr.Dataset({"stress_v": ("time", np.full(4, -0.05))}, {"time": time})
    buoy = buoy.assign_coords(latitude=("time", np.full(4, 14.0)))
    with pytest.raises(ValueError, match="assign_coords"):
        day(run, wind_stress=buoy)
    dated = run.assign_coords(time=run.time + np.datetime64("2003-01-01"))
    steady = day(run, wind_stress=steady_wind(SEA, northward=-0.05))
    np.testing.assert_allclose(day(dated, wind_stress=buoy).v, steady.v, atol=1e-12)
    with pytest.raises(ValueError, match="from 0s to 1h"):
        day(SEA, wind_stress=BURST[:2])


def test_the_channel_reads_units_and_refuses_what_it_would_misplace():
    modes = layer_modes(**AIR)
    pulse = pressure_pulse(
        x=[-4e4, -2e4, 0], y=np.linspace(-5e5, 5e5, 11), duration="10000s", arrival="0s"
    )

    def wind(pressure, drag=0.01):
        return layer_channel(modes, pressure=pressure, lat=37, linear=True, drag=drag).v

    counted = pulse.assign_coords(time=("time", 2500.0 * np.arange(5), {"units": "s"}))
    assert_same(wind(counted, given(1, "cm/s")), wind(pulse))
    with pytest.raises(ValueError, match="kilometres"):
        wind(pulse.assign_coords(y=pulse.y.values / 1e3))
    with pytest.raises(ValueError, match="end at the wall"):
        wind(pulse.isel(x=[0]))


def test_layers_in_km_or_on_different_points_are_refused():
    with pytest.raises(ValueError, match="not km"):
        layer_modes(**AIR | {"interface_heights": [0.2, 0.4]})
    pressure, height = (xr.DataArray([v, v], {"case": [v, 0]}) for v in (85e3, 1500))
    with pytest.raises(ValueError, match="share a dimension"):
        layer_modes(**AIR, pressure_aloft=pressure, height_aloft=height)


def test_a_fill_value_of_999_is_no_potential_temperature():
    sounding = xr.Dataset({"theta": ("height", [290, 296, 999])}, {"height": [0, 200, 400]})
    with pytest.raises(ValueError, match="999 K at 400 m"):
        sounding.ctw.sounding_modes()


def test_the_theories_read_units_and_say_where_they_fail():
    speed = xctw.theory.inversion_modes(
        boundary_layer=0, stable_layer=200, inversion_gravity=0, stable_gravity=given(20, "cm s-2")
    ).phase_speed[0]
    assert speed.item() == pytest.approx(np.sqrt(0.2 * 200) / (np.pi / 2))
    with pytest.warns(xctw.FlagWarning, match="inertial"):
        xctw.theory.rossby_dispersion(lat=15, phase_speed=2, period="1D")
    with pytest.raises(ValueError, match="period has no units"):
        xctw.theory.rossby_dispersion(lat=15, phase_speed=2, period=xr.DataArray([90.0, 180]))


@pytest.mark.parametrize(("cells", "loss"), [(5, 0.07), (10, 0.035)])
def test_a_staircase_slows_a_kelvin_wave_as_the_book_says(cells, loss):
    radius = 5e4
    sea = basin(
        x=(-1e5, 6e5), y=(0, 7e5), spacing=radius / cells, f=4e-5, land=lambda x, y: x > y + 1
    )
    along, offshore = (sea.y + sea.x) / 2**0.5, abs(sea.y - sea.x) / 2**0.5
    h = np.exp(-(((along - 2.5e5) / 8e4) ** 2) - offshore / radius)
    sea = sea.assign(thickness_anomaly=h, u=0.01 * h / 2**0.5, v=0.01 * h / 2**0.5)
    energy = shallow_water(sea, duration="2D", linear=True, viscosity=0).thickness_anomaly ** 2
    centre = (energy * along).sum(["x", "y"]) / energy.sum(["x", "y"])
    assert 1 - (centre[2] - centre[0]).item() / (2 * 86400 * 2.0) == pytest.approx(loss, rel=0.1)
