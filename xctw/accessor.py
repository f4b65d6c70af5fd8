"""The ``.ctw`` accessors. They only hand calls on."""

import importlib
from types import MethodType
from typing import Any

import xarray as xr


class _Method:
    """A function, bound to the accessor's Dataset or DataArray and imported on first use.

    Late import keeps Numba, SciPy, dask and Matplotlib out of ``import xctw``, and binding the
    function itself lets ``help()`` show its own signature and docstring.
    """

    def __init__(self, module: str) -> None:
        self._module = f"xctw.{module}"

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, accessor: "_Accessor | None", owner: type) -> Any:
        function = getattr(importlib.import_module(self._module), self._name)
        return function if accessor is None else MethodType(function, accessor._data)


class _Accessor:
    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        self._data = data


class DatasetPlots(_Accessor):
    """Figures of sections, modes and diagnostics: ``ds.ctw.plot``."""

    map = _Method("plot.maps")
    structures = _Method("plot.modes")
    phase_speed = _Method("plot.modes")
    boundary = _Method("plot.modes")
    lag_correlation = _Method("plot.waves")
    space_time_spectrum = _Method("plot.waves")
    taylor = _Method("plot.skill")
    profiles = _Method("plot.moorings")
    sticks = _Method("plot.moorings")
    spectrum = _Method("plot.spectra")
    coherence = _Method("plot.spectra")
    dispersion = _Method("plot.dispersion")
    array = _Method("plot.arrays")
    coast_coordinates = _Method("plot.cape")
    wheeler_kiladis = _Method("plot.equator")
    lag_longitude = _Method("plot.lags")
    stability = _Method("plot.stability")
    air_profiles = _Method("plot.air")
    step_structures = _Method("plot.air")
    layers = _Method("plot.air")


class DataArrayPlots(_Accessor):
    """Figures of series: ``da.ctw.plot``."""

    hovmoller = _Method("plot.series")
    panels = _Method("plot.panels")
    animation = _Method("plot.panels")


@xr.register_dataset_accessor("ctw")
class DatasetAccessor(_Accessor):
    """Coastal-trapped waves, from a model's output to their amplitudes: ``ds.ctw``."""

    sections = _Method("coast.sections")
    modes = _Method("modes.long_waves")
    dispersion = _Method("modes.dispersion_curves")
    dynamic_modes = _Method("modes.vertical")
    sounding_modes = _Method("modes.sounding")
    project = _Method("amplitudes.projection")
    eof = _Method("amplitudes.eof")
    kelvin_waves = _Method("amplitudes.equatorial")
    reconstruct = _Method("amplitudes.reconstruction")
    virtual_moorings = _Method("amplitudes.moorings")
    invert = _Method("amplitudes.inversion")
    design_array = _Method("amplitudes.design")
    array_errors = _Method("amplitudes.forecast")
    scattering = _Method("models.transfer")
    propagate = _Method("models.coastal")
    inflow = _Method("models.boundary")
    alongshore_stress = _Method("models.wind")
    wind_stress = _Method("signals.stress")
    principal_axes = _Method("signals.vectors")
    rotate = _Method("signals.vectors")

    @property
    def plot(self) -> DatasetPlots:
        """Figures of sections, modes and diagnostics."""
        return DatasetPlots(self._data)


@xr.register_dataarray_accessor("ctw")
class DataArrayAccessor(_Accessor):
    """Series along a coast: ``da.ctw``."""

    eof = _Method("amplitudes.eof")
    lowpass = _Method("signals.filters")
    highpass = _Method("signals.filters")
    bandpass = _Method("signals.filters")
    subseasonal = _Method("signals.seasons")
    lag_correlation = _Method("signals.correlation")
    skill = _Method("signals.correlation")
    spectrum = _Method("signals.spectra")
    coherence = _Method("signals.spectra")
    propagation_speed = _Method("signals.speed")
    space_time_spectrum = _Method("signals.space_time")
    wheeler_kiladis = _Method("signals.equatorial_spectrum")
    wave_filter = _Method("signals.wave_bands")
    regression = _Method("signals.slopes")

    @property
    def plot(self) -> DataArrayPlots:
        """Figures of series."""
        return DataArrayPlots(self._data)
