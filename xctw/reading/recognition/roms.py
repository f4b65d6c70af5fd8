"""The settings of a ROMS or CROCO run that its files record: what ``roms.toml`` cannot tabulate."""

import re

from xctw.conventions.constants import DENSITY
from xctw.reading.recognition.axes import model_parameter
from xctw.reading.recognition.description import Description


def linear_state(data: Description) -> tuple[float, float] | None:
    """Return dρ/dT and dρ/dS if the run has a linear equation of state.

    ROMS's is ρ = R0 [1 − Tcoef (T − T0) + Scoef (S − S0)], whose last term is compiled only with
    the option SALINITY, although Scoef is always written (ROMS/Nonlinear/rho_eos.F).
    """
    thermal, haline, reference = (model_parameter(data, name) for name in ("Tcoef", "Scoef", "R0"))
    options = " ".join(str(value) for name, value in data.ds.attrs.items() if "cpp" in name.lower())
    switched_on = set(re.findall(r"(?<![!\w])\w+", options))
    if thermal is None or "NONLIN_EOS" in switched_on:
        return None
    has_salt = haline is not None and (not options or "SALINITY" in switched_on)
    slopes = -abs(thermal[0]), abs(haline[0]) if haline is not None and has_salt else 0.0
    # CROCO gives them in kg/m³, and ROMS relative to the density.
    if max(map(abs, slopes)) >= 1e-2:
        return float(slopes[0]), float(slopes[1])
    scale = reference[0] if reference is not None and reference[0] > 500 else DENSITY
    return float(slopes[0] * scale), float(slopes[1] * scale)


def closed_sides(data: Description) -> list[str] | None:
    """Return the edges of the grid that are walls, if the attribute NLM_LBC lists them."""
    words = str(data.ds.attrs.get("NLM_LBC", "")).lower().split()
    if words[1:6] != ["west", "south", "east", "north", "zeta:"]:
        return None
    sides = ("first column", "first row", "last column", "last row")
    return [side for side, word in zip(sides, words[6:], strict=False) if word == "clo"]


def is_new_croco(data: Description) -> bool:
    """Tell whether the run is CROCO's with its newer s-coordinate (OCEAN/put_global_atts.F)."""
    stated = {name.lower(): str(value).strip().lower() for name, value in data.ds.attrs.items()}
    return stated.get("vertcoordtype") == "new"
