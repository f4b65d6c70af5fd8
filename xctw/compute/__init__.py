"""Tools for fast numerical code. There is no oceanography here.

Start with `jit`, which says how kernels are compiled, and kept in the `cache`. Ctrl-C reaches
them through `interrupts` while `threads` runs them on all cores, in its `pool` and with the bars
of `progress`. `least_squares` fits records that have gaps, and `chunks` keeps lazy results fit to
be saved. `dense`, `banded`, `simd` and `pointers` serve the tuned loops of the long-wave solver,
the hindcast and the shallow-water scheme.
"""
