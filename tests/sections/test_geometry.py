"""Finding the coast and cutting across it."""

import warnings

import numpy as np
import pytest
import xarray as xr
from made_up import SPHERE, climatology, flagged, relief, relief_sections, roms, shelf, west_coast
from numpy.testing import assert_allclose

import xctw
from xctw import Flag, FlagWarning

WATER = climatology()


def cut(ds, **options):
    return ds.ctw.sections(hydrography=WATER, **options)


def turn(degrees):
    return (degrees + 180) % 360 - 180


@pytest.mark.parametrize("seed", range(10))
def test_any_coast_on_any_grid(seed):
    rng = np.random.default_rng(seed)
    lon, lat = (
        (180, 0)[seed] if seed < 2 else rng.uniform(-180, 180),
        rng.uniform(15, 55) * (-1) ** seed,
    )
    seaward = rng.uniform(0, 360)
    ds = roms(lon, lat, seaward, rotation=rng.uniform(0, 360), bend=rng.uniform(-0.25, 0.25))
    ends = [SPHERE.fwd(lon, lat, seaward + side, 120e3)[:2] for side in (90, -90)]
    sections = ds.ctw.sections(start=ends[0], end=ends[1], width=200e3)

    # With the coast on the right in the north, the sea is 90° anticlockwise of the way ahead.
    ahead = seaward + 90 * np.sign(lat)
    middle = sections.isel(section=sections.sizes["section"] // 2)
    assert abs(turn(90 - np.degrees(middle.angle) - ahead)) < 2.5
    bearing, _, length = SPHERE.inv(
        sections.lon[0], sections.lat[0], sections.lon[-1], sections.lat[-1]
    )
    assert abs(turn(bearing - ahead)) < 4
    assert_allclose(sections.y[-1], length, rtol=0.02)
    assert_allclose(np.diff(sections.y), 10e3, rtol=0.1)
    assert_allclose(sections.f, 2 * 7.292115e-5 * np.sin(np.radians(sections.lat)))

    origin = np.broadcast_to([[[lon]], [[lat]]], (2, *sections.h.shape))
    bearing, _, away = SPHERE.inv(*origin, sections.point_lon.values, sections.point_lat.values)
    offshore = away * np.cos(np.radians(bearing - seaward))
    assert abs(offshore[:, 0]).max() < 7e3
    assert_allclose(sections.h, shelf(offshore), atol=25)

    east, north = np.cos(sections.angle), np.sin(sections.angle)
    along = 0.1 * east + 0.2 * north
    across = np.sign(lat) * (0.2 * east - 0.1 * north)
    open_sea = sections.sel(x=slice(20e3, 50e3))
    assert abs(open_sea.v - along).max() < 3e-3
    assert abs(open_sea.u - across).max() < 3e-3
    assert abs(sections.wind_stress - along).max() < 3e-3


def test_sections_fall_on_the_columns_of_a_grid_square_to_the_coast():
    ds = relief(west_coast)
    sections = cut(ds, lat=-30.305).squeeze()  # where a cell is 9.6 km wide
    assert_allclose([sections.lon, sections.lat], [15, -30.305], atol=1e-4)
    assert_allclose(
        sections.h[1:8], -ds.elevation.sel(lat=-30.05, method="nearest")[149:142:-1], rtol=2e-3
    )
    assert_allclose(sections.h[0], sections.h[1], rtol=1e-3)


def with_lake_and_island(lon, lat):
    height = west_coast(lon, lat)
    height[np.hypot(lon - 17.5, lat + 30) < 1] = -200
    height[np.hypot(lon - 13, lat + 30) < 0.35] = 50
    return height


def test_lakes_and_small_islands_are_not_coast():
    sections = cut(relief(with_lake_and_island), lat=slice(-28, -32), width=300e3)
    plain = cut(relief(west_coast), lat=slice(-28, -32), width=300e3)
    assert_allclose(sections.lon, 15, atol=1e-3)
    assert_allclose(sections.h, plain.h, rtol=0.01)
    bridged = flagged(sections, Flag.ISLAND_BRIDGED)
    assert bridged.any()
    assert (abs(sections.lat[bridged] + 30) < 0.35).all()


def test_the_coast_runs_across_a_narrow_inlet():
    def with_inlet(lon, lat):
        channel = (lon > 15) & (lon < 17) & (abs(lat + 30) < 0.1)
        return np.where(channel | (np.hypot(lon - 17, lat + 30) < 0.6), -60, west_coast(lon, lat))

    sections = cut(relief(with_inlet), lat=slice(-28, -32))
    assert_allclose(sections.lon, 15, atol=0.25)
    assert_allclose(sections.angle, -np.pi / 2, atol=0.03)
    assert not sections.flag.any()
    into_inlet = cut(relief(with_inlet), lat=slice(-28, -32), inlet_width=0, follow="shore")
    assert into_inlet.y[-1] > sections.y[-1] + 20e3


def test_a_section_ends_where_it_meets_land():
    sections = cut(
        relief(with_lake_and_island),
        lat=[-30, -32],
        lon=slice(14, 16),
        island_size=10e3,
        width=300e3,
    )
    assert list(flagged(sections, Flag.MET_LAND)) == [True, False]
    assert_allclose(sections.width, [155e3, 300e3], atol=10e3)
    assert (sections.h.notnull() == (sections.x <= sections.width)).all()


def test_a_section_ends_where_it_leaves_the_grid():
    with warnings.catch_warnings(action="error"):
        sections = roms(seaward=250).ctw.sections(lat=slice(-28, -33), width=600e3)
    assert flagged(sections, Flag.LEFT_GRID).all()
    # The made-up grid is a square about 10°E 30°S: each section must end within a cell of its rim.
    end = sections.sel(x=sections.width)
    bearing, _, away = SPHERE.inv(*np.broadcast_arrays(10, -30, end.point_lon, end.point_lat))
    east, north = away * np.sin(np.radians(bearing)), away * np.cos(np.radians(bearing))
    assert_allclose(np.minimum(east + 393e3, north + 396e3), 5e3, atol=5.5e3)
    inside = sections.x <= sections.width
    for name in ("h", "pressure", "v", "sea_level", "level_depth"):
        assert (sections[name].notnull() == inside).all()
    modes = sections.ctw.modes(2)
    assert flagged(modes, Flag.LEFT_GRID).all()
    assert sections.ctw.project(modes).amplitude.notnull().all()


@pytest.mark.parametrize(("scale", "least"), [(1, 300e3), (3, 400e3)])
def test_default_width_crosses_the_slope_and_stops_short_of_a_far_trench(scale, least):
    def height(lon, lat):
        return np.where(lon > 15, 100, -shelf((15 - lon) * 1e5 / scale) - 6000 * (lon < 6))

    sections = cut(relief(height), lat=-30)
    assert least <= sections.width < least + 50e3
    assert_allclose(sections.h.max(), shelf(np.inf), rtol=0.05)


def test_a_section_does_not_depend_on_the_others_in_its_call():
    lats = [-8, -14, -20, -23]
    together = relief_sections("benguela", lat=lats)
    alone = [relief_sections("benguela", lat=lat).squeeze() for lat in lats]
    # Only the spacing of the points is shared, so the two agree as far as sampling allows.
    assert_allclose(together.width, [s.width for s in alone], atol=2 * 9e3)
    assert_allclose(
        together.ctw.modes().phase_speed, [s.ctw.modes().phase_speed for s in alone], rtol=0.05
    )


def test_a_section_that_never_leaves_the_shelf_is_flagged():
    ds = relief(
        lambda lon, lat: np.where(
            (abs(lon - 14.4) < 0.1) & (abs(lat + 30) < 1), 9, west_coast(lon, lat)
        )
    )
    sections = cut(ds, lat=[-30, -35], lon=15, follow="shore")
    assert list(flagged(sections, Flag.ENDS_ON_SHELF)) == [True, False]


def test_a_point_on_a_small_island_is_not_moved_in_silence():
    with pytest.warns(FlagWarning, match=r"193 km from the nearest coast.*island_size"):
        cut(relief(with_lake_and_island), lat=-30, lon=13)


def test_a_relief_upside_down_is_refused():
    etopo, levitus = (xctw.tutorial.open_dataset(f"peru_{name}") for name in ("etopo5", "levitus"))
    with pytest.raises(ValueError, match="upside down"):
        etopo.rename(ROSE="h").ctw.sections(lat=-12, hydrography=levitus)


@pytest.mark.parametrize("hemisphere", [1, -1])
def test_round_an_island(hemisphere):
    def island(lon, lat):
        away = SPHERE.inv(10 + 0 * lon, 30 * hemisphere + 0 * lat, lon, lat)[2] - 300e3
        return np.where(away < 0, 10, -shelf(away))

    ds = relief(island, lat=sorted([20 * hemisphere, 40 * hemisphere]))
    sections = cut(ds, spacing=50e3)
    assert abs(sections.sizes["section"] - 2 * np.pi * 300 / 50) < 2
    bearing = SPHERE.inv(*np.broadcast_arrays(10, 30 * hemisphere, sections.lon, sections.lat))[0]
    assert (turn(np.diff(bearing)) * hemisphere > 0).all()  # clockwise in the north
    assert_allclose(
        sections.h, np.broadcast_to(shelf(sections.x.values), sections.h.shape), atol=300
    )
    south = cut(ds, lon=slice(8, 12), lat=slice(30 * hemisphere, 20 * hemisphere))
    assert_allclose(south.y[-1], 2 * 300e3 * np.arcsin(197 / 300), rtol=0.06)


def test_smoothing_sets_how_closely_the_direction_follows():
    ds = relief(lambda lon, lat: west_coast(lon - 0.2 * np.sin(2 * np.pi * lat), lat), step=0.04)
    assert np.degrees(cut(ds, lat=slice(-27, -33)).angle.std()) < 2
    assert np.degrees(cut(ds, lat=slice(-27, -33), coast_smoothing=30e3).angle.std()) > 20


def test_the_two_sides_of_the_equator_travel_apart():
    sections = cut(relief(west_coast, lat=(-8, 8)), lat=slice(-4, 4), spacing=50e3)
    assert_allclose(np.sin(sections.angle), np.sign(sections.f), atol=1e-3)
    for side in (sections.lat < 0, sections.lat >= 0):
        assert (np.diff(abs(sections.lat[side])) > 0).all()
        assert_allclose(np.diff(sections.y[side]), 50e3)
    assert (sections.ctw.modes(1).phase_speed.isnull().squeeze() == (abs(sections.lat) < 1)).all()


def test_ways_to_name_a_place():
    ds = relief(west_coast)
    span = cut(ds, lat=slice(-28, -31), spacing=40e3)
    assert_allclose(span.lat[0], -28)
    assert_allclose(np.diff(span.y), 40e3)
    xr.testing.assert_identical(cut(ds, lat=slice(-31, -28), spacing=40e3), span)
    assert_allclose(
        cut(ds, start=(14, -31), end=(15.5, -28), spacing=40e3).lat, span.lat, atol=0.06
    )
    listed = cut(ds, lat=[-33, -25, -29])
    assert_allclose(listed.lat, [-25, -29, -33])
    assert_allclose(listed.y, np.radians([0, 4, 8]) * 6371e3, rtol=1e-3)
    assert_allclose(cut(ds, lat=-29.05, lon=14).lat, -29.05, atol=1e-4)
    zonal = relief(lambda lon, lat: west_coast(lat + 45, lon))
    assert_allclose(cut(zonal, lon=[12, 7]).lon, [7, 12])  # eastward, with the land on the left


def test_two_coasts_are_listed_and_can_be_chosen():
    ds = relief(lambda lon, lat: west_coast(10 + abs(lon - 10), lat))
    with pytest.raises(ValueError, match=r"(?s)meets 2 coasts.*lon=") as error:
        cut(ds, lat=-30)
    assert "(5.0, -30.0)" in str(error.value)
    assert "(15.0, -30.0)" in str(error.value)
    assert (np.diff(cut(ds, lat=slice(-28, -30), lon=slice(0, 10)).lat) > 0).all()
    assert (np.diff(cut(ds, lat=slice(-28, -30), lon=slice(20, 10)).lat) < 0).all()
    with pytest.raises(ValueError, match="do not join"):
        cut(ds, start=(5, -30), end=(15, -30))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lat": 30}, "no coast at lat=30"),
        ({"lat": -30, "lon": slice(2, 12)}, "no coast at"),
        ({"start": (-30, 15), "end": (-32, 15)}, "no coast"),
        ({"start": (3, -30), "end": (15, -32)}, "no coast near"),
        ({"start": (15, -30)}, "together"),
        ({"lon": slice(-40, 160)}, "either way round"),
        ({"lat": 120}, "between -90 and 90"),
        ({"lat": "30S"}, "numbers of degrees"),
        ({"lat": slice(-28, -30, 0.5)}, "spacing="),
        ({"lat": -30, "spacing": 10e3}, "needs a slice"),
        ({"lat": slice(-22, -38), "spacing": 10}, "in metres"),
        ({"lat": -30, "width": 200}, "in metres"),
        ({"lat": -30, "width": -1}, "width must be"),
        ({"lat": -30, "coast_smoothing": 200}, "in metres"),
    ],
)
def test_bad_places_and_options(options, message):
    with pytest.raises(ValueError, match=message):
        cut(relief(west_coast), **options)


