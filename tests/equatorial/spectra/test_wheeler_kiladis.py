"""Wheeler–Kiladis spectra of made-up seas.

Run as a script, with tests/helpers on PYTHONPATH, it prints the figures in the book.
"""

import warnings

import dask
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from planted import DAY, holes, red_sea, tropics, zonal_wave

import xctw

LON, LAT = np.arange(150, 270, 2.0), [-3.0, -1.0, 1.0, 3.0]
# Symmetry, planetary wavenumber, days, and variance over LAT.
WAVES = (("symmetric", -27, 30, 4.0), ("antisymmetric", 9, 15, 5 / 9))


def sea(lon=LON, lat=LAT, **options):
    grid = tropics(540, lon, lat, **options)
    year = np.arange(540)[:, None, None] / (365 if options else 365.2425)
    seasons = 25 + np.cos(np.radians(grid.lon.values)) * 9 * np.cos(6 * np.pi * year)
    return seasons + 2 * zonal_wave(grid, -27, 30) + zonal_wave(grid, 9, 15, odd=True)


def with_land(field):
    return field.where((field.lon > 158) & ((field.lon < 255) | (field.lat < 2)))


CASES = {
    "plain": sea,
    "descending": lambda: sea()[::-1, ::-1, ::-1].transpose("lon", "time", "lat"),
    "date line": lambda: sea((LON + 180) % 360 - 180).sortby("lon"),
    "noleap": lambda: sea(calendar="noleap"),
    "10% gaps": lambda: holes(sea(), 0, 0.1),
    "land": lambda: with_land(sea()),
    "globe": lambda: sea(np.arange(-180, 180, 5.0)),
}


def variance(power):
    return power * float(power.wavenumber.diff("wavenumber")[0] * power.frequency[0])


def recovered(spectrum):
    """Each symmetry's peak, and its variance on the side of the planted wave."""
    for symmetry, planetary, _, _ in WAVES:
        part = spectrum.sel(symmetry=symmetry)
        peak = part.isel(part.power.argmax(...))
        size = variance(part.power).where(part.wavenumber * planetary > 0).sum()
        yield peak.planetary_wavenumber.item(), peak.period.item() / DAY, size.item(), peak


@pytest.mark.parametrize("case", CASES)
def test_planted_waves_come_back(case):
    spectrum = CASES[case]().ctw.wheeler_kiladis()
    for (*found, peak), (_, *planted) in zip(recovered(spectrum), WAVES, strict=True):
        assert_allclose(found, planted, rtol=0.02)
        assert peak.significant
        assert_allclose(peak.cycles_per_km, planted[0] / 40030, rtol=1e-4)
    assert_allclose(spectrum.missing_fraction, 0.1 * (case == "10% gaps"), atol=0.003)


def test_lopsided_latitudes_are_interpolated():
    with pytest.warns(xctw.FlagWarning, match="not symmetric.*interpolated"):
        spectrum = sea(lat=np.arange(-3.4, 7, 2)).ctw.wheeler_kiladis()
    assert_allclose([one[:3] for one in recovered(spectrum)], [w[1:] for w in WAVES], rtol=0.02)


def test_the_two_parts_add_up_to_the_spectra_of_the_rows():
    field = red_sea(tropics(120, LON, [-1.0, 0, 1.0]), 0)
    spectrum = field.ctw.wheeler_kiladis(segment="60D", harmonics=0)
    rows = field.rename(lat="row").drop_vars("row").assign_coords(lat=0)
    rows = rows.ctw.space_time_spectrum(segment="60D", padding=1)
    assert_allclose(spectrum.power.sum("symmetry"), rows.power.mean("row"))


def false_alarms(lon, cells, seeds, *, count=730, gaps=0.0, **options):
    grid = tropics(count, lon, np.arange(-4.5, 5))
    return xr.concat(
        [
            holes(red_sea(grid, seed, cells=cells), seed, gaps).ctw.wheeler_kiladis(**options)
            for seed in range(seeds)
        ],
        "seed",
    ).significant


@pytest.mark.parametrize(("cells", "level"), [((0, 0), 0.95), ((4, 2), 0.95), ((1, 1), 0.99)])
def test_red_noise_is_rarely_significant(cells, level):
    assert_allclose(false_alarms(LON, cells, 1, confidence=level).mean(), 1 - level, rtol=0.35)


def test_periods_that_went_with_the_seasons_are_not_tested():
    noise = holes(red_sea(tropics(365, LON[:30], LAT), 0, memory=0), 0, 0.02)
    spectrum = noise.ctw.wave_filter(period=("3D", None)).ctw.wheeler_kiladis(segment="365D")
    ratio = spectrum.power_ratio.mean(["symmetry", "wavenumber"])
    assert ratio[:2].isnull().all()
    assert_allclose(ratio[3:9], 1, atol=0.3)


