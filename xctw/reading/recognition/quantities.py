"""The quantities that xctw looks for, with their CF standard names and their usual names.

A name that belongs to one model or product is not here, but in its file in ``reading/producers``.
"""

from typing import NamedTuple


class Quantity(NamedTuple):
    """How one quantity is recognised. The names are lists of words, the best first."""

    noun: str
    unit: str  # the kind of unit that it is measured in
    names: str = ""
    standard_names: str = ""
    #: Names that say more than a standard name can, as u10 does of a wind's height.
    telling: str = ""


# Where and when the values are, and the grid that they lie on.
_FRAME = {
    "lon": Quantity("longitude", "longitude", "lon longitude long", "longitude"),
    "lat": Quantity("latitude", "latitude", "lat latitude", "latitude"),
    "x": Quantity("x in metres", "length", "xc xh x", "projection_x_coordinate"),
    "y": Quantity("y in metres", "length", "yc yh y", "projection_y_coordinate"),
    "f": Quantity("Coriolis parameter", "frequency", "f coriolis f0", "coriolis_parameter"),
    "depth": Quantity("depth", "length", "depth z zt zaxlevitr deph", "depth"),
    "pressure": Quantity("pressure", "pressure", "pressure pres press prs p", "sea_water_pressure"),
    "time": Quantity("time", "number"),  # found by its values and units, in `times`
    "station": Quantity(
        "station or cast",
        "number",
        "station station_id station_name station_number stn site cast cast_id cast_number castno "
        "profile profile_id profile_number wod_unique_cast",
    ),
    "bathymetry": Quantity(
        "bathymetry",
        "length",
        "h bathymetry bathy model_bathymetry bottom_depth water_depth depth",
        "sea_floor_depth sea_floor_depth_below_geoid model_sea_floor_depth_below_geoid "
        "sea_floor_depth_below_sea_surface sea_floor_depth_below_sea_level "
        "sea_floor_depth_below_mean_sea_level ocean_depth",
    ),
    "elevation": Quantity(
        "relief",
        "length",
        "elevation rose z topo topography altitude height relief band1 band_data",
        "height_above_mean_sea_level height_above_reference_ellipsoid height altitude "
        "surface_altitude bedrock_altitude",
    ),
    "mask": Quantity(
        "land mask", "number", "wet mask land_mask landmask lsm", "sea_binary_mask land_binary_mask"
    ),
    "wet_mask": Quantity("mask of wetting and drying", "number", "wetdry_mask wet_mask"),
    "bottom_level": Quantity(
        "number of wet levels", "number", "bottom_level kmt", "model_level_number_at_sea_floor"
    ),
    "thickness": Quantity("layer thickness", "length", "dzt h layer_thickness", "cell_thickness"),
    "connectivity": Quantity("table of the faces' nodes", "number", "nv face_nodes triangles"),
    "open_boundary": Quantity("open boundary", "number", "open_boundary"),
    "angle": Quantity("grid angle", "angle", "angle", "angle_of_rotation_from_east_to_x"),
}

