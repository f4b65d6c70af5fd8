"""Names, units, times, constants, flags and labels that every part of xctw shares.

Start with `labels`, which gives every result its units and long name, and `flags`, which records
what was altered. `units` converts to SI and `clock` counts time in seconds; `names`, `parameters`
and `screening` check a Dataset's names and a user's options and values.
"""
