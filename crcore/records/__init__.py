"""From raw files to clean captures, with an account of every row."""
