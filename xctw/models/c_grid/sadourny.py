"""Sadourny's (1975) enstrophy-conserving scheme for one shallow layer, with leapfrog steps.

The equations
-------------
These are (1) and (2) of Sirven, Mignot and Crépon (2019), for the thickness h and the velocity
v = (u, v)::

    ∂h/∂t + ∇·(h v) = 0                                           (1)
    ∂v/∂t + (ζ + f) k × v = −∇Φ + (τ/ρ₀ − r v)/h + ν ∇²v          (2)

Φ = g′h + |v|²/2 is the Bernoulli function, ζ the relative vorticity, τ the wind stress, r the drag
coefficient and ν the viscosity. (The paper's τ₀ is our τ/ρ₀.) With the potential vorticity
q = (f + ζ)/h, the second term of (2) is the vorticity flux q k × (h v). With the divergence D, the
last is ν (∇D + k × ∇ζ).

The grid
--------
The cell in row j and column i owns h at its centre, u on its west face, v on its south face, and q
at its south-west corner. Φ and D lie with h, and ζ and f with q::

    q[j+1,i] ───── v[j+1,i] ───── q[j+1,i+1]        north
       │                              │               ↑
     u[j,i]         h[j,i]         u[j,i+1]           └─→ east
       │                              │
     q[j,i] ─────── v[j,i] ─────── q[j,i+1]

The discrete equations
----------------------
δx and δy are differences between neighbours, and ⟨ ⟩x and ⟨ ⟩y their means. On the sphere, Δx is
the width at the latitude of the point that it goes with. `_diagnose_loop` finds::

    Fx = Δy ⟨h⟩x u,   Fy = Δx ⟨h⟩y v                    the volume fluxes through the faces
    Φ  = g′h + (⟨u²⟩x + ⟨v²⟩y)/2
    D  = (Δy δx u + δy(Δx v)) / (Δx Δy)
    ζ  = (Δy δx v − δy(Δx u)) / (Δx Δy)
    q  = (f + ζ) / ⟨h⟩xy

and from those `_step_loop` finds the tendencies::

    ∂h/∂t = −(δx Fx + δy Fy) / (Δx Δy)
    ∂u/∂t =  (⟨q⟩y ⟨Fy⟩xy − δx(Φ − νD))/Δx − δy(νζ)/Δy + (τx/ρ₀ − r u)/⟨h⟩x
    ∂v/∂t = −(⟨q⟩x ⟨Fx⟩xy + δy(Φ − νD))/Δy + δx(νζ)/Δx + (τy/ρ₀ − r v)/⟨h⟩y

Averaging q and the flux separately, before multiplying them, is what conserves the potential
enstrophy, Σ h q²/2. The linear equations have the mean thickness in place of every ⟨h⟩, no kinetic
energy in Φ and no ζ in q.

At a coast, h is zero on land and no water crosses a face with land on either side. At a corner,
⟨h⟩xy is the mean of the wet cells. For no slip, ζ there is the circulation divided by the wet area
alone, which makes the flow vanish on the wall itself. For free slip, ζ there is zero.

Each field a takes a leapfrog step, and then Asselin's (1972) filter, with the coefficient γ, keeps
the odd and the even steps from drifting apart. (The paper mentions no filter.) ::

    a_new = a_old + 2Δt ∂a/∂t
    a_old ← a + γ (a_old − 2a + a_new),   a ← a_new

Drag and viscosity act on the old velocity, since leapfrog is unstable for friction at the middle
time.

The order of the work
---------------------
The fluxes, q and Φ live only in two rows of scratch, and everything that a row needs of its
neighbours passes through those. So rows can be overwritten as the sweep goes north, and the next
step can follow one row behind, while the data are still in the cache.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xctw.compute.jit import helper_without_refcounts, kernel
from xctw.compute.pointers import eastward, no_overlap, row
from xctw.conventions.constants import Array

#: The fields of the state, and their values one step before. H, U and V also name their points.
H, U, V, OLD_H, OLD_U, OLD_V = range(6)
#: The metrics of a row: Δx at the cells' centres, and Δx and f along their south faces.
WIDTH, FACE_WIDTH, CORIOLIS = range(3)
#: The bits of a cell's land code. The lowest three count the wet cells at its south-west corner.
WET_AT_CORNER, OPEN_WEST, OPEN_SOUTH, WET = 7, 8, 16, 32
#: The column of the first cell. Before it stand a ghost cell and a spare.
FIRST_COLUMN = 2
#: Rows are padded to whole vectors of this many numbers, and one vector more.
VECTOR_LENGTH = 8

# The scratch of a row: three fields at its own latitude, and four along its north faces.
_FLUX_X, _BERNOULLI, _H_WEST, _FLUX_Y, _Q, _NU_ZETA, _H_NORTH = range(7)
SCRATCH_FIELDS = 7
# In the sponge's array, the thickness at rest follows the damping of h, u and v.
_REST_THICKNESS = 3

Row = Any  # a pointer to the numbers of one field in one row


class LayerParameters(NamedTuple):
    """The constants of a layer and its grid, in SI."""

    gravity: float  # g′
    viscosity: float  # ν
    drag: float  # r
    no_slip: float  # 1 for no slip at the walls, and 0 for free slip
    linear_thickness: float  # the h about which to linearise, or zero for the nonlinear equations
    least_thickness: float  # a cell this thin ends the run
    dy: float
    periodic_columns: int  # the number of columns if the rows close on themselves, and else zero


class LayerForcing(NamedTuple):
    """What drives and damps a layer, as (row, field, column). A single row of zeros means none."""

    stress: Array  # τx/ρ₀ and τy/ρ₀; then, unless they are steady, their changes in one step
    sponge: Array  # the fractions of the anomalies of h, u and v removed in a step; then h at rest
    potential: Array  # added to Φ: for a layer of air, its Montgomery potential


class _Leapfrog(NamedTuple):
    stress_age: float  # the number of steps since the stress had its given value
    two_dt: float  # 2Δt
    asselin: float  # γ


@kernel
def advance(
    state: Array,
    row_offset: int,
    rows: tuple[int, int],
    land_code: NDArray[np.uint8],
    metrics: Array,
    forcing: tuple[Array, ...],
    parameters: tuple,
    scratch: Array,
    steps: int,
    stress_age: float,
    two_dt: float,
    asselin: float,
) -> tuple[int, int, int]:
    """Take ``steps`` steps in the range ``rows``, in place, and watch for a cell that is too thin.

    Return the step, row and column of the first such cell. If there is none, the step is ``steps``.

    ``state`` is (row, field, column). It starts at the grid's row ``row_offset``, and must reach
    ``steps`` rows beyond ``rows`` or else to the grid's edge. ``stress_age`` counts the steps since
    the stress had its given value. For a forward step, pass Δt as ``two_dt`` and no ``asselin``,
    with the old level equal to the present one. The `LayerForcing` and the `LayerParameters` come
    as plain tuples, which Numba takes in far less time.
    """
    stress, sponge, potential = forcing
    layer = LayerParameters(*parameters)
    thin_cell = (steps, 0, 0)
    steps_per_sweep = len(scratch) // 2
    northern_border = len(land_code) - 1
    for steps_done in range(0, steps, steps_per_sweep):
        # Each step still to come needs one more row on either side to be up to date.
        margin = steps - 1 - steps_done
        sweep_start = max(rows[0] - margin, 1) - 1
        sweep_end = min(rows[1] + margin, northern_border) + steps_per_sweep
        for front in range(sweep_start, sweep_end):
            # The sweep's first step is at the front, and each later one lags by one more row.
            for lag in range(min(steps_per_sweep, steps - steps_done)):
                j = front - lag
                first_row = max(rows[0] - margin + lag, 1)
                end_row = min(rows[1] + margin - lag, northern_border)
                if not first_row - 1 <= j < end_row:
                    continue
                r = j - row_offset  # the same row, counted within the state
                # Each step has two rows of scratch, which the grid's rows use in turn.
                here = 2 * lag + j % 2
                south = 2 * lag + 1 - j % 2
                _diagnose_row(state, r, j, land_code, metrics, potential, layer, scratch, here)
                if j < first_row:  # this row only supplies its northern neighbour
                    continue
                leapfrog = _Leapfrog(stress_age + steps_done + lag, two_dt, asselin)
                too_thin = _step_row(
                    state, r, j, land_code, metrics, stress, layer, scratch, here, south, leapfrog
                )
                if too_thin and steps_done + lag < thin_cell[0]:
                    thin_cell = (steps_done + lag, j, _thinnest_column(state, r, j, land_code))
                if len(sponge) > 1:
                    _damp_in_sponge(state, r, j, sponge)
                if layer.periodic_columns:
                    _copy_to_ghost_cells(state, r, layer.periodic_columns)
    return thin_cell


@helper_without_refcounts
def _diagnose_row(
    state: Array,
    r: int,
    j: int,
    land_code: NDArray[np.uint8],
    metrics: Array,
    potential: Array,
    layer: LayerParameters,
    scratch: Array,
    here: int,
) -> None:
    """Fill ``scratch[here]`` from the grid's rows j and j + 1, the state's r and r + 1."""
    _diagnose_loop(
        flux_x=row(scratch, (here, _FLUX_X)),
        bernoulli=row(scratch, (here, _BERNOULLI)),
        h_west=row(scratch, (here, _H_WEST)),
        flux_y=row(scratch, (here, _FLUX_Y)),
        q=row(scratch, (here, _Q)),
        nu_zeta=row(scratch, (here, _NU_ZETA)),
        h_north=row(scratch, (here, _H_NORTH)),
        h=row(state, (r, H)),
        u=row(state, (r, U)),
        u_east=eastward(row(state, (r, U))),
        v=row(state, (r, V)),
        old_u=row(state, (r, OLD_U)),
        old_u_east=eastward(row(state, (r, OLD_U))),
        old_v=row(state, (r, OLD_V)),
        h_next=row(state, (r + 1, H)),
        u_next=row(state, (r + 1, U)),
        v_next=row(state, (r + 1, V)),
        old_u_next=row(state, (r + 1, OLD_U)),
        old_v_next=row(state, (r + 1, OLD_V)),
        potential=row(potential, (min(j, len(potential) - 1), 0)),
        land_code_next=row(land_code, (j + 1,)),
        metrics=row(metrics, (j,)),
        metrics_next=row(metrics, (j + 1,)),
        columns=state.shape[2] - VECTOR_LENGTH,
        layer=layer,
    )


@helper_without_refcounts
def _diagnose_loop(
    # Written, at the row's own latitude:
    flux_x: Row,
    bernoulli: Row,
    h_west: Row,
    # Written, along its north faces:
    flux_y: Row,
    q: Row,
    nu_zeta: Row,
    h_north: Row,
    # Read, where "next" is the row to the north:
    h: Row,
    u: Row,
    u_east: Row,
    v: Row,
    old_u: Row,
    old_u_east: Row,
    old_v: Row,
    h_next: Row,
    u_next: Row,
    v_next: Row,
    old_u_next: Row,
    old_v_next: Row,
    potential: Row,
    land_code_next: Row,
    metrics: Row,
    metrics_next: Row,
    columns: int,
    layer: LayerParameters,
) -> None:
    """Find Fx, Fy, Φ − νD, νζ and q along one row."""
    no_overlap()
    dy, nu, h_linear = layer.dy, layer.viscosity, layer.linear_thickness
    # Switches are factors of 0 or 1, so that one loop without branches serves every case.
    nonlinear = 0.0 if h_linear else 1.0
    dx, dx_north, f = metrics[WIDTH], metrics_next[FACE_WIDTH], metrics_next[CORIOLIS]
    # The weights of the velocities in νD, and in ζ.
    div_u = nu / dx
    div_v = nu * metrics[FACE_WIDTH] / (dx * dy)
    div_v_next = nu * dx_north / (dx * dy)
    curl_v = 1 / dx_north
    curl_u = dx / (dx_north * dy)
    curl_u_next = metrics_next[WIDTH] / (dx_north * dy)
    # For no slip, the whole area round a corner over the wet area: three cells of four, or two.
    factor_at_cape = layer.no_slip * 4 / 3
    factor_at_wall = layer.no_slip * 2
    for i in range(1, columns + 1):
        # The volume fluxes: Fx = Δy ⟨h⟩x u on the west face, and Fy = Δx ⟨h⟩y v on the north face.
        h_pair = h[i] + h[i - 1]
        h_west[i] = h_linear + 0.5 * nonlinear * h_pair
        h_north[i] = h_linear + 0.5 * nonlinear * (h[i] + h_next[i])
        flux_x[i], flux_y[i] = dy * h_west[i] * u[i], dx_north * h_north[i] * v_next[i]

        # The Bernoulli function Φ, less νD, which also acts through its gradient. Were u_east[i]
        # written u[i + 1], its square would be carried to the next cell and the loop not vectorise.
        squares = u[i] * u[i] + u_east[i] * u_east[i] + v[i] * v[i] + v_next[i] * v_next[i]
        nu_divergence = (
            div_u * (old_u_east[i] - old_u[i]) + div_v_next * old_v_next[i] - div_v * old_v[i]
        )
        kinetic_energy = 0.25 * nonlinear * squares
        bernoulli[i] = layer.gravity * h[i] + potential[i] + kinetic_energy - nu_divergence

        # The relative vorticity ζ at the north-west corner, now and at the old level.
        wet_cells = np.float64(np.int32(land_code_next[i] & WET_AT_CORNER))
        if wet_cells > 3.5:
            coast_factor = 1.0
        elif wet_cells > 2.5:
            coast_factor = factor_at_cape
        else:
            coast_factor = factor_at_wall
        zeta = curl_v * (v_next[i] - v_next[i - 1]) - curl_u_next * u_next[i] + curl_u * u[i]
        old_zeta = (
            curl_v * (old_v_next[i] - old_v_next[i - 1])
            - curl_u_next * old_u_next[i]
            + curl_u * old_u[i]
        )
        nu_zeta[i] = nu * coast_factor * old_zeta

        # The potential vorticity q = (f + ζ)/⟨h⟩xy. Inland this is 0/0, but no open face reads it.
        h_sum = h_linear * wet_cells + nonlinear * (h_pair + h_next[i] + h_next[i - 1])
        q[i] = wet_cells * (f + nonlinear * coast_factor * zeta) / h_sum


@helper_without_refcounts
def _step_row(
    state: Array,
    r: int,
    j: int,
    land_code: NDArray[np.uint8],
    metrics: Array,
    stress: Array,
    layer: LayerParameters,
    scratch: Array,
    here: int,
    south: int,
    leapfrog: _Leapfrog,
) -> bool:
    """Step row j from its own scratch and its southern neighbour's. Tell if a cell is too thin."""
    stress_row = min(j, len(stress) - 1)
    change_field = stress.shape[1] - 2
    # A steady stress stands in for its own change, with an age of zero, to save reading two rows.
    if not change_field:
        leapfrog = _Leapfrog(0.0, leapfrog.two_dt, leapfrog.asselin)
    return _step_loop(
        h=row(state, (r, H)),
        u=row(state, (r, U)),
        v=row(state, (r, V)),
        old_h=row(state, (r, OLD_H)),
        old_u=row(state, (r, OLD_U)),
        old_v=row(state, (r, OLD_V)),
        flux_x=row(scratch, (here, _FLUX_X)),
        bernoulli=row(scratch, (here, _BERNOULLI)),
        h_west=row(scratch, (here, _H_WEST)),
        flux_y_north=row(scratch, (here, _FLUX_Y)),
        q_north=row(scratch, (here, _Q)),
        nu_zeta_north=row(scratch, (here, _NU_ZETA)),
        flux_x_south=row(scratch, (south, _FLUX_X)),
        bernoulli_south=row(scratch, (south, _BERNOULLI)),
        h_south=row(scratch, (south, _H_NORTH)),
        flux_y_south=row(scratch, (south, _FLUX_Y)),
        q_south=row(scratch, (south, _Q)),
        nu_zeta_south=row(scratch, (south, _NU_ZETA)),
        stress_x=row(stress, (stress_row, 0)),
        stress_y=row(stress, (stress_row, 1)),
        stress_change_x=row(stress, (stress_row, change_field)),
        stress_change_y=row(stress, (stress_row, change_field + 1)),
        land_code=row(land_code, (j,)),
        metrics=row(metrics, (j,)),
        columns=state.shape[2] - VECTOR_LENGTH,
        layer=layer,
        leapfrog=leapfrog,
    )


