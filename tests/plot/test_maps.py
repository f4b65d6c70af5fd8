"""Maps of curved sections, and of coasts in colour."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from xctw.tutorial import open_dataset


@pytest.fixture(scope="module")
def bering(world):
    """A stretch across the date line."""
    return world(start=(-173, 64.3), end=(170.3, 60), spacing=100e3, follow="slope")


def dots(ax):
    return ax.collections[-1]


def test_the_guide_and_the_lines_are_drawn_across_the_date_line(bering):
    figure = bering.ctw.plot.map(open_dataset("world_etopo5"))
    figure.canvas.draw()
    ax = figure.axes[0]
    (guide,) = [line for line in ax.lines if line.get_label() == "guide"]
    assert_allclose(guide.get_xdata() % 360, bering.guide_lon % 360)
    assert_allclose(ax.lines[2].get_ydata(), bering.point_lat[2])
    assert np.ptp(ax.get_xlim()) < 30
    land = ax.collections[0].get_array()
    assert 0.1 < np.mean(~land.mask) < 0.7


def test_the_coast_is_coloured_by_any_variable(bering):
    modes = bering.ctw.modes(2)
    figure = modes.ctw.plot.map(color="phase_speed", cmap="plasma")
    assert_allclose(dots(figure.axes[0]).get_array(), modes.phase_speed[:, 0])
    assert figure.axes[1].get_ylabel().startswith("Mode 1: phase speed")
    figure = bering.ctw.plot.map(color=modes.wind_coupling.sel(mode=2))
    assert_allclose(dots(figure.axes[0]).get_array(), modes.wind_coupling[:, 1])
    assert_allclose(dots(figure.axes[0]).get_offsets()[:, 1], bering.lat)

    with pytest.raises(ValueError, match="other sections"):
        bering.ctw.plot.map(color=modes.burger[::-1])
    with pytest.raises(ValueError, match="Choose it first"):
        bering.ctw.plot.map(color="h")
    with pytest.raises(ValueError, match="phase_speed"):
        bering.ctw.plot.map(color="speed")
    with pytest.raises(TypeError, match="Pass color="):
        bering.ctw.plot.map(cmap="plasma")


def test_the_world_is_dots_alone():
    atlas = open_dataset("atlas")
    ax = atlas.ctw.plot.map(color="burger").axes[0]
    assert (ax.get_xlim(), len(ax.lines)) == ((-180, 180), 0)
    assert_allclose(dots(ax).get_array(), atlas.burger)


def test_on_a_cartopy_axis_the_dots_are_projected(bering):
    crs = pytest.importorskip("cartopy.crs")
    projection = crs.NorthPolarStereo(180)
    ax = plt.axes(projection=projection)
    bering.ctw.plot.map(ax=ax, color="y", places={"Anadyr": (177.5, 64.7)}).canvas.draw()
    on_screen = dots(ax).get_offset_transform().transform(dots(ax).get_offsets())
    right = projection.transform_points(crs.PlateCarree(), bering.lon.values, bering.lat.values)
    assert_allclose(on_screen, ax.transData.transform(right[:, :2]), atol=0.01)
    assert all(ax.bbox.contains(*point) for point in on_screen)
