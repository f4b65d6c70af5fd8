"""Stress on the sea from the wind."""

import numpy as np

from xctw.conventions.constants import Array
from xctw.conventions.units import positive_number

AIR_DENSITY = 1.23


def stress_per_wind(speed: Array, drag_coefficient: float | None) -> Array:
    """Return ρₐ C |U|, which turns a component of the 10 m wind (m/s) into stress (N/m²).

    By default C is Large and Pond's (1981), held level outside their 4 to 25 m/s.
    """
    if drag_coefficient is None:
        return AIR_DENSITY * speed * 1e-3 * np.clip(0.49 + 0.065 * speed, 1.2, 2.115)
    drag = positive_number("drag_coefficient", drag_coefficient, "such as 1.4e-3")
    if drag > 0.01:
        raise ValueError(f"drag_coefficient={drag:g} is too large. It is a number such as 1.4e-3.")
    return AIR_DENSITY * speed * drag
