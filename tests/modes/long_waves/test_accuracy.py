"""The solver against published values, closed forms and an independent solver."""

import numpy as np
import pytest
import xarray as xr
from baseline import baseline_speeds
from made_up import DEPTH, case, flagged, random_section, relief_sections, section
from measures import CHECKED, COASTS, on_mesh, table_1_means
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from xctw import Flag
from xctw.modes.long_waves import eigenproblem


def boundary(modes):
    wall, bottom = modes.pressure.isel(x=0), modes.pressure.isel(level=-1)
    return np.concatenate([wall, bottom], axis=-1)


@pytest.mark.parametrize("name", CHECKED)
def test_checked_cases(name):
    free, lid, wind, decay = CHECKED[name]
    modes = case(name).ctw.modes()
    assert_allclose(modes.phase_speed, free, rtol=1e-3)
    assert_allclose(case(name).ctw.modes(rigid_lid=True).phase_speed, lid, rtol=1e-3)
    assert_allclose(modes.wind_coupling, wind, rtol=1e-2)
    assert_allclose(np.diag(modes.friction) * 1e6, decay, rtol=1e-2)
    assert modes.flag == 0


@pytest.mark.parametrize("count", [4, 12])
def test_flat_bottom_gives_internal_kelvin_waves(count):
    buoyancy, depth, f, drag = 3e-3, 2000, 7e-5, 5e-4
    modes = section([0, 100], [depth, depth], buoyancy**2, f=-f).ctw.modes(count, rigid_lid=True)
    n = modes.mode
    c = buoyancy * depth / (n * np.pi)
    exact = (
        np.sqrt(2 * f / depth)
        * np.cos(n * np.pi * modes.level_depth / depth)
        * np.exp(-f * modes.x / c)
    )
    assert_allclose(modes.phase_speed, c, rtol=1e-3)
    assert abs(modes.pressure - exact).max() < 3e-3 * exact.max()
    assert abs(modes.velocity * 1025 * c - exact).max() < 3e-3 * exact.max()
    assert abs(modes.wind_coupling).max() < 1e-6
    slowness = (1 / c).values
    signed = slowness * (-1.0) ** n.values
    coupling = 2 * drag / depth * np.outer(signed, signed) / np.add.outer(slowness, slowness)
    assert_allclose(modes.friction, coupling, rtol=1e-2)
    assert modes.burger == 0


@pytest.mark.parametrize("n2", [1e-10, 1e-16, 0.0])
def test_unstratified_exponential_shelf(n2):
    width, f = 120e3, 1.03e-4
    scale = width / np.log(2800 / 20)
    roots = [
        brentq(lambda k: np.tan(k) + 2 * scale * k / width, (n - 0.499) * np.pi, n * np.pi)
        for n in (1, 2, 3)
    ]
    exact = f / (scale * ((np.array(roots) / width) ** 2 + 1 / (4 * scale**2)))
    assert_allclose(exact, [5.1985, 1.8667, 0.8424], rtol=1e-4)
    x = np.linspace(0, width, 481)
    modes = section(x / 1e3, 20 * np.exp(x / scale), n2, f=f).ctw.modes(3, rigid_lid=True)
    assert_allclose(modes.phase_speed, exact, rtol=1e-3)


def test_thin_pycnocline_gives_the_two_layer_speed():
    n2 = 1e-12 + 0.02 / (2 * np.sqrt(np.pi)) * np.exp(-(((DEPTH - 300) / 2) ** 2))
    contrast = np.trapezoid(n2, DEPTH)
    modes = section([0, 50], [1000, 1000], n2, f=1e-4).ctw.modes(1, rigid_lid=True)
    assert_allclose(modes.phase_speed, np.sqrt(contrast * 300 * 700 / 1000), rtol=5e-3)


def test_fine_layering_acts_as_its_mean():
    layered = case("C")
    layered["N2"] = layered.N2 * (1 + 0.98 * (-1.0) ** np.arange(len(DEPTH)))
    assert_allclose(layered.ctw.modes().phase_speed, CHECKED["C"][0], rtol=2e-3)


