"""A linear bottom drag r, in the weak form.

The notation is that of `weak_form`. The stress r (u, v) drives a transport in a thin Ekman layer,
which joins the water above in the equation of continuity. With D for d/dx along the bottom, and
f_b = f − DV for the layer's absolute vorticity, that adds to the weak form

    (i/k) W,    W = ∫ r [(k²γ_E û − f v) DQ + k² (f_b û − γ_E v) Q]/(f f_b − k²γ_E²) dx.

*Weak friction* is first order in r. Then γ_E = γ, and with the adjoint pressure for Q the amplitude
decays at the rate Re W/`WaveStructure.action`. For long waves at rest this is cₙ aₙₙ.

*Full friction* keeps W in the eigenproblem. The stress then acts on the layer's own transport too,
spread over the depth h, which makes γ_E = γ + ir/kh. In unstratified water this is exactly the
depth-averaged model with a drag r/h. In stratified water, û and v just above the layer also depend
on its *pumping* P = ŵ + hₓû, the flow out of it. So P is one more unknown at each node, with

    ∫ P Q dx = (i/k) W.
"""

from typing import Any, NamedTuple

import numpy as np

from xctw.conventions.constants import Array
from xctw.modes.background.mean_state import LocalMean
from xctw.modes.dispersion.flat_sea import RealOrComplex
from xctw.modes.dispersion.quadrature import SectionGrid, WaveStructure, gauss_rule

# Distances beyond the mesh, in m, between which the decaying tail is integrated.
_TAIL_EDGES = np.append(0, np.geomspace(1, 1e9, 61))


class _Bottom(NamedTuple):
    """Points along the bottom, at which W is summed."""

    x: Array
    dx: Array
    drag: Array
    h: Array
    h_x: Array
    mean: LocalMean


