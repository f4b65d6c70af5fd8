"""Map panels and animations show the right values in the right places."""

import base64
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.contour import ContourSet
from matplotlib.quiver import Quiver
from PIL import Image

import xctw


@pytest.fixture
def field():
    """A plane that slopes east and rises by 1 m a day, with land in the north-east."""
    coords = {
        "time": pd.to_timedelta([0, 1, 2], "D"),
        "lat": np.arange(50.0, 71, 2),
        "lon": np.arange(-12.0, 5),
    }
    grid = xr.Dataset(coords=coords)
    values = grid.time.dt.days + 0 * grid.lat + (grid.lon + 4.5) / 2
    values = values.where((grid.lon < 2) | (grid.lat < 66))
    return values.rename("h").assign_attrs(units="m", long_name="thickness anomaly")


def mesh(ax):
    """The centres and values of the cells that a panel shows."""
    corners = ax.collections[0].get_coordinates()
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    return centres[..., 0], centres[..., 1], ax.collections[0].get_array().filled(np.nan)


def test_panels_share_a_symmetric_bar_and_draw_the_zero_line_bold(field):
    *axes, bar = field.ctw.plot.panels(time=["2D", "0D"], interval=1).axes
    assert [ax.get_title() for ax in axes] == ["Day 2", "Day 0"]
    assert bar.get_ylabel() == "Thickness anomaly (m)"
    for ax, day in zip(axes, (2, 0), strict=True):
        np.testing.assert_array_equal(mesh(ax)[2], field[day])
        assert ax.collections[0].get_clim() == (-6.25, 6.25)
        assert ax.get_aspect() == pytest.approx(2)  # at 60°N
        thin, bold = (c for c in ax.collections if isinstance(c, ContourSet))
        assert bold.get_linewidth()[0] > 2 * thin.get_linewidth()[0]
        assert set(np.diff(thin.levels)) == {1, 2}
        np.testing.assert_allclose(bold.get_paths()[0].vertices[:, 0], -4.5 - 2 * day)


@pytest.mark.parametrize("window", [None, slice(3, -6)])
def test_the_map_does_not_depend_on_how_the_field_is_stored(field, window):
    one = field.isel(time=1)
    odd = one.assign_coords(lon=one.lon % 360).sortby("lon").isel(lat=slice(None, None, -1))
    lon, lat = xr.broadcast(one.lon % 360, one.lat)
    curved = xr.DataArray(one.values.T, dims=("i", "j"))
    curved = curved.assign_coords(nav_lon=(("i", "j"), lon.data), nav_lat=(("i", "j"), lat.data))
    plain, turned, bent = (
        mesh(data.ctw.plot.panels(lon=window).axes[0]) for data in (one, odd.T.chunk(4), curved)
    )
    np.testing.assert_allclose(turned, plain, atol=1e-12)
    np.testing.assert_allclose(np.swapaxes(bent, 1, 2), plain, atol=1e-12)
    assert plain[0].min() == (-7 if window else -12)


def test_metres_are_shown_in_km_and_a_field_of_one_sign_keeps_its_range(field):
    flat = (field[0] + 10).rename(lon="x", lat="y")
    flat = flat.assign_coords(x=flat.x * 1e3, y=flat.y.assign_attrs(units="km"))
    ax = flat.ctw.plot.panels(y=(54e3, 60e3)).axes[0]
    assert (ax.get_xlim(), ax.get_ylim(), ax.get_aspect()) == ((-12, 4), (54, 60), 1)
    assert ax.collections[0].get_clim() == (6.25, 14.25)
    assert ax.get_title() == "Day 0"


@pytest.mark.parametrize(
    ("name", "values", "attrs", "choice", "title"),
    [
        ("time", xr.date_range("2003-01-04", periods=3), {}, "2003-01-05T03", "2003-01-05"),
        (
            "time",
            xr.date_range("2003-02-29T06", periods=3, calendar="360_day"),
            {},
            "2003-02-30",
            "2003-02-30 06:00",
        ),
        ("time", [0.0, 36, 72], {"units": "hours"}, "36h", "Day 1.5"),
        ("period", [864e3, 432e4, 864e4], {"units": "s"}, "50D", "Period 50 days"),
        ("depth", [5.0, 10.02, 20], {"units": "m"}, 10, "Depth 10.02 m"),
        ("case", ["a", "b", "c"], {}, "b", "Case b"),
    ],
)
def test_entries_are_chosen_and_titled_in_words(field, name, values, attrs, choice, title):
    data = field.drop_vars("time").rename(time=name).assign_coords({name: (name, values, attrs)})
    ax = data.ctw.plot.panels(**{name: choice}).axes[0]
    assert ax.get_title() == title
    np.testing.assert_array_equal(mesh(ax)[2], field[1])


