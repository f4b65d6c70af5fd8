"""The simulated run of Peru and a made-up ocean, written as meshes and as moving layers.

The layouts follow the models' own output. None of this was computed by those models.
"""

import imitations as im
import numpy as np
import xarray as xr
from imitations import attrs
from made_up import shelf
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial import Delaunay

TEMPERATURE = attrs("degC", "sea_water_potential_temperature")


def triangles(wet, quads=None):
    """Two triangles for each square of wet points, one if it has three, or else a quadrilateral."""
    number = np.where(wet, np.cumsum(wet).reshape(wet.shape) - 1, -1)
    corners = [number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]]
    squares = np.stack(corners, axis=-1).reshape(-1, 4)
    whole, three = (squares[(squares >= 0).sum(axis=1) == count] for count in (4, 3))
    stays = np.zeros(len(whole), bool) if quads is None else np.arange(len(whole)) % quads == 0
    halves = [whole[~stays][:, :3], whole[~stays][:, [0, 2, 3]], three[three >= 0].reshape(-1, 3)]
    faces = np.concatenate(halves)
    if quads is None:
        return faces
    return np.concatenate([np.pad(faces, ((0, 0), (0, 1)), constant_values=-1), whole[stays]])


def on_faces(values, faces):
    return np.nanmean(np.where(faces >= 0, values[..., faces], np.nan), axis=-1)


def shares_of_depth(run):
    """σ (level, j, i) of a ROMS run with Vtransform 2, at its centres and edges, top first."""
    h, hc = run.h.values, float(run.hc)
    return [
        ((hc * s.values[:, None, None] + h * curve.values[:, None, None]) / (hc + h))[::-1]
        for s, curve in ((run.s_rho, run.Cs_r), (run.s_w, run.Cs_w))
    ]


def east_and_north(run, u, v):
    """Two staggered components of a ROMS run, at its centres."""
    u, v = np.nan_to_num(run[u].values), np.nan_to_num(run[v].values)
    u = np.concatenate([u[..., :1], (u[..., 1:] + u[..., :-1]) / 2, u[..., -1:]], axis=-1)
    v = np.concatenate([v[..., :1, :], (v[..., 1:, :] + v[..., :-1, :]) / 2, v[..., -1:, :]], -2)
    turned = (u + 1j * v) * np.exp(1j * run.angle.values)
    return turned.real, turned.imag


def fvcom(run):
    """The wet points of a ROMS run as nodes, with its own columns, and vectors on the triangles."""
    wet = run.mask_rho.values > 0
    faces = triangles(wet)
    siglay, siglev = (sigma[:, wet] for sigma in shares_of_depth(run))
    sigma = {"standard_name": "ocean_sigma/general_coordinate", "positive": "up"}
    column, current = ("time", "siglay", "node"), ("time", "siglay", "nele")
    u, v = (on_faces(c[:, ::-1][..., wet], faces) for c in east_and_north(run, "u", "v"))
    stress = [on_faces(c[..., wet], faces) for c in east_and_north(run, "sustr", "svstr")]
    return xr.Dataset(
        {
            "nv": (("three", "nele"), faces.T[::-1] + 1),  # clockwise, as FVCOM has them
            "h": ("node", run.h.values[wet], attrs("m", "sea_floor_depth_below_geoid")),
            "zeta": (("time", "node"), run.zeta.values[:, wet], attrs("meters")),
            "temp": (
                column,
                run.temp.values[:, ::-1][..., wet],
                attrs("degrees_C", "sea_water_temperature"),
            ),
            "salinity": (column, run.salt.values[:, ::-1][..., wet], attrs("1e-3")),
            "u": (current, u, attrs("meters s-1", "eastward_sea_water_velocity")),
            "v": (current, v, attrs("meters s-1", "northward_sea_water_velocity")),
            "uwind_stress": (("time", "nele"), stress[0], attrs("Pa")),
            "vwind_stress": (("time", "nele"), stress[1], attrs("Pa")),
        },
        {
            "time": run.ocean_time.values,
            "lon": ("node", run.lon_rho.values[wet] % 360, attrs("degrees_east", "longitude")),
            "lat": ("node", run.lat_rho.values[wet], attrs("degrees_north", "latitude")),
            "siglay": (("siglay", "node"), siglay, sigma),
            "siglev": (("siglev", "node"), siglev, sigma),
        },
        {"source": "FVCOM_4.3", "CoordinateSystem": "GeoReferenced"},
    )


