"""Labels of scattering, and the design of arrays."""

LABELS: dict[str, tuple[str, str]] = {}
