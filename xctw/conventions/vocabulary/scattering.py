"""Labels of scattering between modes, and of the design of arrays."""

LABELS: dict[str, tuple[str, str]] = {
    "scattered mode": ("1", "number of the mode at the section before"),
    "mode transfer": ("1", "amplitude here from a unit amplitude at the section before"),
    "lost_fraction": ("1", "share of the mode's flux lost since the section before"),
    "lost_flux": ("W", "energy flux lost to other modes than these since the section before"),
    "unfitted_mode": ("1", "number of a mode that is present but not fitted"),
    "aliasing": ("1", "amplitude fitted to a unit amplitude of the unfitted mode"),
    "aliasing_error": ("Pa s^0.5 m^0.5", "rms error of the amplitude from the unfitted modes"),
    "total amplitude error": ("Pa s^0.5 m^0.5", "rms error from noise and the unfitted modes"),
    "total sea level error": ("m", "total error of the mode's sea level at the coast"),
    "relative amplitude error": ("1", "total error over the rms of the amplitude"),
    "instrument cost": ("1", "cost of the instrument, or zero if it is already in place"),
    "bottom_x": ("m", "distance offshore"),
}
