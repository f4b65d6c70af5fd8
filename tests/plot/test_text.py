"""Every figure draws a user's words letter for letter."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

import xctw  # noqa: F401
from xctw.plot.common import as_text

# As a formula this has a double subscript, which Matplotlib refuses to draw.
WORDS = "_A$ pier_B_2 in NZ$"
RANDOM = np.random.default_rng(3)
TIME = xr.date_range("2015", periods=120)
SERIES = xr.DataArray(RANDOM.normal(size=(120, 2)), {"time": TIME, "site": [0, 1]})
COAST = xr.DataArray(RANDOM.normal(size=(120, 4)), {"time": TIME, "y": 5e4 * np.arange(4)})
MAPS = xr.DataArray(
    RANDOM.normal(size=(2, 4, 5)), {"site": [0, 1], "lat": np.arange(4.0), "lon": np.arange(5.0)}
)


@pytest.fixture
def drawn(monkeypatch):
    """Return the lines of plain text, not formulas, that a figure hands to its renderer."""

    def lines_of(figure):
        lines, renderer = [], type(figure.canvas.get_renderer())

        def record(self, gc, x, y, text, prop, angle, ismath=False, mtext=None):
            lines.extend([] if ismath else [text])

        monkeypatch.setattr(renderer, "draw_text", record)
        figure.canvas.draw()
        plt.close(figure)
        return "\n".join(lines)

    return lines_of


def animated(field, **options):
    movie = field.ctw.plot.animation(**options)
    assert "image/gif" in movie._repr_html_()
    return movie.figure


def sticks(series):
    return xr.Dataset({"u": series, "v": series}).ctw.plot.sticks()


def other(series):
    return series.copy(data=series.values + RANDOM.normal(size=series.shape))


BY_ENTRY = {
    "spectrum": lambda s: s.ctw.spectrum().ctw.plot.spectrum(),
    "coherence": lambda s: s.ctw.coherence(other(s)).ctw.plot.coherence(),
    "lags": lambda s: (
        s.ctw.lag_correlation(other(s))
        .assign(best_lag=0.0)  # which makes it a figure of curves
        .ctw.plot.lag_correlation()
    ),
    "taylor": lambda s: s.ctw.skill(other(s)).ctw.plot.taylor(),
    "sticks": sticks,
}
NAMED = {
    "long name": lambda data: data.assign_attrs(long_name=WORDS),
    "name": lambda data: data.rename(WORDS),
    "units": lambda data: data.assign_attrs(units=WORDS),
}


@pytest.mark.parametrize("plot", BY_ENTRY)
def test_names_of_entries_and_of_their_dimension(drawn, plot):
    assert f"Site {WORDS}" in drawn(BY_ENTRY[plot](SERIES.assign_coords(site=[WORDS, "b"])))
    assert f"{WORDS} 1" in drawn(BY_ENTRY[plot](SERIES.rename(site=WORDS)))


@pytest.mark.parametrize("how", NAMED)
def test_colour_bars(drawn, peru, how):
    named, (sections, *_) = NAMED[how], peru
    assert WORDS in drawn(named(COAST).ctw.plot.hovmoller())
    assert WORDS in drawn(COAST.ctw.plot.hovmoller(contours=named(COAST)))
    assert WORDS in drawn(named(MAPS).ctw.plot.panels())
    assert WORDS in drawn(animated(named(MAPS)))
    assert WORDS in drawn(sections.ctw.plot.map(color=named(sections.f.drop_attrs(deep=False))))


@pytest.mark.parametrize("plot", [lambda field, **kw: field.ctw.plot.panels(**kw), animated])
def test_titles_and_keys_of_maps(drawn, plot):
    assert f"Site {WORDS}" in drawn(plot(MAPS.assign_coords(site=["a", WORDS])))
    assert f"1 {WORDS}" in drawn(plot(MAPS.assign_coords(site=NAMED["units"](MAPS.site))))
    assert "Cost in US$ or NZ$ 1" in drawn(plot(MAPS.rename(site="cost_in_US$_or_NZ$")))
    assert WORDS in drawn(plot(MAPS, arrows=(NAMED["units"](MAPS),) * 2))


def test_units_of_series(drawn):
    series = NAMED["units"](SERIES)
    assert WORDS in drawn(sticks(series))
    assert WORDS in drawn(BY_ENTRY["spectrum"](series))
    at_sites = SERIES.assign_coords(site=NAMED["units"](SERIES.site))
    assert f"1 {WORDS}" in drawn(BY_ENTRY["spectrum"](at_sites))
    counted = COAST.assign_coords(time=("time", np.arange(120), {"units": WORDS}))
    assert f"Time ({WORDS})" in drawn(counted.ctw.plot.hovmoller())


def test_names_of_layers(drawn):
    field = COAST[:2].expand_dims(layer=[WORDS])
    assert WORDS in drawn(xr.Dataset({"interface_height": field, "v": field}).ctw.plot.layers())


def test_names_of_modes_in_an_array(drawn, peru):
    modes = peru[1].isel(section=0, mode=[0], mode_in=[0])
    array = modes.ctw.array_errors(sea_level=0, errors={"sea_level": 0.01})
    assert WORDS in drawn(array.assign_coords(mode=[WORDS]).ctw.plot.array())


@pytest.mark.parametrize("formulas", [True, False])
def test_backslashes_and_a_single_dollar(drawn, formulas):
    with plt.rc_context({"text.parse_math": formulas}):
        for words in (r"a \$ b $", "5$", r"$\alpha$"):
            figure = plt.figure()
            figure.add_artist(Text(text=as_text(words)))
            assert drawn(figure) == words


def test_text_for_latex():
    with plt.rc_context({"text.usetex": True}):
        assert as_text("5% of a_b in $") == r"5\% of a\_b in \$"
