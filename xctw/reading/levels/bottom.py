"""Where the land is, and how deep the sea."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import ndimage

from xctw.conventions.constants import Array, Index, Mask
from xctw.conventions.names import attribute
from xctw.geometry.grid import Floor
from xctw.reading.levels.moving_levels import MovingLevels
from xctw.reading.levels.z_levels import FixedLevels
from xctw.reading.recognition import roms, times
from xctw.reading.recognition.description import Description, Evidence
from xctw.reading.variables.columns import Columns
from xctw.reading.variables.layout import Field, Lacking, Layout
from xctw.reading.variables.tracers import real_values
from xctw.seawater import HIGHEST_SEA_LEVEL

# Files use these names for either sign.
_EITHER_SIGN = ("z", "topo", "topography", "band1", "band_data", "depth", "bathymetry", "bathy")
_MASKS = {
    "land": "land is_land land_mask landmask lsm land_binary_mask",
    "sea": "mask_rho tmask wet sea ocean sea_mask sea_binary_mask",
}
_SIDES: dict[str, tuple[int | slice, int | slice]] = {
    "first row": (0, slice(None)),
    "last row": (-1, slice(None)),
    "first column": (slice(None), 0),
    "last column": (slice(None), -1),
}
# Deeper cells (m) never dry, and one with less water than the second (m) counts as dry.
DEEPEST_DRYING, _THINNEST_WATER = 10.0, 0.25
_GRID_FILE = "Or pass the model's grid file as grid=."


def includes_sea_level(data: Description, depth: xr.DataArray) -> bool:
    """Tell whether a bathymetry is the depth of the water at each time, and not that at rest."""
    is_from_surface = attribute(depth, "standard_name") == "sea_floor_depth_below_sea_surface"
    return is_from_surface and any(times.is_time(data.ds, dim) for dim in depth.dims)


def stated_depth(layout: Layout) -> Array | None:
    """Return the file's bathymetry or relief as a depth, positive down, if it has either."""
    found = {key: layout.find(key, levels=False) for key in ("bathymetry", "elevation")}
    present = [(key, field) for key, field in found.items() if field]
    if not present:
        return None
    key, field = max(
        present,
        key=lambda item: (
            layout.data.is_named(item[1].name, item[0]),
            not includes_sea_level(layout.data, item[1].variable),
        ),
    )
    label = attribute(field.variable, "positive")
    upward = label == "up" if label in ("up", "down") else key == "elevation"
    h = layout.static(field)
    if (
        key == "elevation"
        and not (np.abs(h) > HIGHEST_SEA_LEVEL).any()
        and layout.find("temperature")
    ):
        return None  # a model's sea level, under a relief's name
    h[np.abs(h) == 9999] = np.nan
    if includes_sea_level(layout.data, field.variable) and (
        sea_level := layout.find("sea_level", levels=False)
    ):
        last = layout.read(field, field.size(field.time) - 1)[0]
        if (np.abs(last - h) > 0).any():  # and else joining files gave it its times
            h = h - np.nan_to_num(layout.read(sea_level)[0])
    h = -h if upward else h
    labelled = bool(label) or "standard_name" in field.variable.attrs
    labelled |= layout.data.is_named(field.name, key)
    sea, land = h[h > 0], -h[h < 0]
    other = "down" if upward else "up"
    if not sea.size and land.size and (not upward or (land.size < h.size and not labelled)):
        layout.data.doubt(f"{field.name} has values of one sign, and was taken as positive {other}")
        return -h
    if not sea.size and not layout.find("temperature", levels=True):
        raise ValueError(
            f"no coast here: {field.name}, read as positive {'up' if upward else 'down'}, has no "
            f"water. Choose a place by the sea, or if it is positive {other}, set its "
            f'attrs["positive"] = "{other}".'
        )
    # Nowhere is the land along a coast mostly as high as the deep sea is deep.
    if land.size and sea.size and np.median(land) > max(2500, 2 * np.median(sea)):
        if field.name.lower() in _EITHER_SIGN and not labelled:
            layout.data.doubt(f"{field.name} was taken as positive {other}, from its values")
            return -h
        if not label:
            layout.data.doubt(
                f'{field.name} looks upside down: if so, set attrs["positive"] = "{other}"'
            )
    return h


