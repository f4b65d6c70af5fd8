"""Winds of every form at the sections, and the waves that enter upstream."""

import numpy as np
import pytest
import xarray as xr
from made_up import SPHERE, channel
from numpy.testing import assert_allclose
from planted import DAY, clock, signal

import xctw

SWING = xr.DataArray([1.0, -0.5, 2.0], {"time": clock(3).time})


@pytest.fixture(scope="module")
def coast(peru):
    return (
        peru[0].coords.to_dataset()[["y", "lon", "lat", "angle", "f"]].isel(section=slice(0, 90, 6))
    )


def field(lon, lat):
    """A stress that is linear in position, toward the east and the north."""
    lon = (lon + 180) % 360 - 180
    return SWING * (0.03 + 0.004 * (lon + 76)), SWING * (0.05 - 0.006 * (lat + 12))


def along(coast, east, north):
    return (east * np.cos(coast.angle) + north * np.sin(coast.angle)).transpose("time", "section")


def gridded(names=("taux", "tauy"), units="N m-2"):
    ds = xr.Dataset(
        coords={"latitude": np.arange(0, -25, -0.5), "longitude": np.arange(0, 360, 0.5)}
    )
    parts = xr.broadcast(*field(ds.longitude, ds.latitude))
    return ds.assign({n: p.assign_attrs(units=units) for n, p in zip(names, parts, strict=True)})


def test_a_grid_is_interpolated_and_turned(coast):
    exact = along(coast, *field(coast.lon, coast.lat))
    assert_allclose(coast.ctw.alongshore_stress(gridded()), exact, atol=1e-9)
    other = gridded(("A", "B")).transpose("longitude", "time", ...).rename(time="valid_time")
    names = {"stress_u": "A", "stress_v": "B"}
    assert_allclose(
        coast.ctw.alongshore_stress(other.chunk(valid_time=1), names=names), exact, atol=1e-9
    )
    assert_allclose(coast.isel(section=3).ctw.alongshore_stress(gridded()), exact[:, 3], atol=1e-9)
    bearing = 180 - np.degrees(coast.angle)  # the sea is on the right
    lon, lat = (
        coast.lon.copy(data=p) for p in SPHERE.fwd(coast.lon, coast.lat, bearing, [5e4] * 15)[:2]
    )
    assert_allclose(
        coast.ctw.alongshore_stress(gridded(), offshore=50e3),
        along(coast, *field(lon, lat)),
        atol=1e-7,
    )


@pytest.mark.parametrize("land", [np.nan, 0])
def test_land_is_left_out(coast, land):
    ds = xr.ones_like(gridded()) * 0.1 * SWING
    shore = xr.DataArray(np.interp(-ds.latitude, -coast.lat, coast.lon + 360), dims="latitude")
    ds = ds.where(ds.longitude < shore - 0.2, land)
    assert_allclose(coast.ctw.alongshore_stress(ds), along(coast, 0.1 * SWING, 0.1 * SWING))


def test_a_models_staggered_stress_on_a_turned_grid(peru):
    sections, modes, _ = peru
    stress = modes.ctw.alongshore_stress(xctw.tutorial.open_dataset("peru_roms"))
    assert abs(stress - sections.wind_stress).max() < 0.03 * abs(stress).max()


def test_a_curved_grid_must_say_which_way_it_points(coast):
    j, i = np.mgrid[-30:30.0, -30:30.0] * 0.3
    place = {
        "lon": (("j", "i"), -76 + 0.8 * i - 0.6 * j),
        "lat": (("j", "i"), -12 + 0.6 * i + 0.8 * j),
    }
    ds = xr.Dataset(coords=place)
    ds["taux"], ds["tauy"] = field(ds.lon, ds.lat)
    with pytest.raises(ValueError, match="does not say which way"):
        coast.ctw.alongshore_stress(ds)
    for name, way in (("taux", "eastward"), ("tauy", "northward")):
        ds[name].attrs = {"standard_name": f"surface_downward_{way}_stress"}
    assert_allclose(
        coast.ctw.alongshore_stress(ds), along(coast, *field(coast.lon, coast.lat)), atol=1e-5
    )


def test_a_grid_in_metres():
    sections = channel().ctw.sections(spacing=500e3)
    x, y = (xr.DataArray(np.linspace(-1e5, 3.1e6, 9), dims=d, attrs={"units": "m"}) for d in "xy")
    ds = xr.Dataset(
        {"taux": SWING * (x + 0 * y) / 1e7, "tauy": SWING + 0 * x * y}, {"x": x, "y": y}
    )
    ds.taux.attrs = ds.tauy.attrs = {"units": "Pa"}
    assert_allclose(sections.ctw.alongshore_stress(ds), SWING * sections.grid_x / 1e7, atol=1e-4)


