"""What the book says of tropical instability waves, and of the observed equatorial waves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pages import run

DAY = 86400

pytestmark = pytest.mark.slow


def test_the_slab_damps_and_shifts_the_waves_as_derived():
    effects = run("boisseson_2015.md", "effects")["effects"]
    assert abs(effects["bias (K)"]).max() < 0.05
    assert_allclose(effects["gain"], effects["gain in theory"], atol=0.07)
    assert_allclose(effects["lag (days)"], effects["lag in theory"], atol=0.3)
    assert effects["gain"].iloc[0] < 0.75 < 1 < effects["gain"].iloc[1]


def test_the_observed_waves(shared, monkeypatch):
    monkeypatch.setenv("XCTW_DATA_DIR", str(shared("observations")))
    page = run("boisseson_observed.md", "arrivals")

    whole = page["strength"].loc[["155°W", "140°W"]]
    assert_allclose(whole["2010 (K)"] / whole["2009 (K)"], 2, atol=0.3)
    coupling = page["coupling"]
    in_phase = coupling.index[coupling["correlation"] > coupling["threshold"]]
    assert list(in_phase) == ["140°W, 2010", "125°W, 2010"]

    assert 12 < page["median"] ** 2 / 9.81 < 50  # the range of Wheeler and Kiladis (1999)

    height = page["measured"]["dynamic height"]
    assert abs(height.phase_speed - page["modes"].sel(mode=1)) < height.phase_speed_error
    assert (np.diff(height.best_lag) > 5 * DAY).all()
    assert (page["arrivals"]["correlation"] > 3 * page["arrivals"]["threshold"]).all()