@helper_without_refcounts
def _step_loop(
    # Read and overwritten:
    h: Row,
    u: Row,
    v: Row,
    old_h: Row,
    old_u: Row,
    old_v: Row,
    # From `_diagnose_loop` on this row:
    flux_x: Row,
    bernoulli: Row,
    h_west: Row,
    flux_y_north: Row,
    q_north: Row,
    nu_zeta_north: Row,
    # From the same on the row to the south, whose north faces are this row's south faces:
    flux_x_south: Row,
    bernoulli_south: Row,
    h_south: Row,
    flux_y_south: Row,
    q_south: Row,
    nu_zeta_south: Row,
    # Given:
    stress_x: Row,
    stress_y: Row,
    stress_change_x: Row,
    stress_change_y: Row,
    land_code: Row,
    metrics: Row,
    columns: int,
    layer: LayerParameters,
    leapfrog: _Leapfrog,
) -> bool:
    """Find the tendencies along one row, and take the filtered leapfrog step."""
    no_overlap()
    stress_age, two_dt, asselin = leapfrog
    per_dx, per_dx_south, per_dy = 1 / metrics[WIDTH], 1 / metrics[FACE_WIDTH], 1 / layer.dy
    middle_weight = 1 - 2 * asselin
    drag = layer.drag
    thin_codes = np.int64(0)
    for i in range(1, columns + 1):
        # The vorticity fluxes ⟨q⟩y ⟨Fy⟩xy and ⟨q⟩x ⟨Fx⟩xy. The means are of 2 and 4, hence the 1/8.
        vorticity_flux_u = 0.125 * (
            (q_north[i] + q_south[i])
            * (flux_y_north[i] + flux_y_north[i - 1] + flux_y_south[i] + flux_y_south[i - 1])
        )
        vorticity_flux_v = 0.125 * (
            (q_south[i] + q_south[i + 1])
            * (flux_x[i] + flux_x[i + 1] + flux_x_south[i] + flux_x_south[i + 1])
        )

        # Momentum, equation (2). The terms are the vorticity flux with the gradient of Φ − νD, the
        # viscous term in νζ, and the wind less the drag, over the thickness at the face.
        per_both_h = 1 / (h_west[i] * h_south[i])  # one slow division serves both faces
        du_dt = (
            per_dx * (vorticity_flux_u - (bernoulli[i] - bernoulli[i - 1]))
            - per_dy * (nu_zeta_north[i] - nu_zeta_south[i])
            + (stress_x[i] + stress_age * stress_change_x[i] - drag * old_u[i])
            * h_south[i]
            * per_both_h
        )
        dv_dt = (
            per_dx_south * (nu_zeta_south[i + 1] - nu_zeta_south[i])
            - per_dy * (vorticity_flux_v + (bernoulli[i] - bernoulli_south[i]))
            + (stress_y[i] + stress_age * stress_change_y[i] - drag * old_v[i])
            * h_west[i]
            * per_both_h
        )

        # The leapfrog step, in which that of h is continuity, equation (1).
        new_h = old_h[i] - two_dt * per_dx * per_dy * (
            flux_x[i + 1] - flux_x[i] + flux_y_north[i] - flux_y_south[i]
        )
        new_u = old_u[i] + two_dt * du_dt
        new_v = old_v[i] + two_dt * dv_dt
        # No water crosses a coast.
        new_u = new_u if land_code[i] & OPEN_WEST else 0.0
        new_v = new_v if land_code[i] & OPEN_SOUTH else 0.0

        # Asselin's filter. The rounding of middle_weight always leans one way, so h does without
        # it, or else the mass would drift.
        h[i], old_h[i] = new_h, h[i] + asselin * (old_h[i] - 2 * h[i] + new_h)
        u[i], old_u[i] = new_u, middle_weight * u[i] + asselin * (old_u[i] + new_u)
        v[i], old_v[i] = new_v, middle_weight * v[i] + asselin * (old_v[i] + new_v)

        # Gathering the codes of thin cells, land among them, costs less than testing each for
        # water. The NaN of an unstable run is not greater than anything, and so is thin too.
        thin_codes |= 0 if new_h > layer.least_thickness else np.int64(land_code[i])
    return thin_codes & WET != 0


