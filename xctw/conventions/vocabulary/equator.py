"""Labels of equatorial waves and their spectra."""

LABELS: dict[str, tuple[str, str]] = {
    "pattern shift": ("1", "shift of the pattern, in positions"),
    "best_distance": ("m", "shift of best correlation"),
}
