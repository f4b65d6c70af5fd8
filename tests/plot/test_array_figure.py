"""The figure of an array of instruments."""

import matplotlib.pyplot as plt
import pytest
import xarray as xr

import xctw  # noqa: F401


@pytest.mark.parametrize("own_axes", [False, True])
def test_the_legend_covers_neither_the_section_nor_its_label(own_axes):
    section = xr.Dataset({"h": ("x", [50, 3000]), "N2": 1e-5}, {"x": [0, 1e5], "lat": 45})
    modes = section.ctw.modes(2)
    errors = {"sea_level": 0.01, "v": 0.02}
    array = modes.ctw.array_errors(sea_level=0, v=[(40e3, 50)], errors=errors)
    ax = plt.subplots(1, 2, figsize=(8, 4.4), layout="constrained")[1][0] if own_axes else None
    figure = array.ctw.plot.array(modes, ax=ax)
    figure.canvas.draw()
    ax = figure.axes[0]
    key = ax.get_legend().get_window_extent()
    assert key.y0 >= 0
    assert key.y1 <= ax.xaxis.label.get_window_extent().y0
    assert "Zero of mode 2" in [text.get_text() for text in ax.get_legend().get_texts()]
    plt.close(figure)
