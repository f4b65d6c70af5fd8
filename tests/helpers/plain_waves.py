"""Waves in a mean current by plain methods, which share nothing with the package's.

`primitive` differences the five linear equations themselves, so it also checks the algebra that
reduces them to one. `barotropic` shoots the unstratified equation for the streamfunction.
Run this file for the study of Brink's published case.
"""

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import newton
from scipy.sparse.linalg import LinearOperator, eigs, splu
from scipy.special import erfc

G = 9.81


class Jet:
    """V = peak exp(−((x − centre)/width)² − (z/scale)²), in balance with ``n2`` offshore."""

    def __init__(self, peak, centre, width, scale, n2=1e-5, f=1e-4):
        self.peak, self.centre, self.width, self.scale = peak, centre, width, scale
        self.n2, self.f = n2, f

    def __call__(self, x, z):
        """Return V, Vₓ, V_z and N²."""
        a, b = (x - self.centre) / self.width, z / self.scale
        v = self.peak * np.exp(-(a**2) - b**2)
        beyond = self.peak * self.width * np.sqrt(np.pi) / 2 * erfc(a)
        n2 = self.n2 + self.f * beyond * np.exp(-(b**2)) * (4 * b**2 - 2) / self.scale**2
        return v, -2 * a * v / self.width, -2 * b * v / self.scale, n2

    def labelled(self, end, deepest):
        x, depth = np.linspace(0, end, 201), np.linspace(0, deepest, 201)
        return xr.DataArray(self(x[:, None], depth)[0], {"x": x, "depth": depth})


def primitive(faces, bottom, jet, k, guess, levels, open_sea=True, hydrostatic=True):
    """Return the ω nearest ``guess``, and p, u, v, w and b as (x, depth, values).

    The grid is staggered and follows the bottom. The surface is free. At the last face, u decays as
    a barotropic wave does in the ``open_sea``, or else has uₓ = 0. With None, that is a wall.
    """
    f, nx, nz = jet.f, len(faces) - 1, levels
    centres = (faces[1:] + faces[:-1]) / 2
    sides, middles = np.arange(1, nz) / nz, (np.arange(nz) + 0.5) / nz
    places = {"u": (faces[1:-1], middles), "p": (centres, middles), "b": (centres, sides)}
    places = {name: (x[:, None] + 0 * s, bottom(x)[:, None] * s) for name, (x, s) in places.items()}
    at_u, at_p, at_b = (jet(x.ravel(), -depth.ravel()) for x, depth in places.values())

    def pair(n, first, second):
        return sparse.diags([first, second], [0, 1], (n - 1, n), dtype=float)

    def diagonal(values):
        return sparse.diags(np.ravel(values))

    def in_x(matrix, size=nz):
        return sparse.kron(matrix, sparse.eye(size))

    def in_z(matrix, size=nx):
        return sparse.kron(sparse.eye(size), matrix)

    all_faces = sparse.eye(nx + 1, nx - 1, k=-1).tolil()
    decay = np.sqrt(k * k + (f * f - guess**2) / (G * bottom(faces[-1])))
    all_faces[-1, -1] = (
        0 if open_sea is None else np.exp(-open_sea * decay * (faces[-1] - faces[-2]))
    )
    h, rise = bottom(centres), np.diff(bottom(faces)) / np.diff(faces)
    to_u, u_to_p = in_x(pair(nx, 0.5, 0.5)), in_x(pair(nx + 1, 0.5, 0.5) @ all_faces)
    to_b = in_z(pair(nz, 0.5, 0.5))
    spread = pair(nz, 0.5, 0.5).T.tolil()
    spread[0, :2], spread[-1, -2:] = [1.5, -0.5], [-0.5, 1.5]
    b_to_p = in_z(spread)
    p_x = in_x(diagonal(1 / np.diff(centres)) @ pair(nx, -1, 1))
    p_z = diagonal(np.repeat(nz / h, nz - 1)) @ in_z(pair(nz, 1, -1))
    tilt_u = diagonal(np.outer(np.diff(h) / np.diff(centres), middles))
    w_of_u = (
        -diagonal(np.outer(rise, sides)) @ to_b @ u_to_p
    )  # w is this and the flow across levels
    w_of_u_at_p = -diagonal(np.outer(rise, middles)) @ u_to_p
    outflow = in_x(
        diagonal(1 / np.diff(faces)) @ pair(nx + 1, -1, 1) @ diagonal(bottom(faces)) @ all_faces
    )
    top = sparse.lil_matrix((nz, nz))
    top[0, :2] = [1.5 * nz / G, -0.5 * nz / G]
    top, ik = in_z(top), 1j * k
    surface = diagonal(np.repeat(jet(centres, 0.0)[0], nz)) @ top
    u_to_b, rising = to_b @ u_to_p, in_z(nz * pair(nz, -1, 1).T)
    shear, n2 = diagonal(at_p[2]), diagonal(at_b[3])
    # The unknowns are u, v, b, p and the flow across levels, and the equations are M ∂/∂t + A = 0.
    a = sparse.bmat([
        [ik * diagonal(at_u[0]), f * to_u, tilt_u @ to_u @ b_to_p, p_x, None],
        [diagonal(at_p[1] - f) @ u_to_p + shear @ w_of_u_at_p, ik * diagonal(at_p[0]), None,
         ik * sparse.eye(nx * nz), shear @ to_b.T],
        [n2 @ w_of_u - f * diagonal(at_b[2]) @ u_to_b, None, ik * diagonal(at_b[0]), None, n2],
        [outflow, ik * diagonal(np.repeat(h, nz)), None, ik * surface, rising],
        [None, None, -sparse.eye(nx * (nz - 1)), p_z, None],
    ])  # fmt: skip
    sizes = [(nx - 1) * nz, nx * nz, nx * (nz - 1), nx * nz, nx * (nz - 1)]
    m = sparse.block_diag([sparse.eye(sum(sizes[:3])), top, 0 * sparse.eye(sizes[4])]).tocsr()
    if not hydrostatic:  # the last equation gains ∂w/∂t + ikVw
        across = sparse.eye(sizes[4])
        w = sparse.hstack([w_of_u, sparse.csr_matrix((sizes[4], sum(sizes[1:4]))), across])
        to_last = sparse.eye(sum(sizes), sizes[4], k=-sum(sizes[:4]))
        a, m = a + to_last @ (ik * diagonal(at_b[0])) @ w, m + to_last @ w
    factors = splu((a - 1j * guess * m).tocsc())
    inverse = LinearOperator(a.shape, lambda y: factors.solve(m @ y), dtype=complex)
    value, vector = eigs(inverse, 1, v0=np.ones(a.shape[0]), ncv=8, tol=1e-8)
    u, v, b, p, across = np.split(vector[:, 0], np.cumsum(sizes[:-1]))
    fields = {
        "p": ("p", p),
        "u": ("u", u),
        "v": ("p", v),
        "b": ("b", b),
        "w": ("b", across + w_of_u @ u),
    }
    fields = {
        name: (*places[at], y.reshape(places[at][0].shape)) for name, (at, y) in fields.items()
    }
    return guess + 1 / (1j * value[0]), fields


