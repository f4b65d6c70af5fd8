"""Labels of equatorial waves and their spectra."""

LABELS = {
    "pattern shift": ("1", "shift of the pattern, in positions"),
    "shift distance": ("m", "shift of the pattern"),
    "best_distance": ("m", "shift of best correlation"),
    "planetary_wavenumber": ("1", "eastward wavenumber, in waves round the equator"),
    "cycles_per_km": ("km-1", "eastward wavenumber, in cycles per km"),
    "equatorial wave": ("1", "name of the wave"),
    "equatorial family": ("1", "kind of wave"),
    "equatorial meridional_mode": ("1", "meridional mode"),
    "equatorial symmetry": ("1", "symmetry about the equator"),
    "equatorial depth": ("m", "equivalent depth"),
    "equatorial group speed": ("m s-1", "eastward group speed"),
    "equatorial lat": ("degrees_north", "latitude"),
    "equatorial u": ("m s-1", "eastward current, in phase with the pressure"),
    "equatorial v": ("m s-1", "northward current, a quarter of a wave east of the pressure"),
    "filled_fraction": ("1", "share of the values at sea that the filter had to fill"),
    "power_ratio": ("1", "power over the background"),
    "least power_ratio": ("1", "least significant ratio to the background"),
    "significant power": ("1", "1 where the power stands out from the background"),
}
