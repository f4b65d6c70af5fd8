"""Principal axes, rotation and wind stress."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from planted import holes, red_noise

import xctw  # noqa: F401


@pytest.mark.parametrize("seed", range(4))
def test_principal_axes_against_numpy_and_rotation_onto_them(seed):
    rng = np.random.default_rng(seed)
    a, b = red_noise(seed, 200, 0.5, part=2, depth=3)
    mixed = [5 + p * a + q * b for p, q in rng.normal(size=(2, 2))]
    ds = xr.Dataset({"east": holes(mixed[0], seed, 0.1), "north": 100 * mixed[1]})
    ds.east.attrs, ds.north.attrs = {"units": "m/s"}, {"units": "cm/s"}
    axes = ds.chunk(time=50).ctw.principal_axes("east", "north").compute()
    known = ds.east[1].notnull().values
    values, vectors = np.linalg.eigh(np.cov([part[1][known] for part in mixed], bias=True))
    assert_allclose([axes.minor[1], axes.major[1]], np.sqrt(values))
    assert_allclose(axes.angle[1], np.arctan2(vectors[1, 1], vectors[0, 1]) % np.pi)
    turned = ds.ctw.rotate(axes.angle, "east", "north")
    assert_allclose(turned.along.std("time"), axes.major)
    assert_allclose(xr.corr(turned.along, turned.across, "time"), 0, atol=1e-9)
    assert turned.across.units == "m/s"


def test_rotation_onto_a_section_gives_its_own_components(peru):
    sections = peru[0].isel(section=[0, 50])
    north = xr.Dataset({"u": 0.0, "v": 1.0}).ctw.rotate(sections.angle)
    assert (north.along < 0).all()  # the waves go south
    assert (north.across > 0).all()  # and the land is to the north-east
    ds = xr.Dataset({"u": 0.3, "v": 0.4})
    assert_allclose(ds.ctw.rotate(xr.DataArray(180, attrs={"units": "degrees"})).along, -0.3)
    with pytest.raises(ValueError, match="in radians"):
        ds.ctw.rotate(45)
    with pytest.raises(ValueError, match="no east in"):
        ds.ctw.rotate(0, "east")


def test_wind_stress():
    wind = xr.Dataset(
        {"u10": ("time", [3.0, 0, 999]), "v10": ("time", [-400.0, 2000, 0], {"units": "cm/s"})}
    )
    stress = wind.chunk().ctw.wind_stress(drag_coefficient=1.4e-3)
    assert_allclose(stress.stress_v, 1.23 * 1.4e-3 * np.array([-20, 400, np.nan]))
    assert_allclose(wind.ctw.wind_stress().stress_u, [1.23 * 1.2e-3 * 15, 0, np.nan])
    # The power law of Hsu et al. (1994) is an independent rule for the height.
    low = wind.ctw.wind_stress(height=4).stress_u[0] / wind.ctw.wind_stress().stress_u[0]
    assert_allclose(low, 2.5**0.22, rtol=0.04)
    buoy = xr.Dataset({"WSPD": ("time", [5.0, 20, 3]), "WDIR": ("time", [323.1301, 180, 999])})
    xr.testing.assert_allclose(buoy.ctw.wind_stress(), wind.ctw.wind_stress(), atol=1e-6)
    towards = xr.Variable(
        "time", [np.pi / 2, 0], {"units": "radians", "standard_name": "wind_to_direction"}
    )
    eastward = xr.Dataset({"wspd": ("time", [10, -9.9]), "wdir": towards}).ctw.wind_stress()
    assert_allclose(eastward.stress_u, [0.1476, np.nan])
    with pytest.raises(ValueError, match="no northward wind"):
        wind[["u10"]].ctw.wind_stress()
    with pytest.raises(ValueError, match="too large"):
        wind.chunk().ctw.wind_stress(drag_coefficient=1.4)
