"""The eigenvalues of the relaxation, on plain arrays (de Boisséson et al. 2015, Appendix A.2).

Let X be a model's SST less the observed, and X̄ the mean of X over the last N steps, the present one
included. Each step removes a fraction μ₁ of the error's fast part, and μ₂ of its slow part::

    X(t+1) = X − μ₁(X − X̄) − μ₂X̄                                                 (A.2.4)

The paper writes this as an N × N matrix that acts on the last N errors (A.2.5). Its eigenvalues θ
belong to the solutions X = θᵗ, and so are the roots of a polynomial::

    p(θ) = θᴺ − (1 − μ₁)θᴺ⁻¹ − b(θᴺ⁻¹ + … + θ + 1),   b = (μ₁ − μ₂)/N

Errors die away if every |θ| is less than 1. In the code, N is ``steps``.
"""

import numpy as np
from scipy import linalg

from xctw.compute.interrupts import stop_flag
from xctw.compute.jit import kernel
from xctw.compute.threads import run_one
from xctw.conventions.constants import Array, Index, Mask

_MOST_SWEEPS = 60
_BISECTIONS = 36


def error_eigenvalues(mu1: Array, mu2: Array, steps: int) -> np.ndarray:
    """Return the N eigenvalues θ of each pair of μ₁ and μ₂, on a new last axis, largest first."""
    # The roots go as the Nth root of b, so a b of mere rounding error must be made exactly zero.
    one_timescale = np.isclose(mu1, mu2, rtol=1e-13, atol=0)
    b = np.where(one_timescale, 0, mu1 - mu2).ravel() / steps
    retained = 1 - mu1.ravel()

    # Where b = 0, one root is 1 − μ₁ and the others are zero.
    theta = np.zeros((b.size, steps), dtype=complex)
    solved = b == 0
    theta[solved, 0] = retained[solved]
    run_one("relaxation_stability", lambda: _aberth(retained, b, theta, solved, stop_flag()))
    # That iteration fails at double roots and on overflow. There we use the paper's matrix.
    for case in np.flatnonzero(~solved):
        polynomial = np.append([1, -retained[case] - b[case]], np.full(steps - 1, -b[case]))
        theta[case] = linalg.eigvals(linalg.companion(polynomial))

    theta = np.where(abs(theta.imag) < 1e-10 * abs(theta), theta.real, theta)
    # Without μ₂ a steady error stays for ever. Its root is exactly 1, however it was rounded.
    undamped = np.flatnonzero(mu2.ravel() == 0)
    theta[undamped, abs(theta[undamped] - 1).argmin(axis=-1)] = 1
    theta = np.take_along_axis(theta, np.argsort(-abs(theta), axis=-1), -1)
    return theta.reshape(*mu1.shape, steps)


@kernel
def _aberth(retained: Array, b: Array, theta: np.ndarray, solved: Mask, given_up: Mask) -> None:
    """Put the roots of p in ``theta`` (case, N), and mark as ``solved`` the cases that converge.

    ``retained`` is 1 − μ₁. The method of Aberth (1973, Mathematics of Computation 27) improves
    guesses zᵢ at all N roots together. It is Newton's, with a term by which the guesses repel each
    other, so that no two find the same root::

        zᵢ ← zᵢ − p(zᵢ) / (p′(zᵢ) − p(zᵢ) Σⱼ 1/(zᵢ − zⱼ)),   summed over j ≠ i.

    A sweep over all the guesses costs N² operations, where a matrix's eigenvalues cost N³.
    """
    steps = theta.shape[1]
    x, y = np.empty(steps), np.empty(steps)  # the real and imaginary parts of the guesses
    for case in range(len(retained)):
        if given_up[0]:
            return
        if solved[case]:
            continue

        # Neighbours on a map have nearly the same roots, so start from the last case's if we can,
        # turned a little so that real ones may become complex. Otherwise start on a circle.
        radius = abs(b[case]) ** (1 / steps)
        for i in range(steps):
            if case > 0 and solved[case - 1] and b[case] * b[case - 1] > 0:
                z = theta[case - 1, i] * complex(1, 1e-3)
            else:
                z = radius * np.exp(complex(0, 2 * np.pi * (i + 0.3) / steps))
            x[i], y[i] = z.real, z.imag

        for _ in range(_MOST_SWEEPS):
            still_moving = 0
            for i in range(steps):
                z = complex(x[i], y[i])
                # p(z) and p′(z), by Horner's rule.
                p, p_prime = z - retained[case] - b[case], complex(1, 0)
                for _ in range(steps - 1):
                    p, p_prime = p * z - b[case], p_prime * z + p
                # Σ 1/(z − zⱼ). The 1e-200 makes the term j = i zero, with no branch in the loop.
                repulsion_x = repulsion_y = 0.0
                for j in range(steps):
                    dx, dy = z.real - x[j], z.imag - y[j]
                    inverse_square = 1 / (dx * dx + dy * dy + 1e-200)
                    repulsion_x += dx * inverse_square
                    repulsion_y -= dy * inverse_square
                divisor = p_prime - p * complex(repulsion_x, repulsion_y)
                move = p * divisor.conjugate() * (1 / (divisor.real**2 + divisor.imag**2))
                x[i], y[i] = x[i] - move.real, y[i] - move.imag
                # A move is also small if the divisor's square overflows, but that is no root.
                negligible = move.real**2 + move.imag**2 < 1e-18 * (z.real**2 + z.imag**2)
                if not (negligible and abs(divisor.real) < 1e150):
                    still_moving += 1
            if still_moving == 0:
                solved[case] = True
                break

        for i in range(steps):
            theta[case, i] = complex(x[i], y[i])


