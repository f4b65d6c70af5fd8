"""eof() against other packages, planted modes and observations, and its reconstruction."""

import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from planted import clock, holes, red_noise
from scipy.signal import hilbert
from scipy.sparse.linalg import eigsh
from threadpoolctl import threadpool_limits

import xctw
from xctw.amplitudes import reconstruction
from xctw.eof import decomposition, gaps, inputs

COUNT = 60
KINDS = {
    "one": ("v", {}),
    "alike": (["u", "v"], {}),
    "mixed": (["v", "sea_level"], {}),
    "vector": (["u", "v"], {"vector": True}),
    "hilbert": (["v", "sea_level"], {"hilbert": True}),
}


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """Small matrices are far slower on threads that compete for cores."""
    with threadpool_limits(1):
        yield


def mixture(seed, count=COUNT, noise=0.1, **sizes):
    """Three patterns of falling strength, a mean, and noise."""
    rng = np.random.default_rng(seed)
    series = red_noise(0, count, 0.6, k=3).values.T * [4, 2, 1]
    values = np.tensordot(series, rng.normal(size=(3, *sizes.values())), 1) + 5
    values += noise * rng.normal(size=values.shape)
    coords = {dim: 10.0 * np.arange(1, size + 1) for dim, size in sizes.items()}
    return xr.DataArray(values, {"time": clock(count).time, **coords}, ("time", *sizes), "v")


@pytest.fixture(scope="module")
def ds():
    u, v = (mixture(seed, depth=4, x=3).assign_attrs(units="m s-1") for seed in (1, 2))
    return xr.Dataset(
        {"u": u, "v": v, "sea_level": (90 * mixture(3, x=3)).assign_attrs(units="mm")}
    )


def joined(eofs, name):
    phase = eofs.get(f"{name}_phase", 0)
    return (
        (eofs[name] * np.exp(1j * phase)).transpose("mode", ...).values.reshape(eofs.mode.size, -1)
    )


def assert_parallel(ours, theirs):
    """Rows agree but for a factor each."""
    theirs = np.reshape(np.asarray(theirs), ours.shape)
    factor = (ours * theirs.conj()).sum(axis=1) / (abs(theirs) ** 2).sum(axis=1)
    assert_allclose(ours, theirs * factor[:, None], atol=1e-9 * abs(ours).max())


def assert_same(first, second):
    """Two results agree, but for the order of dimensions and whole turns of phase."""
    assert set(first) == set(second)
    for name, ours in first.items():
        theirs = second[name].reindex_like(ours).transpose(*ours.dims)
        if name.endswith("phase"):
            ours, theirs = np.exp(1j * ours), np.exp(1j * theirs)
        assert_allclose(ours, theirs, rtol=1e-7, atol=1e-8, err_msg=name)


@pytest.mark.filterwarnings("ignore:Deleting a single level")  # from xeofs
@pytest.mark.parametrize("kind", ["one", "alike", "vector", "hilbert"])
@pytest.mark.parametrize("weighted", [False, True])
def test_against_eofs_and_xeofs(ds, kind, weighted):
    standard = pytest.importorskip("eofs.standard")
    single = pytest.importorskip("xeofs.single")
    weights = ds.depth * (1 + ds.x) if weighted else None
    roots = np.sqrt(weights / weights.mean()) if weighted else xr.ones_like(ds.depth * ds.x)
    variables, options = KINDS[kind]
    ours = ds.ctw.eof("v" if kind == "hilbert" else variables, 4, weights=weights, **options)
    data = {"alike": ds[["u", "v"]].to_dataarray(), "vector": ds.u + 1j * ds.v}.get(kind, ds.v)
    data = data.transpose("time", ...)
    flat = roots.broadcast_like(data[0]).values.ravel()
    structure, amplitude = joined(ours, "structure") * flat, joined(ours, "amplitude")

    values = data.values.reshape(COUNT, -1)
    values = hilbert(values, axis=0) if kind == "hilbert" else values
    solver = standard.Eof(values, weights=flat, ddof=0)
    assert_allclose(ours.variance, solver.eigenvalues(4), rtol=1e-10)
    assert_allclose(ours.variance_fraction, solver.varianceFraction(4), rtol=1e-10)
    assert_parallel(structure, solver.eofs(neofs=4))
    assert_parallel(amplitude, solver.pcs(npcs=4).T)

    if weighted:  # xeofs is slow, so it checks the harder case alone
        model = {"vector": single.ComplexEOF, "hilbert": single.HilbertEOF}.get(kind, single.EOF)
        model = model(4, solver="full", **({"padding": None} if kind == "hilbert" else {}))
        model.fit(data, "time", weights=roots.broadcast_like(data.isel(time=0, drop=True)))
        assert_allclose(ours.variance, model.explained_variance() * (1 - 1 / COUNT), rtol=1e-10)
        components = model.components().transpose("mode", *data.dims[1:])
        assert_parallel(structure, components.conj())  # its data are scores × conjugates
        assert_parallel(amplitude, model.scores().transpose("mode", "time"))


