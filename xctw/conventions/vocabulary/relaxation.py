"""Labels of the relaxation of SST, and regressions."""

LABELS: dict[str, tuple[str, str]] = {}
