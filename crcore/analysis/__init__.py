"""Applies the models to the summary statistics, and lays out what they find as tables."""
