"""From what a file holds to plain numbers, before it is known which variable is which.

Start with `validity`, which unpacks values and tells the valid ones, and `quality`, which applies
quality flags. `tables` mends what a CSV file has left as text, `headings` finds the units in a
name, and `ragged` pads CF's ragged arrays.
"""
