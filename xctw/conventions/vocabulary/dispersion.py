"""Labels of dispersion curves and mean currents."""

_CURRENT, _DENSITY = "m^1.5 s^0.5 kg-1", "s^1.5 m^-2.5"

LABELS: dict[str, tuple[str, str]] = {
    "wave side": ("1", "side of the frequency maximum"),
    "wave direction": ("1", "sign of the phase speed along y"),
    "wave overdamped": ("1", "whether the frictional decay rate exceeds the frequency"),
    "wave group_speed": ("m s-1", "group speed"),
    "wave growth_rate": ("s-1", "growth rate"),
    "wave kinetic_fraction": ("1", "kinetic share of the energy"),
    "wave potential_fraction": ("1", "potential share of the energy"),
    "wave decay_time": ("s", "frictional decay time of the amplitude"),
    "wave u": (_CURRENT, "offshore velocity structure, times sin(ky - ωt)"),
    "wave v": (_CURRENT, "alongshore velocity structure, times cos(ky - ωt)"),
    "wave w": (_CURRENT, "upward velocity structure, times sin(ky - ωt)"),
    "wave density": (_DENSITY, "density structure, times cos(ky - ωt)"),
    "wave pressure_quadrature": ("s^-0.5 m^-0.5", "pressure structure, times -sin(ky - ωt)"),
    "wave u_quadrature": (_CURRENT, "offshore velocity structure, times cos(ky - ωt)"),
    "wave v_quadrature": (_CURRENT, "alongshore velocity structure, times -sin(ky - ωt)"),
    "wave w_quadrature": (_CURRENT, "upward velocity structure, times cos(ky - ωt)"),
    "wave density_quadrature": (_DENSITY, "density structure, times -sin(ky - ωt)"),
    "wave mean_current": ("m s-1", "mean alongshore current"),
    "wave mean_density": ("kg m-3", "mean density, less that offshore at the same depth"),
    "wave mean_N2": ("s-2", "squared buoyancy frequency of the mean state"),
    "wave unstable_fraction": (
        "1",
        "share of the section that is statically or symmetrically unstable",
    ),
}
