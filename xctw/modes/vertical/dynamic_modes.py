"""Dynamic modes of labelled profiles: the vertical modes over a flat bottom."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xctw.conventions.constants import EARTH_RADIUS, EARTH_ROTATION, Array, Mask
from xctw.conventions.flags import Flag, flag_variable, inherited, mark, warn_once
from xctw.conventions.labels import carried_coords, labelled, result_attrs
from xctw.conventions.units import si_values
from xctw.modes.inputs import read_options
from xctw.modes.vertical.batch import NO_MODES, SolvedProfiles, solve_profiles
from xctw.modes.vertical.fit import RecordsToFit, fit_modes, fitted_names, read_records_to_fit
from xctw.modes.vertical.inputs import Profiles, check_result_size, read_profiles
from xctw.reading.reader import read
from xctw.reading.variables.tracers import with_full_salinity
from xctw.stratification.profiles import depth_axis


def dynamic_modes(
    ds: xr.Dataset,
    n: int = 4,
    *,
    fit: str | Sequence[str] | None = None,
    bottom: float | xr.DataArray | None = None,
    rigid_lid: bool = True,
    depth: ArrayLike | None = None,
    names: Mapping[str, str | Sequence[str]] | None = None,
    workers: int | None = None,
) -> xr.Dataset:
    """Find the vertical modes of every profile, and fit them to instruments.

    The modes are those of Kundu, Allen and Smith (1975, eqs. 5.3, 5.4 and 5.6), over a flat bottom
    at the depth H::

        (Z_z / N²)_z + Z / c² = 0,    Z_z = 0 at the top and the bottom,    (1/H) ∫ Z² dz = 1

    Their eigenvalue γ is f/c. They count the barotropic mode as 1, and here it is mode 0.

    The Dataset needs ``N2``, or else temperature and salinity, on any grid in depth, height or
    pressure, and ``lat`` or ``f`` for the radius. N² is linear between its points and constant
    beyond them. Temperature and salinity are binned, and their inversions mixed away, as for a
    cast in ``sections``. Any further dimension broadcasts, time included. Casts may be in a long
    table or a CF ragged array, and a column of ROMS needs only its ``h`` and its s-coordinate.

    Parameters
    ----------
    n : int, default 4
        The number of baroclinic modes, at most 30.
    fit : str or list of str, optional
        Currents (or pressures) to fit modes 0..n to, by least squares in each record. They may
        lie on a vertical axis of their own, whose depths may move, and NaN is a gap. Their time
        means are kept.
    bottom : float or DataArray, optional
        The water depth in m. By default the Dataset's bathymetry (of sections, the deepest ``h``
        of each), or else each profile's deepest point. Temperatures that reach their last level
        may have stopped above the bottom, and are flagged.
    rigid_lid : bool, default True
        Use a rigid lid, as Kundu et al. (1975) do, or else a free surface.
    depth : array, optional
        The depths in m to give the structures at. By default those of the profiles.
    names : dict, optional
        Variables that were not recognised, as in ``{"salinity": "S2", "depth": ["z", "zv"]}``.
    workers : int, optional
        The number of threads. By default one for each core, up to ``NUMBA_NUM_THREADS``.

    Returns
    -------
    Dataset
        On ``mode`` = 0..n, where 0 is barotropic, and ``depth`` in m, positive down:

        - ``structure``, Zₙ, of horizontal velocity and pressure. It is positive at the surface,
          NaN below the bottom, and (1/H) ∫ ZₙZₘ dz = δₙₘ.
        - ``displacement``, Wₙ, the integral of Zₙ/H up from the bottom. A pressure pZₙ goes with
          an upward displacement pHWₙ/(ρ₀cₙ²).
        - ``phase_speed``, cₙ in m/s. Under a rigid lid, mode 0 has Z = 1 and is given √(gH).
        - ``radius`` in m: c/|f|, or the equatorial radius √(c/2β) where that is less.
        - The ``h`` and ``N2`` that were solved for, and ``flag`` (see `xctw.Flag`).

        With ``fit``, and on a dimension ``component`` if that is a list:

        - ``amplitude`` in m/s (or Pa), NaN in records with fewer than n + 1 instruments.
        - ``residual``: the mean over time and instruments of the misfit's size, relative to each
          instrument's root mean square.
        - ``condition``, the condition number, and ``instrument_count``, for each record.

    Warns
    -----
    FlagWarning
        Once, if much of N² had to be made up, the bottom is unknown, some profiles that have data
        gave NaN, or the instruments cannot separate the modes (``condition`` is above 10). If no
        profile can be solved, it is an error.

    See Also
    --------
    Dataset.ctw.modes : The modes of coastal-trapped waves, over a sloping bottom.
    Dataset.ctw.eof : Modes from the statistics of the records, with no dynamics assumed.
    Dataset.ctw.kelvin_waves : The equatorial Kelvin wave of each vertical mode.
    Dataset.ctw.sounding_modes : The vertical modes of the lower atmosphere.

    References
    ----------
    Kundu, P. K., J. S. Allen and R. L. Smith (1975). Modal decomposition of the velocity field near
    the Oregon coast. Journal of Physical Oceanography 5.

    Examples
    --------
    >>> import xarray as xr, xctw
    >>> mooring = xr.Dataset(
    ...     {"N2": ("depth", [1e-4, 1e-4]), "v": ("sensor", [0.3, 0.2, 0.1])},
    ...     coords={"depth": [0, 100], "sensor_depth": ("sensor", [25, 50, 75]), "lat": 45},
    ... )
    >>> modes = mooring.ctw.dynamic_modes(1, fit="v")
    >>> modes.phase_speed.values.round(3), modes.amplitude.values.round(3)
    (array([31.321,  0.318]), array([0.2, 0.1]))
    """
    n, rigid_lid, workers = read_options(n, rigid_lid, workers)
    data = read(ds, names=names, stacks=True)
    notes: list[str] = []
    fitted = [] if fit is None else fitted_names(data, fit)
    stratified = with_full_salinity(data.of(data.ds.drop_vars(fitted)))
    profiles = read_profiles(stratified, n, bottom, notes)
    output_depths = _output_depths(depth, profiles)
    records = None if fit is None else read_records_to_fit(data, fit, profiles, notes)

    sample_depths = _sample_depths(output_depths, records, profiles, n)
    solved = solve_profiles(profiles, sample_depths, n, rigid_lid, workers)
    flags = solved.flags
    has_modes = (flags & NO_MODES) == 0
    variables = _mode_variables(profiles, solved, has_modes, len(output_depths))
    if records:
        at_instruments = solved.modes.structure[..., len(output_depths) :]
        fit_variables, fit_flags = fit_modes(records, profiles, at_instruments, has_modes, notes)
        variables |= fit_variables
        flags = flags | fit_flags

    profile_dims, profile_shape = tuple(profiles.sizes), tuple(profiles.sizes.values())
    flags = flags | mark(has_modes & profiles.unsounded, Flag.BOTTOM_NOT_REACHED)
    input_flags = inherited(data.ds, profiles.sizes)
    variables["flag"] = flag_variable(profile_dims, flags.reshape(profile_shape) | input_flags)

    dims = (*profile_dims, *(records.sizes if records else ()))
    coords = carried_coords(bottom, profile_dims) if isinstance(bottom, xr.DataArray) else {}
    coords = {
        k: v for k, v in (coords | carried_coords(data.ds, dims)).items() if k not in variables
    }
    coords["mode"] = labelled("mode", ("mode",), np.arange(n + 1))
    coords["depth"] = labelled("depth", ("depth",), output_depths)
    if "component" in dims:
        coords["component"] = labelled("component", ("component",), fitted)
    # A column with no data at all is land, where no one expects modes.
    warn_once("dynamic_modes", np.where(profiles.valid.any(axis=1), flags, 0), notes)
    surface = "rigid" if rigid_lid else "free"
    return xr.Dataset(variables, coords, result_attrs("dynamic modes", surface=surface))


def _sample_depths(
    output_depths: Array, records: RecordsToFit | None, profiles: Profiles, n: int
) -> Array:
    """Return the depths (column, point) to solve at: those of the output, then the instruments'."""
    columns = len(profiles.bottom)
    instrument_points = records.depth[0].size if records else 0
    check_result_size(columns, n, len(output_depths) + instrument_points)
    depths = np.broadcast_to(output_depths, (columns, len(output_depths)))
    if records:
        return np.hstack([depths, records.depth.reshape(columns, -1)])
    return depths


