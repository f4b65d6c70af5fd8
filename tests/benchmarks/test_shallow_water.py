"""The shallow-water kernel against plain NumPy, and against the speed of the memory."""

import re
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from plain_layer import PlainLayer
from timing import best_times

from xctw.compute import jit
from xctw.models import basin, shallow_water, steady_wind, wind_burst
from xctw.models.c_grid import sadourny

pytestmark = pytest.mark.benchmark

# A step that passes through the memory once reads and writes six fields, and reads the stress.
BYTES_PER_CELL = 8 * (2 * 6 + 4)


def bandwidth(size):
    """Bytes a second that two threads read and write, in place, in ``size`` bytes."""
    halves, passes = np.ones((2, size // 16)), max(int(4e9 / size), 1)

    def sweep(half):
        for _ in range(passes):
            np.negative(half, out=half)

    with ThreadPoolExecutor(2) as pool:
        return 2 * size * passes / best_times(lambda: list(pool.map(sweep, halves)), repeats=4)[0]


@pytest.mark.parametrize(("per_degree", "steps", "required"), [(12, 11520, 12), (38, 1600, 1)])
def test_the_rate_on_the_papers_grid_and_on_ten_times_that(per_degree, steps, required):
    box = {"lon": (-45, -15), "lat": (5, 25), "spacing": 1 / per_degree}
    sea = basin(**box, land=lambda x, y: x > -16 - 1.5 * np.exp(-((y - 15) ** 2)))
    burst = wind_burst(sea, centre=(-18.5, 13.5), size=500e3, duration="5D", northward=-0.06)
    wind, cells = [steady_wind(sea, eastward=-0.02, northward=-0.05), burst], sea.mask.size

    def run(count, workers):
        times = dict.fromkeys(("duration", "every"), f"{300 * count}s") | {"time_step": "300s"}
        return shallow_water(sea, wind_stress=wind, workers=workers, **times)

    np.ones(4_000_000)  # once this is freed, glibc reuses NumPy's temporaries, a third faster
    start = run(20, 2).isel(time=-1)
    state = [start[name].values for name in ("thickness", "u", "v")]
    stress, plain, few = (
        [np.full(a.shape, -0.05) for a in state[1:]],
        PlainLayer(sea),
        steps // 80,
    )
    calls = [lambda: plain.run(*state, lambda t: stress, 300.0, few)]
    calls += [lambda n=n: run(steps, n) for n in (1, 2)]
    seconds = best_times(*calls, repeats=4)
    numpy, one, two = cells * np.array([few, steps, steps]) / seconds
    limit = bandwidth(80 * cells) / BYTES_PER_CELL
    print(
        f"\n{sea.mask.shape[::-1]} cells, in millions of cell-steps a second: "
        f"NumPy {numpy / 1e6:.1f}, "
        f"one thread {one / 1e6:.0f}, two {two / 1e6:.0f} ({two / numpy:.1f} times NumPy); the "
        f"memory allows {limit / 1e6:.0f} at {BYTES_PER_CELL} bytes each"
    )
    assert two > required * numpy


def test_both_loops_of_the_scheme_vectorise():
    shallow_water(basin(lon=(0, 5), lat=(10, 15), spacing=1), duration="1D")
    fresh = numba.njit(sadourny.advance.signatures[0], **jit._OPTIONS)(sadourny.advance.py_func)
    functions = re.split(r"^define ", fresh.inspect_llvm(fresh.signatures[0]), flags=re.MULTILINE)
    # A loop may be inlined into its caller.
    for names in (("_diagnose_loop", "_diagnose_row"), ("_step_loop", "_step_row")):
        bodies = [text for text in functions if any(n in text.partition("(")[0] for n in names)]
        assert any(re.search(r"fdiv[a-z ]* <\d+ x double>", body) for body in bodies), names

    # On x86, a vector loop is the block from a label to a jump that holds the one division.
    blocks = re.findall(
        r"(?m)^\.LBB\w+:\n((?:\t[^j].*\n)+)\tj", fresh.inspect_asm(fresh.signatures[0])
    )
    for block in filter(re.compile(r"vdivpd.*[yz]mm").search, blocks):
        arithmetic = len(re.findall(r"\tv(?:f|add|sub|mul|div)", block))
        lines, memory = block.count("\n") + 1, block.count("(")
        print(f"\na loop: {lines} instructions, {arithmetic} arithmetic, {memory} with memory")
