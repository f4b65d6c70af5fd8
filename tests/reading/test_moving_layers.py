"""Layers that move and vanish, and levels with heights of their own."""

import imitations as im
import meshes
import numpy as np
import pytest
import xarray as xr
from made_up import temperature
from numpy.testing import assert_allclose
from plain_columns import plain_pressure, plain_speeds

import xctw
from xctw import FlagWarning

PLACE = im.PLACE | {"spacing": 50e3}
OCEAN = im.Ocean()
COLUMN = ("time", "zl", "yh", "xh")


def layered(warmth=im.warmth, tide=1.0, count=60):
    """The made-up ocean in layers that heave by a tenth. One is empty, and others are at times."""
    x, zeta = OCEAN.offshore(OCEAN.lon, OCEAN.lat), tide * OCEAN.zeta[:, None]
    heave = 1 + 0.1 * np.array([0, 1, -1, 0.5])[:, None, None, None]
    nominal = 5000 * np.linspace(0, 1, count + 1) ** 2.5
    nominal[count // 3] = nominal[count // 3 + 1]
    edges = np.minimum(nominal[:, None, None] * heave, OCEAN.h + zeta)
    edges[2, 1:3] = 0  # the lightest water is absent
    thickness, middle = np.diff(edges, axis=1), (edges[:, 1:] + edges[:, :-1]) / 2 - zeta
    theta = warmth(middle, x, im.SWING[:, None, None, None])
    theta = np.where(thickness > 0, theta, 0 * thickness - 1.5)  # what an empty layer holds is junk
    return xr.Dataset(
        {
            "h": (COLUMN, thickness.clip(1e-10), {"units": "m"}),
            "thetao": (COLUMN, theta),
            "so": (COLUMN, 35 + 0 * theta),
            "uo": (COLUMN, np.where(thickness > 0, 1e-4 * middle, 9)),
            "vo": (COLUMN, 0 * theta),
            "zos": (("time", "yh", "xh"), zeta[:, 0]),
            "deptho": (("yh", "xh"), OCEAN.h),
        },
        {
            "time": OCEAN.time,
            "zl": ("zl", np.linspace(1020, 1037, count), {"units": "kg/m3"}),
            "yh": ("yh", OCEAN.lat[:, 0], {"units": "degrees_north"}),
            "xh": ("xh", OCEAN.lon[0], {"units": "degrees_east"}),
        },
    )


@pytest.fixture(scope="module")
def ds():
    return layered()


@pytest.fixture(scope="module")
def expected(ds):
    return ds.ctw.sections(**PLACE).compute()


def test_pressure_and_currents_are_those_of_the_made_up_ocean(expected):
    s = expected.isel(section=1, x=slice(2, None))
    x = OCEAN.offshore(s.point_lon.values, s.point_lat.values)
    for level in (0, 20, 40, -1):
        exact = plain_pressure(x, s.level_depth.values[:, level])
        assert_allclose(s.pressure[..., level], exact, atol=0.02 * abs(exact).max())
    inner = s.isel(level=slice(15, 45), x=slice(3, None))
    assert_allclose(np.hypot(inner.u, inner.v) / inner.level_depth, 1e-4, rtol=1e-3)
    own = im.glorys(OCEAN).ctw.sections(**PLACE, grid=im.glorys_static(OCEAN))
    assert_allclose(*(one.ctw.modes(3).phase_speed for one in (expected, own)), rtol=0.02)


def test_layers_that_move_through_water_at_rest_make_no_pressure():
    still = layered(lambda depth, *_: 10 + 0 * depth, tide=0, count=9)
    assert_allclose(np.nan_to_num(still.ctw.sections(**PLACE).pressure), 0, atol=15)


def with_nominal(ds, values, **attrs):
    return ds.assign_coords(zl=("zl", values, attrs))


def as_hycom(ds, units):
    thknss = (ds.h * 9806 * ds.deptho / (ds.deptho + ds.zos)).drop_attrs().assign_attrs(units)
    renamed = ds.drop_vars(["h", "zos", "zl"]).rename(zl="Layer", thetao="temp", so="salin")
    srfhgt = (ds.zos * 9.806).assign_attrs(units="m2 s-2")
    return renamed.assign(thknss=thknss.rename(zl="Layer").drop_vars("Layer"), srfhgt=srfhgt)


def interfaces(ds):
    bases = ds.h.cumsum("zl").pad(zl=(1, 0), constant_values=0).drop_vars("zl").rename(zl="zi")
    return ds.drop_vars("h").assign(e=ds.zos - bases)


FORMS = {
    "thkcello": lambda ds: ds.rename(h="thkcello"),
    "named": lambda ds: ds.rename(h="dz"),
    "nominal depths": lambda ds: with_nominal(
        ds, 5000 * np.linspace(0.01, 1, 60) ** 2.5, units="m"
    ),
    "bare densities": lambda ds: with_nominal(ds, np.linspace(20, 37, 60)),
    "numbers": lambda ds: with_nominal(ds, np.arange(1, 61)),
    "bottom first": lambda ds: ds.isel(zl=slice(None, None, -1)).transpose("xh", "zl", ...),
    "masked": lambda ds: ds.assign(ds[["h", "thetao", "so", "uo", "vo"]].where(ds.h > 1e-6)),
    "chunked": lambda ds: ds.chunk(time=1, zl=7, xh=20),
    "mass": lambda ds: ds.assign(h=(ds.h * 1030).assign_attrs(units="kg m-2")),
    "HYCOM": lambda ds: as_hycom(ds, {"units": "Pa"}),
    "HYCOM without units": lambda ds: as_hycom(ds, {}),
    "interfaces": interfaces,
    "interfaces alone": lambda ds: interfaces(ds).drop_vars("zos"),
    "no bathymetry": lambda ds: ds.drop_vars("deptho"),
    "no sea level": lambda ds: ds.drop_vars("zos"),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_layers_in_another_form_give_the_same_result(ds, expected, form):
    other, names = FORMS[form](ds), {"thickness": "dz"} if form == "named" else None
    found = other.ctw.sections(**PLACE, names=names).compute()
    assert_allclose(found.pressure, expected.pressure, atol=0.5)
    assert_allclose(found.u, expected.u, atol=1e-5)
    assert_allclose(found.N2, expected.N2, rtol=1e-3)
    column, own = (one.isel(yh=20, xh=5) for one in (other, ds))
    speeds = column.ctw.dynamic_modes(2, names=names).phase_speed
    assert_allclose(speeds, own.ctw.dynamic_modes(2).phase_speed, rtol=5e-3)


def test_a_column_has_the_modes_of_its_own_depths(ds):
    column = ds.isel(yh=20, xh=5, time=2)
    depth = np.linspace(0, float(column.deptho), 500)
    plain = plain_speeds(depth, temperature(depth), 35, depth[-1])
    assert_allclose(column.ctw.dynamic_modes(2).phase_speed[1:], plain, rtol=0.01)
    everywhere = ds.isel(time=2, yh=[20]).ctw.dynamic_modes(2).phase_speed
    assert_allclose(everywhere[0, 5, 1:], plain, rtol=0.01)


def test_a_period_of_the_mean_holds_for_the_layers_too(ds):
    period = slice("2001-01-02", "2001-01-03")
    found = ds.ctw.sections(**PLACE, mean_period=period).sel(time=period).compute()
    part = ds.sel(time=period).ctw.sections(**PLACE).compute()
    xr.testing.assert_allclose(found[["N2", "pressure"]], part[["N2", "pressure"]], atol=1e-6)


def test_layers_that_do_not_fill_the_column_are_refused(ds):
    with pytest.raises(ValueError, match=r"layers of h reach \d+ m .*keep all the layers"):
        ds.isel(zl=slice(35)).ctw.sections(**PLACE)
    spoilt = ds.copy(deep=True)
    spoilt.h[1, 30:] = np.nan  # in one record only
    pressure = spoilt.ctw.sections(**PLACE).pressure.isel(x=-1, section=0).values
    assert np.isnan(pressure[1]).all()
    assert np.isfinite(pressure[[0, 2, 3]]).all()


def test_a_column_that_lacks_some_layers_is_refused(ds):
    with pytest.raises(ValueError, match="Keep all the layers"):
        ds.isel(yh=20, xh=5, zl=slice(25, None)).ctw.dynamic_modes(1)


def test_a_few_layers_or_a_lost_thickness_earn_a_warning(ds):
    two = xr.Dataset({"h": ("zl", [100.0, 3900]), "temp": ("zl", [20.0, 10]), "salt": 35.0})
    with pytest.warns(FlagWarning, match="only 2 layers"):
        two.ctw.dynamic_modes(1)
    with pytest.warns(FlagWarning, match="zl only labels"):
        FORMS["nominal depths"](ds).drop_vars("h").isel(yh=20, xh=5).ctw.dynamic_modes(1)
    with pytest.raises(ValueError, match=r"thknss is far thicker.*Pa"):
        as_hycom(ds, {"units": "m"}).ctw.sections(**PLACE)


def test_one_record_of_sloping_layers_serves_as_a_hydrography(ds):
    squeezed = with_nominal(ds.isel(time=[1]), 3000 * np.linspace(0.01, 1, 60) ** 2.5, units="m")
    squeezed = squeezed.isel(zl=[k for k in range(60) if k != 20])  # without the empty layer
    found = ds[["deptho"]].ctw.sections(**PLACE, hydrography=squeezed)
    own = ds.ctw.sections(**PLACE)
    assert_allclose(*(one.ctw.modes(2).phase_speed for one in (found, own)), rtol=0.02)


def test_hycoms_own_sea_level_needs_its_units(ds):
    bare = as_hycom(ds, {})
    bare["srfhgt"] = bare.srfhgt.drop_attrs()
    with pytest.warns(FlagWarning, match="srfhgt has no units"):
        bare.ctw.sections(**PLACE)
    with pytest.warns(FlagWarning, match="no sea level"):  # its thicknesses cannot show it
        assert "pressure" not in bare.drop_vars("srfhgt").ctw.sections(**PLACE)


def test_levels_that_only_stretch_with_the_sea_level_stay_fixed():
    fixed = im.glorys(OCEAN)
    stretch = 1 + OCEAN.zeta[:, None] / OCEAN.h.clip(1)
    moving = fixed.assign(thkcello=(fixed.so.dims, OCEAN.thickness * stretch))
    assert_allclose(moving.ctw.sections(**PLACE).level_depth[0, -1, 1:20], im.CENTRES[:19])


def test_the_run_of_peru_in_moving_layers_gives_its_own_amplitudes():
    run = xctw.tutorial.open_dataset("peru_roms").isel(ocean_time=slice(20, 80, 5)).load()
    error, _ = meshes.against_own_grid(run, meshes.moving_layers, [-10, -11.5, -13, -15])
    assert_allclose(error, 0, atol=0.05)
