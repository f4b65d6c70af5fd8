"""The forms of the hindcast's sections, wind and inflow, and what it says to bad ones."""

import numpy as np
import pytest
import xarray as xr
from hindcasts import RHO_G, along, random_coast, rms_difference, simulated
from made_up import case, flagged, relief_sections, section
from numpy.testing import assert_allclose, assert_array_equal
from planted import clock, signal

from xctw import Flag, FlagWarning
from xctw.hindcast import hindcast as labelled_form

pytestmark = pytest.mark.usefixtures("no_warning")

WIND = 0.05 * signal(0)(clock(60))
GAUGE = (0.03 * signal(1)(clock(60))).assign_attrs(units="m")
SHELF = along(case("C"), [0, 100, 250])


@pytest.fixture(scope="module")
def peru():
    return simulated("peru", "shore").isel(section=slice(4, 10)).drop_vars(["u", "v"]).load()


def same(one, other, **tolerance):
    assert_allclose(one.sea_level, other.sea_level, equal_nan=False, **({"atol": 1e-9} | tolerance))


def test_the_result_is_labelled_and_survives_netcdf(peru, tmp_path):
    peru.to_netcdf(tmp_path / "sections.nc")
    run = peru.ctw.hindcast(wind_stress=peru.wind_stress, inflow=peru, v=(40e3, 20), split=True)
    assert run.sea_level.dims == run.energy_flux.dims == ("time", "section")
    assert run.bottom_pressure.dims == ("time", "section", "depth")
    assert all(
        {"units", "long_name"} <= set(run[name].attrs) for name in set(run.variables) - {"time"}
    )
    assert_allclose(run.bottom_pressure.sel(depth=0), RHO_G * run.sea_level, rtol=1e-6)
    xr.testing.assert_equal(run.y, peru.y)
    with xr.open_dataset(tmp_path / "sections.nc") as saved:
        same(saved.ctw.hindcast(wind_stress=saved, inflow=saved.isel(section=0)), run)
    run.to_netcdf(tmp_path / "run.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "run.nc"), run)


def test_the_parts_are_the_runs_with_one_forcing():
    coast, options = random_coast(0), {"v": [(200e3, 10)]}
    run = coast.ctw.hindcast(wind_stress=WIND, inflow=GAUGE, split=True, **options)
    alone = {
        "": coast.ctw.hindcast(wind_stress=WIND, inflow=GAUGE, **options),
        "wind_": coast.ctw.hindcast(wind_stress=WIND, **options),
        "remote_": coast.ctw.hindcast(inflow=GAUGE, **options),
    }
    for prefix, part in alone.items():
        for name in ("sea_level", "bottom_pressure", "v"):
            assert_allclose(run[prefix + name], part[name], atol=1e-6 * float(part[name].max()))
    assert_allclose(run.energy_flux, alone[""].energy_flux)


@pytest.mark.parametrize("seed", range(3))
def test_order_and_hemisphere_make_no_difference(seed):
    coast, order = random_coast(seed), np.random.default_rng(seed).permutation(6)
    wind = WIND * xr.DataArray(np.linspace(-1, 2, 6), dims="section")
    drag = xr.DataArray(np.linspace(2e-4, 1e-3, 6), dims="section")
    run = coast.ctw.hindcast(wind_stress=wind, inflow=GAUGE, drag=drag)
    mirrored = coast.isel(section=order).assign_coords(lat=lambda ds: -ds.lat)
    other = mirrored.ctw.hindcast(wind_stress=wind[:, order], inflow=GAUGE, drag=drag[order])
    same(other, run.isel(section=order))


def test_a_typed_shelf_in_any_form():
    run = SHELF.ctw.hindcast(wind_stress=WIND)
    in_km = xr.DataArray([0, 100, 250], dims="y", attrs={"units": "km"})
    same(case("C").assign_coords(y=in_km).ctw.hindcast(wind_stress=WIND), run)
    same(case("C").assign(y=SHELF.y.variable).ctw.hindcast(wind_stress=WIND), run)
    same(SHELF.assign(h=SHELF.h + 0 * SHELF.y).ctw.hindcast(wind_stress=WIND), run)
    same(SHELF.interp(x=np.arange(0, 401e3, 1e3)).ctw.hindcast(wind_stress=WIND), run)
    same(SHELF.ctw.hindcast(wind_stress=WIND, drag=lambda x: 5e-4 + 0 * x), run)
    dense = along(case("C"), np.arange(0, 251, 10)).ctw.hindcast(wind_stress=WIND)
    same(dense.isel(section=[0, 10, 25]), run, atol=1e-5)


def test_further_dimensions_are_separate_runs():
    strength = xr.DataArray([0.5, 2], {"month": [1, 7]})
    gust = xr.DataArray([1, -2, 3], {"member": ["a", "b", "c"]})
    coast = SHELF.assign(N2=SHELF.N2 * strength)
    inflow = (1e5 * GAUGE.drop_attrs()).assign_coords(mode=2)
    run = coast.ctw.hindcast(wind_stress=WIND * gust, inflow=inflow)
    assert run.sea_level.dims == ("time", "section", "month", "member")
    one = coast.sel(month=7).ctw.hindcast(wind_stress=-2 * WIND, inflow=inflow)
    same(run.sel(month=7, member="b"), one)


def test_the_wind_as_components_or_by_latitude(peru):
    wind = xr.Dataset({"u10": 0 * WIND, "v10": 100 * WIND}).drop_attrs()
    stress = peru.ctw.alongshore_stress(wind)
    run = peru.ctw.hindcast(wind_stress=wind)
    same(run, peru.ctw.hindcast(wind_stress=stress))
    by_lat = stress.swap_dims(section="lat").reset_coords(drop=True)
    same(run, peru.ctw.hindcast(wind_stress=by_lat))
    # A wind toward the equator upwells, and lowers the sea.
    southerly = xr.Dataset({"u10": 0 * WIND, "v10": 8 + 0 * WIND})
    assert (peru.ctw.hindcast(wind_stress=southerly).sea_level[1:, 1:] < 0).all()


def test_gaps_and_uneven_times():
    run = SHELF.ctw.hindcast(wind_stress=WIND)
    for holed in (WIND.where(WIND.time != WIND.time[20]), WIND.drop_isel(time=20)):
        bridged = SHELF.ctw.hindcast(wind_stress=holed)
        assert flagged(bridged, Flag.FORCING_BRIDGED).all()
        same(bridged, run.sel(time=holed.time), atol=0.05 * float(run.sea_level.max()))
    backward = slice(None, None, -1)
    same(SHELF.ctw.hindcast(wind_stress=WIND[backward]), run.isel(time=backward))
    with pytest.raises(ValueError, match="gap of more than 2D"):
        SHELF.ctw.hindcast(wind_stress=WIND.drop_isel(time=range(20, 25)))
    SHELF.ctw.hindcast(wind_stress=WIND.drop_isel(time=range(20, 25)), max_gap="5D")
    late = WIND.time + np.timedelta64(9, "h") * (np.arange(60) > 30)
    with pytest.raises(ValueError, match="uneven"):
        SHELF.ctw.hindcast(wind_stress=WIND.assign_coords(time=late))


def test_the_waves_pass_a_flagged_section():
    coast = along(case("C"), [0, 100, 180, 250])
    broken = coast.assign(h=coast.h.where(coast.y != 180e3))
    with pytest.warns(FlagWarning, match="carried past"):
        run = broken.ctw.hindcast(wind_stress=WIND)
    assert_array_equal(flagged(run, Flag.MODES_BRIDGED), [False, False, True, False])
    assert (
        run[["sea_level", "bottom_pressure", "energy_flux"]]
        .isel(section=2)
        .count()
        .to_array()
        .sum()
        == 0
    )
    same(run.drop_isel(section=2), coast.ctw.hindcast(wind_stress=WIND).drop_isel(section=2))
    with pytest.raises(ValueError, match="first section"):
        broken.isel(section=[2, 3]).ctw.hindcast(inflow=GAUGE)


@pytest.mark.filterwarnings("ignore:sections")
def test_a_coast_across_the_equator_is_refused():
    coasts = (
        relief_sections("world", lat=[2, 3, -3, -4], lon=slice(-85, -75)),
        case("C").assign_coords(y=[0, 1e5]).assign_coords(f=("y", [-1e-4, 1e-4])),
    )
    for coast in coasts:
        with pytest.raises(ValueError, match=r"equator.*Select one side"):
            coast.ctw.hindcast(wind_stress=WIND)


def test_a_bank_is_levelled_with_a_warning():
    bank, level = (
        along(section([0, 30, 50, 60, 120], [20, 200, h, 200, 3000], 1e-5, f=1e-4), [0, 200])
        for h in (80, 200)
    )
    with pytest.warns(FlagWarning, match="levelled"):
        run = bank.ctw.hindcast(wind_stress=WIND)
    assert flagged(run, Flag.MADE_MONOTONIC).all()
    same(run, level.ctw.hindcast(wind_stress=WIND))


def test_a_run_can_go_on_from_anothers_bottom_pressure(peru):
    whole = peru.ctw.hindcast(wind_stress=peru.wind_stress, inflow=peru)
    rest = peru.isel(section=slice(2, None))
    second = rest.ctw.hindcast(wind_stress=rest.wind_stress, inflow=whole)
    assert rms_difference(second.sea_level, whole.sea_level[:, 2:]).max() < 0.02


def test_the_forms_of_one_inflow_agree(peru):
    first = peru.isel(section=0)
    modes = first.ctw.modes(3)
    waves = peru.ctw.project(peru.ctw.modes(3))
    run = peru.ctw.hindcast(inflow=waves)
    same(peru.ctw.hindcast(inflow=waves.amplitude.isel(section=0, mode=[2, 0, 1])), run)
    assert_allclose(run.sea_level[:, 0], waves.sea_level[:, 0].sum("mode"), atol=2e-4)
    as_pressure = waves.isel(section=0).ctw.reconstruct(modes)
    same(peru.ctw.hindcast(inflow=as_pressure), run, atol=1e-6)

    run = peru.ctw.hindcast(inflow=first)
    in_dbar = (first.pressure / 1e4).assign_attrs(units="dbar")
    same(peru.ctw.hindcast(inflow=in_dbar.isel(level=slice(None, None, -1))), run)
    in_cm = (100 * first.truth).assign_attrs(units="cm")
    same(peru.ctw.hindcast(inflow=in_cm), peru.ctw.hindcast(inflow=peru.sea_level))


def test_a_large_bottom_pressure_is_given_at_fewer_depths(monkeypatch):
    run = SHELF.ctw.hindcast(wind_stress=WIND)
    chosen = SHELF.ctw.hindcast(wind_stress=WIND, depth=[0, 100, 4000]).bottom_pressure
    assert_allclose(chosen, run.bottom_pressure.interp(depth=chosen.depth), atol=1e-3)
    monkeypatch.setattr(labelled_form, "_PRESSURE_BYTES", run.bottom_pressure.nbytes // 3)
    thinned = SHELF.ctw.hindcast(wind_stress=WIND)
    assert thinned.sizes["depth"] == 10
    xr.testing.assert_allclose(thinned, run.sel(depth=thinned.depth))


def test_doubtful_inflows_and_instruments_warn(peru):
    gauge = peru.truth.isel(section=0, drop=True)
    pressure = (gauge * xr.DataArray([1e4, 5e3, 0], {"depth": [0, 200, 4000]})).drop_attrs()
    for message, options in {
        "km away": {"inflow": gauge.assign_coords(lon=-77.15, lat=-12.05)},
        "enters as a step": {"inflow": gauge + 2},
        "only 3 depths": {"inflow": pressure},
        "near the wall": {"inflow": gauge, "v": [(20, 10)]},
    }.items():
        with pytest.warns(FlagWarning, match=message):
            peru.ctw.hindcast(**options)
    depth = float(peru.h.sel(x=40e3, method="nearest").median())
    with pytest.warns(FlagWarning, match="v is NaN on"):
        run = peru.ctw.hindcast(inflow=gauge, v=[(40e3, depth)])
    assert_array_equal(run.v.isnull().all(["time", "instrument"]), peru.h.interp(x=40e3) < depth)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wind_stress": None}, "nothing drives"),
        ({"viscosity": -1}, "viscosity must be"),
        ({"drag": -1}, "drag must be"),
        ({"levels": 3}, "8 or more"),
        ({"shortest_period": 3}, "span of time"),
        ({"shortest_period": "0.01s"}, "would take hours"),
        ({"depth": [0, 5000]}, "depth must be from 0 to 4000"),
        ({"v": [20e3, 10, 30]}, "list of"),
        ({"v": [(20e3, -10)]}, "list of"),
        ({"v": [(1e3, 2000)]}, "under the bottom"),
        ({"wind_stress": WIND.expand_dims(depth=2)}, "depth"),
        ({"inflow": GAUGE.assign_coords(mode=1)}, r"modes\.ctw\.inflow"),
        ({"inflow": GAUGE.drop_attrs().assign_coords(mode=0)}, "which modes"),
        ({"inflow": GAUGE.assign_attrs(units="dbar")}, "into a sea level"),
        ({"inflow": GAUGE.where(GAUGE < 0.05, -50)}, "fill values"),
        ({"inflow": GAUGE.to_dataset(name="sea_level")}, "no pressure or amplitude"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        SHELF.ctw.hindcast(**({"wind_stress": WIND} | options))


def test_bad_sections_and_pressures_are_named(peru):
    with pytest.raises(ValueError, match="sections need two sections or more"):
        case("C").ctw.hindcast(wind_stress=WIND)
    with pytest.raises(TypeError, match="must be a DataArray or a Dataset"):
        peru.ctw.hindcast(inflow=np.zeros(120))
    first = peru.isel(section=0)
    for message, inflow in {
        "another section than the sections' first": peru.isel(section=1),
        "dimension time": first.isel(time=0),
        "reach the coast": first.isel(x=slice(1, None)),
        "whole wall and slope": first.isel(x=slice(3)),
        "Keep levels 0 and": first.isel(level=slice(-1)),
        "no anomaly": first.pressure + 1e4 * first.level_depth.fillna(0).drop_attrs(),
        "NaN at every time": first.pressure.where(first.level_depth < 1000),
        "gap of more than": first.pressure.where(first.time.dt.month != 2),
    }.items():
        with pytest.raises(ValueError, match=message):
            peru.ctw.hindcast(inflow=inflow)
