"""The book's pages on theory: their closed forms agree with xctw, as their text says."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pages import run

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::xctw.FlagWarning")]


@pytest.mark.parametrize("page", ["kelvin_waves.md", "shelf_waves.md"])
def test_the_closed_forms_give_xctws_speeds(page):
    names = run(page, "modes")
    assert_allclose(names["modes"].phase_speed, names["c"], rtol=1e-3)


def test_the_long_wave_errors_are_those_of_the_text():
    names = run("equations_of_motion.md", "error")
    error = dict(zip(names["days"], names["error"].values, strict=True))
    assert_allclose([error[2], error[10]], [30, 3], rtol=0.1)


def test_the_modes_are_orthonormal_and_lie_between_their_limits():
    names = run("coastal_modes.md", "products")
    assert_allclose(names["products"], np.eye(3), atol=0.005)
    over_shelf = names["family"].phase_speed / names["shelf"].phase_speed
    over_kelvin = names["family"].phase_speed / names["kelvin_speed"]
    assert min(over_shelf.min(), over_kelvin.min()) > 0.999
    assert_allclose(over_shelf.isel(ocean=0), 1, rtol=0.01)
    assert_allclose(over_kelvin.isel(ocean=-1), 1, rtol=0.05)


def test_a_sudden_wind_gives_the_closed_form():
    names = run("forced_waves.md", "exact")
    error = names["run"].amplitude.sel(mode=1) - names["exact"]
    assert abs(error).max() < 0.01 * names["exact"].max()


def test_the_playground_works_at_the_ends_of_its_sliders(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    names = run("playground.md", "draw")
    for corner in itertools.product((5, 200), (10**-3.5, 10**-1.5), (5, 70)):
        names["draw"](*corner)

    def first(*settings, **options):
        return names["coast"](*settings).ctw.modes(1, **options).sel(mode=1)

    # The answers: the free surface slows a wide shelf's wave, which keeps to the shelf.
    low, high = (first(200, 4e-4, lat, rigid_lid=True).phase_speed for lat in (30, 60))
    assert_allclose(high / low, np.sqrt(3), rtol=0.01)
    wide = first(200, 0.008, 30)
    assert wide.phase_speed > first(30, 0.008, 30).phase_speed
    bottom = wide.pressure.isel(level=-1)
    assert abs(bottom.where(wide.h > 1000)).max() < 0.15 * bottom.max()
