"""The terrain-following levels of ROMS and CROCO.

The coordinate s runs from 0 at the surface to −1 at the bottom, mostly in equal steps. A curve
C(s), with the same end values, crowds the levels toward the surface and the bottom. Where the water
is shallower than the critical depth hc, they are nearly evenly spaced.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from xctw.conventions.constants import Array, Index
from xctw.reading.levels.base import Cells
from xctw.reading.recognition.axes import model_parameter
from xctw.reading.recognition.description import Description
from xctw.reading.recognition.roms import is_new_croco
from xctw.reading.variables.layout import Field, Lacking

_STRETCHING = "Cs_r Cs_rho"
_TRANSFORMS = {"ocean_s_coordinate_g1": 1, "ocean_s_coordinate_g2": 2, "ocean_s_coordinate": 1}


def follows_terrain(data: Description, dim: Hashable) -> bool:
    """Tell whether the levels along ``dim`` are those of an s-coordinate."""
    stretching = data.lookup(_STRETCHING)
    stated = data.cf.standard_names.get(dim, "")
    return (
        str(dim).lower() in ("s_rho", "sc_r")
        or stated.startswith("ocean_s_coordinate")
        or (stretching is not None and dim in stretching.dims)
    )


def resting_depths(h: Array, s: Array, stretching: Array, hc: float, transform: int) -> Array:
    """Return the depths −z (level, column) of the coordinate ``s`` under a level sea surface.

    The two transforms are CF's ocean_s_coordinate_g1 and ocean_s_coordinate_g2::

        Vtransform 1:  z = hc s + (h − hc) C(s)
        Vtransform 2:  z = h (hc s + h C(s)) / (hc + h)
    """
    s, stretching = s[:, None], stretching[:, None]
    if transform == 1:
        return -(hc * s + (h - hc) * stretching)
    return -h * (hc * s + h * stretching) / (hc + h)


def stretching_curve(s: Array, vstretching: int, theta_s: float, theta_b: float) -> Array:
    """Return ROMS's C(s), which θs crowds toward the surface and θb toward the bottom.

    The kinds that are known here are these, and 5, which has the curve of 4::

        Vstretching 1:  C = (1 − θb) sinh(θs s)/sinh θs + θb [tanh(θs (s + ½))/(2 tanh(θs/2)) − ½]
        Vstretching 4:  C = (exp(θb C₀) − 1)/(1 − exp(−θb)),  C₀ = (1 − cosh(θs s))/(cosh θs − 1)

    Where a θ is zero, the formula's limit is taken.
    """
    if vstretching == 1:
        if not theta_s:
            return s
        bend = np.tanh(theta_s * (s + 0.5)) / (2 * np.tanh(theta_s / 2)) - 0.5
        return (1 - theta_b) * np.sinh(theta_s * s) / np.sinh(theta_s) + theta_b * bend
    curve = (1 - np.cosh(theta_s * s)) / (np.cosh(theta_s) - 1) if theta_s > 0 else -(s**2)
    return np.expm1(theta_b * curve) / -np.expm1(-theta_b) if theta_b > 0 else curve


@dataclass(frozen=True)
class TerrainLevels:
    """An s-coordinate, top first."""

    stored: Index
    s: Array
    edge_s: Array
    curve: Array
    edge_curve: Array
    hc: float
    transform: int
    stretching = True
    fault = ""
    geometry = ()

    def order(self, field: Field) -> Index:
        """Return the stored levels of ``field``, from the top down."""
        if field.size(field.level) != len(self.s):
            raise Lacking(f"{field.name} is not on the run's {len(self.s)} levels")
        return self.stored

    def wet_count(self, cells: Index, h: Array) -> Index:
        """Return the number of layers, which is the same everywhere."""
        return np.full(cells.shape, len(self.s))

    def cells(self, cells: Index, h: Array) -> Cells:
        """Return the layers at sea cells of depth ``h``."""
        return Cells(
            centres=resting_depths(h, self.s, self.curve, self.hc, self.transform),
            edges=resting_depths(h, self.edge_s, self.edge_curve, self.hc, self.transform),
            first=np.zeros_like(cells),
            count=self.wet_count(cells, h),
            sounded=np.ones(len(cells), dtype=bool),
        )


def read_terrain_levels(data: Description, dim: Hashable, shallowest: float) -> TerrainLevels:
    """Return the s-coordinate along ``dim``, of a grid whose least depth is ``shallowest``."""
    count, terms = data.ds.sizes[dim], data.cf.formula_terms(dim)
    options = (model_parameter(data, name) for name in (str(dim), "sc_r", "s_rho"))
    stated_s = next(
        (v for v in options if v is not None and len(v) == count and v.max() <= 0), None
    )
    curve = model_parameter(data, f"{_STRETCHING} {terms.get('C', '')}")
    edges = model_parameter(data, "Cs_w")
    s, edge_s = _s_values(data, dim, stated_s)
    if curve is None:
        curve, edges = _computed_curves(data, terms, stated_s, edge_s)
    if count < 2 or len(curve) != count or (edges is not None and len(edges) != count + 1):
        raise Lacking(_only_some(count, dim))
    # A curve kept in an attribute does not turn round with the axis.
    order = np.argsort(-(curve if stated_s is None else stated_s))
    curve = np.sort(curve)[::-1]
    if edges is None:
        if stated_s is None and (
            curve[0] < 2 * (curve[1] - curve[0]) or 2 * curve[-1] - curve[-2] > -1
        ):
            raise Lacking(_only_some(count, dim))
        edges = np.concatenate([[0], (curve[1:] + curve[:-1]) / 2, [-1]])
        data.doubt("there is no Cs_w, so layers meet halfway between their centres")
    edges = np.concatenate([[0], np.sort(edges)[::-1][1:-1], [-1]])  # packing moves the ends

    hc = model_parameter(data, f"hc {terms.get('depth_c', '')}")
    transform = _transform(data, dim, hc is not None and hc[0] > shallowest * 1.001)
    if hc is None and transform == 2 and (hc := model_parameter(data, "Tcline")) is not None:
        data.doubt("there is no hc, so Tcline was used")
    if hc is None:
        raise Lacking(_unknown_depths("hc"))
    return TerrainLevels(order, s, edge_s, curve, edges, float(hc[0]), transform)


def _s_values(data: Description, dim: Hashable, stated: Array | None) -> tuple[Array, Array]:
    """Return s at the layers' centres and edges, top first. Raise if some levels are missing.

    The steps are equal, except under ROMS's Vstretching 5 (ROMS/Utility/set_scoord.F)::

        s = −(k² − 2kN + k + N² − N)/(N² − N) − 0.01 (k² − kN)/(1 − N),   k = N at the surface
    """
    n = data.ds.sizes[dim]
    k = np.arange(n, -0.25, -0.5)  # edges and centres by turns
    options = [k / n - 1]
    if n > 1:
        options.append(-((k - n) ** 2 + k - n) / (n**2 - n) - 0.01 * (k**2 - k * n) / (1 - n))
    for s in options:
        if stated is None or np.allclose(np.sort(stated)[::-1], s[1::2], atol=1e-3):
            return s[1::2], s[::2]
    raise Lacking(_only_some(n, dim))


def _only_some(count: int, dim: Hashable) -> str:
    return (
        f"the Dataset has only some of the run's levels ({count} on {dim}), and N2 and pressure "
        "need them all"
    )


def _unknown_depths(name: str) -> str:
    return (
        f"no {name} found, so the depths of the levels are unknown (copy it from another file of "
        "the run, and keep it when you select variables)"
    )


def _computed_curves(
    data: Description, terms: dict[str, str], s: Array | None, edge_s: Array
) -> tuple[Array, Array]:
    """Return C(s) at the layers' centres and edges, for a file that has only its parameters."""
    stated = model_parameter(data, "Vstretching")
    theta_s = model_parameter(data, terms.get("a", "theta_s"))
    theta_b = model_parameter(data, terms.get("b", "theta_b"))
    vstretching = None
    if stated is not None:
        vstretching = int(stated[0])
    elif "a" in terms:  # CF's ocean_s_coordinate
        vstretching = 1
    elif is_new_croco(data):  # which does not write Vstretching
        vstretching = 4
    if s is None or theta_s is None or theta_b is None or vstretching not in (1, 4, 5):
        raise Lacking(_unknown_depths("Cs_r"))
    data.doubt(f"there is no Cs_r, so it was computed for Vstretching {vstretching}")
    return (
        stretching_curve(s, vstretching, theta_s[0], theta_b[0]),
        stretching_curve(edge_s, vstretching, theta_s[0], theta_b[0]),
    )


def _transform(data: Description, dim: Hashable, hc_too_deep: bool) -> int:
    """Return Vtransform, or infer it and say from what."""
    stated = model_parameter(data, "Vtransform")
    if stated is not None:
        if stated[0] not in (1, 2):
            raise ValueError(f"Vtransform is {stated[0]:g}, and must be 1 or 2.")
        return int(stated[0])
    by_name = _TRANSFORMS.get(data.cf.standard_names.get(dim, ""))
    for transform, applies, reason in (
        (by_name, True, f"the standard name of {dim}"),
        (2, is_new_croco(data), "the attribute VertCoordType"),
        (2, hc_too_deep, "hc being deeper than the shallowest cell, which only 2 allows"),
    ):
        if transform is not None and applies:
            data.doubt(f"there is no Vtransform, so it was taken as {transform} from {reason}")
            return transform
    raise Lacking(
        "no Vtransform found, and nothing else says which it is, so the depths of the levels are "
        "unknown (add it, as in ds.assign(Vtransform=2); runs from before 2009 have 1)"
    )
