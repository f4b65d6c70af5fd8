"""Promises that hold for the package as a whole."""

import inspect
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
import xarray as xr

import xctw
from xctw.conventions import vocabulary

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("store", ["netcdf", "zarr"])
@pytest.mark.parametrize("calendar", [None, "360_day"])
def test_every_step_works_from_saved_results(tmp_path, store, calendar):
    def saved(ds, name):
        for label, variable in ds.variables.items():
            assert label == "time" or {"units", "long_name"} <= set(variable.attrs), label
        if store == "netcdf":
            ds.to_netcdf(tmp_path / name)
            back = xr.load_dataset(tmp_path / name)
        else:
            ds.to_zarr(tmp_path / name, zarr_format=2)
            back = xr.open_zarr(tmp_path / name)
        xr.testing.assert_allclose(back, ds)
        return back

    ds = xctw.tutorial.open_dataset("peru_roms").isel(ocean_time=slice(20, 25))
    if calendar:
        ds["ocean_time"] = xr.date_range("2000-02-28", periods=5, calendar=calendar)
    sections = ds.ctw.sections(lat=slice(-9.5, -16))
    modes = saved(sections, "sections").isel(section=[2, 80]).ctw.modes(3, tolerance=1e-2)
    waves = saved(sections, "again").ctw.project(saved(modes, "modes"))
    xr.testing.assert_allclose(waves, sections.ctw.project(modes))
    field = saved(saved(waves, "waves").ctw.reconstruct(modes), "field")
    xr.testing.assert_allclose(field.ctw.project(modes).amplitude, waves.amplitude)


def test_the_other_results_are_labelled_and_survive_netcdf(peru, tmp_path):
    sections, modes, waves = (ds.isel(section=slice(0, 90, 15)) for ds in peru)
    level, wind = waves.sea_level.sel(mode=[1, 2]), sections.wind_stress.compute()
    array = sections.ctw.virtual_moorings(sea_level=0, bottom_pressure=[2e4, 4e4, 6e4, 8e4])
    vector = xr.Dataset({"u10": level, "v10": level.roll(time=1)}).drop_attrs()
    shelf = xctw.theory.exponential_shelf(coast_depth=20, ocean_depth=900, width=9e4, f=1e-4)
    results = [
        array,
        array.ctw.invert(modes),
        modes.ctw.propagate(wind_stress=wind, inflow=waves.amplitude, split=True),
        sections.ctw.hindcast(wind_stress=wind, v=[(60e3, 20)], split=True),
        modes.ctw.inflow(level).to_dataset(),
        modes.ctw.alongshore_stress(wind).to_dataset(),
        level.ctw.lowpass("5D", max_gap="1D").to_dataset(),
        *(getattr(level.ctw, name)(wind) for name in ("lag_correlation", "coherence")),
        level.ctw.skill(level),
        *(
            getattr(level.ctw, n)()
            for n in ("propagation_speed", "spectrum", "space_time_spectrum")
        ),
        vector.ctw.wind_stress(),
        vector.ctw.principal_axes("u10", "v10"),
        vector.ctw.rotate(1.0, "u10", "v10"),
        shelf,
        xctw.theory.forced_response(shelf, time=level.time, period="9D"),
    ]
    for k, result in enumerate(results):
        for name, variable in result.data_vars.items():
            assert {"units", "long_name"} <= set(variable.attrs), (k, name)
        result.to_netcdf(tmp_path / f"{k}.nc")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / f"{k}.nc"), result)
    saved = xr.load_dataset(tmp_path / "0.nc")
    xr.testing.assert_allclose(saved.ctw.invert(modes), results[1])


def test_no_label_has_two_meanings():
    counts = Counter(label for table in vocabulary.TABLES for label in table)
    assert [label for label, count in counts.items() if count > 1] == []


def test_import_leaves_the_heavy_libraries_for_later():
    script = "import sys, xarray; had = {*sys.modules}; import xctw; print(*{*sys.modules} - had)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numba", "matplotlib", "scipy", "gsw", "dask.array"} & set(loaded)


def test_methods_show_their_own_signature_and_docstring():
    accessor = xr.Dataset().ctw
    assert list(inspect.signature(accessor.modes).parameters)[:2] == ["n", "rigid_lid"]
    for method in (accessor.sections, accessor.modes, accessor.project, accessor.plot.map):
        assert "Examples" in inspect.getdoc(method)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {xctw.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_shipped_data():
    assert sum(path.stat().st_size for path in (ROOT / "xctw" / "data").iterdir()) < 38e6
    assert len(xctw.tutorial.available()) == 13
    for name in xctw.tutorial.available():
        with xctw.tutorial.open_dataset(name) as ds:
            assert ("Simulated" in ds.source) if "roms" in name else ("observations" in ds.title)
    with pytest.raises(ValueError, match="peru_roms"):
        xctw.tutorial.open_dataset("peru")


@pytest.mark.slow
@pytest.mark.filterwarnings("error::xctw.FlagWarning")
def test_no_example_in_the_readme_warns():
    readme, names = (ROOT / "README.md").read_text(encoding="utf-8"), {}
    examples = re.findall(r"```python\n(.*?)```", readme, flags=re.DOTALL)
    assert len(examples) > 1
    for example in examples:
        exec(example, names)


def test_the_readme_example_runs(tmp_path):
    example = ROOT / "examples" / "peru.py"
    # Python's -W cannot name a class of xctw, and FlagWarning is a UserWarning.
    command = [sys.executable, "-W", "error::UserWarning", example]
    said = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert "mode 1: 3.10 m/s" in said
    assert (tmp_path / "peru_waves.png").stat().st_size > 20_000
    code = (ROOT / "README.md").read_text(encoding="utf-8").split("```python\n")[1].split("```")[0]
    for line in code.splitlines():
        assert line.split("#")[0].strip() in example.read_text(encoding="utf-8")
