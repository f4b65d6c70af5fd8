"""Labels of the hindcast."""

LABELS: dict[str, tuple[str, str]] = {
    "boundary pressure": ("Pa", "pressure anomaly on the wall and the bottom"),
    "energy_flux": ("W", "energy flux along the coast"),
    "instrument_x": ("m", "distance of the instrument offshore"),
    "instrument_depth": ("m", "depth of the instrument"),
}
