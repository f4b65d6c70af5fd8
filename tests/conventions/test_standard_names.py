"""cf_xarray finds the variables of results by their CF standard names."""

import numpy as np
import pytest
import xarray as xr

import xctw
from xctw.conventions.labels import carried_coords, labelled
from xctw.conventions.vocabulary import LABELS
from xctw.conventions.vocabulary.standard_names import STANDARD_NAMES

PLACE = {"latitude": "lat", "longitude": "lon", "coriolis_parameter": "f"}
TIME = {"time": "time", "T": "time"}
OCEAN = {
    "vertical": "depth",
    "square_of_brunt_vaisala_frequency_in_sea_water": "N2",
    "sea_floor_depth_below_geoid": "h",
}


def found(result, keys):
    return {key: result.cf[key].name for key in keys}


@pytest.fixture(scope="module", params=["shore", "slope"])
def results(request):
    run = xctw.tutorial.open_dataset("peru_roms").isel(ocean_time=slice(20, 28))
    sections = run.ctw.sections(lat=slice(-11.5, -12.5), follow=request.param).load()
    modes = sections.ctw.modes(2)
    waves = sections.ctw.project(modes)
    anomaly = {"sea_surface_height_above_mean_sea_level": "sea_level"}
    return [
        (sections, PLACE | TIME | OCEAN | {"sea_surface_height_above_geoid": "sea_level"}),
        (modes, PLACE | OCEAN),
        (waves, PLACE | TIME),
        (modes.ctw.propagate(wind_stress=sections.wind_stress), PLACE | TIME),
        (sections.ctw.hindcast(wind_stress=sections), PLACE | TIME | {"vertical": "depth"}),
        (waves.ctw.reconstruct(modes), PLACE | TIME | anomaly | {"vertical": "level_depth"}),
        (sections.ctw.virtual_moorings(sea_level=0), PLACE | TIME | anomaly),
    ]


def test_the_main_results(results):
    for result, expected in results:
        for part in (result, result.isel(section=0), result.isel(section=[0, 1]).compute()):
            assert found(part, expected) == expected


def test_after_a_file_each_variable_finds_its_place(results, tmp_path):
    for k, (result, expected) in enumerate(results):
        result.to_netcdf(tmp_path / f"{k}.nc")
        saved = xr.load_dataset(tmp_path / f"{k}.nc")
        assert set(saved.coords) == set(result.coords)
        for variable in saved.data_vars.values():
            assert found(variable, PLACE) == PLACE
        unique = {key: expected[key] for key in expected.keys() - {*PLACE, "vertical"}}
        assert found(saved, unique) == unique


def test_what_points_along_a_coast_or_is_one_modes_part_has_no_name(results):
    (sections, _), _, (waves, _), *_ = results
    for variable in (sections.u, sections.v, sections.wind_stress, waves.sea_level, waves.y):
        assert "standard_name" not in variable.attrs


def test_a_run_of_the_shallow_water_model():
    sea = xctw.models.basin(lon=(0, 4), lat=(10, 14), spacing=0.5)
    wind = xctw.models.steady_wind(sea, northward=-0.01)
    run = xctw.models.shallow_water(sea, mean_wind=wind, duration="1D", keep=["u", "v"])
    expected = {
        "eastward_sea_water_velocity": "u",
        "northward_sea_water_velocity": "v",
        "surface_downward_northward_stress": "mean_stress_v",
        "sea_binary_mask": "mask",
        "cell_area": "area",
        "T": "time",
    }
    assert found(run, expected) == expected
    assert (run.u.cf["longitude"].name, run.v.cf["latitude"].name) == ("lon_u", "lat_v")
    assert "standard_name" not in run.time.attrs  # it counts from no date


def test_a_label_reused_for_another_quantity_loses_its_standard_name():
    assert STANDARD_NAMES.keys() <= LABELS.keys()
    assert labelled("h", (), 1).attrs["standard_name"] == "sea_floor_depth_below_geoid"
    for other in ({"long_name": "depth of the mixed layer"}, {"units": "1"}):
        assert "standard_name" not in labelled("h", (), 1, **other).attrs
    data = xr.DataArray(np.ones(2), {"f": ("f", [1, 2], {"long_name": "forcing frequency"})})
    assert "standard_name" not in carried_coords(data, ["f"])["f"].attrs