def read_floor(layout: Layout, h: Array | None, levels: FixedLevels | MovingLevels | None) -> Floor:
    """Return the depths and the land, from the stated depth ``h`` and any levels that show them."""
    window, unsounded, holes = layout.window, None, None
    is_mesh = layout.positions.topology is not None
    if h is None and levels is None:
        raise Lacking(f"{layout.data.not_found('bathymetry', 'elevation')} {_GRID_FILE}")
    if isinstance(levels, MovingLevels):
        h = levels.own_depth if h is None else h
        mask = _masked_sea(layout, h, vague=False)
        wet = (h > 0) & np.isfinite(levels.own_depth) & (True if mask is None else mask)
    elif levels is not None:
        stated, wet = h, levels.open_water
        if not wet.any():
            raise ValueError(
                f"no coast here: {levels.main.name} has no real value near the surface."
            )
        if stated is not None and levels.contradicts(stated):
            layout.data.doubt(
                "the bathymetry lies far above the model's wet cells, and was not used"
            )
            stated = None
        h, unsounded = levels.bottom(stated)
        mask = _masked_sea(layout, h, vague=bool(wet.all()))
        wet = wet & (True if mask is None else mask) & (True if stated is None else ~(stated <= 0))
        if stated is None and unsounded[wet].mean() > 0.5 and levels.depth[-1] < 1000:
            raise Lacking(
                f"no bathymetry found, and the levels end at {levels.depth[-1]:.0f} m, above the "
                f"bottom, so they cannot show it. Keep all the levels. {_GRID_FILE}"
            )
    else:
        assert h is not None
        mask = _masked_sea(layout, h, vague=False)
        mask = (_sea_of_mesh if is_mesh else _sea_of_fields)(layout) if mask is None else mask
        mask = _masked_sea(layout, h, vague=True) if mask is None and (h > 0).all() else mask
        wet = h > 0 if mask is None else mask & ~(is_mesh & (h <= 0))
        if mask is None and (h < 0).any() and np.isnan(h).any():
            holes = np.isnan(h)
        # Ground above sea level is a beach that floods if it joins the land, and else a mistake.
        if (wet & (h <= 0)).any():
            dry = ndimage.binary_propagation(~wet, mask=~wet | (h <= 0))
            if (dry & wet).any():
                layout.data.doubt(
                    "sea cells at the shore with h of zero or less were taken as land"
                )
            wet = ~dry
    wet = _without_drying_cells(layout, h, wet, has_fixed_levels=isinstance(levels, FixedLevels))
    if window.guessed is not None and (window.guessed & wet).any():
        raise ValueError(
            "the grid's longitude or latitude has NaN or impossible values in the sea. Pass the "
            "model's grid file as grid=, and drop the positions from the Dataset."
        )
    if window.grid.world.centre and wet.all() and not is_mesh:
        wet = _with_walls(layout, h)
    return Floor(np.where(h > 0, h, np.nan), wet, unsounded, holes)


def _without_drying_cells(layout: Layout, h: Array, wet: Mask, *, has_fixed_levels: bool) -> Mask:
    """Return the sea at low water. A dry cell's sea level is only the height of its bed.

    The model's own mask shows them, or else a film of water over a shallow cell at any time.
    Fixed levels do not dry, and their sea level may be counted from another datum than h.
    """
    shallow = np.flatnonzero(wet & (np.abs(h) < DEEPEST_DRYING))
    mask = layout.find("wet_mask", levels=False)
    may_dry = not has_fixed_levels and (h.ravel()[shallow] < DEEPEST_DRYING / 5).any()
    witness = mask or (layout.find("sea_level", levels=False) if may_dry else None)
    if witness is None or witness.others or not shallow.size:
        return wet
    witness = as_wetness(layout, witness) if mask else witness
    least = Columns(witness, *layout.window.stored(shallow)).least().ravel()
    dries = least < 0.5 if mask else least + h.ravel()[shallow] < _THINNEST_WATER
    return without_dry(layout, wet, shallow[dries], witness.name)


def as_wetness(layout: Layout, mask: Field) -> Field:
    """Return a mask of drying that reads as 1 in the water, even if its model has it as 0."""
    if layout.data.fact(mask.name).sign > 0:
        return mask
    return replace(mask, to_si=replace(mask.to_si, factor=-1.0, offset=1.0))


