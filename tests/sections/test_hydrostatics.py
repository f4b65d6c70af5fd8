"""The fused kernel for pressure, against gsw and a plain sum."""

import gsw
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from xctw import seawater
from xctw.conventions.constants import GRAVITY
from xctw.reading.levels.base import Cells
from xctw.sections import density
from xctw.sections.hydrostatics import Hydrostatics


def test_the_polynomials_are_those_of_gsw():
    b, v = density.coefficients()
    for salinity, theta, pressure in np.random.default_rng(0).uniform(
        [0, -3, 0], [50, 40, 11_000], (200, 3)
    ):
        own = density.conservative(b, salinity, theta)
        assert_allclose(own, gsw.CT_from_pt(salinity, theta), rtol=0, atol=1e-11)
        rho = density.density(v, salinity, theta, pressure)
        assert_allclose(rho, gsw.rho(salinity, theta, pressure), rtol=1e-13)


@pytest.mark.parametrize("stretching", [False, True])
@pytest.mark.parametrize("kind", ["potential", "conservative", "in-situ"])
def test_pressure_is_the_weight_of_the_water_above(kind, stretching):
    random, (times, levels, columns) = np.random.default_rng(1), (3, 7, 150)
    count = np.full(columns, levels) if stretching else random.integers(1, levels + 1, columns)
    thickness = random.uniform(5, 500, (levels, columns)) * (np.arange(levels)[:, None] < count)
    edges = np.vstack([np.zeros(columns), thickness.cumsum(axis=0)])
    centres, h = edges[1:] - thickness / 2, edges[-1]
    temperature, salinity = random.uniform([[[[2]]], [[[30]]]], 36, (2, times, levels, columns))
    zeta = random.uniform(-1, 1, (times, columns))
    temperature[1, 0, 5] = -999

    # The layers as they stand, with the density that each has there.
    stands = edges - zeta[:, None] * (1 - edges / h if stretching else edges == 0)
    middle = (stands[:, 1:] + stands[:, :-1]) / 2 if stretching else centres
    p = gsw.p_from_z(-centres, -30) * middle / centres
    absolute = gsw.SA_from_SP(salinity, gsw.p_from_z(-centres, -30), 10, -30)
    theta = {
        "potential": gsw.CT_from_pt(absolute, temperature),
        "conservative": temperature,
        "in-situ": gsw.CT_from_t(absolute, temperature.clip(0), gsw.p_from_z(-centres, -30)),
    }[kind]
    g_rho = GRAVITY * gsw.rho(absolute, np.where(temperature < 0, np.nan, theta), p)
    at_bases = np.cumsum(g_rho * np.diff(stands, axis=1), axis=1)
    at_centres = at_bases - g_rho * (stands[:, 1:] - centres)
    expected = np.hstack([g_rho[:, :1] * zeta[:, None], at_centres, at_bases[:, -1:]])

    # They are stored bottom first, among other columns.
    place, order = random.permutation(200)[:columns], np.arange(levels)[::-1]
    stored = np.zeros((2, times, levels, 200))
    stored[..., place] = np.array([temperature, salinity])[:, :, ::-1]
    weights = sparse.random_array((40, columns), density=0.05, format="csr", random_state=random)
    kinds, ones = seawater.Kinds(kind, "practical"), np.ones(columns)
    water = seawater.WaterColumns(centres, edges, 10 * ones, -30 * ones, kinds, stretching)
    layers = Cells(centres, edges, 0 * count, count, ones > 0)
    found = Hydrostatics(weights, water, layers, [order, order], (place, place))(zeta, *stored)
    assert_allclose(found, [weights @ record.T for record in expected], rtol=1e-12, atol=1e-6)
