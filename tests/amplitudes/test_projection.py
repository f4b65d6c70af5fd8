"""project() and reconstruct()."""

import numpy as np
import pytest
import xarray as xr
from made_up import case, flagged, random_section, roms
from measures import travelling_speed
from numpy.testing import assert_allclose

import xctw
from xctw import Flag, FlagWarning


def known_amplitudes(seed=0):
    values = np.random.default_rng(seed).normal(scale=1e5, size=(6, 4))
    return xr.Dataset({"amplitude": (("time", "mode"), values)}, {"mode": [1, 2, 3, 4]})


@pytest.mark.parametrize("seed", range(7))
def test_a_known_sum_of_modes_projects_back(seed):
    section = case("ABC"[seed]) if seed < 3 else random_section(seed)
    if seed == 6:
        section.h[4] = section.h[2]  # a bank
    modes, known = section.ctw.modes(4, rigid_lid=seed % 2 == 1), known_amplitudes(seed)
    field = known.ctw.reconstruct(modes)
    assert_allclose(field.v, xr.dot(known.amplitude, modes.velocity), atol=1e-12)
    waves = field.ctw.project(modes)
    assert_allclose(waves.amplitude, known.amplitude, atol=1e-3)
    assert_allclose(waves.sea_level.sum("mode"), field.pressure.isel(x=0, level=0) / (1025 * 9.81))
    assert_allclose(waves.explained_variance, 1)


def test_closed_form_kelvin_waves_on_a_grid_of_their_own():
    depth, f = 2000.0, 7e-5
    ds = xr.Dataset(
        {"h": ("x", [depth] * 2), "N2": ("depth", [9e-6])}, {"x": [0, 50e3], "depth": [0], "f": f}
    )
    ds.coords["level_depth"] = "level", depth * np.linspace(1, 0, 150) ** 1.3
    shape = np.sqrt(2 * f / depth) * np.cos(
        np.pi * ds.level_depth / depth * xr.DataArray([1, 3], dims="n")
    )
    ds["pressure"] = (shape * xr.DataArray([2e5, -1e5], dims="n")).sum("n") + 0 * ds.x + 500
    waves = ds.ctw.project(ds.ctw.modes(4, rigid_lid=True))
    assert_allclose(waves.amplitude, [2e5, 0, -1e5, 0], atol=1e3)


def test_higher_modes_do_not_leak_into_lower_ones():
    modes = case("C").ctw.modes(8)
    field = xr.Dataset({"amplitude": ("mode", [1.0] * 4)}, {"mode": [5, 6, 7, 8]}).ctw.reconstruct(
        modes
    )
    assert abs(field.ctw.project(case("C").ctw.modes(4)).amplitude).max() < 0.03


@pytest.mark.parametrize("source", ["shipped", "full"])
def test_peru_waves_travel_poleward_at_their_theoretical_speeds(source, peru, full_run):
    sections, modes, waves = peru
    if source == "full":
        sections = full_run("peru").ctw.sections(lat=slice(-9.5, -16))
        modes = sections.ctw.modes(4)
        waves = sections.ctw.project(modes)
    assert waves.lat[-1] < waves.lat[0] - 6
    theory = modes.phase_speed.mean("section")[:2]
    assert_allclose(theory, [3.11, 1.42], rtol=0.02)  # an independent calculation
    assert_allclose(
        [travelling_speed(waves.amplitude.sel(mode=n)) for n in (1, 2)], theory, rtol=0.1
    )
    assert waves.explained_variance.median() > 0.9


@pytest.mark.parametrize("source", ["shipped", "full"])
def test_benguela_against_an_independent_calculation(source, full_run):
    ds = full_run("benguela") if source == "full" else xctw.tutorial.open_dataset("benguela_roms")
    sections = ds.ctw.sections(lat=slice(-17, -27))
    waves = sections.ctw.project(sections.ctw.modes(4))
    assert_allclose(waves.explained_variance.median(), 0.94, atol=0.02)
    assert 4 < travelling_speed(waves.amplitude.sel(mode=1)) < 6.3
    assert_allclose(travelling_speed(waves.amplitude.sel(mode=2)), 1.6, rtol=0.1)


