"""Map projections, s-coordinates, drying cells and names that mislead. All made up."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from made_up import channel, relief, roms, temperature, west_coast
from numpy.testing import assert_allclose

import xctw

WATER = xr.Dataset({"N2": ("depth", [4e-5, 4e-6, 1e-6, 1e-6])}, {"depth": [0, 400, 2000, 4000]})
PLACE = {"lat": -30.0, "width": 200e3}
ROTATED_POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 60.0,
    "grid_north_pole_longitude": 40.0,
}


def speed(ds, **options):
    return ds.ctw.sections(**PLACE | options, hydrography=WATER).ctw.modes(1).phase_speed.item()


def projected(crs):
    """The made-up west coast on the axes of a projection, with no longitude or latitude."""
    base = crs.geodetic_crs if crs.is_projected else crs.source_crs
    to_map = pyproj.Transformer.from_crs(base, crs, always_xy=True)
    step = 4e3 if crs.is_projected else 0.04
    x, y = (at + step * np.arange(-90, 91) for at in to_map.transform(14.0, -30.0))
    lon, lat = to_map.transform(*np.meshgrid(x, y), direction="INVERSE")
    names = ("x", "y") if crs.is_projected else ("rlon", "rlat")
    attrs = {"units": "m" if crs.is_projected else "degrees"}
    return xr.Dataset(
        {"elevation": (names[::-1], west_coast(lon, lat)), "crs": ((), 0, crs.to_cf())},
        {name: (name, axis, attrs) for name, axis in zip(names, (x, y), strict=True)},
    )


@pytest.mark.parametrize(
    "crs",
    [pyproj.CRS(3857), pyproj.CRS(32733), pyproj.CRS(3031), pyproj.CRS.from_cf(ROTATED_POLE)],
    ids=["Mercator", "UTM", "polar stereographic", "rotated pole"],
)
def test_a_projected_grid_is_placed_by_its_grid_mapping(crs):
    expected = speed(relief(west_coast, lon=(10, 18), lat=(-33, -27), step=0.04))
    assert_allclose(speed(projected(crs)), expected, rtol=0.03)


def test_a_projection_that_is_taken_for_a_plane_is_doubted_if_it_stretches():
    ds = projected(pyproj.CRS(3857)).assign(f=-7.3e-5)
    x, y = pyproj.Proj(3857)([15, 15], [-30.1, -29.9])
    with pytest.warns(xctw.FlagWarning, match="projection is 0.87 m on the Earth"):
        ds.ctw.sections(start=(x[0], y[0]), end=(x[1], y[1]), width=2e5, hydrography=WATER)


@pytest.mark.parametrize(
    "attrs", [({"units": "degrees"},) * 2, ({"long_name": "Longitude"}, {"long_name": "Latitude"})]
)
def test_x_and_y_may_be_degrees(attrs):
    plain = relief(west_coast, lon=(10, 18), lat=(-33, -27))
    ds = plain.rename(lon="x", lat="y")
    ds.x.attrs, ds.y.attrs = attrs
    assert speed(ds) == speed(plain)


def test_the_map_reads_the_relief_by_the_names_that_the_sections_were_given(tmp_path):
    ds = relief(west_coast, lon=(10, 18), lat=(-33, -27)).rename(elevation="grid 7")
    sections = ds.ctw.sections(**PLACE, hydrography=WATER, names={"elevation": "grid 7"})
    sections.to_netcdf(tmp_path / "sections.nc")
    figure = xr.load_dataset(tmp_path / "sections.nc").ctw.plot.map(ds)
    assert_allclose(figure.axes[0].collections[1].get_array().max(), 3060, rtol=0.01)


def n2_error(run, depth):
    """The relative error in N² when the run is given the made-up temperature at ``depth``."""
    run = run.assign(temp=(temperature(depth) + 0 * run.salt).transpose(*run.salt.dims))
    found, expected = (
        ds.ctw.sections(**PLACE).N2.interp(depth=[80, 400, 1200]) for ds in (run, roms())
    )
    return abs(found / expected - 1).values.max()


@pytest.mark.parametrize("has_curve", [True, False])
def test_the_uneven_s_of_vstretching_5(has_curve):
    run, k = roms().drop_vars(["Cs_r", "Cs_w", "s_w"]), np.arange(20) + 0.5
    run["s_rho"] = -(k**2 - 39 * k + 380) / 380 + 0.01 * (k**2 - 20 * k) / 19
    curve = np.expm1((1 - np.cosh(3 * run.s_rho)) / (np.cosh(3) - 1)) / (1 - np.exp(-1))
    run = run.assign(Cs_r=curve) if has_curve else run.assign(Vstretching=5, theta_s=3, theta_b=1)
    assert n2_error(run, -run.h * (run.hc * run.s_rho + run.h * curve) / (run.hc + run.h)) < 0.05


def test_cfs_plain_s_coordinate():
    run = roms().drop_vars(["Cs_r", "Cs_w", "Vtransform"]).assign(surface=3.0, bed=0.5)
    run.s_rho.attrs = {
        "standard_name": "ocean_s_coordinate",
        "formula_terms": "s: s_rho eta: zeta depth: h a: surface b: bed depth_c: hc",
    }
    s = run.s_rho  # CF's appendix D has this formula
    curve = np.sinh(3 * s) / np.sinh(3) / 2 + (np.tanh(3 * s + 1.5) / np.tanh(1.5) - 1) / 4
    assert n2_error(run, -(run.hc * s + (run.h - run.hc) * curve)) < 0.05


def test_a_column_of_roms_gives_the_modes_of_its_own_depths():
    column = roms().isel(eta_rho=[40, 41], xi_rho=5, ocean_time=0)
    depth = -column.h * (column.hc * column.s_rho + column.h * column.Cs_r) / (column.hc + column.h)
    cast = xr.Dataset({"theta": column.temp, "salt": column.salt, "depth": depth})
    cast = cast.drop_vars("s_rho").rename(s_rho="k", lon_rho="lon", lat_rho="lat")
    expected = cast.ctw.dynamic_modes(2, bottom=column.h).phase_speed
    assert_allclose(column.ctw.dynamic_modes(2).phase_speed, expected)


def test_a_sigma_coordinate_is_not_taken_for_depths():
    cast = xr.Dataset(
        {"temp": ("siglay", [15, 12, 9.0]), "salt": 35.0}, {"siglay": [-0.2, -0.5, -0.8]}
    )
    with pytest.raises(ValueError, match="share of the water's depth"):
        cast.ctw.dynamic_modes(1)


@pytest.mark.parametrize("has_mask", [True, False])
def test_cells_that_dry_count_as_land(has_mask):
    run = roms(times=8)
    run["zeta"] = run.zeta + xr.DataArray(1.5 * np.sin(np.arange(8.0)), dims="ocean_time")
    flats = (run.mask_rho == 0) & (run.mask_rho.shift(xi_rho=3) == 1)
    tide = run.zeta.isel(xi_rho=0, drop=True)
    tidal = run.assign(
        mask_rho=run.mask_rho + flats,
        h=run.h.where(~flats, 1.0),
        zeta=run.zeta.where(~flats, tide.clip(min=-0.9)),
        temp=run.temp.where(~flats, 18),
        salt=run.salt.where(~flats, 35),
    )
    if has_mask:
        tidal["wetdry_mask_rho"] = run.mask_rho + (flats & (tide > -0.9))
    found, expected = tidal.ctw.sections(**PLACE), run.ctw.sections(**PLACE)
    assert "dry at times" in found.notes
    assert_allclose(found.sea_level, expected.sea_level)
    assert_allclose(found.h, expected.h)


def test_roms_uses_scoef_only_with_the_option_salinity():
    run = channel().assign(Scoef=7e-4, salt=lambda ds: 35 - ds.temp / 10)
    ends = {"start": (0, 0), "end": (100e3, 0)}
    for options, expected in (("SOLVE3D", 2e-4), ("SALINITY, SOLVE3D", 2.7e-4)):
        n2 = (
            run.assign_attrs(CPP_options=options)
            .ctw.sections(**ends)
            .N2.sel(depth=500, method="nearest")
        )
        assert_allclose(n2, 9.81 * expected / 200, rtol=0.01)


def test_a_standard_name_overrules_a_name_with_a_word():
    run = roms().rename(temp="sst_corrected")
    run.sst_corrected.attrs["standard_name"] = "sea_water_potential_temperature"
    run["temperature"] = 2 * run.sst_corrected.drop_attrs()
    with pytest.warns(xctw.FlagWarning, match='names={"temperature": "temperature"}'):
        assert_allclose(run.ctw.sections(**PLACE).N2, roms().ctw.sections(**PLACE).N2)
