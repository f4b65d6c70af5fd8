"""Quality flags, and the corrected values that some archives keep beside the raw ones.

A flag that has CF's ``flag_meanings`` is read by its words. For one that has not, 3, 4 and 9 are
rejected: they mean doubtful, bad and missing in the scales of Argo, OceanSITES, SeaDataNet, QARTOD
and WOCE alike.
"""

import re
from collections.abc import Hashable, Sequence

import cf_xarray  # noqa: F401
import numpy as np
import pandas as pd
import xarray as xr

from xctw.conventions.names import attribute
from xctw.reading.decoding.headings import split_heading

_ENDING = re.compile(
    r"_?((seadatanet_)?qc|qc_flags?|qc_agg|qf|quality(_control|_flags?)?|(wod)?flags?|flag_w"
    r"|qartod_(rollup|agg|flag|results))"
)
_GOOD = re.compile(r"good|accept|pass|best|^ok$|^valid|(^|_)correct($|_)|^not?_(bad|fail|suspect)")
_BAD = re.compile(
    r"^(?!not?_(bad|fail|suspect)).*"
    r"(bad|fail|suspect|question|doubt|missing|reject|invalid|unaccept|not_good|erroneous|wrong)"
)
# Values that nobody has checked, or that somebody has mended or averaged, are kept.
_KEPT = re.compile(
    r"no_?q|not?_(eval|check|used|calib)|unknown|interpol|chang|estim|nominal|adjust|averag|mean"
    r"|replicate|derived|despiked"
)
_REJECTED = (3, 4, 9)
_EAGER_VALUES = 20_000_000


def flags_of(ds: xr.Dataset, name: Hashable, linked: Sequence[Hashable]) -> list[Hashable]:
    """Return the quality flags of a variable: some of those ``linked`` to it, or named after it."""
    named_after = [other for other in ds.variables if _is_named_after(other, name)]
    flags = []
    for other in dict.fromkeys([*linked, *named_after]):
        flag = ds.variables[other]
        labels = f"{other} {flag.attrs.get('long_name')} {flag.attrs.get('standard_name')}"
        # A list of the tests that were run is linked in the same way, and is no verdict.
        says_so = other in named_after or (
            re.search(r"quality|qc", labels.lower())
            and not re.search(r"executed|results|tests", labels.lower())
        )
        if set(flag.dims) <= set(ds.variables[name].dims) and (says_so or _meanings(flag)):
            flags.append(other)
    return flags


def without_flagged(
    variable: xr.DataArray, flags: Sequence[xr.DataArray], bad_flags: Sequence[int] | None
) -> tuple[xr.DataArray, list[str], list[str]]:
    """Return ``variable`` with NaN where its ``flags`` reject it, and notes and doubts on that.

    ``bad_flags`` are the values that its producer rejects, if that is known.
    """
    name, notes, doubts = variable.name, [], []
    for flag in flags:
        stated = flag.variable.to_base_variable()
        if stated.size > _EAGER_VALUES and not stated.chunks:
            stated, variable = stated.chunk("auto"), variable.chunk("auto")
        codes = xr.apply_ufunc(
            _as_numbers, xr.DataArray(stated), dask="parallelized", output_dtypes=[float]
        )
        if meanings := _meanings(stated):
            rejected = _rejected_by_meaning(codes, stated, meanings)
        else:
            rejected = codes.isin(bad_flags or _REJECTED)
            is_binary = not codes.chunks and set(np.unique(codes.fillna(0))) == {0, 1}
            if is_binary and not bad_flags and stated.dtype.kind in "fiub" and (codes == 0).any():
                doubts.append(
                    f"{flag.name} is 0 or 1 and does not say which is bad, so it was not used "
                    f"(mask {name} with .where, and drop the flag)"
                )
        if not rejected.chunks and not rejected.any():
            continue
        if not rejected.chunks and rejected.size > 1 and rejected.all():
            doubts.append(
                f"{flag.name} rejects every value of {name} (to use them all the same, drop it)"
            )
        notes.append(f"the values of {name} that {flag.name} rejects were left out")
        kept = variable.variable.where(~rejected.variable).transpose(*variable.dims)
        variable = variable.copy(deep=False, data=kept.data)
    linked = attribute(variable, "ancillary_variables").replace(",", " ").split()
    absent = [other for other in linked if _is_named_after(other, name)]
    if absent and not flags and "source" in variable.encoding:  # so nobody has masked it yet
        doubts.append(
            f"{name} comes without its quality flags (keep them as a coordinate, with "
            ".set_coords, or mask it with .where)"
        )
    return variable, notes, doubts


