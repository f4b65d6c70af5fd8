"""z-level models and products, on imitations of their files."""

import gsw
import imitations as im
import numpy as np
import pytest
import xarray as xr
from imitations import CENTRES, EDGES, PLACE, SWING, Ocean, turned
from made_up import climatology, flagged, shelf
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid

import xctw
from xctw import Flag, FlagWarning


def written_by(model):
    """Return the ocean, its output, the grid file, and whether the true depth is in them."""
    ocean = Ocean(position=turned(35)) if model in ("nemo", "mom6", "mitgcm") else Ocean()
    if model == "projected":
        return *im.projected(), None, True
    if model in ("nemo", "mom6"):
        return ocean, *getattr(im, model)(ocean), True
    if model == "glorys with its static file":
        return ocean, im.glorys(ocean).isel(longitude=slice(1, -3)), im.glorys_static(ocean), True
    return ocean, getattr(im, model)(ocean), None, model == "mitgcm"


def true_state(depth, x, swing):
    pressure = gsw.p_from_z(-depth, -30)
    salinity = gsw.SA_from_SP(35, pressure, 9, -30)
    return salinity, gsw.CT_from_pt(salinity, im.warmth(depth, x, swing)), pressure


MODELS = ["glorys", "glorys with its static file", "hycom", "nemo", "mom6", "mitgcm", "soda"]


@pytest.mark.parametrize("model", [*MODELS, "projected"])
def test_every_layout_gives_the_ocean_that_was_written(model):
    ocean, ds, grid, exact = written_by(model)
    sections = ds.ctw.sections(grid=grid, **PLACE).compute()
    x = ocean.offshore(sections.point_lon.values, sections.point_lat.values)
    assert abs(x[:, 0]).max() < 7e3
    assert_allclose(np.degrees(sections.angle), -75, atol=3)
    # Without a stated depth, the bottom is known to a layer, which is up to 19% of it.
    assert_allclose(sections.h[:, 1:], shelf(x[:, 1:]), rtol=0.03 if exact else 0.19, atol=3)

    n2 = sections.N2.sel(depth=slice(10, 2000))
    either_side = np.array([n2.depth - 1, n2.depth + 1])
    expected = gsw.Nsquared(*true_state(either_side, 200e3, 0), lat=-30)[0]
    assert_allclose(n2 / expected, 1, atol=0.02)

    assert_allclose(sections.sea_level[..., 2:], im.sea_level(x)[..., 2:], atol=3e-4)
    depth = np.arange(3200.0)
    for k in range(2, sections.sizes["x"], 3):
        now, mean = (gsw.rho(*true_state(depth, x[1, k], swing)) for swing in (SWING[0], 0))
        weight = (
            cumulative_trapezoid(now - mean, depth, initial=0) + now[0] * im.sea_level(x[1, k])[0]
        )
        found = sections.isel(time=0, section=1, x=k)
        # The signal at the coast is 500 Pa.
        assert_allclose(found.pressure, 9.81 * np.interp(found.level_depth, depth, weight), atol=5)

    east, north = np.cos(sections.angle), np.sin(sections.angle)
    along, across = im.EAST * east + im.NORTH * north, im.EAST * north - im.NORTH * east
    upper = sections.sel(x=slice(20e3, 60e3), level=slice(5))
    assert abs(upper.v - along).max() < 3e-3
    assert abs(upper.u - across).max() < 3e-3
    assert sections.v.notnull().all()
    assert ("wind_stress" in sections) == (model in ("nemo", "mom6", "soda"))
    if "wind_stress" in sections:
        assert abs(sections.wind_stress - along).max() < 3e-3


@pytest.mark.parametrize(
    ("model", "said"),
    [
        ("glorys", "thetao (potential) and so (practical)"),
        ("hycom", "water_temp (in-situ)"),
        ("nemo", "thetao_con (conservative) and so_abs (absolute)"),
        ("soda", "temp (potential) and salt (taken as practical)"),
    ],
)
def test_the_result_says_which_tracers_it_took(model, said):
    _, ds, grid, _ = written_by(model)
    sections = ds.ctw.sections(grid=grid, lat=-30)
    assert said in sections.N2.source
    assert said in sections.pressure.source


