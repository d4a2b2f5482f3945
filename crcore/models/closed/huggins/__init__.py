"""Huggins' (1989) conditional likelihood for the eight closed models, and their average."""
