"""Mode amplitudes by a least-squares fit to scattered instruments or a whole section."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from xctw.amplitudes.equations import Equations
from xctw.amplitudes.instruments import Instruments, keeps_means, read_instruments
from xctw.amplitudes.least_squares import Fit, fit
from xctw.amplitudes.matching import paired
from xctw.amplitudes.projection import explained_variance
from xctw.coast.whereabouts import place_labels, places
from xctw.conventions import times
from xctw.conventions.constants import DENSITY, GRAVITY, Array
from xctw.conventions.flags import Flag, flag_variable, inherited, mark, warn_once
from xctw.conventions.labels import carried_coords, labelled, result_attrs
from xctw.conventions.screening import check_alongshore
from xctw.conventions.units import si_values, true_or_false, whole_number
from xctw.progress import bar

# A mode is not told from the others if they make its error this many times larger.
_INFLATION = 10.0
# How far along the coast (m) instruments may be from their section.
_ALONGSHORE = 100e3
_READ_BYTES = 400e6
_STRUCTURES = {
    "pressure": ("mode", "x", "level"),
    "velocity": ("mode", "x", "level"),
    "level_depth": ("x", "level"),
}
_RESULTS = {
    "amplitude": ("time", "mode"),
    "amplitude_error": ("time", "mode"),
    "resolution": ("time", "mode"),
    "instrument_count": ("time",),
    "residual": (),
    "gauge": ("time",),
    "flag": (),
}


def invert(
    data: xr.Dataset,
    modes: xr.Dataset,
    *,
    rank: int | None = None,
    errors: Mapping[str, float | xr.DataArray] | None = None,
    offshore: bool | tuple[float, float] = False,
    remove_mean: bool | None = None,
) -> xr.Dataset:
    """Fit the modes to instruments, or to whole sections (Illig et al. 2018, Appendix A).

    The Dataset is a model's sections, or has any of ``sea_level`` (m), ``bottom_pressure`` and
    ``pressure`` (Pa), and ``v`` (m/s, **positive the way the waves travel**). Their coordinates
    ``x`` (m offshore) and ``depth`` may lie on any dimensions. A variable can have its own, as
    ``v_x`` and ``v_depth``, and a ``sea_level`` without one is at the coast. NaN is a gap: each
    time is fitted with the instruments that work then. The result is computed at once.

    Parameters
    ----------
    modes : Dataset
        From ``modes``, for this section or these. All of them are fitted.
    rank : int, optional
        The number of singular values to keep. By default all, which needs as many instruments as
        unknowns. With fewer, the waves are those of least energy flux that fit as well.
    errors : dict, optional
        Each variable's standard error in SI, a number or a DataArray on its instruments, as in
        ``{"sea_level": 0.01, "v": 0.02}``. By default pressure and current weigh alike, each
        scaled by the rms of the modes at its instruments, and the errors come from the residuals.
    offshore : bool or (x, depth), default False
        Add a statistical mode for pressure and one for current, to take up offshore eddies: the
        regression on the instrument nearest to this point. True means the farthest from the
        coast, at 1000 m.
    remove_mean : bool, optional
        Remove the time means first. By default a model's sections lose theirs, and other data
        must be anomalies already.

    Returns
    -------
    Dataset
        ``amplitude`` and its standard error ``amplitude_error`` (Pa √(s m)), and ``sea_level``
        (m, at the coast), on ``(time, section, mode)``. Given ``errors`` count as independent;
        errors from the residuals allow for their correlation. Neither knows what ``rank`` cuts:
        ``resolution`` is 1 where it cuts nothing. ``instrument_count`` is of those working, and
        ``residual`` is the weighted misfit over the data's size. ``explained_variance`` is as in
        ``project``, and NaN without a sea level at the coast.

    Warns
    -----
    FlagWarning
        Once, if the array cannot tell two modes apart, or some times have too few instruments.

    Examples
    --------
    >>> import xctw
    >>> sections = xctw.tutorial.open_dataset("peru_roms").ctw.sections(lat=-12)
    >>> array = sections.ctw.virtual_moorings(sea_level=0, bottom_pressure=[30e3, 60e3, 90e3])
    >>> array.ctw.invert(sections.ctw.modes(2)).amplitude_error.dims
    ('time', 'section', 'mode')
    """
    options = _Options.of(rank, offshore, remove_mean, model=keeps_means(data))
    data, modes = _matched(data, modes)
    shared = {dim for dim in modes.dims if dim not in ("x", "level", "mode")}
    variables = read_instruments(data, shared, errors)
    sizes = {d: n for one in variables for d, n in one.values.sizes.items() if d not in one.dims}
    count = sizes.pop("time", None)
    if 0 in (count, *sizes.values()):
        raise ValueError(f"the data are empty: their sizes are {dict(data.sizes)}.")
    if (options.remove_mean or options.offshore) and (count or 1) < 2:
        raise ValueError("time means need two times or more. Invert first, and select afterwards.")
    if any(one.values.sizes.get("time") != count for one in variables):
        raise ValueError("some of the variables have a dimension time and some do not.")
    sizes |= {dim: modes.sizes[dim] for dim in modes["pressure"].dims if dim in shared}

    inner = {"time": count or 1, "mode": modes.sizes["mode"]}
    arrays = {
        name: np.full((*sizes.values(), *(inner[dim] for dim in dims)), np.nan)
        for name, dims in _RESULTS.items()
    }
    arrays["flag"] = np.zeros(arrays["flag"].shape, dtype=np.int32)
    report = _Report(modes["mode"].values)
    if "v" in data:
        report.notes |= dict.fromkeys(
            check_alongshore(data["v"], data if "angle" in data.coords else modes, "v")
        )
    with bar("invert", arrays["flag"].size, "section") as progress:
        for k, entry, loaded in _entries(variables, sizes):
            own = _structures(modes, dict(zip(sizes, k, strict=True)))
            if np.isfinite(own["pressure"]).any():
                equations = Equations.of(loaded, entry, own, report.notes)
                for name, values in _solve(equations, loaded, options, report).items():
                    arrays[name][k] = values
            progress.update()
    if np.isnan(arrays["amplitude"]).all():
        raise ValueError(report.failure())
    found = {name: xr.Variable((*sizes, *_RESULTS[name]), arrays[name]) for name in _RESULTS}
    found = {
        name: v if count else v.isel(time=0, missing_dims="ignore") for name, v in found.items()
    }
    result = _labelled(found, data, modes, sizes)
    warn_once("invert", arrays["flag"], report.said())
    return result.transpose("time", "section", ..., "mode", missing_dims="ignore")


@dataclass(frozen=True)
class _Options:
    rank: int | None
    offshore: bool
    offshore_at: tuple[float, float] | None
    remove_mean: bool | None

    @classmethod
    def of(cls, rank: Any, offshore: Any, remove_mean: Any, *, model: bool) -> "_Options":
        rank = rank if rank is None else whole_number("rank", rank, 32)
        if remove_mean is not None or model:
            remove_mean = remove_mean is None or true_or_false("remove_mean", remove_mean)
        if isinstance(offshore, bool | np.bool_):
            return cls(rank, bool(offshore), None, remove_mean)
        if np.shape(offshore) != (2,) or not all(
            isinstance(p, int | float | np.number) and p >= 0 for p in offshore
        ):
            raise ValueError(f"offshore must be True, False or (x, depth) in m, not {offshore!r}.")
        return cls(rank, True, tuple(offshore), remove_mean)


@dataclass
class _Report:
    """What the sections have to tell, gathered for the one warning."""

    numbers: np.ndarray
    notes: dict[str, None] = field(default_factory=dict)
    alike: set[tuple[int, int]] = field(default_factory=set)
    most: int = 0  # instruments at one time
    unknowns: int = 0

    def said(self) -> list[str]:
        labels = [*(f"mode {n}" for n in self.numbers), "an offshore mode", "an offshore mode"]
        pairs = dict.fromkeys(f"{labels[a]} looks like {labels[b]}" for a, b in sorted(self.alike))
        fix = [f"{', '.join(pairs)} (fit fewer modes, or spread the instruments)"] if pairs else []
        return [*fix, *self.notes]

    def failure(self) -> str:
        if self.most >= self.unknowns > 0:
            return f"the instruments cannot tell the modes apart: {'; '.join(self.said())}."
        if not self.most:
            return "every instrument is NaN at every time, or no section has modes."
        return (
            f"there are {self.unknowns} unknowns, and at most {self.most} instruments at one time. "
            f"Fit fewer modes, as with modes.sel(mode=[1, 2]), or pass rank={self.most}."
        )


def _matched(data: xr.Dataset, modes: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the data, with its records on ``time``, and the modes of its sections."""
    records = [dim for dim in data.dims if times.is_time(data, dim)]
    if len(records) > 1:
        raise ValueError(
            f"the instruments have several time axes, {tuple(records)}. Put them on one, with NaN "
            "where an instrument has no value."
        )
    if records and records != ["time"] and "time" not in data.variables:
        data = data.rename({records[0]: "time"})
    data, modes = paired(
        _without_own_position(data, modes), modes, ("pressure", "velocity", "level_depth")
    )
    if modes.sizes.get("section", 1) > 1 and "section" not in data.dims:
        raise ValueError(
            f"the modes have {modes.sizes['section']} sections, and the instruments do not say "
            "which is theirs. Select it, as in modes.isel(section=0)."
        )
    if (
        "x" not in modes.dims
        or modes.sizes.get("level") != modes["level"].attrs.get("bottom", 0) + 1
        or modes["x"].min() > 0
    ):
        raise ValueError("the modes have lost the coast or some levels. Pass them whole.")
    lifted = {
        name: modes[name].expand_dims("mode")
        for name in ("pressure", "velocity")
        if "mode" not in modes.dims
    }
    modes = modes.drop_vars([*lifted, "mode"]).assign(lifted) if lifted else modes
    return data, modes.sortby(["x", "level"]).compute()


