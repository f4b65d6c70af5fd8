"""Coastal-trapped waves with xarray. Importing xctw adds ``.ctw`` to Datasets and DataArrays."""

from xctw import accessor, models, theory, tutorial
from xctw._version import __version__
from xctw.conventions.flags import Flag, FlagWarning

__all__ = ["Flag", "FlagWarning", "__version__", "accessor", "models", "theory", "tutorial"]
