"""Units, packing, fill values, valid ranges and quality flags, through every method. Made up."""

import numpy as np
import pint_xarray  # noqa: F401
import pytest
import xarray as xr
from made_up import roms
from numpy.testing import assert_allclose

import xctw

TIME = xr.date_range("2021-03-01", periods=400, freq="h")
Y = np.arange(6) * 2e4
BAD = (np.array([50, 51, 333]), np.array([2, 2, 4]))


def gauges(seed):
    """Sea level in m, rounded to millimetres, with a wave of 2 m/s and NaN at three values."""
    rng = np.random.default_rng(seed)
    seconds = 3600.0 * np.arange(len(TIME))[:, None, None] - Y[:, None] / 2
    omega, phase = 2 * np.pi / 3600 / rng.uniform(12, 90, 12), rng.uniform(0, 7, 12)
    values = (0.05 * np.cos(omega * seconds + phase).sum(axis=-1)).round(3)
    values[BAD] = np.nan
    return xr.DataArray(values, {"time": TIME, "y": Y}, name="level", attrs={"units": "m"})


def flagged(clean, good, bad, name="level_qc", **attrs):
    flag = xr.where(clean.isnull(), bad, good).drop_attrs().assign_attrs(attrs)
    return clean.fillna(0.77).assign_coords({name: flag}).assign_attrs(ancillary_variables=name)


def packed(clean):
    counts = ((clean - 1) * 1000).round().fillna(-32000).astype("i2")
    return counts.assign_attrs(scale_factor=1e-3, add_offset=1.0, _FillValue=-32000)