def test_the_shipped_cut_differs_from_the_run_by_its_packing_alone(peru, full_run):
    ds = full_run("peru")
    ds = ds.assign(temp=(ds.temp * 128).round() / 128, salt=(ds.salt * 512).round() / 512)
    sections = ds.ctw.sections(lat=slice(-9.5, -16))
    amplitude = sections.ctw.project(sections.ctw.modes(4)).amplitude
    assert (amplitude - peru[2].amplitude).std() < 2e-3 * amplitude.std()


@pytest.mark.parametrize("section", [5, 20, 45, 75])
def test_reconstructed_transport_is_the_models_own(peru, section):
    """The projection never sees v, so this checks the sign and size of the whole chain."""

    def transport(ds):
        columns = (ds.v.rolling(level=2).mean() * ds.level_depth.diff("level")).sum("level")
        return columns.interp(x=np.arange(15e3, 56e3, 10e3)).sum("x").compute()

    sections, modes, waves = (ds.isel(section=section) for ds in peru)
    rebuilt, model = transport(waves.ctw.reconstruct(modes)), transport(sections)
    assert xr.corr(rebuilt, model) > 0.9
    assert 0.7 < rebuilt.std() / model.std() < 1.3


@pytest.mark.parametrize(
    ("of_sections", "of_modes"),
    [
        ({"section": [7, 3]}, {}),
        ({"section": 70}, {}),
        ({}, {"section": slice(66, 70)}),
        ({"section": 4}, {"section": 4, "mode": 1}),
        ({"section": [5], "time": 9}, {"mode": [3, 0]}),
        (
            {
                "section": [5, 6],
                "time": slice(10, 30),
                "x": slice(None, None, -1),
                "level": slice(None, None, -1),
            },
            {},
        ),
    ],
)
def test_any_part_gives_that_part(peru, of_sections, of_modes):
    sections, modes, waves = peru
    found = sections.isel(of_sections).ctw.project(modes.isel(of_modes))
    expected = waves.isel(of_modes | of_sections, missing_dims="ignore")
    xr.testing.assert_allclose(found.amplitude, expected.amplitude)
    rebuilt = found.ctw.reconstruct(modes).sea_level.isel(x=0)
    assert_allclose(
        rebuilt, found.sea_level.sum([d for d in found.dims if d == "mode"]), atol=1e-12
    )


def test_sections_are_matched_by_position_not_by_number(peru):
    sections, modes, waves = peru
    renumbered = sections.isel(section=[30, 31]).assign_coords(section=[0, 1])
    assert_allclose(renumbered.ctw.project(modes).amplitude, waves.amplitude.isel(section=[30, 31]))
    by_lat = sections.isel(section=[30, 31]).swap_dims(section="lat")
    assert_allclose(
        by_lat.ctw.project(modes).amplitude.transpose("time", ...),
        waves.amplitude.isel(section=[30, 31]),
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s, m: s.isel(section=[0, 1]).ctw.project(m.isel(section=[2, 3])), "no section at"),
        (lambda s, m: s.ctw.project(case("C").ctw.modes()), "another bottom"),
        (lambda s, m: s.ctw.project(m.isel(x=slice(30))), "lost points along x"),
        (lambda s, m: s.sel(x=slice(0, 50e3)).ctw.project(m), "slopes beyond"),
        (lambda s, m: s.isel(x=slice(1, None)).ctw.project(m), "Keep the coast"),
        (lambda s, m: s.isel(level=slice(10)).ctw.project(m), "bottom is missing"),
        (lambda s, m: s.ctw.project(s), "in the modes"),
        (lambda s, m: m.ctw.project(s), "holds modes"),
        (lambda s, m: s.ctw.reconstruct(m), "no amplitude"),
        (
            lambda s, m: known_amplitudes().assign_coords(mode=range(4)).ctw.reconstruct(m),
            "count from 1",
        ),
    ],
)
def test_mismatches_are_refused(peru, call, message):
    with pytest.raises(ValueError, match=message):
        call(*peru[:2])


