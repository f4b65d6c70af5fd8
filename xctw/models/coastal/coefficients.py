"""Reading the coefficients of the wave equation from a Dataset of modes."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xctw.conventions import names
from xctw.conventions.constants import DENSITY, GRAVITY, Array, Index, Mask
from xctw.conventions.labels import check_distinct, check_format, with_mode_axis
from xctw.conventions.units import to_si
from xctw.models.coastal.wave_equation import Waveguide
from xctw.signals.gaps import fill_gaps_linear
from xctw.signals.series import distances

FIX = "Call this on the result of sections.ctw.modes(n)."


def checked_modes(modes: xr.Dataset) -> xr.Dataset:
    """Return ``modes`` with a dimension ``mode``, or raise if they are no modes."""
    names.require_names(modes, ("phase_speed", "mode"), "the modes", FIX)
    check_format(modes, "the modes")
    check_distinct(modes)
    return with_mode_axis(modes)


def sea_level_per_amplitude(modes: xr.Dataset) -> xr.Variable | None:
    """Return Fₙ(0, 0)/(ρ₀g), if the modes have their structure at the surface at the coast."""
    pressure = modes.get("pressure", modes.get("coastal_pressure"))
    if pressure is None:
        return None
    for name in ("x", "level"):
        if name in pressure.coords and 0 not in pressure[name].values:
            return None
        pressure = pressure.sel({name: 0}) if name in pressure.dims else pressure
    return pressure.variable.to_base_variable().compute() / (DENSITY * GRAVITY)


def first_section(modes: xr.Dataset) -> xr.Dataset:
    """Return the section at which the waves enter."""
    if "y" not in modes.coords or modes["y"].size == 1:
        return modes.squeeze("section") if modes.sizes.get("section") == 1 else modes
    dim, _, order = distances(modes["y"], "y")
    return modes.isel({dim: order[0]})


def sorted_by_y(
    modes: xr.Dataset, role: str = "the modes"
) -> tuple[xr.Dataset, Hashable, Index, Array]:
    """Return ``modes`` in the order of y, the sections' dimension, that order, and y in m."""
    if "y" not in modes.variables or modes["y"].size < 2:
        raise ValueError(
            f"{role} need two sections or more, with their distances y. For a uniform "
            f'coast, use .assign_coords(y=("section", metres)) on {role} of one section.'
        )
    modes = modes.set_coords("y")
    dim, y, order = distances(modes["y"], "y")
    if (np.diff(order) != 1).any():
        modes = modes.isel({dim: order})
    return modes, dim, order, y


@dataclass(frozen=True)
class CoastalCoefficients:
    """Modes in the order of ``y``, with their coefficients on (..., section, mode[, mode])."""

    modes: xr.Dataset
    dim: Hashable  # of the sections
    order: Index  # the indices that sorted the user's sections
    y: Array
    speed: xr.Variable  # cₙ
    wind_coupling: xr.Variable  # bₙ
    friction: xr.Variable  # aₙₘ, with n on mode and m on mode_in

    @classmethod
    def of(cls, modes: xr.Dataset) -> "CoastalCoefficients":
        """Check and sort ``modes``."""
        modes = checked_modes(modes)
        names.require_names(modes, ("wind_coupling", "friction"), "the modes", FIX)
        modes, dim, order, y = sorted_by_y(modes)
        speed = to_si(modes["phase_speed"], "speed").variable.compute()
        if (speed <= 0).any() or speed.isnull().all():
            raise ValueError(f"phase_speed must be positive, not {float(speed.min()):g}. {FIX}")
        wind_coupling = to_si(modes["wind_coupling"], "wind coupling").variable.compute()
        return cls(modes, dim, order, y, speed, wind_coupling, _friction(modes))

    @property
    def sizes(self) -> dict[Hashable, int]:
        """The further dimensions of the coefficients, such as a climatology's months."""
        sizes = {**self.speed.sizes, **self.wind_coupling.sizes, **self.friction.sizes}
        return {d: size for d, size in sizes.items() if d not in (self.dim, "mode", "mode_in")}

    def waveguide(self, entry: dict[Hashable, int]) -> tuple[Waveguide | None, Mask]:
        """Return one entry of the further dimensions, and which of its sections have no modes.

        Those take their coefficients from their neighbours. If all lack them there is no waveguide.
        """
        n_modes, n_sections = self.modes.sizes["mode"], len(self.y)
        vector_sizes = {"mode": n_modes, self.dim: n_sections}
        matrix_sizes = {"mode_in": n_modes} | vector_sizes

        def select(variable: xr.Variable, sizes: dict[Hashable, int]) -> Array:
            return variable.isel(entry, missing_dims="ignore").set_dims(sizes).values.astype(float)

        # The sections come last, where gaps are filled. Transposing then puts them first.
        coefficients = [
            select(1 / self.speed, vector_sizes),
            select(self.wind_coupling, vector_sizes),
            select(self.friction, matrix_sizes),
        ]
        section_sums = sum(values.reshape(-1, n_sections).sum(axis=0) for values in coefficients)
        lacks_modes = ~np.isfinite(section_sums)
        if lacks_modes.all():
            return None, lacks_modes
        slowness, wind_coupling, friction = (
            fill_gaps_linear(np.where(lacks_modes, np.nan, values), at=self.y, ends=True).T
            for values in coefficients
        )
        return Waveguide(self.y, slowness, wind_coupling, friction), lacks_modes


def _friction(modes: xr.Dataset) -> xr.Variable:
    """Return aₙₘ among the modes that are there. On ``mode`` alone, it is the diagonal."""
    friction, numbers = to_si(modes["friction"], "decay"), modes["mode"].values
    if "mode_in" in friction.coords and "mode_in" not in friction.dims:
        friction = friction.expand_dims("mode_in")
    if "mode_in" not in friction.dims:
        return friction.variable.compute() * xr.Variable(("mode", "mode_in"), np.eye(len(numbers)))
    numbers_in = friction["mode_in"].values if "mode_in" in friction.coords else numbers
    if len(numbers_in) != friction.sizes["mode_in"] or not set(numbers) <= set(numbers_in):
        raise ValueError(
            f"friction lacks some of the modes {numbers} along mode_in. Select along mode only."
        )
    index = [list(numbers_in).index(number) for number in numbers]
    return friction.variable.isel(mode_in=index).compute()
