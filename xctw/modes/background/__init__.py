"""The sea that waves of finite frequency cross: its sides, its stratification and its current.

Start with `background`, which joins the rest. `setting` holds the options that choose the equations
and the boundaries. `stratification` holds N², which may vary across the section, in the tables of
`coordinates`. A mean current is checked by `current` and balanced by `mean_state`. `elements` says
how fine a mesh each of them needs.
"""