def test_arrows_follow_the_chosen_time_in_one_unit(field):
    u = field.assign_attrs(units="m s-1")
    v = xr.full_like(field[0], 50).drop_vars("time").assign_attrs(units="cm/s")
    ax = field.isel(time=2).ctw.plot.panels(arrows=(u, v)).axes[0]
    (arrows,) = (c for c in ax.collections if isinstance(c, Quiver))
    sea = ~arrows.Umask
    np.testing.assert_allclose(arrows.U[sea], 2 + (arrows.X[sea] + 4.5) / 2)
    np.testing.assert_allclose(arrows.V[sea], 0.5)
    with pytest.raises(ValueError, match="not at the points"):
        field.ctw.plot.panels(arrows=(u.assign_coords(lon=u.lon + 0.5), v))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": ["9D"]}, "Day 0, Day 1, Day 2"),
        ({"time": [1]}, "span of time"),
        ({"contour": 1}, "neither an option nor a dimension"),
        ({"interval": 1e-4}, "too fine"),
        ({"lon": (100, 120)}, "no point lies"),
        ({"lat": 15}, "two ends"),
        ({"x": (0, 1)}, "same pair"),
        ({"limit": (2, 1)}, "low, high"),
    ],
)
def test_mistakes_are_named(field, options, message):
    with pytest.raises(ValueError, match=message):
        field.ctw.plot.panels(**options)


def test_the_animation_is_a_small_gif_with_grey_land_and_the_colours_of_the_bar(field, tmp_path):
    movie = field.ctw.plot.animation(frames_per_second=5)
    movie.save(tmp_path / "waves.gif")
    saved = (tmp_path / "waves.gif").read_bytes()
    assert base64.b64encode(saved).decode() in movie._repr_html_()
    gif, ax = Image.open(io.BytesIO(saved)), movie.figure.axes[0]
    assert (gif.n_frames, gif.info["duration"]) == (3, 200)
    assert len(saved) < 40_000

    def colour(lon, lat):
        x, y = (ax.transData - movie.figure.transFigure).transform((lon, lat))
        return gif.convert("RGB").getpixel((int(x * gif.width), int((1 - y) * gif.height)))

    for day in range(3):
        gif.seek(day)
        expected = ax.collections[0].to_rgba(day + 2.25, bytes=True)[:3]
        np.testing.assert_allclose(colour(0, 56), expected, atol=16)
        np.testing.assert_allclose(colour(3, 68), 178, atol=8)


def test_the_zero_line_parts_a_high_from_a_low_and_does_not_trace_noise():
    axis = np.linspace(-500e3, 500e3, 101)
    grid = xr.Dataset(coords={"y": axis, "x": axis})
    dipole = np.exp(-(grid.y**2 + grid.x**2) / 100e3**2) * grid.x / 20e3
    ripples = 0.15 * np.sin(grid.y / 20e3) * (abs(grid.y) > 330e3)
    ax = (dipole + ripples).ctw.plot.panels(interval=0.5).axes[0]
    _, bold = (c for c in ax.collections if isinstance(c, ContourSet))
    x, y = bold.get_paths()[0].vertices.T
    np.testing.assert_allclose(x, 0, atol=1e-9)
    assert 100 < y.max() < 330


@pytest.mark.parametrize(
    ("scale", "units", "label", "tick"),
    [
        (1e-6, "rad m-1", "Thickness anomaly (10⁻⁶ rad m⁻¹)", "−2"),
        (1e-5, "1", "Thickness anomaly (10⁻⁶)", "−20"),
        (1e6, "m3 s-1", "Thickness anomaly (10⁶ m³ s⁻¹)", "−2"),
    ],
)
def test_a_power_of_ten_goes_into_the_label(field, scale, units, label, tick):
    figure = (scale * field).assign_attrs(field.attrs, units=units).ctw.plot.panels()
    figure.draw_without_rendering()
    axis = figure.axes[-1].yaxis
    assert (axis.get_label_text(), axis.get_offset_text().get_text()) == (label, "")
    assert axis.get_major_formatter()(-2 * scale) == tick


def colour_at(ax, x, y):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())
    column, row = ax.transData.transform((x, y)).astype(int)
    return pixels[-row - 4 : -row + 4, column - 4 : column + 4, :3]


def test_missing_sea_at_a_cape_is_hatched_and_its_land_is_grey():
    grid = xctw.theory.coast_coordinates(xctw.theory.cape_coast(), extent=200e3, spacing=20e3)
    waves = xctw.theory.coastal_wavenumbers(grid, lat=15, phase_speed=2.0, period="10D")
    part = waves.k_imag.where(grid.across > -100e3)
    ax, bar = part.ctw.plot.panels().axes
    assert bar.get_ylabel() == "$k_I$ (10⁻⁶ m⁻¹)"
    np.testing.assert_allclose(colour_at(ax, -30, 0), 178, atol=1)
    assert colour_at(ax, -230, 0).max() == 255 > colour_at(ax, -230, 0).min()
    ax = part.ctw.plot.panels(missing_is_land=True).axes[0]
    np.testing.assert_allclose(colour_at(ax, -230, 0), 178, atol=1)


def test_an_outline_is_drawn_on_every_map_wherever_it_is_stored(field):
    west = (field.lon + 0 * field.lat < -6).sortby("lon", ascending=False)
    *axes, _ = field.ctw.plot.panels(outline=west, lon=(-10, 0)).axes
    for ax in axes:
        (line,) = (c for c in ax.collections if isinstance(c, ContourSet))
        np.testing.assert_allclose(line.get_paths()[0].vertices[:, 0], -6.5)
    with pytest.raises(TypeError, match="True and False"):
        field.ctw.plot.panels(outline=field[0])
    with pytest.raises(ValueError, match="not at the points"):
        field.ctw.plot.panels(outline=west.assign_coords(lon=west.lon + 0.5))
    with pytest.raises(ValueError, match="shows one"):
        field.ctw.plot.panels(outline=field > 0)