def _without_own_position(data: xr.Dataset, modes: xr.Dataset) -> xr.Dataset:
    """Drop the longitude and latitude of real instruments, once they are seen to be near."""
    labels = place_labels(data, modes)
    if labels is None or "section" in data.coords or modes[labels[0]].size > 1:
        return data
    away = np.nanmax(np.linalg.norm(places(data, labels) - places(modes, labels), axis=1))
    if away > si_values(modes["x"], "length").max() + _ALONGSHORE:
        raise ValueError(f"the instruments are {away / 1e3:.0f} km from the modes' section.")
    return data.drop_vars(labels)


def _structures(modes: xr.Dataset, entry: Mapping[Hashable, int]) -> dict[str, Array]:
    own = {
        name: modes[name].variable.isel(entry, missing_dims="ignore").transpose(*dims).values
        for name, dims in _STRUCTURES.items()
    }
    return own | {"x": modes["x"].values}


def _entries(
    variables: list[Instruments], sizes: dict[Hashable, int]
) -> Iterator[tuple[tuple[int, ...], dict[Hashable, int], list[Instruments]]]:
    """Yield each entry of ``sizes``, and its place in the block of the data that is in memory."""
    along = "section" if "section" in sizes else next(iter(sizes), None)
    total = sizes.get(along, 1)
    block = max(int(total * _READ_BYTES / sum(8 * one.values.size for one in variables)), 1)
    for start in range(0, total, block):
        part = {along: slice(start, start + block)}

        def cut(variable: xr.Variable, part: Mapping = part) -> xr.Variable:
            return variable.isel(part, missing_dims="ignore").compute()

        loaded = [
            replace(
                one,
                values=cut(one.values),
                x=cut(one.x),
                depth=cut(one.depth),
                error=None if one.error is None else cut(one.error),
            )
            for one in variables
        ]
        shape = [min(block, total - start) if d == along else size for d, size in sizes.items()]
        for k in np.ndindex(*shape):
            whole = tuple(i + start * (dim == along) for dim, i in zip(sizes, k, strict=True))
            yield whole, dict(zip(sizes, k, strict=True)), loaded