def test_wind_becomes_stress(coast):
    speed = xr.DataArray([5.0, 20.0, 40.0], SWING.coords)
    wind = xr.Dataset({"u10": 0.6 * speed, "v10": -0.8 * speed})
    direction = 0.6 * np.cos(coast.angle) - 0.8 * np.sin(coast.angle)
    large_and_pond = xr.DataArray([1.2e-3, 1.79e-3, 2.115e-3], SWING.coords)
    assert_allclose(coast.ctw.alongshore_stress(wind), 1.23 * large_and_pond * speed**2 * direction)
    fixed = coast.ctw.alongshore_stress(wind, drag_coefficient=1.4e-3)
    assert_allclose(fixed, 1.23 * 1.4e-3 * speed**2 * direction)


def test_series_at_other_positions(coast):
    lat = xr.DataArray(np.arange(-20.0, -5), dims="latitude")
    by_lat = (SWING * lat / 100).assign_coords(latitude=lat)
    exact = SWING * coast.lat / 100
    assert_allclose(coast.ctw.alongshore_stress(by_lat), exact)
    with pytest.warns(xctw.FlagWarning, match="sections took the wind of their neighbours"):
        assert_allclose(coast.ctw.alongshore_stress(by_lat.where(by_lat.latitude != -12)), exact)
    with pytest.raises(ValueError, match="covers lat from -12 to -6"):
        coast.ctw.alongshore_stress(by_lat[:, 8:])
    # Buoys 30 km out, in no order.
    some = coast.isel(section=[14, 0, 9, 4])
    lon, lat, _ = SPHERE.fwd(some.lon, some.lat, 180 - np.degrees(some.angle), [3e4] * 4)
    buoys = xr.DataArray(
        some.y.values / 1e7, {"lon": ("buoy", lon % 360), "lat": ("buoy", lat)}, "buoy"
    )
    assert_allclose(coast.ctw.alongshore_stress(SWING * buoys), SWING * coast.y / 1e7, atol=1e-3)


def test_winds_that_cannot_be_used(coast):
    for wind, message in (
        (gridded().taux, "one component of a vector"),
        (gridded()[["taux"]], "needs both components"),
        (gridded().sel(latitude=slice(0, -12)), r"does not cover the section at \(-7"),
        (gridded(units="N m-2 s"), "summed over time"),
        (gridded(units="N"), "not a known unit"),
        (gridded() * np.nan, "no values"),
    ):
        with pytest.raises(ValueError, match=message):
            coast.ctw.alongshore_stress(wind)


def test_sea_level_enters_as_itself(peru):
    modes, gauge = peru[1].isel(section=[4, 2, 9]), 0.05 * signal(0)(clock(50))
    for mode in (None, 3):
        inflow = modes.ctw.inflow((1e3 * gauge).assign_attrs(units="mm"), mode=mode)
        entering = modes.ctw.propagate(inflow=inflow).sea_level.sel(section=2)
        assert_allclose(entering, gauge * (entering.mode == (mode or 1)), atol=1e-12)
    assert_allclose(modes.ctw.inflow(peru[2].sea_level), peru[2].amplitude[:, 2])
    with pytest.warns(xctw.FlagWarning, match="mean of 2 m"):
        modes.ctw.inflow(gauge + 2)


def kelvin_waves(lon, speeds=(2.5, 1.4)):
    """Waves that would be `signal` at 78.49°W, the longitude of the first section."""
    ds = xr.Dataset({"phase_speed": ("mode", list(speeds))}, {"mode": [1, 2], "lon": lon})
    ds["phase_speed"] = ds.phase_speed + 0 * ds.lon
    ahead = 111_195 * ((-78.49 - ds.lon) % 360) / ds.phase_speed
    return ds.assign(sea_level=0.05 * signal(0, 30, 90)(clock(200) + ahead))


