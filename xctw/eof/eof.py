"""Empirical orthogonal functions."""

import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from xctw.conventions.clock import Lattice
from xctw.conventions.flags import warn_notes
from xctw.conventions.units import positive_number, true_or_false, whole_number
from xctw.eof import decomposition, gaps, inputs
from xctw.eof.anomalies import Anomalies, weighted_anomalies
from xctw.eof.inputs import EofVariable, Weights
from xctw.eof.results import EmpiricalModes, check_dimensions, eof_dataset
from xctw.reading.reader import read


def eof(
    data: xr.Dataset | xr.DataArray,
    variables: str | Sequence[str] | int | None = None,
    n: int | None = None,
    *,
    weights: Weights = None,
    balance: bool | None = None,
    vector: bool = False,
    hilbert: bool = False,
    max_missing: float = 0.5,
) -> xr.Dataset:
    """Find the patterns that hold most of the variance in time (Kundu, Allen and Smith 1975).

    The data are ``time_mean`` + Σ ``amplitude`` × ``structure``. The structures are the
    eigenvectors, of unit length, of the covariance matrix, whose sums are divided by the number
    of records K (their eqs. 6.1 to 6.4). Every dimension but time counts as space.

    **Sign and phase:** the weighted sum of each structure is real and positive. Where that sum
    vanishes, the earliest amplitude above a tenth of the largest is.

    Parameters
    ----------
    variables : str or list of str
        On a Dataset, the variable, or several that are to share their amplitudes. A DataArray
        takes none, and its first argument is ``n``.
    n : int, optional
        The number of modes. By default, all that the data hold.
    weights : DataArray, or dict of them by variable, optional
        What each point's *variance* counts for, such as its area or thickness: not the root of
        that. They are scaled to average one, and then Σ weights × structure² = 1. Zero leaves a
        point out. A variable with none of their dimensions is not weighted.
    balance : bool, optional
        Whether to divide each variable by ``scale_<name>``, the root of its total variance, so
        that all count equally. By default, only if their units cannot be converted to the first's.
    vector : bool, default False
        Take two variables as u + iv. A complex variable implies this, and its parts are named u
        and v. Phases are then directions, anticlockwise from u.
    hilbert : bool, default False
        Add i times the Hilbert transform, so that a travelling wave is one mode (Horel 1984). The
        amplitude's phase rises with time, and the structure's falls the way the wave travels. The
        variances are doubled. The times must fall on even steps, and a period at each end is
        distorted.
    max_missing : float, default 0.5
        Points, and then times, that lack more than this fraction of their values are left out,
        and are NaN in the result. So are those that lack all, without a warning. The gaps that
        remain are filled by iteration from the leading modes, whatever ``n`` is.

    Returns
    -------
    Dataset
        On ``mode`` = 1..n: ``structure``; ``amplitude``, in the data's units, or without units if
        balanced; ``variance``, its mean square; ``variance_fraction``, of the total in all modes;
        and ``variance_error``, North's variance × √(2/N*), where N* is ``degrees_of_freedom``,
        from the amplitude's autocorrelation. Modes closer than their errors are mixed.
        ``missing_fraction``, on time, and ``dropped_points`` count the gaps.

        Several variables lie along ``component`` in ``structure``, or if their dimensions differ
        have a ``structure_<name>`` each. Each has a ``time_mean_<name>``. Complex modes hold
        magnitudes, with radians in ``structure_phase`` and ``amplitude_phase``.

        The result is in memory, also from dask arrays. ``.sel(mode=[1, 2]).ctw.reconstruct()``
        gives the anomalies in those modes.

    See Also
    --------
    Dataset.ctw.reconstruct : The anomalies in some of the modes.
    Dataset.ctw.dynamic_modes : Vertical modes from the stratification, rather than from statistics.
    Dataset.ctw.principal_axes : The direction in which a current varies most.

    References
    ----------
    Horel, J. D. (1984). Complex principal component analysis: theory and examples. Journal of
    Climate and Applied Meteorology 23, 1660–1673.

    Kundu, P. K., J. S. Allen and R. L. Smith (1975). Modal decomposition of the velocity field near
    the Oregon coast. Journal of Physical Oceanography 5.

    North, G. R., T. L. Bell, R. F. Cahalan and F. J. Moeng (1982). Sampling errors in the
    estimation of empirical orthogonal functions. Monthly Weather Review 110, 699–706.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> v = np.outer([1, -1, 1, -1], [3, 4]) + np.outer([1, 1, -1, -1], [0.8, -0.6])
    >>> time = xr.date_range("2001-01-01", periods=4)
    >>> eofs = xr.Dataset({"v": (("time", "depth"), v)}, {"time": time}).ctw.eof("v")
    >>> eofs.variance.values.round(6), eofs.structure.sel(mode=1).values.round(6)
    (array([25.,  1.]), array([0.6, 0.8]))
    >>> eofs.sel(mode=1).ctw.reconstruct().v.values[0].round(6)
    array([3., 4.])
    """
    ds, variable_names, n = _read_arguments(data, variables, n)
    vector, hilbert = true_or_false("vector", vector), true_or_false("hilbert", hilbert)
    max_missing = positive_number("max_missing", max_missing, "a share", zero=True)
    if max_missing > 1:
        raise ValueError(f"max_missing is a share, from 0 to 1, not {max_missing:g}.")
    if len(variable_names) == 1 and ds[variable_names[0]].dtype.kind == "c":
        ds = ds.assign(u=ds[variable_names[0]].real, v=ds[variable_names[0]].imag)
        variable_names, vector = ["u", "v"], True
    fields, clock = inputs.variables_on_common_times(ds, variable_names)
    check_dimensions(fields)
    notes = []
    if balance is None and not vector and not inputs.have_comparable_units(fields):
        balance = True
        notes.append("the units differ, so each variable was scaled to one variance (balance=True)")
    balance = balance is not None and true_or_false("balance", balance)
    if vector:
        fields = _as_vector(fields, weights, allowed=not (hilbert or balance))
    if not balance:
        fields = inputs.in_common_units(fields)

    anomalies = weighted_anomalies(fields, weights, max_missing, balance=balance, vector=vector)
    lattice = inputs.lattice_of_records(clock, anomalies.coverage.records, even=hilbert)
    if vector:
        method = "vector"
    elif hilbert:
        method = "hilbert"
    else:
        method = "real"
    modes = _decompose(anomalies, lattice, n, method)
    result = eof_dataset(fields, anomalies, modes, method=method, balance=balance)
    warn_notes("eof", notes + _gap_notes(anomalies, lattice, hilbert))
    return result.rename(time=inputs.original_time_name(ds, variable_names, result))