def test_without_a_bathymetry_the_bottom_is_under_the_deepest_wet_cell():
    ocean = Ocean(seaward=270)
    ds = im.glorys(ocean).isel(latitude=[20])
    ds["depth_bnds"] = ("depth", "side"), np.c_[EDGES[:-1], EDGES[1:]]
    ds.depth.attrs["bounds"] = "depth_bnds"
    sections = ds.ctw.sections(monotonic=False).squeeze()
    columns = EDGES[ocean.wet[:, 20].sum(axis=0)][ocean.wet[0, 20]][::-1]
    # Points are 9.6 km apart, and the cells 9.62 km.
    assert_allclose(sections.h[1:12], columns[:11], rtol=0.02)


def test_partial_cells_give_the_depth_to_rounding():
    ocean = Ocean(position=turned(35))
    ds, mesh = im.nemo(ocean)
    stated = ds.assign(deptho=(("y", "x"), ocean.h)).ctw.sections(**PLACE)
    assert_allclose(ds.ctw.sections(grid=mesh, **PLACE).h, stated.h, atol=0.05)
    assert abs(ds.ctw.sections(**PLACE).h - stated.h).max() > 50


def test_nemo_on_terrain_following_levels_goes_by_its_thicknesses():
    ocean = Ocean()
    ocean.thickness = np.diff(EDGES)[:, None, None] / EDGES[-1] * ocean.h
    depth = ocean.thickness.cumsum(axis=0) - ocean.thickness / 2
    ds = im.glorys(ocean)[["zos", "depth"]]
    dims = ("depth", "latitude", "longitude")
    ds["e3t"] = dims, ocean.thickness
    ds["toce"] = 0 * ds.zos.drop_attrs() + xr.DataArray(im.temperature(depth), dims=dims)
    ds["soce"] = 35 + 0 * ds.toce
    found, expected = (
        d.ctw.sections(grid=g, **PLACE)
        for d, g in ((ds, None), (im.glorys(ocean), im.glorys_static(ocean)))
    )
    assert_allclose(found.h, expected.h, atol=0.05)
    assert_allclose(found.ctw.modes(2).phase_speed, expected.ctw.modes(2).phase_speed, rtol=5e-3)


def test_levels_that_end_above_the_bottom_are_not_taken_for_it():
    ocean = Ocean()
    ds, static = im.glorys(ocean).sel(depth=slice(1500)), im.glorys_static(ocean)
    assert flagged(ds.ctw.sections(**PLACE), Flag.BOTTOM_NOT_REACHED).all()
    with pytest.raises(ValueError, match=r"levels end at 4\d\d m, above the bottom"):
        ds.sel(depth=slice(500)).ctw.sections(**PLACE)
    with pytest.warns(FlagWarning, match="levels end above the bottom"):
        sections = ds.ctw.sections(grid=static, **PLACE)
    assert sections.h.max() > 3000
    assert flagged(sections, Flag.N2_EXTENDED).all()
    with pytest.raises(ValueError, match="levels reach the bottom"):
        sections.ctw.project(sections.ctw.modes(1))


def test_skipped_levels_are_not_summed_by_their_thickness():
    ds, mesh = im.nemo(Ocean())
    whole = ds.ctw.sections(grid=mesh, **PLACE)
    thinned = ds.isel(deptht=slice(None, None, 2)).ctw.sections(grid=mesh, **PLACE)
    assert_allclose(thinned.h, whole.h, rtol=0.35)  # two layers; their sum would be half


def test_missing_values_near_the_surface_and_in_one_record_are_not_land():
    ds = im.glorys(Ocean())
    expected = ds.ctw.sections(**PLACE).compute()
    ds.thetao[:, 0, ::2] = np.nan
    ds.so[0, :, 15:25] = np.nan
    found = ds.ctw.sections(**PLACE)
    assert_allclose(found.h, expected.h)
    assert_allclose(found.pressure.diff("time")[1:], expected.pressure.diff("time")[1:], atol=0.1)


def test_layers_of_density_are_refused_without_their_thickness():
    ocean = Ocean()
    ds = im.glorys(ocean)
    density = ds.assign_coords(depth=("depth", 1025 + CENTRES / 1e3, {"units": "kg m-3"}))
    with pytest.raises(ValueError, match="interpolate isopycnal or hybrid layers"):
        density.ctw.sections(**PLACE)