def test_a_gap_gives_nan_there_and_a_flag():
    ds = roms(times=4)
    ds["zeta"] = ds.zeta + xr.DataArray([0.1, 0, -0.1, 0.05], dims="ocean_time")
    ds.temp[1, 10, 40, 32] = np.nan
    sections = ds.ctw.sections(lat=slice(-29.5, -30.5))
    modes = sections.ctw.modes(2)
    with pytest.warns(FlagWarning, match="pressure missing"):
        waves = sections.ctw.project(modes)
    gaps = waves.amplitude.isnull().any("mode")
    assert list(gaps.any("section")) == [False, True, False, False]
    assert list(gaps.any("time")) == list(flagged(waves, Flag.BAD_PRESSURE))
    assert gaps.sum() <= 2


@pytest.mark.parametrize("fault", [{"temp": 0, "salt": 0}, {"zeta": -999}, {"salt": -999}])
def test_an_impossible_record_does_not_reach_the_others(fault):
    ds = roms(times=4)
    ds["zeta"] = ds.zeta + xr.DataArray([0.1, 0.3, -0.1, 0.05], dims="ocean_time")
    good = ds.isel(ocean_time=[0, 2, 3]).ctw.sections(lat=-30)
    for name, value in fault.items():
        ds[name][1] = value
    sections = ds.ctw.sections(lat=-30)
    waves = sections.ctw.project(sections.ctw.modes(2))
    assert flagged(waves, Flag.BAD_PRESSURE).all()
    assert_allclose(
        waves.amplitude.dropna("time"), good.ctw.project(good.ctw.modes(2)).amplitude, rtol=1e-6
    )


def test_modes_may_have_x_in_kilometres(peru):
    sections, modes, waves = (ds.isel(section=3) for ds in peru)
    modes = modes.assign_coords(x=(modes.x / 1e3).assign_attrs(units="km"))
    assert_allclose(sections.ctw.project(modes).amplitude, waves.amplitude, atol=1e-3)


class Counted(xr.backends.BackendArray):
    """An array on disk, as xarray sees one, that counts the reads of each value."""

    def __init__(self, values):
        self.values, self.shape, self.dtype = values, values.shape, values.dtype
        self.reads = np.zeros(values.shape, dtype=int)

    def __getitem__(self, key):
        indexing = xr.core.indexing
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self.read
        )

    def read(self, key):
        self.reads[key] += 1
        return self.values[key]


@pytest.mark.parametrize("chunked", [False, True])
def test_only_the_columns_needed_are_read(chunked):
    ds = roms()
    counters = {name: Counted(ds[name].values) for name in ("temp", "salt", "u", "v")}
    for name, counter in counters.items():
        ds[name] = xr.Variable(ds[name].dims, xr.core.indexing.LazilyIndexedArray(counter))
    if chunked:
        ds = ds.chunk({"eta_rho": 4, "xi_rho": 4})
    sections = ds.ctw.sections(lat=slice(-29.8, -30.2), width=200e3)
    assert 0 < counters["temp"].reads.mean() < 0.01
    counters["temp"].reads[:] = 0
    waves = sections.ctw.project(sections.ctw.modes(2))
    assert (waves.amplitude.chunks is not None) == chunked
    assert counters["temp"].reads.any() != chunked
    waves.compute()
    assert counters["temp"].reads.max() == 1
    assert counters["temp"].reads.mean() < 0.05
    assert not counters["u"].reads.any()
    assert not counters["v"].reads.any()


def test_large_reconstructions_are_lazy(peru):
    _, modes, waves = peru
    field = waves.ctw.reconstruct(modes)
    assert field.v.chunks is not None
    part = {"time": [50], "section": [3]}
    xr.testing.assert_allclose(field.isel(part), waves.isel(part).ctw.reconstruct(modes))
