"""Real files from other people's models, which are not part of the repository."""

import gsw
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up import climatology, flagged, relief_sections
from numpy.testing import assert_allclose
from scipy.interpolate import griddata
from scipy.ndimage import map_coordinates

import xctw
from xctw import Flag, FlagWarning

pytestmark = pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
WATER = climatology()


@pytest.fixture
def sample(shared):
    return lambda name, **options: xr.open_dataset(shared(f"formats/{name}.nc"), **options)


def test_nordic_subset(sample):
    ds = sample("Nordic_subset")
    sections = ds.ctw.sections().compute()
    assert sections.lat[-1] > sections.lat[0] + 0.3  # northward, with Norway on the right
    assert sections.lat[-1] > 67.7  # past the fjords that cut the mainland at the grid's edge
    assert sections.flag[0] & Flag.BAD_BOTTOM  # in the corner, it leaves the grid at once
    sections = sections.isel(section=slice(1, None))
    assert sections.ctw.project(sections.ctw.modes(2)).amplitude.notnull().all()

    # The file's own ubar and vbar, which are not read, check the levels, faces and rotation.
    column = (sections.v.rolling(level=2).mean() * sections.level_depth.diff("level")).sum("level")
    ours = (column / sections.level_depth.isel(level=-1)).sel(x=slice(15e3, 50e3))
    u, v = (ds[n].values * ds[f"mask_{n[0]}"].values for n in ("ubar", "vbar"))
    centred = (u + np.roll(u, 1, axis=2) + 1j * (v + np.roll(v, 1, axis=1))) / 2
    centred[:, 0] = centred[:, :, 0] = np.nan  # these have one face only
    cells = np.c_[ds.lon_rho.values.ravel() * 0.39, ds.lat_rho.values.ravel()]
    at = [
        griddata(cells, k.ravel(), (ours.point_lon * 0.39, ours.point_lat))
        for k in np.indices(ds.h.shape)
    ]
    geographic = np.where(ds.mask_rho > 0.5, centred * np.exp(1j * ds.angle.values), np.nan)
    theirs = np.array([map_coordinates(now, at, order=1, cval=np.nan) for now in geographic])
    theirs = (theirs * np.exp(-1j * ours.angle.values[:, None])).real
    assert xr.corr(ours, ours.copy(data=theirs)) > 0.99
    assert np.nanstd(ours - theirs) < 0.1 * np.nanstd(theirs)
    assert sections.v.max() < np.hypot(*(abs(ds[n] * ds[f"mask_{n}"]).max() for n in "uv"))


@pytest.mark.parametrize(
    ("dropped", "said"),
    [
        (["mask_rho", "mask_u", "mask_v"], "one and the same number"),
        (["Cs_r", "Cs_w"], "computed for Vstretching 1"),
        (["Vtransform"], "from the standard name"),
        (["angle"], "there is no angle"),
        (["hc"], "Tcline was used"),
    ],
)
def test_nordic_subset_as_a_data_server_might_give_it(sample, dropped, said):
    ds = sample("Nordic_subset")
    with pytest.warns(FlagWarning, match=said):
        found = ds.drop_vars(dropped).ctw.sections()
    expected = ds.ctw.sections()
    assert_allclose(found.level_depth, expected.level_depth, atol=0.01)
    assert_allclose(found.v, expected.v, atol=2e-3)


def test_nordic_subset_opened_without_decoding(sample):
    found = sample("Nordic_subset", decode_cf=False).ctw.sections().drop_vars("time")
    xr.testing.assert_allclose(found, sample("Nordic_subset").ctw.sections().drop_vars("time"))


@pytest.mark.parametrize(
    "change", [lambda ds: ds, xr.Dataset.squeeze, lambda ds: ds.drop_vars("mask_rho")]
)
def test_a_ready_cut_croco_section(sample, change):
    ds = sample("croco.south-africa.meridional")
    with pytest.warns(FlagWarning, match="single line"):
        section = change(ds).ctw.sections(monotonic=False).squeeze()
    ds = ds.squeeze().isel(eta_rho=slice(48, None, -1))
    assert_allclose(section.angle, 0, atol=1e-6)  # eastward, with Africa on the left
    assert_allclose(section.point_lon, 18.8333, atol=1e-3)

    def at_points(values):
        return np.interp(-section.point_lat, -ds.lat_rho, values)

    assert_allclose(section.h, at_points(ds.h), rtol=1e-3)
    assert_allclose(section.sea_level, at_points(ds.zeta), atol=1e-4)
    assert_allclose(section.v.isel(level=0), at_points(ds.u[-1]), atol=1e-3)
    assert 5 < section.ctw.modes(1).phase_speed < 10
    with pytest.raises(ValueError, match="one time only"):
        section.ctw.project(section.ctw.modes(1))


