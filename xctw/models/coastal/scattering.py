"""Scattering: the passing of energy between modes where the coast changes.

At low frequency the flow follows the isobaths. So the pressure on the wall and the bottom keeps its
value at each depth from one section to the next, while the modes change under it. With a prime for
the next section, Σ F′ₙ φ′ₙ = Σ Fₘ φₘ at each depth. Projecting that on F′ₙ gives

    φ′ₙ = Σₘ Tₙₘ φₘ,    Tₙₘ = ∮ F′ₙ Fₘ dz / √(f f′),

where Fₙ is a mode's pressure structure, φₙ its amplitude, and f stands for |f|. The projection
alone would divide by f′. We divide by √(f f′), so that a change of f alone keeps the energy flux,
Σ φₙ²/(2ρ₀). Of mode m's flux, the fraction 1 − Σₙ Tₙₘ² goes to modes that were not computed.

Illig et al. (2018) leave this effect out of their model, and refer to Johnson (1991) for it.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from xctw.conventions import names
from xctw.conventions.constants import Array, Index, Mask
from xctw.conventions.flags import Flag, flag_variable, inherited, mark, warn_once
from xctw.conventions.labels import carried_coords, labelled, result_attrs
from xctw.conventions.units import to_si
from xctw.models.coastal.coefficients import FIX, checked_modes, sorted_by_y

# A bottom that rises offshore by less than this fraction of its depth counts as level.
_NEGLIGIBLE_RISE = 1e-6
# The user is told if the first mode's losses add up to more than this fraction of its flux.
_LARGE_LOSS = 0.2
# The two Gauss points of the interval (0, 1). They integrate a product of linear functions exactly.
_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
# A transfer matrix this near to the identity differs from it only by rounding.
_ROUNDING = 1e-9


def scattering(modes: xr.Dataset) -> xr.Dataset:
    """Return the matrices that carry the amplitudes from each section's modes to the next's.

    The pressure on the coastal wall and the bottom keeps its value at each depth, so
    Tₙₘ = ∮ Fₙ(next) Fₘ(this) dz / √(f f′). These are what ``propagate(scattering=True)`` applies.
    They never add energy flux. What the modes at hand cannot hold is lost, in proportion to the
    square of the change between the sections. On a smooth coast the sum of the losses falls with
    their spacing. On a rough one it does not, and is overstated: use more modes, or smooth the
    bottom. The flux below the top of an abrupt ridge is lost with any number of modes.

    The modes need their structures, two sections or more with distances ``y``, and bottoms that
    never rise offshore. Further dimensions broadcast.

    Returns
    -------
    Dataset
        ``transfer(section, mode, mode_in)`` is the amplitude of ``mode`` here for a unit
        amplitude of ``mode_in`` at the section before, in the order of ``y``. It holds any change
        of sign. ``lost_fraction(section, mode)`` is the fraction of that mode's flux at the section
        before which none of the modes here takes up. The first section has the identity. One
        without modes is NaN, and the next is matched to the last that had them.

    Warns
    -----
    FlagWarning
        Once, if sections were passed over, or the first mode's losses add up to more than 20%.

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=[-11, -12])
    >>> sections.ctw.modes(3).ctw.scattering().transfer.dims
    ('section', 'mode', 'mode_in')
    """
    modes, dim, order, y = sorted_by_y(checked_modes(modes))
    boundaries = BoundaryModes.of(modes, dim, y)
    n_modes = modes.sizes["mode"]
    sizes = boundaries.sizes | {dim: len(y)}
    transfer = np.empty((*sizes.values(), n_modes, n_modes))
    for k in np.ndindex(*boundaries.sizes.values()):
        transfer[k] = boundaries.transfers(dict(zip(boundaries.sizes, k, strict=True)))
    flags = mark(np.isnan(transfer[..., 0, 0]), Flag.MODES_BRIDGED)
    warn_once("scattering", flags, boundaries.notes())

    places = tuple(sizes)
    variables = {
        "transfer": labelled("mode transfer", (*places, "mode", "mode_in"), transfer),
        "lost_fraction": labelled("lost_fraction", (*places, "mode"), _lost_fraction(transfer)),
        "flag": flag_variable(places, flags | inherited(modes, sizes)),
    }
    coords = carried_coords(modes, (*places, "mode"))
    coords["mode_in"] = labelled("scattered mode", ("mode_in",), modes["mode"].values)
    result = xr.Dataset(variables, coords, result_attrs("scattering"))
    return result.isel({dim: np.argsort(order)}).transpose(dim, ..., "mode", "mode_in")


def _lost_fraction(transfer: Array) -> Array:
    """Return 1 − Σₙ Tₙₘ² for each mode m."""
    return (1 - (transfer**2).sum(axis=-2)).clip(0)


class _BoundaryTrace(NamedTuple):
    """A section's modes as functions of depth, down the wall and then out along the bottom."""

    depth: Array  # (point,)
    values: Array  # Fₙ, (point, mode)

    @classmethod
    def of(cls, wall: Array, bottom: Array, wall_depth: Array, h: Array) -> "_BoundaryTrace":
        """Join ``wall`` (level, mode) and ``bottom`` (x, mode), which is NaN past the section."""
        inside = np.isfinite(h)
        return cls(np.append(wall_depth, h[inside]), np.vstack([wall, bottom[inside]]))

    def at(self, depth: Array) -> Array:
        """Return the modes at ``depth``."""
        return np.column_stack([np.interp(depth, self.depth, mode) for mode in self.values.T])


