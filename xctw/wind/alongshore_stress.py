"""The stress along the coast at the sections, from whatever wind there is."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from xctw.conventions.flags import Flag, Flags, mark, warn_notes
from xctw.conventions.labels import carried_coords, labelled
from xctw.conventions.units import measures, positive_number, to_si
from xctw.reading.reader import read
from xctw.reading.recognition import times
from xctw.reading.series import read_series, with_time
from xctw.reading.vectors import check_alongshore
from xctw.wind.stations import stations_to_sections
from xctw.wind.vectors import check_stress, find_forcing, steady_in_time, stress_from_components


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
    wind : DataArray, Dataset or DataFrame
        A DataArray is a stress that is along the coast already, in N/m², at positions given by
        ``lon`` and ``lat``, by one of them or by ``y``; with none it is the same everywhere. The
        others hold the two components of the stress, or else a wind as in ``wind_stress``, at such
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
        coast on the right in the north and on the left in the south. A wind without times, such as
        a mean, gives a stress without them.

    Warns
    -----
    FlagWarning
        Once, if some sections lie beyond the wind's positions or where it has no values.

    References
    ----------
    Large, W. G., and S. Pond (1981). Open ocean momentum flux measurements in moderate to strong
    winds. Journal of Physical Oceanography 11, 324–336.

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
    if "section" not in sections.dims and "y" in sections.coords and not sections["y"].ndim:
        # A single section has lost its dimension, so we add one and drop it from the result.
        coords = {name: c.set_dims("section") for name, c in carried_coords(sections, ()).items()}
        return alongshore_stress(
            xr.Dataset(coords=coords).drop_vars(["time", "mode"], errors="ignore"),
            wind,
            offshore=offshore,
            drag_coefficient=drag_coefficient,
            names=names,
        ).squeeze("section")
    notes: list[str] = []
    stress, flags = stress_at_sections(
        sections, wind, notes, offshore, drag_coefficient, names=names, allow_steady=True
    )
    if flags.any():
        notes.append(f"{np.count_nonzero(flags)} sections took the wind of their neighbours")
    warn_notes("alongshore_stress", notes)
    dim = _section_dim(sections)
    if dim not in stress.dims:  # the same stress at every section
        stress = stress.expand_dims({dim: sections.sizes[dim]}).copy()
    places = {name: c for name, c in carried_coords(sections, (dim,)).items() if c.ndim}
    return stress.assign_coords(places).transpose("time", dim, ..., missing_dims="ignore")


def stress_at_sections(
    coast: xr.Dataset,
    wind: xr.DataArray | xr.Dataset,
    notes: list[str],
    offshore: float = 0.0,
    drag_coefficient: float | None = None,
    *,
    names: Mapping[str, str] | None = None,
    allow_steady: bool = False,
) -> tuple[xr.DataArray, Flags]:
    """Return the stress along the coast, on the sections unless it is uniform, and their flags.

    With ``allow_steady``, a wind that has no times gives a stress that has none.
    """
    dim, vector = _section_dim(coast), None
    if isinstance(wind, xr.Dataset | pd.DataFrame):
        data = read(wind, "the wind", names=names)
        vector = find_forcing(data)
        if vector is None and "wind_stress" not in data.ds:
            raise ValueError(
                f"the wind needs both components, or a speed and a direction: "
                f"{data.not_found('stress_u', 'wind_u')} That is an option of alongshore_stress."
            )
        wind = data.ds["wind_stress"] if vector is None else vector.u
    if vector is None:
        wind = read_series(wind, "wind_stress")
    is_steady = allow_steady and not times.time_dims(wind)
    if vector is not None:
        source, stress, filled = stress_from_components(
            coast, dim, vector, notes, offshore, drag_coefficient, is_steady
        )
    else:
        source = with_time(steady_in_time(wind) if is_steady else wind, "wind_stress")
        source = source.rename("wind_stress")
        if measures(source, "speed"):
            raise ValueError(
                "wind_stress is a speed. Pass a Dataset with both components of the 10 m wind, as "
                "u10 and v10, or convert it to a stress in N/m²."
            )
        stress, filled = stations_to_sections(coast, dim, to_si(source, "pressure"), notes)
        notes += check_alongshore(source, coast, "wind_stress")
        check_stress(stress)
    last_dims = (dim, "time") if dim in stress.dims else ("time",)
    stress = stress.transpose(..., *last_dims)
    others = [d for d in stress.dims if d != dim]
    coords = {name: c for name, c in carried_coords(source, others).items() if c.dims == (name,)}
    result = labelled("wind_stress", stress.dims, stress.values)
    array = xr.DataArray(result, coords, name="wind_stress")
    return array.isel(time=0, drop=True) if is_steady else array, mark(filled, Flag.FORCING_BRIDGED)


def _section_dim(coast: xr.Dataset) -> str:
    dims = coast["y"].dims if "y" in coast.variables else ("section",)
    if len(dims) != 1 or dims[0] not in coast.dims:
        raise ValueError("the Dataset has no sections. Call this on sections or on their modes.")
    return str(dims[0])
