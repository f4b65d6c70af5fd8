"""The description of a user's data: which variable is each quantity, and how to take its values.

Evidence is weighed in one order, that of `Evidence`. The values themselves come last, where the
readers of grids, profiles and vectors check that they fit their labels.
"""

import enum
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import xarray as xr

from xctw.conventions.flags import doubt
from xctw.conventions.names import attribute, contents
from xctw.conventions.units import is_same_unit, is_unit_of
from xctw.reading.decoding import quality, validity
from xctw.reading.decoding.headings import split_heading
from xctw.reading.recognition.cf import CFLabels
from xctw.reading.recognition.dates import are_written_dates
from xctw.reading.recognition.producers import Fact, Producer, known_producers, producers_of
from xctw.reading.recognition.quantities import KEYS, MEASURED, QUANTITIES

Accept = Callable[[xr.Variable], bool]
#: For each staggered dimension: the tracers' dimension, and xgcm's word for its place on that.
Faces = dict[Hashable, tuple[Hashable, str]]

# Standard names that are of something else than the sea water or the wind.
_OTHER_THINGS = re.compile(r"^air_|sensor|dew_point|^soil_|status_flag|quality_flag|standard_error")
_MEASURED_AS = {name: key for key, one in MEASURED.items() for name in one.standard_names.split()}
_UNLISTED = 1000  # the rank of a name that is in no list


class Evidence(enum.IntEnum):
    """The grounds for taking a variable as a quantity, the strongest first."""

    NAMED = enum.auto()  # by the user
    PRODUCER = enum.auto()
    STANDARD_NAME = enum.auto()
    NAME = enum.auto()
    UNITS = enum.auto()  # or another CF attribute, which many variables may share


class Finding(NamedTuple):
    """A variable that may hold a quantity. Better findings sort first."""

    evidence: Evidence
    rank: int  # of its name among those of the quantity
    name: Hashable