def without_dry(layout: Layout, wet: Mask, dry: Index, witness: str) -> Mask:
    """Return ``wet`` less the cells ``dry``, and note how many those are."""
    if dry.size:
        layout.data.note(f"{dry.size} cells dry at times, by {witness}, and count as land")
    wet = wet.copy()
    wet.flat[dry] = False
    return wet


def side_of_mask(mask: xr.DataArray) -> tuple[str, str]:
    """Return "land" or "sea" for where a mask says that it is 1, or "", and the label that does."""
    label = attribute(mask, "standard_name") or str(mask.name).lower()
    return next((side for side, names in _MASKS.items() if label in names.split()), ""), label


def _masked_sea(layout: Layout, h: Array, *, vague: bool) -> Mask | None:
    """Return the sea by the mask. One with a ``vague`` name may be of anything: a last resort."""
    field = layout.find("mask", levels=False)
    if field is None:
        return None
    values = np.nan_to_num(layout.static(field))
    wet = values > 0.5
    evidence = next(one.evidence for one in layout.data.findings("mask") if one.name == field.name)
    if layout.data.fact(field.name).quantity or field.name.lower() == "wet":
        return wet
    if not vague and evidence > Evidence.STANDARD_NAME:
        return None
    if (np.abs(values - wet) > 0.01).any() or wet.all() or not wet.any():
        return None  # a mask of something else
    depth = np.clip(np.nan_to_num(h), 0, None)
    if depth[wet].mean() >= depth[~wet].mean():
        return wet
    layout.data.doubt(f"{field.name} is 1 over the shallower side, which was taken as land")
    return ~wet


def _sea_of_fields(layout: Layout) -> Mask | None:
    """Return the sea as the fields show it, for a model's output that has no mask."""
    found = [f for key in ("temperature", "salinity", "sea_level") if (f := layout.find(key))]
    # The top and the bottom level of each.
    fields: list[Field] = [
        field.isel(field.level, slice(k, k + 1))
        for field in found
        for k in dict.fromkeys([0, field.size(field.level) - 1])
    ]
    count = min((field.size(field.time) for field in fields), default=0)
    sea, how = None, "missing or zero"
    for record in dict.fromkeys([0, count - 1, count // 2] if fields else []):
        values = np.concatenate([layout.read(field, record) for field in fields])
        real = real_values(fields, list(values))
        if real.all() and len(fields) > len(found):
            # Packing turns land into one number for each field, the same at every level.
            uniform = values[0] == values[1]
            columns, counts = np.unique(values[:, uniform], axis=1, return_counts=True)
            if uniform.mean() < 0.9 and counts.size and counts.max() > 0.01 * real.size:
                real = (values != columns[:, counts.argmax(), None, None]).any(axis=0)
                how = "one and the same number"
        if real.any():
            sea = real if sea is None else sea | real
    if sea is None or sea.all():
        return None
    listed = ", ".join(field.name for field in found)
    layout.data.doubt(f"there is no land mask, so land is where the fields ({listed}) are {how}")
    return sea


def _sea_of_mesh(layout: Layout) -> Mask | None:
    """Return where a mesh has a sea level. It is made to leave out the land, so most often all."""
    field = layout.find("sea_level", levels=False)
    if field is None:
        return None
    records = {0, field.size(field.time) - 1}
    sea = np.any([np.abs(layout.read(field, k)[0]) < HIGHEST_SEA_LEVEL for k in records], axis=0)
    return sea if sea.any() and not sea.all() else None


def _with_walls(layout: Layout, h: Array) -> Mask:
    """Return the sea of an idealised grid without land, whose coasts are among its edges."""
    closed = roms.closed_sides(layout.data)
    if closed is not None:
        reason = "the attribute NLM_LBC has them closed"
    else:
        closed = [side for side, at in _SIDES.items() if np.nanmax(h[at]) < np.nanmax(h) / 2]
        reason = "the bottom shoals toward them"
    across = {0: "row", 1: "column", None: "neither"}[layout.window.across]
    wet = np.ones(h.shape, dtype=bool)
    for side in (closed := [side for side in closed if across not in side]):
        wet[_SIDES[side]] = False
    if closed:
        layout.data.doubt(
            f"there is no land, so walls stand in the {' and '.join(closed)}: {reason}"
        )
    return wet
