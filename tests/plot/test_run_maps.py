"""Maps of a run of the shallow-water model."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.quiver import Quiver

from xctw.models import basin, shallow_water

SEA = basin(lon=(160, -80), lat=(-10, 10), spacing=5)


@pytest.fixture(scope="module")
def start():
    sea = SEA.assign(u=1e-3 * (SEA.lon - 150), v=1e-3 * SEA.lat)
    yield shallow_water(sea, duration="1h").isel(time=[0])
    plt.close("all")


@pytest.mark.parametrize(
    ("lon", "west", "width"),
    [((170, -100), 170, 90), ((260, 170), 170, 90), (slice(200, None), 200, 77.5),
     (slice(None, -160), 162.5, 37.5)],
)  # fmt: skip
def test_windows_may_cross_the_date_line_or_be_open(start, lon, west, width):
    ax = start.thickness.ctw.plot.panels(lon=lon, lat=slice(0, None)).axes[0]
    assert (ax.get_xlim()[0] % 360, np.ptp(ax.get_xlim())) == (west, width)
    assert ax.get_ylim() == (0, 7.5)


def test_arrows_move_from_the_faces_to_the_cells(start):
    ax = start.thickness.ctw.plot.panels(arrows=(start.u, start.v)).axes[0]
    (arrows,) = (part for part in ax.collections if isinstance(part, Quiver))
    inside = (abs(arrows.X % 360 - 220) < 55) & (abs(arrows.Y) < 5)
    assert inside.any()
    np.testing.assert_allclose(arrows.U[inside], 1e-3 * (arrows.X[inside] % 360 - 150))
    np.testing.assert_allclose(arrows.V[inside], 1e-3 * arrows.Y[inside])
