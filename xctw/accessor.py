"""The ``.ctw`` accessors. They only hand calls on."""

import importlib
from types import MethodType
from typing import Any

import cf_xarray  # noqa: F401  (so that result.cf works)
import pandas as pd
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
        function = importlib.import_module("xctw.reading.reader").public_call(function)
        return function if accessor is None else MethodType(function, accessor._data)


class _Accessor:
    def __init__(self, data: xr.Dataset | xr.DataArray | pd.DataFrame) -> None:
        self._data = data


class DatasetPlots(_Accessor):
    """Figures of sections, modes and diagnostics: ``ds.ctw.plot``."""

    map = _Method("plot.coast.maps")
    structures = _Method("plot.coast.modes")
    phase_speed = _Method("plot.coast.modes")
    boundary = _Method("plot.coast.modes")
    lag_correlation = _Method("plot.signals.waves")
    space_time_spectrum = _Method("plot.signals.waves")
    taylor = _Method("plot.signals.skill")
    profiles = _Method("plot.signals.moorings")
    sticks = _Method("plot.signals.moorings")
    spectrum = _Method("plot.signals.spectra")
    coherence = _Method("plot.signals.spectra")
    dispersion = _Method("plot.coast.dispersion")
    array = _Method("plot.coast.arrays")
    coast_coordinates = _Method("plot.studies.cape")
    wheeler_kiladis = _Method("plot.signals.equator")
    lag_longitude = _Method("plot.signals.lags")
    stability = _Method("plot.studies.stability")
    air_profiles = _Method("plot.studies.atmosphere")
    step_structures = _Method("plot.studies.atmosphere")
    layers = _Method("plot.studies.atmosphere")


class DataArrayPlots(_Accessor):
    """Figures of series: ``da.ctw.plot``."""

    hovmoller = _Method("plot.signals.series")
    panels = _Method("plot.fields.panels")
    animation = _Method("plot.fields.panels")


@xr.register_dataset_accessor("ctw")
class DatasetAccessor(_Accessor):
    """Coastal-trapped waves, from a model's output to their amplitudes: ``ds.ctw``."""

    describe = _Method("reading.report")
    sections = _Method("sections.sections")
    locate = _Method("sections.locate")
    modes = _Method("modes.long_waves.modes")
    dispersion = _Method("modes.dispersion.dispersion")
    dynamic_modes = _Method("modes.vertical.dynamic_modes")
    sounding_modes = _Method("modes.vertical.sounding")
    project = _Method("amplitudes.projection")
    eof = _Method("eof.eof")
    kelvin_waves = _Method("equatorial.kelvin.kelvin_waves")
    reconstruct = _Method("amplitudes.reconstruction")
    virtual_moorings = _Method("moorings.virtual")
    invert = _Method("moorings.inversion")
    design_array = _Method("moorings.design.design_array")
    array_errors = _Method("moorings.design.array_errors")
    scattering = _Method("models.coastal.scattering")
    propagate = _Method("models.coastal.propagate")
    hindcast = _Method("hindcast.hindcast")
    inflow = _Method("models.coastal.inflow")
    alongshore_stress = _Method("wind.alongshore_stress")
    wind_stress = _Method("wind.stress")
    principal_axes = _Method("signals.vectors")
    rotate = _Method("signals.vectors")

    @property
    def plot(self) -> DatasetPlots:
        """Figures of sections, modes and diagnostics."""
        return DatasetPlots(self._data)


@xr.register_dataarray_accessor("ctw")
class DataArrayAccessor(_Accessor):
    """Series along a coast: ``da.ctw``."""

    describe = _Method("reading.report")
    eof = _Method("eof.eof")
    lowpass = _Method("signals.filters.filters")
    highpass = _Method("signals.filters.filters")
    bandpass = _Method("signals.filters.filters")
    subseasonal = _Method("signals.filters.subseasonal")
    lag_correlation = _Method("signals.correlation.correlation")
    skill = _Method("signals.correlation.correlation")
    spectrum = _Method("signals.spectra.welch")
    coherence = _Method("signals.spectra.welch")
    propagation_speed = _Method("signals.speed.propagation_speed")
    space_time_spectrum = _Method("signals.spectra.space_time")
    wheeler_kiladis = _Method("equatorial.spectra.wheeler_kiladis")
    wave_filter = _Method("equatorial.spectra.wave_filter")
    regression = _Method("signals.correlation.regression")

    @property
    def plot(self) -> DataArrayPlots:
        """Figures of series."""
        return DataArrayPlots(self._data)


@pd.api.extensions.register_dataframe_accessor("ctw")
class TableAccessor(_Accessor):
    """The methods of ``ds.ctw`` that suit a table of casts, currents or winds: ``table.ctw``."""

    describe = _Method("reading.report")
    dynamic_modes = _Method("modes.vertical.dynamic_modes")
    sounding_modes = _Method("modes.vertical.sounding")
    eof = _Method("eof.eof")
    wind_stress = _Method("wind.stress")
    principal_axes = _Method("signals.vectors")
    rotate = _Method("signals.vectors")