@pytest.mark.parametrize("name", CHECKED)
def test_mode_n_changes_sign_n_times(name):
    trace = boundary(case(name).ctw.modes(8))
    assert (trace[:, 0] > 0).all()
    assert list(np.count_nonzero(np.diff(np.sign(trace)), axis=1)) == list(range(1, 9))


@pytest.mark.parametrize("seed", range(6))
def test_random_sections_are_orthonormal_and_geostrophic(seed):
    coarse = random_section(seed)
    fine = np.interp(np.arange(1601) / 200, np.arange(9), coarse.x)
    modes = coarse.interp(x=fine).ctw.modes(4)
    f, trace = abs(float(modes.f)), boundary(modes)
    z = np.concatenate([modes.level_depth.isel(x=0), modes.h])
    assert_allclose(np.trapezoid(trace[:, None] * trace, z) / f, np.eye(4), atol=5e-3)
    surface = modes.isel(level=0)
    # Integrated, since the gradient itself is kinked wherever the bottom is.
    rebuilt = surface.pressure.isel(x=0) - 1025 * f * surface.velocity.cumulative_integrate("x")
    assert (abs(rebuilt - surface.pressure).max("x") < 0.02 * abs(surface.pressure).max("x")).all()


@pytest.mark.parametrize("seed", range(6))
def test_rigid_lid_similarity(seed):
    """Halving f while doubling x changes nothing; doubling N and x doubles the speeds."""
    ds = random_section(seed).drop_vars("lat").assign_coords(f=1e-4)
    speeds = ds.ctw.modes(rigid_lid=True).phase_speed
    wide = ds.assign_coords(x=2 * ds.x)
    assert_allclose(
        wide.assign_coords(f=5e-5).ctw.modes(rigid_lid=True).phase_speed, speeds, rtol=1e-6
    )
    assert_allclose(
        wide.assign(N2=4 * ds.N2).ctw.modes(rigid_lid=True).phase_speed, 2 * speeds, rtol=1e-6
    )


@pytest.mark.parametrize(
    "h",
    [
        [50, 200, 90, 1500, 3000, 3000],
        [80, 600, 4000, 3000, 2500, 2500],
        [400, 150, 900, 2000, 700, 2500],
    ],
    ids=["bank", "trench", "ridge"],
)
@pytest.mark.parametrize("rigid_lid", [False, True])
def test_bottoms_that_are_not_monotonic(h, rigid_lid):
    ds = section([0, 30, 50, 100, 140, 180], h, 1e-6 + 3e-5 * np.exp(-DEPTH / 500), f=8e-5)
    gravity = 1e6 if rigid_lid else 9.81
    other = baseline_speeds(
        ds.x.values, h, DEPTH, ds.N2.values, 8e-5, dx=125, crowding=1.5, gravity=gravity
    )
    assert_allclose(ds.ctw.modes(rigid_lid=rigid_lid).phase_speed, other, rtol=5e-3)


@pytest.mark.parametrize(("region", "lat"), [("peru", -9), ("peru", -33), ("benguela", -23)])
def test_real_sections_agree_with_an_independent_solver(region, lat):
    ds = relief_sections(region, lat=lat, width=250e3).squeeze()
    x = np.arange(0, 250e3 + 1, 5e3)  # corners that the baseline's even columns can follow
    ds = ds.interp(x=x)
    other = baseline_speeds(
        x, ds.h.values, ds.depth.values, ds.N2.values, float(ds.f), dx=250, levels=160, crowding=2
    )
    assert_allclose(ds.ctw.modes().phase_speed, other, rtol=5e-3)


@pytest.mark.parametrize("region", COASTS)
def test_raw_etopo5_solves_everywhere_within_half_a_percent(region):
    sections = relief_sections(region, lat=COASTS[region])
    modes = sections.ctw.modes(4)
    assert sections.sizes["section"] > 250
    assert not flagged(modes, Flag.NOT_CONVERGED | Flag.NOT_SOLVED).any()
    assert (modes.phase_speed > 0).all()
    assert_allclose(modes.phase_speed, on_mesh(sections, 3).phase_speed, rtol=5e-3)