def test_different_units_count_equally_as_in_eofs(ds):
    standard = pytest.importorskip("eofs.multivariate.standard")
    with pytest.warns(xctw.FlagWarning, match="units differ"):
        ours = ds.ctw.eof(["v", "sea_level"], 3)
    fields = [(one / np.sqrt(one.var("time").sum())).values for one in (ds.v, ds.sea_level)]
    solver = standard.MultivariateEof(fields, ddof=0)
    assert_allclose(ours.variance, solver.eigenvalues(3))
    for name, theirs in zip(["v", "sea_level"], solver.eofs(neofs=3), strict=True):
        assert_allclose(abs(ours[f"structure_{name}"]), abs(theirs))
    assert (ours.amplitude.units, ours.scale_sea_level.units) == ("1", "mm")


def test_units_of_one_kind_are_converted(ds):
    mixed = ds.assign(v=(100 * ds.v).assign_attrs(units="cm/s")).ctw.eof(["u", "v"], 3)
    assert_same(mixed, ds.ctw.eof(["u", "v"], 3))
    assert (mixed.amplitude.units, mixed.variance.units) == ("m s-1", "(m s-1)2")
    assert list(mixed.component) == ["u", "v"]


@pytest.mark.parametrize("seed", range(4))
def test_orthogonality_sign_and_the_sum_of_variances(seed):
    rng = np.random.default_rng(seed)
    v = mixture(seed, count=rng.integers(4, 40), noise=1, depth=rng.integers(2, 40))
    weights = v.depth.copy(data=rng.uniform(0.1, 5, v.depth.size))
    eofs, w = v.ctw.eof(weights=weights), (weights / weights.mean()).values
    shapes, series = eofs.structure.values, eofs.amplitude.values
    assert list(eofs.mode) == list(range(1, min(len(v) - 1, v.depth.size) + 1))
    assert_allclose(shapes * w @ shapes.T, np.eye(len(shapes)), atol=1e-12)
    assert_allclose(series.T @ series / len(v), np.diag(eofs.variance), atol=1e-10)
    assert_allclose(eofs.variance.sum(), (v.var("time") * w).sum())
    assert (shapes @ w > 0).all()


def test_a_structure_that_sums_to_nothing_takes_its_sign_from_time():
    v = xr.DataArray(np.outer([0, -2, 1, 1], [1, -1]), {"time": clock(4).time, "x": [0, 1]})
    for turned in (v, v[:, ::-1], v[::-1]):
        assert_allclose(turned.ctw.eof().structure.sortby("x"), [[-(0.5**0.5), 0.5**0.5]])


def planted_matrix(shape, singular, factor=1):
    rng = np.random.default_rng(0)
    left, right = (rng.normal(size=(size, len(singular))) for size in shape)
    left, right = np.linalg.qr(left - left.mean(axis=0))[0], np.linalg.qr(right)[0]
    right = right.T * factor ** np.arange(shape[1])
    return xr.DataArray(left * singular @ right, dims=("time", "x")), right


