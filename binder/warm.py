"""Compile every kernel into Numba's cache, so that no page of the book waits for one."""

import warnings

import xctw

warnings.simplefilter("ignore", xctw.FlagWarning)

sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=slice(-11, -12))
modes = sections.ctw.modes(2)
waves = sections.ctw.project(modes)
waves.amplitude.ctw.propagation_speed()
for scattering in (False, True):
    modes.ctw.propagate(wind_stress=sections.wind_stress, scattering=scattering)
sections.ctw.hindcast(wind_stress=sections.wind_stress)

one = sections.isel(section=0)
one.ctw.dispersion(wavenumber=1e-6, n=1, structures=True)
one[["N2"]].ctw.dynamic_modes(1)

sea = xctw.models.basin(lon=(0, 5), lat=(10, 15), spacing=1)
xctw.models.shallow_water(sea, duration="1D")
xctw.models.relaxation_stability(fast=200, slow=20)