def _mode_variables(
    profiles: Profiles, solved: SolvedProfiles, has_modes: Mask, depth_count: int
) -> dict[Hashable, xr.Variable]:
    """Label the modes at the output's depths, which are the first ``depth_count`` points."""

    def unflattened(label: str, values: Array, *inner_dims: str, **attrs: str) -> xr.Variable:
        if "depth" in inner_dims:
            values = values[..., :depth_count]
        values = values.reshape((*profiles.sizes.values(), *values.shape[1:]))
        return labelled(label, (*profiles.sizes, *inner_dims), values, **attrs)

    speed, structure, displacement = solved.modes
    variables: dict[Hashable, xr.Variable] = {
        "structure": unflattened("structure", structure, "mode", "depth"),
        "displacement": unflattened("displacement", displacement, "mode", "depth"),
        "phase_speed": unflattened("phase_speed", speed, "mode"),
        "h": unflattened("h", np.where(has_modes, profiles.bottom, np.nan)),
        "N2": unflattened("N2", solved.n2, "depth", source=profiles.source),
    }
    if profiles.f is not None:
        radius = _deformation_radius(speed, profiles.f[:, None])
        variables["radius"] = unflattened("radius", radius, "mode")
    return variables


def _output_depths(depth: ArrayLike | None, profiles: Profiles) -> Array:
    """Return the depths asked for, or those that the profiles share, or else a standard axis."""
    if depth is None and profiles.shared_depths is not None:
        return profiles.shared_depths
    if depth is None:
        deepest = np.max(profiles.bottom, where=profiles.bottom > 0, initial=0)
        axis = depth_axis(deepest)
        return np.append(axis[axis < deepest], deepest)
    try:
        values = np.atleast_1d(si_values(xr.DataArray(depth, name="depth"), "length"))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size or not ((values >= 0) & (values < np.inf)).all():
        raise ValueError(f"depth must be a list of depths in m, positive down, not {depth!r:.60}.")
    return np.unique(values)


def _deformation_radius(speed: Array, f: Array) -> Array:
    """Return c/|f|, or the equatorial radius √(c/2β) where that is less."""
    # β = 2Ω cos(latitude)/R, written in terms of f = 2Ω sin(latitude).
    beta = np.sqrt(np.maximum(4 * EARTH_ROTATION**2 - f**2, 0)) / EARTH_RADIUS
    return speed / np.maximum(np.abs(f), np.sqrt(2 * beta * speed))
