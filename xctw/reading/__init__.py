"""The one way in: a user's model output, climatology, cast, wind or series, whoever wrote it.

Start with `reader`, which turns any of them into a description: `decoding` and `layouts` make plain
arrays, and `recognition` finds which variable is which. `source` then reads a grid (with
`variables` and `levels`), `profiles` a water column, `vectors` and `winds` a current or a wind, and
`series` anything in time. `report` and `abilities` show the user what was understood. No code above
this floor looks at the names or the attributes of a user's data.
"""
