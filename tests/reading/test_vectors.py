"""Where currents, winds and stresses lie, and which way they point. All made up.

In every case the true vector is 0.1 to the east and 0.2 to the north, or a wind that gives it.
"""

import imitations
import numpy as np
import pytest
import xarray as xr
import xgcm
from made_up import roms
from numpy.testing import assert_allclose

import xctw

PLACE = {"lat": [-30.0, -30.4], "width": 200e3}
# The wind at 10 m whose stress is (0.1, 0.2) N/m², with a drag coefficient of 1.5e-3.
SPEED = np.sqrt(np.hypot(0.1, 0.2) / 1.23 / 1.5e-3)
TOWARD = np.degrees(np.arctan2(0.1, 0.2))
WIND = SPEED * np.exp(1j * np.arctan2(0.2, 0.1))
AT_4_M = np.log(4 / 1e-4) / np.log(10 / 1e-4)


@pytest.fixture(scope="module")
def coast():
    return roms().ctw.sections(**PLACE)


def buoy(coast, **variables):
    """Steady series, each given as a value or as (value, attributes)."""
    pairs = {name: one if isinstance(one, tuple) else (one, {}) for name, one in variables.items()}
    series = {name: ("time", [value] * 3, attrs) for name, (value, attrs) in pairs.items()}
    return xr.Dataset(series, {"time": coast.time.values})


def on_turned_grid(degrees, names, u_attrs, v_attrs, **attrs):
    """The wind along the axes of a turned grid."""
    run = roms(rotation=degrees)
    along = WIND * np.exp(-1j * run.angle) + 0 * run.zeta.fillna(0)
    variables = {
        names[0]: along.real.assign_attrs(u_attrs),
        names[1]: along.imag.assign_attrs(u_attrs | v_attrs),
    }
    plain = {
        "lon_rho": "lon",
        "lat_rho": "lat",
        "eta_rho": "y",
        "xi_rho": "x",
        "ocean_time": "time",
    }
    return xr.Dataset(variables, attrs=attrs).rename(plain)


WINDS = {
    "from": lambda c: buoy(c, wspd=SPEED, wdir=TOWARD + 180),
    "toward": lambda c: buoy(c, wspd=SPEED, d=(TOWARD, {"standard_name": "wind_to_direction"})),
    "toward, in words": lambda c: buoy(
        c, wspd=SPEED, wdir=(TOWARD, {"comment": "oceanographic convention"})
    ),
    "from, by an institution": lambda c: buoy(
        c, wspd=SPEED, wdir=(TOWARD + 180, {"comment": "Woods Hole Oceanographic Institution"})
    ),
    "at 13 ft": lambda c: buoy(
        c, wspd=(AT_4_M * SPEED, {"sensor_height": "13.12 ft"}), wdir=TOWARD + 180
    ),
    "with its height and place in each record": lambda c: buoy(
        c, wspd=AT_4_M * SPEED, wdir=TOWARD + 180, anemometer_height=4.0, lon=9.9, lat=-30.2
    ),
    "beside the air at 2 m": lambda c: buoy(
        c, uas=WIND.real, vas=WIND.imag, tas=288.0
    ).assign_coords(height=2.0),
    "beside a wind aloft": lambda c: buoy(
        c,
        u10=WIND.real,
        v10=WIND.imag,
        u=(30.0, {"standard_name": "eastward_wind"}),
        v=(30.0, {"standard_name": "northward_wind"}),
    ),
    "x stored backward": lambda c: (
        WINDS["x_wind"](c).assign_coords(x=np.arange(80)).isel(x=slice(None, None, -1))
    ),
    "WRF's, turned by its user": lambda c: on_turned_grid(
        25, "ab", {}, {}, TITLE="OUTPUT FROM WRF"
    ).pipe(
        lambda ds: ds.assign(
            U10=(0 * ds.a + WIND.real).assign_attrs(standard_name="eastward_wind"),
            V10=(0 * ds.a + WIND.imag).assign_attrs(standard_name="northward_wind"),
        )
    ),
    "mph": lambda c: buoy(c, wspd=(SPEED / 0.44704, {"units": "mph"}), wdir=TOWARD + 180),
    "at 4 m": lambda c: buoy(c, wspd=(AT_4_M * SPEED, {"sensor_height": 4.0}), wdir=TOWARD + 180),
    "PMEL's buoy": lambda c: (
        buoy(c, WU_422=AT_4_M * WIND.real, WV_423=AT_4_M * WIND.imag)
        .assign(WU_422=lambda ds: ds.WU_422.expand_dims(depu=[-4.0]))
        .assign(WV_423=lambda ds: ds.WV_423.expand_dims(depv=[-4.0]))
    ),
    "a table": lambda c: buoy(c, u10=WIND.real, v10=WIND.imag).to_dataframe().reset_index(),
    "x_wind": lambda c: on_turned_grid(
        40, "ab", {"standard_name": "x_wind"}, {"standard_name": "y_wind"}
    ),
    "GRIB along its grid": lambda c: on_turned_grid(
        -70,
        ("u10", "v10"),
        {"standard_name": "eastward_wind", "GRIB_uvRelativeToGrid": 1},
        {"standard_name": "northward_wind"},
    ),
    "WRF": lambda c: on_turned_grid(25, ("U10", "V10"), {}, {}, TITLE=" OUTPUT FROM WRF V4.5"),
}


