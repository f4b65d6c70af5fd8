"""Datasets that ship with xctw. Nothing is downloaded."""

from pathlib import Path
from typing import Any

import xarray as xr

_FOLDER = Path(__file__).parent / "data"


def available() -> list[str]:
    """Return the names that `open_dataset` takes.

    Examples
    --------
    >>> import xctw
    >>> xctw.tutorial.available()[:3]
    ['benguela_etopo5', 'benguela_levitus', 'benguela_roms']
    """
    return sorted(path.stem for path in _FOLDER.glob("*.nc"))


def open_dataset(name: str, **options: Any) -> xr.Dataset:
    """Open a shipped dataset, in the layout and units of its source.

    Parameters
    ----------
    name : str
        ``"peru_roms"`` (9.5 to 16°S) or ``"benguela_roms"`` (17 to 27°S, without currents):
        120 days **simulated** by ROMS under made-up winds. Or a region followed by ``_etopo5``
        (relief in m, positive up) or ``_levitus`` (annual temperature and salinity), both
        compiled by NOAA from **observations**. The regions are ``peru`` (with Chile),
        ``benguela`` (Angola and Namibia), ``us_west_coast`` and ``senegal``.
    **options
        Passed to `xarray.open_dataset`, such as ``chunks={}``.

    Examples
    --------
    >>> import xctw
    >>> xctw.tutorial.open_dataset("peru_roms").temp.dims
    ('ocean_time', 's_rho', 'eta_rho', 'xi_rho')
    """
    if name not in available():
        raise ValueError(f"there is no dataset {name!r}. Choose from: {', '.join(available())}.")
    return xr.open_dataset(_FOLDER / f"{name}.nc", **{"engine": "netcdf4", **options})
