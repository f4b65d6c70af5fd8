"""What the book says of the San Diego soundings."""

import numpy as np
import pytest
from pages import run

import xctw


@pytest.fixture
def page(shared, monkeypatch):
    """Run the page, and return its variables."""
    monkeypatch.setenv("XCTW_DATA_DIR", str(shared("observations")))
    with pytest.warns(xctw.FlagWarning, match="no usable N2 on 8 of 30"):
        return run("samelson_soundings.md")


def test_the_speeds_grow_with_the_top_and_obey_the_sum_rule(page):
    speed = page["speed"]
    assert speed.sizes["time"] == 30
    assert (speed.median("time").diff("assumed_top") > 0.5).all()
    assert speed.sel(mode=1, assumed_top=1500).min() > 10  # faster than observed reversals
    many = page["example"].ctw.sounding_modes(40, top=1500, mix_unstable=True)
    np.testing.assert_allclose((many.phase_speed**2).sum(), page["total"], rtol=0.01)
    np.testing.assert_allclose(page["radius"], [250, 80], atol=5)
