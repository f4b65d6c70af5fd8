"""Principal axes and rotation of currents and winds."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xctw.conventions.labels import labelled, result_attrs, units_of
from xctw.conventions.units import to_si
from xctw.geometry.same_place import select_at_sections
from xctw.reading.reader import read, variables_of
from xctw.reading.series import clock_of
from xctw.reading.vectors import east_and_north


def principal_axes(ds: xr.Dataset, u: str = "u", v: str = "v") -> xr.Dataset:
    """Find the direction in which a current or a wind varies most.

    The axes are the eigenvectors of the covariance matrix of the two components. With ⟨ ⟩ the mean
    over time, the major axis lies at the angle θ, and the variances along the axes are λ::

        tan 2θ = 2⟨uv⟩ / (⟨u²⟩ − ⟨v²⟩)
        2λ = ⟨u²⟩ + ⟨v²⟩ ± √[(⟨u²⟩ − ⟨v²⟩)² + 4⟨uv⟩²]

    Time means are removed, and only the times with both components count. Other dimensions
    broadcast, and dask arrays stay lazy.

    Parameters
    ----------
    u, v : str
        The names of the eastward and the northward component. A model's staggered components are
        first moved to the cells' centres, and turned to east and north.

    Returns
    -------
    Dataset
        ``angle``, of the major axis, in radians anticlockwise from east, from 0 to π: add π for
        the other way along it. It is NaN if the variation has no direction. ``major`` and
        ``minor`` are the standard deviations along the axes, in the units of ``u``, and
        ``variance_fraction`` is the fraction of the variance along the major one.

    Examples
    --------
    >>> import xarray as xr, xctw
    >>> time = xr.date_range("2001-01-01", periods=3)
    >>> current = xr.Dataset({"u": ("time", [1, 2, 3]), "v": ("time", [3, 2, 1])}, {"time": time})
    >>> round(current.ctw.principal_axes().angle.item(), 3)  # north-west
    2.356
    """
    east, north, units = components(ds, u, v)
    uu, vv, uv = _covariances(east, north, time=clock_of(east, u).dim)
    variance = uu + vv  # the sum of the two eigenvalues
    anisotropy = ((uu - vv) ** 2 + 4 * uv**2) ** 0.5  # their difference
    has_direction = anisotropy > 1e-12 * variance
    angle = xr.where(has_direction, np.arctan2(2 * uv, uu - vv) / 2 % np.pi, np.nan)
    major = ((variance + anisotropy) / 2) ** 0.5
    minor = (abs(variance - anisotropy) / 2) ** 0.5  # rounding may take it just below zero
    fraction = 0.5 + anisotropy / variance.where(variance > 0) / 2
    variables = {
        "angle": labelled("major axis", angle.dims, angle.data),
        "major": labelled("major", angle.dims, major.data, units=units),
        "minor": labelled("minor", angle.dims, minor.data, units=units),
        "variance_fraction": labelled("variance_fraction", angle.dims, fraction.data),
    }
    coords = angle.drop_vars("angle", errors="ignore").coords
    return xr.Dataset(variables, coords, result_attrs("principal axes"))


def _covariances(
    u: xr.DataArray, v: xr.DataArray, time: Hashable
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Return ⟨u²⟩, ⟨v²⟩ and ⟨uv⟩ of the anomalies, over the three or more times with both."""
    both_known = (u + v).notnull()
    count = both_known.sum([time]).where(lambda count: count > 2)

    def mean(values: xr.DataArray) -> xr.DataArray:
        return values.sum([time]) / count

    u = u.where(both_known) - mean(u.where(both_known))
    v = v.where(both_known) - mean(v.where(both_known))
    return mean(u * u), mean(v * v), mean(u * v)


def rotate(ds: xr.Dataset, angle: float | xr.DataArray, u: str = "u", v: str = "v") -> xr.Dataset:
    """Resolve a current or a wind along a direction and across it.

    For the direction θ, the components are u cos θ + v sin θ and v cos θ − u sin θ.

    Parameters
    ----------
    angle : float or DataArray
        The direction in **radians anticlockwise from east**, such as that of ``principal_axes`` or
        of a section. A DataArray may have other ``units``.
    u, v : str
        The names of the eastward and the northward component. A model's staggered components are
        first moved to the cells' centres, and turned to east and north.

    Returns
    -------
    Dataset
        ``along``, and ``across``, which is positive to the left of it, in the units of ``u``. With
        a section's angle, ``along`` is xctw's ``v``, and ``across`` points offshore in the north
        and onshore in the south.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xctw
    >>> turned = xr.Dataset({"u": 0.3, "v": 0.4}).ctw.rotate(np.pi / 2)
    >>> round(turned.along.item(), 3), round(turned.across.item(), 3)
    (0.4, -0.3)
    """
    theta = to_si(xr.DataArray(angle, name="angle"), "angle")
    east, north, units = components(ds, u, v, turn=theta)
    theta = select_at_sections(theta, east)
    theta = theta.reset_coords(drop=True).compute()
    if (abs(theta) > 2.001 * np.pi).any() or theta.isnull().all():
        raise ValueError(
            f"angle is {float(abs(theta).max()):g} in size. It is in radians: use np.radians, or a "
            'DataArray with attrs["units"] = "degrees".'
        )
    shared_dims = [dim for dim in theta.indexes if dim in east.indexes]
    if not all(set(east[dim].values) <= set(theta[dim].values) for dim in shared_dims):
        raise ValueError(
            f"angle, on {dict(theta.sizes)}, does not cover {u}. Select the same entries."
        )
    along = east * np.cos(theta) + north * np.sin(theta)
    across = (north * np.cos(theta) - east * np.sin(theta)).transpose(*along.dims)
    variables = {
        "along": labelled("along", along.dims, along.data, units=units),
        "across": labelled("across", across.dims, across.data, units=units),
    }
    return xr.Dataset(variables, along.coords, result_attrs("rotated components"))


def components(
    ds: xr.Dataset, u: str, v: str, turn: xr.DataArray | None = None
) -> tuple[xr.DataArray, xr.DataArray, str]:
    """Return two variables as east and north in the units of the first, and those units.

    With an angle to ``turn`` them by, each value stands alone, so a table keeps its rows.
    """
    data = read(ds, stacks=True, rows=turn is not None)
    u, v = variables_of(data, (u, v), "Name the two components with u= and v=.")
    units = units_of(data.stored(u), "m s-1" if units_of(data.stored(v)) else "1")
    return *east_and_north(data, u, v, turn), units
