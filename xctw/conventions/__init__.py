"""Names, units, constants, flags and labels that every part of xctw shares."""
