"""Waves trapped at a step in the ground, under stratified air (Samelson 1999, section 3).

**The problem.** A layer of constant N reaches up to z = H, with neutral air above. The ground is at
z = 0 for x < 0, and at z = ηH for x > 0. The pressure goes as P(x, z) exp il(y − ct). With the
deformation radius L = NH/f and δ = 1/√(1 − l²c²/f²), the scaled variables are::

    ξ = x/(δL),   ζ = z/H,   λ = δLl,   c′ = c/(δfL),   so that δ = 1/√(1 − λ²c′²).

The frequency then drops out of the equation, and the speed c′ stands only in the conditions at the
step, where c′P_ξ − P is proportional to the flow across it::

    P_ξξ + P_ζζ − λ²P = 0                                                        (9)
    P → 0 far from the step,   P_ζ = 0 on the ground,   P = 0 at ζ = 1           (10) to (12)
    P is continuous above the step                                               (13)
    c′P_ξ − P is continuous above the step, and zero on its face                 (14)

**The method** (Appendix A). Each side has a series that satisfies (9) to (12). With d = 1 − η::

    ξ < 0:   P = Σ Aₙ exp(αₙξ) cos μₙζ           μₙ = (n + ½)π,   αₙ = √(μₙ² + λ²)    (A1), (A2)
    ξ > 0:   P = Σ Bₙ exp(−βₙξ) cos νₙ(ζ − η)    νₙ = μₙ/d,       βₙ = √(νₙ² + λ²)

We project (13) on the cosines of the high side, and (14) on those of the low side. With Qₘₙ the
integral of cos νₘ(ζ − η) cos μₙζ from η to 1, and α and β as diagonal matrices, this gives::

    B = (2/d) QA                                                                 (A3)
    c′(α + (4/d) QᵀβQ) A = (I − (4/d) QᵀQ) A                                     (A6)

Both matrices in (A6) are symmetric, and the modes are the eigenvectors with the greatest c′. Each
is scaled to P = Σ Aₙ = 1 at the foot of the step. Our Q is that of (A3). The paper's (A4) to (A6)
use its transpose, and so have QβQᵀ.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import eigh

from xctw.conventions.constants import Array
from xctw.conventions.flags import warn_notes
from xctw.conventions.labels import labelled, result_attrs
from xctw.conventions.parameters import Parameter, parameter, positions, together
from xctw.conventions.units import whole_number

_FEWEST_TERMS, _MOST_TERMS = 200, 2000
# P goes as r^(2/3) at the corner of the step, so the speeds converge as terms^(−4/3). The change
# made by doubling the terms is then this many times the error that is left.
_CHANGE_OVER_ERROR = 2 ** (4 / 3) - 1
# A greater relative error in a speed brings a warning.
_SPEED_TOLERANCE = 5e-3
_FIELDS = ("pressure", "u", "v", "w", "displacement")


class _MatchedSeries(NamedTuple):
    """The solutions of (A6), the fastest first."""

    c_prime: Array  # (mode,)
    A: Array  # the coefficients over the low ground, (mode, term)
    B: Array  # the coefficients over the high ground, (mode, term)


def step_modes(
    *,
    height: Parameter,
    wavenumber: Parameter = 0.0,
    n: int = 3,
    terms: int | None = None,
    x: Parameter | None = None,
    z: Parameter | None = None,
) -> xr.Dataset:
    """Return the waves trapped at a step that reaches part of the way up a stable layer.

    The layer has a depth H and a constant N, with neutral air above. The ground is low for x < 0.
    Everything is dimensionless, with L = NH/f. The series on the two sides are matched at x = 0
    (Samelson 1999, Appendix A). ``height`` and ``wavenumber`` are numbers, lists, which get
    dimensions of their own names, or DataArrays. They broadcast.

    Parameters
    ----------
    height : float, list or DataArray
        η, the height of the step over H, between 0 and 1.
    wavenumber : float, list or DataArray, default 0
        λ = lL/√(1 − ω²/f²), zero or more. The wavenumber itself is lL = λ/√(1 + λ²c²).
    n : int, default 3
        The number of modes.
    terms : int, optional
        Cut each series off here, as the paper does at 50 or 100, which leaves the speeds low by a
        few parts in 10⁴. By default there are 200 to 2000 terms, the more the lower the step,
        and the speeds are extrapolated to infinitely many.
    x, z : array, optional
        Where to give the structures, as x/L and z/H. By default x goes from −1 to 1 by 0.05
        without 0, and z from 0 to 1 by 0.01. x = 0 counts as the low side. There, all but
        ``pressure`` converge slowly, and they are infinite at the corner of the step.

    Returns
    -------
    Dataset
        On ``mode`` = 1..n: ``phase_speed`` (c/NH); ``phase_speed_error``, the error made by cutting
        the series off, which overstates that of an extrapolated speed; and ``kelvin_speed``,
        η/((k − ½)π), for mode k of a layer only as deep as the step.
        ``terms`` is the length of the series.

        On ``(mode, z, x)`` and NaN in the ground are the paper's P, U, V, W and Z: ``pressure``,
        which is 1 at the foot of the step, ``u``, ``v``, ``w`` and ``displacement``. The fields are
        (iU, V, iW H/L) exp(il(y − ct)), with u toward the high ground and **y and v the way the
        waves travel**.

    Warns
    -----
    FlagWarning
        If the error of a speed is over 0.5%.

    References
    ----------
    Samelson, R. M. (1999). The vertical structure of linear coastal-trapped disturbances. Monthly
    Weather Review 127.

    Examples
    --------
    >>> import xctw
    >>> xctw.theory.step_modes(height=0.5).phase_speed.values.round(5)
    array([0.49051, 0.129  , 0.07197])
    """
    n = whole_number("n", n, 50)
    terms = None if terms is None else whole_number("terms", terms, 2 * _MOST_TERMS)
    parameters = {
        "step height": parameter("height", height, "pure number"),
        "step wavenumber": parameter("wavenumber", wavenumber, "pure number"),
    }
    (eta, lam), case_dims, coords = together(parameters, ("mode", "z", "x"))
    x, z = _structure_points(x, z)
    _check_ranges(eta, lam, z)
    term_counts = _term_counts(eta, lam, n, terms)

    speed, error = np.empty((2, *eta.shape, n))
    fields = np.empty((len(_FIELDS), *eta.shape, n, len(z), len(x)))
    for case in np.ndindex(eta.shape):
        speed[case], error[case], fields[:, *case] = _solve_case(
            float(eta[case]),
            float(lam[case]),
            n=n,
            terms=int(term_counts[case]),
            extrapolate=terms is None,
            x=x,
            z=z,
        )
    worst_error = (error / speed).max()
    if worst_error > _SPEED_TOLERANCE:
        note = f"a speed may be off by {worst_error:.1%} (see phase_speed_error). Pass more terms="
        warn_notes("step_modes", [note])

    mode = np.arange(1, n + 1)
    kelvin_speed = eta[..., None] / ((mode - 0.5) * np.pi)
    speed_dims = (*case_dims, "mode")
    variables = {
        "phase_speed": labelled("step speed", speed_dims, speed),
        "phase_speed_error": labelled("step speed error", speed_dims, error),
        "kelvin_speed": labelled("step kelvin speed", speed_dims, kelvin_speed),
        "terms": labelled("step terms", case_dims, term_counts),
    }
    for name, field in zip(_FIELDS, fields, strict=True):
        variables[name] = labelled(f"step {name}", (*speed_dims, "z", "x"), field)
    coords["mode"] = labelled("mode", ("mode",), mode)
    coords |= {"z": labelled("step z", ("z",), z), "x": labelled("step x", ("x",), x)}
    return xr.Dataset(variables, coords, result_attrs("step modes"))


def _solve_case(
    eta: float, lam: float, *, n: int, terms: int, extrapolate: bool, x: Array, z: Array
) -> tuple[Array, Array, Array]:
    """Return the speeds c/NH, their errors and the structures, for one η and one λ.

    The error is estimated from a second solution with half the terms (Richardson's method).
    """
    short_series = _match_series(eta, lam, n, terms // 2)
    series = _match_series(eta, lam, n, terms)
    speed = _phase_speed(series.c_prime, lam)
    shortfall = (speed - _phase_speed(short_series.c_prime, lam)) / _CHANGE_OVER_ERROR
    if extrapolate:
        speed = speed + shortfall
    return speed, np.abs(shortfall), _structures(series, eta, lam, x, z)


def _match_series(eta: float, lam: float, n: int, terms: int) -> _MatchedSeries:
    """Solve c′(α + (4/d) QᵀβQ) A = (I − (4/d) QᵀQ) A for the ``n`` greatest c′."""
    d = 1 - eta
    mu = _vertical_wavenumbers(1.0, terms)
    nu = _vertical_wavenumbers(d, terms)
    alpha = np.hypot(mu, lam)
    beta = np.hypot(nu, lam)
    Q = cosine_overlaps(eta, terms)

    left_side = np.diag(alpha) + 4 / d * (Q.T * beta) @ Q
    right_side = np.eye(terms) - 4 / d * Q.T @ Q
    # eigh puts the eigenvalues in ascending order, so ours are the last n, reversed.
    c_prime, vectors = eigh(right_side, left_side, subset_by_index=(terms - n, terms - 1))
    A = (vectors / vectors.sum(axis=0)).T[::-1]  # P = 1 at the foot of the step
    B = 2 / d * A @ Q.T  # (A3)
    return _MatchedSeries(c_prime[::-1], A, B)


def cosine_overlaps(eta: float, terms: int) -> Array:
    """Return Qₘₙ, the integral of cos νₘ(ζ − η) cos μₙζ from η to 1.

    The product is the mean of cos(μη + κ(ζ − η)) for κ = μ − ν and κ = μ + ν, so::

        Q = (d/2) Σ cos(μη + κd/2) sin(κd/2)/(κd/2),   summed over the two κ.
    """
    d = 1 - eta
    mu = _vertical_wavenumbers(1.0, terms)
    nu = _vertical_wavenumbers(d, terms)[:, None]
    angle = d / 2 * np.array([mu - nu, mu + nu])  # κd/2
    # np.sinc(x/π) is sin(x)/x, and stays exact where a ν equals a μ.
    return d / 2 * (np.cos(mu * eta + angle) * np.sinc(angle / np.pi)).sum(axis=0)


def _vertical_wavenumbers(depth: float, terms: int) -> Array:
    """Return (n + ½)π/depth, for cosines that are level at the ground and vanish at the top."""
    return (np.arange(terms) + 0.5) * np.pi / depth


def _phase_speed(c_prime: Array, lam: float) -> Array:
    """Return c/NH, which is δc′."""
    return c_prime / np.sqrt(1 - (lam * c_prime) ** 2)


def _structures(series: _MatchedSeries, eta: float, lam: float, x: Array, z: Array) -> Array:
    """Sum the series (A1), and return P, U, V, W and Z, each on (mode, z, x)."""
    c_prime = series.c_prime[:, None, None]
    delta = _phase_speed(c_prime, lam) / c_prime
    P, P_xi, P_zeta = np.full((3, len(c_prime), len(z), len(x)), np.nan)
    low_side = (series.A, 0.0, x <= 0, 1)
    high_side = (series.B, eta, x > 0, -1)
    for coefficients, ground, columns, sign in (low_side, high_side):
        wavenumber = _vertical_wavenumbers(1 - ground, coefficients.shape[1])  # μ or ν
        exponent = sign * np.hypot(wavenumber, lam)[:, None]  # α or −β
        # On (mode, term, x). As x is in units of L, ξ is x/δ.
        amplitude = coefficients[..., None] * np.exp(exponent * x[columns] / delta)
        above_ground = np.where(z > ground - 1e-12, z - ground, np.nan)
        phase = above_ground[:, None] * wavenumber
        P[..., columns] = np.cos(phase) @ amplitude
        P_xi[..., columns] = np.cos(phase) @ (exponent * amplitude)
        P_zeta[..., columns] = -(wavenumber * np.sin(phase)) @ amplitude
    U = lam * delta * (c_prime * P_xi - P)  # (16)
    V = delta * (P_xi - lam**2 * c_prime * P)  # (17)
    W = lam * c_prime * P_zeta  # (18)
    Z = -P_zeta  # (19)
    return np.array([P, U, V, W, Z])


def _structure_points(x: Parameter | None, z: Parameter | None) -> tuple[Array, Array]:
    """Return x/L and z/H. The default x leaves out 0, where the series converge slowly."""
    default_x = np.delete(np.arange(-20, 21), 20) / 20
    default_z = np.arange(101) / 100
    return (
        default_x if x is None else positions("x", x, "pure number"),
        default_z if z is None else positions("z", z, "pure number"),
    )


def _check_ranges(eta: Array, lam: Array, z: Array) -> None:
    outside = eta[(eta <= 0) | (eta >= 1)]
    if outside.size:
        raise ValueError(
            f"height must lie between 0 and 1, not {outside[0]:g}: it is the step's height over "
            "the stable layer's. At 1 the step is a wall, and c = 1/((k − ½)π)."
        )
    if lam.min() < 0:
        raise ValueError(f"wavenumber must be zero or more, not {lam.min():g}.")
    if z.min() < 0 or z.max() > 1:
        raise ValueError(f"z is height over H, from 0 to 1, not {z.min():g} to {z.max():g}.")


def _term_counts(eta: Array, lam: Array, n: int, terms: int | None) -> np.ndarray:
    """Return the number of terms for each case, which is ``terms`` if the user chose it.

    A low step needs many. Its face is only a fraction η of the depth that the cosines span, and the
    n modes must be resolved on that face.
    """
    if terms is None:
        needed = np.maximum((8 + 4 * n) / eta, 10 * lam).clip(_FEWEST_TERMS, _MOST_TERMS)
        counts = np.asarray(2 * np.ceil(needed / 2))  # even, so that it can be halved
    else:
        counts = np.full(eta.shape, terms)
    too_few = (counts * eta < 2 * n + 1) | (counts < lam)
    if too_few.any():
        raise ValueError(
            f"{counts[too_few][0]:.0f} terms cannot resolve {n} modes at "
            f"height={eta[too_few][0]:g} and wavenumber={lam[too_few][0]:g}. "
            "That takes over (2n + 1)/height terms, and more than the wavenumber. "
            "Ask for fewer modes, or pass more terms=."
        )
    return counts.astype(np.int32)