def stabilising_factor(mu1: Array, mu2: Array, steps: int) -> Array:
    """Return the factor s such that μ₁ and μ₂, divided by anything greater, are stable.

    As μ goes as 1/Δz, every layer thicker than sΔz is stable. The paper does not give this bound.
    Weak relaxation is stable, so s is the greatest divisor that puts a root θ = exp(iω) on the unit
    circle. The real and imaginary parts of p(θ) = 0 then give::

        μ₁ + (μ₂ − μ₁) sin Nω / (N sin ω) = 0,   or else ω = π
        s = μ₁/2 + (μ₂ − μ₁) [sin(Nω/2) / sin(ω/2)]² / 2N

    We find every ω that solves the first line, and take the greatest s. It is infinite if μ₂ = 0.
    """
    flat_mu1 = mu1.ravel()
    difference = (mu2 - mu1).ravel()

    def residual(omega: Array, case: Index) -> Array:
        return flat_mu1[case] + difference[case] * np.sin(steps * omega) / (steps * np.sin(omega))

    def factor(omega: Array | float, case: Index) -> Array:
        sine_ratio = np.sin(steps * omega / 2) / np.sin(omega / 2)
        return flat_mu1[case] / 2 + difference[case] * sine_ratio**2 / (2 * steps)

    # Between two of its extrema the residual has one zero at most, which a change of sign shows.
    edges = np.concatenate([[1e-9], _extrema_of_sine_ratio(steps), [np.pi - 1e-6]])
    all_cases = np.arange(difference.size)
    positive = residual(edges, all_cases[:, None]) > 0
    case, interval = np.nonzero(positive[:, 1:] != positive[:, :-1])

    low, high = edges[interval], edges[interval + 1]
    positive_at_low = positive[case, interval]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        too_small = (residual(middle, case) > 0) == positive_at_low
        low = np.where(too_small, middle, low)
        high = np.where(too_small, high, middle)

    greatest = factor(np.pi, all_cases)
    np.maximum.at(greatest, case, factor((low + high) / 2, case))
    return np.where(mu2 > 0, greatest.reshape(mu1.shape), np.inf)


def _extrema_of_sine_ratio(steps: int) -> Array:
    """Return the ω between 0 and π, in order, at which sin Nω / sin ω has an extremum.

    That ratio is T′(cos ω)/N, with T the Chebyshev polynomial of degree N, so there T″ = 0.
    """
    cosines = np.polynomial.Chebyshev.basis(steps).deriv(2).roots().real
    return np.sort(np.arccos(cosines))


def relaxed_over_free(mu1: Array, mu2: Array, steps: int, omega: float) -> np.ndarray:
    """Return the complex amplitude of a wave in the relaxed model, over that in the free model.

    The wave goes as exp(iωt), with ω in radians a step. The free model adds exp(iω) − 1 times its
    own wave to the right of (A.2.4), and the running mean is X̄ = MX, so the ratio is::

        (exp(iω) − 1) / (exp(iω) − 1 + μ₁ + (μ₂ − μ₁)M)
    """
    change_per_step = np.exp(1j * omega) - 1
    M = np.exp(-1j * omega * np.arange(steps)).mean()
    return change_per_step / (change_per_step + mu1 + (mu2 - mu1) * M)