def test_domains_without_a_coast():
    with pytest.raises(ValueError, match=r"no coast.*no land"):
        cut(relief(lambda lon, lat: -4000 + 0 * lon), lat=-30)
    with pytest.raises(ValueError, match=r"no coast.*no land"):
        cut(relief(lambda lon, lat: np.where(np.hypot(lon - 9, lat + 30) < 0.3, 5, -4000)), lat=-30)
    with pytest.raises(ValueError, match=r"no coast.*no water"):
        cut(relief(lambda lon, lat: 4000 + 0 * lon), lat=-30)
    with pytest.raises(ValueError, match="of the equator"):
        cut(relief(west_coast, lat=(-8, 8)), lat=0.5)


def test_bottom_options_are_applied_and_flagged():
    raw = relief_sections("peru", lat=-9, min_depth=0, monotonic=False).squeeze()
    assert not flagged(raw, Flag.DEEPENED | Flag.MADE_MONOTONIC)
    mended = relief_sections("peru", lat=-9, min_depth=150).squeeze()
    assert flagged(mended, Flag.DEEPENED)
    assert flagged(mended, Flag.MADE_MONOTONIC)
    assert_allclose(mended.h, np.maximum.accumulate(np.maximum(raw.h.values, 150)))


def test_smoothing_the_bottom_keeps_an_exponential_shelf():
    ds = relief(lambda lon, lat: np.where(lon > 15, 100, -20 * np.exp(np.minimum(15 - lon, 5))))
    plain, smooth = (cut(ds, lat=-30, width=300e3, bottom_smoothing=s).h for s in (0, 40e3))
    assert_allclose(smooth.sel(x=slice(50e3, 250e3)), plain.sel(x=slice(50e3, 250e3)), rtol=1e-3)
    assert (smooth.isel(x=0) > 1.02 * plain.isel(x=0)).all()


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.transpose(*reversed(list(ds.dims))),
        lambda ds: ds.isel({dim: slice(None, None, -1) for dim in ds.dims}),
        lambda ds: ds.assign_coords(
            {d: ds[d].copy(data=ds[d].values - 360) for d in ds.dims if "X" in d[0] + d[-1]}
        ),
        lambda ds: ds.chunk(dict.fromkeys(ds.dims, 17)),
    ],
    ids=["transposed", "reversed", "shifted", "chunked"],
)
def test_layout_of_relief_and_hydrography_does_not_matter(change):
    etopo, levitus = (xctw.tutorial.open_dataset(f"peru_{name}") for name in ("etopo5", "levitus"))
    expected = etopo.ctw.sections(lat=slice(-12, -15), hydrography=levitus)
    found = change(etopo).ctw.sections(lat=slice(-12, -15), hydrography=change(levitus))
    xr.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-14)


