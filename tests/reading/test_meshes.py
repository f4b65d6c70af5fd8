"""Unstructured meshes: a made-up sea with a known answer, the run of Peru, and real files."""

import dask.array as da
import imitations as im
import meshes
import numpy as np
import pyproj
import pytest
import xarray as xr
from made_up import shelf
from meshes import Sea
from numpy.testing import assert_allclose, assert_array_equal
from plain_columns import plain_pressure, plain_speeds

import xctw
from xctw import Flag, FlagWarning

PLACE = im.PLACE | {"spacing": 40e3}
LAYOUTS = {
    "nodes": lambda sea: (sea.ugrid(), None),
    "vectors on faces": lambda sea: (sea.ugrid("n_node", "n_face"), None),
    "faces": lambda sea: (sea.ugrid("n_face", "n_face"), None),
    "vectors on nodes": lambda sea: (sea.ugrid("n_face", "n_node"), None),
    "fesom": Sea.fesom,
}


@pytest.fixture(scope="module")
def sea():
    return Sea()


@pytest.fixture(scope="module")
def ugrid(sea):
    return sea.ugrid()


@pytest.fixture(scope="module")
def expected(ugrid):
    return ugrid.ctw.sections(**PLACE).compute()


def assert_is_the_made_up_sea(sections, seaward=255.0):
    """The shelf, the sea level, the pressure on the bottom and the vectors are those put in."""
    s = sections.compute().isel(x=slice(2, None))
    assert s.sizes["section"] > 1
    ones = np.ones(s.h.shape)
    assert_allclose(s.h, shelf(s.x.values) * ones, rtol=0.05)
    assert_allclose(s.sea_level, im.sea_level(s.x.values)[:, None] * ones, atol=6e-4)
    exact = plain_pressure(s.x.values, s.h.values[0])
    assert_allclose(s.pressure.isel(section=0, level=-1), exact, atol=0.03 * abs(exact).max())
    way = np.radians(seaward)
    offshore = im.EAST * np.sin(way) + im.NORTH * np.cos(way)
    along = im.EAST * np.cos(s.angle) + im.NORTH * np.sin(s.angle)
    assert_allclose(abs(along), np.sqrt(im.EAST**2 + im.NORTH**2 - offshore**2), atol=4e-3)
    assert_allclose(s.u.isel(level=0), offshore, atol=6e-3)
    assert_allclose(s.v.isel(level=0) - along, 0, atol=6e-3)
    assert_allclose(s.wind_stress - along, 0, atol=1e-3)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_made_up_sea(layout):
    ds, grid = LAYOUTS[layout](Sea(quads=None if layout == "fesom" else 3))
    assert_is_the_made_up_sea(ds.ctw.sections(**PLACE, grid=grid))


@pytest.mark.parametrize(("lon", "lat", "seaward"), [(179.5, 40, 100), (-0.2, 70, 200)])
def test_a_mesh_may_cross_a_seam(lon, lat, seaward):
    ds = Sea(lon=lon, lat=lat, seaward=seaward).ugrid()
    ds["mesh_node_x"] = ds.mesh_node_x.copy(
        data=ds.mesh_node_x % 360 if lon < 0 else ds.mesh_node_x
    )
    sections = ds.ctw.sections(spacing=40e3, width=200e3).isel(section=slice(3, -3))
    assert_allclose(sections.h[:, 2:], np.tile(shelf(sections.x[2:]), (len(sections.y), 1)), 0.06)


def test_schism_in_metres_and_in_a_turned_projection():
    sea = Sea(quads=4)
    ds = sea.schism()
    with pytest.raises(ValueError, match=r"no f\b"):
        ds.ctw.sections()
    sections = ds.assign(f=-7e-5).ctw.sections(spacing=40e3, width=200e3)
    assert_is_the_made_up_sea(sections.isel(section=slice(3, -3)))
    # With degrees too, the vectors still lie along the map's axes.
    turn, node = np.exp(0.5j), ds.depth.dims
    place, vector = (sea.x + 1j * sea.y) * turn, (im.EAST + 1j * im.NORTH) * turn
    scale = xr.DataArray([vector.real / im.EAST, vector.imag / im.NORTH], dims="two")
    ds = ds.assign(hvel=ds.hvel * scale, wind_stress=ds.wind_stress * scale)
    ds.SCHISM_hgrid_node_x[:], ds.SCHISM_hgrid_node_y[:] = place.real, place.imag
    ds = ds.assign(lon=(node, sea.lon), lat=(node, sea.lat))
    sections = ds.ctw.sections(**PLACE)
    assert_is_the_made_up_sea(sections)
    assert_allclose(sections.ctw.alongshore_stress(ds), sections.wind_stress, atol=1e-3)