def _transfer_matrix(upstream: _BoundaryTrace, downstream: _BoundaryTrace) -> Array:
    """Return Tₙₘ (mode downstream, mode upstream), which never adds to the energy flux.

    Both sets of modes are made orthonormal over the depths that they share. That takes out the
    error of the quadrature, and divides by √(f f′), so that a change of f alone keeps the flux.
    It also makes the loss second order in a change of the ocean's depth. Cutting the integral
    short would lose flux in proportion to every ripple of the floor, however fine the sections.
    """
    # Between the depths of both sections' points, every mode is linear.
    deepest = min(upstream.depth[-1], downstream.depth[-1])
    edges = np.unique(np.concatenate([upstream.depth, downstream.depth]).clip(max=deepest))
    dz = np.diff(edges)
    depth = (edges[:-1, None] + dz[:, None] * _GAUSS_POINTS).ravel()
    # With each mode multiplied by √dz, the integral ∮ F′ₙ Fₘ dz is a dot product.
    root_dz = np.sqrt(np.repeat(dz, 2))[:, None]
    upstream_modes = _nearest_orthonormal(root_dz * upstream.at(depth))
    downstream_modes = _nearest_orthonormal(root_dz * downstream.at(depth))
    transfer = downstream_modes.T @ upstream_modes
    identity = np.eye(upstream_modes.shape[1])
    return identity if abs(transfer - identity).max() < _ROUNDING else transfer


def _nearest_orthonormal(columns: Array) -> Array:
    """Return the orthonormal columns that are nearest to these: U Vᵀ, if these are U S Vᵀ."""
    u, _, vt = np.linalg.svd(columns, full_matrices=False)
    return u @ vt


