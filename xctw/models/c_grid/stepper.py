"""One layer's state, stepped in bands of rows on several cores.

Each thread has its own copy of a band and of a margin on either side. A step spoils one more row of
the margin from the outside, so the bands exchange margins before the damage reaches their own rows.
"""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xctw.compute.interrupts import stop_if_asked
from xctw.compute.threads import run_one, worker_count
from xctw.conventions.constants import Array
from xctw.models.c_grid.grid import POINTS, CGrid, aligned_zeros
from xctw.models.c_grid.sadourny import (
    FIRST_COLUMN,
    SCRATCH_FIELDS,
    LayerForcing,
    LayerParameters,
    advance,
)

#: The fraction of its mean thickness at which a layer counts as gone.
THINNEST = 0.01
# The rows in a margin, and so the steps between exchanges. More would repeat too much work, and
# fewer would wake the threads too often.
_MARGIN = 16
# A smaller band is not worth a thread.
_LEAST_ROWS = 3 * _MARGIN
_LEAST_CELLS = 15_000
# This many steps follow each other up a band, so that its rows come from the memory only once.
_IN_FLIGHT = 4
# Ctrl-C and the progress bar get their turn after this many cell-steps.
_MOST_WORK = 2e7


class ThinCell(NamedTuple):
    """The first cell to grow too thin, and the step, within one `Stepper.step`, at which it did."""

    step: int
    row: int
    column: int


class _Band(NamedTuple):
    state: Array
    row_offset: int  # the grid's row at which the state begins
    rows: tuple[int, int]  # the range of the band's own rows, without its margins
    scratch: Array


class Stepper:
    """Holds h, u and v at two levels of time. Use it as a context manager."""

    def __init__(
        self, grid: CGrid, parameters: LayerParameters, levels: list[Array], workers: int | None = 1
    ) -> None:
        self.grid, self._parameters = grid, parameters
        zeros = aligned_zeros(1, 4, grid.row_length)
        #: What drives and damps the layer. Replace its parts between steps.
        self.forcing = LayerForcing(stress=zeros, sponge=zeros, potential=zeros)
        self._bands = _split_into_bands(grid, grid.padded(*levels), workers)
        #: The most steps that `step` takes at once.
        self.most_steps = _MARGIN * max(int(_MOST_WORK / (_MARGIN * grid.wet.size)), 1)
        # The thread that leads the others steps the first band itself.
        self._pool = ThreadPoolExecutor(max(len(self._bands) - 1, 1))

    def __enter__(self) -> "Stepper":
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(wait=False)  # after Ctrl-C, a thread may still be compiling

    def step(self, steps: int, stress_age: float, two_dt: float, asselin: float) -> ThinCell | None:
        """Take up to `most_steps` steps. The arguments are those of `sadourny.advance`."""
        at_once = steps if len(self._bands) == 1 else _MARGIN

        def lead() -> ThinCell | None:
            for done in range(0, steps, at_once):
                stop_if_asked()
                count = min(at_once, steps - done)
                if thin := self._step_bands(count, stress_age + done, two_dt, asselin):
                    return thin._replace(step=done + thin.step)
            return None

        return run_one("shallow_water", lead)

    def _step_bands(
        self, steps: int, stress_age: float, two_dt: float, asselin: float
    ) -> ThinCell | None:
        """Step all bands at the same time, and then exchange their margins."""

        def advance_band(band: _Band) -> tuple[int, int, int]:
            return advance(
                band.state,
                band.row_offset,
                band.rows,
                self.grid.land_code,
                self.grid.metrics,
                tuple(self.forcing),
                tuple(self._parameters),
                band.scratch,
                steps,
                float(stress_age),
                two_dt,
                asselin,
            )

        futures = [self._pool.submit(advance_band, band) for band in self._bands[1:]]
        thin_cells = [advance_band(self._bands[0])]
        thin_cells += [future.result() for future in futures]
        self._exchange_margins()
        step, row, column = min(thin_cells)
        return ThinCell(step, row - 1, column - FIRST_COLUMN) if step < steps else None

    def _exchange_margins(self) -> None:
        for southern, northern in pairwise(self._bands):
            southern.state[-_MARGIN:] = northern.state[_MARGIN : 2 * _MARGIN]
            northern.state[:_MARGIN] = southern.state[-2 * _MARGIN : -_MARGIN]

    def read(self, field: int) -> Array:
        """Return a copy of one of the six fields, such as H or OLD_U, over the whole grid."""
        joined = np.zeros((len(self.grid.y) + 2, self.grid.row_length))
        for state, offset, (first, end), _ in self._bands:
            joined[first:end] = state[first - offset : end - offset, field]
        return self.grid.unpadded(joined, POINTS[field % 3])


def _split_into_bands(grid: CGrid, state: Array, workers: int | None) -> list[_Band]:
    """Copy the state into bands of nearly equal height, one for each thread worth using."""
    ny = len(grid.y)
    count = min(worker_count(workers), ny // _LEAST_ROWS, grid.wet.size // _LEAST_CELLS) or 1
    edges = [1 + ny * k // count for k in range(count + 1)]
    bands = []
    for rows in pairwise(edges):
        row_offset = max(rows[0] - _MARGIN, 0)
        with_margins = state[row_offset : rows[1] + _MARGIN]
        band_state = aligned_zeros(*with_margins.shape)
        band_state[:] = with_margins
        scratch = aligned_zeros(2 * _IN_FLIGHT, SCRATCH_FIELDS, grid.row_length)
        bands.append(_Band(band_state, row_offset, rows, scratch))
    return bands


def why_stopped(place: str, when: str, step: float) -> str:
    """Return the message for a run that has met a `ThinCell`."""
    return (
        f"the layer thinned to nothing at {place} {when}, and the run ends with the record before "
        "that. Make the layer thicker or the forcing weaker, or pass linear=True. If the last "
        f"records are noisy, the run was unstable: raise the viscosity, or cut the {step:g} s step."
    )
