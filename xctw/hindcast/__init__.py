"""Sea level and currents along a coast, from the wind and from upstream, with no modes left out.

Start with `cross_shore`, which derives the equation and reduces each section to a few matrices. It
works on the `levels` and the `triangles`, and takes the `damping` and the `currents` from the
modes' `fields`. `alongshore` carries the waves from section to section, at the frequencies of
`laplace`. `hindcast` is the labelled form, and gathers the `waveguide` and the `inflow`.
"""