def topology(lon, lat, faces):
    """The variables of a UGRID mesh."""
    mesh = {
        "cf_role": "mesh_topology",
        "topology_dimension": 2,
        "node_coordinates": "mesh_node_x mesh_node_y",
        "face_node_connectivity": "mesh_face_nodes",
    }
    table = {"cf_role": "face_node_connectivity", "start_index": 0, "_FillValue": -1}
    return xr.Dataset(
        {
            "mesh": ((), 0, mesh),
            "mesh_face_nodes": (("n_face", "n_corner"), faces, table),
            "mesh_node_x": ("n_node", lon, attrs("degrees_east", "longitude")),
            "mesh_node_y": ("n_node", lat, attrs("degrees_north", "latitude")),
        }
    )


def irregular(run, seed=0):
    """A ROMS run interpolated along its levels to shaken, shuffled nodes, with heights z."""
    random, wet = np.random.default_rng(seed), run.mask_rho.values > 0
    padded = np.pad(wet, 1)
    inner = np.all([np.roll(padded, (a, b), (0, 1)) for a in (-1, 0, 1) for b in (-1, 0, 1)], 0)
    at = np.argwhere(wet) + random.uniform(-0.4, 0.4, (wet.sum(), 2)) * inner[1:-1, 1:-1][wet, None]
    at = random.permutation(at)

    def moved(values):
        values = np.moveaxis(np.nan_to_num(np.asarray(values, float)), (-2, -1), (0, 1))
        axes = [np.arange(size) for size in wet.shape]
        return np.moveaxis(RegularGridInterpolator(axes, values)(at), 0, -1)

    faces = Delaunay(at).simplices
    is_wet = RegularGridInterpolator([np.arange(size) for size in wet.shape], wet * 1.0)
    is_small = np.ptp(at[faces], axis=1).max(axis=1) < 2.5
    faces = faces[(is_wet(at[faces].mean(axis=1)) > 0.85) & is_small]
    h, zeta = moved(run.h), moved(run.zeta)
    z = zeta[:, None] + moved(shares_of_depth(run)[0] * run.h.values) * (1 + zeta / h)[:, None]
    column = ("time", "layer", "n_node")
    return topology(moved(run.lon_rho), moved(run.lat_rho), faces).assign(
        depth=("n_node", h, attrs("m", positive="down")),
        ssh=(("time", "n_node"), zeta, attrs("m")),
        z=(column, z, attrs("m", positive="up")),
        temp=(column, moved(run.temp)[:, ::-1], TEMPERATURE),
        salt=(column, moved(run.salt)[:, ::-1]),
        time=run.ocean_time.values,
    )