def test_a_mesh_with_a_grid_mapping_is_placed_on_the_earth(sea, ugrid, expected):
    crs = pyproj.CRS("EPSG:32732")
    x, y = pyproj.Proj(crs)(sea.lon, sea.lat)
    metres = {"units": "m"}
    ds = ugrid.assign(
        mesh_node_x=("n_node", x, metres),
        mesh_node_y=("n_node", y, metres),
        crs=((), 0, crs.to_cf()),
    )
    assert_allclose(ds.ctw.sections(**PLACE).h, expected.h, rtol=1e-4)


def test_fesoms_rotated_vectors_are_left_out_unless_named(sea):
    ds, mesh = sea.fesom()
    ds.attrs["FESOM_autorotate_back_to_geo"] = 0
    with pytest.warns(FlagWarning, match="rotated axes"):
        assert not {"u", "wind_stress"} & set(ds.ctw.sections(**PLACE, grid=mesh))
    assert "u" in ds.ctw.sections(**PLACE, grid=mesh, names={"u": "u", "v": "v"})


@pytest.mark.parametrize("seed", range(3))
def test_numbering_and_storage_change_nothing(ugrid, expected, seed):
    random = np.random.default_rng(seed)
    order = random.permutation(ugrid.sizes["n_node"])
    faces = random.permutation(np.argsort(order)[ugrid.mesh_face_nodes.values])
    faces = random.permuted(faces, axis=1) + seed % 2  # either way round, and from any corner
    faces = np.hstack([faces, [faces[:, -1:], 0 * faces[:, :1], faces[:, :1] * 0 - 999][seed]])
    table = ugrid.mesh_face_nodes.attrs | {"start_index": seed % 2}
    ds = ugrid.isel(n_node=order).drop_vars("mesh_face_nodes")
    ds = ds.assign(mesh_face_nodes=(("n_corner", "n_face"), faces.T, table))
    ds = ds.isel(layer=slice(None, None, -1)).transpose(*random.permutation(list(ds.dims)))
    found = (ds.chunk(n_node=700, time=3) if seed else ds).ctw.sections(**PLACE)
    xr.testing.assert_allclose(found.compute(), expected, atol=1e-5)


def test_the_mesh_may_be_in_its_own_file_under_other_names(ugrid, expected, tmp_path):
    static = ["mesh", "mesh_face_nodes", "mesh_node_x", "mesh_node_y", "bed"]
    ugrid[static].rename(n_node="points").to_netcdf(tmp_path / "mesh.nc")
    run = ugrid.drop_vars(static)
    with xr.open_dataset(tmp_path / "mesh.nc") as mesh:
        xr.testing.assert_allclose(run.ctw.sections(**PLACE, grid=mesh).compute(), expected)
        with pytest.raises(ValueError, match="run's own mesh"):
            run.isel(n_node=slice(2000)).ctw.sections(**PLACE, grid=mesh)
    with pytest.raises(ValueError, match="mesh file as grid="):
        run.ctw.sections(**PLACE)
    with pytest.raises(ValueError, match="table of the faces"):
        ugrid.drop_vars("mesh_face_nodes").ctw.sections(**PLACE)


@pytest.mark.parametrize(("first", "unused"), [(1, 0), (0, 0), (1, 1)])
def test_a_table_that_counts_otherwise_than_it_says_is_read_rightly(ugrid, expected, first, unused):
    # With a node to spare at the end, the numbers fit both counts, and only the faces can tell.
    ds = ugrid.pad(n_node=(0, unused), mode="edge", keep_attrs=True)
    ds["mesh_face_nodes"] = (ds.mesh_face_nodes + first).assign_attrs(start_index=1 - first)
    with pytest.warns(FlagWarning, match=f"counts the nodes from {first}"):
        assert_allclose(ds.ctw.sections(**PLACE).h, expected.h)