def _solve(
    equations: Equations, variables: list[Instruments], options: _Options, report: _Report
) -> dict[str, Any]:
    """Return the entries of `_RESULTS` for one section."""
    working, count = np.isfinite(equations.data).sum(axis=1), len(report.numbers)
    if not working.any():
        return {"instrument_count": working, "flag": int(Flag.TOO_FEW_INSTRUMENTS)}
    if options.remove_mean is None:
        equations.check_anomalies(variables, report.notes)
    data = equations.without_means(report.notes) if options.remove_mean else equations.data
    weights = equations.weights()
    matrix = equations.structures * weights[:, None]
    if options.offshore:
        extra = equations.offshore_modes(data, options.offshore_at) * weights[:, None]
        size = np.linalg.norm(matrix) / np.sqrt(count)  # of a mode, for the truncation's sake
        matrix = np.hstack([matrix, extra * size / np.linalg.norm(extra, axis=0).clip(1e-300)])
    if (options.rank or 0) > matrix.shape[1]:
        raise ValueError(f"rank={options.rank} is more than the {matrix.shape[1]} unknowns.")
    report.most, report.unknowns = max(report.most, working.max()), options.rank or matrix.shape[1]

    given = bool(np.isfinite(equations.error).all())
    found = fit(matrix, data * weights, equations.family, options.rank, unit_noise=given)
    amplitude, resolution = found.values[:, :count], found.resolution[:, :count]
    solved = np.isfinite(resolution[:, 0])
    flags = mark(~solved.all(), Flag.TOO_FEW_INSTRUMENTS)
    if solved.any():
        flags |= mark(_confused(found, count, report), Flag.MODES_NOT_SEPARATED)
        if np.isnan(found.error[solved]).all():
            report.notes["no instrument is to spare, so amplitude_error needs errors="] = None
    if options.rank is None:  # nothing was asked to be cut, so what is not resolved is not known
        amplitude = np.where(resolution > 0.999, amplitude, np.nan)
    if options.remove_mean:
        amplitude = amplitude - np.nansum(amplitude, axis=0) / np.isfinite(amplitude).sum(0).clip(1)
    gauge = np.flatnonzero(~equations.is_current & (equations.x == 0) & (equations.depth == 0))
    return {
        "amplitude": amplitude,
        "amplitude_error": found.error[:, :count] + 0 * amplitude,
        "resolution": resolution,
        "instrument_count": working,
        "residual": found.misfit,
        "gauge": data[:, gauge[0]] / (DENSITY * GRAVITY) if len(gauge) else np.nan,
        "flag": flags,
    }