def test_croco_stretching_is_computed_from_its_attributes(sample):
    ds = sample("croco.south-africa.meridional")
    bare = ds.drop_vars(["Cs_r", "Cs_w", "Vtransform"])
    bare.attrs = {k: v for k, v in ds.attrs.items() if not k.startswith("Cs_")}
    assert_allclose(bare.ctw.sections().level_depth, ds.ctw.sections().level_depth, rtol=1e-4)


def test_croco_history_and_grid(sample):
    run, grid = sample("croco_his"), sample("croco_grd")
    with pytest.raises(ValueError, match=r"no temperature or salinity found.*hydrography="):
        run.ctw.sections()
    with pytest.raises(ValueError, match="Pass hydrography="):
        grid.ctw.sections()
    bare = run.drop_vars(["h", "mask_rho", "lon_rho", "lat_rho", "angle"])
    with pytest.warns(FlagWarning, match=r"only some of the run's levels \(3 on s_rho\)"):
        sections = bare.ctw.sections(grid=grid, hydrography=WATER)
    assert set(sections.data_vars) == {"h", "N2", "flag", "sea_level"}
    for other in (run, grid):  # the run's mask is labelled a land mask
        assert_allclose(other.ctw.sections(hydrography=WATER).h, sections.h, rtol=1e-4)
    assert sections.lon[-1] > sections.lon[0] + 6  # down the west coast and round the Cape
    assert sections.h.max() > 4000


def test_oregon_from_a_data_server(sample):
    ds = sample("OCOS")
    with pytest.raises(ValueError, match=r"no salinity found.*only some of the run's levels \(1 "):
        ds.ctw.sections()
    levitus, place = xctw.tutorial.open_dataset("us_west_coast_levitus"), {"lat": [43.5, 44.6, 46]}
    etopo = relief_sections("us_west_coast", width=250e3, **place)
    for part in (ds, ds.drop_vars("zeta")):
        with pytest.warns(FlagWarning, match="there is no land mask"):
            sections = part.ctw.sections(hydrography=levitus, width=250e3, **place)
        assert_allclose(sections.lon, etopo.lon, atol=0.1)
        assert_allclose(*(s.ctw.modes(1).phase_speed for s in (sections, etopo)), rtol=0.15)


def test_the_upwelling_channel(sample):
    ds = sample("roms_his")
    with pytest.raises(
        ValueError, match=r"(?s)2 coasts, given here as \(x, y\).*start=\(-500, 0\)"
    ):
        ds.ctw.sections()
    south = ds.ctw.sections(start=(0, 0), end=(41e3, 0), monotonic=False)
    assert (np.diff(south.grid_x) < 0).all()  # f is negative, so the coast is on the left
    assert_allclose(south.f, -8.26e-5)
    assert_allclose(south.h[3, 1:], ds.h[1:-1, 5], rtol=1e-4)
    # The case is defined by T = 14 + 8 exp(z/50), and density falls by 1.7e-4 of 1027 a degree.
    n2 = south.N2[3].sel(depth=slice(5, 120))
    assert_allclose(n2, 9.81 * 1027 / 1025 * 1.7e-4 * 8 / 50 * np.exp(-n2.depth / 50), rtol=0.03)
    assert_allclose(south.v[1, 3, 1:, 1], -ds.u[1, -1, 1:-1, 5], atol=1e-6)
    assert south.ctw.project(south.ctw.modes(2)).amplitude.notnull().all()


def test_glorys(sample):
    ds = sample("GLORYS_coarse_test_data")
    with pytest.raises(ValueError, match="meets 6 coasts"):
        ds.ctw.sections()
    norway = ds.ctw.sections(lat=slice(59, 62), lon=slice(2, 8), follow="shore")
    assert (np.diff(norway.lat) > 0).all()
    assert "thetao (potential)" in norway.N2.source
    assert norway.v.dims == ("section", "x", "level")
    assert (norway.ctw.modes(2).phase_speed > 0).all()
    at = {"longitude": norway.point_lon[1, 3], "latitude": norway.point_lat[1, 3]}
    top, angle = ds.isel(depth=0).interp(at), norway.angle[1]
    assert_allclose(norway.v[1, 3, 0], top.uo * np.cos(angle) + top.vo * np.sin(angle), atol=5e-3)
    ireland = ds.ctw.sections(lat=53, lon=slice(-12, -8.5))
    assert flagged(ireland, Flag.BOTTOM_NOT_REACHED).all()


