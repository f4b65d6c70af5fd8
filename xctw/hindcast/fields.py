"""The pressure of every mode over one section, and its gradient along the bottom."""

from typing import NamedTuple

import numpy as np

from xctw.conventions.constants import Array
from xctw.hindcast.triangles import Shelf, Triangles, mean_between


class ModeFields(NamedTuple):
    """The structures Fₙ on a mesh, and beyond it. A *strip* lies between two columns.

    At a distance x past the last column, Fₙ = Σⱼ ⟨Fₙ, Zⱼ⟩ Zⱼ(z) exp(−κⱼx).
    """

    shelf: Shelf
    mesh: Triangles
    pressure: Array  # Fₙ, (node, mode)
    load: Array  # f Fₙ/cₙ on the bottom, (strip, mode)
    decay: Array  # κⱼ
    vertical_modes: Array  # Zⱼ, (level, j)
    offshore_amplitudes: Array  # ⟨Fₙ, Zⱼ⟩ at the last column, (j, mode)

    def bottom_gradients(self) -> tuple[Array, Array]:
        """Return D = dF/dx along the bottom, and Fₓ there at a fixed depth, as (strip, mode).

        D = Fₓ − hₓF_z, and no water crosses the bottom. Together these give

            Fₓ = (D − S f F/c)/(1 + S),    with the local Burger number S = N² hₓ²/f²,

        which is more accurate than the gradient in the lowest triangle.
        """
        shelf, mesh = self.shelf, self.mesh
        width = np.diff(mesh.x)
        n2 = mean_between(shelf.depth, shelf.n2, mesh.h[:-1], mesh.h[1:])
        burger = (n2 * (np.diff(mesh.h) / width / shelf.f) ** 2)[:, None]
        along_bottom = np.diff(self.pressure[mesh.node[:, -1]], axis=0) / width[:, None]
        return along_bottom, (along_bottom - burger * self.load) / (1 + burger)
