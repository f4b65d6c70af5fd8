"""What known models, products and instruments write, from the files in ``reading/producers``.

Each file cites its producer's own source code or manual. Its entries are the fields of `Producer`,
and those of its table ``[variables]`` the fields of `Fact`. Names match in any letter case.
"""

import re
import tomllib
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import resources

import xarray as xr

from xctw.reading.recognition.quantities import QUANTITIES


@dataclass(frozen=True)
class Fact:
    """What a producer is known to write under one name, whatever the attributes say."""

    quantity: str = ""  # one or more keys of `QUANTITIES`
    kind: str = ""  # of temperature or salinity, as in "potential"
    units: str = ""  # for a variable that has none
    false_units: str = ""  # a label that is known to be wrong, and is dropped
    often_converted: bool = False  # so that ``units`` is doubtful
    points: str = ""  # "grid" or "earth" for a component; "toward" for a direction
    mislabelled: bool = False  # its standard name may say "eastward" of what follows the grid
    place: str = ""  # "face" or "corner", for a staggered field on the tracers' dimensions
    sign: int = 1  # −1 for a stress on the air, a height, or a mask that is 1 where it is dry
    is_nominal: bool = False  # an axis that only labels layers, even if it is in metres
    quality: str = ""  # the variable that holds its quality flags


@dataclass(frozen=True)
class Producer:
    """A model, a product or an instrument.

    It is recognised by a global attribute, by a name in ``signature``, or by any of its
    ``variables`` whose name is neither a usual one nor listed in ``shared``.
    """

    name: str
    source: str
    variables: dict[str, Fact]
    attributes: dict[str, str] = field(default_factory=dict)  # a pattern for each
    signature: str = ""
    shared: str = ""
    #: For each staggered dimension: the tracers' one, and xgcm's word for its place on that.
    faces: dict[str, list[str]] = field(default_factory=dict)
    #: The places of the facts hold only in a Dataset that has one of these names,
    native: str = ""
    #: and not for a variable from a file whose name has this in it.
    centred_file: str = ""
    #: The attribute of a component that is 1 if it lies along the grid.
    grid_relative: str = ""
    #: The ending of the variable that holds corrected values,
    adjusted: str = ""
    #: and the variable that is "R" for a profile that has not been corrected.
    data_mode: str = ""
    #: Quality flags that mean bad data, where they do not say so themselves.
    bad_flags: list[int] = field(default_factory=list)
    #: Variables with both components of a vector, which are parted into ``_x`` and ``_y``.
    pairs: list[str] = field(default_factory=list)
    #: Global attributes that mean that vectors lie along a map projection's axes,
    projected_if: dict[str, str] = field(default_factory=dict)
    #: or along those of a sphere with a displaced pole.
    rotated_if: dict[str, str] = field(default_factory=dict)

    @cached_property
    def own_names(self) -> set[str]:
        """The names that no other producer uses."""
        usual = {name for quantity in QUANTITIES.values() for name in quantity.names.split()}
        return set(self.variables) - usual - set(self.shared.split()) | set(self.signature.split())


@cache
def known_producers() -> list[Producer]:
    """Return all of them, those of conventions that many models follow last."""
    producers = []
    folder = resources.files("xctw") / "reading" / "producers"
    for file in sorted(folder.iterdir(), key=lambda file: (file.name == "cmip.toml", file.name)):
        table = tomllib.loads(file.read_text(encoding="utf-8"))
        facts = {name.lower(): Fact(**fact) for name, fact in table.pop("variables", {}).items()}
        producers.append(Producer(variables=facts, **table))
    return producers


def has_attributes(ds: xr.Dataset, patterns: dict[str, str]) -> bool:
    """Tell whether any of the global attributes of ``ds`` matches its pattern."""
    stated = {str(name).lower(): value for name, value in ds.attrs.items()}
    return any(re.search(text, str(stated.get(n.lower(), ""))) for n, text in patterns.items())


def producers_of(ds: xr.Dataset, spelt: set[str]) -> list[Producer]:
    """Return the producers of ``ds``, whose variables and dimensions have the names ``spelt``."""
    attributes = {name for variable in ds.variables.values() for name in variable.attrs}
    return [
        producer
        for producer in known_producers()
        if producer.own_names & spelt
        or producer.grid_relative in attributes
        or has_attributes(ds, producer.attributes)
    ]