def moving_layers(run, count=36, seed=0):
    """A ROMS run averaged into layers that heave by a tenth, and vanish on the sea floor.

    The tracers are linear within the old layers, and each column keeps its heat and salt, as in a
    model's own remapping.
    """
    wet, h = run.mask_rho.values > 0, run.h.values
    zeta = np.nan_to_num(run.zeta.values)[:, None]
    old = -shares_of_depth(run)[1] * (h + zeta)  # below the surface
    phase = np.random.default_rng(seed).uniform(0, 7, (1, count + 1, 1, 1)).cumsum(axis=1) / 20
    days = np.arange(len(zeta))[:, None, None, None]
    heave = 1 + 0.1 * np.sin(days / 3 + phase + run.lat_rho.values)
    new = np.minimum(7500 * np.linspace(0, 1, count + 1)[:, None, None] ** 2.5 * heave, h + zeta)
    thickness = np.diff(new, axis=1)

    def remapped(tracer):
        values, total = np.nan_to_num(tracer.values[:, ::-1]), np.zeros(new.shape)
        middle = (old[:, 1:] + old[:, :-1]) / 2
        slope = np.gradient(values, axis=1) / np.gradient(middle, axis=1)
        for k in range(values.shape[1]):
            top, base = old[:, [k]], old[:, [k + 1]]
            end = new.clip(top, base)
            total += (values[:, [k]] + slope[:, [k]] * (end - base) / 2) * (end - top)
        has_water = wet & (thickness > 0)
        return np.where(has_water, np.diff(total, axis=1) / thickness.clip(1e-9), np.nan)

    column, plane = ("time", "zl", "yh", "xh"), ("yh", "xh")
    return xr.Dataset(
        {
            "h": (column, np.where(wet, thickness.clip(1e-10), np.nan).astype("f4"), attrs("m")),
            "thetao": (column, remapped(run.temp), TEMPERATURE),
            "so": (column, remapped(run.salt)),
            "zos": (("time", *plane), np.where(wet, zeta[:, 0], np.nan), attrs("m")),
            "deptho": (plane, np.where(wet, h, np.nan), attrs("m")),
        },
        {
            "time": run.ocean_time.values,
            "zl": ("zl", np.linspace(1020, 1037, count), attrs("kg/m3", positive="down")),
            "geolon": (plane, run.lon_rho.values, attrs("degrees_east")),
            "geolat": (plane, run.lat_rho.values, attrs("degrees_north")),
        },
    )


