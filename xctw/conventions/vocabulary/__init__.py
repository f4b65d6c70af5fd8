"""The units and long name of every label, in one table for each subject."""

from xctw.conventions.vocabulary import air, cape, core, equator, layers, relaxation

TABLES = [subject.LABELS for subject in (air, cape, equator, layers, relaxation, core)]
LABELS = {label: entry for table in TABLES for label, entry in table.items()}
