"""The units and long name of every label, in one table for each subject."""

from xctw.conventions.vocabulary import (
    air,
    cape,
    core,
    dispersion,
    equator,
    layers,
    relaxation,
    scattering,
)

_SUBJECTS = (air, cape, dispersion, equator, layers, relaxation, scattering, core)
TABLES = [subject.LABELS for subject in _SUBJECTS]
LABELS = {label: entry for table in TABLES for label, entry in table.items()}
