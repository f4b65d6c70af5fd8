import pytest
import xarray as xr

from xctw.conventions.units import si_values


@pytest.mark.parametrize(
    ("kind", "spellings", "two_in_si"),
    [
        ("length", ["m", "METERS", "metre", ""], 2),
        ("length", ["km", "kilometers"], 2000),
        ("length", ["mm", "millimeter"], 0.002),
        ("speed", ["meter second-1", "m/s", "m s^-1", "m.s-1", "m / sec"], 2),
        ("speed", ["cm/s", "centimeters s-1"], 0.02),
        ("frequency", ["second-1", "1/s", "rad/s"], 2),
        ("squared frequency", ["1/s^2", "s**-2", "rad2 s-2", "1/s²", "rad^2/s^2"], 2),
        ("pressure", ["newton meter-2", "N/m2", "Pa", "Newton m**-2"], 2),
        ("pressure", ["dbar", "decibars"], 2e4),
        ("temperature", ["DEG C", "Celsius", "degrees_C", "°C", "degree_Celsius"], 2),
        ("temperature", ["K", "Kelvin", "degK"], -271.15),
        ("temperature", ["degF", "°F", "degrees Fahrenheit"], -50 / 3),
        ("speed", ["km/h", "km h-1", "kilometers per hour", "kph"], 2 / 3.6),
        ("speed", ["knot", "knots", "kt", "KTS"], 2 * 1852 / 3600),
        ("speed", ["mph", "miles/hour"], 2 * 1609.344 / 3600),
        ("length", ["inches"], 0.0508),
        ("pressure", ["atm"], 202650),
        ("salinity", ["PPT", "PSU", "1e-3", "0.001", "g/kg", "1"], 2),
        ("longitude", ["degree_east", "degrees_E", "degrees"], 2),
    ],
)
def test_spellings(kind, spellings, two_in_si):
    for units in spellings:
        assert si_values(xr.DataArray(2, attrs={"units": units}), kind) == pytest.approx(two_in_si)


@pytest.mark.parametrize(
    ("kind", "units"), [("length", "m/s"), ("temperature", "m"), ("speed", "Beaufort")]
)
def test_unknown_units_are_an_error(kind, units):
    with pytest.raises(ValueError, match=f"thing has units '{units}'"):
        si_values(xr.DataArray(2, name="thing", attrs={"units": units}), kind)