@pytest.mark.parametrize("shape", [(40, 300), (300, 40), (410, 420)])
@pytest.mark.parametrize("factor", [1, 1j])
def test_faint_modes_keep_their_accuracy(shape, factor):
    singular = np.geomspace(1, 1e-5, 5)
    data, structures = planted_matrix(shape, singular, factor)
    eofs = data.ctw.eof(5)
    assert_allclose(eofs.variance, singular**2 / shape[0], rtol=1e-9)
    assert_allclose(abs(eofs.structure), abs(structures), atol=1e-6)


@pytest.mark.parametrize("misses", [False, True])
def test_equal_modes_are_all_found(misses, monkeypatch):
    def all_but_one(operator, count, **options):
        found = eigsh(operator, count + (count > 1), **options)
        return tuple(part[..., :count] for part in found)

    if misses:
        monkeypatch.setattr(decomposition, "eigsh", all_but_one)
    singular = np.repeat(np.geomspace(1, 0.01, 20), 2)
    eofs = planted_matrix((420, 410), singular)[0].ctw.eof(4)
    assert_allclose(eofs.variance, singular[:4] ** 2 / 420, rtol=1e-12)


def test_a_travelling_wave_is_one_hilbert_mode():
    time, y = clock(200), xr.DataArray(np.linspace(0, 1, 9), dims="section")
    wave = np.cos(2 * np.pi * time / (20 * 86400) - 3 * y)
    eofs = wave.ctw.eof(hilbert=True).sel(mode=1)
    assert_allclose([eofs.variance_fraction, eofs.variance], [1, 2 * wave.var("time").sum()])
    assert_allclose(eofs.structure_phase, -3 * (y - 0.5), atol=1e-12)
    assert_allclose(np.diff(np.unwrap(eofs.amplitude_phase)), 2 * np.pi / 20)
    with pytest.warns(xctw.FlagWarning, match="2 missing times filled"):
        broken = wave.drop_isel(time=[50, 120]).ctw.eof(1, hilbert=True)
    assert_allclose(broken.structure_phase[0], eofs.structure_phase, atol=1e-3)


def test_vector_phases_are_directions():
    veering = xr.DataArray([-0.3, 0, 0.3], dims="depth")
    current = red_noise(0, 50, 0.5) * np.exp(1j * (1 + veering))
    eofs = current.ctw.eof().sel(mode=1)
    assert_allclose(eofs.structure_phase, veering, atol=1e-12)
    assert_allclose(eofs.amplitude_phase % np.pi, 1)
    assert_allclose(eofs.ctw.reconstruct().v + eofs.time_mean_v, current.imag)


@pytest.mark.parametrize("memory", [0, 0.8])
def test_norths_error_is_the_scatter_between_records(memory):
    series = red_noise(5, 1000, memory, record=400)
    eofs = (series[:40] * 0.8 ** xr.DataArray(np.arange(40), dims="record")).ctw.eof(8)
    scatter = float(series.var("time").std())
    assert_allclose((eofs.variance_error / eofs.variance).mean(), scatter, rtol=0.1)
    expected = 1000 * (1 - memory**2) / (1 + memory**2)
    assert_allclose(eofs.degrees_of_freedom.mean(), expected, rtol=0.1)


def test_fixed_gaps_and_empty_times_stay_nan_without_a_warning(ds):
    v = ds.v.where(ds.depth < 40).where(ds.time > ds.time[4])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        eofs = v.ctw.eof(3)
    assert_same(ds.v[5:, :3].ctw.eof(3), eofs)
    assert eofs.amplitude[:5].isnull().all()
    assert eofs.structure[:, 3].isnull().all()
    assert_same(ds.v[5:].ctw.eof(3, weights=ds.depth < 40), eofs)


