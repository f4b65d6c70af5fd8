"""The figures hold the right numbers under the right labels."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from made_up import case, channel, relief_sections
from numpy.testing import assert_allclose

import xctw


def drawn(figure):
    figure.canvas.draw()
    return figure.axes


def test_map(peru):
    sections = peru[0]
    for around in (
        None,
        xctw.tutorial.open_dataset("peru_roms"),
        xctw.tutorial.open_dataset("peru_etopo5"),
    ):
        ax = drawn(sections.ctw.plot.map(around))[0]
        assert_allclose(ax.lines[0].get_xdata(), sections.point_lon[0])
        assert "12°S" in [label.get_text() for label in ax.get_yticklabels()]
        arrow = ax.texts[0]
        assert arrow.xy[1] < arrow.xyann[1]  # poleward
    assert drawn(sections.isel(section=3).ctw.plot.map())[0].get_title() == "1 section"


def test_map_of_a_grid_in_metres():
    ds = channel(f=-1e-4)
    sections = ds.ctw.sections(spacing=500e3)
    ax = drawn(sections.ctw.plot.map(ds))[0]
    assert_allclose(ax.lines[0].get_ydata(), sections.x / 1e3, atol=0.01)
    assert ax.get_xlabel() == "The grid's x (km)"
    assert ax.texts[0].xy[0] < ax.texts[0].xyann[0]  # with the wall on the left


def test_structures(peru):
    axes = drawn(case("A").ctw.modes(5).ctw.plot.structures(width=150e3))
    assert "4.86 m/s" in axes[1].get_title()
    assert "decays in 13,000 km" in axes[1].get_title()  # 1 / 0.0791e-6 m
    assert axes[1].get_xlim() == (0, 150)
    assert axes[1].get_ylim() == (4000, 0)
    assert "14.0°S" in peru[1].sel(mode=2).ctw.plot.structures(lat=-14).get_suptitle()
    with pytest.raises(ValueError, match="Choose it first"):
        peru[1].ctw.plot.structures()
    with pytest.raises(ValueError, match="South is negative"):
        peru[1].ctw.plot.structures(lat=14)


def test_structures_say_what_their_lines_are(peru):
    figure = peru[1].ctw.plot.structures(lat=-14, stretch=True)
    profile, first = drawn(figure)[:2]
    assert figure.legends[0].get_texts()[0].get_text() == "Zero pressure"
    assert profile.get_visible()
    top, middle, bottom = (first.transData.transform((0, z))[1] for z in (0, 500, 2000))
    assert_allclose(middle, (top + bottom) / 2)


def test_a_wall_has_no_burger_number_and_a_uniform_n2_no_panel():
    wall = case("A")
    figure = wall.assign(h=0 * wall.h + 4000).ctw.modes(1, drag=0).ctw.plot.structures()
    profile, first = drawn(figure)[:2]
    assert figure.get_suptitle().startswith(r"Vertical wall and flat bottom, $N^2 = 1.0 \times")
    assert not profile.get_visible()
    assert first.get_ylabel() == "Depth (m)"
    assert "decays" not in first.get_title()


def test_places_are_named_if_they_are_on_the_map(peru):
    places = {"Callao": (282.85, -12.05), "Dakar": (-17.4, 14.7)}
    ax = drawn(peru[0].ctw.plot.map(places=places))[0]
    assert [text.get_text() for text in ax.texts[1:]] == ["waves", "Callao"]
    assert_allclose(ax.texts[-1].xy, (-77.15, -12.05))
    with pytest.raises(ValueError, match="a longitude and a latitude"):
        peru[0].ctw.plot.map(places={"Callao": -12})


def test_no_legend_lies_on_the_data(peru):
    modes, level = peru[1], peru[2].sea_level
    for figure in (
        modes.ctw.plot.boundary(lat=-14),
        modes.ctw.plot.phase_speed(),
        level.ctw.skill(level.sum("mode")).ctw.plot.taylor(),
    ):
        ax = drawn(figure)[0]
        assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)


def test_a_day_comes_with_its_month(peru):
    ax = drawn(peru[2].sea_level.sel(mode=1).ctw.plot.hovmoller())[0]
    assert "15 Feb" in [label.get_text() for label in ax.get_yticklabels()]


def test_phase_speed():
    modes = relief_sections("senegal", lat=[14, 16, 18]).ctw.modes(3)
    ax = plt.subplots()[1]
    assert drawn(modes.ctw.plot.phase_speed(ax=ax)) == [ax]
    assert_allclose(ax.lines[2].get_xydata(), np.c_[modes.lat, modes.phase_speed.sel(mode=3)])
    with pytest.raises(ValueError, match="several sections"):
        case("A").ctw.modes().ctw.plot.phase_speed()


def test_hovmoller(peru):
    sea_level = peru[2].sea_level
    axes = drawn(sea_level.ctw.plot.hovmoller())
    assert [ax.get_title() for ax in axes[:4]] == [f"Mode {n}" for n in (1, 2, 3, 4)]
    assert_allclose(axes[1].collections[0].get_array(), sea_level.sel(mode=2))
    assert axes[4].get_xlabel() == "Sea level at the coast (m)"
    one = sea_level.sel(mode=1).convert_calendar("noleap").T
    ax = drawn(one.ctw.plot.hovmoller(along="lat", limit=0.02))[0]
    assert ax.collections[0].get_clim() == (-0.02, 0.02)
    assert ax.get_ylabel().startswith("Days since 2000-01-01")
    with pytest.raises(ValueError, match="entries along x"):
        peru[0].sea_level.ctw.plot.hovmoller()