def test_kelvin_waves_arrive_after_their_travel_time(peru):
    modes = peru[1].isel(section=[0, 1])
    first = modes.isel(section=0, mode=[0, 1])
    scale = first.pressure.isel(x=0, level=0) / (1025 * 9.81)
    southward = 111_195 * 9.5 / first.phase_speed
    for lon in ([255.0, 260.0, 265.0], [-100.0], [170.0, -175.0]):
        inflow = modes.ctw.inflow(kelvin_waves(lon))
        exact = 0.05 * signal(0, 30, 90)(clock(200) - southward)
        assert abs(inflow * scale - exact).max() < 2e-4
    given = modes.ctw.inflow(kelvin_waves([260.0]), lag=["10D", "22D"])
    assert_allclose(given.lag, [10 * DAY, 22 * DAY])
    assert_allclose(
        (given * scale)[:, 0], kelvin_waves([260.0]).sea_level[12:-10, ..., 0].squeeze()
    )
    with pytest.raises(ValueError, match="not in the ocean west"):
        modes.ctw.inflow(kelvin_waves([0.0]))
    with pytest.raises(ValueError, match="too short for a lag"):
        modes.ctw.inflow(kelvin_waves([200.0]).isel(time=slice(20)))
    with pytest.raises(ValueError, match="lag has 3 entries"):
        modes.ctw.inflow(kelvin_waves([200.0]), lag=["1D"] * 3)


def test_a_magnitude_or_a_compass_component_is_not_taken_for_alongshore(coast):
    ds = gridded().sel(latitude=-12, longitude=283)
    ds["wind_stress"] = np.hypot(ds.taux, ds.tauy)
    ds.wind_stress.attrs = {"standard_name": "magnitude_of_surface_downward_stress"}
    assert_allclose(coast.ctw.alongshore_stress(ds), along(coast, ds.taux, ds.tauy))
    with pytest.raises(ValueError, match="has no sign"):
        coast.ctw.alongshore_stress(ds.wind_stress)
    with pytest.raises(ValueError, match="northward, and on this coast the waves travel the other"):
        coast.ctw.alongshore_stress(ds.tauy.assign_attrs(long_name="Northward stress"))
    with pytest.warns(xctw.FlagWarning, match="labelled eastward"):
        coast.ctw.alongshore_stress(ds.taux.assign_attrs(long_name="Eastward stress"))


def test_fill_values_in_a_wind_are_gaps_or_errors(coast):
    buoy = xr.Dataset({"u10": SWING.copy(data=[5, 99, 60]), "v10": SWING})
    for wind in (buoy, buoy.broadcast_like(gridded())):
        stress = coast.ctw.alongshore_stress(wind)
        assert stress.isnull().all("section").values.tolist() == [False, True, False]
    across = -888 * SWING.copy(data=[0, 1, 0])
    with pytest.raises(ValueError, match="more than any storm"):
        coast.assign_coords(angle=0 * coast.angle).ctw.alongshore_stress(
            xr.Dataset({"taux": 0 * SWING, "tauy": across})
        )


def test_stations_on_other_coasts_are_not_used(coast, peru):
    lon, lat = [-78.6, -78.0, -43.0], [-9.6, -11.0, -23.0]
    buoys = SWING * xr.DataArray([0.1] * 3, {"lon": ("buoy", lon), "lat": ("buoy", lat)}, "buoy")
    with pytest.raises(ValueError, match="do not match"):
        coast.ctw.alongshore_stress(buoys)
    with pytest.raises(ValueError, match="km from this coast"):
        coast.ctw.alongshore_stress(buoys[:, 2])
    wind = peru[0].wind_stress
    assert_allclose(peru[1].isel(section=3).ctw.alongshore_stress(wind), wind[:, 3])


def test_inflow_that_is_not_what_it_seems(peru):
    modes, level = peru[1].isel(section=[0, 1]), peru[2].sea_level
    for waves, message in (
        (level.isel(section=-1), "another section"),
        (kelvin_waves([260.0]).sea_level.isel(lon=0), "need time to reach"),
        (level[:, 0].where(level.time != level.time[5], -32.767), "-32.767 m.*fill values"),
    ):
        with pytest.raises(ValueError, match=message):
            modes.ctw.inflow(waves)
    with pytest.raises(ValueError, match="not in the ocean west"):
        modes.assign_coords(lon=modes.lon + 90).ctw.inflow(kelvin_waves([260.0]))
    inflow = modes.ctw.inflow(kelvin_waves([260.0]))
    xr.testing.assert_allclose(modes.ctw.inflow(kelvin_waves([260.0]), lag=inflow.lag), inflow)
    monthly = xr.concat([modes[["pressure", "phase_speed"]]] * 2, "month")
    assert_allclose(monthly.ctw.inflow(kelvin_waves([260.0])).isel(month=1), inflow)
    by_lat = modes.ctw.propagate(inflow=peru[2].amplitude.swap_dims(section="lat"))
    assert_allclose(by_lat.amplitude[:, 0], peru[2].amplitude[:, 0])