@dataclass
class BoundaryModes:
    """The modes on the wall and the bottom of each section, in the order of ``y``."""

    wall: Array  # Fₙ, (..., section, level, mode)
    bottom: Array  # Fₙ, (..., section, x, mode)
    wall_depth: Array  # (..., section, level)
    h: Array  # (..., section, x)
    sizes: dict[Hashable, int]  # of the further dimensions
    y: Array
    mode_numbers: np.ndarray
    cache: dict[tuple, Array]  # the results of `transfers` so far

    @classmethod
    def of(cls, modes: xr.Dataset, dim: Hashable, y: Array) -> "BoundaryModes":
        """Check the structures of ``modes``, and read them on the boundary alone."""
        why = f"Scattering needs their structures, which coefficients alone do not give. {FIX}"
        names.require_names(modes, ("pressure", "level_depth", "x", "level"), "the modes", why)
        if not _has_all_points(modes):
            raise ValueError(
                "the modes have lost points along x or level, and scattering needs the whole wall "
                "and bottom. Select from the sections instead, and compute their modes."
            )
        offshore, downward = np.argsort(modes["x"].values), np.argsort(modes["level"].values)
        pressure = modes["pressure"].variable
        level_depth = to_si(modes["level_depth"], "length").variable
        sizes = {**pressure.sizes, **level_depth.sizes}
        sizes = {d: n for d, n in sizes.items() if d not in (dim, "x", "level", "mode")}

        def read(edge: xr.Variable, along: str, order: Index) -> Array:
            edge = edge.compute().isel({along: order})
            inner = {d: edge.sizes[d] for d in (along, "mode") if d in edge.dims}
            return edge.set_dims(sizes | {dim: len(y)} | inner).values

        wall = read(pressure.isel(x=offshore[0]), "level", downward)
        bottom = read(pressure.isel(level=downward[-1]), "x", offshore)
        wall_depth = read(level_depth.isel(x=offshore[0]), "level", downward)
        h = read(level_depth.isel(level=downward[-1]), "x", offshore)
        if np.isnan(wall).all():
            raise ValueError(f"the modes' pressure is NaN on every section. {why}")
        _check_monotonic(h, y)
        return cls(wall, bottom, wall_depth, h, sizes, y, modes["mode"].values, cache={})

    def transfers(self, entry: dict[Hashable, int], skipped: Mask | None = None) -> Array:
        """Return T (section, mode, mode) into each section, at one entry of the further dimensions.

        It is NaN for a section that has no modes or is ``skipped``. The next section is then
        matched to the last one before it that has them.
        """
        index = tuple(entry[dim] for dim in self.sizes)
        if skipped is None:
            skipped = np.zeros(len(self.y), dtype=bool)
        key = (index, skipped.tobytes())
        if key not in self.cache:
            self.cache[key] = self._compute_transfers(index, skipped)
        return self.cache[key]

    def _compute_transfers(self, index: tuple[int, ...], skipped: Mask) -> Array:
        arrays = (self.wall[index], self.bottom[index], self.wall_depth[index], self.h[index])
        traces = [_BoundaryTrace.of(*section) for section in zip(*arrays, strict=True)]
        has_modes = [np.isfinite(t.values).all() and np.isfinite(t.depth).all() for t in traces]
        usable = np.flatnonzero(has_modes & ~skipped)
        n_modes = len(self.mode_numbers)
        transfer = np.full((len(traces), n_modes, n_modes), np.nan)
        transfer[usable[:1]] = np.eye(n_modes)
        for upstream, downstream in pairwise(usable):
            transfer[downstream] = _transfer_matrix(traces[upstream], traces[downstream])
        return transfer

    def notes(self) -> list[str]:
        """Return a note if the lowest mode loses much flux by any of the transfers computed."""
        lowest = self.mode_numbers.argmin()
        losses = (np.nan_to_num(_lost_fraction(t)[:, lowest]) for t in self.cache.values())
        loss_by_section = max(losses, key=np.sum, default=np.zeros(1))
        overall_loss = 1 - np.prod(1 - loss_by_section)
        if overall_loss <= _LARGE_LOSS:
            return []
        worst_y = self.y[loss_by_section.argmax()]
        return [
            f"mode {self.mode_numbers[lowest]} loses {overall_loss:.0%} of its flux to modes that "
            f"are not here, most just before y = {worst_y / 1e3:.0f} km (try more modes, closer "
            "sections or a smoother bottom)"
        ]


def _has_all_points(modes: xr.Dataset) -> bool:
    """Tell whether the modes have all their points. Those joined from separate calls have more."""
    if not {"x", "level"} <= set(modes["pressure"].dims) or modes["x"].min() > 0:
        return False
    n_levels, n_x = modes.sizes["level"], modes.sizes["x"]
    original_n_x = modes["bottom_weight"].attrs.get("points", 0) if "bottom_weight" in modes else 0
    if n_x != original_n_x and "width" in modes.variables:
        end, width = (to_si(modes[name], "length").max() for name in ("x", "width"))
        if end < width * (1 - 1e-6):
            return False
    has_all_levels = modes["level"].attrs.get("bottom", n_levels - 1) == n_levels - 1
    return n_x >= original_n_x and has_all_levels


def _check_monotonic(h: Array, y: Array) -> None:
    """Refuse a bottom (..., section, x) on which one depth is found in several places."""
    rise = np.fmax.accumulate(h, axis=-1) - h
    if (banks := np.argwhere(rise > _NEGLIGIBLE_RISE * h)).size:
        raise ValueError(
            f"the bottom rises offshore at y = {y[banks[0, -2]]:g} m, by up to "
            f"{np.nanmax(rise[*banks[0, :-1]]):.3g} m, so its modes cannot be matched at equal "
            "depth. Cut the sections with monotonic=True, or fill the hollows in h."
        )
