"""The estimators: counts in, estimates out, with no files, config or workflow."""
