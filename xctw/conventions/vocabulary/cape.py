"""Labels of Rossby waves and coast-following coordinates."""

LABELS: dict[str, tuple[str, str]] = {}
