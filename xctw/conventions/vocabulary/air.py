"""Labels of trapped waves in the lower atmosphere."""

LABELS: dict[str, tuple[str, str]] = {}
