"""Stress on the sea from the wind, by the quadratic drag law.

    τ = ρₐ C |U| U,

where U is the wind vector 10 m above the sea, ρₐ the density of air and C the drag coefficient
(Kundu et al. 1975, section 7, who take C = 1.4e-3). Stronger winds raise a rougher sea, so by
default C grows with the speed in m/s, as Large and Pond (1981) measured:

    1000 C = 1.2                 from 4 to 11 m/s,
    1000 C = 0.49 + 0.065 |U|    from 11 to 25 m/s.

Outside that range we hold C at the nearer end's value. The surface current is neglected.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xctw.conventions.clock import in_words
from xctw.conventions.constants import DAY, Array
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import labelled, result_attrs
from xctw.conventions.screening import FASTEST_WIND
from xctw.conventions.units import positive_number, to_si
from xctw.reading.reader import read
from xctw.reading.recognition.times import read_clock
from xctw.reading.vectors import COMPASS, STRESS, WIND, find_vector

AIR_DENSITY = 1.23  # kg/m³
# The sea's roughness length (m) at which the drag coefficient is 1.2e-3.
_ROUGHNESS = 1e-4
# A wind at longer steps than this is taken to be a mean.
_LONGEST_STEP = 2 * DAY
_USUAL_HEIGHT = 10.0
_AXES = {"grid": ("x", "y"), "earth": ("eastward", "northward")}


def wind_stress(
    wind: xr.Dataset,
    *,
    drag_coefficient: float | None = None,
    height: float = _USUAL_HEIGHT,
    names: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """Turn a wind into stress: τ = ρₐ C |U| U, with ρₐ = 1.23 kg/m³.

    The Dataset holds the two components, or the speed and the compass direction that it blows from
    (or toward, if its labels say so).
    Stress grows faster than the wind, so compute it before filtering or averaging. Dask arrays
    stay lazy. A speed above 90 m/s is taken for a fill value, and gives NaN.

    Parameters
    ----------
    drag_coefficient : float, optional
        C, at 10 m. By default that of Large and Pond (1981): 1.2e-3, growing above 11 m/s. Kundu,
        Allen and Smith (1975) use 1.4e-3.
    height : float, optional
        The anemometer's height in m. By default the one that the Dataset states, or else 10. The
        wind is taken to 10 m along a logarithmic profile.
    names : dict, optional
        Variables that were not recognised, as in ``{"wind_u": "U", "wind_v": "V"}``, or with the
        keys ``"wind_speed"`` and ``"wind_from"``.

    Returns
    -------
    Dataset
        ``stress_u`` and ``stress_v`` in N/m², along the wind's own axes, or east and north.

    Warns
    -----
    FlagWarning
        If the wind's steps are over two days long, since such means give too little stress.

    References
    ----------
    Kundu, P. K., J. S. Allen and R. L. Smith (1975). Modal decomposition of the velocity field near
    the Oregon coast. Journal of Physical Oceanography 5.

    Large, W. G., and S. Pond (1981). Open ocean momentum flux measurements in moderate to strong
    winds. Journal of Physical Oceanography 11, 324–336.

    Examples
    --------
    >>> import xarray as xr, xctw
    >>> stress = xr.Dataset({"u10": 0.0, "v10": -10.0}).ctw.wind_stress(drag_coefficient=1.4e-3)
    >>> round(stress.stress_v.item(), 3)
    -0.172
    """
    is_default = height is _USUAL_HEIGHT  # a user who passes 10 overrules the Dataset too
    height = positive_number("height", height, "metres")
    if not 0.5 <= height <= 200:
        raise ValueError(f"height must be from 0.5 to 200 m, not {height:g}.")
    stress_per_wind(np.zeros(1), drag_coefficient)  # checks it now, even if the wind is lazy
    data = read(wind, names=names, stacks=True, rows=True)
    vector = find_vector(data, (WIND, COMPASS), lambda v: v.dtype.kind in "fiu")
    if vector is None:
        raise ValueError(data.not_found("wind_v" if data.has("wind_u") else "wind_u"))
    u, v, points = vector.at_same_points()
    scale = to_10_m(vector.height if is_default else height)
    u, v = to_si(u, "speed") * scale, to_si(v, "speed") * scale
    warn_notes("wind_stress", averaging_notes(u))
    speed = (u**2 + v**2) ** 0.5
    factor = xr.apply_ufunc(  # ρₐ C |U|
        stress_per_wind,
        speed.where(speed / scale < FASTEST_WIND),
        kwargs={"drag_coefficient": drag_coefficient},
        dask="parallelized",
        output_dtypes=[float],
    )
    variables = {}
    for name, component, word in zip(STRESS, (u, v), _AXES.get(points, ("", "")), strict=True):
        standard = {"standard_name": f"surface_downward_{word}_stress"} if word else {}
        variables[name] = labelled(name, factor.dims, (factor * component).data, **standard)
    return xr.Dataset(variables, factor.coords, result_attrs("wind stress"))


def averaging_notes(wind: xr.DataArray) -> list[str]:
    """Return a note if the steps of a wind are so long that it must be a mean over many gusts."""
    try:
        step = read_clock(wind, "the wind").usual_step
    except ValueError:  # a steady wind
        step = 0.0
    sampling = "is by month" if "month" in wind.dims else f"has steps of {in_words(step)}"
    note = (
        f"the wind {sampling}, and the stress of a mean wind can be half the mean stress: use a "
        "stress, or a wind at shorter steps"
    )
    return [note] if step > _LONGEST_STEP or "month" in wind.dims else []


def to_10_m(height: Any) -> Any:
    """Return the factor that takes a wind at ``height`` (m) to 10 m.

    In neutral air the wind at the height z grows as log(z / z₀), with z₀ the roughness length.
    """
    return 1.0 if height is None else np.log(10 / _ROUGHNESS) / np.log(height / _ROUGHNESS)


def stress_per_wind(speed: Array, drag_coefficient: float | None) -> Array:
    """Return ρₐ C |U|, which turns a component of the 10 m wind (m/s) into stress (N/m²)."""
    if drag_coefficient is None:
        # Large and Pond's line, between its values at about 11 m/s and at 25 m/s.
        thousand_c = np.clip(0.49 + 0.065 * speed, 1.2, 2.115)
        return AIR_DENSITY * speed * 1e-3 * thousand_c
    drag = positive_number("drag_coefficient", drag_coefficient, "such as 1.4e-3")
    if drag > 0.01:
        raise ValueError(f"drag_coefficient={drag:g} is too large. It is a number such as 1.4e-3.")
    return AIR_DENSITY * speed * drag
