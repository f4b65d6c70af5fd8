"""Plain calculations on one water column, which share no code with xctw."""

import gsw
import imitations as im
import numpy as np
from scipy.linalg import eigh_tridiagonal


def plain_pressure(x, depth):
    """The made-up ocean's pressure anomaly (time, point) at ``depth``, by a fine sum."""
    z = np.linspace(0, 1, 2001)[:, None] ** 2 * depth
    theta = im.warmth(z, x, im.SWING[:, None, None])
    absolute = gsw.SR_from_SP(35.0)
    rho = gsw.rho(absolute, gsw.CT_from_pt(absolute, theta), gsw.p_from_z(-z, -30))
    pressure = 9.81 * (np.trapezoid(rho, z[None], axis=1) + rho[:, 0] * im.sea_level(x))
    return pressure - pressure.mean(axis=0)


def plain_speeds(depth, theta, salinity, bottom):
    """c₁ and c₂ of W″ + (N²/c²) W = 0, by finite differences, with N² uniform between samples."""
    depth, theta = np.asarray(depth, float), np.asarray(theta, float)
    absolute = gsw.SR_from_SP(np.asarray(salinity, float)) + 0 * theta
    n2 = gsw.Nsquared(absolute, gsw.CT_from_pt(absolute, theta), gsw.p_from_z(-depth, 40), 40)[0]
    z, step = np.linspace(0, bottom, 4001, retstep=True)
    n = np.sqrt(n2.clip(1e-9))[(np.searchsorted(depth, z[1:-1]) - 1).clip(0, len(n2) - 1)]
    slowness = eigh_tridiagonal(2 / n**2, -1 / (n[1:] * n[:-1]), True, "i", (0, 1))
    return step / np.sqrt(slowness)
