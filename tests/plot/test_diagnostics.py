"""The figures of series and moorings put the right numbers in the right places."""

import numpy as np
import pytest
import xarray as xr
from made_up import case
from numpy.testing import assert_allclose
from planted import DAY, clock, positions, red_noise, signal

import xctw  # noqa: F401

Y = positions(np.linspace(0, 1200e3, 13))
SPEED = xr.DataArray([3.0, 1.5], {"mode": [1, 2]})
WAVES = signal(0)(clock(300) - Y / SPEED)


def test_lags():
    figure = WAVES.ctw.propagation_speed(max_lag="20D").ctw.plot.lag_correlation()
    figure.canvas.draw()
    dots, line = figure.axes[1].lines
    assert_allclose(dots.get_xydata(), np.column_stack([Y / 1.5 / DAY, Y / 1e3]), atol=0.05)
    assert_allclose(line.get_xdata(), Y / 1.5 / DAY, atol=0.05)
    assert figure.axes[1].get_title().startswith("Mode 2: 1.50 ± ")
    plain = WAVES.ctw.lag_correlation(WAVES.isel(section=0)).sel(mode=1).ctw.plot.lag_correlation()
    assert len(plain.axes[0].lines) == 1
    in_km = WAVES.assign_coords(y=("section", Y.values / 1e3, {"units": "km"}))
    dots = in_km.ctw.propagation_speed().ctw.plot.lag_correlation().axes[0].lines[0]
    assert_allclose(dots.get_ydata(), Y / 1e3)
    pair = WAVES[:, 3, 0].ctw.lag_correlation(WAVES[:, 0, 0])
    assert_allclose(pair.ctw.plot.lag_correlation().axes[0].lines[0].get_ydata(), pair.correlation)
    with pytest.raises(ValueError, match="without window="):
        WAVES.ctw.propagation_speed(window=3e5).ctw.plot.lag_correlation()


def test_dispersion_lines():
    spectrum = WAVES.ctw.space_time_spectrum()
    figure = spectrum.ctw.plot.space_time_spectrum(
        SPEED.to_dataset(name="phase_speed"), shortest="5D"
    )
    days, cycles = figure.axes[1].lines[-1].get_data()
    assert_allclose(1e6 / cycles / (days * DAY), 1.5)
    assert_allclose(days.min(), 5)


def test_taylor():
    skill = WAVES.ctw.skill(1.3 * WAVES.isel(section=0, drop=True))
    figure = skill.ctw.plot.taylor()
    figure.canvas.draw()
    x, y = np.asarray(figure.axes[0].collections[-1].get_offsets()).T
    assert_allclose((x - 1) ** 2 + y**2, 1 - skill.explained_variance.sel(mode=2))
    assert figure.axes[0].get_xlim()[0] < 0  # some correlations are negative
    assert skill.isel(section=1, mode=0).ctw.plot.taylor().axes[0].get_xlim()[0] == 0


def test_modes_along_the_boundary():
    left, right = case("C").ctw.modes(3).ctw.plot.boundary().axes
    for n, line in enumerate(left.lines[:3], 1):
        assert np.count_nonzero(np.diff(np.sign(line.get_xdata()))) == n
    offshore = dict(zip(right.get_yticks(), right.get_yticklabels(), strict=True))
    assert offshore[500].get_text() == "130"
    assert_allclose(*(ax.transData.transform((0, 500))[1] for ax in (left, right)))


def test_spectra():
    series = WAVES.isel(section=5) + 0.1 * red_noise(0, 300, 0)
    line = series.ctw.spectrum().ctw.plot.spectrum().axes[0].lines[0]
    cycles, power = line.get_data()
    assert_allclose(power.sum() * cycles[0], series.var("time")[0], rtol=0.2)
    figure = series.ctw.coherence(WAVES[:, 0, 0]).ctw.plot.coherence(shortest="9D")
    cycles, degrees = figure.axes[2].containers[0][0].get_data()
    assert_allclose(np.asarray(degrees, float), 360 * cycles * 500e3 / 3 / DAY, atol=8)
    with pytest.raises(ValueError, match="Choose some"):
        WAVES.ctw.spectrum().ctw.plot.spectrum()


def test_moorings():
    site = xr.Dataset({"N2": ("depth", np.full(21, 1e-4))}, {"depth": np.linspace(0, 100, 21)})
    left, right = site.ctw.dynamic_modes(1).ctw.plot.profiles().axes
    assert_allclose(left.lines[0].get_xdata(), 0.01)
    structure, depth = right.lines[1].get_data()
    assert_allclose(structure, np.sqrt(2) * np.cos(np.pi * depth / 100), atol=1e-6)
    u, v = red_noise(0, 600, 0.9, part=2, depth=2)
    figure = xr.Dataset({"u": u, "v": v}).convert_calendar("noleap").ctw.plot.sticks()
    figure.canvas.draw()
    sticks = figure.axes[0].collections[1]
    assert_allclose([sticks.U, sticks.V], [u[1, ::3], v[1, ::3]])