def test_nemo_gyre(sample):
    files = {grid: sample(f"GYRE_1y_00010101_00011230_grid_{grid}") for grid in "TUV"}
    mesh = sample("mesh_mask")
    for lacking in (files["U"], files["V"], mesh):
        with pytest.raises(ValueError, match="no temperature or salinity found"):
            lacking.ctw.sections()
    ds = xr.merge(files.values(), compat="override")
    sections = ds.ctw.sections(grid=mesh).compute()
    assert_allclose(sections.h.fillna(30.922), mesh.gdepw_1d[0, 3], rtol=1e-4)
    assert_allclose(sections.y[-1], 2 * (30 + 20) * 100e3, rtol=0.15)
    bearing = np.unwrap(np.arctan2(sections.lat - 32, sections.lon + 61))
    assert (np.diff(bearing) > 0).all()  # anticlockwise round the basin
    alone = ds.ctw.sections()
    assert_allclose(alone.v, sections.v, atol=1e-6)
    assert_allclose(alone.h, sections.h, atol=1.5)  # its e3t moves with the sea level
    # With grid_U first, the merged nav_lon is that of the faces.
    other = xr.merge([files[grid] for grid in "UTV"], compat="override")
    xr.testing.assert_allclose(other.ctw.sections(grid=mesh), sections)


def test_hycom_and_mitgcm_lack_what_they_lack(sample):
    with pytest.raises(ValueError, match=r"no temperature or salinity found.*levels end at 8 m"):
        sample("test_hycom").ctw.sections()
    ds = sample("MITgcm_rect_bin")
    with pytest.raises(ValueError, match=r"no coast.*there is no land\."):
        ds.ctw.sections()

    # With land put in, its names, heights and faces are read.
    ds["Depth"] = ds.Depth.clip(max=104).where(ds.X[-2] > ds.X, 0)
    sections = ds.ctw.sections(coast_smoothing=5e3).isel(section=4, time=5).compute()
    assert "T (potential) and S (practical)" in sections.N2.source
    assert_allclose(sections.level_depth[2, 1:-1], -ds.Z)
    centre = {"X": sections.point_lon[3], "Y": sections.point_lat[3]}
    expected = ds.V.isel(time=5).rename(Yp1="Y").interp(centre)
    assert_allclose(sections.v[3, 1:-1], expected, atol=5e-3)


def test_bottle_casts_from_a_cruise(shared):
    table = pd.read_csv(
        shared("observations/32WC20070511.exc.csv"), skiprows=29, encoding="latin-1"
    )
    table = table[["STNNBR", "LATITUDE", "LONGITUDE", "BOT_DEPTH", "CTDPRS", "CTDTMP", "CTDSAL"]]
    table = table.apply(pd.to_numeric, errors="coerce").query("25 <= STNNBR <= 33")
    deepest = table[table.STNNBR[table.CTDPRS.idxmax()] == table.STNNBR].sort_values("CTDPRS")
    etopo = xctw.tutorial.open_dataset("us_west_coast_etopo5")
    one = etopo.ctw.sections(lat=44.65, hydrography=deepest.to_xarray())
    line = etopo.ctw.sections(lat=44.65, hydrography=table.to_xarray())
    levitus = relief_sections("us_west_coast", lat=44.65)
    for sections in (one, line):
        assert_allclose(*(s.ctw.modes(2).phase_speed for s in (sections, levitus)), rtol=0.1)

    good = deepest[deepest.CTDSAL.between(20, 40)]
    salinity = gsw.SA_from_SP(good.CTDSAL, good.CTDPRS, -125, 44.65).values
    state = salinity, gsw.CT_from_t(salinity, good.CTDTMP, good.CTDPRS).values, good.CTDPRS.values
    depth = -gsw.z_from_p(good.CTDPRS.values, 44.65)
    step = gsw.Nsquared(*state, lat=44.65)[0] @ np.diff(depth)
    assert_allclose(one.N2.sel(depth=slice(*depth[[0, -1]])).integrate("depth"), step, rtol=0.03)
