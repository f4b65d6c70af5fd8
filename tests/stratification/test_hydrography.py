"""Reliefs of either sign, with casts, monthly climatologies and ready-made N²."""

import gsw
import numpy as np
import pytest
import xarray as xr
from imitations import woa
from made_up import climatology, flagged, relief, temperature, west_coast
from numpy.testing import assert_allclose

import xctw
from xctw import Flag, FlagWarning
from xctw.reading.variables import window

RELIEF = relief(west_coast)


def cut(hydrography, ds=RELIEF, lat=-30):
    return ds.ctw.sections(lat=lat, hydrography=hydrography)


def speeds(sections):
    return sections.ctw.modes(3).phase_speed


def cast(pressure=None, lon=12.0, lat=-30.0):
    pressure = np.arange(1.0, 3200) if pressure is None else pressure
    return xr.Dataset(
        {
            "TEMP": (
                "scan",
                temperature(-gsw.z_from_p(pressure, lat)),
                {"units": "deg C (ITS-90)"},
            ),
            "PSAL": ("scan", 35 + 0 * pressure, {"units": "PSS-78"}),
            "PRES": ("scan", pressure, {"units": "decibar"}),
        },
        {"LONGITUDE": lon, "LATITUDE": lat},
    )


@pytest.fixture(scope="module")
def gridded():
    return cut(climatology(np.arange(0, 3300, 10)))


CASTS = {
    "as it is": lambda ds: ds,
    "no position": lambda ds: ds.reset_coords(drop=True),
    "on its pressure": lambda ds: ds.swap_dims(scan="PRES"),
    "down and up": lambda ds: xr.concat([ds, ds.isel(scan=slice(None, None, -1))], "scan"),
    "in pascals": lambda ds: ds.assign(PRES=(ds.PRES * 1e4).assign_attrs(units="Pa")),
    "as text": lambda ds: ds.assign(TEMP=ds.TEMP.astype(str), LONGITUDE="12 00.0 E"),
    "one Argo profile": lambda ds: ds.expand_dims("N_PROF").rename(scan="N_LEVELS"),
    "heights": lambda ds: ds.drop_vars("PRES").assign(
        z=("scan", gsw.z_from_p(ds.PRES.values, -30))
    ),
    "a drifting ship": lambda ds: ds.assign_coords(LATITUDE=-30 + ds.PRES.drop_attrs() * 1e-6),
    "with the water's depth": lambda ds: ds.assign(depth=3300 + 0 * ds.PSAL.drop_attrs()),
    "on a grid of one cell": lambda ds: ds.swap_dims(scan="PRES").expand_dims(
        ["LONGITUDE", "LATITUDE", "time"]
    ),
}


@pytest.mark.parametrize("change", CASTS.values(), ids=CASTS)
def test_a_cast_gives_what_a_grid_of_the_same_water_gives(gridded, change):
    sections = cut(change(cast()))
    inner = {"depth": slice(10, 2500)}
    assert_allclose(sections.N2.sel(inner), gridded.N2.sel(inner), rtol=0.02)
    assert_allclose(speeds(sections), speeds(gridded), rtol=2e-3)
    assert not sections.flag.any()


@pytest.mark.parametrize("seed", range(4))
def test_noise_inversions_and_gaps_leave_the_speeds(gridded, seed):
    rng, ds = np.random.default_rng(seed), cast()
    ds["TEMP"] += rng.normal(scale=0.02, size=ds.TEMP.shape)
    ds["PSAL"] += rng.normal(scale=0.005, size=ds.TEMP.shape)
    ds.TEMP[200:230] = ds.TEMP.values[229:199:-1]  # an overturn
    ds.TEMP[900:1100], ds.PSAL[40], ds.PRES[1500:1510], ds.PSAL[77] = np.nan, -999, -999, 12623
    sections = cut(ds.isel(scan=rng.permutation(ds.sizes["scan"])))
    assert sections.flag == Flag.N2_FLOORED | Flag.N2_GAP_BRIDGED
    assert_allclose(speeds(sections), speeds(gridded), rtol=0.01)


def test_each_section_takes_the_nearest_cast_that_is_deep_enough():
    pressure = np.arange(5.0, 3200, 10)
    north, south, shallow = (
        cast(pressure, lat=-27),
        cast(pressure, lat=-33),
        cast(pressure, lat=-32),
    )
    south["TEMP"], shallow["TEMP"] = south.TEMP / 2, shallow.TEMP.where(shallow.PRES < 300)
    expected = [cut(one, lat=lat).N2[0] for one, lat in ((north, -28), (south, -32))]
    profiles = xr.concat([north, south, shallow], "station", coords="all")
    table = profiles.stack(row=["station", "scan"]).reset_index("row", drop=True)
    for casts in (profiles, table):
        assert_allclose(cut(casts, lat=[-28, -32]).N2, expected, rtol=1e-4)
    with pytest.warns(FlagWarning, match=r"cast is up to 1\d\d\d km"):
        cut(north, lat=-38)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.drop_vars("PRES"), "no depth or pressure found"),
        (lambda ds: ds.drop_vars("TEMP").assign(t=ds.scan / 100), "no temperature found"),
        (lambda ds: ds.drop_vars("PSAL"), "hydrography, no salinity found"),
        (lambda ds: ds.assign(TEMP=ds.TEMP * 1.8 + 32), "TEMP has the value 6"),
        (lambda ds: ds.assign(PSAL=ds.PSAL * np.nan), "no cast with real"),
        (lambda ds: ds.assign(PRES=ds.PRES.assign_attrs(units="volts")), "units 'volts'"),
    ],
)
def test_faults_in_a_cast_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        cut(change(cast()))