@dataclass(frozen=True)
class Description:
    """A Dataset, and all that is known of it. `xctw.reading.reader.read` makes one.

    Nothing is said or refused about a variable until it is used, since a file may hold many that
    do not matter.
    """

    ds: xr.Dataset
    role: str = "the Dataset"
    #: The key of ``names=`` under which the user gave each variable.
    named: Mapping[Hashable, str] = field(default_factory=dict)
    #: Why the values of a variable cannot be trusted. Using it is an error.
    faults: Mapping[Hashable, str] = field(default_factory=dict)
    #: The staggering that the user gave, in an ``xgcm.Grid``.
    faces: Faces = field(default_factory=dict)
    #: All that has been assumed so far, whether routine or doubtful.
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Record something routine."""
        if text and text not in self.notes:
            self.notes.append(text)

    def doubt(self, text: str) -> None:
        """Record, and warn of, an assumption that may make a number wrong."""
        if text and text not in self.notes:
            self.notes.append(text)
            doubt(f"in the hydrography, {text}" if self.role == "hydrography" else text)

    def of(self, ds: xr.Dataset) -> "Description":
        """Return the description of a part of the Dataset, or of another form of it."""
        return self if ds is self.ds else replace(self, ds=ds)

    # The evidence.

    @cached_property
    def cf(self) -> CFLabels:
        """What the CF attributes say."""
        return CFLabels(self.ds)

    @cached_property
    def plain_names(self) -> dict[Hashable, str]:
        """The name of each variable and dimension, in lower case and without any units."""
        return {name: split_heading(name)[0] for name in (*self.ds.dims, *self.ds.variables)}

    @cached_property
    def producers(self) -> list[Producer]:
        """The known models and products that seem to have written the Dataset."""
        return producers_of(self.ds, set(self.plain_names.values()))

    def producer_of(self, name: Hashable) -> Producer | None:
        """Return the producer that is known to write the variable ``name``."""
        plain = self.plain_names.get(name)
        return next((one for one in self.producers if plain in one.variables), None)

    def fact(self, name: Hashable) -> Fact:
        """Return what its producer is known to write under ``name``, which may be nothing."""
        producer = self.producer_of(name)
        return producer.variables[self.plain_names[name]] if producer else Fact()

    def labels(self, variable: xr.DataArray) -> str:
        """Return the standard name, the long name and the name of a variable, as plain words."""
        said = (attribute(variable, "standard_name"), attribute(variable, "long_name"))
        return " ".join([*said, str(variable.name).lower()]).replace("_", " ")

    @cached_property
    def _findings(self) -> dict[str, list[Finding]]:
        return {}

    def findings(self, key: str) -> list[Finding]:
        """Return the variables that may hold the quantity ``key``, the best first."""
        if key not in self._findings:
            known = [
                name
                for producer in self.producers
                for name, fact in producer.variables.items()
                if key in fact.quantity.split()
            ]
            found = (self._finding(name, key, known) for name in self.ds.variables)
            self._findings[key] = sorted(filter(None, found), key=lambda one: one[:2])
        return self._findings[key]

    def _finding(self, name: Hashable, key: str, known: list[str]) -> Finding | None:
        """Weigh one variable as the quantity ``key``, which its producers call ``known``."""
        quantity, variable = QUANTITIES[key], self.ds.variables[name]
        # The user's "depth" may be a kind of it, which the variable's own labels tell.
        is_kind_of_depth = key in ("sigma", "level_height") and self.is_named(name, "depth")
        if name in self.named and not is_kind_of_depth:
            return Finding(Evidence.NAMED, 0, name) if self.is_named(name, key) else None
        plain, standard = self.plain_names[name], self.cf.standard_names.get(name, "")
        if key in MEASURED and (
            _MEASURED_AS.get(standard, key) != key or _OTHER_THINGS.search(standard)
        ):
            return None
        is_bare_t = plain == "t" and variable.ndim == 1 and not variable.attrs
        if is_bare_t and "s" not in self.plain_names.values():
            return None  # in a table with no salinity, that is more often the time
        if plain in known:
            return Finding(Evidence.PRODUCER, known.index(plain), name)
        if "depth" in key and self.fact(name).quantity == "bathymetry":
            return None
        usual = quantity.names.split()
        rank = usual.index(plain) if plain in usual else _UNLISTED
        if standard in quantity.standard_names.split() or plain in quantity.telling.split():
            return Finding(Evidence.STANDARD_NAME, rank, name)
        if plain in usual:
            return Finding(Evidence.NAME, rank, name)
        if self._has_attributes_of(name, key):
            return Finding(Evidence.UNITS, 0, name)
        return None

    def _has_attributes_of(self, name: Hashable, key: str) -> bool:
        if key == "station":
            return any(name in self.cf.roles.get(f"{r}_id", []) for r in ("profile", "timeseries"))
        if key == "connectivity":
            return name in self.cf.meshes
        if key in ("x", "y"):
            listed = (mesh.get("node_coordinates", "").split() for mesh in self.cf.meshes.values())
            return any(pair[1:] and pair[key == "y"] == name for pair in listed)
        if key not in ("lon", "lat"):
            return False
        noun, variable = QUANTITIES[key].noun, self.ds.variables[name]
        units = attribute(variable, "units")
        return (
            name in self.cf.coordinates.get(noun, [])
            or attribute(variable, "long_name") == noun
            or (is_unit_of(units, noun) and not is_unit_of(units, "angle"))
        )

    def is_named(self, name: Hashable, key: str) -> bool:
        """Tell whether the user has given the variable ``name`` as the quantity ``key``."""
        return KEYS.get(self.named.get(name, "")) == key

    def may_be(self, name: Hashable, key: str) -> bool:
        """Tell whether there is any evidence that the variable ``name`` is the quantity ``key``."""
        return any(finding.name == name for finding in self.findings(key))

    # The verdicts.

    def best(self, key: str, accept: Accept | None = None) -> Finding | None:
        """Return the best finding for ``key`` among the variables that are accepted."""
        variables = self.ds.variables
        found = [
            one
            for one in self.findings(key)
            if accept is None or one.evidence == Evidence.NAMED or accept(variables[one.name])
        ]
        if not found:
            self._refuse_text(key)
            return None
        if key in MEASURED and found[0].evidence != Evidence.NAMED:
            # A surface or bottom value has the standard name of the whole field.
            rivals = [one for one in found if one.evidence <= Evidence.NAME]
            most = max(variables[one.name].ndim for one in rivals)
            if variables[found[0].name].ndim < most and found[0].rank == _UNLISTED:
                found = [one for one in rivals if variables[one.name].ndim == most]
        equals = [one for one in found if one[:2] == found[0][:2]]
        most = max(variables[one.name].ndim for one in equals)
        equals = [one for one in equals if variables[one.name].ndim == most]
        if len(equals) > 1:
            raise ValueError(
                f"several variables could be the {QUANTITIES[key].noun}: "
                f"{', '.join(str(one.name) for one in equals)}. Name the right one, as in "
                f'names={{"{key}": "{equals[0].name}"}}.'
            )
        if key in MEASURED and equals[0].rank == _UNLISTED:
            self._doubt_if_passed_over(key, equals[0], found)
        return equals[0]

    def _refuse_text(self, key: str) -> None:
        """Raise if the quantity is there, but as text that could not be read, such as 44°30'N."""
        for *_, name in self.findings(key) if key in (*MEASURED, "lon", "lat", "depth") else []:
            variable = self.ds.variables[name]
            if variable.dtype.kind in "OUT" and variable.ndim == 1:
                texts = [str(one) for one in variable[:5].values if re.search(r"\d", str(one))]
                if texts and not are_written_dates(variable):
                    raise ValueError(
                        f"{name} holds text, such as {texts[-1]!r}. Convert it to numbers."
                    )

    def _doubt_if_passed_over(self, key: str, chosen: Finding, found: list[Finding]) -> None:
        """Speak up if a standard name has overruled a variable with the usual name."""
        dims = self.ds.variables[chosen.name].dims
        for other in found:
            if other.evidence == Evidence.NAME and self.ds.variables[other.name].dims == dims:
                self.doubt(
                    f"{chosen.name} was taken as the {QUANTITIES[key].noun}, by its standard name "
                    f'(for {other.name}, pass names={{"{key}": "{other.name}"}})'
                )

    def has(self, key: str, accept: Accept | None = None) -> bool:
        """Tell whether the Dataset has the quantity ``key``."""
        return any(
            accept is None or one.evidence == Evidence.NAMED or accept(self.ds.variables[one.name])
            for one in self.findings(key)
        )

    def find(self, key: str, accept: Accept | None = None) -> xr.DataArray | None:
        """Return the quantity ``key`` as `variable` gives it, or None."""
        found = self.best(key, accept)
        return None if found is None else self.variable(found.name)

    def find_stored(self, key: str, accept: Accept | None = None) -> xr.DataArray | None:
        """Return the quantity ``key`` as `stored` gives it, or None."""
        found = self.best(key, accept)
        return None if found is None else self.stored(found.name)

    def lookup(self, names: str) -> xr.DataArray | None:
        """Return the first variable that has one of the space-separated ``names``, in any case."""
        spelt = {str(name).lower(): name for name in self.ds.variables}
        return next((self.ds[spelt[name]] for name in names.lower().split() if name in spelt), None)

    # The values.

    def labelled(self, name: Hashable) -> xr.DataArray:
        """Return a variable as it is, with the units that its producer is known to use."""
        variable, fact = self.ds[name], self.fact(name)
        units = attribute(variable, "units")
        if units and is_same_unit(units, fact.false_units):
            variable = variable.copy(deep=False)
            del variable.attrs["units"]
        if fact.units and not attribute(variable, "units"):
            variable = variable.assign_attrs(units=fact.units)
            if fact.often_converted and not units:
                self.doubt(
                    f"{name} has no units, and was taken to be in {fact.false_units}, as the model "
                    'has it (set its attrs["units"])'
                )
        if fact.sign < 0 and fact.quantity == "bathymetry" and not attribute(variable, "positive"):
            variable = variable.assign_attrs(positive="up")
        return variable

    def stored(self, name: Hashable) -> xr.DataArray:
        """Return a `labelled` variable without what its quality flags reject.

        A large field is read piece by piece, and each piece must go through its `conversion`.
        """
        if name in self.faults:
            raise ValueError(self.faults[name])
        variable = self.labelled(name)
        if name in self.ds.indexes or variable.dtype.kind not in "fiu":
            return variable
        return self._with_corrections(self._without_flagged(variable))

    def flags_of(self, name: Hashable) -> list[Hashable]:
        """Return the variables that hold the quality flags of ``name``."""
        known = self.lookup(self.fact(name).quality) if self.fact(name).quality else None
        linked = self.cf.linked(name, "ancillary_variables")
        return quality.flags_of(self.ds, name, linked if known is None else [*linked, known.name])

    def _without_flagged(self, variable: xr.DataArray) -> xr.DataArray:
        flags = [self.ds[name] for name in self.flags_of(variable.name)]
        bad_flags = next((one.bad_flags for one in self.producers if one.bad_flags), None)
        kept, notes, doubts = quality.without_flagged(variable, flags, bad_flags)
        self._record(notes, doubts)
        return kept

    def _with_corrections(self, variable: xr.DataArray) -> xr.DataArray:
        """Return the corrected values of a variable, where its producer keeps them beside it."""
        for producer in self.producers if variable.name not in self.named else []:
            if not producer.adjusted:
                continue
            adjusted = self.lookup(f"{variable.name}{producer.adjusted}")
            if adjusted is not None and adjusted.dims == variable.dims:
                self.note(f"{adjusted.name} stands for {variable.name} where there is one")
                mode = self.lookup(producer.data_mode)
                return quality.corrected(variable, self._without_flagged(adjusted), mode)
        return variable

    def _record(self, notes: Iterable[str], doubts: Iterable[str]) -> None:
        for text in notes:
            self.note(text)
        for text in doubts:
            self.doubt(text)

    def variable(self, name: Hashable, *, load: bool = False) -> xr.DataArray:
        """Return a variable in its own units, with NaN for all that is not a valid value.

        A dask array stays one, unless it is to be ``load``ed.
        """
        variable = self.stored(name)
        if load and variable.chunks:
            variable = variable.copy(deep=False, data=variable.values)
        if name in self.ds.indexes or variable.dtype.kind not in "fiu":
            return variable
        variable, notes, doubts = validity.screened(variable, self._is_position(name))
        self._record(notes, doubts)
        if self.is_on_the_air(name):
            variable = variable.copy(data=-variable.data)
        return variable

    def conversion(self, variable: xr.DataArray, kind: str) -> validity.Conversion:
        """Return the function that takes pieces of a `stored` variable to SI."""
        conversion = validity.Conversion.of(variable, kind)
        if self.is_on_the_air(variable.name):
            return replace(conversion, factor=-conversion.factor)
        return conversion

    def _is_position(self, name: Hashable) -> bool:
        keys = (
            "lon",
            "lat",
            "x",
            "y",
            "depth",
            "pressure",
            "bathymetry",
            "air_height",
            "wind_from",
        )
        return any(self.may_be(name, key) for key in keys)

    def is_on_the_air(self, name: Hashable) -> bool:
        """Tell whether ``name`` is a stress on the air, which is minus the stress on the sea."""
        if not self.may_be(name, "stress_u") and not self.may_be(name, "stress_v"):
            return False
        words = self.labels(self.ds[name]).split()
        is_upward = "upward" in words or (self.fact(name).sign < 0 and "downward" not in words)
        if is_upward:
            self.note(f"{name} is the stress on the air, so its sign was changed")
        return is_upward

    def not_found(self, *keys: str) -> str:
        """Say that quantities are missing, what was tried, and how to name them."""
        nouns = " or ".join(QUANTITIES[key].noun for key in keys)
        tried = ", ".join(name for key in keys for name in _all_names(key)[:4])
        return (
            f"no {nouns} found (tried the standard names and {tried} and others; the Dataset has "
            f"{contents(self.ds)}). If it is there under another name, pass "
            f'names={{"{keys[0]}": ...}}.'
        )


def _all_names(key: str) -> list[str]:
    """Return the usual names of a quantity, and then those that the known producers give it."""
    facts = (item for producer in known_producers() for item in producer.variables.items())
    return QUANTITIES[key].names.split() + [name for name, fact in facts if fact.quantity == key]
