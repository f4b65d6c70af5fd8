"""What modes() accepts, mends, flags and refuses."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up import case, random_section, section
from numpy.testing import assert_allclose, assert_array_equal

from xctw import Flag, FlagWarning
from xctw.compute import progress


def with_value(ds, name, index, value):
    ds = ds.copy(deep=True)
    ds[name][index] = value
    return ds


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.assign(h=-ds.h), r"h is -30 m at x = 0 m.*positive down"),
        (lambda ds: with_value(ds, "h", 0, 0), "h is 0 m.*wall"),
        (lambda ds: with_value(ds, "h", 2, np.nan), "h is NaN at x = 130000 m"),
        (lambda ds: with_value(ds, "h", -1, np.nan), "h is NaN.*width"),
        (lambda ds: with_value(ds, "h", 2, np.inf), "h is inf"),
        (lambda ds: ds.assign(N2=ds.N2 * np.nan), "N2 is NaN at every depth"),
        (lambda ds: ds.assign(N2=-ds.N2), "N2 is nowhere positive"),
        (lambda ds: ds.assign_coords(depth=-ds.depth), "depth has the negative value"),
        (lambda ds: ds.assign_coords(x=ds.x / 1e3), "looks like kilometres"),
        (lambda ds: ds.assign_coords(x=[0, 1e4, 1e4, 2e4, 3e4, 4e4]), "repeated"),
        (lambda ds: ds.assign(h=ds.h.assign_attrs(units="cubits")), "h has units 'cubits'"),
        (lambda ds: ds.drop_vars("f").assign_coords(lat=0.9), "of the equator"),
        (lambda ds: ds.assign_coords(lat=-0.5), "of the equator"),
        (lambda ds: ds.assign_coords(f=((), np.inf, {"units": "1/s"})), "f = inf"),
        (lambda ds: ds.assign_coords(f=np.nan), "NaN or within"),
        (lambda ds: ds.assign_coords(f=-16), "f is 16"),
        (lambda ds: ds.assign_coords(lat=116), "beyond 90"),
        (lambda ds: ds.drop_vars("f"), "no lat or f"),
        (lambda ds: ds.drop_vars("N2"), "no N2 in the Dataset"),
        (lambda ds: ds.drop_vars("x"), "no x in the Dataset"),
        (lambda ds: ds.isel(x=[0]), "x has one point"),
        (lambda ds: ds.assign(N2=ds.N2 + 0 * ds.x), "N2 must not vary along x"),
        (lambda ds: ds.expand_dims(section=1).isel(section=[]), "no sections"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        change(case("C")).ctw.modes()


@pytest.mark.parametrize(
    "options",
    [
        {"n": 0},
        {"n": 2.5},
        {"n": 10_000},
        {"drag": -1e-4},
        {"drag": "weak"},
        {"drag": lambda x: 1e-4 - x},
        {"drag": xr.DataArray([1e-4, np.nan], {"x": [0, 2e5]})},
        {"drag": xr.DataArray([1e-4, 2e-4], {"x": [0, 400]})},
        {"tolerance": 0},
        {"tolerance": 1e-9},
        {"rigid_lid": "no"},
        {"workers": 0},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))}"):
        case("C").ctw.modes(**options)


def test_bad_sections_do_not_sink_the_others():
    ds = xr.concat([case("C").drop_vars("f")] * 5, "section").assign_coords(
        lat=("section", [-27, -27, -27, 0.3, -27.0])
    )
    ds.h[1, 2], ds.N2[2], ds.h[4, 1] = np.nan, np.nan, -5
    with pytest.warns(FlagWarning) as caught:
        modes = ds.ctw.modes()
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert list(modes.flag.values) == [
        0,
        Flag.BAD_BOTTOM,
        Flag.BAD_N2,
        Flag.EQUATORIAL,
        Flag.BAD_BOTTOM,
    ]
    assert_array_equal(modes.phase_speed[0], ds.isel(section=0).ctw.modes().phase_speed)
    for name in ("phase_speed", "friction", "pressure", "burger", "bottom_weight"):
        assert modes[name][1:].isnull().all()


@pytest.mark.parametrize(
    ("index", "value", "flag"),
    [
        (slice(100, 110), np.nan, Flag.N2_GAP_BRIDGED),
        (slice(1900, None), np.nan, Flag.N2_EXTENDED),
        (1500, -1e-6, Flag.N2_FLOORED),
    ],
)
def test_mended_stratification_is_flagged(index, value, flag):
    ds = with_value(case("C"), "N2", index, value)
    before = ds.copy(deep=True)
    with warnings.catch_warnings(action="error"):
        modes = ds.ctw.modes()
    assert modes.flag == flag
    assert_allclose(modes.phase_speed, case("C").ctw.modes().phase_speed, rtol=1e-3)
    xr.testing.assert_identical(ds, before)


def test_stratification_that_starts_deep_is_flagged():
    assert case("C").sel(depth=slice(1000, None)).ctw.modes().flag == Flag.N2_EXTENDED
    assert case("C").isel(depth=slice(1, None)).ctw.modes().flag == 0


def test_uniform_stratification_may_be_one_number():
    modes = case("A").drop_dims("depth").assign(N2=1e-5).ctw.modes()
    assert_allclose(modes.phase_speed, case("A").ctw.modes().phase_speed)


def test_a_section_that_starts_offshore_is_level_to_the_coast():
    modes = section([10, 100], [80, 3000], 1e-5, lat=40).ctw.modes()
    assert modes.flag == Flag.EXTENDED_TO_COAST
    explicit = section([0, 10, 100], [80, 80, 3000], 1e-5, lat=40).ctw.modes()
    assert_allclose(modes.phase_speed, explicit.phase_speed)


def test_width_excuses_nan_and_cuts_nothing():
    whole = case("C").ctw.modes().phase_speed
    assert_allclose(case("C").assign(width=100e3).ctw.modes().phase_speed, whole)
    modes = with_value(case("C"), "h", -1, np.nan).assign(width=300e3).ctw.modes()
    assert_allclose(modes.phase_speed, whole)
    assert_array_equal(modes.pressure.notnull().all(["mode", "level"]), modes.x <= 300e3)


def test_f_wins_over_lat_and_says_so():
    with pytest.warns(FlagWarning, match="f and lat disagree"):
        modes = case("C").assign_coords(lat=60).ctw.modes()
    assert_array_equal(modes.phase_speed, case("C").ctw.modes().phase_speed)


@pytest.mark.parametrize("seed", range(4))
def test_layout_units_and_hemisphere_do_not_matter(seed):
    ds = random_section(seed)
    other = ds.isel(x=np.random.default_rng(seed).permutation(9), depth=slice(None, None, -1))
    other = other.assign_coords(x=(other.x / 1e3).assign_attrs(units="km"), lat=-ds.lat).chunk()
    expected, found = ds.ctw.modes(), other.ctw.modes()
    for name in expected.data_vars:
        assert_allclose(
            found[name], expected[name], rtol=1e-6, atol=1e-6 * float(abs(expected[name]).max())
        )


def test_further_dimensions_broadcast():
    ds = case("C").drop_vars("f").assign_coords(lat=[20, -35, 50])
    ds["N2"] = ds.N2 * xr.DataArray([1, 2], {"season": ["wet", "dry"]})
    modes = ds.ctw.modes(2, drag=xr.DataArray([1e-4, 3e-4], {"bed": ["mud", "rock"]}), workers=3)
    one = ds.sel(lat=-35, season="dry").ctw.modes(2, drag=3e-4, workers=1)
    picked = modes.sel(lat=-35, season="dry", bed="rock").drop_vars("bed")
    xr.testing.assert_allclose(picked, one, rtol=1e-12, atol=0)


def test_drag_may_take_one_number_at_a_time():
    modes = case("A").ctw.modes(drag=lambda x: 1e-3 if x >= 0 else 0)
    assert_allclose(modes.friction, 2 * case("A").ctw.modes().friction, rtol=5e-3, atol=1e-9)


def test_progress_shows_on_long_work_only(capsys, monkeypatch):
    case("A").ctw.modes()
    capsys.readouterr()
    case("A").ctw.modes()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    case("A").expand_dims(copy=2).ctw.modes()
    assert "modes" in capsys.readouterr().err


@pytest.mark.parametrize(
    "labels",
    [
        [3, 1],
        pd.CategoricalIndex(["wet", "dry"]),
        pd.IntervalIndex.from_breaks([0, 1, 2]),  # as groupby_bins leaves
        xr.date_range("2000", periods=2, calendar="noleap", use_cftime=True),
    ],
    ids=lambda labels: type(labels[0]).__name__,
)
def test_the_sections_keep_their_kind_of_index(labels):
    sections = case("A").expand_dims(kind=labels)
    modes = sections.ctw.modes(1)
    pd.testing.assert_index_equal(modes.indexes["kind"], sections.indexes["kind"])
    assert set(modes.indexes) == set(modes.dims)
    assert modes.sel(kind=labels[1], mode=1, x=0).pressure.dims == ("level",)