def _confused(found: Fit, count: int, report: _Report) -> bool:
    """Tell whether any mode is mixed up with another, and note with which."""
    likeness = abs(found.likeness) * (1 - np.eye(len(found.likeness)))
    confused = np.flatnonzero(found.inflation[:count] > _INFLATION)
    for n in confused if len(likeness) > 1 else ():
        other = int(likeness[n].argmax())
        report.alike.add((min(int(n), other), max(int(n), other)))
    return bool(len(confused))


def _labelled(
    found: dict[str, xr.Variable], data: xr.Dataset, modes: xr.Dataset, sizes: dict[Hashable, int]
) -> xr.Dataset:
    surface = modes["pressure"].variable.isel(x=0, level=0)
    sea_level = found["amplitude"] * surface / (DENSITY * GRAVITY)
    explained = explained_variance(found["gauge"], sea_level)
    variables = {
        name: labelled(name, variable.dims, variable.values)
        for name, variable in (found | {"explained_variance": explained}).items()
        if name not in ("flag", "gauge")
    }
    variables["instrument_count"] = variables["instrument_count"].fillna(0).astype(np.int32)
    variables["sea_level"] = labelled("coastal sea level", sea_level.dims, sea_level.values)
    earlier = inherited(data, sizes) | inherited(modes, sizes)
    variables["flag"] = flag_variable(tuple(sizes), found["flag"].values | earlier)
    dims = found["amplitude"].dims
    own = [
        name
        for name in data.coords
        if str(name).split("_")[-1] in ("x", "depth", "instrument", "kind") and name != "grid_x"
    ]
    coords = carried_coords(modes.drop_vars("mode_in", errors="ignore"), dims)
    coords |= carried_coords(data.drop_vars(own), dims)
    return xr.Dataset(variables, coords, result_attrs("amplitudes"))