def broken(ds, row, values):
    table = ds.mesh_face_nodes.astype(float)
    table[row] = values
    return ds.assign(mesh_face_nodes=table)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda ds: broken(ds, 900, [0, 5, 10**6]), "numbers the nodes from 0 to 1000000"),
        (lambda ds: broken(ds, 900, [500, 501, 2900]), "overlap"),
        (lambda ds: broken(ds, 900, ds.mesh_face_nodes[901].values), "overlap"),
        (lambda ds: broken(ds, 900, [7, 7, 8]), "fewer than three different"),
        (lambda ds: broken(ds, 900, [7, np.nan, 8]), "three or more whole"),
        (lambda ds: ds.isel(n_node=slice(2000)), "Selecting nodes breaks"),
        (lambda ds: ds.sortby("mesh_node_x"), "overlap"),
        (lambda ds: ds.assign(mesh_node_y=ds.mesh_node_y.where(ds.bed < 3000)), "no position"),
    ],
)
def test_a_broken_mesh_is_refused(ugrid, spoil, message):
    ds = spoil(ugrid)
    with pytest.raises(ValueError, match=message):
        ds.ctw.sections(**PLACE)
    assert message in ds.ctw.describe().missing["sections"]


def outline(sea, shape):
    """Return the faces within a shape, whose straight side along the coast is 360 km long."""
    along = (sea.x + 1j * sea.y) * np.exp(-1j * np.radians(90 - sea.ocean.seaward))
    x, y = (meshes.on_faces(part, sea.faces) / 1e3 for part in (along.real, along.imag))
    return {
        "rectangle": x > 0,
        "half circle": np.hypot(x * 0.62, y) < 181,
        "wedge": abs(y) < 181 - 0.45 * x,
        "ragged": abs(y) + 8 * np.random.default_rng(0).random(len(y)) * (x > 12) < 181,
    }[shape]


@pytest.mark.parametrize("shape", ["rectangle", "half circle", "wedge", "ragged"])
def test_the_coast_ends_where_the_open_boundary_begins(sea, ugrid, shape):
    sections = ugrid.isel(n_face=outline(sea, shape)).ctw.sections(spacing=5e3)
    assert_allclose(sea.ocean.offshore(sections.lon.values, sections.lat.values), 0, atol=9e3)
    assert_allclose(sections.y[-1], 360e3, atol=20e3)
    assert not (sections.flag & Flag.MET_LAND).any()


def test_an_open_boundary_may_be_stated(sea, ugrid):
    flat = ugrid.assign(bed=ugrid.bed * 0 + 1000)
    assert flat.ctw.sections(spacing=20e3).y[-1] > 1000e3  # all round a closed basin
    is_open = (sea.across > 0) & (np.bincount(sea.faces.ravel()) < 6)
    is_open[[0, -51]] = True
    for stated in (("n_node", is_open), ("n_open", np.flatnonzero(is_open))):
        sections = flat.assign(edge=stated).ctw.sections(names={"open_boundary": "edge"})
        assert_allclose(sections.y[-1], 360e3, atol=10e3)


@pytest.mark.parametrize("witness", ["elev", "wetdry_node", "wetdry_elem"])
def test_a_beach_that_dries_is_land(witness):
    sea = Sea()
    sea.h = np.where(sea.across < 7e3, 1.5, sea.h)
    ds, beach = sea.schism().assign(f=-7e-5), sea.across < 7e3
    dry = np.outer([0, 0, 1, 0], beach)
    if witness == "elev":
        ds["elev"] = ds.elev.where(dry == 0, -1.45)
    elif witness == "wetdry_node":
        ds[witness] = ds.elev.dims, dry
    else:
        ds[witness] = ("time", "nSCHISM_hgrid_face"), dry[:, sea.faces].max(axis=-1)
    sections = ds.ctw.sections(spacing=100e3).isel(section=[1, 2])
    way = np.radians(sea.ocean.seaward)
    assert_allclose(sections.grid_x * np.sin(way) + sections.grid_y * np.cos(way), 9e3, atol=1.5e3)
    assert f"by {witness}" in sections.attrs["notes"]


