"""Coastal-trapped waves of finite frequency.

Start with `branches`, which counts the waves of water at rest without friction, and then
`weak_form`, which adds a current and the drag of `friction`; `continuation` follows each wave into
those, with the linear algebra of `banded`. All use the mesh of `xctw.modes.long_waves`, through
`quadrature`, and the exact solution beyond it, in `flat_sea`. `periods` finds the waves of a given
frequency, and `wave_fields` their currents. `batch` does all that for many sections, and
`dispersion` is the labelled form.
"""
