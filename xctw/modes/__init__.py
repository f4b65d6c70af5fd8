"""Step 2 of the main path: wave modes from the bathymetry and the stratification.

Start with `long_waves`, the eigenproblem of coastal-trapped waves. `dispersion` extends it to
finite frequency, in the currents and between the sides of `background`, and `vertical` finds the
modes over a flat bottom. `inputs` checks the sections for all three.
"""
