"""Land and sea masks. Some files put 1 in the water and others on land, so we read the label."""

import numpy as np
import xarray as xr

from xctw.conventions import names
from xctw.conventions.flags import warn_notes
from xctw.reading.levels.bottom import side_of_mask
from xctw.reading.reader import read


def with_water_mask(sea: object, notes: list[str] | None = None) -> xr.Dataset:
    """Return a basin, a run or a bare mask as a Dataset with a ``mask`` that is 1 in the water."""
    if isinstance(sea, xr.Dataset):
        data = read(sea, "the sea")
        sea, mask = data.ds, data.find_stored("mask")
        if mask is None:
            raise ValueError(
                f"the sea has no mask (found {names.contents(sea)}). From a relief, make one with "
                "xctw.models.basin(lon=, lat=, spacing=, land=relief)."
            )
    elif isinstance(sea, xr.DataArray):
        mask, sea = sea, sea.coords.to_dataset()
    else:
        raise TypeError(
            f"the sea must be a Dataset or a DataArray, not {type(sea).__name__}. Make one with "
            "xctw.models.basin."
        )
    side, label = side_of_mask(mask)
    if side == "land" and mask.min() >= 0 and mask.max() <= 1:
        # The label outlives a comparison, so the user's lsm < 0.5 cannot be told from lsm itself.
        if notes is not None:
            notes.append(
                f"the mask is labelled {label}, and was taken to be 1 on land (if it is 1 in the "
                'water, pass mask.drop_attrs(deep=False).rename("mask"))'
            )
        return sea.assign(mask=mask < 0.5)
    if other_values := set(np.unique(mask.fillna(0))) - {0, 1}:
        raise ValueError(
            f"the mask holds values such as {other_values.pop():g}. It must be 1 in the water and "
            "0 on land, as in relief < 0."
        )
    return sea.assign(mask=mask == 1)


def check_sense(land: xr.DataArray) -> None:
    """Warn if ``land`` is labelled as a mask of the sea, unless it is boolean, as mask == 0 is."""
    side, label = side_of_mask(land)
    if side == "sea" and land.dtype != bool:
        note = f"land is labelled {label}, which is 1 in the water, and was taken to be 1 on land"
        warn_notes("basin", [note], " For the other sense, pass land=mask == 0.")
