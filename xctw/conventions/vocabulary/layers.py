"""Labels of the shallow-water models."""

LABELS: dict[str, tuple[str, str]] = {}