def test_any_variable_can_be_named():
    ds = im.glorys(Ocean()).drop_vars("bottomT")
    expected = ds.ctw.sections(**PLACE)
    odd = dict(
        zip(
            ["thetao", "so", "zos", "uo", "vo", "depth", "longitude", "latitude"],
            "ABCDEFGH",
            strict=True,
        )
    )
    ds = ds.rename(odd).drop_attrs()
    with pytest.raises(ValueError, match=r"names=\{"):
        ds.ctw.sections(**PLACE)
    keys = ["potential_temperature", "salinity", "sea_level", "u", "v", "depth", "lon", "lat"]
    names = dict(zip(keys, odd.values(), strict=True))
    xr.testing.assert_allclose(ds.ctw.sections(names=names, **PLACE), expected)
    assert not ds.A.attrs
    with pytest.raises(ValueError, match="quantities are: lon, lat"):
        ds.ctw.sections(names={"A": "temperature"}, **PLACE)
    with pytest.raises(ValueError, match="no such variable"):
        ds.ctw.sections(names={"salinity": "Q"}, **PLACE)


def test_it_says_what_can_be_had_without_salinity_or_sea_level():
    ds = im.glorys(Ocean())
    with pytest.raises(ValueError, match=r"no salinity found.*no pressure.*hydrography=.*modes"):
        ds.drop_vars("so").ctw.sections(**PLACE)
    for name, noun, options in (
        ("so", "salinity", {"hydrography": climatology()}),
        ("zos", "sea level", {}),
    ):
        with pytest.warns(FlagWarning, match=f"no {noun}, so these sections give modes, but no"):
            sections = ds.drop_vars(name).ctw.sections(**options, **PLACE)
        assert "v" in sections
        with pytest.raises(ValueError, match=f"cut from, there is no {noun}"):
            sections.ctw.project(sections.ctw.modes(1))
    with pytest.raises(ValueError, match="levels of so cannot be matched"):  # a surface salinity
        ds.assign(so=ds.so.isel(depth=0, drop=True)).ctw.sections(**PLACE)
    constant = ds.drop_vars("so").assign(salt=35.0).ctw.sections(**PLACE)
    xr.testing.assert_allclose(constant, ds.ctw.sections(**PLACE))


def test_a_grid_file_of_another_grid_is_refused():
    ocean = Ocean()
    with pytest.raises(ValueError, match="other cells"):
        im.glorys(ocean).ctw.sections(grid=im.glorys_static(Ocean(lon=10.05)), **PLACE)
    ds, mesh = im.nemo(ocean)
    with pytest.raises(ValueError, match="not those in the Dataset"):
        ds.isel(x=slice(5, None)).ctw.sections(grid=mesh.isel(x=slice(-5)), **PLACE)


@pytest.mark.parametrize("filler", [np.nan, 0, -1])
def test_positions_that_are_missing_on_land_are_continued(filler):
    ocean = Ocean(position=turned(35))
    ds = im.nemo(ocean)[0]
    expected = ds.ctw.sections(**PLACE)
    for name in ("nav_lon", "nav_lat"):
        ds[name] = ds[name].where(ocean.wet[0], filler)
    with pytest.warns(FlagWarning, match="positions are missing on land"):
        found = ds.ctw.sections(**PLACE)
    assert_allclose(found.h, expected.h, rtol=1e-3)


@pytest.mark.parametrize(("model", "halo"), [("nemo", 0), ("nemo", 2), ("soda", 0)])
def test_a_coast_across_the_seam_of_a_global_grid(model, halo):
    def cut(west):
        def position(j, i):
            return west + i + 0 * j, -36.2 + j + 0 * i

        ocean = Ocean(lon=73, seaward=200, position=position, shape=(10, 360 + halo))
        ds = im.nemo(ocean)[0] if model == "nemo" else im.soda(ocean)
        return ds.ctw.sections(lon=slice(69, 77), lat=slice(-33, -27), width=400e3).compute()

    xr.testing.assert_allclose(cut(73.3), cut(-20.7), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("seaward", [225, 315, 60])
@pytest.mark.parametrize("start", [0, 1])
def test_thinning_nemo_does_not_turn_its_currents_round(seaward, start):
    ds = im.nemo(Ocean(seaward=seaward))[0].isel(x=slice(start, None, 2), y=slice(start, None, 2))
    sections = ds.ctw.sections(lat=-30, width=100e3)
    along = im.EAST * np.cos(sections.angle) + im.NORTH * np.sin(sections.angle)
    assert abs(sections.v.isel(x=3, level=1) - along).max() < 3e-3


def test_level_numbers_are_not_taken_for_metres():
    ds = im.glorys(Ocean())
    numbered = ds.rename(depth="z").assign_coords(z=np.arange(len(CENTRES)))
    with pytest.raises(ValueError, match="thetao has no depths along z"):
        numbered.ctw.sections(**PLACE)
    beside = numbered.assign_coords(lev=("z", CENTRES, ds.depth.attrs))
    assert_allclose(beside.ctw.sections(**PLACE).h, ds.ctw.sections(**PLACE).h)

    ds, mesh = im.nemo(Ocean())
    expected = ds.ctw.sections(grid=mesh, **PLACE)
    config = mesh[["e3t_0"]].assign(
        e3t_1d=("z", np.diff(EDGES)),
        bottom_level=mesh.tmask.sum("z"),
        z=np.arange(len(CENTRES)) + 1,
    )
    assert_allclose(ds.ctw.sections(grid=config, **PLACE).h, expected.h)


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.assign(mask=ds.longitude < 8.5 + 0 * ds.latitude),
        lambda ds: ds.assign(H=50 + 0 * ds.zos),
        lambda ds: ds.assign(ht=0 * ds.zos),
        lambda ds: ds.where(ds.thetao.notnull()),
        lambda ds: ds.assign(so=ds.so.rename(time="salt_time")),
    ],
    ids=["a region's mask", "another H", "ice thickness", "spread by where", "two time axes"],
)
def test_what_users_add_and_do_leaves_the_sections(change):
    ds = im.glorys(Ocean()).drop_vars("bottomT")
    xr.testing.assert_allclose(change(ds).ctw.sections(**PLACE), ds.ctw.sections(**PLACE))


