"""The units and long name of every label, in one table for each subject.

Start with `core`, which has the labels of the main path. `standard_names` has CF's names.
"""

from xctw.conventions.vocabulary import (
    atmosphere,
    cape,
    core,
    dispersion,
    equator,
    hindcast,
    layers,
    relaxation,
    scattering,
)

_SUBJECTS = (atmosphere, cape, dispersion, equator, hindcast, layers, relaxation, scattering, core)
TABLES = [subject.LABELS for subject in _SUBJECTS]
LABELS = {label: entry for table in TABLES for label, entry in table.items()}