FIRSTS = xr.date_range("1999-01-01", periods=13, freq="MS")
MONTHS = {
    "months since": lambda ds: ds,
    "out of order": lambda ds: ds.roll(time=5, roll_coords=True),
    "dates": lambda ds: ds.assign_coords(time=xr.date_range("1999-01-01", periods=12, freq="MS")),
    "360 days": lambda ds: ds.assign_coords(
        time=xr.date_range("0001-01-01", periods=12, freq="MS", calendar="360_day")
    ),
    "the year 0": lambda ds: ds.assign_coords(
        time=("time", 366 + 730.485 * np.arange(12), {"units": "hour since 0000-01-01 00:00:00"})
    ),
    "days of the year": lambda ds: ds.assign_coords(
        time=("time", np.arange(15.0, 360, 30), {"units": "days"})
    ),
    "first days": lambda ds: ds.assign_coords(
        time=(
            "time",
            np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30]),
            {"units": "days since 0000-01-01"},
        )
    ),
    "stamped at the end": lambda ds: ds.assign_coords(
        time=("time", FIRSTS[1:], {"bounds": "span"}),
        span=(("time", "end"), np.c_[FIRSTS[:-1], FIRSTS[1:]]),
    ),
    "from groupby": lambda ds: ds.rename(time="month").assign_coords(month=np.arange(1, 13)),
    "a profile": lambda ds: ds.sel(lon=12.5, lat=-30.5),
}


@pytest.mark.parametrize("change", MONTHS.values(), ids=MONTHS)
def test_a_monthly_climatology_gives_modes_for_each_month(change):
    modes = cut(change(woa())).ctw.modes(3)
    assert modes.phase_speed.dims == ("section", "month", "mode")
    assert list(modes.month) == list(range(1, 13))
    assert (modes.phase_speed.idxmax("month") == 2).all()
    assert flagged(modes, Flag.N2_EXTENDED).all()  # the monthly files end at 1500 m
    assert_allclose(modes.phase_speed.sel(month=8), speeds(cut(woa([8]))), rtol=5e-3)


def test_seasons_members_and_a_climatology_alone():
    assert list(cut(woa([2, 5, 8, 11])).month) == [2, 5, 8, 11]
    assert "month" not in cut(woa().assign_coords(time=np.arange(2001, 2013))).dims
    members = xr.concat([woa([2]), woa([8]).assign_coords(time=woa([2]).time)], "member")
    assert_allclose(cut(members).N2, cut(woa([2, 8])).N2)
    alone = woa().ctw.sections(lat=-30)
    assert flagged(alone, Flag.BOTTOM_NOT_REACHED).all()
    assert (speeds(alone).idxmax("month") == 2).all()


def test_ready_made_n2():
    sections = cut(woa([2, 8]), lat=[-28, -33])
    again = cut(sections.ctw.modes(1).isel(section=[1, 0]), lat=[-28, -33])
    xr.testing.assert_allclose(again, sections)
    typed = xr.Dataset({"N2": ("depth", [1e-6, 1e-4])}, {"depth": [4000, 0]})
    n2 = cut(typed).N2[0]
    assert_allclose(n2, 1e-4 - 99e-6 * n2.depth / 4000)


RELIEFS = {
    "GEBCO": lambda z: z.round().astype("i2").rename("elevation"),
    "GMT": lambda z: z.rename("z").rename(lon="x", lat="y"),
    "depths": lambda z: (-z).rename("bathymetry"),
    "depths with NaN on land": lambda z: (-z).where(z < 0).rename("Band1"),
    "heights with zero on land": lambda z: z.clip(max=0).rename("depth"),
    "heights under a depth's name": lambda z: z.rename("bathymetry"),
    "depths under a height's name": lambda z: (-z).rename("topo"),
    "labelled": lambda z: (-z / 1e3).rename("elevation").assign_attrs(positive="down", units="km"),
    "undeclared fill": lambda z: z.where(z < 0, -32767).rename("elevation"),
}


@pytest.mark.parametrize("change", RELIEFS.values(), ids=RELIEFS)
def test_a_relief_of_either_sign(gridded, change):
    assert_allclose(cut(cast(), change(RELIEF.elevation).to_dataset()).h, gridded.h, atol=0.5)


def test_a_table_of_heights_is_a_grid_and_scattered_ones_are_no_section(gridded):
    table = RELIEF.to_dataframe().reset_index().sample(frac=1, random_state=0)
    assert_allclose(cut(cast(), table.to_xarray()).h, gridded.h)
    table["lon"] += np.random.default_rng(0).uniform(0, 0.05, len(table))
    with pytest.raises(ValueError, match="Scattered points"):
        cut(cast(), table.to_xarray())


@pytest.mark.parametrize("names", [{"elevation": "z"}, {"depth": "z"}])
def test_a_name_that_the_relief_and_the_cast_share(gridded, names):
    water, ds = CASTS["heights"](cast()), RELIEF.rename(elevation="z")
    assert_allclose(ds.ctw.sections(lat=-30, hydrography=water, names=names).h, gridded.h)


def test_a_fine_relief_is_thinned(gridded, monkeypatch):
    monkeypatch.setattr(window, "MOST_CELLS", 50_000)
    with pytest.warns(FlagWarning, match="one row and column in 5"):
        sections = cut(cast(), relief(west_coast, step=0.02))
    assert_allclose(speeds(sections), speeds(gridded), rtol=0.03)


def test_levitus_alone_is_taken_as_in_situ():
    sections = xctw.tutorial.open_dataset("peru_levitus").ctw.sections(lat=slice(-10, -30))
    assert "TEMP (taken as in-situ)" in sections.N2.source
    assert (np.diff(sections.lat) < 0).all()