@pytest.mark.parametrize("form", WINDS)
def test_a_wind_stored_another_way_gives_the_same_stress(coast, form):
    wind = WINDS[form](coast)
    direct = coast.ctw.alongshore_stress(wind, drag_coefficient=1.5e-3)
    by_stress = coast.ctw.alongshore_stress(wind.ctw.wind_stress(drag_coefficient=1.5e-3))
    for stress in (direct, by_stress):
        assert stress.shape == (3, 2)
        assert_allclose(stress, -0.2, rtol=0.005)


def test_a_height_that_the_user_gives_overrules_the_files(coast):
    wind = WINDS["at 4 m"](coast)
    stress = wind.ctw.wind_stress(height=10, drag_coefficient=1.5e-3)
    assert_allclose(stress.stress_v, 0.2 * AT_4_M**2)


def test_a_calm_needs_no_direction_and_two_senses_are_refused(coast):
    assert_allclose(buoy(coast, wspd=0.0, wdir=np.nan).ctw.wind_stress().stress_u, 0)
    labels = {"standard_name": "wind_from_direction", "long_name": "direction it blows toward"}
    with pytest.raises(ValueError, match="both from and toward"):
        buoy(coast, wspd=5.0, wdir=(0.0, labels)).ctw.wind_stress()


def test_the_stress_on_the_air_and_a_summed_stress(coast):
    on_air = buoy(coast, TAUX=-0.1, TAUY=-0.2).assign_attrs(source="CAM")
    assert_allclose(coast.ctw.alongshore_stress(on_air), -0.2, rtol=0.005)
    upward = {"long_name": "upward flux of momentum"}
    on_air = buoy(coast, taux=(-0.1, upward), tauy=(-0.2, upward))
    assert_allclose(coast.ctw.alongshore_stress(on_air), -0.2, rtol=0.005)
    summed = buoy(coast, taux=(360, {"units": "N m**-2 s"}), tauy=(720, {"units": "N m**-2 s"}))
    with_wind = summed.merge(WINDS["from"](coast))
    assert_allclose(
        coast.ctw.alongshore_stress(with_wind, drag_coefficient=1.5e-3), -0.2, rtol=0.005
    )
    with pytest.raises(ValueError, match="summed over time"):
        coast.ctw.alongshore_stress(summed)
    divided = summed.assign({n: (v / 3600).assign_attrs(units="N m-2") for n, v in summed.items()})
    assert_allclose(coast.ctw.alongshore_stress(divided), -0.2, rtol=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_a_c_grid_gives_east_and_north_through_every_method(seed):
    rng = np.random.default_rng(seed)
    run = roms(rotation=rng.uniform(-180, 180), bend=rng.uniform(0, 0.2))
    run.sustr.attrs["standard_name"] = "surface_downward_eastward_stress"  # as CROCO has it
    run.svstr.attrs["standard_name"] = "surface_downward_northward_stress"
    if seed:
        run = run.drop_vars(["lon_u", "lat_u", "lon_v", "lat_v"])
    sections = run.ctw.sections(**PLACE)
    assert_allclose(sections.wind_stress, -0.2, rtol=0.02)
    assert_allclose(sections.ctw.alongshore_stress(run), -0.2, rtol=0.02)
    turned = run.isel(s_rho=-1, ocean_time=0).ctw.rotate(np.pi / 2).where(run.h > 500)
    inner = (
        turned.isel(eta_rho=slice(1, -1), xi_rho=slice(1, -1)).to_dataframe().dropna(subset="along")
    )
    assert len(inner) > 1000
    assert_allclose(inner[["along", "across"]] - [0.2, -0.1], 0, atol=1e-3)


@pytest.mark.parametrize("stated", [np.degrees, np.zeros_like, np.negative])
def test_an_angle_that_the_positions_contradict_is_overruled(stated):
    run = roms(rotation=4 if stated is np.degrees else 35)
    run["angle"] = run.angle.copy(data=stated(run.angle.values))
    with pytest.warns(xctw.FlagWarning, match="angle"):
        sections = run.ctw.sections(**PLACE)
    assert_allclose(sections.wind_stress, -0.2, rtol=0.02)


def test_parts_of_a_c_grid_keep_their_directions(coast):
    run, backward = roms(rotation=30), slice(None, None, -1)
    reversed_x = run.isel(xi_rho=backward, xi_u=backward, xi_v=backward)
    assert_allclose(coast.ctw.alongshore_stress(reversed_x), -0.2, rtol=0.02)
    point = run[["sustr", "svstr", "angle"]].isel(
        {dim: 36 for dim in run.dims if dim.startswith(("xi", "eta"))}
    )
    assert_allclose(coast.ctw.alongshore_stress(point), -0.2, rtol=0.02)
    with pytest.warns(xctw.FlagWarning, match="direction is not known"):
        coast.ctw.alongshore_stress(point.drop_vars("angle"))


def test_rotate_leaves_it_to_the_user_to_turn_what_is_not_staggered(coast, no_warning):
    wind = WINDS["x_wind"](coast)
    with pytest.warns(xctw.FlagWarning, match="count from its x"):
        assert_allclose(wind.ctw.rotate(0, "a", "b").along, wind.a)
    angle = roms(rotation=40).angle.variable.copy()
    angle.dims = ("y", "x")
    assert_allclose(wind.ctw.rotate(-xr.DataArray(angle), "a", "b").along, WIND.real)


def test_mom6s_faces_are_not_placed_by_their_nominal_axes():
    ds, static = imitations.mom6(imitations.Ocean(position=imitations.turned(30)))
    sections = ds.ctw.sections(grid=static, **imitations.PLACE)
    assert_allclose(
        sections.ctw.alongshore_stress(ds.merge(static)), sections.wind_stress, rtol=0.02
    )


def test_a_range_in_other_units_keeps_the_storms(coast):
    gusts = xr.DataArray(np.random.default_rng(0).weibull(2, 300) * 9, dims="time")
    axes = {"time": xr.date_range("2001", periods=300, freq="h"), "lat": [-31, -29], "lon": [9, 11]}
    wind = xr.Dataset(coords=axes).pipe(lambda ds: ds.assign(v10=gusts + 0 * ds.lat + 0 * ds.lon))
    wind["u10"] = 0 * wind.v10
    knots = (wind.v10 * 3600 / 1852).assign_attrs(units="knots", valid_range=[-30.0, 30.0])
    assert 0.02 < (knots > 30).mean() < 0.2
    assert_allclose(
        coast.ctw.alongshore_stress(wind.assign(v10=knots)), coast.ctw.alongshore_stress(wind)
    )


def test_a_current_too_strong_for_its_units_is_refused_when_it_is_read():
    run = roms(rotation=20, bend=0.3)
    run = run.assign(u=100 * run.u, v=100 * run.v)
    with pytest.raises(ValueError, match="too much for the sea"):
        run.ctw.sections(**PLACE).v.compute()
    run.u.attrs["units"] = run.v.attrs["units"] = "cm/s"
    assert_allclose(run.ctw.sections(**PLACE).v.sel(x=slice(30e3, 100e3)), -0.2, rtol=0.02)


def test_nemos_stress_reaches_the_coast_past_its_closed_faces():
    ds, mesh = imitations.nemo(imitations.Ocean(position=imitations.turned(30)))
    sections = ds.ctw.sections(grid=mesh, **imitations.PLACE)
    assert_allclose(sections.ctw.alongshore_stress(ds), sections.wind_stress, rtol=0.01)


def shear(ocean, dj, di, extra=(0, 0)):
    """A stress of (0.1, 0.2) at the coast that weakens offshore, at shifted points."""
    j, i = np.mgrid[: ocean.shape[0] + extra[0], : ocean.shape[1] + extra[1]]
    decay = np.exp(-ocean.offshore(*ocean.position(j + dj, i + di)) / 60e3) * np.ones((4, 1, 1))
    return 0.1 * decay, 0.2 * decay


def stress_of(ds, **options):
    return ds.ctw.sections(**imitations.PLACE, **options).wind_stress


@pytest.fixture(scope="module")
def ocean():
    return imitations.Ocean(seaward=240.0)


@pytest.mark.parametrize("side", ["left", "right"])
def test_an_xgcm_grid_or_sgrid_says_on_which_side_the_faces_are(ocean, side):
    ds = imitations.glorys(ocean).rename(latitude="y", longitude="x")
    shift = {"left": -0.5, "right": 0.5}[side]
    ds["taux"] = ("time", "y", "x_face"), shear(ocean, 0, shift)[0]
    ds["tauy"] = ("time", "y_face", "x"), shear(ocean, shift, 0)[1]
    step = shift / 10
    expected = stress_of(ds.assign_coords(x_face=ds.x.values + step, y_face=ds.y.values + step))
    axes = {name.upper(): {"center": name, side: f"{name}_face"} for name in "xy"}
    grid = xgcm.Grid(ds, axes, padding="extend", autoparse_metadata=False)
    assert_allclose(stress_of(ds, grid=grid), expected)
    padding = {"left": "high", "right": "low"}[side]
    topology = {
        "cf_role": "grid_topology",
        "topology_dimension": 2,
        "node_dimensions": "x_face y_face",
        "face_dimensions": f"x: x_face (padding: {padding}) y: y_face (padding: {padding})",
    }
    sgrid = ds.assign(grid=((), 0, topology)).assign_attrs(Conventions="SGRID-0.3")
    assert_allclose(stress_of(sgrid), expected)
    coast = ds.ctw.sections(**imitations.PLACE)
    assert_allclose(coast.ctw.alongshore_stress(sgrid), expected, rtol=0.15)


def test_pops_corners_hide_on_the_tracers_dimensions(ocean):
    soda = imitations.soda(ocean).drop_vars(["u", "v"])
    for name, values in zip(("taux", "tauy"), shear(ocean, 0.5, 0.5), strict=True):
        soda[name] = soda[name].copy(data=values)
    plane = ("nlat", "nlon")
    pop = xr.Dataset(
        {name.upper(): ((*v.dims[:-2], *plane), v.values, v.attrs) for name, v in soda.items()},
        {"time": soda.time, "st_ocean": soda.st_ocean},
    )
    for point, shift in (("T", 0), ("U", 0.5)):
        lon, lat = ocean.position(ocean.j + shift, ocean.i + shift)
        pop = pop.assign_coords({f"{point}LONG": (plane, lon), f"{point}LAT": (plane, lat)})
    assert_allclose(stress_of(pop), stress_of(soda), rtol=1e-3)
    coast = soda.ctw.sections(**imitations.PLACE)
    assert_allclose(coast.ctw.alongshore_stress(pop), coast.ctw.alongshore_stress(soda), rtol=1e-3)


def test_nemos_stress_is_at_the_centres_if_it_comes_from_their_file(ocean):
    ds, mesh = imitations.nemo(ocean)
    centred = imitations.glorys(ocean)
    for ours, theirs, values in zip(
        ("sozotaux", "sometauy"), ("taux", "tauy"), shear(ocean, 0, 0), strict=True
    ):
        ds[ours] = ds[ours].copy(data=values)
        centred[theirs] = centred.zos.dims, values
    assert abs(stress_of(ds, grid=mesh).values / stress_of(centred).values - 1).max() > 0.02
    ds.sozotaux.encoding["source"] = ds.sometauy.encoding["source"] = "run_1d_grid_T.nc"
    assert_allclose(stress_of(ds, grid=mesh), stress_of(centred), rtol=2e-3)
