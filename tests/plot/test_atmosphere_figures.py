"""The figures of the lower atmosphere draw the data that they are given."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.legend import Legend

import xctw


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def channel():
    """A made-up model run, whose values say where they are from."""
    x, y, layer = [-2e4, -1e4, 0], [4e4, 2e4, 0], [1, 2]
    ds = xr.Dataset(coords={"x": x, "y": y, "layer": layer, "time": np.arange(6).astype("m8[h]")})
    v = ds.x + ds.y / 1e4 + 10 * ds.layer + 100 * (ds.time / np.timedelta64(1, "h"))
    return ds.assign(v=v, interface_height=2 * v)


@pytest.mark.parametrize("dated", [False, True])
def test_layers_draws_the_wall_at_the_chosen_times(dated):
    ds, times = channel(), ["1h", "235min"]
    if dated:
        ds["time"], times[1] = np.datetime64("1994-06-10") + ds.time, "1994-06-10T04"
    heights, _, upper = ds.ctw.plot.layers(time=times).axes
    np.testing.assert_allclose(upper.lines[1].get_xydata(), [[0, 420], [20, 422], [40, 424]])
    np.testing.assert_allclose(heights.lines[0].get_ydata(), [220, 224, 228])
    with pytest.raises(ValueError, match="outside the record"):
        ds.ctw.plot.layers(time="2D")
    with pytest.raises(ValueError, match="span of time"):
        ds.ctw.plot.layers(time=[3600])


def test_profiles_of_modes():
    step = xctw.theory.step_modes(height=0.5, wavenumber=1, n=2, terms=60).sel(mode=2)
    drawn = step.ctw.plot.step_structures(x=[-0.24]).axes[2].lines[-1]
    np.testing.assert_allclose(drawn.get_xdata(), step.v.sel(x=-0.25))
    modes = xctw.theory.inversion_modes(
        boundary_layer=[100, 200], stable_layer=200, inversion_gravity=0.2, stable_gravity=0.2
    )
    with pytest.raises(ValueError, match="boundary_layer"):
        modes.ctw.plot.air_profiles()
    drawn = modes.isel(boundary_layer=1).ctw.plot.air_profiles().axes[1].lines[-1]
    np.testing.assert_allclose(drawn.get_xdata(), modes.vertical_velocity[1, -1])


def two_modes():
    return xctw.theory.inversion_modes(
        boundary_layer=200, stable_layer=200, inversion_gravity=0.2, stable_gravity=0.2, n=2
    )


def test_the_first_mode_shows_under_the_second():
    first, second = two_modes().ctw.plot.air_profiles().axes[0].lines[-2:]
    assert first.get_linewidth() > 2 * second.get_linewidth()


def test_separate_modes_have_their_own_scales():
    modes = two_modes()
    first, _, second, _ = modes.ctw.plot.air_profiles(separate=True).axes
    np.testing.assert_allclose(first.lines[-1].get_xdata(), modes.velocity[0])
    np.testing.assert_allclose(second.lines[-1].get_xdata(), modes.velocity[1])
    assert np.ptp(first.get_xlim()) < np.ptp(second.get_xlim()) / 3
    assert len(modes.sel(mode=2).ctw.plot.air_profiles(separate=True).axes) == 2
    with pytest.raises((TypeError, ValueError), match="separate"):
        modes.ctw.plot.air_profiles(separate="no")


def test_interfaces_at_one_time_differ_in_their_dashes():
    lower, upper = channel().ctw.plot.layers(time="1h").axes[0].lines
    assert lower.get_color() == upper.get_color()
    assert lower.get_linestyle() != upper.get_linestyle()


def test_no_legend_covers_a_panel_or_leaves_the_figure():
    step = xctw.theory.step_modes(height=0.5, wavenumber=1, n=1, terms=60)
    for figure in (
        two_modes().ctw.plot.air_profiles(),
        step.ctw.plot.step_structures(),
        channel().ctw.plot.layers(),
    ):
        figure.draw_without_rendering()
        for legend in figure.findobj(Legend):
            box = legend.get_window_extent()
            assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
            assert not any(box.overlaps(axis.bbox) for axis in figure.axes)
