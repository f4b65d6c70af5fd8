"""The modes of soundings, against closed forms and a dense eigensolver."""

import warnings

import numpy as np
import pytest
import xarray as xr

import xctw


def sounding(height, theta, units="K"):
    return xr.Dataset({"theta": ("level", theta, {"units": units}), "z": ("level", height)})


def inversion(h=200, d=200, jump=0.2, spread=0.2):
    return sounding([0, h, h, h + d], 290 * np.exp(np.array([0, 0, jump, jump + spread]) / 9.81))


@pytest.mark.parametrize("seed", range(8))
def test_against_the_closed_form(seed):
    h, d, jump, spread = [200, 200, 0.2, 0.2] * 10 ** np.random.default_rng(seed).uniform(-1, 1, 4)
    exact = xctw.theory.inversion_modes(
        boundary_layer=h, stable_layer=d, inversion_gravity=jump, stable_gravity=spread
    )
    found = inversion(h, d, jump, spread).ctw.sounding_modes(heights=exact.height)
    np.testing.assert_allclose(found.phase_speed, exact.phase_speed, rtol=1e-6)
    for name in ("velocity", "vertical_velocity"):
        assert (abs(found[name] - exact[name]) < 1e-4 * abs(exact[name]).max("height")).all()


@pytest.mark.parametrize("seed", range(6))
def test_stacks_of_sharp_inversions_have_one_mode_each(seed):
    """For sheets at zⱼ, c² are the eigenvalues of min(zᵢ, zⱼ) g′ⱼ."""
    rng, count = np.random.default_rng(seed), 2 * seed + 1
    z, jumps = np.cumsum(rng.uniform(5, 300, count)), 10 ** rng.uniform(-3, -0.5, count)
    theta = np.repeat(285 * np.exp(np.append(0, np.cumsum(jumps)) / 9.81), 2)
    with pytest.warns(xctw.FlagWarning, match=f"past {count} are NaN"):
        found = sounding(np.r_[0, np.repeat(z, 2), 5000], theta).ctw.sounding_modes(count + 1)
    squares = np.sort(np.linalg.eigvals(np.minimum.outer(z, z) * jumps).real)[::-1]
    np.testing.assert_allclose(found.phase_speed, np.append(np.sqrt(squares), np.nan), rtol=1e-6)


def test_the_form_of_the_sounding_does_not_matter(tmp_path):
    plain = inversion()
    wanted = plain.ctw.sounding_modes()
    z, theta = plain.z.values, plain.theta.values
    for other in (
        plain.isel(level=slice(None, None, -1)),
        plain.isel(level=[2, 0, 3, 1]).chunk(level=2),
        sounding(z, theta - 273.15, "degC").assign(z=("level", z / 1e3, {"units": "km"})),
        sounding([*z, 900, np.nan], [*theta, theta[-1], 300], ""),
        sounding(z + np.array([0, 0, 3e-14, 0]), theta),
    ):
        xr.testing.assert_allclose(other.ctw.sounding_modes(), wanted, atol=1e-4)
    cut = inversion(d=600, spread=0.6).ctw.sounding_modes(top=400)
    np.testing.assert_allclose(cut.phase_speed, wanted.phase_speed, rtol=1e-6)
    wanted.to_netcdf(tmp_path / "modes.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "modes.nc"), wanted)


def test_one_bad_sounding_does_not_sink_the_others():
    good = inversion().isel(level=[0, 0, 1, 2, 3]).assign(z=("level", [0, 90, 200, 200, 400]))
    holed = good.assign(theta=good.theta.where(good.z != 90))
    parts = [
        inversion(h=300).isel(level=[0, 0, 1, 2, 3]),
        holed,
        good.assign(theta=0 * good.z + 290),
    ]
    with pytest.warns(xctw.FlagWarning, match="no usable N2 on 1 of 3") as said:
        found = xr.concat(parts, "launch").transpose().ctw.sounding_modes(2)
    assert len(said) == 1
    np.testing.assert_allclose(found.phase_speed[1], [9.3523, 2.9874], atol=5e-5)
    assert found.phase_speed[0, 0] > 11
    assert found.phase_speed[2].isnull().all()
    assert list(found.flag) == [0, xctw.Flag.N2_GAP_BRIDGED, xctw.Flag.BAD_N2]


def test_a_sounding_that_ends_below_the_top_warns():
    short = sounding([0, 200, 200, 400], [290, 290, 296, 302])
    with pytest.warns(xctw.FlagWarning, match="end below top.*lower top="):
        short.ctw.sounding_modes(2, top=1000)
    with warnings.catch_warnings(action="error"):
        short.ctw.sounding_modes(2, top=400)


def test_unstable_air_is_refused_or_mixed():
    z = [0, 100, 200, 200, 400]
    unstable = sounding(z, [291, 290, 289, 296, 302])
    with pytest.raises(ValueError, match=r"unstable from 0 to 100 m.*mix_unstable"):
        unstable.ctw.sounding_modes()
    with warnings.catch_warnings(action="error"):
        mixed = unstable.ctw.sounding_modes(mix_unstable=True)
    neutral = sounding(z, [290, 290, 290, 296, 302]).ctw.sounding_modes()
    np.testing.assert_allclose(mixed.phase_speed, neutral.phase_speed, rtol=1e-6)
    assert mixed.flag == xctw.Flag.N2_FLOORED


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (sounding([0, 200, 200, 400], [290, 300, 295, 310]), "unstable from 200 to 200"),
        (sounding([0, 400], [290, 290]), "does not rise"),
        (sounding([0, 0.4], [290, 300]), "km"),
        (sounding([-888, 400], [290, 300]), "fill"),
        (sounding([0, 400], [290, 300], "degC"), "no air"),
        (sounding([0, 400], [290, 300]).rename(theta="temp"), "no potential_temperature"),
    ],
)
def test_bad_soundings_are_refused(bad, message):
    with pytest.raises(ValueError, match=message):
        bad.ctw.sounding_modes()