def _is_named_after(flag: Hashable, name: Hashable) -> bool:
    ours, theirs = split_heading(name)[0], split_heading(flag)[0]
    if theirs.startswith(ours) and _ENDING.fullmatch(theirs[len(ours) :]):
        return bool(ours)
    return theirs in (f"qc_{ours}", f"flag_{ours}", f"qartod_{ours}_primary_flag")


def _meanings(flag: xr.Variable) -> list[str]:
    """Return the words of a flag, if it has one for each value and they speak of quality."""
    stated = flag.attrs.get("flag_meanings", "")
    words = " ".join(map(str, np.ravel(stated))).lower().replace(",", " ").split()
    count = len(_codes(flag, "flag_values") or _codes(flag, "flag_masks"))
    of_quality = any(_GOOD.search(word) or _BAD.search(word) for word in words)
    return words if of_quality and len(words) == count else []


def _codes(flag: xr.Variable, key: str) -> list[int]:
    """Return the numbers in an attribute, which some files write as text."""
    stated = flag.attrs.get(key, [])
    if isinstance(stated, str | bytes):
        return [int(number) for number in re.findall(r"-?\d+", attribute(flag, key))]
    return np.nan_to_num(_as_numbers(np.ravel(stated)), nan=-1).astype(int).tolist()


def _as_numbers(flags: np.ndarray) -> np.ndarray:
    """Return flags as floats. Argo's are characters."""
    if flags.dtype.kind in "fiub":
        return flags.astype(float)
    index, distinct = pd.factorize(flags.ravel().astype(object))
    text = [one.decode("latin-1") if isinstance(one, bytes) else one for one in distinct]
    verdicts = [4 if _BAD.search(str(one).lower()) else one for one in text]  # some are words
    numbers = pd.to_numeric(pd.Series([*verdicts, None], dtype=object), errors="coerce")
    return numbers.to_numpy(float)[index].reshape(flags.shape)


def _rejected_by_meaning(codes: xr.DataArray, flag: xr.Variable, words: list[str]) -> xr.DataArray:
    """Reject what is called bad, and on a scale that has a good value all that is not that."""
    attrs: dict = {key: _codes(flag, key) for key in ("flag_values", "flag_masks")}
    attrs = {key: np.array(value) for key, value in attrs.items() if len(value) == len(words)}
    if flag.dtype.kind not in "fiub" and min(attrs.get("flag_values", [0])) >= ord("0"):
        codes = codes + ord("0")  # SeaDataNet lists the characters' codes
    is_scale = "flag_masks" not in attrs and any(_GOOD.search(word) for word in words)
    # Some scales use one word twice, so the meanings are numbered.
    bad = [
        f"meaning_{k}"
        for k, word in enumerate(words)
        if _BAD.search(word) or (is_scale and not _GOOD.search(word) and not _KEPT.search(word))
    ]
    attrs["flag_meanings"] = " ".join(f"meaning_{k}" for k in range(len(words)))
    numbered = codes.fillna(0).astype(int).drop_attrs().assign_attrs(attrs)
    if not bad:
        return xr.zeros_like(codes, dtype=bool)
    return numbered.cf.isin(bad) & codes.notnull()


def corrected(raw: xr.DataArray, adjusted: xr.DataArray, mode: xr.DataArray | None) -> xr.DataArray:
    """Return the ``adjusted`` values of each profile that has been corrected, and else the raw.

    A value that is missing among the corrected ones was found to be bad, so the two are never
    mixed in one profile.
    """
    has_adjusted = adjusted.variable.notnull().any(adjusted.dims[-1:])
    if mode is not None and set(mode.dims) <= set(raw.dims):
        letters = np.char.strip(mode.values.astype("S"))
        has_adjusted = xr.Variable(mode.dims, np.isin(letters, [b"A", b"D"]))
    chosen = adjusted.variable.where(has_adjusted, raw.variable)
    return raw.copy(deep=False, data=chosen.transpose(*raw.dims).data)