def test_an_imitation_of_oisst_stays_lazy(tmp_path):
    field = holes(with_land(sea()), 0, 0.05).reindex(lon=np.arange(0, 360, 2.0))
    field = field.expand_dims(zlev=[0.0], axis=1).astype("float32").assign_attrs(units="Celsius")
    packing = {"sst": {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -999}}
    field.to_dataset(name="sst").to_netcdf(tmp_path / "oisst.nc", encoding=packing)
    with xr.open_mfdataset(str(tmp_path / "oisst*.nc"), chunks={"time": 200}) as ds:
        sst = ds.sst.squeeze("zlev", drop=True).sel(lat=slice(-5, 5), lon=slice(150, 269))
        with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
            spectrum = sst.ctw.wheeler_kiladis()
            waves = sst.ctw.wave_filter("tropical instability").ctw.highpass(wavelength=3e6)
        spectrum = spectrum.compute()
        eager = ds.sst.sel(lon=slice(150, 269)).load().ctw.wheeler_kiladis()
        assert_allclose(waves[200:300, :, 20:40].std(), 2, rtol=0.05)
    xr.testing.assert_allclose(spectrum, eager.squeeze("zlev", drop=True))
    assert_allclose([one[:3] for one in recovered(spectrum)], [w[1:] for w in WAVES], rtol=0.02)
    spectrum.to_netcdf(tmp_path / "spectrum.nc")
    assert all({"units", "long_name"} <= set(one.attrs) for one in spectrum.variables.values())


def test_the_figure_has_each_wave_in_the_panel_of_its_symmetry():
    figure = sea().ctw.wheeler_kiladis().ctw.plot.wheeler_kiladis(equivalent_depth=0.8)
    left, right = ({line.get_label(): line for line in ax.lines} for ax in figure.axes[:2])
    assert {"_Yanai", "_R2"} <= set(left) - set(right)
    assert {"_Kelvin", "_R1"} <= set(right) - set(left)
    k, cycles = right["_Kelvin"].get_xydata()[-1]
    assert_allclose(cycles / DAY * 40030e3 / k, np.sqrt(9.81 * 0.8), rtol=1e-4)
    plt.close(figure)


def test_the_key_hides_no_data_and_the_colours_can_be_fixed():
    spectrum = sea().ctw.wheeler_kiladis()
    figure = spectrum.ctw.plot.wheeler_kiladis(equivalent_depth=[0.8, 0.5, 0.26], limit=3)
    figure.canvas.draw()
    right = figure.axes[1]
    key = right.get_legend().get_window_extent()
    assert 0 <= key.y0 < key.y1 <= right.xaxis.label.get_window_extent().y0
    assert {mesh.norm.vmax for ax in figure.axes[:2] for mesh in ax.collections} == {3}
    plt.close(figure)
    with pytest.raises(ValueError, match="limit must be above 1"):
        spectrum.ctw.plot.wheeler_kiladis(limit=1)


def test_rows_without_a_mirror_image_are_named():
    field = sea()[:200]
    with pytest.warns(xctw.FlagWarning, match=f"rows at {field.lat.max():g}° have no data"):
        field.where(field.lat > field.lat.min()).ctw.wheeler_kiladis()


def test_fields_that_give_no_spectrum():
    field = sea()[:200]
    for data, options, message in (
        (field[:100], {}, "too short"),
        (field.drop_isel(lon=5), {}, "lon is uneven"),
        (field[:, 2:], {}, "miss the equator"),
        (field, {"max_lat": 0.5}, "no latitudes"),
        (field[:, 0], {}, "dimension of latitudes"),
        (field[..., 0], {}, "needs longitudes"),
        (field.where(field.lat > 0), {}, "no segment"),
        (field.interp(lat=[-1, 0, 1]).where(lambda f: f.lat >= 0), {}, "no segment"),
        (field, {"background": "red"}, "must be one of"),
    ):
        with pytest.raises(ValueError, match=message):
            data.ctw.wheeler_kiladis(**options)


def test_the_equator_alone_has_the_power_of_a_symmetric_field():
    row = sea()[:200].isel(lat=0, drop=True)
    with pytest.warns(xctw.FlagWarning, match="only row is on the equator"):
        alone = row.expand_dims(lat=[0]).ctw.wheeler_kiladis()
    mirrored = row.expand_dims(lat=[-1, 1]).ctw.wheeler_kiladis()
    np.testing.assert_allclose(alone.power, mirrored.power)
    assert not alone.significant.sel(symmetry="antisymmetric").any()
    alone.ctw.plot.wheeler_kiladis().canvas.draw()
    with pytest.raises(ValueError, match='background="separate"'):
        row.expand_dims(lat=[0]).ctw.wheeler_kiladis(background="shared")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xctw.FlagWarning)
    for name, make in CASES.items():
        print(
            name, np.round([one[:3] for one in recovered(make().ctw.wheeler_kiladis())], 3).ravel()
        )
    for name, lon in (("basin", LON), ("globe", np.arange(0, 360, 2.5))):
        for cells in ((0, 0), (1, 1), (4, 2)):
            for options in ({}, {"gaps": 0.1}, {"count": 2920}, {"background": "shared"}):
                found = 100 * false_alarms(lon, cells, 4, **options)
                said = f"{found.mean():.1f}%, at the 3 longest periods {found[..., :3].mean():.1f}%"
                print(name, cells, options, said)
