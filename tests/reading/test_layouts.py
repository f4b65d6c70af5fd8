"""Ragged arrays, long tables, stacks, forecasts and ADCPs, against plain arrays. All made up."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up import relief, roms, west_coast
from numpy.testing import assert_allclose

import xctw

TIME = xr.date_range("2021-03-01", periods=60, freq="h")


def casts(seed):
    """Three casts at their own depths, as a list."""
    rng, made = np.random.default_rng(seed), []
    for k in range(3):
        depth = np.sort(rng.uniform(0, 1000, rng.integers(20, 40)))
        temperature = 4 + rng.uniform(5, 20) * np.exp(-depth / 300)
        columns = {"depth": depth, "temperature": temperature, "salinity": 35 - depth / 4000}
        made.append(pd.DataFrame(columns).assign(station=f"S{k}", lon=13.0, lat=-31.0 + k))
    return made


def contiguous(parts):
    rows = pd.concat(parts)
    ds = xr.Dataset({name: ("obs", rows[name]) for name in ("depth", "temperature", "salinity")})
    ds["count"] = ("profile", list(map(len, parts)), {"sample_dimension": "obs"})
    return ds.assign_coords(
        {n: ("profile", [part[n][0] for part in parts]) for n in ("lon", "lat")}
    )


def indexed(parts):
    ds = contiguous(parts)
    ds["owner"] = ("obs", np.repeat([0, 1, 2], ds["count"]), {"instance_dimension": "profile"})
    return ds.drop_vars("count").isel(obs=np.random.default_rng(0).permutation(ds.sizes["obs"]))


def a_dimension_each(parts):
    ds = contiguous(parts)
    for name in ("temperature", "salinity"):
        ds[name] = (f"{name}_obs", ds[name].values)
        ds[f"{name}_row_size"] = ds["count"].assign_attrs(sample_dimension=f"{name}_obs")
    return ds


LAYOUTS = {
    "contiguous": contiguous,
    "indexed": indexed,
    "a dimension for each variable": a_dimension_each,
    "a table": pd.concat,
    "a table without names": lambda parts: pd.concat(parts).drop(columns="station"),
    "a table with a drifting ship": lambda parts: pd.concat(parts).assign(
        lon=lambda table: table.lon + 1e-7 * table.depth
    ),
    "a table with two casts at a station": lambda parts: pd.concat(
        part.assign(station="AAB"[k], cast_number=[1, 2, 1][k]) for k, part in enumerate(parts)
    ),
    "ragged, on one day": lambda parts: contiguous(parts).assign(
        time=("profile", TIME[[0, 0, 24]])
    ),
    "a table indexed by station": lambda parts: pd.concat(parts).set_index(["station", "depth"]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_casts_in_any_layout_are_those_casts(layout):
    parts = casts(list(LAYOUTS).index(layout))
    stored = LAYOUTS[layout](parts)
    each = [part.ctw.dynamic_modes(2, bottom=1000).phase_speed for part in parts]
    assert_allclose(stored.ctw.dynamic_modes(2, bottom=1000).phase_speed, each, rtol=1e-5)
    coast, options = relief(west_coast, lon=(10, 17), lat=(-33, -27)), {"width": 200e3}
    together = coast.ctw.sections(lat=[-29, -31], hydrography=stored, **options).N2
    for k, lat in enumerate([-29, -31]):
        alone = coast.ctw.sections(lat=lat, hydrography=parts[lat + 31], **options).N2
        assert_allclose(together[k], alone[0], rtol=1e-5)


def test_a_ragged_array_that_was_cut_is_refused():
    with pytest.raises(ValueError, match="Pass the whole of it"):
        contiguous(casts(0)).isel(profile=[0, 2]).ctw.dynamic_modes(1)


def test_one_cast_whose_clock_ticks_slowly_is_not_split():
    (cast, *_) = casts(1)
    timed = cast.assign(time=TIME[0] + pd.to_timedelta(cast.index // 4, "s"))
    expected = cast.ctw.dynamic_modes(1, bottom=1000).phase_speed
    assert_allclose(timed.ctw.dynamic_modes(1, bottom=1000).phase_speed, expected)


DEPTH = np.arange(6.0, 50, 4)
AMPLITUDE = np.random.default_rng(0).normal(0, 0.1, (len(TIME), 2))


def current(depth):
    """Modes 0 and 1 of uniform N² in 60 m of water, at depths on (bin,) or (time, bin)."""
    return AMPLITUDE[:, :1] + AMPLITUDE[:, 1:] * np.sqrt(2) * np.cos(np.pi * depth / 60)


def adcp(name, values, attrs, sensor=None, depth=DEPTH, **global_attrs):
    ds = xr.Dataset(
        {"v": (("time", name), current(depth)), "N2": 1e-4},
        {"time": TIME, name: (name, values, {"units": "m"} | attrs), "lat": 40.0},
        global_attrs,
    )
    return ds if sensor is None else ds.assign(sensor_depth=sensor)


SWAY = 2 * np.sin(np.arange(len(TIME)))
MOORINGS = {
    "up": adcp("range", 55 - DEPTH, {"positive": "up"}, 55.0),
    "down": adcp("distance", DEPTH - 2, {}, 2.0, orientation="downward"),
    "down, as heights": adcp("height_above_sensor", 2 - DEPTH, {}, 2.0),
    "up, and swaying": adcp(
        "range", 55 - DEPTH, {"positive": "up"}, ("time", 55 + SWAY), DEPTH + SWAY[:, None]
    ),
    "up, by its words and attributes": adcp(
        "z", 55 - DEPTH, {"long_name": "distance above transducer"}, instrument_depth=55
    ),
    "with its depths worked out": adcp("range", 55 - DEPTH, {"positive": "up"}).assign_coords(
        bin_depth=("range", DEPTH)
    ),
    "above the bed": adcp("z", 60 - DEPTH, {"long_name": "height above the sea bed"}),
    "rows": adcp("depth", DEPTH, {}).to_dataframe().reset_index().drop(columns="N2"),
}


@pytest.mark.parametrize("layout", MOORINGS)
def test_an_adcp_gives_the_planted_modes_however_it_counts_its_bins(layout):
    mooring = MOORINGS[layout]
    if layout == "rows":
        mooring = mooring.sample(frac=1, random_state=0).to_xarray().assign(N2=1e-4)
    found = mooring.ctw.dynamic_modes(1, fit="v", bottom=60).amplitude
    assert_allclose(found, AMPLITUDE, atol=1e-6)


def test_an_upward_adcp_needs_its_own_depth():
    mooring = adcp("distance", 55 - DEPTH, {"axis": "Z"}, orientation="up")
    with pytest.raises(ValueError, match="sensor_depth="):
        mooring.ctw.dynamic_modes(1, fit="v", bottom=60)
    found = mooring.assign(sensor_depth=55).ctw.dynamic_modes(1, fit="v", bottom=60)
    assert_allclose(found.amplitude, AMPLITUDE, atol=1e-6)


def test_rotation_keeps_a_tables_rows():
    rows = MOORINGS["rows"].assign(u=0.0)
    assert_allclose(rows.ctw.rotate(np.pi / 2).along, rows.v)


def test_soundings_in_a_table_are_each_their_own():
    height = np.arange(0, 2000.0, 100)
    parts = [
        pd.DataFrame({"time": TIME[k], "height": height, "theta": 290 + rise * height})
        for k, rise in enumerate([0.004, 0.01])
    ]
    each = [part.ctw.sounding_modes(1).phase_speed for part in parts]
    assert_allclose(pd.concat(parts).ctw.sounding_modes(1).phase_speed, each)


@pytest.mark.parametrize(
    ("attrs", "message"), [({}, "not clear which way"), ({"positive": "up"}, "bins in the air")]
)
def test_an_adcp_that_hides_or_belies_its_direction_is_refused(attrs, message):
    mooring = adcp("distance", DEPTH - 2, attrs, 2.0)
    with pytest.raises(ValueError, match=message):
        mooring.ctw.dynamic_modes(1, fit="v", bottom=60)
    mooring.distance.attrs["positive"] = "down"
    assert_allclose(
        mooring.ctw.dynamic_modes(1, fit="v", bottom=60).amplitude, AMPLITUDE, atol=1e-6
    )


def stations():
    values = np.random.default_rng(1).normal(size=(len(TIME), 3)).cumsum(axis=0)
    values[:4, 1] = np.nan
    return xr.DataArray(values, {"time": TIME, "station": ["b", "a", "c"]}, name="level")


def ragged_in_time(wide):
    rows = wide.T.to_series().dropna().reset_index()
    count = ("station", wide.count("time").values, {"sample_dimension": "obs"})
    variables = {"level": ("obs", rows.level), "time": ("obs", rows.time), "count": count}
    return xr.Dataset(variables, {"station": wide.station}, {"featureType": "timeSeries"})


@pytest.mark.parametrize(
    "form", [lambda wide: wide.to_series().reset_index().dropna(), ragged_in_time]
)
def test_series_in_rows_are_those_series(form):
    expected = stations().ctw.eof(2)
    found = form(stations()).ctw.eof("level", n=2).sel(station=expected.station)
    assert_allclose(found.variance, expected.variance)
    assert_allclose(abs(found.structure), abs(expected.structure))


def test_rows_that_nothing_tells_apart_are_refused_with_a_fix_that_works():
    rows = xr.DataArray(np.arange(120.0) // 2, {"stamp": ("row", TIME.repeat(2))}, "row")
    with pytest.raises(ValueError, match=r"depth or station.*swap_dims\(\{\"row\": \"date\"\}\)"):
        rows.rename(stamp="date").ctw.lowpass("6h")
    mended = rows.rename(stamp="date").swap_dims({"row": "date"}).drop_duplicates("date")
    assert_allclose(mended.ctw.lowpass("6h")[30], 30)


def test_stacked_places_come_back_stacked():
    field = xr.DataArray(
        np.random.default_rng(2).normal(size=(60, 2, 3)),
        {"time": TIME, "lat": [1, 2], "lon": [4, 5, 6]},
    )
    stacked = field.stack(point=["lat", "lon"])
    for method in (
        lambda da: da.ctw.lowpass("6h"),
        lambda da: da.ctw.spectrum().power,
        lambda da: da.ctw.skill(da.isel(time=slice(5, None)) ** 3).correlation,
        lambda da: da.ctw.eof(2).structure,
    ):
        expected = method(field)
        assert_allclose(method(stacked).unstack("point").transpose(*expected.dims), expected)
    n2 = xr.Dataset({"N2": 1e-5 * field[0].expand_dims(depth=[0, 1000]) ** 2, "h": 1000.0})
    found = n2.stack(point=["lat", "lon"]).ctw.dynamic_modes(1).phase_speed.unstack("point")
    assert_allclose(found.sel(mode=1), np.sqrt(n2.N2[0]) * 1000 / np.pi, rtol=1e-6)


def test_a_stacked_relief_is_that_relief():
    coast = relief(west_coast, lon=(10, 17), lat=(-33, -27))
    options = {"lat": -30, "hydrography": casts(0)[0]}
    found = coast.stack(cell=["lat", "lon"]).ctw.sections(**options)
    assert_allclose(found.h, coast.ctw.sections(**options).h)


def forecasts(starts, steps):
    """A southerly whose speed in m/s is a tenth of the hours since TIME[0]."""
    start = ("time", TIME[starts], {"standard_name": "forecast_reference_time"})
    ds = xr.Dataset(coords={"time": start, "step": pd.to_timedelta(steps, "h")})
    speed = (ds.time + ds.step - TIME[0].to_datetime64()) / np.timedelta64(10, "h")
    return ds.assign(u10=(speed.dims, 0 * speed.values), v10=(speed.dims, speed.values))


@pytest.mark.parametrize(
    "wind",
    [
        forecasts([0, 6, 12, 18], [6]).isel(step=0),
        forecasts([0], [6, 12, 18, 24]).isel(time=0),
        forecasts([0, 12], [6, 12]),
    ],
    ids=["one step", "one start", "both"],
)
def test_a_forecast_holds_at_its_start_plus_its_step(wind):
    coast = roms().ctw.sections(lat=-30, width=200e3)
    for stress in (
        coast.ctw.alongshore_stress(wind),
        coast.ctw.alongshore_stress(wind.ctw.wind_stress()),
    ):
        np.testing.assert_array_equal(stress.time, TIME[6:25:6])
        assert_allclose(stress[:, 0], -1.23 * 1.2e-3 * (np.arange(6, 25, 6) / 10) ** 2, rtol=1e-3)


def test_a_step_beside_an_unlabelled_time_is_doubted():
    with pytest.warns(xctw.FlagWarning, match="if it is the start"):
        forecasts([0, 6], [6]).isel(step=0).drop_attrs().ctw.wind_stress()


def test_forecasts_that_overlap_are_refused():
    with pytest.raises(ValueError, match=r"overlap.*isel\(step=0\)"):
        forecasts([0, 12], [6, 12, 18]).ctw.wind_stress()
