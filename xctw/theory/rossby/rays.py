"""Ray theory at a curved eastern boundary (Sirven, Mignot and Crépon 2019, section 4.2).

X and Y are the `coordinates` that follow the coast, with scale factors a and b. A wave goes as
exp i(ωt + θ), and its local wavenumbers k = ∂θ/∂X and l = ∂θ/∂Y are complex. Scaled by the
deformation radius R = c/|f|, they are z₁ = Rk/a and z₂ = Rl/b, and obey the eikonal equation::

    1 + z₁² + z₂² − 2z₁w₁ − 2z₂w₂ = 0                                            (14)

    w₁ = (R/2b) [ ∂(f/ω)/∂Y + i f² ∂(b/af²)/∂X]
    w₂ = (R/2a) [−∂(f/ω)/∂X + i f² ∂(a/bf²)/∂Y]

The real parts of w₁ and w₂ are the β effect, and the imaginary parts come mostly from the bending
of the coast. No water crosses the coast, and with ε = ω/f that condition reads::

    z₂ = −iεz₁                                                                   (15)

Putting (15) into (14) leaves a quadratic for z₁. With ξ = √(1 − ε²) and z = ξz₁::

    (z + 1/z)/2 = (w₁ − iεw₂)/ξ = W_R + iW_I                                     (16)

The left side is the Joukowski transform of z. Its two roots are z and 1/z. For a real W, they are a
long and a short Rossby wave if |W| > 1, and otherwise waves that decay and grow offshore.

The paper's text goes on to give the parts of l with signs opposite to those of (15). We keep (15).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from xctw.conventions import names
from xctw.conventions.clock import in_words
from xctw.conventions.constants import EARTH_RADIUS, EQUATORIAL_BAND
from xctw.conventions.labels import check_format, labelled
from xctw.conventions.parameters import on_same_points
from xctw.conventions.units import to_si
from xctw.theory.rossby.parameters import (
    Periods,
    f_and_beta,
    read_latitudes,
    read_periods,
    read_phase_speeds,
    rossby_dataset,
)

Complex = NDArray[np.complex128]

#: The variables that are read from the coordinates, and the kind of unit of each.
_GEOMETRY = {
    "y": "length",
    "a": "number",
    "b": "number",
    "tilt": "angle",
    "stretch_across": "decay",
    "stretch_along": "decay",
}
#: A smaller W_I is rounding in the coast's derivatives, which must not choose the root.
_NEGLIGIBLE_W_I = 1e-9


def coastal_wavenumbers(
    coordinates: xr.Dataset,
    *,
    lat: ArrayLike,
    phase_speed: ArrayLike,
    period: Periods,
    branch: str = "decaying",
) -> xr.Dataset:
    """Return the local wavenumbers of a wave that has no flow across the lines of constant X.

    They solve the eikonal equation (14) and the coast's condition (15) of Sirven, Mignot and Crépon
    (2019). Offshore, (15) is the paper's approximation, which `offshore_wavenumbers` drops. With
    ε = ω/f, ξ = √(1 − ε²), R = c/|f| and z = ξRk/a, they come to (z + 1/z)/2 = W_R + iW_I, where

    - W_R = (R/2ξ) [(1 − 2ε²) (∂f/∂Y) / bω + ε ``stretch_along``],
    - W_I = (R/2ξ) [``stretch_across`` − (∂f/∂X) / af], and l = −iεkb/a.

    **The signs are the paper's.** The wave goes as exp i(ωt + kX + lY), with X eastward and Y
    northward. So ``k_real`` > 0 moves crests offshore, ``k_imag`` < 0 decays offshore, and
    ``l_real`` < 0 moves crests north. Both hemispheres work.

    Ray theory needs a coast that changes little in a deformation radius. Where it does not, W
    depends on how the coordinates were chosen, and only its pattern is a guide.

    Parameters
    ----------
    coordinates : Dataset
        From `coast_coordinates`, or any part of that.
    lat, phase_speed : float, list or DataArray
        Degrees north at y = 0, and the speed c of long gravity waves in m/s. Both f and β vary
        with y as on the sphere.
    period : span or list of spans
        Such as "10D". It should be several times the inertial period, and must be longer.
    branch : {"decaying", "outgoing"}, default "decaying"
        Which of the two roots to take. "decaying" is the paper's choice, the root that decays
        offshore, or the long wave if neither does. Where W_R > 1 and W_I < 0, however slightly,
        that is the short Rossby wave, whose energy runs toward the coast. "outgoing" takes the
        long wave wherever the size of W_R is over 1, and is otherwise the same.

    Returns
    -------
    Dataset
        ``w_real``, ``w_imag``; ``k_real``, ``k_imag``, ``l_real`` and ``l_imag``, per metre of X
        and Y (divide by a and b for true metres); and the true ``wavelength`` across the coast,
        2πa over the size of ``k_real``, in m.

    References
    ----------
    Sirven, J., J. Mignot and M. Crépon (2019). Generation of Rossby waves off the Cape Verde
    Peninsula: the role of the coastline. Ocean Science 15, 1667–1690, doi:10.5194/os-15-1667-2019.

    Examples
    --------
    >>> import xctw
    >>> grid = xctw.theory.coast_coordinates(xctw.theory.cape_coast(length=0))
    >>> waves = xctw.theory.coastal_wavenumbers(grid, lat=15, phase_speed=2.0, period="20D")
    >>> round(-1e-3 / float(waves.k_imag.sel(y=0, across=0)), 1)  # a Kelvin wave's width, in km
    53.4
    """
    eikonal = Eikonal.of(coordinates, lat, phase_speed, period)
    W = eikonal.W
    z1, z2 = eikonal.solve_without_cross_flow(branch)
    fields = {"w_real": W.real, "w_imag": W.imag} | eikonal.wavenumbers(z1, z2)
    return eikonal.result("coastal wavenumbers", fields, branch=branch)


def inverse_joukowski(W: Complex, branch: str) -> Complex:
    """Return z with (z + 1/z)/2 = W, on the branch described in `coastal_wavenumbers`."""
    if branch not in ("decaying", "outgoing"):
        raise ValueError(f'branch must be "decaying" or "outgoing", not {branch!r}.')
    # The roots are W ± √(W² − 1). The small one is found as an inverse, to avoid cancellation.
    radical = np.sqrt(W**2 - 1)
    short_wave = np.where(abs(W + radical) >= abs(W - radical), W + radical, W - radical)
    with np.errstate(invalid="ignore"):  # missing parameters
        long_wave = 1 / short_wave
    radiates = abs(W.real) >= 1
    if branch == "decaying":
        radiates &= W.imag > -_NEGLIGIBLE_W_I
    long_wave_decays = long_wave.imag <= 0
    return np.where(radiates | long_wave_decays, long_wave, short_wave)


@dataclass(frozen=True)
class Eikonal:
    """The terms of 1 + z₁² + z₂² − 2z₁w₁ − 2z₂w₂ = 0, where z₁ = Rk/a and z₂ = Rl/b."""

    w1: xr.DataArray
    w2: xr.DataArray
    epsilon: xr.DataArray  # ω/f
    radius: xr.DataArray  # R
    a: xr.DataArray
    b: xr.DataArray
    tilt: xr.DataArray  # of the coast, clockwise from north
    parameter_coords: dict[str, xr.Variable]  # lat, phase_speed and period, for the result

    @classmethod
    def of(
        cls, coordinates: xr.Dataset, lat: ArrayLike, phase_speed: ArrayLike, period: Periods
    ) -> "Eikonal":
        """Check the parameters, and work out the terms."""
        fix = "Pass the result of coast_coordinates(coast)."
        names.require_names(coordinates, tuple(_GEOMETRY), "the coordinates", fix)
        check_format(coordinates, "the coordinates")
        y, a, b, tilt, stretch_across, stretch_along = (
            to_si(coordinates[name], kind).compute() for name, kind in _GEOMETRY.items()
        )
        origin = read_latitudes(lat, "cape lat")
        speed = read_phase_speeds(phase_speed)
        seconds = read_periods(period)
        on_same_points(origin, speed, seconds, b)

        f, beta = f_and_beta(_latitudes_along_coast(origin, y))
        omega = 2 * np.pi / seconds
        epsilon = omega / f
        radius = speed / abs(f)
        if (abs(epsilon) >= 1).any():
            raise ValueError(
                f"period must be longer than the inertial period, which is up to "
                f"{in_words(float(2 * np.pi / abs(f).min()))} on this coast, and one is "
                f"{in_words(float(seconds.min()))}."
            )
        f_along = beta * np.cos(tilt)  # (1/b) ∂f/∂Y
        f_across = -beta * np.sin(tilt)  # (1/a) ∂f/∂X
        w1 = radius / 2 * (f_along / omega + 1j * (stretch_across - 2 * f_across / f))
        w2 = radius / 2 * (-f_across / omega + 1j * (stretch_along - 2 * f_along / f))

        parameters = {"cape lat": origin, "rossby phase_speed": speed, "period": seconds}
        parameter_coords = {
            str(value.name): labelled(label, value.dims, value.values)
            for label, value in parameters.items()
        }
        return cls(w1, w2, epsilon, radius, a, b, tilt, parameter_coords)

    @property
    def xi(self) -> xr.DataArray:
        """ξ = √(1 − ε²)."""
        return (1 - self.epsilon**2) ** 0.5

    @property
    def W(self) -> xr.DataArray:
        """W_R + iW_I, the right side of (16)."""
        return (self.w1 - 1j * self.epsilon * self.w2) / self.xi

    def solve_without_cross_flow(self, branch: str) -> tuple[xr.DataArray, xr.DataArray]:
        """Return z₁ and z₂ from (15) and (16), which are exact at the coast only."""
        W = self.W
        z1 = W.copy(data=inverse_joukowski(W.values, branch)) / self.xi
        z2 = -1j * z1 * self.epsilon
        return z1, z2

    def wavenumbers(self, z1: xr.DataArray, z2: xr.DataArray) -> dict[str, xr.DataArray]:
        """Return the real and imaginary parts of k and l, and the wavelength."""
        k_across = z1 * self.a / self.radius
        l_along = z2 * self.b / self.radius
        return {
            "k_real": k_across.real,
            "k_imag": k_across.imag,
            "l_real": l_along.real,
            "l_imag": l_along.imag,
            "wavelength": 2 * np.pi / abs(z1.real) * self.radius,
        }

    def result(self, kind: str, fields: dict[str, xr.DataArray], **attrs: Any) -> xr.Dataset:
        """Label ``fields``, with the parameters as coordinates."""
        result = rossby_dataset("cape", kind, fields, **attrs).assign_coords(self.parameter_coords)
        return result.transpose(..., "y", "across", missing_dims="ignore")


def _latitudes_along_coast(origin: xr.DataArray, y: xr.DataArray) -> xr.DataArray:
    """Return the latitudes of the points that lie ``y`` metres north of the latitude ``origin``."""
    lat = origin + np.degrees(y / EARTH_RADIUS)
    if ((lat * np.sign(origin) < EQUATORIAL_BAND) | (abs(lat) >= 90)).any():
        raise ValueError(
            f"the coast runs from latitude {float(lat.min()):.1f} to "
            f"{float(lat.max()):.1f}, and must stay a degree from the equator and short of "
            "the pole. Select part of it, as in .sel(y=slice(-2e5, 2e5))."
        )
    return lat