class BottomFriction:
    """The Ekman layer of one grid: under its mesh, and then in the sea beyond each open end."""

    def __init__(self, grid: SectionGrid) -> None:
        self._grid = grid
        mesh, background = grid.mesh, grid.background
        kinks = background.drag_x if np.ptp(background.drag) else np.empty(0)
        x, dx = gauss_rule(np.union1d(mesh.x[::2], kinks[kinks < mesh.x[-1]]))
        self._inside = grid.locate(x)
        h, h_x = self._inside.values(mesh.h), self._inside.slopes(mesh.h)
        mean = background.at(x, h, abs(h_x) * self._inside.length / 4)
        parts = [(x, dx, h, h_x, *mean)]

        self._distances = {}
        for node in grid.setting.open_nodes:
            beyond = kinks[kinks > mesh.x[-1]] - mesh.x[-1] if node else np.empty(0)
            distance, dx = gauss_rule(np.union1d(_TAIL_EDGES, beyond))
            self._distances[node] = distance
            x, zero = mesh.x[node] + (distance if node else -distance), np.zeros(len(dx))
            edge = background.at(mesh.x[[node]], mesh.h[[node]])
            mean = LocalMean(v=edge.v + zero, v_x=zero, v_z=zero, slope=zero, n2=edge.n2 + zero)
            parts.append((x, dx, mesh.h[node] + zero, zero, *mean))

        def joined(parts: list[Any]) -> _Bottom:
            x, dx, h, h_x, *mean = map(np.concatenate, zip(*parts, strict=True))
            drag = np.interp(x, background.drag_x, background.drag)
            return _Bottom(x, dx, drag, h, h_x, LocalMean(*mean))

        self._under_mesh, self._everywhere = joined(parts[:1]), joined(parts)

    def _work(
        self, bottom: _Bottom, k: float, c: complex, p: Any, dp: Any, pumping: Any, damping: Any
    ) -> tuple[RealOrComplex, RealOrComplex]:
        """Return the factors of Q and of DQ in W, for a bottom pressure p with the slope ``dp``.

        ``damping`` is γ_E − γ.
        """
        f, mean, h_x = self._grid.section.f, bottom.mean, bottom.h_x
        metric = self._grid.setting.metric(bottom.x)
        k2, gamma = k * k, c - mean.v
        if not self._grid.setting.hydrostatic:
            mean = mean.less_inertia(k2 * gamma**2)
        # The flow across the bottom, ŵ + hₓû = P, means p_z = N² (P − (hₓ + s) û)/γ. So the
        # currents there need no derivative in z, which would converge slowly.
        slope = h_x + mean.slope
        delta = f * mean.vorticity(f) - k2 * gamma**2
        u = (f * p / metric + gamma * dp + slope * mean.n2 * pumping) / (delta + slope**2 * mean.n2)
        p_z = mean.n2 * (pumping - slope * u) / gamma
        v = -(dp + h_x * p_z + k2 * gamma * u) / f
        f_b, gamma_e = f - (mean.v_x - h_x * mean.v_z), gamma + damping
        weight = bottom.drag * bottom.dx / (f * f_b - k2 * gamma_e**2)
        return weight * k2 * (f_b * u - gamma_e * v), weight * metric * (k2 * gamma_e * u - f * v)

    def _on_bottom(self, wave: WaveStructure, pressure: RealOrComplex) -> RealOrComplex:
        """Return the bottom pressure p and Dp, everywhere."""
        parts = [
            np.array([self._inside.values(pressure[:, -1]), self._inside.slopes(pressure[:, -1])])
        ]
        for sea in wave.seas:
            beyond = sea.pressure(pressure[sea.node], self._distances[sea.node], slice(-1, None))
            parts.append(np.array(beyond)[..., 0])
        return np.concatenate(parts, axis=1)

    def decay_rate(self, wave: WaveStructure) -> float:
        """Return the rate at which weak friction damps the amplitude, in 1/s."""
        p, dp = self._on_bottom(wave, wave.pressure)
        q, dq = (p, dp) if wave.adjoint is wave.pressure else self._on_bottom(wave, wave.adjoint)
        of_q, of_dq = self._work(self._everywhere, wave.wavenumber, wave.speed, p, dp, 0.0, 0.0)
        return float(((of_q @ q + of_dq @ dq) / wave.action).real)

    def element_blocks(
        self, k: float, c: complex, fraction: float, strength: complex
    ) -> RealOrComplex:
        """Return (i/k) W and the equation of the pumping, for a ``fraction`` of the drag.

        Each element's matrix is between P and the bottom pressure at its three nodes, in turn. The
        current is multiplied by ``strength``.
        """
        bottom, at = self._under_mesh, self._inside
        mean = LocalMean._make([*(strength * field for field in bottom.mean[:-1]), bottom.mean.n2])
        bottom = bottom._replace(drag=fraction * bottom.drag, mean=mean)
        damping = 1j * bottom.drag / (k * bottom.h)
        # The six trial functions, as (trial, point): each shape is the pumping, then the pressure.
        is_pressure = np.tile([0.0, 1.0], 3)[:, None]
        shape, slope = np.repeat(at.shape.T, 2, axis=0), np.repeat(at.slope.T, 2, axis=0)
        pumping = (1 - is_pressure) * shape
        of_q, of_dq = self._work(
            bottom, k, c, is_pressure * shape, is_pressure * slope, pumping, damping
        )
        blocks = 1j / k * (shape[:, None] * of_q + slope[:, None] * of_dq)  # (test, trial, point)
        first_points = np.flatnonzero(np.diff(at.nodes[:, 0], prepend=-1))
        blocks = np.add.reduceat(blocks.transpose(2, 0, 1), first_points)
        # ∫ P Q dx is by Simpson's rule, as two Gauss points would leave one pattern of P free.
        dx = at.length[first_points, None] * np.array([1, 4, 1]) / 6
        blocks[:, [0, 2, 4], [0, 2, 4]] -= dx * self._grid.metric[at.nodes[first_points]]
        # At each end the layer's transport goes on, into the sea or up the wall, so W says nothing
        # of P there. It is set equal to P at the middle of that element.
        for end, row in ((0, 0), (-1, 4)):
            blocks[end, row] = 0.0
            blocks[end, row, [row, 2]] = at.length[end] * np.array([1, -1])
        return blocks

    def in_flat_sea(
        self, node: int, k: float, gamma: complex, fraction: float
    ) -> tuple[complex, complex]:
        """Return the layer's complex depth β beyond an open end, and its term at the edge.

        Over a flat bottom, (i/k) W is the integral of (γ/ε) β (FₓQₓ + k²FQ) + E (FQ)ₓ. So the layer
        adds β to the bottom's weight in ∫ dz, and leaves E F Q at the edge.
        """
        grid, f = self._grid, self._grid.section.f
        drag = fraction * np.interp(grid.mesh.x[node], grid.background.drag_x, grid.background.drag)
        gamma_e = gamma + 1j * drag / (k * grid.mesh.h[node])
        factor = 1j * drag / k / (f * f - (k * gamma_e) ** 2)
        depth = factor * (f * f + k * k * gamma * gamma_e) / gamma
        return depth, factor * k * k * f * (gamma + gamma_e) / (f * f - (k * gamma) ** 2)
