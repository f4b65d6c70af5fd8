"""Make the atlas of coastal-trapped waves, from the shipped ETOPO5 and Levitus.

`python scripts/make_atlas.py` rewrites xctw/data/atlas.nc. It uses only the public interface, so it
also shows how to make an atlas from a finer relief or a newer climatology.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

import xctw

SPACING = 50e3
# The sections' lines are kept at these distances from the shore, for maps and for `locate`.
LINE_X = np.arange(0, 1200e3 + 1, 25e3)

# The ends of each stretch, as (lon, lat). A coast is parted at the equator, at sharp capes, and
# where a deep strait breaks its slope. Levitus has no Black Sea.
STRETCHES = {
    # The Americas
    "Peru": ((-80.7, -1.5), (-70.3, -18.5)),
    "Chile": ((-70.3, -18.5), (-68.0, -55.6)),
    "Argentina": ((-68.0, -55.6), (-54.0, -34.6)),
    "Southern Brazil": ((-54.0, -34.6), (-35.3, -5.4)),
    "Northern Brazil": ((-35.3, -5.4), (-44.8, -1.5)),
    "The Guianas": ((-50.0, 1.7), (-61.0, 8.6)),
    "Venezuela and Colombia": ((-62.0, 10.7), (-77.4, 8.7)),
    "Caribbean Central America": ((-77.4, 8.7), (-87.0, 21.3)),
    "Western Gulf of Mexico": ((-87.0, 21.3), (-89.3, 29.1)),
    "West Florida": ((-89.3, 29.1), (-80.8, 25.2)),
    "Eastern United States": ((-80.2, 25.8), (-66.0, 43.8)),
    "Nova Scotia and Newfoundland": ((-66.0, 43.8), (-55.8, 52.2)),
    "Labrador": ((-55.8, 52.2), (-64.5, 60.3)),
    "Baffin Island": ((-64.6, 62.5), (-77.0, 73.0)),
    "Canadian Arctic Islands": ((-70.0, 83.0), (-122.5, 76.2)),
    "Beaufort Sea": ((-124.5, 74.2), (-156.5, 71.3)),
    "Eastern Bering Sea": ((-161.0, 56.0), (-179.5, 62.6)),
    "Gulf of Alaska": ((-163.0, 54.8), (-135.5, 57.0)),
    "British Columbia": ((-135.5, 57.0), (-124.7, 48.3)),
    "Western United States": ((-124.7, 48.3), (-117.1, 32.5)),
    "Baja California": ((-117.1, 32.5), (-110.0, 22.9)),
    "Pacific Mexico": ((-109.3, 25.7), (-92.3, 14.6)),
    "Pacific Central America": ((-92.3, 14.6), (-78.9, 1.7)),
    # Africa and Europe
    "Angola": ((9.1, -1.5), (11.8, -17.2)),
    "Namibia": ((11.8, -17.2), (18.4, -34.2)),
    "South Africa": ((18.4, -34.2), (32.9, -26.5)),
    "Mozambique and Tanzania": ((32.9, -26.5), (41.5, -1.7)),
    "Somalia": ((44.8, 1.7), (51.2, 11.5)),
    "Southern Gulf of Aden": ((50.8, 11.9), (44.0, 10.6)),
    "Guinea": ((9.6, 1.7), (-13.2, 8.3)),
    "North-west Africa": ((-13.2, 8.3), (-6.2, 35.2)),
    "Iberia": ((-6.5, 36.8), (-8.0, 43.7)),
    "Biscay": ((-8.0, 43.7), (-4.7, 48.2)),
    "Ireland and Scotland": ((-4.7, 48.2), (-3.2, 58.6)),
    "Norway": ((5.2, 59.0), (19.0, 70.1)),
    "Algeria": ((-2.5, 35.1), (9.5, 37.3)),
    "Libya": ((13.0, 32.9), (25.0, 31.7)),
    "Egypt and the Levant": ((25.0, 31.7), (35.8, 35.5)),
    "Western Greece": ((21.7, 36.9), (19.9, 39.9)),
    "Southern Turkey": ((35.8, 35.5), (29.0, 36.6)),
    "Western Italy": ((15.8, 38.7), (11.8, 42.1)),
    "Southern France and Spain": ((9.5, 44.2), (-2.2, 36.8)),
    # Asia
    "Eastern Red Sea": ((42.4, 17.0), (35.5, 27.5)),
    "Western Red Sea": ((34.0, 26.7), (39.0, 17.0)),
    "Arabia": ((45.0, 12.8), (59.8, 22.5)),
    "Makran": ((57.5, 25.7), (67.0, 24.8)),
    "Western India": ((67.0, 24.8), (77.5, 8.1)),
    "Eastern India": ((79.9, 11.5), (89.0, 21.7)),
    "Myanmar": ((89.0, 21.7), (94.3, 16.1)),
    "Andaman Sea": ((94.8, 15.8), (98.3, 8.0)),
    "Northern Sumatra": ((95.3, 5.4), (98.7, 1.7)),
    "Sumatra and Java": ((100.7, -1.6), (115.2, -8.8)),
    "Lesser Sunda Islands": ((116.0, -8.9), (118.9, -8.8)),
    "Northern Borneo": ((111.3, 2.6), (116.7, 6.9)),
    "Vietnam": ((107.0, 10.4), (109.7, 18.2)),
    "China": ((109.7, 18.2), (121.9, 30.0)),
    "Southern Japan": ((131.3, 31.4), (140.8, 35.7)),
    "Eastern Japan": ((140.8, 35.7), (145.5, 43.3)),
    "Western Japan": ((131.5, 34.6), (141.6, 45.3)),
    "Korea and Primorye": ((129.4, 35.6), (140.3, 48.8)),
    "Sea of Okhotsk": ((143.4, 46.5), (156.5, 51.5)),
    "Kamchatka": ((157.0, 51.1), (179.0, 62.4)),
    "East Siberian Sea": ((170.0, 70.0), (140.0, 72.7)),
    "Laptev Sea": ((140.0, 72.7), (104.0, 77.6)),
    # Australia and New Guinea
    "North-western Australia": ((130.5, -12.6), (114.0, -21.9)),
    "Western Australia": ((114.0, -21.9), (115.1, -34.3)),
    "Southern Australia": ((115.1, -34.3), (141.5, -38.4)),
    "Bass Strait": ((141.5, -38.4), (150.0, -37.5)),
    "South-eastern Australia": ((150.0, -37.5), (153.2, -25.0)),
    "Great Barrier Reef": ((153.2, -25.0), (143.2, -12.0)),
    "Southern New Guinea": ((144.0, -7.7), (150.3, -10.6)),
    "Northern New Guinea": ((138.2, -1.6), (150.5, -10.2)),
    "South-western New Guinea": ((132.8, -4.0), (138.0, -5.7)),
    # The poles
    "Western Greenland": ((-44.0, 59.9), (-68.0, 76.1)),
    "Eastern Greenland": ((-44.0, 59.9), (-13.0, 81.4)),
    "Northern Greenland": ((-13.0, 81.4), (-55.0, 82.2)),
    "Svalbard": ((16.5, 76.6), (26.0, 80.1)),
    "Queen Maud Land": ((-30.0, -77.0), (50.0, -66.8)),
    "Enderby Land to Wilkes Land": ((50.0, -66.8), (120.0, -66.9)),
    "Wilkes Land to Victoria Land": ((120.0, -66.9), (170.0, -71.5)),
    "West Antarctica": ((-157.0, -77.1), (-58.0, -63.4)),
    "Weddell Sea": ((-58.0, -64.0), (-61.0, -74.0)),
    # Islands that are not ringed by one slope
    "Sri Lanka": ((79.8, 7.8), (81.2, 8.6)),
    "Tasmania": ((144.8, -41.3), (148.3, -41.3)),
    "Western Sulawesi": ((119.3, -1.7), (119.4, -5.5)),
    "Northern Sulawesi": ((120.8, 1.3), (125.0, 1.7)),
    "Western Corsica and Sardinia": ((8.8, 42.6), (8.6, 39.0)),
    "Eastern Philippines": ((122.2, 18.4), (126.2, 6.5)),
    "Western Luzon": ((120.6, 18.5), (120.6, 14.2)),
    "Western New Zealand": ((172.8, -34.5), (166.8, -46.1)),
    "Eastern New Zealand": ((173.1, -34.6), (169.0, -46.6)),
    "Eastern Taiwan": ((121.9, 24.9), (120.9, 22.0)),
}
# Islands that are taken all the way round, as (west, east, south, north).
ISLANDS = {
    "Iceland": (-26, -12, 62, 68),
    "Madagascar": (42, 52, -27, -11),
    "Cuba": (-85.5, -74, 19.5, 23.5),
    "Hispaniola": (-74.6, -68, 17.4, 20.0),
    "New Caledonia": (163, 168, -23, -19.5),
}


def one_stretch(
    name: str, place: dict[str, Any], relief: xr.Dataset, levitus: xr.Dataset
) -> xr.Dataset:
    """Return the modes of one stretch, without their structures."""
    sections = relief.ctw.sections(**place, follow="slope", spacing=SPACING, hydrography=levitus)
    modes = sections.ctw.modes(4, structures=False)
    stretch = modes[["phase_speed", "wind_coupling", "friction", "burger", "flag"]]
    stretch["shelf_width"] = sections.x.where(sections.h > 500).min("x")
    stretch["shelf_width"].attrs = {"units": "m", "long_name": "distance to a depth of 500 m"}

    lines = sections[["point_lon", "point_lat"]].reset_coords()[["point_lon", "point_lat"]]
    lines = lines.reindex(x=LINE_X, method="nearest", tolerance=10e3)
    names = ("section", [name] * sections.sizes["section"], {"long_name": "stretch of coast"})
    stretch = stretch.assign_coords(lines.variables).assign_coords(stretch=names)
    reaches_slope = (sections.flag & xctw.Flag.ENDS_ON_SHELF) == 0
    return stretch.isel(section=reaches_slope & stretch.phase_speed.notnull().all("mode"))


def make_atlas() -> xr.Dataset:
    """Return every stretch, one after another along ``section``."""
    relief = xctw.tutorial.open_dataset("world_etopo5").load()
    levitus = xctw.tutorial.open_dataset("world_levitus").load()
    places: dict[str, dict[str, Any]] = {
        name: {"start": start, "end": end} for name, (start, end) in STRETCHES.items()
    }
    for name, (west, east, south, north) in ISLANDS.items():
        places[name] = {"lon": slice(west, east), "lat": slice(south, north)}
    stretches = [one_stretch(*place, relief, levitus) for place in tqdm(places.items())]

    atlas = xr.concat(stretches, "section", coords="different", compat="equals", join="exact")
    atlas["section"] = atlas.section.copy(data=np.arange(atlas.sizes["section"]))
    atlas.attrs |= {
        "title": "Long coastal-trapped waves along the world's coasts, computed from observations",
        "source": "xctw, from the ETOPO5 relief (5') and the annual Levitus climatology (1 degree)",
        "follow": "slope",
    }
    return atlas


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", default=Path(__file__).parents[1] / "xctw" / "data" / "atlas.nc")
    warnings.simplefilter("ignore", xctw.FlagWarning)  # the flags are kept in the atlas
    atlas = make_atlas()
    encoding = {
        name: {"dtype": "float32", "zlib": True, "complevel": 9}
        for name in ("phase_speed", "wind_coupling", "friction", "burger", "point_lon", "point_lat")
    }
    atlas.to_netcdf(parser.parse_args().out, encoding=encoding)
