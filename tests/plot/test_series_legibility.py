"""The figures of series, spectra and moorings say what they show, and cover none of it."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from planted import clock, positions, red_noise, signal

import xctw  # noqa: F401

Y = positions(np.linspace(0, 1200e3, 13))
SIZE = xr.DataArray([1.0, 0.5, 0.1, 0.0], {"mode": [1, 2, 3, 4]})
WAVES = SIZE * signal(0)(clock(90) - Y / 3)
CURRENT = WAVES.isel(section=5, mode=0, drop=True) + 0.1 * red_noise(0, 90, 0)
WIND = WAVES.isel(section=0, mode=0, drop=True)
SITE = xr.Dataset({"N2": ("depth", np.full(21, 1e-4))}, {"depth": np.linspace(0, 100, 21)})
SITE.coords["lat"] = 45


def test_a_shared_colour_bar_has_the_scale_of_the_strongest_mode():
    weak = 1e-3 * WAVES  # so that the empty mode's stand-in scale of 1 would be the greatest
    *panels, bar = weak.ctw.plot.hovmoller(colorbar="shared", contours=weak).axes
    top = np.percentile(abs(weak.sel(mode=1)), 99)
    assert_allclose([ax.collections[0].get_clim() for ax in panels], 4 * [(-top, top)])
    first, second = (abs(ax.collections[1].levels).min() for ax in panels[:2])
    assert_allclose(first, second)
    assert f"every {first:g}" in bar.get_xlabel()


def test_no_colour_bar():
    assert len(WAVES.ctw.plot.hovmoller(colorbar="none").axes) == 4
    with pytest.raises(ValueError, match='"each", "shared" or "none"'):
        WAVES.ctw.plot.hovmoller(colorbar=False)


def test_four_panels_fit_a_page_and_days_have_their_months():
    figure = WAVES.ctw.plot.hovmoller()
    assert figure.get_figwidth() <= 8.5
    labels = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert {"01 Feb", "15 Feb"} <= set(labels)


def test_coherence_names_its_series_and_marks_periods():
    result = CURRENT.ctw.coherence(WIND)
    top = result.ctw.plot.coherence(labels=("Current", "Wind")).axes[0]
    assert [text.get_text() for text in top.get_legend().get_texts()] == ["Current", "Wind"]
    (above,) = top.child_axes
    periods = [float(label.get_text()) for label in above.get_xticklabels()]
    assert_allclose(above.get_xticks() * periods, 1)
    with pytest.raises(ValueError, match="two names"):
        result.ctw.plot.coherence(labels="uv")


@pytest.mark.parametrize(
    "draw",
    [
        lambda: WAVES.sel(mode=1).ctw.plot.hovmoller(speed=3),
        lambda: WAVES.isel(section=0, mode=[0, 1]).ctw.spectrum().ctw.plot.spectrum(),
        lambda: CURRENT.ctw.coherence(WIND).ctw.plot.coherence(),
        lambda: SITE.ctw.dynamic_modes(3).ctw.plot.profiles(),
    ],
)
def test_legends_lie_inside_the_figure_and_outside_every_panel(draw):
    figure = draw()
    figure.canvas.draw()
    boxes = [ax.get_legend().get_window_extent() for ax in figure.axes if ax.get_legend()]
    assert boxes
    for box in boxes:
        assert all(figure.bbox.contains(*corner) for corner in box.corners())
        assert not any(box.overlaps(ax.bbox) for ax in figure.axes)
