"""The stress along the coast at the sections, from whatever wind there is."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xctw.coast.sources.decoding import opened
from xctw.coast.sources.positions import find_positions, is_data
from xctw.conventions import names as naming
from xctw.conventions.constants import Array, Mask
from xctw.conventions.flags import Flag, Flags, mark, warn_notes
from xctw.conventions.labels import carried_coords, labelled
from xctw.conventions.units import measures, positive_number, si_values, to_si
from xctw.models.alongshore import along_sections
from xctw.models.wind_grids import at_coast
from xctw.signals.series import with_time
from xctw.signals.stress import stress_per_wind

# No storm has a greater stress, in N/m².
_HURRICANE = 20.0
_VECTORS = {("stress_u", "stress_v"): "pressure", ("wind_u", "wind_v"): "speed"}


def alongshore_stress(
    sections: xr.Dataset,
    wind: xr.DataArray | xr.Dataset,
    *,
    offshore: float = 0.0,
    drag_coefficient: float | None = None,
    names: Mapping[str, str] | None = None,
) -> xr.DataArray:
    """Interpolate a wind to these sections or modes, and take its stress along the coast.

    ``propagate`` does this itself. Call it to see the forcing, to filter it, or for the options.

    Parameters
    ----------
    wind : DataArray or Dataset
        A DataArray is a stress that is along the coast already, in N/m², at positions given by
        ``lon`` and ``lat``, by one of them or by ``y``; with none it is the same everywhere. A
        Dataset holds the two components of the stress, or else of the 10 m wind, at such
        positions or on a grid. Cells of a grid that are NaN, or always zero, count as land. An
        atmospheric model has values over land, and its stress there is large: mask it, or use
        ``offshore``.
    offshore : float, default 0
        How far out to read a grid, in m.
    drag_coefficient : float, optional
        For a 10 m wind. By default that of Large and Pond (1981), which grows above 11 m/s.
    names : dict, optional
        Components that were not recognised, as in ``{"wind_u": "U", "wind_v": "V"}``, or with the
        keys ``"stress_u"`` and ``"stress_v"``.

    Returns
    -------
    DataArray
        The stress in N/m² on ``(time, section)``, **positive the way the waves travel**: with the
        coast on the right in the north and on the left in the south.

    Warns
    -----
    FlagWarning
        Once, if some sections lie beyond the wind's positions or where it has no values.

    Examples
    --------
    >>> import xarray as xr, xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=[-12, -14])
    >>> time = xr.date_range("2001-01-01", periods=2)
    >>> southerly = xr.Dataset({"u10": ("time", [0, 0]), "v10": ("time", [8, 8])}, {"time": time})
    >>> bool((sections.ctw.alongshore_stress(southerly) < 0).all())  # upwelling
    True
    """
    offshore = positive_number("offshore", offshore, "metres", zero=True)
    if isinstance(wind, xr.Dataset):
        (wind,) = naming.with_names([wind], names)  # type: ignore[assignment]
    if "section" not in sections.dims and "y" in sections.coords and not sections["y"].ndim:
        own = [
            n for n in ("lon", "lat", "grid_x", "grid_y", "y", "f", "angle") if n in sections.coords
        ]
        lifted = xr.Dataset(
            coords={name: sections[name].variable.set_dims("section") for name in own}
        )
        options = {"offshore": offshore, "drag_coefficient": drag_coefficient}
        return alongshore_stress(lifted, wind, **options).squeeze("section")  # type: ignore[arg-type]
    notes: list[str] = []
    stress, flags = at_sections(sections, wind, notes, offshore, drag_coefficient)
    if flags.any():
        notes.append(f"{np.count_nonzero(flags)} sections took the wind of their neighbours")
    warn_notes("alongshore_stress", notes)
    dim = _dim_of(sections)
    stress = stress if dim in stress.dims else stress.expand_dims({dim: sections.sizes[dim]}).copy()
    places = {name: c for name, c in carried_coords(sections, (dim,)).items() if c.ndim}
    return stress.assign_coords(places).transpose("time", dim, ...)


def at_sections(
    coast: xr.Dataset,
    wind: xr.DataArray | xr.Dataset,
    notes: list[str],
    offshore: float = 0.0,
    drag_coefficient: float | None = None,
) -> tuple[xr.DataArray, Flags]:
    """Return the stress along the coast, on the sections unless it is uniform, and their flags."""
    dim = _dim_of(coast)
    if isinstance(wind, xr.Dataset) and "wind_stress" in wind:
        wind = wind["wind_stress"]
    if isinstance(wind, xr.Dataset):
        source, stress, filled = _from_vector(coast, wind, notes, offshore, drag_coefficient)
    else:
        source = with_time(wind, "wind_stress").rename("wind_stress")
        if measures(source, "speed"):
            raise ValueError(
                "wind_stress is a speed. Pass a Dataset with both components of the 10 m wind, as "
                "u10 and v10, or convert it to a stress in N/m²."
            )
        stress, filled = along_sections(coast, dim, to_si(source, "pressure"), notes)
    stress = stress.transpose(..., *[d for d in stress.dims if d == dim], "time")
    strongest = max(np.fmax.reduce(stress.values, None), -np.fmin.reduce(stress.values, None))
    if strongest > _HURRICANE:
        raise ValueError(
            f"the wind stress reaches {strongest:.3g} N/m², more than any storm's. Check its "
            'attrs["units"], and that missing values are NaN.'
        )
    kept = [d for d in stress.dims if d != dim]
    coords = {name: c for name, c in carried_coords(source, kept).items() if c.dims == (name,)}
    result = labelled("wind_stress", stress.dims, stress.values)
    return xr.DataArray(result, coords, name="wind_stress"), mark(filled, Flag.FORCING_BRIDGED)


def _dim_of(coast: xr.Dataset) -> str:
    dims = coast["y"].dims if "y" in coast.variables else ("section",)
    if len(dims) != 1 or dims[0] not in coast.dims:
        raise ValueError("the Dataset has no sections. Call this on sections or on their modes.")
    return str(dims[0])


def _components(wind: xr.Dataset) -> tuple[list[xr.DataArray], str]:
    for keys, kind in sorted(
        _VECTORS.items(),
        key=lambda item: not any(naming.is_named(v, item[0][0]) for v in wind.variables.values()),
    ):
        found = [naming.find(wind, key, is_data) for key in keys]
        if found[0] is not None and found[1] is not None:
            return [with_time(one, str(one.name), wind) for one in (found[0], found[1])], kind
    raise ValueError(
        f"the wind needs both components: {naming.not_found(wind, 'stress_u', 'wind_u')} That is "
        "an option of alongshore_stress."
    )


def _from_vector(
    coast: xr.Dataset,
    wind: xr.Dataset,
    notes: list[str],
    offshore: float,
    drag_coefficient: float | None,
) -> tuple[xr.DataArray, xr.Variable, Mask]:
    """Return a component as given, the stress along the coast, and where it was filled."""
    naming.require_names(coast, ("angle",), "the sections", "It is the direction of y, in rad.")
    wind, dim = opened(wind, "the wind"), _dim_of(coast)
    components, kind = _components(wind)
    if not components[0]["time"].variable.equals(components[1]["time"].variable):
        raise ValueError("the two components of the wind have different times. Interpolate one.")
    values: list[xr.Variable] = []
    filled = np.zeros(coast.sizes[dim], dtype=bool)
    angle: Array = si_values(coast["angle"], "angle")
    turns = []
    for component in components:
        positions = find_positions(wind, component)
        if positions is not None and min(positions.shape) > 1:
            variable, turn = at_coast(component, kind, positions, coast, offshore)
            variable.dims = (*variable.dims[:-1], dim)
            series = xr.DataArray(
                variable, {"y": (dim, np.arange(len(filled)) * 1.0)}, name=component.name
            )
            variable, lacking = along_sections(series["y"].coords.to_dataset(), dim, series, notes)
        else:
            places = {} if positions is None else {p.name: p for p in (positions.x, positions.y)}
            series = to_si(component.assign_coords(places), kind)
            (variable, lacking), turn = along_sections(coast, dim, series, notes), None
        values.append(variable)
        filled |= lacking
        turns.append(0 * angle if turn is None else turn)
    if (abs(np.sin((turns[0] - turns[1]) / 2)) > 0.1).any():
        raise ValueError("one component of the wind follows its grid and the other does not.")
    towards = xr.Variable(
        coast["angle"].dims, angle - np.angle(np.exp(1j * np.array(turns)).sum(0))
    )
    stress = values[0] * np.cos(towards) + values[1] * np.sin(towards)
    if kind == "speed":
        speed = (values[0] ** 2 + values[1] ** 2) ** 0.5
        stress = stress * speed.copy(data=stress_per_wind(speed.values, drag_coefficient))
    return components[0], stress, filled
