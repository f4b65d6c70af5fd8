"""Fields over the section from the amplitudes of the modes.

With the pressure structures Fₙ, the velocity structures Gₙ and the amplitudes φₙ,

    p = Σ Fₙ(x, z) φₙ,    v = Σ Gₙ(x, z) φₙ,    η = Σ Fₙ(x, 0) φₙ / (ρ₀g).

The first two are equations (1) and (4) of Illig et al. (2018), and the third is hydrostatic
balance at the surface. EOFs are summed in the same way.
"""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xctw.amplitudes.matching import on_same_sections
from xctw.conventions import names
from xctw.conventions.constants import DENSITY, GRAVITY
from xctw.conventions.flags import flag_variable, inherited
from xctw.conventions.labels import (
    UNCHUNKED_SOURCE,
    carried_coords,
    labelled,
    result_attrs,
    with_mode_axis,
)
from xctw.conventions.units import to_si
from xctw.eof.results import amplitudes_and_structures, holds_eofs

# A field larger than the first size is left lazy, in chunks of about the second.
_LAZY_BYTES = 100e6
_CHUNK_BYTES = 32e6


def reconstruct(amplitudes: xr.Dataset, modes: xr.Dataset | None = None) -> xr.Dataset:
    """Sum the modes, each with its amplitude, over the section.

    To see one mode alone, select it from the amplitudes or from the modes first.

    Parameters
    ----------
    modes : Dataset, optional
        The modes that ``amplitude`` refers to. A result of ``eof`` holds its own, and takes none.

    Returns
    -------
    Dataset
        The anomalies of ``pressure`` (Pa) and of the alongshore current ``v`` (m/s, positive
        the way the waves travel) on the modes' ``(x, level)``, at ``level_depth``, and of
        ``sea_level`` (m) on ``x``. Fields above 100 MB are lazy.

        From EOFs, the anomaly of each variable that was analysed, under its own name and in the
        units of its ``time_mean``. Add that to get the variable itself.

    References
    ----------
    Illig, S., and others (2018). Journal of Geophysical Research: Oceans 123,
    doi:10.1029/2017JC013539.

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=-12)
    >>> modes = sections.ctw.modes(4)
    >>> first = sections.ctw.project(modes).sel(mode=1).ctw.reconstruct(modes)
    >>> first.v.dims
    ('time', 'section', 'x', 'level')
    """
    if holds_eofs(amplitudes):
        if modes is not None:
            raise ValueError(
                "EOFs hold their own structures. Choose among them with "
                ".sel(mode=[1, 2]).ctw.reconstruct(), without an argument."
            )
        return _from_eofs(amplitudes)
    if amplitudes.attrs.get("xctw_result") == "dynamic modes":
        raise ValueError(
            'these are vertical modes. Use (fit.amplitude * fit.structure).sum("mode").'
        )
    if modes is None:
        raise TypeError("only EOFs hold their own modes. Pass them, as in .ctw.reconstruct(modes).")
    return _from_modes(amplitudes, modes)