@pytest.mark.parametrize("levels", ["sigma", "heights"])
def test_names_that_no_list_has_and_a_depth_with_the_tide_in_it(sea, ugrid, expected, levels):
    ds = ugrid.assign(ssh=ugrid.ssh + 2).rename_dims(layer="nk", interface="nk1")
    total = (ds.bed + ds.ssh).assign_attrs(standard_name="sea_floor_depth_below_sea_surface")
    ds = ds.assign(bed=total).reset_index(["layer", "interface"])
    if levels == "heights":
        up = {"standard_name": "altitude"}
        z = {name: (ds.ssh + ds[name] * total).assign_attrs(up) for name in ("layer", "interface")}
        ds = ds.assign(zcc=z["layer"], zw=z["interface"]).drop_vars(list(z))
        ds = ds.rename_dims(nk="mesh2d_nLayers", nk1="mesh2d_nInterfaces")
    found = ds.ctw.sections(**PLACE)
    assert_allclose(found.h, expected.h, atol=1e-6)
    assert_allclose(found.pressure[..., -1], expected.pressure[..., -1], atol=3)
    speeds = [one.isel(n_node=50).ctw.dynamic_modes(1).phase_speed for one in (ds, ugrid)]
    assert_allclose(*speeds, rtol=1e-3)


def test_a_cartesian_fvcom_run(run):
    ds = meshes.fvcom(run.isel(ocean_time=[0, 1]))
    own = ds.ctw.sections(lat=[-10, -13])
    plain = own.ctw.alongshore_stress(ds)
    projection = pyproj.Proj(proj="lcc", lat_1=-60, lon_0=-30)  # whose x is 40° off east
    x, y = projection(ds.lon, ds.lat)
    corner = ds.isel(node=ds.nv[0] - 1)
    turn = np.radians(projection.get_factors(corner.lon, corner.lat).meridian_convergence)
    stress = (ds.uwind_stress + 1j * ds.vwind_stress) * np.exp(1j * turn)
    ds = ds.assign(x=("node", x, {"units": "m"}), y=("node", y, {"units": "m"}))
    ds = ds.assign(uwind_stress=stress.real, vwind_stress=stress.imag)
    ds = ds.assign_attrs(CoordinateSystem="Cartesian")
    for names in (None, {"stress_u": "uwind_stress"}):
        assert_allclose(own.ctw.alongshore_stress(ds, names=names), plain, rtol=5e-3)
    blank = ds.assign_coords(lon=0 * ds.lon, lat=0 * ds.lat).assign(f=-3e-5)
    modes = blank.isel(node=0, time=0).ctw.dynamic_modes(1)
    assert_allclose(modes.radius[1], modes.phase_speed[1] / 3e-5)
    with pytest.raises(ValueError, match="one node and a face beside it"):
        ds.isel(node=0).ctw.dynamic_modes(1, fit="v")
    assert ds.isel(node=0, nele=0).ctw.dynamic_modes(1, fit="v").amplitude.notnull().all()


def test_a_mesh_that_was_grouped_by_month_is_still_a_mesh(ugrid, expected):
    months = ugrid.rename(bed="h").assign(time=xr.date_range("2001", periods=4, freq="MS"))
    months = months.groupby("time.month")
    found = ugrid.ctw.sections(**PLACE, hydrography=months.mean())
    assert_allclose(found.N2, expected.N2, rtol=0.02)


def test_only_the_columns_under_the_sections_are_read(ugrid):
    read = set()

    def spy(block, block_id=None):
        read.add(block_id)
        return block

    ds = ugrid.chunk(time=1, n_node=51)  # a chunk for each line out from the coast
    ds["temp"] = ds.temp.copy(data=da.map_blocks(spy, ds.temp.data, meta=ds.temp.data._meta))
    sections = ds.ctw.sections(lat=-30, width=100e3)
    assert 0 < len({line for *_, line in read}) < 3
    read.clear()
    assert np.isfinite(sections.pressure.values).all()
    assert 0 < len({line for *_, line in read}) < 5


def test_a_mesh_serves_as_a_hydrography_and_for_the_slope(sea, ugrid, expected):
    relief = ugrid[["mesh", "mesh_face_nodes", "mesh_node_x", "mesh_node_y", "bed"]]
    assert_allclose(relief.ctw.sections(**PLACE, hydrography=ugrid).N2, expected.N2, rtol=0.02)
    curved = ugrid.ctw.sections(lat=-30, follow="slope")
    speeds = [one.ctw.modes(2).phase_speed[0] for one in (curved, expected)]
    assert_allclose(*speeds, rtol=0.04)


