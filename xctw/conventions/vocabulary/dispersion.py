"""Labels of waves of finite frequency, and mean currents."""

LABELS: dict[str, tuple[str, str]] = {}
