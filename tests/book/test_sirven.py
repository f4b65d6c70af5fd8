"""The pages on Cape Verde: their derivations agree with the library and with the model."""

import re

import numpy as np
import pytest
from pages import cells

from xctw import theory


def run_some(page, *, holding):
    """Run the cells that hold one of these words, without their figures."""
    names = {}
    for cell in cells(page):
        if any(word in cell for word in holding):
            exec(re.sub(r"(?m)^.*\.ctw\.plot\..*;$", "", cell), names)
    return names


def test_a_capes_curvature_traps_the_wave_as_the_exercise_derives():
    grid = theory.coast_coordinates(theory.cape_coast(length=80e3, width=80e3), extent=20e3)
    wave = theory.coastal_wavenumbers(grid, lat=15, phase_speed=2.0, period="20D")
    tip, radius = wave.sel(y=0, across=0), 53e3
    w_imag = -radius / 2 * 80e3 / 80e3**2
    assert tip.w_imag == pytest.approx(w_imag, rel=0.01)
    assert -radius * tip.k_imag == pytest.approx(np.hypot(1, w_imag) - w_imag, rel=0.01)


@pytest.mark.slow
def test_the_bursts_wave_has_the_height_drift_and_decay_of_linear_theory():
    words = ("import xctw", "def ", "reference = ")
    names = run_some("sirven_2019.md", holding=words)
    found = names["measures"](names["reference"])
    f, beta, k = 3.405e-5, 2.226e-11, 2 * np.pi / 750e3
    radius = 2 / f
    K2R2 = 2 * (k * radius) ** 2
    pumped = 5 * 86400 * np.pi * 0.06 / 750e3 / (1025 * f)
    assert found["offshore crest, day 5 (m)"] == pytest.approx(pumped / (1 + K2R2), rel=0.15)
    drift = 100 * beta * radius**2 / (1 + K2R2)
    assert found["westward drift (cm/s)"] == pytest.approx(drift, rel=0.1)
    crest = names["offshore"](names["reference"]).max("lon")
    decay = -1 / np.polyfit(crest.elapsed, np.log(crest), 1)[0]
    assert decay == pytest.approx(200 / 8e-5 * (1 + 1 / K2R2), rel=0.15)