def test_a_grid_file_is_matched_by_the_axes_that_it_shares():
    ds, static = im.mom6(Ocean(position=turned(35)))
    expected = ds.ctw.sections(grid=static, **PLACE)
    backward = {"yh": slice(None, None, -1), "yq": slice(None, None, -1)}
    xr.testing.assert_allclose(ds.isel(backward).ctw.sections(grid=static, **PLACE), expected)
    part = ds.assign_coords(geolon=static.geolon, geolat=static.geolat).isel(yh=slice(2, None))
    assert_allclose(part.ctw.sections(grid=static, **PLACE).h, expected.h, rtol=0.1)

    ocean = Ocean(seaward=270)
    ds, static = im.glorys(ocean), im.glorys_static(ocean)
    row, rows = (ds.isel(latitude=k).ctw.sections(grid=static) for k in (20, [20]))
    xr.testing.assert_allclose(row, rows)
    with pytest.raises(ValueError, match="no salinity found"):  # not the first record's
        ds.drop_vars("so").ctw.sections(grid=ds, **PLACE)
    rounded = static.assign_coords(latitude=static.latitude.astype("f4").astype(float))
    with pytest.raises(ValueError, match="nearly repeated"):
        xr.merge([ds, rounded], join="outer", compat="override").ctw.sections(**PLACE)


def test_the_edge_of_a_regridded_domain_is_not_a_coast_unless_it_is_asked_for():
    ocean = Ocean()
    ds = im.glorys(ocean)
    expected = ds.ctw.sections(**PLACE)
    ds = ds.where(ds.longitude > 7.2)
    with pytest.warns(FlagWarning, match="edge of the model's domain"):
        assert_allclose(ds.ctw.sections(**PLACE).h, expected.h)
    wall = ds.ctw.sections(lat=-30, lon=slice(7, 8))
    assert_allclose(wall.angle, np.pi / 2, atol=0.01)


def test_peru_on_glorys_levels_gives_the_amplitudes_of_its_own_grid(peru):
    waves = peru[2].isel(time=slice(None, None, 3))
    ds = im.regridded(xctw.tutorial.open_dataset("peru_roms").sel(ocean_time=waves.time.values))
    correlation = im.correlation_with(waves, ds)
    assert correlation.sizes["section"] > 25
    assert correlation.min() > 0.9


def test_salinity_on_a_depth_axis_of_its_own():
    ds = im.glorys(Ocean())
    ds["so"] = ds.so + ds.depth.values[:, None, None] / 5000
    upward = ds.so.isel(depth=slice(None, None, -1)).rename(depth="depth_s")
    found, expected = (d.ctw.sections(**PLACE) for d in (ds.assign(so=upward), ds))
    xr.testing.assert_allclose(found, expected, atol=1e-12)


def test_the_limit_on_points_counts_every_level(monkeypatch):
    monkeypatch.setattr("xctw.sections.fields._MOST_LEVEL_DEPTHS", 100)
    with pytest.raises(ValueError, match=f"on {len(CENTRES)} levels are more than the limit"):
        im.glorys(Ocean(seaward=75)).ctw.sections(**PLACE)
