"""Labels of equatorial waves and their spectra."""

LABELS: dict[str, tuple[str, str]] = {}