@helper_without_refcounts
def _damp_in_sponge(state: Array, r: int, j: int, sponge: Array) -> None:
    """Bring both time levels of a row nearer to rest: h to its thickness at rest, u and v to 0."""
    for field in range(6):
        point = field % 3
        values = row(state, (r, field))
        fraction = row(sponge, (j, point))
        h_rest = row(sponge, (j, _REST_THICKNESS))
        is_h = 1.0 if point == H else 0.0
        for i in range(1, state.shape[2] - VECTOR_LENGTH + 1):
            values[i] -= fraction[i] * (values[i] - is_h * h_rest[i])


@helper_without_refcounts
def _copy_to_ghost_cells(state: Array, r: int, columns: int) -> None:
    """Copy each end of a periodic row to the ghost cell beyond the other end."""
    for field in range(6):
        state[r, field, FIRST_COLUMN - 1] = state[r, field, FIRST_COLUMN + columns - 1]
        state[r, field, FIRST_COLUMN + columns] = state[r, field, FIRST_COLUMN]


@helper_without_refcounts
def _thinnest_column(state: Array, r: int, j: int, land_code: NDArray[np.uint8]) -> int:
    """Return the column of a row's thinnest wet cell. NaN counts as the thinnest of all."""
    column, least = 0, np.inf
    for i in range(state.shape[2]):
        h = state[r, H, i]
        if land_code[j, i] >= WET and not h >= least:
            column = i
            least = h if h < least else -np.inf
    return column
