"""The linear coastal model against a plain loop, and against the length of the record."""

import timeit

import numpy as np
import pytest
from made_up import relief_sections
from planted import clock, signal

pytestmark = pytest.mark.benchmark

STEP, SPACING, RECORD = 21600.0, 5e3, 9 * 1461


def upwind(speed, coupling, friction, stress):
    """First-order upwind in y and in time, point by point. It is stable at any step."""
    phi = np.zeros((*stress.shape, speed.shape[1]))
    for t in range(1, len(stress)):
        for j in range(1, len(speed)):
            ratio = SPACING / (speed[j] * STEP)
            source = coupling[j] * stress[t, j] - friction[j] @ phi[t, j - 1]
            phi[t, j] = (phi[t, j - 1] + ratio * phi[t - 1, j] + SPACING * source) / (1 + ratio)
    return phi


def best_of_four(call):
    """In a row, since the first call also waits for the system to hand over fresh memory."""
    return min(timeit.repeat(call, number=1, repeat=4))


def test_nine_years_along_5000_km():
    modes = relief_sections("peru", lat=slice(-1.5, -43), width=200e3).ctw.modes(4)
    modes = modes.isel(section=modes.y.values <= 5000e3).assign_coords(
        y=lambda m: m.y * 5000e3 / m.y[-1]
    )
    wind = (0.03 * signal(0)(clock(2 * RECORD, "6h")) * np.cos(modes.y / 1e6)).drop_attrs()
    fine = np.arange(0, 5000e3 + 1, SPACING)
    plain = modes[["phase_speed", "wind_coupling", "friction"]].assign(wind=wind[:200])
    plain = [v.values for v in plain.swap_dims(section="y").interp(y=fine).data_vars.values()]

    # Both solve the same equations.
    ours = modes.ctw.propagate(wind_stress=wind[:200]).amplitude[:, -1, 0]
    assert np.corrcoef(ours, upwind(*plain)[:, -1, 0])[0, 1] > 0.98
    loop = best_of_four(lambda: upwind(*plain)) * RECORD / 199
    whole = best_of_four(lambda: modes.ctw.propagate(wind_stress=wind[:RECORD]))
    double = best_of_four(lambda: modes.ctw.propagate(wind_stress=wind))
    print(
        f"\npropagate on {modes.sizes['section']} sections: {whole:.2f} s against {loop:.0f} s, or "
        f"{100 * whole / loop:.2f}%; twice the record takes {double / whole:.2f} times as long"
    )
    assert whole < 0.01 * loop
    assert double < 2.4 * whole
