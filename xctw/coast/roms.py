"""ROMS output: its grid, its terrain-following levels and its staggered fields."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from xctw.coast import sphere
from xctw.coast.grid import Grid
from xctw.coast.transects import Bathymetry
from xctw.conventions import names
from xctw.conventions.constants import Array, Index
from xctw.conventions.units import si_values

_GRID_FILE = "pass the model's grid file as grid="


def is_roms(ds: xr.Dataset) -> bool:
    """Tell whether ``ds`` is laid out as ROMS writes it."""
    return {"eta_rho", "xi_rho"} <= set(ds.dims)


def resting_depths(h: Array, s: Array, stretching: Array, hc: float, transform: int) -> Array:
    """Return the depths (level, column) of the coordinate ``s`` under a level sea surface."""
    s, stretching = s[:, None], stretching[:, None]
    if transform == 1:
        return -(hc * s + (h - hc) * stretching)
    return -h * (hc * s + h * stretching) / (hc + h)


@dataclass(frozen=True)
class Levels:
    """The vertical coordinate, top first. ``order`` puts a field's levels in that order."""

    order: Index
    s: Array
    stretching: Array
    edge_stretching: Array
    hc: float
    transform: int

    def centres(self, h: Array) -> Array:
        """Return the resting depths (layer, column) of the tracer points."""
        return resting_depths(h, self.s, self.stretching, self.hc, self.transform)

    def edges(self, h: Array) -> Array:
        """Return the resting depths (layer + 1, column) of the layers' tops and the bottom."""
        s = np.linspace(0, -1, len(self.s) + 1)
        return resting_depths(h, s, self.edge_stretching, self.hc, self.transform)


