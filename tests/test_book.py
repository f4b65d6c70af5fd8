"""The book's pages on observations: what they find, and what happens without their files."""

import re
import runpy
from pathlib import Path

import pooch
import pytest

BOOK = Path(__file__).parents[1] / "book"


def cells(page):
    text = (BOOK / page).read_text(encoding="utf-8")
    return re.findall(r"```\{code-cell\}.*?\n(?::tags:.*?\n\n)?(.*?)```", text, flags=re.DOTALL)


def test_the_south_beach_hindcast_beats_the_local_wind(shared, monkeypatch):
    monkeypatch.setenv("XCTW_DATA_DIR", str(shared("observations")))
    names = {}
    for cell in cells("tide_gauges.md"):
        exec(cell, names)
        if "series" in names:
            break
    for year in ("2018", "2019"):
        gauge, hindcast, wind = (
            names["series"][name].sel(time=year).to_series()
            for name in ("gauge", "hindcast", "local wind")
        )
        assert gauge.count() == 365
        assert gauge.corr(hindcast) > max(0.7, gauge.corr(wind))


def test_a_page_without_its_files_is_left_out(tmp_path, monkeypatch):
    monkeypatch.setenv("XCTW_DATA_DIR", str(tmp_path))
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path)
    monkeypatch.setattr(pooch, "retrieve", lambda *_: pytest.fail("the build downloaded"))
    leave_out = runpy.run_path(str(BOOK / "_extensions" / "observations.py"))["leave_out"]
    for page in BOOK.glob("*.md"):
        source = [text := page.read_text(encoding="utf-8")]
        leave_out(None, page.stem, source)
        if any("fetch(" in cell for cell in cells(page.name)):
            assert "XCTW_DATA_DIR" in source[0]
            assert "code-cell" not in source[0]
        else:
            assert source[0] == text