def _read_arguments(
    data: xr.Dataset | xr.DataArray, variables: object, n: object
) -> tuple[xr.Dataset, list[str], int | None]:
    """Return the Dataset, the variables and the number of modes, from either form of the call."""
    if isinstance(data, xr.DataArray):
        if variables is not None and (n is not None or isinstance(variables, str | list | tuple)):
            raise ValueError(
                f"a DataArray takes only the number of modes, as in .ctw.eof(3), not {variables!r}"
                + ("." if n is None else f" and {n!r}.")
            )
        name = "field" if data.name is None or data.name in data.coords else str(data.name)
        if n is None:  # a DataArray's first argument is the number of modes
            n = variables
        data, variables = data.to_dataset(name=name), name
    count = None if n is None else whole_number("n", n, sys.maxsize)
    described = read(data, stacks=True)
    chosen = inputs.variables_to_analyse(described, variables)
    valid = {name: described.variable(name).variable for name in chosen}
    return described.ds.assign(valid), chosen, count


def _as_vector(
    fields: Sequence[EofVariable], weights: Weights, *, allowed: bool
) -> list[EofVariable]:
    """Return the two components on the same order of dimensions."""
    if not allowed or isinstance(weights, dict):
        raise ValueError(
            "u + iv is one complex variable, so it takes neither hilbert=, balance= nor a dict of "
            "weights. Drop those, or analyse the two components without vector=True."
        )
    if len(fields) != 2 or set(fields[0].data.dims) != set(fields[1].data.dims):
        description = ", ".join(f"{field.name} on {field.data.dims}" for field in fields)
        raise ValueError(
            f'vector=True needs two variables at the same points, as in ["u", "v"], '
            f"not {description}."
        )
    east, north = fields
    return [east, replace(north, data=north.data.transpose(*east.data.dims))]


def _decompose(
    anomalies: Anomalies, lattice: Lattice, n: int | None, method: str
) -> EmpiricalModes:
    """Return the modes of the anomalies, which the vector and Hilbert methods make complex."""
    matrix, root_weights = anomalies.matrix, anomalies.root_weights
    if method == "vector":
        point_count = len(root_weights) // 2
        matrix = matrix[:, :point_count] + 1j * matrix[:, point_count:]  # u + iv
        root_weights = root_weights[:point_count]
    elif method == "hilbert":
        matrix = decomposition.analytic_signal(inputs.in_memory(matrix, "hilbert=True"), lattice)
    amplitudes, structures, variance = decomposition.truncated_svd(matrix, n)
    if n is not None and len(variance) < n:
        raise ValueError(
            f"n is {n}, but the data, {matrix.shape[0]} records at {matrix.shape[1]} points, hold "
            f"no variance beyond mode {len(variance)}. Ask for at most that, or leave n out."
        )
    phase_factors = decomposition.phase_factors(amplitudes, structures, root_weights, lattice.slots)
    return EmpiricalModes(
        amplitudes=amplitudes / phase_factors,
        structures=structures * phase_factors[:, None] / root_weights,
        variance=variance,
        total_variance=decomposition.column_variance(matrix).sum(),
        degrees_of_freedom=decomposition.degrees_of_freedom(amplitudes, lattice),
    )


def _gap_notes(anomalies: Anomalies, lattice: Lattice, hilbert: bool) -> list[str]:
    """Return what the warning should say of the gaps that were left out or filled."""
    coverage = anomalies.coverage
    notes = []
    if coverage.dropped_points:
        notes.append(f"{coverage.dropped_points} points left out for their gaps")
    if coverage.dropped_records:
        notes.append(f"{coverage.dropped_records} times left out for their gaps")
    if coverage.gap_count:
        fraction = coverage.gap_count / np.prod(anomalies.matrix.shape)
        notes.append(f"{coverage.gap_count} missing values ({fraction:.1%}) filled from the modes")
    if not anomalies.fill_converged:
        notes.append(f"the fill had not settled after {gaps.MOST_ROUNDS} rounds")
    missing_times = lattice.size - len(lattice.slots)
    if hilbert and missing_times:
        notes.append(f"{missing_times} missing times filled for the Hilbert transform")
    return notes