FORMS = {
    "packed": packed,
    "missing_value": lambda da: da.fillna(-5.0).assign_attrs(missing_value=-5.0),
    "netCDF's fill": lambda da: da.fillna(9.97e36),
    "valid_range": lambda da: da.fillna(3.5).assign_attrs(valid_range=[-3, 3]),
    "valid_max": lambda da: da.fillna(3.5).assign_attrs(valid_max=3.0),
    "-999": lambda da: da.fillna(-999),
    "99.9 in single precision": lambda da: da.fillna(np.float32(99.9)),
    "-9999, lazy": lambda da: da.fillna(-9999).chunk(time=150),
    "Argo's flags": lambda da: flagged(da, b"1", b"4"),
    "flags, lazy": lambda da: flagged(da, 1, 4).chunk(time=150),
    "flags with words": lambda da: flagged(
        da, 4, 1, "status", flag_values=[1, 4], flag_meanings="sensor_failed best_quality"
    ),
    "flags as bits": lambda da: flagged(
        da, 1, 3, "status", flag_masks=[1, 2], flag_meanings="by_night suspect"
    ),
    "flags that are words": lambda da: flagged(da, "good", "bad"),
    "flags that deny": lambda da: flagged(
        da, 0, 1, flag_values=[0, 1], flag_meanings="not_suspect suspect"
    ),
    "SeaDataNet's characters": lambda da: flagged(
        da, b"1", b"4", flag_values=[49, 52], flag_meanings="good_value bad_value"
    ),
    "a list of tests, which is no flag": lambda da: da.assign_coords(
        level_qc_executed=xr.full_like(da, 9)
    ).assign_attrs(ancillary_variables="level_qc_executed"),
    "pint": lambda da: da.pint.quantify(y="m"),
    "stacked": lambda da: da.stack(sample=["time", "y"]),
    "units in the name": lambda da: da.drop_attrs().rename("Level [m]"),
}
METHODS = {
    "lowpass": lambda da, other: da.ctw.lowpass("12h"),
    "highpass": lambda da, other: da.ctw.highpass("12h"),
    "bandpass": lambda da, other: da.ctw.bandpass("6h", "24h"),
    "spectrum": lambda da, other: da.ctw.spectrum().power,
    "coherence": lambda da, other: other.ctw.coherence(da).gain,
    "lag_correlation": lambda da, other: da.ctw.lag_correlation(other, max_lag="6h").correlation,
    "skill": lambda da, other: da.ctw.skill(other).std_ratio,
    "regression": lambda da, other: other.ctw.regression(da).slope,
    "eof": lambda da, other: da.ctw.eof(1).variance,
    "speed": lambda da, other: da.ctw.propagation_speed(max_lag="20h").phase_speed,
    "space_time_spectrum": lambda da, other: da.ctw.space_time_spectrum().power,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_series_stored_another_way_gives_the_same_through_every_method(form):
    clean = gauges(seed := list(FORMS).index(form))
    stored, other = FORMS[form](clean), gauges(seed + 100).fillna(0)
    for name, method in METHODS.items():
        expected = method(clean, other)
        assert expected.notnull().any(), name
        found = method(stored, other).transpose(*expected.dims)
        assert_allclose(found, expected, rtol=1e-6, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("form", ["packed", "-999", "valid_range", "pint"])
def test_a_figure_leaves_out_what_the_methods_do(form):
    images = [
        da.ctw.plot.hovmoller().axes[0].collections[0].get_array()
        for da in (FORMS[form](gauges(0)), gauges(0))
    ]
    assert_allclose(*(image.filled(np.nan) for image in images), atol=1e-9)


def test_an_undeclared_mark_is_a_doubt_and_a_declared_one_is_not(no_warning):
    FORMS["valid_range"](gauges(0)).ctw.lowpass("12h")
    with pytest.warns(xctw.FlagWarning, match="level is -999 at 3 of its values"):
        gauges(0).fillna(-999).ctw.lowpass("12h")


def test_a_tide_in_millimetres_may_pass_through_the_marks(no_warning):
    tide = xr.DataArray(np.round(999 * np.cos(np.arange(400) * np.pi / 6)), {"time": TIME})
    assert {-999, 999} <= set(tide.values)
    assert tide.ctw.lowpass("godin")[40:-40].notnull().all()


def test_a_range_that_arithmetic_has_outdated_is_not_used(tmp_path, no_warning):
    kelvin = (290 + gauges(1).fillna(0)).assign_attrs(units="K", valid_range=[270.0, 310.0])
    kelvin.to_netcdf(tmp_path / "sst.nc")
    with xr.open_dataarray(tmp_path / "sst.nc") as saved:
        anomaly = (saved - 290).assign_attrs(saved.attrs)
        assert_allclose(
            anomaly.ctw.lowpass("12h"), gauges(1).fillna(0).ctw.lowpass("12h"), atol=1e-9
        )


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_range_that_cuts_through_an_anomaly_is_not_used(is_lazy):
    anomaly = gauges(1).fillna(0).assign_attrs(valid_min=-0.15)
    assert 0.01 < (anomaly < -0.15).mean() < 0.2
    found = (anomaly.chunk(time=200) if is_lazy else anomaly).ctw.lowpass("12h")
    assert_allclose(found, gauges(1).fillna(0).ctw.lowpass("12h"))


def test_an_unknown_mark_is_doubted():
    with pytest.warns(xctw.FlagWarning, match="-8888, far from all its others"):
        gauges(0).fillna(-8888).ctw.lowpass("12h")


def test_a_packed_range_is_in_counts(tmp_path):
    stored = packed(gauges(2).fillna(4.0)).assign_attrs(valid_range=np.int16([-3000, 2000]))
    stored.to_netcdf(tmp_path / "packed.nc")
    with xr.open_dataarray(tmp_path / "packed.nc") as saved:
        assert_allclose(saved.ctw.lowpass("12h"), gauges(2).ctw.lowpass("12h"), atol=1e-9)


def test_flags_that_cannot_be_used_are_doubted_and_the_advice_works(tmp_path):
    with pytest.warns(xctw.FlagWarning, match="does not say which is bad"):
        flagged(gauges(0), 0, 1).ctw.lowpass("12h")
    flagged(gauges(0), 1, 4).reset_coords().to_netcdf(tmp_path / "flagged.nc")
    ds = xr.load_dataset(tmp_path / "flagged.nc")
    with pytest.warns(xctw.FlagWarning, match="without its quality flags"):
        ds.level.ctw.lowpass("12h")
    for mended in (ds.set_coords("level_qc").level, ds.level.where(ds.level_qc == 1)):
        assert_allclose(mended.ctw.lowpass("12h"), gauges(0).ctw.lowpass("12h"))


def test_a_direction_is_smoothed_round_the_circle_and_doubted_elsewhere():
    swing = 20 * np.sin(np.arange(400) * np.pi / 2)
    direction = xr.DataArray((5 + swing) % 360, {"time": TIME}, name="wind_dir")
    assert_allclose(direction.ctw.lowpass("24h")[100:-100], 5, atol=0.05)
    with pytest.warns(xctw.FlagWarning, match="is a direction"):
        direction.ctw.spectrum()


def test_a_step_that_changes_is_doubted_and_resampling_mends_it():
    time = TIME[:300:2].append(TIME[300:])
    series = xr.DataArray(np.ones(250), {"time": time})
    with pytest.warns(xctw.FlagWarning, match=r'resample\(time="2h"\)'):
        series.ctw.lowpass("12h")
    assert_allclose(series.resample(time="2h").mean().ctw.lowpass("12h")[20:-20], 1)


DEPTH = np.linspace(4, 900, 60)


def cast(seed):
    rng = np.random.default_rng(seed)
    warmth = rng.uniform(8, 20) * np.exp(-DEPTH / rng.uniform(150, 400))
    columns = {"temperature": 4 + warmth, "salinity": 34.5 + warmth / 40, "depth": DEPTH}
    return xr.Dataset({name: ("scan", v) for name, v in columns.items()}, {"lat": -30.0})


def relabelled(ds, name, values, **attrs):
    return ds.assign({name: values.assign_attrs(attrs)})


def with_bad_scan(ds, value):
    """Add a scan at 300 m whose salinity is ``value``."""
    extra = ds.isel(scan=[20]).assign(salinity=("scan", [value]), depth=("scan", [300.0]))
    return xr.concat([ds, extra], "scan", coords="minimal", compat="override")


def as_argo(ds):
    """Two floats' profiles: one in real time, and one whose raw salinity has drifted."""
    raw = with_bad_scan(ds, 20.0).expand_dims(N_PROF=2).rename(temperature="TEMP", salinity="PSAL")
    is_bad, delayed = raw.PSAL < 25, xr.DataArray([False, True], dims="N_PROF")
    return raw.assign(
        PSAL=raw.PSAL + delayed * raw.depth / 1000,
        PSAL_QC=xr.where(is_bad & ~delayed, b"4", b"1"),
        PSAL_ADJUSTED=raw.PSAL.where(delayed & ~is_bad),
        DATA_MODE=xr.where(delayed, b"D", b"R"),
    ).rename(scan="N_LEVELS")


CASTS = {
    "Fahrenheit": lambda ds: relabelled(ds, "temperature", 32 + 1.8 * ds.temperature, units="degF"),
    "kelvins": lambda ds: relabelled(ds, "temperature", 273.15 + ds.temperature, units="K"),
    "yards": lambda ds: relabelled(ds, "depth", ds.depth / 0.9144, units="yard"),
    "feet in the name": lambda ds: ds.assign(depth_ft=ds.depth / 0.3048).drop_vars("depth"),
    "fathoms in the name": lambda ds: ds.assign({"Depth/fathoms": ds.depth / 1.8288}).drop_vars(
        "depth"
    ),
    "Sea-Bird's headings": lambda ds: ds.rename(
        salinity="Salinity, Practical [PSU]", temperature="Temperature [ITS-90, deg C]"
    ),
    "pint": lambda ds: ds.assign(depth=ds.depth / 1e3).pint.quantify(
        depth="km", temperature="degC"
    ),
    "Sea-Bird": lambda ds: ds.assign(depth=ds.depth / 0.3048).rename(
        depth="depSF", temperature="t4990C", salinity="sal11"
    ),
    "a bad scan": lambda ds: with_bad_scan(ds, -9.99e-29),
    "a valid range": lambda ds: relabelled(
        bad := with_bad_scan(ds, 12.0), "salinity", bad.salinity, valid_min=30
    ),
    "WOCE's flags": lambda ds: (bad := with_bad_scan(ds, 12.0)).assign(
        salinity_FLAG_W=xr.where(bad.salinity < 25, 3, 2)
    ),
    "a sensor's own temperature": lambda ds: ds.rename(temperature="a").assign(
        a=ds.temperature.assign_attrs(standard_name="sea_water_temperature"),
        temp=(20 + 0 * ds.depth).assign_attrs(standard_name="temperature_of_sensor_for_oxygen"),
    ),
    "a time for each scan": lambda ds: ds.assign(
        time=("scan", TIME[0] + (TIME[:60] - TIME[0]) / 360)
    ),
}


def section_n2(hydrography):
    return roms().ctw.sections(lat=-30, width=200e3, hydrography=hydrography).N2.squeeze()


@pytest.mark.parametrize("form", CASTS)
def test_a_cast_stored_another_way_gives_the_same_modes_and_sections(form):
    clean = cast(list(CASTS).index(form))
    stored = CASTS[form](clean)
    for method in (lambda ds: ds.ctw.dynamic_modes(2, bottom=900).phase_speed, section_n2):
        assert_allclose(method(stored), method(clean), rtol=1e-6)


def test_argos_corrections_and_flags_are_taken_profile_by_profile():
    expected = cast(0).ctw.dynamic_modes(2, bottom=900).phase_speed
    found = as_argo(cast(0)).ctw.dynamic_modes(2, bottom=900).phase_speed
    assert_allclose(found, [expected, expected], rtol=1e-6)
    raw = (
        as_argo(cast(0)).isel(N_PROF=1).ctw.dynamic_modes(2, bottom=900, names={"salinity": "PSAL"})
    )
    assert abs(raw.phase_speed[1] / expected[1] - 1) > 0.05


def test_a_few_salinities_serve_all_the_temperatures():
    full = cast(3).assign(salinity=("scan", 34 + DEPTH / 900))
    sparse = full.assign(salinity=full.salinity.where(full.depth.isin(DEPTH[[0, 30, -1]])))
    with pytest.warns(xctw.FlagWarning, match="salinity was interpolated"):
        found = sparse.ctw.dynamic_modes(2, bottom=900).phase_speed
    assert_allclose(found, full.ctw.dynamic_modes(2, bottom=900).phase_speed)
    assert_allclose(section_n2(sparse), section_n2(full))


@pytest.mark.parametrize(
    ("name", "factor", "label", "message", "cure"),
    [
        ("temperature", 1, "K", "temperature has the value -2", "degC"),
        ("salinity", 1e-3, "psu", "looks like kg/kg", "kg/kg"),
        ("depth", 100, "", "no sea does", "cm"),
    ],
)
def test_values_that_contradict_their_units_are_refused(name, factor, label, message, cure):
    clean = cast(4)
    for method in (lambda ds: ds.ctw.dynamic_modes(1, bottom=900).phase_speed, section_n2):
        with pytest.raises(ValueError, match=message):
            method(
                relabelled(clean, name, factor * clean[name], **({"units": label} if label else {}))
            )
        assert_allclose(
            method(relabelled(clean, name, factor * clean[name], units=cure)), method(clean)
        )
