"""Lazy results whose chunks are even, as Zarr needs, and stay so when a part is selected."""

from typing import Any, Self, TypeVar

import xarray as xr

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


class _EvenlyChunked(xr.Variable):
    """A variable whose selections are evened again. Another's would begin with a short chunk."""

    __slots__ = ()

    def __getitem__(self, key: Any) -> Self:
        part = super().__getitem__(key)
        _even_out(part)
        return part


def _even_out(variable: xr.Variable) -> None:
    """Give ``variable`` chunks of one size along each axis, but for a shorter last one."""
    uneven = {
        axis: max(sizes)
        for axis, sizes in enumerate(variable.chunks or ())
        if any(size < max(sizes) for size in sizes[:-1])
    }
    if uneven:
        variable.data = variable.data.rechunk(uneven)


def with_even_chunks(result: Labelled) -> Labelled:
    """Return ``result`` with each of its dask arrays evened."""

    def lazy(data: Labelled) -> list[xr.Variable]:
        if isinstance(data, xr.Dataset):
            own = list(data.variables.values())
        else:
            own = [data.variable, *data.coords.variables.values()]
        # Asking for `chunks` would cost as much as the modes of a section.
        return [variable for variable in own if variable.__dask_graph__() is not None]

    if not lazy(result):
        return result
    result = result.copy(deep=False)
    for variable in lazy(result):
        _even_out(variable)
        variable.encoding.pop("chunks", None)  # those of a store that an input came from
        variable.__class__ = _EvenlyChunked
    return result