@pytest.mark.parametrize(
    ("region", "width", "speeds", "decay"),
    [
        ("peru", 200e3, [3.37, 1.69, 1.08, 0.78], [0.35, 0.92, 1.13, 1.46]),
        ("benguela", 400e3, [4.37, 2.01, 1.18, 0.83], [0.34, 0.73, 1.35, 1.88]),
    ],
)
def test_means_match_an_independent_table_1(region, width, speeds, decay):
    mean = table_1_means(region, width)
    assert_allclose(mean.phase_speed, speeds, rtol=0.1)
    assert_allclose(np.diag(mean.friction) * 1e6, decay, rtol=0.1)


@pytest.mark.parametrize("kind", ["raw", "banks", "pycnocline", "C"])
def test_reported_error_is_honest(kind):
    if kind in ("raw", "banks"):
        sections = relief_sections("peru", lat=[-5.9, -9, -15, -24, -37], monotonic=kind == "raw")
    else:
        sections = case("C")
    if kind == "pycnocline":
        sections["N2"] = 1e-6 + 1e-3 * np.exp(-(((sections.depth - 100) / 10) ** 2))
    finest = on_mesh(sections, 5 if kind in ("C", "pycnocline") else 4).phase_speed
    for tolerance in (1e-2, 1e-3):
        modes = sections.ctw.modes(4, tolerance=tolerance)
        actual = abs(modes.phase_speed - finest)
        assert (actual <= modes.phase_speed_error).all()
        assert (modes.phase_speed_error <= tolerance * modes.phase_speed).all()
        assert (modes.phase_speed_error / finest).max() < 50 * (actual / finest).max()


def test_a_tolerance_out_of_reach_is_flagged(monkeypatch):
    monkeypatch.setattr(eigenproblem, "_REFINEMENTS", eigenproblem._REFINEMENTS[:3])
    with pytest.warns(UserWarning, match="accuracy not reached"):
        modes = case("C").ctw.modes(tolerance=1e-5)
    assert flagged(modes, Flag.NOT_CONVERGED)
    assert (modes.phase_speed_error > 1e-5 * modes.phase_speed).all()
    assert not case("C").ctw.modes(tolerance=1e-2).flag  # as the warning advises


def test_friction_matrix_with_drag_that_varies():
    """The whole matrix, integrated from the structures: the slope and the flat bottom beyond."""
    x = np.linspace(0, 900, 3601)
    ds = section(x, np.interp(x, case("B").x / 1e3, case("B").h), case("B").N2.values, f=4.02e-5)

    def drag(x):
        return 2e-4 + 1e-3 * np.exp(-x / 30e3) + 2e-3 * np.exp(-(((x - 250e3) / 60e3) ** 2))

    modes = ds.ctw.modes(drag=drag, tolerance=1e-3)
    bottom = modes.isel(level=-1)
    along = bottom.pressure.differentiate("x")
    across = -1025 * 4.02e-5 * bottom.velocity.drop_vars("mode").rename(mode="mode_in")
    direct = (drag(modes.x) * along * across).integrate("x").transpose(
        "mode", "mode_in"
    ) / 4.02e-5**2
    assert_allclose(modes.friction, direct, atol=0.01 * float(abs(direct).max()))
    assert abs(direct - direct.values.T).max() > 0.1 * abs(direct).max()

    table = xr.DataArray(
        100 * drag(x * 1e3), {"x": ("x", x, {"units": "km"})}, attrs={"units": "cm/s"}
    )
    assert_allclose(ds.ctw.modes(drag=table, tolerance=1e-3).friction, modes.friction, rtol=1e-3)


def test_drag_beyond_the_slope_has_its_closed_form():
    ds, rate, c = section([0, 600], [2000, 2000], 9e-6, f=7e-5), 1 / 40e3, 6 / np.pi
    modes = ds.ctw.modes(1, rigid_lid=True, drag=lambda x: 1e-3 * np.exp(-rate * x))
    exact = 1e-3 * 2 * 7e-5 / (2000 * c**2) / (2 * 7e-5 / c + rate)
    assert_allclose(modes.friction, exact, rtol=2e-3)


def test_burger_number_of_a_uniform_slope():
    assert_allclose(case("A").ctw.modes().burger, np.sqrt(1e-5) * 0.039 / 1e-4)
