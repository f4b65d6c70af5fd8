"""``describe``, on made-up data and on real files."""

import re

import dask.array as da
import imitations
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up import roms

import xctw
from xctw.reading.recognition.producers import known_producers
from xctw.reading.recognition.quantities import QUANTITIES


def test_the_table_of_a_model(no_warning):
    report = roms(rotation=20).ctw.describe()
    rows = report.quantities
    assert rows.variable[["lon", "bathymetry", "temperature", "stress_v"]].tolist() == [
        *("lon_rho", "h", "temp", "svstr")
    ]
    assert rows.place[["temperature", "u"]].tolist() == ["centre", "face"]
    assert "along the grid" in rows.remarks["u"]
    assert {"sections", "project", "dynamic_modes"} <= set(report.possible)
    assert report.missing == {}
    for text in (str(report), report._repr_html_()):
        assert "svstr" in text
        assert "taken as practical" in text


def test_names_and_a_grid_change_the_verdict():
    run = roms().rename(salt="S2")
    output, grid = run.drop_vars(["h", "mask_rho"]), run[["h", "mask_rho"]]
    assert "no bathymetry" in output.ctw.describe().missing["sections"]
    assert "no salinity" in output.ctw.describe(grid=grid).missing["project"]
    report = output.ctw.describe(grid=grid, names={"salinity": "S2"})
    assert "project" in report.possible
    assert report.quantities["known by"]["salinity"] == "names="


@pytest.mark.parametrize("make", [roms, lambda: imitations.glorys(imitations.Ocean())])
def test_only_one_record_is_read(make):
    ds, read = make(), set()

    def spy(block, block_info=None):
        read.add(block_info[0]["chunk-location"][0])
        return block

    for name, variable in ds.data_vars.items():
        if variable.ndim > 2:
            chunks = da.from_array(variable.values, (1, *variable.shape[1:]))
            ds[name] = variable.copy(data=chunks.map_blocks(spy, meta=chunks._meta))
    assert "project" in ds.ctw.describe().possible
    assert len(read) <= 1


@pytest.mark.parametrize(
    "data",
    [
        xr.Dataset(),
        xr.DataArray(),
        xr.DataArray(["a", "b"]),
        xr.Dataset({3: ("x", [1, 2]), "temp": ("time", [])}),
        xr.Dataset({"temp": (("a", "b"), np.ones((2, 2)), {"units": [1, 2], "standard_name": 5})}),
        xr.Dataset({"<b>$x$": ("n", [1.0], {"sample_dimension": "n", "valid_range": "all"})}),
        pd.DataFrame({"a;b": ["1;2"]}),
    ],
)
def test_it_says_what_is_missing_and_never_raises(data, no_warning):
    report = data.ctw.describe()
    assert report.missing
    assert "Missing" in str(report)
    assert "<b>$" not in report._repr_html_()


def test_a_series_and_a_result():
    sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=-12)
    assert {"modes", "project"} <= set(sections.ctw.describe().possible)
    report = sections.sea_level.isel(x=0).ctw.describe()
    assert "mostly every 1D" in report.quantities.remarks["time"]
    assert "filters, spectra, lags" in report.possible


def test_what_it_says_of_the_real_models_is_so(shared):
    folder = shared("formats/Nordic_subset.nc").parent
    for path in sorted(folder.glob("*.nc")):
        with xr.open_dataset(path, decode_times=False) as ds:
            report = ds.ctw.describe()
            assert len(report.quantities) >= 2, path.name
            assert "this table" not in report.missing, path.name
            if "dynamic_modes" in report.possible:
                salinity = ds[report.quantities.variable["salinity"]]
                steps = {d: slice(None, None, max(n // 6, 1)) for d, n in salinity.sizes.items()}
                del steps[salinity.dims[-3]]
                assert ds.isel(steps).ctw.dynamic_modes(1).phase_speed.notnull().any(), path.name
            elif "dynamic_modes" in report.missing:
                with pytest.raises(
                    ValueError, match=re.escape(report.missing["dynamic_modes"][:18])
                ):
                    ds.ctw.dynamic_modes(1)


def test_it_sees_that_a_real_adcp_looks_down_despite_its_label(shared):
    with xr.open_dataset(shared("observations/eh2_20060530_20060717_0007m.adcp.L1.nc")) as ds:
        report = ds.ctw.describe()
    assert "flagged by LCNSAP01_QC" in report.quantities.remarks["v"]
    assert "bins in the air" in report.missing["dynamic_modes"]


def test_every_producer_cites_a_source_and_names_real_quantities():
    assert len(known_producers()) > 10
    for producer in known_producers():
        assert len(producer.source) > 20, producer.name
        keys = {key for fact in producer.variables.values() for key in fact.quantity.split()}
        assert keys <= set(QUANTITIES), producer.name
