"""The CF standard name of each label that has one, from version 93 of CF's table.

CF has none for a current or a stress across or along a coast, for an anomaly of the pressure in
the sea, or for one mode's part of a field. A result gives each name to one variable only, since
``result.cf[name]`` refuses to choose: so ``lat`` has one, and ``point_lat`` and ``guide_lat`` do
not. The faces of a C-grid are the exception, because each field lies on one kind of point.
"""

_LABELS_BY_NAME = {
    "longitude": ("lon", "mesh lon", "mesh lon_u"),
    "latitude": ("lat", "mesh lat", "mesh lat_v", "equatorial lat", "rossby lat", "cape lat"),
    "projection_x_coordinate": ("grid_x", "mesh x", "mesh x_u"),
    "projection_y_coordinate": ("grid_y", "mesh y", "mesh y_v"),
    "depth": ("depth",),
    "height": ("air height",),
    "cell_area": ("cell area",),
    "sea_binary_mask": ("sea mask",),
    "coriolis_parameter": ("f",),
    "square_of_brunt_vaisala_frequency_in_sea_water": ("N2",),
    # In a model, CF's geoid is the surface of zero depth.
    "sea_floor_depth_below_geoid": ("h",),
    "sea_surface_height_above_geoid": ("sampled sea level",),
    "sea_surface_height_above_mean_sea_level": ("modal sea level",),
    "eastward_sea_water_velocity": ("eastward current",),
    "northward_sea_water_velocity": ("northward current",),
    "surface_downward_eastward_stress": ("mean eastward stress",),
    "surface_downward_northward_stress": ("mean northward stress",),
    "heat_flux_into_sea_water_due_to_newtonian_relaxation": ("relaxation heat flux",),
    "air_potential_temperature": ("air temperature",),
    "surface_air_pressure": ("air surface pressure",),
}
STANDARD_NAMES = {label: name for name, labels in _LABELS_BY_NAME.items() for label in labels}