def barotropic(k, guess, f, scale, width, current, end):
    """Return the speed c of a wave on the shelf h = exp(x/scale), out to ``width``, under a lid.

    (c − V) [(ψ′/h)′ − k²ψ/h] = ψ [(f − V′)/h]′, and ``current`` gives V, V′ and V″ out to ``end``.
    """

    def miss(c):
        def slopes(x, y, rate):
            v, shear, curvature = current(x)
            return [y[1], rate * y[1] + (k * k - (curvature + rate * (f - shear)) / (c - v)) * y[0]]

        y = np.array([1, -k], dtype=type(c))
        for span, rate in (((end, width), 0.0), ((width, 0), 1 / scale)):
            if span[0] > span[1]:
                y = solve_ivp(slopes, span, y, "DOP853", args=(rate,), rtol=1e-7, atol=1e-14).y[
                    :, -1
                ]
        return y[0]

    return newton(miss, guess, x1=guess * 1.001, tol=1e-7)


BRINK = xr.Dataset(
    {"h": ("x", [10.0, 100, 500, 500]), "N2": 1e-5}, {"x": [0, 40e3, 50e3, 100e3], "f": 1e-4}
)
BRINK_JET, BRINK_FREQUENCY = Jet(-0.3, 40e3, 20e3, 200.0), 2.5984e-6


def depth_averaged(x, h, drag, k, f, guess, radius=np.inf, sides=("wall", "wall")):
    """Return the ω nearest ``guess`` of unstratified flow under a lid, with the drag r u/h.

    The vorticity equation for the streamfunction ψ is differenced on the points ``x``:
    ∇·[(ω + ir/h) ∇ψ/h] = ±f k ψ (1/h)ₓ/ρ. At a "wall" ψ is zero, and at an "open" side ψₓ = ±kψ.
    """
    middle, dx = (x[1:] + x[:-1]) / 2, np.diff(x)
    cell = (np.append(dx, 0) + np.append(0, dx)) / 2
    difference = sparse.diags([-1.0, 1.0], [0, 1], (len(dx), len(x)))
    is_open = np.zeros(len(x))
    is_open[[0, -1]] = [side == "open" for side in sides]

    def laplacian(weight):
        flux = sparse.diags(weight(middle) * (1 + middle / radius) / dx)
        local = weight(x) * (k * k * cell / (1 + x / radius) + k * is_open)
        return difference.T @ flux @ difference + sparse.diags(local)

    edges = np.concatenate([x[:1], middle, x[-1:]])
    inertia = laplacian(lambda x: 1 / h(x))
    forces = sparse.diags(-f * k * np.diff(1 / h(edges))) - 1j * laplacian(
        lambda x: drag(x) / h(x) ** 2
    )
    free = slice(int(sides[0] == "wall"), len(x) - int(sides[1] == "wall"))
    inertia, forces = (matrix.tocsc()[free, free] for matrix in (inertia, forces))
    factors = splu(forces - guess * inertia)
    inverse = LinearOperator(inertia.shape, lambda y: factors.solve(inertia @ y), dtype=complex)
    return guess + 1 / eigs(inverse, 1, v0=np.ones(inertia.shape[0]))[0][0]


def brink_bottom(x):
    return np.interp(x, BRINK.x.values, BRINK.h.values)


if __name__ == "__main__":
    import xctw  # noqa: F401

    print(f"published: {BRINK_FREQUENCY:.4e}")
    for tolerance in (None, 1e-4):
        current = BRINK_JET.labelled(100e3, 500)
        ours = BRINK.ctw.dispersion(wavenumber=1e-6, n=1, current=current, tolerance=tolerance)
        print(f"xctw, tolerance {tolerance}: {ours.frequency.item():.4e}")
    for cells, levels in ((50, 15), (100, 30), (200, 60)):
        for edge, open_sea in (("open sea", True), ("uₓ = 0 at 100 km", False)):
            faces = np.linspace(0, 100e3, cells + 1)
            omega = primitive(faces, brink_bottom, BRINK_JET, 1e-6, 2.6e-6, levels, open_sea)[0]
            print(f"differences on {cells} × {levels}, {edge}: {omega.real:.4e}")