#: What is measured or simulated. A standard name of one of these rules out all the others.
MEASURED = {
    "temperature": Quantity(
        "temperature",
        "temperature",
        "temp temperature theta pot_temp ptemp potential_temperature conservative_temperature "
        "water_temperature sea_water_temperature ct to t",
        "sea_water_potential_temperature sea_water_conservative_temperature sea_water_temperature",
    ),
    "salinity": Quantity(
        "salinity",
        "salinity",
        "salt salinity practical_salinity absolute_salinity sea_water_salinity psal sal salin sp "
        "sa s",
        "sea_water_practical_salinity sea_water_absolute_salinity sea_water_salinity",
    ),
    "N2": Quantity(
        "N2", "squared frequency", "n2", "square_of_brunt_vaisala_frequency_in_sea_water"
    ),
    "sea_level": Quantity(
        "sea level",
        "length",
        "zeta zos ssh eta sea_level",
        "sea_surface_height_above_geoid sea_surface_height_above_geopotential_datum "
        "sea_surface_height sea_surface_elevation sea_surface_height_above_mean_sea_level",
    ),
    "u": Quantity(
        "current along the grid's x",
        "speed",
        "u uvel ucur",
        "sea_water_x_velocity x_sea_water_velocity eastward_sea_water_velocity",
    ),
    "v": Quantity(
        "current along the grid's y",
        "speed",
        "v vvel vcur",
        "sea_water_y_velocity y_sea_water_velocity northward_sea_water_velocity",
    ),
    "stress_u": Quantity(
        "stress along the grid's x",
        "pressure",
        "taux tau_x stress_u",
        "surface_downward_x_stress surface_downward_eastward_stress",
    ),
    "stress_v": Quantity(
        "stress along the grid's y",
        "pressure",
        "tauy tau_y stress_v",
        "surface_downward_y_stress surface_downward_northward_stress",
    ),
    "wind_speed": Quantity("wind speed", "speed", "wind_speed wspd wind_spd", "wind_speed"),
    "wind_from": Quantity(
        "direction of the wind",
        "bearing",
        "wind_from_direction wdir wind_dir wind_direction wind_to_direction",
        "wind_from_direction wind_to_direction",
    ),
    "wind_u": Quantity(
        "eastward wind at 10 m",
        "speed",
        "u10 u10m uas uwnd uwind wind_u wind_east eastward_wind",
        "eastward_wind x_wind",
        telling="u10 u10m uas",
    ),
    "wind_v": Quantity(
        "northward wind at 10 m",
        "speed",
        "v10 v10m vas vwnd vwind wind_v wind_north northward_wind",
        "northward_wind y_wind",
        telling="v10 v10m vas",
    ),
}

# These help to read the others, and are not keys of ``names=``.
_AUXILIARY = {
    "air_theta": Quantity(
        "potential_temperature",
        "temperature",
        "potential_temperature theta_v thetav thtv theta thta pot_temp ptemp pt",
        "air_potential_temperature",
    ),
    "air_height": Quantity(
        "height", "length", "height z altitude alt hght gh", "height altitude geopotential_height"
    ),
    "anemometer": Quantity(
        "height of the anemometer",
        "length",
        "anemometer_height wind_height sensor_height height heightaboveground",
        "height",
    ),
    "range": Quantity(
        "distance from the instrument",
        "length",
        "height_above_sensor distance range bin_distance bindist cell_range dist_along_beams",
    ),
    "sensor_depth": Quantity(
        "depth of the instrument",
        "length",
        "depth sensor_depth instrument_depth transducer_depth adcp_depth nominal_depth",
        "depth",
    ),
    "sigma": Quantity(
        "sigma", "number", "", "ocean_sigma_coordinate ocean_sigma/general_coordinate"
    ),
    "level_height": Quantity("height of moving levels", "length"),
    "level_edges": Quantity("edges of the layers", "length"),
    "nominal_thickness": Quantity("thickness of full cells", "length"),
    "open_fraction": Quantity("open share of a cell", "number"),
    **{
        f"{what}_{point}": Quantity(f"{what} at the {point} points", "number")
        for point in "uv"
        for what in ("lon", "lat", "mask")
    },
}

QUANTITIES = _FRAME | MEASURED | _AUXILIARY

#: For each kind of a tracer: the word that says so in a label, and the short names that mean it.
KINDS = {
    "temperature": {"conservative": "ct", "potential": "theta pot_temp ptemp", "in-situ": ""},
    "salinity": {"absolute": "sa", "practical": "psal sp"},
}

#: The keys of ``names=``, and the quantity that each gives.
KEYS = {key: key for key in _FRAME | MEASURED} | {
    f"{kind.replace('-', '_')}_{tracer}": tracer for tracer in KINDS for kind in KINDS[tracer]
}