def _from_modes(amplitudes: xr.Dataset, modes: xr.Dataset) -> xr.Dataset:
    """Return p, v and η from the amplitudes of coastal-trapped modes."""
    fix = "Make it with sections.ctw.project(modes), or give it on a coordinate mode = 1..n."
    names.require_names(amplitudes, ("amplitude", "mode"), "the amplitudes", fix)
    amplitudes, modes = on_same_sections(amplitudes, modes, ("pressure", "velocity"))
    amplitude = to_si(amplitudes["amplitude"], "amplitude")
    structures = with_mode_axis(modes[["pressure", "velocity"]])
    if "mode" not in amplitude.dims:
        amplitude = amplitude.expand_dims("mode")
    numbers = _common_mode_numbers(amplitude, structures)
    phi = amplitude.sel(mode=numbers).variable
    pressure_structure = structures["pressure"].sel(mode=numbers)
    velocity_structure = structures["velocity"].sel(mode=numbers)

    sizes = {**phi.sizes, **pressure_structure.sizes, "mode": 1}
    phi, made_lazy = _chunk_amplitudes(phi, sizes)

    def sum_over_modes(label: str, structure: xr.Variable) -> xr.Variable:
        field = xr.dot(xr.DataArray(phi), xr.DataArray(structure), dim="mode")
        field = field.transpose("time", "section", ..., "x", "level", missing_dims="ignore")
        return labelled(label, field.dims, field.data)

    fields = {
        "pressure": sum_over_modes("pressure", pressure_structure.variable),  # Σ Fₙ φₙ
        "v": sum_over_modes("v", velocity_structure.variable),  # Σ Gₙ φₙ
    }
    if 0 in modes["level"].values:
        at_surface = pressure_structure
        if "level" in at_surface.dims:
            at_surface = at_surface.sel(level=0)
        sea_level_structure = at_surface.variable / (DENSITY * GRAVITY)
        fields["sea_level"] = sum_over_modes("modal sea level", sea_level_structure)
    if made_lazy:
        fields["pressure"].encoding[UNCHUNKED_SOURCE] = 1
    if "h" in modes:
        fields["h"] = labelled("h", modes["h"].dims, modes["h"].values.copy())
    places = {dim: size for dim, size in sizes.items() if dim not in ("time", "mode", "x", "level")}
    fields["flag"] = flag_variable(
        tuple(places), inherited(amplitudes, places, lazy=True) | inherited(modes, places)
    )

    dims = fields["pressure"].dims
    coords = carried_coords(modes, dims) | carried_coords(amplitudes, dims)
    coords = {name: coord for name, coord in coords.items() if name not in ("mode", "mode_in")}
    return xr.Dataset(fields, coords, result_attrs("reconstruction"))


def _common_mode_numbers(amplitude: xr.DataArray, structures: xr.Dataset) -> list[int]:
    """Return the modes to sum. Either argument may hold a selection of the other's."""
    with_amplitude, with_structure = set(amplitude["mode"].values), set(structures["mode"].values)
    if not (with_amplitude <= with_structure or with_structure <= with_amplitude):
        raise ValueError(
            f"the amplitudes are of modes {amplitude['mode'].values}, but the modes are "
            f"{structures['mode'].values}. They count from 1."
        )
    return sorted(with_amplitude & with_structure)


def _from_eofs(eofs: xr.Dataset) -> xr.Dataset:
    """Return each variable as the sum of amplitude times structure: its real part, if complex."""
    amplitude, structures = amplitudes_and_structures(eofs)
    fields = {}
    for name, structure in structures.items():
        series, _ = _chunk_amplitudes(amplitude, {**amplitude.sizes, **structure.sizes, "mode": 1})
        field = xr.dot(xr.DataArray(series), xr.DataArray(structure), dim="mode", optimize=True)
        fields[name] = xr.Variable(field.dims, field.data.real, structure.attrs)
    coords = carried_coords(eofs, [dim for field in fields.values() for dim in field.dims])
    coords = {name: coord for name, coord in coords.items() if name not in ("mode", *fields)}
    if "component" in coords and str(coords["component"].values) in fields:
        del coords["component"]  # one was selected, and the field now bears its name
    return xr.Dataset(fields, coords, result_attrs("reconstruction"))


def _chunk_amplitudes(phi: xr.Variable, sizes: Mapping[Hashable, int]) -> tuple[xr.Variable, bool]:
    """Chunk amplitudes to suit a field of these sizes, and tell whether that made them lazy."""
    outer_dims = [dim for dim in phi.dims if dim != "mode"]
    field_bytes = 8 * np.prod(list(sizes.values()), dtype=float)
    made_lazy = phi.chunks is None and field_bytes > _LAZY_BYTES and bool(outer_dims)
    if made_lazy or (phi.chunks and outer_dims):
        # Each amplitude becomes a whole section, so the amplitudes' own chunks may be too long.
        along = "time" if "time" in outer_dims else max(outer_dims, key=lambda dim: sizes[dim])
        length = max(int(sizes[along] * _CHUNK_BYTES / field_bytes), 1)
        if along in phi.chunksizes:
            length = min(length, phi.chunksizes[along][0])
        phi = phi.chunk({along: length})
    return phi, made_lazy
