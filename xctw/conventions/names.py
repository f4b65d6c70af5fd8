"""Checking that a Dataset has xctw's own names. Other people's are recognised in `xctw.reading`."""

import xarray as xr

# What modes(structures=False) leaves out. It gives coastal_pressure in their place.
_STRUCTURES = {"pressure", "velocity", "wall_weight", "bottom_weight", "level_depth", "level"}


def attribute(variable: xr.Variable | xr.DataArray, name: str) -> str:
    """Return an attribute as lower-case text, empty if there is none."""
    return str(variable.attrs.get(name, "")).strip().lower()


def contents(ds: xr.Dataset) -> str:
    """List the variables of ``ds`` for an error message, the largest first."""
    names = sorted(map(str, ds.variables), key=lambda name: -ds.variables[name].ndim)
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "") or "no variables"


def require_names(ds: xr.Dataset, names: tuple[str, ...], role: str, fix: str) -> None:
    """Raise unless ``ds``, which plays ``role``, has every one of xctw's own ``names``."""
    if not isinstance(ds, xr.Dataset):
        raise TypeError(f"{role} must be a Dataset, not {type(ds).__name__}. {fix}")
    missing = [name for name in names if name not in ds.variables]
    if "coastal_pressure" in ds.variables and _STRUCTURES.intersection(missing):
        raise ValueError(
            "this needs the modes' structures, and these modes were made with structures=False. "
            "Make them again without it: sections.ctw.modes(n)."
        )
    if missing:
        raise ValueError(f"no {' or '.join(missing)} in {role} (found {contents(ds)}). {fix}")
