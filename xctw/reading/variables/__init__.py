"""The fields of a grid: where their cells are, and how to read only the part needed.

Start with `layout`. `positions` and `projections` find the cells, and `grid_file` joins a model's
grid to its output. `staggering`, `centres` and `pointing` place currents and stresses, and
`tracers` checks temperature and salinity. `window` and `columns` choose the cells to read.
"""