@pytest.mark.parametrize(
    ("region", "lat"), [("us_west_coast", slice(35, 48)), ("senegal", slice(13, 20))]
)
def test_northern_coasts_run_poleward(region, lat):
    sections = relief_sections(region, lat=lat, spacing=50e3)
    assert sections.lat[-1] - sections.lat[0] > 0.9 * (lat.stop - lat.start)
    assert (sections.ctw.modes(2).phase_speed > 0.5).all()


@pytest.mark.parametrize(
    ("region", "lat", "lon"),
    [("peru", slice(-5, -38), slice(-90, -66)), ("benguela", slice(-5, -27), slice(5, 20))],
)
def test_global_files_give_what_the_shipped_cuts_give(ferret, region, lat, lon):
    etopo, levitus = ferret
    with pytest.raises(ValueError, match="coasts"):
        etopo.ctw.sections(lat=lat, hydrography=levitus)
    whole = etopo.ctw.sections(lat=lat, lon=lon, hydrography=levitus, width=300e3)
    part = relief_sections(region, lat=lat, width=300e3)
    assert_allclose(whole.lat, part.lat, atol=0.1)
    speeds = [ds.ctw.modes().phase_speed.mean("section", skipna=False) for ds in (whole, part)]
    assert_allclose(*speeds, rtol=1e-3)


def test_a_spacing_in_km_is_pointed_out_before_any_work():
    run = xctw.tutorial.open_dataset("peru_roms")
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(xctw.FlagWarning, match="spacing=50e3"),
    ):
        run.ctw.sections(lat=slice(-9.5, -16), spacing=50)
