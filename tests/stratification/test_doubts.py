"""N² that is mended a little is only flagged. N² that is largely made up warns."""

import numpy as np
import pytest
import xarray as xr
from made_up import flagged

import xctw
from xctw import Flag, FlagWarning
from xctw.conventions.flags import gathered_doubts

pytestmark = pytest.mark.filterwarnings("error::xctw.FlagWarning")

ENDS_EARLY = "end far above the bottom in 1 of 1.*deep cast"
WIDE_GAP = "missing or negative over a wide range"
FLOORED = "floor over most of the water column"

DEPTH = np.arange(0, 4001.0, 20)
TYPED = xr.Dataset(
    {"h": ("x", [20, 150, 4000]), "N2": ("depth", 1e-4 / (1 + DEPTH / 300) ** 2)},
    {"x": [0, 20e3, 90e3], "depth": DEPTH, "lat": -15},
)
SOLVERS = {
    "modes": lambda ds: ds.ctw.modes(1).phase_speed.item(),
    "dispersion": lambda ds: ds.ctw.dispersion(wavenumber=0, n=1).phase_speed.item(),
    "dynamic_modes": lambda ds: ds.ctw.dynamic_modes(1).phase_speed[1].item(),
}


def typed(top, foot, value):
    return TYPED.assign(N2=TYPED.N2.where((TYPED.depth < top) | (TYPED.depth > foot), value))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("ds", "said"),
    [
        (TYPED.sel(depth=slice(200)), ENDS_EARLY),
        (typed(200, 4000, np.nan), ENDS_EARLY),
        (TYPED.sel(depth=slice(600, None)), WIDE_GAP),
        (typed(100, 1500, np.nan), WIDE_GAP),
        (typed(100, 800, -1e-6), WIDE_GAP),
        (typed(1000, 4000, -1e-7), FLOORED),
        (typed(1000, 4000, 0), FLOORED),
        (TYPED.sel(depth=slice(2500)), None),
        (TYPED.sel(depth=slice(60, None)), None),
        (typed(500, 700, np.nan), None),
        (typed(3500, 4000, -1e-7), None),
    ],
)
def test_a_given_n2_warns_where_its_speed_is_wrong(solver, ds, said):
    speed_of = SOLVERS[solver]
    if said is None:
        assert speed_of(ds) == pytest.approx(speed_of(TYPED), rel=0.03)
    else:
        with pytest.warns(FlagWarning, match=said):
            assert speed_of(ds) != pytest.approx(speed_of(TYPED), rel=0.05)


def test_uniform_barotropic_and_mixed_oceans_are_taken_as_meant():
    for ds in (TYPED.drop_dims("depth").assign(N2=1e-5), typed(0, 4000, 0), typed(500, 4000, 1e-9)):
        ds.ctw.modes(1)


@pytest.fixture(scope="module")
def cast():
    levitus = xctw.tutorial.open_dataset("peru_levitus")
    levitus = levitus.rename(XAXLEVITR="lon", YAXLEVITR="lat", ZAXLEVITR="depth")
    return levitus[["TEMP", "SALT"]].sel(lon=280.5, lat=-14.5).dropna("depth").load()


@pytest.fixture(scope="module", params=["sections", "dynamic_modes"])
def solve(request):
    if request.param == "dynamic_modes":
        return lambda cast: cast.ctw.dynamic_modes(1, bottom=4000).sel(mode=1)
    relief = xctw.tutorial.open_dataset("peru_etopo5")
    return lambda cast: relief.ctw.sections(lat=-13, hydrography=cast).ctw.modes(1)


def test_a_shallow_cast_warns_until_it_is_continued(cast, solve):
    shallow = cast.sel(depth=slice(200))
    with pytest.warns(FlagWarning, match=ENDS_EARLY):
        solve(shallow)
    continued = solve(shallow.combine_first(cast.sel(depth=slice(1500))))
    assert flagged(continued, Flag.N2_EXTENDED).all()
    np.testing.assert_allclose(continued.phase_speed, solve(cast).phase_speed, rtol=0.05)


def test_a_cast_that_misses_the_thermocline_warns(cast, solve):
    for kept in (cast.depth >= 400, (cast.depth <= 50) | (cast.depth >= 1000)):
        with pytest.warns(FlagWarning, match=WIDE_GAP):
            solve(cast.where(kept))
    solve(cast.where(cast.depth != 300))


def test_a_cast_that_is_mostly_unstable_warns(cast, solve):
    with pytest.warns(FlagWarning, match=FLOORED):
        solve(cast.assign(SALT=cast.SALT - (cast.depth - 800).clip(min=0).values / 2000))


def test_the_doubts_of_many_threads_join_the_one_warning():
    many = TYPED[["N2"]].sel(depth=slice(200)).expand_dims(place=3000).assign_coords(lat=0)
    bottom = xr.DataArray(np.tile([300.0, 4000, -1], 1000), dims="place")
    said = "h missing.*in 1000 of 3000 profiles"
    with pytest.warns(FlagWarning, match=said) as caught, gathered_doubts():
        many.ctw.dynamic_modes(1, bottom=bottom, workers=2)
    assert len(caught) == 1
