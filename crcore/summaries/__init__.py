"""The summary statistics, computed by DuckDB."""
