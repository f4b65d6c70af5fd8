"""Shallow layers on a C grid: the reduced-gravity ocean, and the layered atmosphere."""