def test_the_map_leaves_the_open_sea_blank(ugrid, expected):
    land, depth = (m.get_array() for m in expected.ctw.plot.map(ugrid).axes[0].collections[:2])
    middle = len(depth) // 2
    assert land.mask[middle, : land.shape[1] // 2].all()
    assert_allclose(depth[middle].max(), shelf(np.array(300e3)), rtol=0.01)
    assert land[middle].count() > 20


@pytest.fixture(scope="module")
def run():
    return xctw.tutorial.open_dataset("peru_roms").isel(ocean_time=slice(20, 80, 5)).load()


@pytest.mark.parametrize("layout", [meshes.fvcom, meshes.irregular])
def test_the_run_of_peru_as_a_mesh_gives_its_own_amplitudes(run, layout):
    error, correlation = meshes.against_own_grid(run, layout, [-10, -11.5, -13, -15])
    assert_allclose(error, 0, atol=0.25)
    assert_allclose(correlation, 1, atol=0.03)


def test_the_run_of_peru_as_fvcom_gives_its_own_currents_and_stress(run):
    ours, own = (ds.ctw.sections(lat=[-10, -13]).isel(x=[2, 8]) for ds in (meshes.fvcom(run), run))
    for name in ("v", "wind_stress"):
        assert np.corrcoef(ours[name].values.ravel(), own[name].values.ravel())[0, 1] > 0.95


# Real files.


@pytest.fixture(scope="module")
def real(shared):
    return lambda name: xr.load_dataset(shared(f"formats/{name}.nc"))


def test_a_column_of_fvcom_in_san_francisco_bay(real):
    ds = real("fvcom_sfbofs")
    column = ds.isel(node=ds.h.values.argmax(), time=4)
    bottom = float(column.h + column.zeta)
    plain = plain_speeds(-column.siglay * bottom, column.temp, column.salinity, bottom)
    assert_allclose(column.ctw.dynamic_modes(2).phase_speed[1:], plain, rtol=0.03)
    sections = ds.ctw.sections(lon=-122.462, lat=37.863, inlet_width=0, coast_smoothing=1e3)
    assert np.isfinite(sections[["pressure", "u", "v"]].to_array()).all()
    assert abs(sections.ctw.alongshore_stress(ds)).max(skipna=False) < 0.5


def test_a_column_of_schism(real):
    ds = real("schism3D")
    lacks = ds.ctw.describe().missing
    assert "no f" in lacks["sections"]
    assert "no salinity" in lacks["sections"]
    assert "no salinity" in lacks["dynamic_modes"]
    ds = ds.assign(salt=35.0, f=-1e-4)
    column = ds.isel(nSCHISM_hgrid_node=ds.depth.values.argmax(), time=5)
    depth, theta = (column.elev - column.zcor)[:0:-1].clip(0), column.temp[:0:-1]
    plain = plain_speeds(depth, theta, 35, float(column.depth + column.elev))
    assert_allclose(column.ctw.dynamic_modes(2).phase_speed[1:], plain, rtol=0.05)
    # With a tide of 2 m in 37 m of water, the pressure on the bed is nearly that of the sea level.
    s = ds.ctw.sections(inlet_width=0, spacing=2e3, coast_smoothing=5e3).compute()
    tide = 1025 * 9.81 * (s.sea_level - s.sea_level.mean("time"))
    assert_allclose(s.pressure.isel(level=-1), tide, atol=150)
    assert_array_equal(np.isfinite(s.v.isel(time=0, level=3)), np.isfinite(s.h))


def test_fesoms_global_mesh(real):
    run, mesh = xr.merge([real("fesom_temp"), real("fesom_salt")]), real("fesom_mesh")
    assert "grid=" in run.ctw.describe().missing["sections"]
    assert "no sea level" in run.ctw.describe(grid=mesh).missing["project"]
    both = xr.merge([run, mesh], compat="override").isel(time=0)
    column = both.isel(nod2=((mesh.lon + 30) ** 2 + (mesh.lat - 20) ** 2).values.argmin())
    wet = column.isel(nz1=column.salt.values > 0)
    plain = plain_speeds(wet.nz1, wet.temp, wet.salt, -float(column.zbar_n_bottom))
    assert_allclose(column.ctw.dynamic_modes(2).phase_speed[1:], plain, rtol=0.05)
    # Namibia's coast stands in deep water here, and Antarctica's crosses the date line.
    namibia = run.ctw.sections(lat=slice(-18, -28), lon=slice(5, 20), grid=mesh, spacing=200e3)
    assert_allclose(namibia.lon, 13.8, atol=2.2)
    assert (namibia.ctw.modes(1).phase_speed > 0.5).all()
    ross = run.ctw.sections(lon=[179, -179], lat=slice(-85, -65), grid=mesh, follow="shore")
    assert np.isfinite(ross.h[:, :5]).all()