@pytest.mark.parametrize("block", [False, True])
@pytest.mark.parametrize(("noise", "error"), [(0, 1e-6), (0.3, 0.03)])
def test_moving_gaps_are_filled_from_the_modes(block, noise, error):
    whole = mixture(4, count=200, noise=noise, depth=16)
    v = whole.where((whole.time > whole.time[80]) | (whole.depth > 40))
    v = v if block else holes(whole, 0, 0.15)
    with pytest.warns(xctw.FlagWarning, match=f"{int(v.isnull().sum())} missing values") as said:
        eofs = v.ctw.eof(3)
    truth = np.linalg.eigvalsh(np.cov(whole.T, bias=True))[::-1][:3]
    assert_allclose(eofs.variance, truth, rtol=error)
    assert_allclose(eofs.missing_fraction, v.isnull().mean("depth"))
    misfit = eofs.ctw.reconstruct().v + eofs.time_mean - mixture(4, count=200, noise=0, depth=16)
    assert float(np.sqrt((misfit.where(v.isnull()) ** 2).mean())) < noise + 1e-6
    assert len(said) == 1


def test_sparse_points_and_times_are_left_out_and_counted(monkeypatch):
    whole = mixture(4, depth=8)
    v = whole.copy()
    v[10:, 0], v[20, 3:] = np.nan, np.inf
    with pytest.warns(xctw.FlagWarning, match="1 points left out.*1 times left out"):
        eofs = v.ctw.eof(2)
    assert_allclose(eofs.variance, whole[:, 1:].drop_isel(time=20).ctw.eof(2).variance)
    assert eofs.dropped_points == (whole + 1j * v.where(v < np.inf)).ctw.eof(1).dropped_points == 1
    assert eofs.amplitude[20].isnull().all()
    monkeypatch.setattr(gaps, "MOST_ROUNDS", 2)
    with pytest.warns(xctw.FlagWarning, match="had not settled"):
        assert v.ctw.eof(2, max_missing=0.9).structure.notnull().all()


@pytest.mark.parametrize(
    ("kind", "share"), [("one", 0), ("alike", 0), ("mixed", 0.05), ("vector", 0.05), ("hilbert", 0)]
)
def test_layout_calendar_and_chunks_change_nothing(ds, kind, share):
    ds = ds.assign(v=holes(ds.v, 1, share))
    before, (variables, options) = ds.copy(deep=True), KINDS[kind]
    options = options | {"weights": ds.depth}
    expected = ds.ctw.eof(variables, 3, **options)
    other = ds.assign(v=ds.v.T).assign_coords(time=clock(COUNT, calendar="360_day").time)
    other = other.isel(time=slice(None, None, -1), depth=slice(None, None, -1))
    found = other.rename(time="ocean_time").chunk(ocean_time=40).ctw.eof(variables, 3, **options)
    assert_same(
        expected, found.rename(ocean_time="time").sortby("time").assign_coords(time=ds.time)
    )
    xr.testing.assert_identical(ds, before)


@pytest.mark.parametrize("kind", ["mixed", "vector"])
def test_large_dask_arrays_are_never_held(ds, kind, monkeypatch):
    monkeypatch.setattr(inputs, "HELD_BYTES", 0)
    monkeypatch.setattr(inputs, "_MOST_BYTES", 0)
    ds, (variables, options) = ds.where(ds.x < 30), KINDS[kind]
    expected = ds.ctw.eof(variables, 3, weights=ds.depth, **options)
    assert_same(expected, ds.chunk(time=30).ctw.eof(variables, 3, weights=ds.depth, **options))
    with pytest.raises(ValueError, match="filling gaps needs the data in memory"):
        holes(ds.v, 0, 0.1).chunk().ctw.eof(1)