class Roms:
    """One run. Fields come back with their dimensions in the order (time, level, eta, xi)."""

    def __init__(self, ds: xr.Dataset) -> None:
        self.ds = ds
        self.notes: list[str] = []
        times = [dim for dim in ds.dims if "time" in str(dim).lower()]
        moving = [v for q in ("temperature", "sea level") if (v := names.find(ds, q)) is not None]
        times = [dim for dim in times if any(dim in v.dims for v in moving)] or times
        self.time = times[0] if times else None
        if self.time and not ds.sizes[self.time]:
            raise ValueError(f"the Dataset has no times left on {self.time}. Check the selection.")

    def _fixed(self, variable: xr.DataArray, dimensions: int) -> xr.DataArray:
        """Drop the time dimension that joining files gives to variables that have none."""
        variable = variable.isel({self.time: 0}) if self.time in variable.dims else variable
        variable = variable.squeeze() if variable.ndim > dimensions else variable
        if variable.ndim != dimensions:
            raise ValueError(
                f"{variable.name} lies on {variable.dims}, and should have {dimensions} "
                "dimensions. Select one entry of any further dimension, and crop with isel, "
                "which unlike where leaves the grid's variables as they are."
            )
        return variable

    def _plane(self, variable: xr.DataArray, kind: str | None = None) -> Array:
        variable = self._ordered(self._fixed(variable, 2))
        return si_values(variable, kind) if kind else np.asarray(variable.values, dtype=float)

    @staticmethod
    def _ordered(variable: xr.DataArray) -> xr.DataArray:
        def rank(dim: object) -> int:
            return {"s": 1, "eta": 2, "xi": 3}.get(str(dim).split("_")[0], 0)

        return variable.transpose(*sorted(variable.dims, key=rank))

    def field(self, quantity: str, *, levels: bool) -> xr.DataArray | None:
        """Return a field, if the run has it. A snapshot is given a time axis of length one."""
        variable = names.find(self.ds, quantity)
        if variable is None:
            return None
        # Positions count as the field's own if they lie on its dimensions, however it was opened.
        positions = [name for name in self.ds.data_vars if str(name).startswith(("lon_", "lat_"))]
        variable = self._ordered(self.ds.set_coords(positions)[variable.name])
        expected = (*([self.time] if self.time else []), *(["s_rho"] if levels else []))
        if variable.dims[:-2] != expected:
            raise ValueError(
                f"{variable.name} lies on {variable.dims}, and should lie on "
                f"{(*expected, 'eta', 'xi')}. Keep all levels, select from any further "
                "dimension, or drop the variable."
            )
        return variable if self.time else variable.expand_dims("time")

    @cached_property
    def bathymetry(self) -> Bathymetry:
        """The grid of the tracer points, with the depth and the land mask."""
        lon, lat, h = (
            self._plane(names.require(self.ds, quantity, _GRID_FILE), kind)
            for quantity, kind in (
                ("longitude", "longitude"),
                ("latitude", "latitude"),
                ("bathymetry", "length"),
            )
        )
        if not (h > 0).any():
            raise ValueError(
                f"h has no positive value (its first is {h.flat[0]:g}). ROMS depths are positive "
                "down: if these are heights, use -h."
            )
        mask = names.find(self.ds, "land mask")
        if mask is not None:
            wet = self._plane(mask) > 0.5
        else:
            zeta = self._plane(
                names.require(self.ds, "sea level", "add mask_rho, or " + _GRID_FILE)
            )
            wet = np.abs(zeta) < 1e3
            self.notes.append("there is no mask_rho, so land is where the first zeta is missing")
        # Ground above sea level is a beach that floods if it joins the land, and else a mistake.
        dry = ndimage.binary_propagation(~wet, mask=~wet | (h <= 0))
        if (dry & wet).any():
            self.notes.append("sea cells at the shore with h of zero or less were taken as land")
        return Bathymetry(Grid(lon, lat), np.where(h > 0, h, np.nan), ~dry)

    def _parameter(self, *aliases: str, dimensions: int = 1) -> Array | None:
        """Return a parameter of the vertical grid, from a variable or a global attribute."""
        for name in aliases:
            if name in self.ds.variables:
                return np.asarray(self._fixed(self.ds[name], dimensions).values, dtype=float)
            if name in self.ds.attrs:
                return np.asarray(self.ds.attrs[name], dtype=float)
        return None

    @cached_property
    def levels(self) -> Levels:
        """The vertical coordinate."""
        stretching, hc = self._parameter("Cs_r", "Cs_rho"), self._parameter("hc", dimensions=0)
        transform = self._parameter("Vtransform", dimensions=0)
        if transform is None and "s_rho" in self.ds.variables:
            stated = str(self.ds["s_rho"].attrs.get("standard_name"))
            if stated in ("ocean_s_coordinate_g1", "ocean_s_coordinate_g2"):
                transform = np.array(int(stated[-1]))
        if stretching is None or hc is None or transform is None:
            found = {"Cs_r": stretching, "hc": hc, "Vtransform": transform}
            raise ValueError(
                f"no {' or '.join(k for k, v in found.items() if v is None)} found, so the depths "
                "of the levels are unknown. Copy it from another file of the run, and keep it "
                "when you select variables."
            )
        if transform.item() not in (1, 2):
            raise ValueError(f"Vtransform is {transform.item():g}, and must be 1 or 2.")

        count = self.ds.sizes["s_rho"]
        order = np.argsort(-stretching)
        s = -(np.arange(count) + 0.5) / count
        stated_s = self._parameter("sc_r", "s_rho")
        edges = self._parameter("Cs_w")
        whole = len(stretching) == count > 1 and (edges is None or len(edges) == count + 1)
        if whole and stated_s is not None and (stated_s < 0).all():
            whole = np.allclose(stated_s[order], s, atol=1e-3)
        if not whole:
            raise ValueError(
                f"the Dataset has only some of the run's levels ({count} on s_rho). Pressure and "
                "N2 need them all: do not select along s_rho or s_w."
            )
        stretching = stretching[order]
        if edges is None:
            edges = np.concatenate([[0], (stretching[1:] + stretching[:-1]) / 2, [-1]])
            self.notes.append("there is no Cs_w, so layers meet halfway between their centres")
        return Levels(order, s, stretching, np.sort(edges)[::-1], hc.item(), int(transform.item()))

    def axes(self, first: xr.DataArray, cells: Index) -> tuple[Array, Array]:
        """Return the directions at tracer cells of the component ``first`` and of its partner."""
        j, i = np.unravel_index(cells, self.bathymetry.grid.shape)
        points, _, along_i = self.bathymetry.grid.frame(j.astype(float), i.astype(float))
        variable = names.find(self.ds, "grid angle")
        # On u points the name is often loosely given, and the component is along xi all the same.
        if "eastward" in str(first.attrs.get("standard_name")) and first.dims[-1] == "xi_rho":
            angle = np.zeros(len(cells))
        elif variable is None:
            angle = sphere.angle_from_east(points, along_i)
        else:
            angle = self._plane(variable, "angle")[j, i]
            if np.abs(angle).max() > 2.01 * np.pi:
                raise ValueError(
                    f"angle reaches {np.abs(angle).max():.0f}, too much for radians. If it is in "
                    'degrees, set its attrs["units"] = "degrees".'
                )
        east, north = sphere.east_and_north(points)
        along_xi = np.cos(angle)[:, None] * east + np.sin(angle)[:, None] * north
        return along_xi, np.cross(points, along_xi)

    def faces(
        self, variable: xr.DataArray, axis: int, cells: Index, *, closed_count: bool
    ) -> sparse.csr_array:
        """Return the weights (cell, face) that average a staggered field onto tracer cells.

        ``axis`` is 1 for a field on u points and 0 for one on v points. With ``closed_count``,
        faces against land count as zero, as they do for a current; otherwise they are left out.
        """
        grid, wet = self.bathymetry.grid, self.bathymetry.wet
        shape = variable.shape[-2:]
        if variable.dims[-2:] == ("eta_rho", "xi_rho"):  # already on the tracer cells
            rows = np.arange(len(cells))
            return sparse.csr_array((np.ones(len(cells)), (rows, cells)), (len(cells), wet.size))
        here = np.array(np.unravel_index(cells, grid.shape))[:, :, None]
        step = np.eye(2, dtype=int)[axis][:, None, None] * np.array([-1, 1])
        beside = here + step
        exists = (beside[axis] >= 0) & (beside[axis] < grid.shape[axis])
        beside = np.where(exists, beside, here)

        lon, lat = (f"{name}_{'vu'[axis]}" for name in ("lon", "lat"))
        if all(name in variable.coords for name in (lon, lat)):
            # Going by position is right however each grid was subset or flipped.
            tree = KDTree(
                sphere.to_vectors(self._plane(self.ds[lon]), self._plane(self.ds[lat])).reshape(
                    -1, 3
                )
            )
            middles, *sides = grid.frame(*((here + beside) / 2))
            away, face = tree.query(middles)
            exists &= away < 0.3 * np.linalg.norm(sides, axis=-1).min(axis=0)
        else:
            if shape != (grid.shape[0] - (axis == 0), grid.shape[1] - (axis == 1)):
                raise ValueError(
                    f"{variable.name} has {shape} points and the tracers {grid.shape}, and there "
                    f"is no {lon} and {lat} to match them by. Add those, or drop {variable.name}."
                )
            face = np.ravel_multi_index(tuple(np.minimum(here, beside)), shape, mode="clip")
        is_open = exists & wet[tuple(beside)]
        counted = (exists if closed_count else is_open).sum(axis=1)
        cell, side = np.nonzero(is_open)
        weights = sparse.csr_array(
            (1 / counted[cell], (cell, face[cell, side])), shape=(len(cells), np.prod(shape))
        )
        # A cell that the staggered grid does not reach must give NaN, not zero.
        lost = np.flatnonzero(~exists.any(axis=1))
        return weights + sparse.csr_array(
            (np.full(len(lost), np.nan), (lost, np.zeros_like(lost))), shape=weights.shape
        )
