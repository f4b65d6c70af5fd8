"""Unstructured meshes, as one more way to locate a model's columns.

Start with `mesh_window`, which draws a mesh on a raster and leads from there to its columns.
`boundary` tells the coast from the open sea, and `components` says how currents and stresses point.
The faces are read and checked with the positions, in `variables.connectivity`.
"""
