"""Density, from abundance and the positions of the traps. Lengths are in metres, and density is per hectare."""
