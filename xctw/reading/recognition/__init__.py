"""Which variable is which quantity, and which dimension is which axis.

Start with `description`, which weighs the evidence. That comes from `producers` (what a known model
writes), `cf` (CF attributes) and `quantities` (usual names). `axes` and `times` sort out the
dimensions, and `dates` interprets times.
"""