class Sea:
    """The made-up ocean of `imitations`, on a mesh whose coast is the true one.

    Its columns run along the coast and across it, 6 km apart, so the shelf is known exactly.
    """

    def __init__(self, quads=None, count=(61, 51), step=6e3, **place):
        self.ocean = im.Ocean(**place)
        along, self.across = np.meshgrid(
            step * (np.arange(count[0]) - count[0] // 2), step * np.arange(count[1]), indexing="ij"
        )
        turned = (self.across + 1j * along) * np.exp(1j * np.radians(90 - self.ocean.seaward))
        self.x, self.y, self.across = turned.real.ravel(), turned.imag.ravel(), self.across.ravel()
        bearing, away = 90 - np.degrees(np.angle(turned.ravel())), abs(turned.ravel())
        origin = (np.full(away.shape, degrees) for degrees in self.ocean.origin)
        self.lon, self.lat = im.SPHERE.fwd(*origin, bearing, away)[:2]
        self.faces = triangles(np.ones(count, bool), quads)
        self.h, self.zeta = shelf(self.across), im.sea_level(self.across)
        self.time = self.ocean.time

    def warmth(self, depth, across=None):
        """Potential temperature (time, level, column)."""
        across = self.across if across is None else across
        return im.warmth(depth, across, im.SWING[:, None, None])

    def ugrid(self, on="n_node", vectors_on="n_node"):
        """Sigma levels, with the tracers and the vectors each on the nodes or the faces."""
        edges = -(np.linspace(0, 1, 41) ** 2)
        sigma = (edges[1:] + edges[:-1]) / 2
        across = self.across if on == "n_node" else on_faces(self.across, self.faces)
        h, ones = (
            shelf(across),
            np.ones((4, 40, len(self.faces if "face" in vectors_on else self.h))),
        )
        theta, named = self.warmth(-sigma[:, None] * h, across), "ocean_sigma_coordinate"
        return topology(self.lon, self.lat, self.faces).assign(
            bed=(on, h, attrs("m", "sea_floor_depth_below_geoid")),
            ssh=(("time", on), im.sea_level(across), attrs("m")),
            temp=(("time", "layer", on), theta, TEMPERATURE),
            salt=(("time", "layer", on), 35 + 0 * theta),
            u=(("time", "layer", vectors_on), im.EAST * ones),
            v=(("time", "layer", vectors_on), im.NORTH * ones),
            taux=(("time", vectors_on), im.EAST * ones[:, 0]),
            tauy=(("time", vectors_on), im.NORTH * ones[:, 0]),
            layer=("layer", sigma, attrs("1", named)),
            interface=("interface", edges, attrs("1", named)),
            time=self.time,
        )

    def schism(self):
        """In metres, bottom first, with fewer levels in shallow water and vectors in pairs."""
        count = np.clip(np.sqrt(self.h), 12, 45).astype(int)
        from_top = np.arange(45)[::-1, None] / (count - 1)
        share = np.where(from_top <= 1, from_top**2, np.nan)
        zcor = self.zeta[:, None] - share * (self.h + self.zeta[:, None])
        theta = self.warmth(-zcor)
        node, face = "nSCHISM_hgrid_node", "nSCHISM_hgrid_face"
        column, both = ("time", node, "nSCHISM_vgrid_layers"), np.array([im.EAST, im.NORTH])
        zcor, theta = zcor.transpose(0, 2, 1), theta.transpose(0, 2, 1)
        mesh = {
            "cf_role": "mesh_topology",
            "node_coordinates": "SCHISM_hgrid_node_x SCHISM_hgrid_node_y",
            "face_node_connectivity": "SCHISM_hgrid_face_nodes",
        }
        table = np.where(self.faces >= 0, self.faces + 1, np.nan)
        return xr.Dataset(
            {
                "SCHISM_hgrid": ("one", [0], mesh),
                "SCHISM_hgrid_face_nodes": ((face, "nMax"), table, {"start_index": 1}),
                "SCHISM_hgrid_node_x": (node, self.x, attrs("m", "projection_x_coordinate")),
                "SCHISM_hgrid_node_y": (node, self.y, attrs("m", "projection_y_coordinate")),
                "depth": (node, self.h, attrs("meters", positive="down")),
                "elev": (("time", node), self.zeta),
                "zcor": (column, zcor),
                "temp": (column, theta),
                "salt": (column, 35 + 0 * theta),
                "hvel": ((*column, "two"), (1 + 0 * theta)[..., None] * both),
                "wind_stress": (("time", node, "two"), (1e-3 + 0 * self.zeta)[..., None] * both),
            },
            {"time": self.time},
        )

    def fesom(self):
        """Fixed levels with partial cells and zeros under the bed, and the mesh's own file."""
        thickness = np.clip(self.h - im.EDGES[:-1, None], 0, np.diff(im.EDGES)[:, None])
        wet = thickness > 0
        theta = self.warmth(im.CENTRES[:, None]) * wet
        flowing = np.ones((4, 1, 1)) * wet[:, self.faces].all(axis=-1)
        ds = xr.Dataset(
            {
                "temp": (("time", "nz1", "nod2"), theta, attrs("C")),
                "salt": (("time", "nz1", "nod2"), 35.0 * (theta != 0), attrs("psu")),
                "ssh": (("time", "nod2"), self.zeta, attrs("m")),
                "u": (("time", "nz1", "elem"), im.EAST * flowing, attrs("m/s")),
                "v": (("time", "nz1", "elem"), im.NORTH * flowing, attrs("m/s")),
                "tx_sur": (("time", "elem"), im.EAST * flowing[:, 0], attrs("m/s2")),
                "ty_sur": (("time", "elem"), im.NORTH * flowing[:, 0], attrs("m/s2")),
            },
            {"time": self.time, "nz1": ("nz1", im.CENTRES, attrs("m", positive="down"))},
            {"FESOM_model": "FESOM2", "FESOM_autorotate_back_to_geo": -1},
        )
        mesh = xr.Dataset(
            {
                "lon": ("nod2", self.lon, attrs("degrees_east")),
                "lat": ("nod2", self.lat, attrs("degrees_north")),
                "elements": (("n3", "elem"), self.faces.T + 1),
                "zbar_n_bottom": ("nod2", -self.h),
            },
            {"nz": ("nz", im.EDGES, attrs("meters")), "nz1": im.CENTRES},
        )
        return ds, mesh


def against_own_grid(run, layout, lat):
    """Return, by section and mode, the rms error of the amplitudes over their rms, and their r."""
    cut = (ds.ctw.sections(lat=lat) for ds in (layout(run), run))
    found, own = (s.ctw.project(s.ctw.modes(2)).amplitude.reset_coords(drop=True) for s in cut)
    error = np.sqrt(((found - own) ** 2).sum("time", skipna=False) / (own**2).sum("time"))
    return error, xr.corr(found, own, "time")
