"""Tools for fast numerical code. There is no oceanography here.

Start with `jit`, which says how kernels are compiled. `threads` runs them on all cores, with the
bars of `progress`. `least_squares` fits records that have gaps. `dense`, `banded`, `simd` and
`pointers` serve the tuned loops of the long-wave solver, the hindcast and the shallow-water scheme.
"""
