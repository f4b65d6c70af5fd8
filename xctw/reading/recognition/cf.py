"""What the CF attributes of a Dataset say, as cf_xarray reads them.

cf_xarray is shown only the labels, on variables of one value. It then never reads data, and never
meets an attribute that should be text and is not.
"""

import re
from collections.abc import Hashable
from functools import cached_property

import cf_xarray
import xarray as xr

_LABELS = ("standard_name", "units", "axis", "cartesian_axis", "_CoordinateAxisType", "cf_role")
_LINKS = ("ancillary_variables", "bounds", "grid_mapping", "formula_terms")
# What the variable that stands for a UGRID mesh says of it.
_MESH = ("face_node_connectivity", "node_coordinates", "face_dimension")
# COMODO adds the place on the cell to a standard name.
_LOCATION = re.compile(r"(?<=velocity|y_stress|x_stress)_at_[uv]_location$")


def _labels(variable: xr.Variable) -> dict[str, str]:
    stated = {**variable.encoding, **variable.attrs}
    labels = {
        key: stated[key] for key in (*_LABELS, *_LINKS, *_MESH) if isinstance(stated.get(key), str)
    }
    labels = {key: " ".join(text.replace(",", " ").split()) for key, text in labels.items()}
    if "standard_name" in labels:
        labels["standard_name"] = _LOCATION.sub("", labels["standard_name"].lower())
    return labels


class CFLabels:
    """The CF attributes of the variables of a Dataset."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._labels = {name: _labels(variable) for name, variable in ds.variables.items()}

    def _dataset(self, names: list[Hashable]) -> xr.Dataset:
        return xr.Dataset(coords={name: ((), 0, self._labels[name]) for name in names})

    def _having(self, *keys: str) -> xr.Dataset:
        return self._dataset([name for name, own in self._labels.items() if own.keys() & {*keys}])

    @cached_property
    def standard_names(self) -> dict[Hashable, str]:
        """The standard name of each variable that has one."""
        holders = self._having("standard_name").cf.standard_names
        return {name: standard for standard, names in holders.items() for name in names}

    @cached_property
    def coordinates(self) -> dict[str, list[Hashable]]:
        """The variables that are a "longitude" and a "latitude", by their units or the like."""
        angles = [
            name
            for name, own in self._labels.items()
            if own.get("units", "").startswith("degree") or "_CoordinateAxisType" in own
        ]
        return self._dataset(angles).cf.coordinates if angles else {}

    @cached_property
    def axes(self) -> dict[Hashable, str]:
        """The axis, "X", "Y", "Z" or "T", of each variable that states one."""
        holders = self._having("axis", "cartesian_axis", "_CoordinateAxisType").cf.axes
        return {name: axis for axis, names in holders.items() for name in names}

    @cached_property
    def roles(self) -> dict[str, list[Hashable]]:
        """The variables of each ``cf_role``, such as "profile_id" and "grid_topology"."""
        holders = self._having("cf_role")
        return holders.cf.cf_roles if holders.variables else {}

    @cached_property
    def meshes(self) -> dict[Hashable, dict[str, str]]:
        """For each table of faces that UGRID marks: the attributes of its mesh, if it has one."""
        marked = {name: self._labels[name] for name in self.roles.get("face_node_connectivity", [])}
        stated = (self._labels[name] for name in self.roles.get("mesh_topology", []))
        return marked | {mesh.get("face_node_connectivity"): mesh for mesh in stated}

    def linked(self, name: Hashable, link: str) -> list[Hashable]:
        """Return the variables that an attribute of ``name``, such as ``bounds``, points to."""
        if link not in self._labels.get(name, {}):
            return []
        present = xr.Dataset(coords=dict.fromkeys(self._labels, 0))
        present.variables[name].attrs = {link: self._labels[name][link]}
        with cf_xarray.set_options(warn_on_missing_variables=False):
            found = present.cf.get_associated_variable_names(name, error=False)[link]
        return [other for other in found if other in self._labels]

    def formula_terms(self, name: Hashable) -> dict[str, str]:
        """Return the variables in the formula of the vertical coordinate ``name``, by term."""
        if "formula_terms" not in self._labels.get(name, {}):
            return {}
        try:
            return xr.DataArray(0, attrs=self._labels[name]).cf.formula_terms
        except ValueError:  # not pairs of a term and a variable
            return {}
