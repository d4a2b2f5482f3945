"""Writes a population in the formats of other programs, with a config that reads it back."""
