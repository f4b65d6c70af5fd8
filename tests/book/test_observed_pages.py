"""The book's pages on observations: what they find, and what happens without their files."""

import ast
import re
import runpy
import warnings

import pooch
import pytest
from pages import BOOK, cells, run

import xctw


@pytest.fixture
def observations(shared, monkeypatch):
    monkeypatch.setenv("XCTW_DATA_DIR", str(shared("observations")))


def test_sea_level_off_senegal_drifts_west(observations):
    names = run("altimetry.md", "monthly_shift", skip=[".plot"])
    assert names["maps"].sizes["time"] == 12
    speed, plain = -100 * names["measured"].phase_speed, names["monthly_shift"](names["waves"]())
    assert 3 < plain.mean() < 5  # what an independent analysis of these maps found
    assert speed.count() >= 2
    assert abs(speed - plain).max() < 1


def test_the_buoy_has_monthly_waves_with_the_wind_in_phase(observations):
    names = run("tao_buoy.md", "fit", skip=[".plot"])
    spectrum = names["sst"].sel(time=names["season"]).ctw.spectrum(segment="120D")
    assert 25 < spectrum.period[spectrum.power.argmax("frequency")] / 86400 < 35
    fit = names["fit"]
    assert abs(fit.slope - 0.02 / 2) < fit.slope_margin < fit.slope  # the paper's ranges
    assert abs(names["lagged"].best_lag) < 3 * 86400


def test_the_south_beach_hindcast_beats_the_local_wind(observations):
    names = run("tide_gauges.md", "currents")
    for year in ("2018", "2019"):
        gauge, hindcast, wind = (
            names["series"][name].sel(time=year).to_series()
            for name in ("gauge", "hindcast", "local wind")
        )
        assert gauge.count() == 365
        assert gauge.corr(hindcast) >= max(0.77, gauge.corr(wind))
        assert hindcast.std() >= 0.7 * gauge.std()
        mooring, current = (one.sel(time=year).to_series() for one in names["currents"].values())
        assert mooring.corr(current) > mooring.corr(wind)


@pytest.mark.slow
def test_mode_1_explains_most_lags_between_gauges(observations):
    table = run("waveguides_gauges.md", "table")["table"]
    ratio = table["mode 1 (h)"] / table["lag (h)"]
    assert (abs(ratio - 1) < 0.25).sum() == 6  # as the page says
    assert ratio[abs(ratio - 1) > 0.25].min() > 1
    assert (table["mode 2 (h)"] / table["lag (h)"]).min() > 1.25


@pytest.mark.parametrize("page", sorted(page.name for page in BOOK.glob("*.md")))
def test_no_page_silences_warnings_wholesale(page):
    text = (BOOK / page).read_text(encoding="utf-8")
    assert not re.search(r"simplefilter|catch_warnings\([^)]|remove-stderr|output_stderr", text)
    for cell in cells(page):
        for node in ast.walk(ast.parse(cell)):
            if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("filterwarnings"):
                assert "message" in [keyword.arg for keyword in node.keywords]


def test_a_shown_warning_loses_the_kernels_file_name():
    pytest.importorskip("sphinx")
    extension = runpy.run_path(str(BOOK / "_extensions" / "shown_warnings.py"))
    said = warnings.formatwarning("modes(): a doubt.", xctw.FlagWarning, "kernel/1.py", 3, "f()")
    assert extension["_WARNING"].findall(2 * said) == 2 * ["FlagWarning: modes(): a doubt."]
    assert not extension["_WARNING"].sub("", 2 * said)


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
