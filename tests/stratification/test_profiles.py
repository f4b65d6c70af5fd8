"""N² on the depth axis keeps the density step of every layer of the data."""

import numpy as np
import pytest

from xctw.stratification.profiles import n2_from_layers

EDGES = np.array([0, 200, 300, 400, 1000.0])
DEPTH = np.arange(1501.0)


@pytest.mark.parametrize("means", [[1, 20, 20, 1], [20, 1, 1, 20], [9, 6, 4, 2], [3, 3, 3, 3]])
def test_the_outer_layers_keep_their_steps_like_the_others(means):
    means = 1e-6 * np.array([means])
    (n2,), _ = n2_from_layers(EDGES, means, 1200, DEPTH, np.array([1500]))
    for top, foot, mean in zip(EDGES[:-1], EDGES[1:], means[0], strict=True):
        inside = slice(int(top), int(foot) + 1)
        assert np.trapezoid(n2[inside]) == pytest.approx(mean * (foot - top), rel=0.01)
    assert (np.diff(n2[1000:]) <= 0).all()
    assert n2[1001] <= means[0, -1] * (1 + 1e-9)
    assert n2[1500] == pytest.approx(n2[1200] * 0.8**2)
