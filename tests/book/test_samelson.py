"""What the book says of the San Diego soundings."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import xctw

PAGE = Path(__file__).parents[2] / "book" / "samelson_soundings.md"


@pytest.fixture
def page(shared, monkeypatch):
    """Run the page, and return its variables."""
    monkeypatch.setenv("XCTW_DATA_DIR", str(shared("observations")))
    pattern = r"```\{code-cell\}.*?\n(?::tags:.*?\n\n|---\n.*?\n---\n)?(.*?)```"
    cells = re.findall(pattern, PAGE.read_text(encoding="utf-8"), flags=re.DOTALL)
    names = {}
    with pytest.warns(xctw.FlagWarning, match="no usable N2 on 8 of 30"):
        exec("\n".join(cells), names)
    plt.close("all")
    return names


def test_the_speeds_grow_with_the_top_and_obey_the_sum_rule(page):
    speed = page["speed"]
    assert speed.sizes["time"] == 30
    assert (speed.median("time").diff("assumed_top") > 0.5).all()
    assert speed.sel(mode=1, assumed_top=1500).min() > 10  # faster than observed reversals
    many = page["example"].ctw.sounding_modes(40, top=1500, mix_unstable=True)
    np.testing.assert_allclose((many.phase_speed**2).sum(), page["total"], rtol=0.01)
    np.testing.assert_allclose(page["radius"], [250, 80], atol=5)
