"""Warnings are for doubt: routine conditioning is silent, and a warning's advice works."""

import re
from pathlib import Path

import imitations
import numpy as np
import pytest
import xarray as xr
from made_up import flagged, roms

import xctw
from xctw import Flag, FlagWarning
from xctw.conventions import flags

pytestmark = pytest.mark.filterwarnings("error::xctw.FlagWarning")

SECTION = xr.Dataset({"h": ("x", [20, 100, 500, 500]), "N2": 1e-5}, {"x": [0, 40e3, 50e3, 100e3]})
SECTION = SECTION.assign_coords(lat=45)


@pytest.mark.parametrize("flag", Flag)
def test_a_flag_is_routine_or_warns_with_advice_as_the_book_says(flag):
    book = (Path(__file__).parents[2] / "book" / "conventions.md").read_text(encoding="utf-8")
    quiet, loud = re.split("### Flags that (?:do not )?warn", book)[1:]
    if flag in flags.ROUTINE:
        assert f"`{flag.name}`" in quiet
        flags.warn_once("call", np.array([0, flag]))
    else:
        assert f"`{flag.name}`" in loud
        with pytest.warns(FlagWarning, match=r"call\(\): .* on 1 of 2 \(.{20,}\)\. The variable"):
            flags.warn_once("call", np.array([flags.ROUTINE, flag]))


def test_a_real_coast_is_conditioned_in_silence():
    relief, levitus = (xctw.tutorial.open_dataset(f"peru_{n}") for n in ("etopo5", "levitus"))
    sections = relief.ctw.sections(lat=slice(-5, -20), hydrography=levitus)
    for flag in (Flag.MADE_MONOTONIC, Flag.DEEPENED, Flag.N2_EXTENDED):
        assert flagged(sections, flag).any()
    sections.isel(section=[0, -1]).ctw.modes(1)


def test_a_grid_that_ends_on_the_shelf_warns_and_a_wider_one_does_not():
    relief, levitus = (xctw.tutorial.open_dataset(f"peru_{n}") for n in ("etopo5", "levitus"))
    lon = next(dim for dim in relief.dims if "X" in dim)
    with pytest.warns(FlagWarning, match="before reaching deep water.*bathymetry that reaches"):
        relief.sel({lon: slice(280.8, None)}).ctw.sections(lat=-9, hydrography=levitus)
    wider = relief.sel({lon: slice(279.5, None)}).ctw.sections(lat=-9, hydrography=levitus)
    assert flagged(wider, Flag.LEFT_GRID).all()


def test_a_water_depth_answers_the_warning_of_an_unknown_bottom():
    depth = np.linspace(0, 1000, 21)
    cast = xr.Dataset({"temp": ("depth", 20 - depth / 100), "salt": 35.0}, {"depth": depth})
    cast = cast.assign_coords(lat=30)
    with pytest.warns(FlagWarning, match="add the water depth to the Dataset as h"):
        cast.ctw.dynamic_modes(1)
    cast.assign(h=1200.0).ctw.dynamic_modes(1)

    ocean = imitations.Ocean()
    model = imitations.glorys(ocean).sel(depth=slice(1500)).isel(time=0)
    with pytest.warns(FlagWarning, match="add the water depth to the Dataset as h"):
        model.ctw.sections(lat=-30)
    model.assign(h=imitations.glorys_static(ocean).deptho).ctw.sections(lat=-30)


def test_a_section_that_starts_offshore_warns_until_it_starts_at_the_coast():
    offshore = SECTION.assign_coords(x=SECTION.x + 5e3)
    with pytest.warns(FlagWarning, match="subtract the first x"):
        offshore.ctw.modes(1)
    offshore.assign_coords(x=offshore.x - offshore.x[0]).ctw.modes(1)


def test_sections_without_modes_warn_until_they_are_left_out():
    several = SECTION.assign_coords(lat=("section", [0.5, 20, 30]))
    with pytest.warns(FlagWarning, match="equator.* on 1 of 3 .*leave these sections out"):
        several.ctw.modes(1)
    several.isel(section=[1, 2]).ctw.modes(1)


def test_fewer_modes_answer_the_warnings_of_a_small_array():
    sections = roms().ctw.sections(lat=-30)
    modes = sections.ctw.modes(2)
    array = sections.ctw.virtual_moorings(sea_level=0, bottom_pressure=[60e3]).load()
    array["bottom_pressure"][{"time": 0}] = np.nan
    with pytest.warns(FlagWarning, match="too few instruments.*fewer modes"):
        array.ctw.invert(modes)
    array.ctw.invert(modes.sel(mode=[1]))


def test_a_weaker_shear_answers_the_warning_of_an_unstable_current():
    grid = xr.Dataset(coords={"x": np.linspace(0, 100e3, 51), "depth": np.linspace(0, 500, 51)})
    jet = -0.35 * np.exp(-(((grid.x - 40e3) / 20e3) ** 2) - (grid.depth / 200) ** 2)
    with pytest.warns(FlagWarning, match="unstable somewhere.*weaken"):
        SECTION.ctw.dispersion(wavenumber=0, n=1, current=jet)
    SECTION.ctw.dispersion(wavenumber=0, n=1, current=jet / 3)