@pytest.mark.parametrize("kind", KINDS)
def test_saved_modes_give_back_the_data(ds, kind, tmp_path):
    ds, (variables, options) = ds.assign(v=holes(ds.v, 1, 0.02)), KINDS[kind]
    eofs = ds.ctw.eof(variables, weights=ds.depth, **options)
    eofs.to_netcdf(tmp_path / "eofs.nc")
    saved = xr.load_dataset(tmp_path / "eofs.nc")
    whole = saved.ctw.reconstruct()
    assert set(whole) == set(np.atleast_1d(variables))
    for name, anomaly in whole.items():
        mean = saved["time_mean" if kind == "one" else f"time_mean_{name}"]
        known = ds[name].notnull() & (ds.v.notnull() if kind == "vector" else True)
        assert_allclose((anomaly + mean).where(known), ds[name].where(known))
        assert anomaly.units == ds[name].units
    first, rest = (saved.sel(mode=m).ctw.reconstruct() for m in (1, slice(2, None)))
    xr.testing.assert_allclose(first + rest, whole)
    for name, variable in (dict(eofs) | dict(whole)).items():
        assert {"units", "long_name"} <= set(variable.attrs), name
        assert variable.dtype.kind in "fi"


def test_any_part_can_be_reconstructed_and_a_large_one_is_lazy(ds, monkeypatch):
    eofs, place = ds.ctw.eof(["u", "v"], 2), {"time": 3, "depth": [0, 2]}
    whole = eofs.ctw.reconstruct()
    part = eofs.isel(place).sel(component="v").ctw.reconstruct()
    assert list(part) == ["v"]
    xr.testing.assert_allclose(part.v, whole.v.isel(place))
    monkeypatch.setattr(reconstruction, "_LAZY_BYTES", 0)
    assert eofs.ctw.reconstruct().u.chunks
    xr.testing.assert_allclose(eofs.ctw.reconstruct(), whole)


@pytest.mark.parametrize(
    "time", [None, np.arange(COUNT), np.arange(COUNT) ** 1.1, clock(COUNT, "MS").time.values]
)
def test_any_times_will_do(ds, time):
    v = ds.v.drop_vars("time") if time is None else ds.v.assign_coords(time=time)
    eofs = v.ctw.eof(2)
    assert_allclose(eofs.variance_error, ds.ctw.eof("v", n=2).variance_error)
    assert_allclose(eofs.time.astype(float), v.time.astype(float))
    assert "units" not in eofs.time.attrs


