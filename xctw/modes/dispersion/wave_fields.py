"""What follows from a wave's pressure: its currents and its density.

The notation is that of `weak_form`: the pressure p is over ρ₀, the offshore and upward currents are
ikû and ikŵ, and γ = c − V. In the code, û and ŵ are ``u`` and ``w``.
"""

import math

import numpy as np

from xctw.conventions.constants import DENSITY, GRAVITY, Array
from xctw.modes.background.mean_state import LocalMean
from xctw.modes.dispersion.flat_sea import RealOrComplex
from xctw.modes.dispersion.quadrature import (
    SectionGrid,
    WaveStructure,
    gauss_rule,
    horizontal_velocities,
)
from xctw.modes.long_waves.basis import points_to_levels

STRUCTURES = ("pressure", "u", "v", "w", "density")


class StructureSampler:
    """Takes waves from one grid to the positions ``x`` and the levels at ``depth`` (x, level).

    Derivatives in x are most accurate at the Gauss points. So the horizontal velocity is found in
    *velocity columns* there and at the mesh's two ends, and is taken as linear between them.
    """

    def __init__(self, grid: SectionGrid, x: Array, depth: Array) -> None:
        mesh, levels, self._grid = grid.mesh, depth.shape[1], grid
        self._to_levels = points_to_levels(len(mesh.wall_weights), levels)[:, :levels]
        inside = (x < mesh.x[-1]) | grid.setting.far_wall
        self._inside = grid.locate(x[inside])
        self._x_beyond = x[~inside]
        self._mean_on_levels = grid.background.on_levels(x, depth)

        gauss_x, _ = gauss_rule(mesh.x[::2])
        self._gauss = grid.locate(gauss_x)
        self._tilt = grid.tilt(self._gauss)
        self._column_x = column_x = np.concatenate([[0], gauss_x, mesh.x[-1:]])
        hats = [np.interp(x[inside], column_x, row) for row in np.eye(len(column_x))]
        self._from_columns = np.array(hats).T
        column_depth = grid.depths(self._in_velocity_columns(mesh.stretched_depth))
        self._mean_in_columns = grid.background.at(column_x[:, None], column_depth)

    def _in_velocity_columns(self, nodal: RealOrComplex) -> RealOrComplex:
        return np.concatenate([nodal[:1], self._gauss.values(nodal), nodal[-1:]])

    def _as_felt(self, mean: LocalMean, wave: WaveStructure) -> LocalMean:
        """Return the mean state with N² − σ² for N², if the wave is not hydrostatic."""
        if self._grid.setting.hydrostatic:
            return mean
        return mean.less_inertia((wave.wavenumber * (wave.speed - mean.v)) ** 2)

    def _velocity_columns(
        self, wave: WaveStructure, p: RealOrComplex, sinking: RealOrComplex
    ) -> tuple[RealOrComplex, RealOrComplex]:
        """Return û and v in the velocity columns, from p and p_z/N² at the nodes."""
        grid, f, x = self._grid, self._grid.section.f, self._column_x
        mean = self._as_felt(self._mean_in_columns, wave)
        gamma = wave.speed - mean.v
        column_p = self._in_velocity_columns(p)
        p_over_metric = column_p / grid.setting.metric(x[:, None])
        s_p_z = f * mean.v_z * self._in_velocity_columns(sinking)

        p_x = -f * p_over_metric / gamma - s_p_z  # from û = 0, which stays only at a wall
        along_levels = self._gauss.slopes(p)
        p_x[1:-1] = along_levels - self._tilt * (column_p[1:-1] @ grid.mesh.basis.derivative.T)
        if grid.background.has_full_friction:  # at a wall, û must make up for the Ekman transport
            for end, near, far in ((0, 1, 2), (-1, -2, -3)):
                gradient = (p_x[near] - p_x[far]) / (x[near] - x[far])
                p_x[end] = p_x[near] + gradient * (x[end] - x[near])
        for sea in wave.seas:
            p_x[sea.node] = sea.pressure(p[sea.node], np.zeros(1))[1][0]
        return horizontal_velocities(
            f, wave.wavenumber, gamma, mean.vorticity(f), p_over_metric, p_x, p_x + s_p_z
        )

    def _beyond_mesh(self, wave: WaveStructure, at_edge: RealOrComplex) -> list[RealOrComplex]:
        """Return p, û, v and p_z/N² in the flat sea offshore, where the water is at rest."""
        grid, f, sea = self._grid, self._grid.section.f, wave.seas[-1]
        p, p_x = sea.pressure(at_edge, self._x_beyond - sea.edge)
        p_over_metric = p / grid.setting.metric(self._x_beyond[:, None])
        u, v = horizontal_velocities(f, wave.wavenumber, wave.speed, f, p_over_metric, p_x, p_x)
        return [p, u, v, grid.sinking(sea.modes.stiffness, p)]

    def fields(self, wave: WaveStructure, wavenumber: float) -> RealOrComplex:
        """Return `STRUCTURES`, whose real parts go with cos(ky − ωt) or, for u and w, its sine.

        ``wavenumber`` is the one that was asked for. If it is zero, so are u and w.
        """
        grid, k = self._grid, wave.wavenumber

        # Scale to (1/f) ∮ |p|² dz = ±1, with p positive where it first reaches 1% of its peak.
        boundary = wave.pressure[grid.boundary.points]
        if (
            grid.boundary.dz @ abs(boundary) ** 2 < 0
        ):  # a wave that runs backward: from the far side
            boundary = boundary[::-1]
        reference = boundary[np.argmax(abs(boundary) > 0.01 * abs(boundary).max())]
        p = wave.pressure * (math.sqrt(grid.section.f) * abs(reference) / reference)
        sinking = grid.sinking(wave.stiffness, p)
        u, v = self._from_columns @ np.array(self._velocity_columns(wave, p, sinking))
        columns = [self._inside.values(p), u, v, self._inside.values(sinking)]
        if len(self._x_beyond):
            pairs = zip(columns, self._beyond_mesh(wave, p[-1]), strict=True)
            columns = [np.concatenate(pair) for pair in pairs]
        p, u, v, sinking = (field @ self._to_levels for field in columns)

        mean = self._as_felt(self._mean_on_levels, wave)
        gamma = wave.speed - mean.v
        w = gamma * sinking + mean.slope * u
        # The buoyancy balances p_z and, unless the wave is hydrostatic, the upward acceleration.
        buoyancy = mean.n2 * sinking + (0.0 if grid.setting.hydrostatic else k * k * gamma * w)
        # The real part of ik exp(iθ) is −k sin θ. The result's pressure is not over ρ₀.
        to_sine = -k / DENSITY if wavenumber else 0.0
        return np.array([p, to_sine * u, v / DENSITY, to_sine * w, -buoyancy / GRAVITY])