def uneven(ds):
    return ds.assign_coords(time=ds.time.values[0] + (np.arange(COUNT) ** 2.5).astype("m8[h]"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.isel(time=[0, 1, 1, 2]).ctw.eof("v"), "v repeats 1 of its times"),
        (lambda d: d.v[:3].assign_coords(time=[0, 1, 1]).ctw.eof(), "repeats 1 of its times"),
        (lambda d: (d.v * np.nan).ctw.eof(), "no values of v"),
        (lambda d: d.assign(u=d.u * np.nan).ctw.eof(["v", "u"]), "no values of u at"),
        (lambda d: holes(d.v, 0, 0.9).ctw.eof(), "too little is left of v.*max_missing"),
        (lambda d: (0 * d.v + 0.1 * d.depth / 3).ctw.eof(), "constant in time"),
        (lambda d: holes(0 * d.v, 0, 0.1).ctw.eof(), "constant in time"),
        (lambda d: d.assign(u=0 * d.u).ctw.eof(["v", "u"], balance=True), "no variance in u:"),
        (lambda d: d.v.ctw.eof(13), "no variance beyond mode 12"),
        (lambda d: d.v[:5].ctw.eof(5), "no variance beyond mode 4"),
        (lambda d: mixture(0, noise=0, x=9).astype("f4").ctw.eof(4), "beyond mode 3"),
        (lambda d: d.v.ctw.eof(0), "n must be a whole number"),
        (lambda d: d.v.ctw.eof("v"), "takes only the number of modes"),
        (lambda d: d.v.ctw.eof(2, n=3), "takes only the number of modes"),
        (lambda d: d.ctw.eof(3), "name the variables"),
        (lambda d: d.ctw.eof(["v", "v"]), "name the variables once each"),
        (lambda d: d.ctw.eof("w"), "no w in the Dataset"),
        (lambda d: d.v[0].ctw.eof(), "needs one dimension time"),
        (lambda d: d.v.rename(x="mode").ctw.eof(), "has a dimension mode"),
        (lambda d: d.v.ctw.eof(weights=-d.x), "negative or missing"),
        (lambda d: d.v.ctw.eof(weights=d.x[:2]), "negative or missing at 4 points"),
        (lambda d: d.v.ctw.eof(weights=d.v), "cannot vary in time"),
        (lambda d: d.v.ctw.eof(weights=[1, 2, 3]), "weights must be a DataArray"),
        (lambda d: d.v.ctw.eof(weights={"u": d.x}), "keys among"),
        (lambda d: d.v.ctw.eof(max_missing=50), "from 0 to 1"),
        (lambda d: d.ctw.eof(["v", "sea_level"], balance=False), "Convert one"),
        (lambda d: d.ctw.eof(["v", "sea_level"], vector=True), "at the same points"),
        (lambda d: d.ctw.eof(["u", "v"], vector=True, hilbert=True), "one complex variable"),
        (lambda d: uneven(d).v.ctw.eof(hilbert=True), "uneven"),
        (lambda d: d.assign(u=uneven(d).u.rename(time="t")).ctw.eof(["u", "v"]), "different times"),
        (lambda d: d.v.ctw.eof().ctw.reconstruct(d), "hold their own structures"),
        (lambda d: d.v.ctw.eof()[["amplitude"]].ctw.reconstruct(), "no structure"),
        (
            lambda d: d.v.ctw.eof(hilbert=True).drop_vars("amplitude_phase").ctw.reconstruct(),
            "no amplitude_phase",
        ),
        (
            lambda d: d.v.ctw.eof(balance=True).drop_vars("scale_v").ctw.reconstruct(),
            "no scale_v",
        ),
    ],
)
def test_mistakes_are_named(ds, call, message):
    with pytest.raises(ValueError, match=message):
        call(ds)


def test_one_variable_may_have_its_own_components(ds):
    v = ds.v.rename(x="component")
    eofs = v.ctw.eof()
    xr.testing.assert_allclose(eofs.ctw.reconstruct().v + eofs.time_mean, v)


def test_other_amplitudes_still_need_their_modes():
    with pytest.raises(TypeError, match=r"reconstruct\(modes\)"):
        xr.Dataset({"amplitude": ("mode", [1.0])}, {"mode": [1]}).ctw.reconstruct()


def test_the_washington_shelf(shared):
    (path,) = shared("observations").glob("eh2_*.nc")
    with xr.open_dataset(path) as adcp:
        period = slice("2005-05-30T15:00", "2005-07-15T00:00")
        v = adcp.LCNSAP01.sel(distance=slice(None, 32.21), time=period).ctw.lowpass("kundu")
    eofs = v.ctw.eof(2)
    print(f"\nWashington shelf: {eofs.variance_fraction.values}, {eofs.degrees_of_freedom.values}")
    assert_allclose(eofs.variance_fraction, [0.93, 0.06], atol=0.005)
    assert (eofs.amplitude.isnull() == v.isnull().all("distance")).all()
    assert eofs.amplitude[:60].isnull().all()
    assert list((np.diff(np.sign(eofs.structure)) != 0).sum(axis=1)) == [0, 1]


def test_a_weight_that_rounds_below_zero_at_a_pole():
    lat = xr.DataArray(np.array([0, 60, 90], "float32"), dims="lat")
    series = xr.DataArray([1.0, -1, 2, -2], {"time": xr.date_range("2001", periods=4)})
    field, weights = series * xr.ones_like(lat), np.cos(np.radians(lat))
    # The weights are scaled to 2, 1 and 0, and Σ weights × structure² = 1.
    np.testing.assert_allclose(field.ctw.eof(1, weights=weights).structure, 3**-0.5, rtol=1e-6)
    with pytest.raises(ValueError, match="negative"):
        field.ctw.eof(1, weights=weights - 1e-4)
